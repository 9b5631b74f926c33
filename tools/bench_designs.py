"""Each family and design against a plain diagnosis of the same size in release 8ec9a6c.

All studies are simulated, with 192 to 200 samples and 1,500 mediators.
"""

import json
import pickle
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from statistics import median

import numpy as np
from timing import ONE_THREAD, Report, released, seconds

import freebird as fb

STUDIES = 7


def time_studies(path: str) -> None:
    """It uses the public interface alone, so it serves the release too."""
    warnings.simplefilter("ignore")
    times = {}
    for name, studies in pickle.loads(Path(path).read_bytes()).items():
        fb.mediate(**studies[0])  # compiles
        times[name] = median(seconds(lambda: fb.mediate(**one)) for one in studies)  # noqa: B023
    print(json.dumps(times))


def main() -> None:
    from harness.design_studies import DESIGNS
    from harness.validation_cells import cell_design

    design, report = cell_design("mouse liver, few, strong"), Report("designs")
    studies = {
        name: [
            next(iter(draws.values()))(design, np.random.default_rng(seed)).study  # type: ignore[arg-type]
            for seed in range(STUDIES)
        ]
        for name, draws in DESIGNS.items()
        if name != "pool"
    }
    plain, times = {"binary": studies.pop("risk differences")}, dict[str, float]()
    with tempfile.TemporaryDirectory() as folder:
        for some, env in [(plain, released("8ec9a6c")), (studies, {})]:
            (path := Path(folder, "studies")).write_bytes(pickle.dumps(some))
            command = [sys.executable, __file__, str(path)]
            times |= json.loads(subprocess.check_output(command, env=ONE_THREAD | env))
    for name in studies:
        report.add(
            f"{name} / a diagnosis in 8ec9a6c", ratio := times[name] / times["binary"], most=3
        )
        report.record("designs", design=name, ratio=ratio)
    report.save()


if __name__ == "__main__":
    time_studies(sys.argv[1]) if sys.argv[1:] else main()
