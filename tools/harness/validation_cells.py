# Made from nbs/harness/07_validation_cells.ipynb. Edit that.


import os
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from freebird import datasets
from freebird._arrays import Floats
from freebird._simulation.designs import Design, harder_design
from freebird._simulation.plasmodes import Plasmode, YuKelley, plasmode


@dataclass(frozen=True, eq=False)
class PaperCell:
    """The paper's design or a variation of it, with the interface of a plasmode."""

    design: Design
    indirect: float
    binary: bool

    @property
    def alpha(self) -> Floats:
        return self.design.alpha

    def draw(self, seed: int | np.random.Generator, direct: float) -> tuple[Floats, Floats, Floats]:
        return self.design.draw(300, self.indirect, direct, seed, binary=self.binary)


# For each: the variation, the mediators, the true ones among them, and the indirect effect.
PAPER = {
    f"paper, p = {p}, {true} true, effect {effect}": ("paper", p, true, effect)
    for p, true, effect in product((500, 1000), (1, 5), (0.25, 1))
} | {
    "AR(0.8)": ("ar", 500, 5, 0.5),
    "equicorrelated": ("equicorrelated", 500, 5, 0.5),
    "factors": ("factors", 500, 5, 0.5),
    "binary exposure": ("paper", 500, 5, 0.5),
    "every mediator shifted": ("dense", 500, 5, 1.0),
    "no indirect, large direct": ("paper", 500, 5, 0.0),
    "many weak mediators": ("weak", 500, 5, 2.0),
}
BACKGROUNDS = {"HapMap": "hapmap", "mouse liver": "mouse_liver", "breast": "breast"}
YU_KELLEY = {
    f"Yu and Kelley, c = {scale}{', cancelling' * cancelling}": (scale, cancelling)
    for cancelling, scale in product((False, True), (0.5, 1))
}
PLASMODES = [
    ", ".join(words)
    for words in product(BACKGROUNDS, ("few", "programme", "all"), ("strong", "weak", "null"))
]
LIMIT = ["many weak mediators", *(f"{background}, all, many" for background in BACKGROUNDS)]
HARD = [*PLASMODES, *YU_KELLEY]
SPARSE = [name for name in PAPER if name not in LIMIT] + HARD


@cache
def background(name: str) -> pd.DataFrame:
    study: datasets.Dataset = getattr(datasets, f"load_{BACKGROUNDS[name]}")(progress=False)
    return study.expression


@cache
def pathway_design(data: str, acting: int, columns: int = 1000, draw: int = 0) -> Plasmode:
    whole = plasmode(background(data), "all", columns=max(columns, 1000), seed=draw)
    gamma = whole.gamma[:columns]
    alpha = np.zeros(columns)
    chosen = np.argsort(-np.abs(gamma))[:acting]
    alpha[chosen] = np.sign(gamma[chosen]) * 0.49 / np.sqrt(acting)
    return replace(whole, background=whole.background[:, :columns], gamma=gamma, alpha=alpha)


@cache
def cell_design(name: str, draw: int = 0) -> PaperCell | Plasmode | YuKelley:
    if name in PAPER:
        variation, p, true, indirect = PAPER[name]
        return PaperCell(harder_design(variation, p, true, draw), indirect, "binary" in name)
    if name in YU_KELLEY:
        return YuKelley(*YU_KELLEY[name], seed=draw)
    if name.endswith(" acting"):
        data, acting = name.removesuffix(" acting").split(", ")
        return pathway_design(data, int(acting), draw=draw)
    data, shifts, effects = name.split(", ")
    return plasmode(background(data), shifts, effects, seed=draw)


def direct_effect(name: str, complete: bool) -> float:
    if complete:
        return 0.0
    return 5.0 if "large direct" in name else 0.5


def family(name: str) -> str:
    if name in LIMIT:
        return "limit"
    return "paper" if name in PAPER else name.split(", ")[0]


def at_hand(name: str) -> bool:
    """Whether this cell can be drawn without a download."""
    data = BACKGROUNDS.get(name.split(", ")[0])
    folder = os.environ.get("FREEBIRD_DATA")
    return data is None or bool(folder and Path(folder, data).is_dir())
