# Made from nbs/harness/03_paper_studies.ipynb. Edit that.


from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from freebird._api.mediate import mediate
from freebird._arrays import Floats
from freebird._estimators.zhou import Weights, debias, outcome_lasso, targets
from freebird._simulation import comparators
from freebird._simulation.designs import Design, drawn_design, paper_design
from freebird._solvers.constrained_l1 import constrained_l1
from freebird._solvers.scaled_lasso import lasso
from harness.stored import stored
from harness.summaries import reported, scored


Data = tuple[Floats, Floats, Floats]


def design_of(p: int, true: int, number: int) -> Design:
    """Number 0 is the main draw of the coefficients, and the others are plain random ones."""
    return drawn_design(p, true, number) if number else paper_design(p, true)


def draw(
    rng: np.random.Generator,
    indirect: float,
    p: int = 500,
    true: int = 1,
    direct: float = 0.0,
    noise: float = 5.0,
    mediator_variance: float = 1.0,
    signal: float = 1.0,
    variation: str = "",
    number: int = 0,
) -> Data:
    design = design_of(p, true, number)
    roots = tuple(np.sqrt(mediator_variance) * root for root in design.roots)
    design = replace(design, roots=roots, alpha=signal * design.alpha)
    if variation == "collinear":
        s, g, _ = design.draw(300, 0.0, 0.0, rng)
        g += np.outer(s, np.append(indirect, np.ones(p - 1)))
        return s, g, g[:, 0] + noise * rng.normal(size=300)
    s, g, y = design.draw(300, indirect, direct, rng, 0.0 if variation == "t3" else noise)
    if variation == "t3":
        y += noise / np.sqrt(3) * rng.standard_t(3, 300)
    if variation == "misspecified":
        real = np.flatnonzero(design.gamma * design.alpha)
        g = np.delete(g, [real[0], *np.setdiff1d(np.arange(p), real)[-149:]], axis=1)
    return s, g, y


def replicate(rng: np.random.Generator, method: str, **setting: Any) -> dict[str, float]:
    data = draw(rng, **setting)
    complete = not setting.get("direct")
    if method in ("zhou", "balanced"):
        return reported(mediate(*data, method=method, complete=complete))
    others: dict[str, Callable[..., dict[str, float]]] = {
        "least squares": comparators.least_squares,
        "naive": partial(comparators.naive, complete=complete, seed=rng),
        "zhang": comparators.zhang,
        "zhang*": partial(comparators.zhang_star, complete=complete),
        "guo": comparators.guo,
    }
    return others[method](*data)


def selection(rng: np.random.Generator, indirect: float, signal: float) -> dict[str, float]:
    design = paper_design(500, 1)
    sample = comparators.adjusted(*draw(rng, indirect, signal=signal), None)[0]
    found = (design.gamma * design.alpha)[comparators.hima(sample)[0]].any()
    return {"selection": float(found or indirect == 0)}


@cache
def with_truth(precision: str, indirect: float, number: int) -> tuple[Design, Floats]:
    """A design, and its population weights for variables of unit variance."""
    design = design_of(500, 1, number)
    if precision == "dense":
        design = replace(
            design, roots=(np.linalg.cholesky(np.linalg.inv(0.8 + 0.2 * np.eye(500))),)
        )
    root = block_diag(*design.roots)
    gamma = design.gamma * indirect / (design.gamma @ design.alpha)
    covariance = root @ root.T + np.outer(gamma, gamma)
    return design, np.linalg.solve(covariance, gamma) * np.sqrt(np.diag(covariance))


def accuracy(
    rng: np.random.Generator,
    precision: str,
    indirect: float,
    method: str,
    number: int = 0,
    noise: float = 5.0,
) -> dict[str, float]:
    """For each tolerance: the weights' largest error, and whether the test rejects."""
    design, truth = with_truth(precision, indirect, number)
    data = design.draw(300, indirect, 0.0, rng, noise)
    sample = replace(comparators.adjusted(*data, None)[0], complete=True)
    gram = sample.gram
    fit = outcome_lasso(sample)
    results = {}
    for tau in np.linspace(0.05, 0.7, 20):
        if method == "balanced":
            w = lasso(gram, sample.exposure[0], tau).coef
        else:
            w = np.zeros(500)
            sparse = constrained_l1(gram, targets(sample)[0], tau).weights
            w[sparse.index] = sparse.value
        estimate = debias(sample, fit, Weights(w[None] @ gram.columns, 0, tau, tau, 0.0))
        results[f"error {tau:.3f}"] = np.abs(w - truth).max()
        results[f"power {tau:.3f}"] = estimate.effects[0] ** 2 > 3.8415 * estimate.covariance[0, 0]
    return results


SIGNED = [-1.0, -0.5, 0.0, 0.5, 1.0]
POSITIVE = [0.0, 0.25, 0.5, 1.0, 2.0]
OURS = ["zhou", "balanced"]
PLAIN = {"indirect": POSITIVE, "method": [*OURS, "least squares"]}
ALL = {"indirect": POSITIVE, "method": [*OURS, "least squares", "naive", "zhang"]}

STUDIES: dict[str, dict[str, Any]] = {
    "incomplete": {
        "direct": [0.1, 0.5],
        "true": [1, 5],
        "indirect": SIGNED,
        "method": [*OURS, "naive", "zhang", "guo"],
    },
    "complete": {"p": [500, 1000], "true": [1, 5], **ALL},
    "outcome_noise": {"noise": [1.0, 5.0, 10.0, 20.0], **PLAIN},
    "mediator_noise": {"mediator_variance": [0.04, 0.25, 1.0, 9.0], **PLAIN},
    "t3": {"variation": ["t3"], **PLAIN},
    "misspecified": {"variation": ["misspecified"], "true": [5], **ALL},
    "zhang": {"signal": [1.0, 0.8], **PLAIN, "method": [*OURS, "least squares", "zhang", "zhang*"]},
    "collinear": {"variation": ["collinear"], **PLAIN, "method": [*OURS, "least squares", "zhang"]},
    "selection": {"signal": [1.0, 0.8], "indirect": POSITIVE},
    "accuracy": {"precision": ["sparse", "dense"], "indirect": [0.0, 0.5, 1.0], "method": OURS},
}


def by_tolerance(runs: pd.DataFrame) -> pd.DataFrame:
    """The results of `accuracy`, with a row for each run and tolerance."""
    keys = list(runs.loc[:, :"replicate"].columns)
    return pd.wide_to_long(runs, ["error", "power"], keys, "tau", " ", r"[\d.]+").reset_index()


def paper_study(name: str, checks: int = 10) -> pd.DataFrame:
    """The stored runs of one study, of which `checks` are computed again."""
    special: dict[str, Any] = {"selection": selection, "accuracy": accuracy}
    runs = stored(name, special.get(name, replicate), STUDIES[name], 200, checks)
    if name == "accuracy":
        return by_tolerance(runs)
    return runs if name in special else scored(runs)
