# Made from nbs/harness/11_boundary_cells.ipynb. Edit that.


from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from freebird._arrays import Floats
from freebird._simulation.cohort import correlated_mediators
from harness.validation_cells import BACKGROUNDS, background, pathway_design


class Drawn(NamedTuple):
    exposure: Floats  # a column for each group but the first, if there are groups
    mediators: Floats
    outcome: Floats
    truth: float  # of the first exposure
    effect: str = "indirect"  # which effect that is
    complete: bool = False


@cache
def standard(data: str) -> Floats:
    """Real expression, with each column at unit variance."""
    values = background(data).to_numpy(dtype=float)
    values = values[:, values.std(axis=0) > 0]
    return np.asarray((values - values.mean(axis=0)) / values.std(axis=0, ddof=1))


def pathway(
    rng: np.random.Generator,
    data: str,
    acting: int,
    columns: int = 1000,
    strength: float = 1.0,
    complete: bool = False,
) -> Drawn:
    design = pathway_design(data, acting, columns)
    shift = 1.0 if columns >= 1000 else 2.0
    design = replace(design, gamma=shift * design.gamma, alpha=strength * design.alpha)
    return Drawn(*design.draw(rng, 0.0 if complete else 0.5), design.indirect, complete=complete)


PLACEBO_SAMPLES = {"HapMap": 60, "mouse liver": 110, "breast": 250}


def placebo_from(values: Floats, n: int, rng: np.random.Generator) -> Drawn:
    values = values[rng.permutation(len(values))][:, rng.permutation(values.shape[1])[:1001]]
    used = values[:n]
    learnt = values[n:] - values[n:].mean(axis=0)
    x = learnt[:, 1:]
    y = learnt[:, 0]
    ridge = x.T @ np.linalg.solve(x @ x.T + 300 * np.eye(len(x)), y)
    prediction = used[:, 1:] @ ridge
    exposure = np.sqrt(0.6) * prediction / prediction.std() + np.sqrt(0.4) * rng.normal(size=n)
    return Drawn(exposure, used[:, 1:], used[:, 0], 0.0, effect="direct")


def placebo(rng: np.random.Generator, data: str) -> Drawn:
    return placebo_from(standard(data), PLACEBO_SAMPLES[data], rng)


def groups(rng: np.random.Generator, data: str, count: int) -> Drawn:
    noise: Floats
    if data == "simulated":
        noise = rng.normal(size=(280, 50))
        alpha = np.zeros(50)
    else:
        noise = pathway_design(data, 3).background
        alpha = np.zeros(1000)
        alpha[:5], alpha[20:23] = 0.2, 0.3
    group = rng.integers(count, size=len(noise))
    gamma = 0.5 * (np.arange(len(alpha)) < 15)
    mediators = noise + np.outer(group > 0, gamma)
    outcome = mediators @ alpha + 1.2 * (group > 0) + rng.normal(size=len(noise))
    return Drawn(
        1.0 * (group[:, None] == np.arange(1, count)), mediators, outcome, float(gamma @ alpha)
    )


def array(rng: np.random.Generator, p: int = 100_000) -> Drawn:
    gamma = np.zeros(p)
    gamma[:: p // 1000] = np.random.default_rng(0).normal(0, 0.12, 1000)
    acting = np.argsort(-np.abs(gamma))[:30]
    alpha = np.sign(gamma[acting]) * 0.49 / np.sqrt(30)
    exposure = rng.normal(size=200)
    mediators = correlated_mediators(200, p, rng)
    mediators += np.outer(exposure, gamma)
    outcome = mediators[:, acting] @ alpha + 0.5 * exposure + rng.normal(size=200)
    return Drawn(exposure, mediators, outcome, gamma[acting] @ alpha)


Cell = Callable[[np.random.Generator], Drawn]
ACTING = [3, 10, 20, 30, 50, 150]
FEW = [
    ("mouse liver", 5, 5),
    ("mouse liver", 20, 20),
    ("mouse liver", 50, 50),
    ("breast", 200, 50),
    ("mouse liver", 150, 50),
    ("breast", 400, 50),
]
KINDS: dict[str, dict[str, Cell]] = {
    "pathway": {
        f"{data}, {acting} acting": partial(pathway, data=data, acting=acting)
        for data in BACKGROUNDS
        for acting in ACTING
    },
    "strong pathway": {
        f"{data}, 50 acting, twice as strongly": partial(pathway, data=data, acting=50, strength=2)
        for data in BACKGROUNDS
    },
    "placebo": {f"{data}, placebo": partial(placebo, data=data) for data in BACKGROUNDS},
    "groups": {
        f"{data}, {count} groups": partial(groups, data=data, count=count)
        for data, counts in {"simulated": (2, 3, 4), "mouse liver": (3, 4), "breast": (3,)}.items()
        for count in counts
    },
    "few mediators": {
        f"{data}, {acting} acting of {p}": partial(pathway, data=data, acting=acting, columns=p)
        for data, p, acting in FEW
    },
    "complete": {
        f"{data}, {acting} acting of {p}, complete": partial(
            pathway, data=data, acting=acting, columns=p, complete=True
        )
        for data, p, acting in [*FEW[:4], *((data, 1000, 30) for data in BACKGROUNDS)]
    },
    "array": {"simulated, 30 acting of 100,000": array},
}
CELLS = {name: cell for cells in KINDS.values() for name, cell in cells.items()}
KIND_OF = {name: kind for kind, cells in KINDS.items() for name in cells}
