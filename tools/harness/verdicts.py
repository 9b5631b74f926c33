# Made from nbs/harness/05_verdicts.ipynb. Edit that.


from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special


HELD = "held"
TOO_CLOSE = "too close to call"
CONTRADICTED = "contradicted"


def cells(runs: pd.DataFrame, measure: str, method: str, *by: str, **where: Any) -> pd.DataFrame:
    """A row for each replicate, and a column for each setting of `by`. Other settings are averaged.

    Only runs whose columns have the values in `where` count.
    """
    for name, values in (where | {"method": method}).items():
        runs = runs[runs[name].isin(np.atleast_1d(values))]
    table = runs.assign(all=0).pivot_table(measure, "replicate", list(by or ["all"]))
    return table if by else table.set_axis([0], axis=1)


class Evidence(NamedTuple):
    text: str
    every: Sequence[pd.DataFrame]  # Each column of each must be positive.
    some: Sequence[pd.DataFrame] = ()  # At least one column of each must be.

    def scores(self) -> list[np.ndarray]:
        """For each condition, its margins' means over their standard errors."""

        def z(table: pd.DataFrame) -> np.ndarray:
            return np.asarray(table.mean() / np.maximum(table.sem(), 1e-12))

        return [one[None] for table in self.every for one in z(table)] + list(map(z, self.some))

    def on_average(self) -> bool:
        """Whether the claim is true of the means, with no allowance for chance."""
        return all(scores.max() > 0 for scores in self.scores())

    def verdict(self) -> str:
        conditions = self.scores()

        def limit(count: int) -> float:
            return float(-special.ndtri(0.025 / count))

        if all(scores.max() > limit(len(scores)) for scores in conditions):
            return HELD
        if any(scores.max() < -limit(len(conditions)) for scores in conditions):
            return CONTRADICTED
        return TOO_CLOSE
