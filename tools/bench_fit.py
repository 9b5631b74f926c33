"""Time single fits against other solvers in the same run, on one thread."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pyprimal
from threadpoolctl import threadpool_limits
from timing import (
    FREEBIRD,
    ONE_THREAD,
    Report,
    highs_seconds,
    paper_tau,
    peak_megabytes,
    run,
    scaled,
    seconds,
)

import freebird as fb
from freebird._api.demo import write_study
from freebird._arrays import Floats
from freebird._simulation.designs import paper_design
from harness.simulated_outcomes import censored_times, diagnoses

N, SEEDS = 300, range(3)
FITS: dict[str, dict[str, Any]] = {
    "complete": {"complete": True},
    "incomplete": {"complete": False},
    "balanced": {"method": "balanced"},
    "bayes": {"method": "bayes"},
}
SPEED_UP = {"complete": 200, "incomplete": 10, "balanced": 100, "bayes": 10}


def fit_seconds(study: tuple[Floats, Floats, Floats], kind: str, repeats: int = 5) -> float:
    """A whole fit, from raw arrays to the table."""
    fit = partial(fb.mediate, *study, **FITS[kind])
    fit()
    return seconds(lambda: fit().tidy(), repeats)


def pyprimal_seconds(exposure: Floats, mediators: Floats) -> float:
    """pyprimal follows the same programme's path, in units of n times tau."""
    tau = N * paper_tau(mediators)
    start = partial(pyprimal.dantzig_solver, scaled(mediators), scaled(exposure), 20_000, tau)
    paths = []
    time = seconds(lambda: paths.append(start()))
    if paths[0].lambda_[-1] > tau * 1.05:
        raise RuntimeError("pyprimal stopped short of the paper's tau")
    return time


def against_peers(report: Report) -> None:
    design = paper_design(1000)
    for indirect in (1.0, 0.0):
        studies = [design.draw(N, indirect, 0.1, seed) for seed in SEEDS]
        highs = np.array([highs_seconds(s, g) for s, g, _ in studies])
        name = f"p = 1,000, indirect effect {indirect:g}"
        report.add(f"{name}: HiGHS, complete programme (s)", median(highs))
        other = [pyprimal_seconds(s, g) for s, g, _ in studies[:1]]
        report.add(f"{name}: pyprimal, complete programme (s)", median(other))
        for kind in FITS:
            ours = np.array([fit_seconds(study, kind) for study in studies])
            report.add(f"{name}: {kind} fit (ms)", 1000 * median(ours))
            report.add(f"{name}: HiGHS / {kind} fit", median(highs / ours), least=SPEED_UP[kind])
            report.record(
                "peers",
                indirect=indirect,
                fit=kind,
                seconds=median(ours),
                highs=float(median(highs / ours)),
                pyprimal=float(other[0] / ours[0]),
            )


def other_families(report: Report) -> None:
    """The same exposures and mediators, with the outcome as a linear predictor."""
    design = paper_design(1000)
    for indirect in (1.0, 0.0):
        ratios: dict[str, list[float]] = {"binary": [], "survival": []}
        for seed in SEEDS:
            s, g, y = design.draw(N, indirect, 0.1, seed)
            rng = np.random.default_rng(seed + len(SEEDS))
            time, event = censored_times(scaled(y), "log-normal", 0.3, rng)
            outcomes = {"binary": (diagnoses(scaled(y), 0.3, rng), None), "survival": (time, event)}
            linear = fit_seconds((s, g, y), "bayes")
            for family, (outcome, seen) in outcomes.items():
                fit = partial(fb.mediate, s, g, outcome, family=family, event=seen)
                fit()
                ratios[family].append(seconds(fit, 5) / linear)
        for family, values in ratios.items():
            name = f"p = 1,000, indirect effect {indirect:g}: {family} fit / bayes fit"
            report.add(name, median(values), most=4)
            report.record("families", indirect=indirect, family=family, ratio=median(values))


def peak_of_fit(study: tuple[Floats, Floats, Floats], kind: str) -> float:
    """The peak memory of a new process that loads the study and fits it."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "study.npz"), *study)
        command = [sys.executable, __file__, f"{folder}/study.npz", kind]
        return float(subprocess.check_output(command, env=ONE_THREAD))


def with_width(report: Report) -> None:
    designs = paper_design(2000), paper_design(20_000)
    for indirect in (1.0, 0.0):
        pairs = [[design.draw(N, indirect, 0.1, seed) for design in designs] for seed in SEEDS]
        for kind in ("complete", "incomplete"):
            growth = [fit_seconds(wide, kind, 3) / fit_seconds(few, kind, 3) for few, wide in pairs]
            name = f"p = 2,000 to 20,000, indirect effect {indirect:g}: growth of {kind} fit"
            report.add(name, median(growth), most=12)
    wide = pairs[0][1]
    for kind in ("complete", "incomplete"):
        limit = 5 * wide[1].nbytes / 1e6 + 500
        report.add(f"p = 20,000: peak memory, {kind} fit (MB)", peak_of_fit(wide, kind), most=limit)


def command_line(report: Report) -> None:
    with tempfile.TemporaryDirectory() as folder:
        phenotypes, mediators, *_ = write_study(Path(folder), 100, 200)
        files = "--phenotypes", phenotypes, "--mediators", mediators
        fit = partial(run, *FREEBIRD, "fit", *files, "--outcome", "response", "--exposure", "gene0")
        report.add("n = 100, p = 200: freebird fit, start to end (s)", seconds(fit, 5), most=4)


def main() -> None:
    if len(sys.argv) > 1:
        fb.mediate(*np.load(sys.argv[1]).values(), **FITS[sys.argv[2]])
        print(peak_megabytes())
        return
    report = Report("fit")
    with threadpool_limits(1):
        against_peers(report)
        other_families(report)
        with_width(report)
    command_line(report)
    report.save()


if __name__ == "__main__":
    main()
