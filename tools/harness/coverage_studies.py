# Made from nbs/harness/08_coverage_studies.ipynb. Edit that.


from typing import Any

import numpy as np
import pandas as pd

from freebird._api.mediate import mediate
from freebird._arrays import Floats
from freebird._simulation import comparators
from harness.stored import stored
from harness.summaries import REPORTED, reported, scored
from harness.validation_cells import (
    HARD,
    LIMIT,
    PAPER,
    at_hand,
    cell_design,
    direct_effect,
    family,
)


def oracle(exposure: Floats, acting: Floats, outcome: Floats) -> dict[str, float]:
    if 2 * acting.shape[1] > len(outcome):
        return dict.fromkeys(REPORTED, np.nan)
    sample, unit = comparators.adjusted(exposure, acting, outcome, None)
    effect, variance = comparators.classical_effect(sample, np.arange(sample.p), complete=False)
    return comparators.answer(effect, variance, unit)


def replicate(
    rng: np.random.Generator, cell: str, method: str, complete: bool, **truth: float
) -> dict[str, Any]:
    design = cell_design(cell)
    exposure, mediators, outcome = design.draw(rng, truth["direct"])
    if method == "oracle":
        return oracle(exposure, mediators[:, design.alpha != 0], outcome)
    if method == "least squares":
        return comparators.least_squares(exposure, mediators[:, :1], outcome)
    if method == "guo":
        return comparators.guo(exposure, mediators, outcome)

    options: Any = (
        {"method": "bayes", "prior": "dense"} if method == "dense" else {"method": method}
    )
    fit = mediate(exposure, mediators, outcome, complete=complete, **options)
    results: dict[str, Any] = reported(fit)
    if method == "bayes":
        results["monte_carlo_error"] = fit.diagnostics.monte_carlo_error
    if not complete:
        share = fit.proportion().iloc[0]
        true_share = truth["indirect"] / sum(truth.values())
        results |= reported(fit, "direct", "direct_")
        results["share_covered"] = share["ci_low"] <= true_share <= share["ci_high"]
        results["share_bounded"] = not share["note"]
    return results


OTHERS = [name for name in [*HARD, *LIMIT] if name not in PAPER]
EVERY = [*PAPER, *OTHERS]

# For each kind of mediation: the name of a stored file, its method, its cells and its replicates.
STUDIES = {
    "incomplete": [
        ("zhou", "zhou", list(PAPER), 200),
        ("zhou_hard", "zhou", OTHERS, 30),
        ("balanced", "balanced", list(PAPER), 1000),
        ("balanced_hard", "balanced", OTHERS, 400),
        ("bayes", "bayes", EVERY, 300),
        ("dense", "dense", LIMIT, 300),
        ("guo", "guo", EVERY, 100),
        ("oracle", "oracle", EVERY, 100),
    ],
    "complete": [
        ("zhou", "zhou", list(PAPER), 200),
        ("zhou_hard", "zhou", OTHERS, 100),
        ("balanced", "balanced", list(PAPER), 1000),
        ("balanced_hard", "balanced", OTHERS, 100),
        ("bayes", "bayes", EVERY, 400),
        ("least_squares", "least squares", EVERY, 400),
    ],
}


def with_truth(rng: np.random.Generator, cell: str, method: str, complete: bool) -> dict[str, Any]:
    truth = {"indirect": cell_design(cell).indirect, "direct": direct_effect(cell, complete)}
    return truth | replicate(rng, cell, method, complete, **truth)


def coverage_runs(mediation: str) -> pd.DataFrame:
    """The stored runs of every method, under "complete" or "incomplete" mediation."""
    tables = []
    for name, method, cells, replicates in STUDIES[mediation]:
        settings: dict[str, Any] = {
            "cell": cells,
            "method": method,
            "complete": mediation == "complete",
        }
        runs = stored(
            f"coverage_{mediation}_{name}",
            with_truth,
            settings,
            replicates,
            checks=2,
            checkable=lambda setting: at_hand(setting["cell"]),
        )
        tables.append(scored(runs))
    runs = pd.concat(tables, ignore_index=True)
    return runs.assign(family=runs["cell"].map(family))
