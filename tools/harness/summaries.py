# Made from nbs/harness/01_summaries.ipynb. Edit that.


from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from freebird._drawing.figures import BLUE, GREEN, GREY, ORANGE, PAGE, PURPLE, SKY, VERMILION
from freebird.results import Fit


REPORTED = ["estimate", "ci_low", "ci_high", "p_value"]


def reported(fit: Fit, effect: str = "indirect", prefix: str = "") -> dict[str, float]:
    table = fit.tidy()
    row = int((table["effect"] == effect).to_numpy().argmax())
    return {prefix + name: float(table[name].iloc[row]) for name in REPORTED}


def scored(runs: pd.DataFrame, truth: str = "indirect", prefix: str = "") -> pd.DataFrame:
    """Add the columns whose means are coverage, power, length, bias and risk."""
    estimate, low, high, p = (runs[prefix + name] for name in REPORTED)
    return runs.assign(
        coverage=runs[truth].between(low, high).astype(float).where(low.notna()),
        power=(p < 0.05).astype(float).where(p.notna()),
        length=high - low,
        bias=estimate - runs[truth],
        risk=(estimate - runs[truth]) ** 2,
    )


STYLES = {
    "zhou": (BLUE, "o"),
    "balanced": (GREEN, "s"),
    "bayes": (VERMILION, "P"),
    "dense": (PURPLE, "X"),
    "least squares": (ORANGE, "^"),
    "naive": (GREY, "v"),
    "zhang": ("black", "x"),
    "zhang*": (PURPLE, "+"),
    "guo": (SKY, "D"),
}
NOMINAL = {"coverage": 0.95, "power": 0.05}


def draw_curves(ax: Axes, runs: pd.DataFrame, measure: str, x: str) -> dict[str, Any]:
    lines = {}
    for method, some in runs.dropna(subset=measure).groupby("method"):
        (colour, marker) = STYLES[str(method)]
        values = some.groupby(x)[measure]
        mean = values.mean()
        margin = 1.96 * values.sem()
        style: dict[str, Any] = {
            "color": colour,
            "marker": marker,
            "markersize": 3.5,
            "linewidth": 1,
        }
        lines[str(method)] = ax.errorbar(mean.index, mean, np.asarray(margin), **style)
    if measure in NOMINAL:
        ax.axhline(NOMINAL[measure], color="black", linestyle=":", linewidth=0.8)
    ax.spines[["top", "right"]].set_visible(False)
    return lines


def curves(
    runs: pd.DataFrame,
    measures: Sequence[str],
    panels: Sequence[str] = (),
    title: Callable[..., str] = lambda: "",
    x: str = "indirect",
) -> Figure:
    """Each measure against `x`, for each method.

    Each setting of the columns in `panels` gets its own panels, titled by `title(*setting)`.
    """
    import matplotlib.pyplot as plt

    groups: list[Any] = list(runs.groupby(list(panels), sort=False)) if panels else [((), runs)]
    cells = [(measure, setting, some) for measure in measures for setting, some in groups]
    columns = min(2, len(cells))
    rows = -(-len(cells) // columns)
    size = PAGE if columns == 2 else 5.5, 0.9 + 2.2 * rows
    figure = plt.figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, sharex=True, squeeze=False)
    lines: dict[str, Any] = {}
    first: dict[str, Axes] = {}
    for ax, (measure, setting, panel) in zip(axes.flat, cells, strict=True):
        if measure in first:
            ax.sharey(first[measure])
        first.setdefault(measure, ax)
        lines |= draw_curves(ax, panel, measure, x)
        ax.set_title(title(*setting), fontsize="medium")
        ax.set_ylabel(measure)
    for ax in axes[-1]:
        ax.set_xlabel("indirect effect" if x == "indirect" else x)
    names = [name for name in STYLES if name in lines]
    place: Any = "outside lower center"
    figure.legend(
        [lines[name] for name in names], names, loc=place, ncols=3 * columns, frameon=False
    )
    return figure


def true_mediators(count: int) -> str:
    return {1: "One true mediator", 5: "Five true mediators"}[count]
