# Made from nbs/harness/02_textbook.ipynb. Edit that.


from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

from freebird._api.mediate import mediate
from freebird._arrays import Floats
from freebird._drawing.figures import BLUE, GREY, PAGE, canvas
from freebird._estimators.zhou import targets
from freebird._model.sample import Sample
from freebird._solvers.constrained_l1 import constrained_l1


INDIRECT = 0.5


@dataclass(frozen=True)
class Textbook:
    p: int
    complete: bool

    @property
    def gamma(self) -> Floats:
        return np.pad([0.5, 0.5], (0, self.p - 2))

    @property
    def alpha(self) -> Floats:
        return np.pad([1.0, 0.0, 1.0], (0, self.p - 3))

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Exposure, mediators and outcome. Under incomplete mediation the direct effect is 0.5."""
        s = rng.normal(size=n)
        g = np.outer(s, self.gamma) + rng.normal(size=(n, self.p)) * np.sqrt(1 - self.gamma**2)
        return s, g, g @ self.alpha + (0.0 if self.complete else 0.5) * s + rng.normal(size=n)

    @property
    def big_gamma(self) -> float:
        return float(np.sum(self.gamma**2 / (1 - self.gamma**2)))

    @property
    def weights(self) -> Floats:
        """The population's weights for the indirect effect."""
        revealing = self.gamma / (1 - self.gamma**2)
        if self.complete:
            return revealing / (1 + self.big_gamma)
        return np.append(revealing, -self.big_gamma)

    @property
    def variance(self) -> float:
        """The limit of n times the variance of the indirect estimate."""
        first = self.big_gamma / (1 + self.big_gamma) if self.complete else self.big_gamma
        return first + float(self.alpha**2 @ (1 - self.gamma**2))


def weight_error(rng: np.random.Generator, n: int, p: int, complete: bool) -> dict[str, float]:
    model = Textbook(p, complete)
    rate = float(np.sqrt(np.log(p) / n))
    s, g, y = model.draw(n, rng)
    sample = Sample.of(s[None], g.T.copy(), y, n, complete)
    miss = model.weights
    found = constrained_l1(sample.gram, targets(sample)[0], 2 * rate).weights
    miss[found.index] -= found.value
    return {"error": float(np.abs(miss).max()), "rate": rate}


def estimate_error(rng: np.random.Generator, n: int, p: int, complete: bool) -> dict[str, float]:
    model = Textbook(p, complete)
    estimate, se = (
        mediate(*model.draw(n, rng), complete=complete, method="zhou")
        .tidy()[["estimate", "se"]]
        .iloc[0]
    )
    error = estimate - INDIRECT
    return {"by the theorem": error / np.sqrt(model.variance / n), "as reported": error / se}


def sizes(complete: bool, *pairs: tuple[int, int]) -> list[dict[str, int]]:
    return [{"n": n, "p": p, "complete": complete} for n, p in pairs]


def weight_table(runs: pd.DataFrame) -> pd.DataFrame:
    table = runs.groupby(["n", "p"])[["error", "rate"]].mean()
    table["ratio"] = table["error"] / table["rate"]
    return table.rename(columns={"error": "largest error", "rate": "sqrt(log(p) / n)"})


def error_table(runs: pd.DataFrame) -> pd.DataFrame:
    groups = runs.assign(covered=runs["as reported"].abs() < 1.96).groupby(["n", "p"], sort=False)
    errors = groups["by the theorem"]
    return pd.DataFrame(
        {
            "mean": errors.mean(),
            "SD": errors.std(),
            "coverage of the 95% interval": groups["covered"].mean(),
        }
    )


def normal_qq(runs: pd.DataFrame) -> Figure:
    import matplotlib.pyplot as plt

    groups = runs.groupby(["n", "p"], sort=False)["by the theorem"]
    figure, axes = plt.subplots(
        1, len(groups), figsize=(PAGE, 2.9), sharey=True, layout="constrained"
    )
    for ax, (size, errors) in zip(axes, groups, strict=True):
        count = len(errors)
        ranks = np.arange(1, len(errors) + 1)
        low, expected, high = (
            special.ndtri(special.betaincinv(ranks, count + 1 - ranks, q))
            for q in (0.025, 0.5, 0.975)
        )
        canvas(ax, 0, 0).fill_between(expected, low, high, color=GREY, alpha=0.25, linewidth=0)
        ax.plot(expected, np.sort(errors), ".", color=BLUE, markersize=3)
        ax.set_title("n = {:,}, p = {:,}".format(*size), fontsize="medium")
        ax.set_xlabel("standard normal quantile")
    axes[0].set_ylabel("error over the theorem's SD")
    return figure
