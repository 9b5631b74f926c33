# Made from nbs/harness/13_running_example.ipynb. Edit that.


from typing import NamedTuple

import numpy as np

from freebird._arrays import Floats
from freebird._model.sample import Sample


INDIRECT = 0.5
DIRECT = 0.3
BLOCK = 20


class Trial(NamedTuple):
    dose: Floats
    genes: Floats
    response: Floats
    predictor: Floats
    gamma: Floats
    alpha: Floats

    def sample(self, complete: bool = False) -> Sample:
        """As an estimator takes it: centred, with dose and genes at unit variance."""
        s, g = ((v - v.mean(axis=0)) / v.std(axis=0, ddof=1) for v in (self.dose, self.genes))
        y = self.response - self.response.mean()
        return Sample.of(s[None], np.ascontiguousarray(g.T), y, len(y), complete)


def trial(
    n: int = 200, p: int = 300, seed: int = 0, two_arms: bool = False, direct: float = DIRECT
) -> Trial:
    """With fewer than 220 genes, each is a block of its own."""
    rng = np.random.default_rng(seed)
    spacing = BLOCK if p >= 11 * BLOCK else 1
    dose = 1.0 * (rng.permutation(n) % 2) if two_arms else rng.normal(size=n)
    shared = rng.normal(size=(n, p))[:, np.arange(p) // spacing]
    gamma, alpha = np.zeros((2, p))
    gamma[: spacing * min(10, p - 1) : spacing] = 0.5
    alpha[[0, spacing, p - 1]] = 0.5
    genes = np.outer(dose, gamma) + 0.6 * shared + 0.8 * rng.normal(size=(n, p))
    predictor = genes @ alpha + direct * dose
    return Trial(dose, genes, predictor + rng.normal(size=n), predictor, gamma, alpha)
