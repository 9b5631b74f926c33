# Made from nbs/harness/10_outcome_studies.ipynb. Edit that.


import warnings
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from freebird._api.mediate import mediate
from freebird._arrays import Floats
from freebird._simulation.plasmodes import Plasmode, plasmode
from freebird.results import Fit
from harness.simulated_designs import noise_of
from harness.simulated_outcomes import censored_times, diagnoses, event_times
from harness.stored import stored
from harness.summaries import STYLES, reported, scored
from harness.validation_cells import BACKGROUNDS, at_hand, background, cell_design, pathway_design


DESIGNS = [
    "few, strong",
    "programme, strong",
    "programme, weak",
    "all, strong",
    "all, null",
    "30 acting",
]
CONDITIONS: dict[str, list[dict[str, Any]]] = {
    "binary": [{"cases": 0.5}, {"cases": 0.3}, {"cases": 0.15}],
    "survival": [
        {"shape": "log-normal", "censored": 0.3},
        {"shape": "Weibull", "censored": 0.7},
        {"shape": "log-logistic", "censored": 0.5},
        {"shape": "log-normal", "censored": 0.7},
        {"shape": "Weibull", "censored": 0.3},
    ],
    "cox": [{"events": 0.7}, {"events": 0.3}, {"events": 0.5}, {"events": 0.15}],
}
DIRECT = 0.5
REPLICATES = 200


def outcome_cells(family: str) -> list[dict[str, Any]]:
    conditions = CONDITIONS[family]
    return [
        {"cell": f"{background}, {design}", **conditions[(i + j) % len(conditions)]}
        for (i, background), (j, design) in product(enumerate(BACKGROUNDS), enumerate(DESIGNS))
    ]


def quietly(*study: Floats, **options: Any) -> Fit:
    """`mediate`, without the warnings of two values or few events, which we expect here."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(two values|the event)")
        return mediate(*study, **options)


COHORT_MEDIATORS = 400


@cache
def narrow_design(cell: str) -> Plasmode:
    data, *pattern = cell.split(", ")
    if len(pattern) == 1:
        return pathway_design(data, int(pattern[0].split()[0]), COHORT_MEDIATORS)
    return plasmode(background(data), *pattern, columns=COHORT_MEDIATORS)


def cohort_design(cell: str, people: int, rng: np.random.Generator) -> Plasmode:
    design = narrow_design(cell)
    real = design.background[rng.integers(len(design.background), size=people)]
    return replace(design, background=0.8 * real + 0.6 * noise_of(design, people, rng))


def outcome_replicate(
    rng: np.random.Generator, cell: str, method: str, draw: int = 0, **condition: Any
) -> dict[str, float]:
    design: Any = cell_design(cell, draw)
    if people := condition.pop("people", 0):
        design = cohort_design(cell, people, rng)
    exposure, mediators, _ = design.draw(rng, DIRECT)
    predictor = mediators @ design.alpha + DIRECT * exposure
    options: dict[str, Any]
    if "cases" in condition:
        outcome = linear = diagnoses(predictor, rng=rng, **condition)
        options = {"family": "binary"}
    elif "events" in condition:
        outcome, event = event_times(predictor, rng=rng, **condition)
        linear = event
        options = {"family": "cox", "event": event}
    else:
        outcome, event = censored_times(predictor, rng=rng, **condition)
        linear = np.log(outcome)
        options = {"family": "survival", "event": event}
    if method == "shortcut":
        fit = quietly(exposure, mediators, linear, method="bayes")
    else:
        fit = quietly(exposure, mediators, outcome, **options)
    truth = {"indirect": design.indirect, "direct": DIRECT}
    error = {"monte_carlo_error": fit.diagnostics.monte_carlo_error or 0.0}
    return truth | reported(fit) | reported(fit, "direct", "direct_") | error


RARE = [
    ("HapMap, few, strong", 3000, 0.02),
    ("mouse liver, programme, weak", 3000, 0.02),
    ("breast, 30 acting", 3000, 0.05),
    ("breast, few, strong", 0, 0.02),  # the real rows
]


def rare_replicate(
    rng: np.random.Generator, family: str, cell: str, people: int, share: float
) -> dict[str, float]:
    conditions: dict[str, dict[str, Any]] = {
        "binary": {"cases": share},
        "survival": {"shape": "log-normal", "censored": 1 - share},
        "cox": {"events": share},
    }
    return outcome_replicate(rng, cell, family, people=people, **conditions[family])


def rare_runs() -> pd.DataFrame:
    keys = "family", "cell", "people", "share"
    settings = [
        dict(zip(keys, (family, *cell), strict=True)) for family in CONDITIONS for cell in RARE
    ]
    return scored(
        stored(
            "rare_events", rare_replicate, settings, REPLICATES, 2, lambda one: at_hand(one["cell"])
        )
    )


def outcome_runs(family: str) -> pd.DataFrame:
    """The stored runs of this family and of its shortcut, which sees the first studies only."""
    tables = []
    for method, replicates in [(family, REPLICATES), ("shortcut", REPLICATES // 2)]:
        runs = stored(
            f"{family}_{'bayes' if method == family else method}",
            outcome_replicate,
            [cell | {"method": method} for cell in outcome_cells(family)],
            replicates,
            checks=2,
            checkable=lambda setting: at_hand(setting["cell"]),
        )
        tables.append(scored(runs))
    return pd.concat(tables, ignore_index=True)


def outcome_table(runs: pd.DataFrame) -> pd.DataFrame:
    keys = [name for name in ("cell", "cases", "shape", "censored", "events") if name in runs]
    runs = runs.assign(direct_coverage=scored(runs, "direct", "direct_")["coverage"])
    is_shortcut = runs["method"] == "shortcut"
    ours, shortcut = (
        runs[rows].groupby(keys, sort=False).mean(numeric_only=True)
        for rows in (~is_shortcut, is_shortcut)
    )
    se = ours["length"] / (2 * special.ndtri(0.975))
    columns = {
        "indirect": ours["indirect"],
        "se": se,
        "bias / se": ours["bias"] / se,
        "coverage": ours["coverage"],
        "direct effect's coverage": ours["direct_coverage"],
        "power": ours["power"],
        "shortcut's power": shortcut["power"],
    }
    return pd.DataFrame(columns)


def plot_outcomes(table: pd.DataFrame) -> None:
    """Coverage against bias, and power against the shortcut's."""
    import matplotlib.pyplot as plt

    _, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3.3), layout="constrained")
    (colour, marker) = STYLES["bayes"]
    coverage = table["coverage"]
    margin = 1.96 * np.sqrt(coverage * (1 - coverage) / REPLICATES)
    left.errorbar(table["bias / se"], coverage, margin, fmt=marker, color=colour, linewidth=0.6)
    left.axhline(0.95, color="black", linestyle=":", linewidth=0.8)
    left.set(xlabel="bias, in standard errors", ylabel="coverage, with 95% Monte Carlo bars")
    right.plot(table["shortcut's power"], table["power"], marker, color=colour)
    right.axline((0, 0), slope=1, color="black", linestyle=":", linewidth=0.8)
    right.set(xlabel="the shortcut's power", ylabel="power")
