"""Time `bayes` in every family against release 4ae49be, and `check()` against its fit.

The studies are simulated. Each release fits the same ones, in a process of its own.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from timing import ONE_THREAD, Report, released, seconds

import freebird as fb
from freebird._simulation.cohort import correlated_mediators
from harness.simulated_outcomes import censored_times, diagnoses

RELEASE = "4ae49be"
# The samples, the mediators, and how many studies of each family are timed.
SIZES = [(100, 1500, 12), (300, 1000, 12), (600, 1500, 6), (2000, 2500, 2), (200, 100_000, 1)]
FAMILIES = ("linear", "binary", "survival")


def studies(n: int, p: int, count: int, family: str) -> Iterator[dict[str, Any]]:
    """In turn, the exposure shifts 15 mediators or 1,000, and 3 or 30 of them act."""
    for seed in range(count):
        rng, gamma = np.random.default_rng(seed), np.zeros(p)
        shifted, acting = [(15, 3), (1000, 3), (1000, 30)][seed % 3]
        gamma[rng.choice(p, shifted, replace=False)] = rng.normal(0, 0.5 * shifted**-0.2, shifted)
        chosen, s = np.argsort(-np.abs(gamma))[:acting], rng.normal(size=n)
        g = correlated_mediators(n, p, rng) + np.outer(s, gamma)
        predictor = g[:, chosen] @ np.sign(gamma[chosen]) * 0.6 / np.sqrt(acting) + 0.5 * s
        y, event = predictor + rng.normal(size=n), None
        if family == "binary":
            y = diagnoses(predictor, 0.3, rng)
        if family == "survival":
            y, event = censored_times(predictor, "log-normal", 0.4, rng)
        yield {"exposure": s, "mediators": g, "outcome": y, "event": event, "family": family}


def times(study: dict[str, Any]) -> list[float]:
    """Those of the fit and, where the release has them, of its checks."""
    fits: list[fb.Fit] = []
    fit = seconds(lambda: fits.append(fb.mediate(**study, method="bayes")))
    return [fit, seconds(fits[0].check) if hasattr(fb.Fit, "check") else 0.0]


def timed() -> list[list[float]]:
    rows = []
    for family in FAMILIES:
        times(next(studies(100, 1000, 1, family)))  # loads the kernels
        for size in SIZES:
            rows.append(np.mean([times(one) for one in studies(*size, family)], axis=0).tolist())
    return rows


def main() -> None:
    if sys.argv[1:]:
        print(json.dumps(timed()))
        return
    new, old = (
        json.loads(subprocess.check_output([sys.executable, __file__, "time"], env=environment))
        for environment in (ONE_THREAD, ONE_THREAD | released(RELEASE))
    )
    report = Report("bayes")
    cases = [(family, f"{n:,} x {p:,}") for family in FAMILIES for n, p, _ in SIZES]
    for (family, size), (fit, check), (before, _) in zip(cases, new, old, strict=True):
        report.add(f"{family}, {size}: fit / that of {RELEASE}", fit / before, most=1.0)
        report.add(f"{family}, {size}: check() / fit", check / fit, most=3)
        report.record("checks", family=family, size=size, seconds=fit, check=check / fit)
    report.save()


if __name__ == "__main__":
    main()
