"""What the benchmarks share: clocks, the peer solver, and the table of results."""

import json
import os
import platform
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from statistics import median

import numpy as np
import psutil
from scipy.optimize import linprog

from freebird._arrays import Floats

RESULTS = Path(__file__).resolve().parent.parent / "nbs" / "guide" / "benchmarks"
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# Without -P, a checkout in the working folder would hide the release.
FREEBIRD = sys.executable, "-P", "-c", "from freebird.cli import main; main()"
RELEASE = "40acaa9"


def released(commit: str) -> dict[str, str]:
    """The environment in which that release runs. `make bench` installs it."""
    folder = RESULTS.parents[2] / ".venv" / commit
    if not folder.is_dir():  # Today's code would then be timed against itself.
        raise FileNotFoundError(f"Release {commit} is not installed. Run `make .venv/{commit}`.")
    return {"PYTHONPATH": str(folder)}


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


def watched(*command: object, env: dict[str, str] | None = None) -> tuple[float, float]:
    """Wall seconds, and the peak of the memory of a command and its workers together, in MB."""
    start, peak = time.perf_counter(), 0
    words, quiet = [str(word) for word in command], subprocess.DEVNULL
    process = psutil.Popen(words, stdout=quiet, stderr=quiet, env=os.environ | (env or {}))
    family: list[psutil.Process] = [process]
    for look in count():
        if process.poll() is not None:
            break
        with suppress(psutil.NoSuchProcess):
            if look % 10 == 0:  # Searching for workers at every look would take a tenth of a core.
                family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, words)
    return time.perf_counter() - start, peak / 1e6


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
    """Prints each figure beside its target, and saves tables for the performance page."""

    def __init__(self, name: str) -> None:
        self.path = RESULTS / f"{name}.json"
        self.tables: dict[str, list[dict[str, object]]] = {}

    def add(self, measure: str, value: float, least: float = 0, most: float = np.inf) -> None:
        target = f"at least {least:g}" if least else f"at most {most:g}" if most < np.inf else ""
        met = "" if not target else "met" if least <= value <= most else "MISSED"
        print(f"{measure:<78}{float(f'{value:.3g}'):>8g}  {target} {met}", flush=True)

    def record(self, table: str, **row: object) -> None:
        rounded = {k: float(f"{v:.3g}") if isinstance(v, float) else v for k, v in row.items()}
        self.tables.setdefault(table, []).append(rounded)

    def save(self) -> None:
        machine = f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}"
        RESULTS.mkdir(exist_ok=True)
        self.path.write_text(json.dumps({"machine": machine, **self.tables}, indent=1) + "\n")
