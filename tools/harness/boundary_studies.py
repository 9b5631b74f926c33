# Made from nbs/harness/12_boundary_studies.ipynb. Edit that.


from typing import Any

import numpy as np
import pandas as pd

from freebird._api.mediate import mediate
from harness.boundary_cells import CELLS, KIND_OF, KINDS
from harness.stored import stored
from harness.summaries import reported, scored
from harness.validation_cells import at_hand


def boundary_replicate(rng: np.random.Generator, cell: str, method: str) -> dict[str, float]:
    study = CELLS[cell](rng)
    options: dict[str, Any] = {"method": method}
    if method == "dense":
        options = {"method": "bayes", "prior": "dense"}
    fit = mediate(*study[:3], complete=study.complete, **options)
    record = fit.diagnostics
    return reported(fit, study.effect) | {
        "truth": study.truth,
        "monte_carlo_error": record.monte_carlo_error or 0.0,
        "tau_raised": record.tau_used > record.tau_requested,
    }


ORDINARY = [name for name in CELLS if name not in KINDS["array"]]
# The name of a stored file, its methods, its cells and its replicates.
BOUNDARY_STUDIES = [
    ("bayes", ["bayes"], ORDINARY, 200),
    ("dense", ["dense"], ORDINARY, 100),
    ("balanced", ["balanced"], ORDINARY, 100),
    ("zhou", ["zhou"], ORDINARY, 100),
    ("array", ["bayes", "dense", "balanced"], list(KINDS["array"]), 40),
]


def boundary_runs() -> pd.DataFrame:
    tables = [
        stored(
            f"boundary_{name}",
            boundary_replicate,
            {"cell": cells, "method": methods},
            replicates,
            checks=min(2, len(cells)),
            checkable=lambda setting: at_hand(setting["cell"]),
        )
        for name, methods, cells, replicates in BOUNDARY_STUDIES
    ]
    runs = scored(pd.concat(tables, ignore_index=True), "truth")
    return runs.assign(kind=runs["cell"].map(KIND_OF))
