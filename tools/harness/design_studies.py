# Made from nbs/harness/15_design_studies.ipynb. Edit that.


import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from freebird._api.mediate import mediate
from freebird._api.pool import pool
from freebird._arrays import Floats
from freebird._estimators.risks import natural_effects
from freebird._model.options import FAMILIES
from freebird._simulation.plasmodes import Plasmode
from freebird.errors import FreebirdWarning
from harness import simulated_designs as designs
from harness.simulated_designs import DIRECT, Drawn
from harness.summaries import REPORTED
from harness.validation_cells import BACKGROUNDS, cell_design


Draw = Callable[[Plasmode, np.random.Generator], Drawn]
DESIGNS: dict[str, dict[str, Draw]] = {
    "count": {
        f"dispersion {value}": partial(designs.other_outcome, family="count", dispersion=value)
        for value in (0.5, 0.001)
    },
    "ordinal": {"four grades": partial(designs.other_outcome, family="ordinal")},
    "prevalence": {
        f"prevalence {value}": partial(designs.cases_and_controls, prevalence=value)
        for value in (0.01, 0.1)
    },
    "strata, binary": {
        f"{cases}:{controls}, prevalence {value}": partial(
            designs.matched_sets, cases=cases, controls=controls, prevalence=value
        )
        for cases, controls, value in [(1, 1, 0.02), (1, 3, 0.02), (2, 2, 0.2), (1, 1, 0.2)]
    },
    "strata, linear": {f"{k} visits": partial(designs.visits, each=k) for k in (2, 4)},
    "interaction": {f"factor {k}": partial(designs.two_arms, factor=k) for k in (2, 1)},
}
MAIN = list(DESIGNS)
for kind, draw, families in [
    ("weights", designs.weighted_subsample, FAMILIES),
    ("clusters", designs.litters, FAMILIES[1:]),
    ("robust", designs.misshapen, FAMILIES[1:]),
]:
    DESIGNS |= {f"{kind}, {family}": {"": partial(draw, family=family)} for family in families}
DESIGNS["risk differences"] = {"": partial(designs.other_outcome, family="binary")}
DESIGNS["pool"] = {"": partial(designs.other_outcome, family="linear")}
DESIGNS["entry"] = {"": partial(designs.followed, kind="late entry")}
DESIGNS["strata, cox"] = {"": partial(designs.followed, kind="centres")}
DESIGNS["cause"] = {"": partial(designs.followed, kind="competing cause")}
DESIGNS["weights, case-cohort"] = {"": designs.case_cohort}
DESIGNS["offset"] = {"": designs.person_years}
DESIGNS["risk differences, cox"] = {"": partial(designs.other_outcome, family="cox")}
for family in ("binary", "cox"):
    DESIGNS[f"interaction, {family}"] = {"": partial(designs.two_arms, factor=2, family=family)}
COMBINED = [
    "complete, binary",
    "complete, cox",
    "dense, binary",
    "dense, cox",
    "interaction, weights, linear",
    "clusters, weights, binary",
    "clusters, weights, cox",
    "clusters, survey_strata, weights, linear",
    "entry, strata, cox",
]
EVERY = DESIGNS | {key: {"": partial(designs.together, key=key)} for key in COMBINED}
PATTERNS = ["few, strong", "programme, strong", "all, null"]


def design_cells(name: str) -> list[dict[str, str]]:
    """Four for a design with conditions of its own, and three for the others."""
    conditions = list(EVERY[name])
    data = list(BACKGROUNDS)
    turn = list(EVERY).index(name)
    return [
        {
            "design": name,
            "cell": f"{data[(k + k // 3 + turn) % 3]}, {PATTERNS[k % 3]}",
            "condition": conditions[k % len(conditions)],
        }
        for k in range(4 if name in MAIN else 3)
    ]


def imputed_tables(design: Plasmode, study: dict[str, Any], rng: np.random.Generator) -> list[Any]:
    n = len(study["outcome"])
    acting = np.flatnonzero(design.alpha)
    age = rng.normal(size=n)
    seen = rng.permutation(n) % 2 == 0
    g = study["mediators"] + np.outer(age, 0.7 * np.sign(design.alpha))
    y = study["outcome"] + (0.7 * np.abs(design.alpha).sum() + 1) * age
    x = np.c_[np.ones(n), study["exposure"], y, g[:, acting]]
    study = study | {"mediators": g}
    coef, (squares,), *_ = np.linalg.lstsq(x[seen], age[seen], rcond=None)
    root = np.linalg.cholesky(np.linalg.inv(x[seen].T @ x[seen]))
    filled = []
    for sd in np.sqrt(squares / rng.chisquare(seen.sum() - len(coef), 5)):
        drawn = x @ (coef + sd * root @ rng.normal(size=len(coef))) + rng.normal(0, sd, n)
        filled.append(np.where(seen, age, drawn))
    fits = [mediate(**study | {"outcome": y}, covariates=z) for z in [*filled, seen * age]]
    return [pool(fits[:-1]), fits[-1].tidy()]


BY_TIME = 0.5


def true_risks(design: Plasmode, study: dict[str, Any]) -> dict[str, float]:
    def risk(eta: Floats) -> Floats:
        return -np.expm1(-BY_TIME * np.exp(eta)) if "event" in study else special.expit(eta - 1)

    s = study["exposure"][None]
    eta = study["mediators"] @ design.alpha + DIRECT * s[0]
    effects = np.array([DIRECT]), np.array([design.indirect])
    indirect, direct, *_ = natural_effects(eta, *effects, -s, 1 - s, risk=risk)
    return {"indirect": indirect, "direct": direct}


def design_replicate(
    rng: np.random.Generator, design: str, cell: str, condition: str, draw: int = 0
) -> dict[str, float]:
    plasmode: Any = cell_design(cell, draw)
    study, careless, truth = EVERY[design][condition](plasmode, rng)
    truth = truth or {"indirect": plasmode.indirect, "direct": DIRECT}
    is_risk = design.startswith("risk differences")
    if is_risk:
        truth = true_risks(plasmode, study)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FreebirdWarning)  # of sets left out, and of coarse outcomes
        tables: list[pd.DataFrame]
        if design == "pool":
            tables = imputed_tables(plasmode, study, rng)
        else:
            study = designs.with_confounder(plasmode, study, rng)
            fit = mediate(**study)
            at = BY_TIME if "event" in study else None
            tables = [fit.risk_differences(0, 1, at=at) if is_risk else fit.tidy()]
            if careless and cell == design_cells(design)[0]["cell"]:
                tables.append(mediate(**study | careless).tidy())
    rows = tables[0].set_index("effect").reindex([*truth])
    covers = (rows["ci_low"] <= pd.Series(truth)) & (pd.Series(truth) <= rows["ci_high"])
    found = {"indirect": truth["indirect"]}
    for effect in ("direct", "pure indirect", "interaction"):
        found[f"covers {effect}"] = float(covers.get(effect, np.nan))
    for prefix, table in zip(["", "careless "], [*tables, pd.DataFrame([{}])], strict=False):
        found |= {prefix + name: float(table.iloc[0].get(name, np.nan)) for name in REPORTED}
    return found
