"""Record what a release stored from `bayes`: a fit of each family, and an unfinished scan.

With the release installed, `python tests/release/record_bayes.py COMMIT` fills `COMMIT/bayes`.
All data are simulated.
"""

import json
import pickle
import sys
from pathlib import Path
from unittest import mock

import numpy as np

import freebird as fb


def study():
    """RandomState is used because NumPy has frozen its stream."""
    rng = np.random.RandomState(3)
    dose, genes = rng.normal(size=60), rng.normal(size=(60, 40))
    genes[:, :3] += dose[:, None]
    return dose, genes, genes[:, 0] + 0.5 * dose + rng.normal(size=60)


def fits():
    dose, genes, y = study()
    return {
        "linear": fb.mediate(dose, genes, y, method="bayes"),
        "binary": fb.mediate(dose, genes, y > 0, family="binary"),
        "survival": fb.mediate(dose, genes, np.exp(y.clip(max=1)), event=y < 1, family="survival"),
    }


def scan(out):
    sets = {"all": list(range(40)), "most": list(range(35))}
    return fb.scan_sets(*study(), sets, method="bayes", out=out, n_jobs=1)


def record(folder):
    folder.mkdir(parents=True)
    tables = {}
    for family, fit in fits().items():
        (folder / f"{family}.pickle").write_bytes(pickle.dumps(fit))
        tables[family] = fit.tidy()[["estimate", "se"]].to_dict("list")
    (folder / "tables.json").write_text(json.dumps(tables) + "\n")
    with mock.patch("freebird._running.checkpoints.Checkpoint.finish"):
        scan(folder / "sets.csv")


if __name__ == "__main__":
    record(Path(__file__).parent / sys.argv[1] / "bayes")
