"""Record what a release offers and writes, so that later releases can be held to it.

With the release installed, `python tests/release/record.py COMMIT` fills the folder of that name.
`tests/test_release.py` runs the same calls against the present code. All data are simulated.
"""

import dataclasses
import inspect
import json
import pickle
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import typer

import freebird as fb
from freebird.cli import _app

MODULES = ["", ".datasets", ".recipes", ".simulation", ".compat", ".errors", ".results", ".cli"]
FITS = {
    "plain": {},
    "complete": {"complete": True},
    "robust": {"se": "robust"},
    "stacked": {"adjust": "stack"},
    "narrowed": {"top_variance": 20, "tau": 0.4, "level": 0.9, "penalise_direct": False},
}


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def default_of(option):
    """An option that may now be repeated holds its one default in a list."""
    return option.default[0] if option.multiple and option.default else repr(option.default)


def interface():
    """The parameters of every public function, method and command. Attributes have None."""
    names = {}
    for module in (import_module("freebird" + suffix) for suffix in MODULES):
        for name in module.__all__:
            item, title = getattr(module, name), f"{module.__name__}.{name}"
            names[title] = None
            if inspect.isfunction(inspect.unwrap(item)) or dataclasses.is_dataclass(item):
                names[title] = parameters(item)
            if isinstance(item, type):
                for member in [*getattr(item, "__annotations__", ()), *vars(item)]:
                    value = vars(item).get(member)
                    if not member.startswith("_"):
                        is_method = inspect.isfunction(value)
                        names[f"{title}.{member}"] = parameters(value) if is_method else None
    root = typer.main.get_command(_app)
    for name, command in {"": root, **root.commands}.items():
        names[f"command {name}"] = [
            [flag, "KEYWORD_ONLY", None if option.required else default_of(option)]
            for option in command.params
            for flag in option.opts + option.secondary_opts
        ]
    return names


def study(n, p, seed):
    """RandomState is used because NumPy has frozen its stream."""
    rng, ids = np.random.RandomState(seed), [f"s{i}" for i in range(n)]
    given = pd.DataFrame({"dose": rng.normal(size=n), "age": rng.normal(size=n)}, ids)
    given["arm"] = np.array(["a", "b", "c"])[np.arange(n) % 3]
    genes = pd.DataFrame(rng.normal(size=(n, p)) + rng.normal(size=(n, 1)), ids).add_prefix("g")
    genes.iloc[:, :3] += given[["dose"]].to_numpy()
    response = genes["g0"] + genes["g1"] + 0.5 * given["dose"] + given["age"] + rng.normal(size=n)
    return given, genes, response.rename("response")


def fits():
    for n, p, exposure in [(60, 90, "dose"), (150, 30, "dose"), (80, 120, ["dose", "arm"])]:
        given, genes, response = study(n, p, seed=n)
        for method in ("zhou", "balanced"):
            for name, options in FITS.items():
                options = options | {"covariates": given["age"], "method": method}
                fit = fb.mediate(given[exposure], genes, response, **options)
                yield f"{n} by {p}, {method}, {name}", fit


def pickled_fit():
    given, genes, response = study(40, 60, seed=0)
    return fb.mediate(given[["dose", "arm"]], genes, response, covariates=given["age"])


def views(fit):
    tables = {"tidy": fit.tidy(), "proportion": fit.proportion(), "mediators": fit.mediators()}
    return {name: table.to_dict("list") for name, table in tables.items()}


def replicate(rng, n):
    return {"half": n / 2, "draw": int(rng.bit_generator.random_raw()) % 1000}


def runs(out):
    """The calls that keep checkpoints, each writing to `out(name)`."""
    given, genes, response = study(40, 30, seed=1)
    calls = pd.DataFrame(np.random.RandomState(2).binomial(2, 0.3, (40, 24)), given.index)
    calls = calls.add_prefix("v").assign(v0=np.digitize(given["dose"], [-0.5, 0.5]))
    sets = {f"set{j}": list(genes.columns[j : j + 8]) for j in range(6)}
    options = {"covariates": given["age"], "n_jobs": 1, "block_size": 2}
    return {
        "sets": lambda: fb.scan_sets(
            given["dose"], genes, response, sets, out=out("sets"), **options
        ),
        "variants": lambda: fb.scan_variants(
            calls, genes, response, pcs=1, permutations=19, out=out("variants"), **options
        ),
        "study": lambda: fb.simulation.run_study(
            replicate, {"n": [3, 5]}, 2, out=out("study"), n_jobs=1
        ),
    }


def record(folder):
    (folder / "results").mkdir(parents=True)
    (folder / "checkpoints").mkdir()
    (folder / "fit.pickle").write_bytes(pickle.dumps(pickled_fit()))
    tables = {name: fit.tidy()[["estimate", "se"]].to_dict("list") for name, fit in fits()}
    for name, entries in {
        "interface": interface(),
        "fits": tables,
        "fit": views(pickled_fit()),
    }.items():
        lines = ",\n".join(
            f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()
        )
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")
    for ending in ("csv", "parquet"):
        for run in runs(
            lambda name, ending=ending: folder / "results" / f"{name}.{ending}"
        ).values():
            run()
    # Stop each run just before it writes its result, which leaves all of its blocks.
    with mock.patch("pandas.DataFrame.to_csv", side_effect=KeyboardInterrupt):
        for run in runs(lambda name: folder / "checkpoints" / f"{name}.csv").values():
            with suppress(KeyboardInterrupt):
                run()


if __name__ == "__main__":
    record(Path(__file__).parent / sys.argv[1])
