"""Time and memory of a fit by method and size, on one thread, beside the last release."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from timing import ONE_THREAD, RELEASE, Report, released, seconds

from freebird._arrays import Floats
from freebird.datasets import load_breast, load_hapmap, load_mouse_liver
from freebird.simulation import paper_design

Study = tuple[Floats, Floats, Floats]
WORKS = ["zhou", "zhou, complete", "balanced", "bayes", "mediators()"]
SIZES = [(300, 1000), (1000, 2000), (2500, 2000)]
TALL = 180_000, 250
AS_RELEASED = released(RELEASE)


def timed(path: Path, work: str, **env: str) -> Any:
    command = [sys.executable, str(Path(__file__).with_name("timed_fit.py")), str(path), work]
    done = subprocess.run(command, env=ONE_THREAD | env, capture_output=True, check=True)
    return json.loads(done.stdout)


def measure(
    report: Report, name: str, study: Study, speed_ups: dict[str, float], shown: bool
) -> None:
    """The work in `speed_ups` is timed in the release too. If `shown`, ours is timed for all."""
    with threadpool_limits(1):
        gram = seconds(lambda: study[1].T @ study[1], 5)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "study.npz"), *study)
        for work in WORKS if shown else speed_ups:
            ours = timed(path, work)
            if shown:
                report.record(
                    "sizes",
                    size=name,
                    fit=work,
                    seconds=ours["seconds"],
                    mb=ours["mb"],
                    grams=ours["seconds"] / gram,
                )
            if study[1].shape == TALL and work != "mediators()":
                report.add(f"{name}: {work} / one product G'G", ours["seconds"] / gram, most=8)
            if work in speed_ups:
                old = timed(path, work, **AS_RELEASED)
                # Quick work is timed again, in turn, as a machine's speed drifts.
                rounds = 2 if old["seconds"] < 10 else 0
                for result, env in [(ours, {}), (old, AS_RELEASED)] * rounds:
                    again = timed(path, work, **env)
                    result["seconds"] = min(result["seconds"], again["seconds"])
                ratio, gap = old["seconds"] / ours["seconds"], np.subtract(old["z"], ours["z"])
                report.add(f"{name}: {work}, {RELEASE} / now", ratio, least=speed_ups[work])
                if work != "mediators()":  # whose test is not the release's
                    report.add(f"{name}: {work}, largest change of z", np.abs(gap).max(), most=1e-6)


def real_studies() -> Iterator[tuple[str, Study]]:
    """Where a study has no exposure or no outcome of its own, a gene stands in."""
    liver = load_mouse_liver()
    allele, target = liver.phenotypes[["allele", "Tmem68"]].to_numpy().T
    yield "mouse liver", (allele, liver.expression.to_numpy(), target)
    for name, data in {"HapMap": load_hapmap(), "breast": load_breast()}.items():
        genes = data.expression.to_numpy()
        yield name, (genes[:, 0], genes[:, 2:], genes[:, 1])


def first_fit(report: Report) -> None:
    """From an empty cache of compiled code, imports included."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "study.npz"), *paper_design(1000).draw(300, 1, 0.1, 0))

        def cold(env: dict[str, str]) -> Any:
            cache = tempfile.mkdtemp(dir=folder)
            return timed(path, "first", NUMBA_CACHE_DIR=cache, **env)["seconds"]

        ours, old = np.median([[cold({}), cold(AS_RELEASED)] for _ in range(3)], axis=0)
    report.add(f"The first fit after installing: {RELEASE} / now", old / ours, least=2)
    report.record("first", seconds=float(ours))


def main() -> None:
    report = Report("sizes")
    for n, p in SIZES:
        design, name = paper_design(p), f"{n:,} x {p:,}"
        speed_ups = {"zhou": 3.0} | ({"mediators()": 10.0} if p > 1000 else {})
        measure(report, name, design.draw(n, 1.0, 0.1, 0), speed_ups, shown=True)
        measure(report, f"{name}, no effect", design.draw(n, 0.0, 0.1, 0), {"zhou": 3}, shown=False)
    for name, study in real_studies():
        measure(report, name, study, {"zhou": 3}, shown=False)
    tall = paper_design(TALL[1]).draw(TALL[0], 1.0, 0.1, 0)
    measure(report, "{:,} x {:,}".format(*TALL), tall, dict.fromkeys(WORKS[:3], 4), shown=True)
    first_fit(report)
    report.save()


if __name__ == "__main__":
    main()
