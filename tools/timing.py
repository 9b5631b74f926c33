"""What the benchmarks share: clocks, the peer solver, and the table of results."""

import json
import os
import platform
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
from scipy.optimize import linprog

from freebird._arrays import Floats

RESULTS = Path(__file__).resolve().parent.parent / "nbs" / "guide" / "benchmarks"
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
FREEBIRD = str(Path(sys.executable).with_name("freebird"))


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median wall time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return median(times)


def run(*command: object) -> None:
    subprocess.run([str(word) for word in command], check=True, capture_output=True)


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would include what the parent held before starting us.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def scaled(values: Floats) -> Floats:
    return np.asarray((values - values.mean(axis=0)) / values.std(axis=0, ddof=1))


def paper_tau(mediators: Floats) -> float:
    n, p = mediators.shape
    return float(np.sqrt(np.log(p) / n) / 3)


def highs_seconds(exposure: Floats, mediators: Floats) -> float:
    """The time that HiGHS takes for the complete-mediation programme, once it is set up."""
    (n, p), g, tau = mediators.shape, scaled(mediators), paper_tau(mediators)
    sigma, d = g.T @ g / n, g.T @ scaled(exposure) / n
    matrix, bounds = np.block([[sigma, -sigma], [-sigma, sigma]]), np.append(tau + d, tau - d)
    return seconds(lambda: linprog(np.ones(2 * p), matrix, bounds))


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()


class Report:
    """Prints each figure as it is measured, and saves them all for the performance page."""

    def __init__(self, name: str) -> None:
        self.path = RESULTS / f"{name}.json"
        self.rows: list[dict[str, object]] = []

    def add(self, measure: str, value: float, least: float = 0, most: float = np.inf) -> None:
        target = f"at least {least:g}" if least else f"at most {most:g}" if most < np.inf else ""
        met = "" if not target else "met" if least <= value <= most else "MISSED"
        value = float(f"{value:.3g}")
        self.rows.append({"measure": measure, "value": value, "target": target, "verdict": met})
        print(f"{measure:<78}{value:>8g}  {target} {met}", flush=True)

    def save(self) -> None:
        machine = f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}"
        RESULTS.mkdir(exist_ok=True)
        self.path.write_text(json.dumps({"machine": machine, "rows": self.rows}, indent=1) + "\n")
