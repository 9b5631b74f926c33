"""Each family and design against a plain diagnosis of the same size, and parts against their fit.

All studies are simulated. The designs' have 192 to 200 samples and 1,500 mediators.
"""

import time
import warnings
from functools import partial
from itertools import product
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from timing import Report, seconds

import freebird as fb
from harness.design_studies import DESIGNS
from harness.part_studies import PATTERNS, grouped_design
from harness.validation_cells import BACKGROUNDS, cell_design

STUDIES = 15


def typical_seconds(name: str) -> float:
    design: Any = cell_design("mouse liver, few, strong")
    draw = next(iter(DESIGNS[name].values()))
    studies = [draw(design, np.random.default_rng(seed)).study for seed in range(STUDIES)]
    fb.mediate(**studies[0])  # loads the kernels
    return median(seconds(partial(fb.mediate, **one)) for one in studies)


def cost_of_parts(data: str, pattern: str) -> float:
    """The time of twenty parts over that of their fit, in five studies together."""
    grouped = grouped_design(data, pattern, "modules", 20)
    fitting = 0.0
    splitting = 0.0
    for seed in range(5):
        study = grouped.design.draw(np.random.default_rng(seed))
        start = time.perf_counter()
        fit = fb.mediate(*study, method="bayes")
        fitting += time.perf_counter() - start
        splitting += seconds(partial(fit.parts, pd.Series(grouped.groups)))
    return splitting / fitting


def main() -> None:
    warnings.simplefilter("ignore")
    report = Report("designs")
    with threadpool_limits(1):
        binary = typical_seconds("risk differences")
        for name in [name for name in DESIGNS if name not in ("pool", "risk differences")]:
            title = name.removeprefix("risk differences, ")
            ratio = typical_seconds(name) / binary
            report.add(f"{title} / a diagnosis", ratio, most=3)
            report.record("designs", design=title, ratio=ratio)
        for data, pattern in product(BACKGROUNDS, PATTERNS):
            ratio = cost_of_parts(data, pattern)
            report.add(f"{data}, {pattern}: twenty parts / their fit", ratio, most=3)
            report.record("parts", data=data, pattern=pattern, ratio=ratio)
    report.save()


if __name__ == "__main__":
    main()
