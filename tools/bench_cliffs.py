"""Look for cliffs: each method's time over a grid of shapes and kinds of simulated data.

A cell is held against the median of its neighbours, which are the other kinds of the same shape.
"""

import signal
import sys
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from timing import Report, seconds

import freebird as fb
from freebird._arrays import Floats

SHAPES = [(30, 250), (30, 2000), (100, 1000), (444, 300), (300, 2000), (1000, 2000)]
KINDS = ["plain", "factors", "all moved", "raw counts", "near copies", "little noise"]
PATIENCE = 30  # seconds
FLOOR = 0.1  # Nobody notices ten times less than this.


def study(n: int, p: int, kind: str) -> tuple[Floats, Floats, Floats]:
    rng = np.random.default_rng(0)
    s, g = rng.normal(size=n), rng.normal(size=(n, p))
    if kind in ("factors", "all moved", "raw counts"):
        g = 0.87 * g + 0.22 * rng.normal(size=(n, 5)) @ rng.normal(size=(5, p))
    if kind == "near copies":
        g[:, p // 2 :] = g[:, : p // 2] + 0.02 * g[:, p // 2 :]
    g += np.outer(
        s, rng.choice([-0.5, 0.5], p) * (np.arange(p) < (p if kind == "all moved" else 20))
    )
    y = (
        s
        + 0.5 * g[:, :5].sum(axis=1)
        + (0.05 if kind == "little noise" else 1) * rng.normal(size=n)
    )
    if kind == "raw counts":
        g = rng.poisson(np.exp(3 * g + rng.normal(-6, 3, p)).clip(max=1e6)).astype(float)
    return s, g, y


def give_up(*_: object) -> None:
    raise TimeoutError


def timed(work: Callable[[], object]) -> float:
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(PATIENCE)
    try:
        return seconds(work)
    except TimeoutError:
        return PATIENCE
    finally:
        signal.alarm(0)


def times(n: int, p: int, kind: str) -> dict[str, float]:
    s, g, y = study(n, p, kind)
    fits: dict[str, fb.Fit] = {}

    def fit(name: str, outcome: Any = y, **options: Any) -> None:
        fits[name] = fb.mediate(s, g, outcome, **options)

    found = {name: timed(partial(fit, name, method=name)) for name in ("zhou", "balanced", "bayes")}
    found["binary"] = timed(partial(fit, "binary", y > 0, family="binary"))
    return found | {"mediators()": timed(next(iter(fits.values())).mediators)}


def main() -> None:
    warnings.simplefilter("ignore", fb.FreebirdWarning)
    times(100, 300, "plain")  # compiles
    cells = list(product(SHAPES, KINDS))
    table = pd.DataFrame(
        [times(*shape, kind) for shape, kind in cells], pd.MultiIndex.from_tuples(cells)
    )
    ratios = table / table.groupby(level=0).transform("median").clip(lower=FLOOR)
    print(table.round(2).to_string(), file=sys.stderr)
    report = Report("cliffs")
    for work, column in ratios.items():
        (n, p), kind = cells[int(column.argmax())]
        report.add(
            f"{work}: worst cell ({n} x {p}, {kind}) / its neighbours", column.max(), most=10
        )
        report.record(
            "cliffs", fit=work, size=f"{n:,} x {p:,}", kind=kind, ratio=float(column.max())
        )
    report.save()


if __name__ == "__main__":
    main()
