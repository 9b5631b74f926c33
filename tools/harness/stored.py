# Made from nbs/harness/00_stored.ipynb. Edit that.


import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
import pandas as pd

from freebird._running.executors import run_task
from freebird._simulation.runner import Replicate, Settings, SimulationJob, expand, run_study


TRIES = 3


def agrees(table: pd.DataFrame, job: SimulationJob, row: int) -> bool:
    again: Any = pd.Series(run_task(job.one, row), dtype=float)
    old = table.iloc[row].reindex(again.index).to_numpy(dtype=float)
    if np.allclose(old, again, rtol=1e-4, atol=1e-6, equal_nan=True):
        return True
    if {"estimate", "ci_low", "ci_high"} <= set(again.index):
        se = (again["ci_high"] - again["ci_low"]) / (2 * 1.96)
        if abs(again["estimate"] - table["estimate"].iloc[row]) > 4 * np.hypot(0.1, 0.1) * se:
            raise AssertionError(f"Row {row} is stale, as no rounding would move it so far.")
    return False


def stored(
    name: str,
    replicate: Replicate,
    settings: Settings,
    replicates: int,
    checks: int = 6,
    checkable: Callable[[Mapping[str, Any]], bool] = lambda setting: True,
) -> pd.DataFrame:
    """The results of `run_study` with seed 0, computed only if they are not stored.

    `checks` rows are computed again, in settings that are `checkable` on this machine.
    """
    path = Path("results", f"{name}.parquet")
    job = SimulationJob(replicate, expand(settings), 0)
    if not path.exists():
        if not os.environ.get("FREEBIRD_REPRODUCE"):
            raise FileNotFoundError(f"{path} is absent. Run `make results`.")
        path.parent.mkdir(exist_ok=True)
        run_study(replicate, settings, replicates, out=path, progress=False)
    table = pd.read_parquet(path)
    stale = f"{path} is stale. Delete it and run `make results`."

    expected = pd.DataFrame(job.settings * replicates)
    if not np.array_equal(table.reindex(columns=expected.columns).map(str), expected.map(str)):
        raise AssertionError(stale)
    # Spread the checks over the settings, so that each method gets one.
    rng = np.random.default_rng(0)
    order = [i for i in rng.permutation(len(job.settings)) if checkable(job.settings[i])]
    for setting in order[:checks]:
        rows = setting + len(job.settings) * rng.permutation(replicates)[:TRIES]
        if not any(agrees(table, job, int(row)) for row in rows):
            raise AssertionError(f"{stale} It differs in {job.settings[setting]}.")
    return table


def says(notebook: str, *phrases: str) -> None:
    """`notebook` is a name without its number, in this folder or after the path to another."""
    (path,) = Path(notebook).parent.glob(f"[0-9][0-9]_{Path(notebook).name}.ipynb")
    cells = nbformat.read(path, 4).cells  # type: ignore[no-untyped-call]
    prose = " ".join(" ".join(c.source for c in cells if c.cell_type == "markdown").split())
    if absent := [phrase for phrase in phrases if phrase not in prose]:
        raise AssertionError(f"The prose of {path} should say: {absent}")
