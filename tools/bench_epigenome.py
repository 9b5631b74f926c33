"""An epigenome on a laptop, against release 8ec9a6c. All data are simulated.

Each measurement has a process of its own. Name any of array, parquet and text to run only those.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import FREEBIRD, ONE_THREAD, Report, peak_megabytes, released, seconds, watched

import freebird as fb
from freebird._arrays import Floats

RELEASE = "8ec9a6c"
ARRAY, EPIGENOME = (500, 450_000), (1000, 850_000)
TEXT_SHARE = 5  # Reading takes time in proportion to the rows, so a fifth of them will do.


def study(n: int, p: int, precision: str) -> tuple[Floats, Floats, Floats]:
    """The mediators have a row for each probe. They share five factors, and five of them act."""
    rng = np.random.default_rng(0)
    exposure, factors, mediators = (
        rng.normal(size=n),
        rng.normal(size=(5, n)),
        np.empty((p, n), precision),
    )
    for start in range(0, p, 5000):
        part = mediators[start : start + 5000]
        part[:] = rng.normal(size=part.shape) + rng.normal(0, 0.3, (len(part), 5)) @ factors
    mediators[:10] += 0.5 * exposure
    return exposure, mediators, 0.5 * mediators[:5].sum(axis=0) + exposure + rng.normal(size=n)


def fit_and_test() -> dict[str, float]:
    exposure, mediators, outcome = study(*ARRAY, "float64")
    fb.mediate(exposure, mediators[:2000].T, outcome, method="bayes").mediators(top=5)  # compiles
    fits: list[fb.Fit] = []
    fit = seconds(lambda: fits.append(fb.mediate(exposure, mediators.T, outcome, method="bayes")))
    return {"fit": fit, "mediators": seconds(fits[0].mediators), "mb": peak_megabytes()}


def other_calls() -> dict[str, float]:
    exposure, mediators, outcome = study(*ARRAY, "float64")
    fb.mediate(exposure, mediators[:2000].T, outcome, method="balanced")
    fit = seconds(lambda: fb.mediate(exposure, mediators.T, outcome, method="balanced"))
    peak = peak_megabytes()
    return {
        "fit": fit,
        "mb": peak,
        "factors": seconds(lambda: fb.hidden_factors(exposure, mediators.T)),
    }


def read(path: str, side: str) -> dict[str, float]:
    return {
        "seconds": seconds(lambda: fb.read_table(path, samples_in=side)),
        "mb": peak_megabytes(),
    }


def measure(*words: object, env: dict[str, str] | None) -> dict[str, float]:
    command = [sys.executable, __file__, "measure", *map(str, words)]
    return dict(json.loads(subprocess.check_output(command, env=env)))


def array(report: Report, folder: Path) -> None:
    new, old = (measure("fit_and_test", env=ONE_THREAD | env) for env in ({}, released(RELEASE)))
    other, name, size = (
        measure("other_calls", env=ONE_THREAD),
        "500 x 450,000",
        8e-6 * np.prod(ARRAY),
    )
    now, before = (one["fit"] + one["mediators"] for one in (new, old))
    report.add(f"{name}: bayes and mediators(), {RELEASE} (s)", before)
    report.add(f"{name}: bayes and mediators(), {RELEASE} / now", before / now, least=3)
    report.add(f"{name}: peak memory / matrix, {RELEASE}", old["mb"] / size)
    report.add(f"{name}: peak memory / matrix", new["mb"] / size, most=2)
    report.add(f"{name}: balanced (s)", other["fit"], most=60)
    report.add(f"{name}: hidden_factors / bayes", other["factors"] / new["fit"], most=1)
    for work, time, peak in [
        ("balanced", other["fit"], other["mb"]),
        ("bayes", new["fit"], new["mb"]),
        ("mediators()", new["mediators"], new["mb"]),
    ]:
        report.record("sizes", size=name, fit=work, seconds=time, mb=peak)


def parquet(report: Report, folder: Path) -> None:
    exposure, mediators, outcome = study(*EPIGENOME, "float32")
    ids, probes = [f"s{i}" for i in range(EPIGENOME[0])], [f"cg{j:08}" for j in range(EPIGENOME[1])]
    age = np.random.default_rng(1).normal(size=len(ids))
    pd.DataFrame({"x": exposure, "y": outcome, "age": age}, ids).to_csv(folder / "p.csv")
    pd.DataFrame(mediators, probes, ids, copy=False).to_parquet(
        folder / "m.parquet", use_dictionary=False
    )
    del mediators
    time, peak = watched(
        *(*FREEBIRD, "fit", "--phenotypes", folder / "p.csv", "--mediators", folder / "m.parquet"),
        *("--exposure", "x", "--outcome", "y", "--covariates", "age", "--method", "bayes"),
        *("--report", folder / "fit.html"),
    )
    report.add("1,000 x 850,000, from Parquet to a report (s)", time)
    report.add("1,000 x 850,000, from Parquet to a report: peak memory (MB)", peak, most=8000)
    report.record("epigenome", seconds=time, mb=peak)


def text(report: Report, folder: Path) -> None:
    n, p = EPIGENOME
    for side, (rows, columns) in {
        "columns": (p // TEXT_SHARE, n),
        "rows": (n // TEXT_SHARE, p),
    }.items():
        cells = [f"{value:.6f}" for value in np.random.default_rng(0).random(columns + 10)]
        lines = [",".join(cells[k:][:columns]) for k in range(10)]
        with open(path := folder / "table.csv", "w") as file:
            file.write(",".join(["id", *(f"c{j}" for j in range(columns))]) + "\n")
            file.writelines(f"r{i},{lines[i % 10]}\n" for i in range(rows))
        new, old = (
            measure("read", path, side, env=ONE_THREAD | env) for env in ({}, released(RELEASE))
        )
        name = f"Reading a fifth of 1,000 x 850,000, samples in {side}"
        report.add(f"{name}: {RELEASE} / now", old["seconds"] / new["seconds"], least=2)
        report.record("reading", samples_in=side, values=rows * columns, **new)


BENCHMARKS = {"array": array, "parquet": parquet, "text": text}


def main() -> None:
    if sys.argv[1:2] == ["measure"]:
        print(json.dumps(globals()[sys.argv[2]](*sys.argv[3:])))
        return
    for name in sys.argv[1:] or BENCHMARKS:
        report = Report(name)
        with tempfile.TemporaryDirectory() as folder:
            BENCHMARKS[name](report, Path(folder))
        report.save()


if __name__ == "__main__":
    main()
