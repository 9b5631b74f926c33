"""Each family and design against a plain diagnosis of the same size.

All studies are simulated, with 192 to 200 samples and 1,500 mediators.
"""

import warnings
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from timing import Report, seconds

import freebird as fb
from harness.design_studies import DESIGNS
from harness.validation_cells import cell_design

STUDIES = 15


def typical_seconds(name: str) -> float:
    design: Any = cell_design("mouse liver, few, strong")
    draw = next(iter(DESIGNS[name].values()))
    studies = [draw(design, np.random.default_rng(seed)).study for seed in range(STUDIES)]
    fb.mediate(**studies[0])  # loads the kernels
    return median(seconds(partial(fb.mediate, **one)) for one in studies)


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
    report.save()


if __name__ == "__main__":
    main()
