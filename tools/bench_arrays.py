"""Time and memory at the size of a methylation array. Each measurement has a process of its own."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import ONE_THREAD, Report, peak_megabytes, seconds

import freebird as fb

WIDTH = 450_000


def fit(method: str) -> float:
    rng = np.random.default_rng(0)
    exposure, mediators = rng.normal(size=500), rng.normal(size=(500, WIDTH))
    mediators[:, :10] += 0.5 * exposure[:, None]
    outcome = mediators[:, :5].sum(axis=1) + exposure + rng.normal(size=500)
    fb.mediate(exposure, mediators[:, :100], outcome, method=method)  # compiles
    return seconds(lambda: fb.mediate(exposure, mediators, outcome, method=method))


def measure(*args: object) -> list[float]:
    output = subprocess.check_output([sys.executable, __file__, *map(str, args)], env=ONE_THREAD)
    return [float(word) for word in output.split()]


def write_text(path: Path, rows: int, columns: int) -> None:
    cells = [f"{value:.4f}" for value in np.random.default_rng(0).random(columns + 100)]
    with open(path, "w") as file:
        file.write(",".join(["id", *(f"c{j}" for j in range(columns))]) + "\n")
        file.writelines(f"r{i},{','.join(cells[i % 100 :][:columns])}\n" for i in range(rows))


def main() -> None:
    if len(sys.argv) == 3:
        read = fb.read_table
        print(seconds(lambda: read(sys.argv[1], samples_in=sys.argv[2])), peak_megabytes())
        return
    if len(sys.argv) == 2:
        print(fit(sys.argv[1]), peak_megabytes())
        return
    report, times = Report("arrays"), {}
    for method, limit in {"balanced": 60, "bayes": np.inf}.items():
        times[method], peak = measure(method)
        name = f"n = 500, p = 450,000: {method} fit"
        report.add(f"{name} (s)", times[method], most=limit)
        report.add(f"{name}, peak memory / data", peak * 1e6 / (8 * 500 * WIDTH), most=3)
        report.record("sizes", size="500 x 450,000", fit=method, seconds=times[method], mb=peak)
    report.add(
        "n = 500, p = 450,000: bayes / balanced", times["bayes"] / times["balanced"], most=15
    )
    with tempfile.TemporaryDirectory() as folder:
        for side in ("rows", "columns"):
            path, figures = Path(folder, "table.csv"), []
            for p in (WIDTH // 10, WIDTH):
                write_text(path, *((100, p) if side == "rows" else (p, 100)))
                figures.append(measure(path, side))
            (small, small_peak), (large, peak) = figures
            name = f"Reading p = 450,000, samples in {side}"
            report.add(f"{name} (s)", large)
            report.record("reading", samples_in=side, seconds=large, mb=peak)
            report.add(f"{name}: time / time at a tenth", large / small)
            report.add(f"{name}: bytes a value", (peak - small_peak) * 1e6 / (90 * WIDTH))
    report.save()


if __name__ == "__main__":
    main()
