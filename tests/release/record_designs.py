"""Record what a release stored for each family and design: a fit, and unfinished scans.

With the release installed, `python tests/release/record_designs.py COMMIT` fills `COMMIT/designs`.
All data are simulated.
"""

import json
import pickle
import sys
from pathlib import Path
from unittest import mock

import numpy as np

import freebird as fb


def studies():
    """RandomState is used because NumPy has frozen its stream."""
    rng = np.random.RandomState(4)
    dose, age, noise = rng.normal(size=(3, 160))
    genes = rng.normal(size=(160, 6))
    genes[:, :2] += 0.7 * dose[:, None]
    y = 0.6 * genes[:, 0] + 0.3 * dose + 0.3 * age + noise
    pairs = np.arange(160) // 2
    is_case = y > y[np.arange(160) ^ 1]
    weights = rng.uniform(1, 3, 160)
    designs = {
        "linear": {"outcome": y, "method": "bayes", "weights": weights},
        "within": {"outcome": y, "method": "bayes", "strata": pairs},
        "interaction": {"outcome": y, "exposure": dose > 0, "interaction": True},
        "binary": {"outcome": y > 0, "family": "binary", "clusters": pairs},
        "prevalence": {"outcome": y > 0, "family": "binary", "prevalence": 0.1},
        "matched": {"outcome": is_case, "family": "binary", "strata": pairs},
        "survival": {"outcome": np.exp(y.clip(max=1)), "event": y < 1, "family": "survival"},
        "count": {"outcome": rng.poisson(np.exp(y / 2)), "family": "count", "weights": weights},
        "ordinal": {"outcome": np.digitize(y, [-1, 0, 1]), "family": "ordinal"},
    }
    shared = {"exposure": dose, "mediators": genes, "covariates": age}
    return {name: shared | design for name, design in designs.items()}


def scan(name, out):
    sets = {"all": list(range(6)), "some": list(range(3))}
    return fb.scan_sets(**studies()[name], sets=sets, out=out, n_jobs=1)


def record(folder):
    folder.mkdir(parents=True)
    tables = {}
    for name, study in studies().items():
        fit = fb.mediate(**study)
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(fit))
        tables[name] = fit.tidy()[["estimate", "se"]].to_dict("list")
    (folder / "tables.json").write_text(json.dumps(tables) + "\n")
    with mock.patch("freebird._running.checkpoints.Checkpoint.finish"):
        for name in ("binary", "count"):
            scan(name, folder / f"{name}.csv")


if __name__ == "__main__":
    record(Path(__file__).parent / sys.argv[1] / "designs")
