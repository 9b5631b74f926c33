# Made from nbs/harness/16_part_studies.ipynb. Edit that.


from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.cluster import hierarchy

from freebird._arrays import Floats, Indices
from freebird._simulation.plasmodes import Plasmode, plasmode
from harness.validation_cells import background


PATTERNS = ["few", "pathway", "programme", "all"]


class Grouped(NamedTuple):
    design: Plasmode
    groups: Indices  # of each mediator

    @property
    def parts(self) -> Floats:
        return np.bincount(self.groups, self.design.gamma * self.design.alpha).astype(float)


def modules(genes: Floats, count: int) -> Indices:
    """Numbered so that 0 is the largest, and 1 is the most correlated with that."""
    labels = hierarchy.cut_tree(hierarchy.ward(genes.T), [count])[:, 0]
    means = np.array([genes[:, labels == k].mean(axis=1) for k in range(count)])
    closeness = np.abs(np.corrcoef(means)[np.bincount(labels).argmax()])
    return np.asarray(np.argsort(np.argsort(-closeness))[labels])


def shift_with_companions(design: Plasmode, some: Indices, others: Indices, size: float) -> None:
    """Move `some` mediators, and each one's closest companion among the `others` the same way."""
    products = design.background[:, some].T @ design.background[:, others]
    closest = np.abs(products).argmax(axis=1)
    design.gamma[some] = size
    design.gamma[others[closest]] = size * np.sign(products[np.arange(len(some)), closest])


@cache
def grouped_design(data: str, pattern: str, grouping: str, count: int, draw: int = 0) -> Grouped:
    rng = np.random.default_rng(draw)
    shifts = pattern if pattern in ("programme", "all") else "few"
    design = plasmode(background(data), shifts, columns=1000, seed=draw)
    gamma = design.gamma
    alpha = design.alpha
    groups = rng.permutation(len(gamma)) % count
    if grouping == "modules":
        groups = modules(design.background, count)
    first = rng.permutation(np.flatnonzero(groups == 0))
    second = np.flatnonzero(groups == 1)
    alpha[:] = 0.0
    if shifts == "few":
        gamma[:] = 0.0
    others = rng.permutation(np.setdiff1d(np.flatnonzero(groups != 1), first[:30]))
    if pattern == "few":
        shift_with_companions(design, first[:5], second, 0.5)
        gamma[others[:10]] = 0.4
        alpha[np.r_[first[:3], others[9:13]]] = 0.4
    elif pattern == "pathway":
        shift_with_companions(design, first[:30], second, 0.3)
        alpha[first[:30]] = 0.08
    else:
        number, size = (3, 0.4) if pattern == "programme" else (10, 0.12)
        alpha[others[:number]] = size
        leading = first[np.argsort(-np.abs(gamma[first]))[:number]]
        alpha[leading] = np.copysign(size, gamma[leading])
    return Grouped(design, groups)
