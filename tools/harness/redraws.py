# Made from nbs/harness/04_redraws.ipynb. Edit that.


from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from freebird._api.mediate import mediate
from freebird._simulation import comparators
from harness.paper_studies import (
    POSITIVE,
    SIGNED,
    accuracy,
    by_tolerance,
    draw,
)
from harness.stored import stored
from harness.summaries import reported


def compared(
    rng: np.random.Generator, methods: str, variance: float, sizes: bool = False, **setting: Any
) -> dict[str, float]:
    """`methods` names the comparators, and "zhou" brings least squares with it."""
    data = draw(rng, noise=np.sqrt(variance), **setting)
    complete = not setting.get("direct")
    answers: dict[str, dict[str, float]] = {}
    results = {}
    if "zhou" in methods:
        fit = mediate(*data, complete=complete, method="zhou")
        answers |= {"zhou": reported(fit), "least squares": reported(fit, "total")}
    if "naive" in methods:
        answers["naive"] = comparators.naive(*data, complete=complete, seed=rng)
    if "zhang" in methods:
        answers["zhang"] = comparators.zhang(*data)
    truth = setting["indirect"]
    for method, answer in answers.items():
        results[f"coverage:{method}"] = float(answer["ci_low"] <= truth <= answer["ci_high"])
        results[f"power:{method}"] = float(answer["p_value"] < 0.05)
        if sizes:
            results[f"risk:{method}"] = float(f"{(answer['estimate'] - truth) ** 2:.3g}")
            results[f"length:{method}"] = float(f"{answer['ci_high'] - answer['ci_low']:.3g}")
    return results


def rounded_accuracy(rng: np.random.Generator, variance: float, **setting: Any) -> dict[str, float]:
    results = accuracy(rng, method="zhou", noise=np.sqrt(variance), **setting)
    return {name: round(float(value), 2) for name, value in results.items()}


class Plan(NamedTuple):
    replicates: int
    settings: dict[str, Any]


DRAWS = list(range(1, 11))
VARIANCES = [5.0, 25.0]
ZHOU = {"methods": "zhou", "indirect": POSITIVE}
EFFECTS = POSITIVE[1:]
PLANS = {
    "complete": Plan(100, ZHOU | {"p": [500, 1000], "true": [1, 5], "sizes": [True]}),
    "outcome_noise": Plan(100, ZHOU | {"indirect": EFFECTS, "variance": [1.0, 25.0, 100.0, 400.0]}),
    "mediator_noise": Plan(
        100, ZHOU | {"indirect": EFFECTS, "mediator_variance": [0.04, 0.25, 1.0, 9.0]}
    ),
    "t3": Plan(100, ZHOU | {"variation": "t3"}),
    "zhang": Plan(100, {"methods": "zhou zhang", "indirect": 0.25, "signal": [1.0, 0.8]}),
    "accuracy": Plan(100, {"precision": ["sparse", "dense"], "indirect": [0.0, 0.5, 1.0]}),
    "misspecified": Plan(
        50,
        {
            "methods": "zhou naive zhang",
            "indirect": EFFECTS,
            "variation": "misspecified",
            "true": 5,
        },
    ),
    "incomplete": Plan(40, ZHOU | {"indirect": SIGNED, "direct": [0.1, 0.5], "true": [1, 5]}),
    "naive": Plan(
        25, {"methods": "naive", "indirect": [-1.0, -0.5, 0.5, 1.0], "direct": 0.1, "true": [1, 5]}
    ),
}


def redrawn_study(name: str, checks: int = 2) -> pd.DataFrame:
    """The stored runs, with a row for each method, in the form that `paper_study` gives."""
    plan = PLANS[name]
    replicate = rounded_accuracy if name == "accuracy" else compared
    settings: dict[str, Any] = {"number": DRAWS, "variance": VARIANCES} | plan.settings
    runs = stored(f"redrawn_{name}", replicate, settings, plan.replicates, checks)
    if name == "accuracy":
        return by_tolerance(runs).assign(method="zhou")
    keys = runs.loc[:, :"replicate"]
    parts = []
    for method in sorted({column.split(":")[1] for column in runs.columns if ":" in column}):
        own = runs.filter(like=f":{method}").rename(columns=lambda column: column.split(":")[0])
        parts.append(keys.join(own).assign(method=method))
    return pd.concat(parts, ignore_index=True).assign(noise=lambda table: table["variance"] ** 0.5)


def redrawn_loaders() -> dict[tuple[float, int], Callable[[str], pd.DataFrame]]:
    """For each reading of the noise and each draw, what loads its runs by the study's name.

    The study of the outcome's noise sets that noise itself, so it is the same in both readings.
    """
    studies = {name: redrawn_study(name) for name in PLANS}
    studies["incomplete"] = pd.concat([studies["incomplete"], studies.pop("naive")])

    def load(variance: float, number: int, name: str) -> pd.DataFrame:
        runs = studies[name][studies[name]["number"] == number]
        return runs if name == "outcome_noise" else runs[runs["variance"] == variance]

    return {
        (variance, number): partial(load, variance, number)
        for variance in VARIANCES
        for number in DRAWS
    }
