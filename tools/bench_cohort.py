"""A biobank: the fit and `mediators()` together, against one product G'G in the same process.

The cohorts are simulated. The exposure moves 30 of the mediators, ten of which act.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import FREEBIRD, Report, peak_megabytes, seconds

import freebird as fb
from harness.simulated_outcomes import diagnoses, event_times

PEOPLE = 50_000
MEDIATORS = 3000
EVENTS = 0.03
FACTORS = 10


def cohort(n: int, p: int, family: str) -> dict[str, Any]:
    """It is filled in a piece at a time, so that the peak of memory is the fit's own."""
    rng = np.random.default_rng(0)
    loadings = rng.normal(0, 0.2, (FACTORS, p))
    exposure, age = rng.normal(size=(2, n))
    mediators = np.empty((n, p))
    for start in range(0, n, 500):
        rows = mediators[start : start + 500]
        rows[:] = rng.normal(size=(len(rows), FACTORS)) @ loadings + rng.normal(0, 0.8, rows.shape)
    mediators[:, :30] += 0.25 * exposure[:, None]
    predictor = 0.2 * mediators[:, :10].sum(axis=1) + 0.2 * exposure + 0.3 * age
    study = {"exposure": exposure, "mediators": mediators, "covariates": age, "family": family}
    if family == "cox":
        times, event = event_times(predictor, EVENTS, rng)
        return study | {"outcome": times, "event": event}
    if family == "binary":
        return study | {"outcome": diagnoses(predictor, EVENTS, rng)}
    return study | {"outcome": predictor + rng.normal(size=n)}


def measure(n: int, p: int, family: str) -> dict[str, float]:
    warnings.simplefilter("ignore")
    fb.mediate(**cohort(2000, 40, family), method="bayes").mediators()  # loads the kernels
    study = cohort(n, p, family)
    mediators = study["mediators"]
    product = seconds(lambda: mediators.T @ mediators, repeats=3)
    start = time.perf_counter()
    fit = fb.mediate(**study, method="bayes")
    found = np.flatnonzero(fit.mediators()["q_value"] < 0.05)
    return {
        "seconds": time.perf_counter() - start,
        "product": product,
        "peak": peak_megabytes() * 1e6 / mediators.nbytes,
        "true": int(np.sum(found < 10)),
        "false": int(np.sum(found >= 10)),
    }


def measured(n: int, p: int, family: str) -> dict[str, float]:
    """In a process of its own."""
    command = [sys.executable, __file__, str(n), str(p), family]
    return dict(json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL)))


def to_a_report() -> tuple[float, float]:
    """From a Parquet file: the seconds in all, and the most of them without a word of progress."""
    study = cohort(PEOPLE, MEDIATORS, "cox")
    ids = pd.Index([f"p{i}" for i in range(PEOPLE)], name="id")
    with tempfile.TemporaryDirectory() as folder:
        table = pd.DataFrame(study.pop("mediators"), ids, copy=False).add_prefix("protein")
        table.to_parquet(Path(folder, "proteins.parquet"))
        del table, study["family"]
        pd.DataFrame(study, ids).to_csv(Path(folder, "people.csv"))
        words = (
            "fit --phenotypes people.csv --mediators proteins.parquet --exposure exposure "
            "--outcome outcome --event event --covariates covariates --family cox --report a.html"
        )
        moments = [time.perf_counter()]
        process = subprocess.Popen(
            [*FREEBIRD, *words.split()],
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        assert process.stdout is not None
        moments += [time.perf_counter() for _ in process.stdout]
        if process.wait():
            raise subprocess.CalledProcessError(process.returncode, words)
    return moments[-1] - moments[0], float(np.diff(moments).max())


def main() -> None:
    report = Report("cohort")
    for family in ("cox", "binary", "linear"):
        large, small = (measured(n, MEDIATORS, family) for n in (PEOPLE, PEOPLE // 10))
        products = large["seconds"] / large["product"]
        growth = large["seconds"] / small["seconds"]
        report.add(f"{family}: fit and mediators() / G'G", products, most=12)
        report.add(f"{family}: peak of memory / the matrix", large["peak"], most=2)
        report.add(f"{family}: time for 50,000 people / that for 5,000", growth, most=12)
        report.record("cohort", family=family, **large, products=products, growth=growth)
    whole, silence = to_a_report()
    report.add("cox, from Parquet to a report: seconds", whole)
    report.add("cox, from Parquet to a report: longest silence, in seconds", silence)
    report.record("report", seconds=whole, silence=silence)
    report.save()


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])))
    else:
        main()
