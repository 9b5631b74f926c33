"""Time one piece of work on a saved study, with whichever freebird is on the path.

It uses the public interface alone, so it serves any release. It prints JSON.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import freebird as fb

OPTIONS: dict[str, dict[str, Any]] = {
    "zhou": {},
    "zhou, complete": {"complete": True},
    "balanced": {"method": "balanced"},
    "bayes": {"method": "bayes"},
    "mediators()": {"method": "balanced"},
}
PATIENCE, MOST_REPEATS = 2.0, 15  # Quick work is repeated until it has taken these seconds.


def main(path: str, work: str) -> None:
    s, g, y = np.load(path).values()
    start = time.perf_counter()
    if work == "first":
        fb.mediate(s, g, y).tidy()
        print(json.dumps({"seconds": time.perf_counter() - start}))
        return
    small = fb.mediate(s[:300], g[:300, :600], y[:300], **OPTIONS[work])  # loads the kernels
    fit = None
    if work == "mediators()":
        small.mediators(top=5)
        fit = fb.mediate(s, g, y, **OPTIONS[work])
    times: list[float] = []
    while sum(times) < PATIENCE and len(times) < MOST_REPEATS:
        start = time.perf_counter()
        table = fit.mediators() if fit else fb.mediate(s, g, y, **OPTIONS[work]).tidy()
        times.append(time.perf_counter() - start)
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    z = table["outcome_path"] / table["outcome_path_se"] if fit else table["z"]
    print(json.dumps({"seconds": min(times), "mb": peak, "z": z.fillna(0).tolist()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
