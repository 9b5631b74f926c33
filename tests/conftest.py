import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from hypothesis import settings

from freebird.cli import main

mpl.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The site takes minutes to build. Begun last, it would leave the other worker idle."""
    items.sort(key=lambda item: item.path.name != "test_site.py")


@pytest.fixture
def study():
    """A simulated study with more mediators than samples: exposure, mediators, outcome."""
    rng = np.random.default_rng(0)
    ids = [f"s{i:02}" for i in range(60)]
    s = pd.Series(rng.normal(size=60), ids, name="dose")
    g = pd.DataFrame(rng.normal(size=(60, 90)), ids, [f"g{j}" for j in range(90)])
    g.iloc[:, :3] += s.to_numpy()[:, None]
    y = g["g0"] + g["g1"] + 0.5 * s + rng.normal(size=60)
    return s, g, y.rename("response")


@pytest.fixture
def run(capsys):
    """Run the command line in this process. Gives the status, the output and the messages."""

    def run(*args):
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        return stop.value.code, *capsys.readouterr()

    return run


def messages(stderr):
    """Its lines, but for those of progress, which come only if the machine is slow."""
    return [line for line in stderr.splitlines() if not re.search(r": \d+ s, [\d,]+ steps", line)]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="module")
def page():
    """A tab of a real browser with no network, as wide as a phone."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright  # `make check-install` has no browser.

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=browser)
        yield chromium.new_context(offline=True, viewport={"width": 390, "height": 800}).new_page()


@pytest.fixture
def real_data():
    folder = Path(os.environ.get("FREEBIRD_DATA") or "absent")
    if not (folder / "hapmap").is_dir():
        pytest.skip("FREEBIRD_DATA does not name a folder with the real data")
    return folder


@pytest.fixture
def calls(study):
    """Allele counts of 300 variants, with gaps, in another order than the study."""
    rng = np.random.default_rng(1)
    values = rng.binomial(2, rng.uniform(0.1, 0.9, 300), (60, 300)).astype(float)
    values[rng.random(values.shape) < 0.01] = np.nan
    values[:, 0] = np.digitize(study[0], [-0.5, 0.5])
    return pd.DataFrame(values, study[0].index, [f"rs{j}" for j in range(300)])[::-1]


@pytest.fixture
def bed(calls, tmp_path):
    properties = {
        "iid": list(calls.index),
        "sid": list(calls.columns),
        "chromosome": np.repeat(["1", "2", "10"], 100),
        "bp_position": np.tile(10 * np.arange(1, 101), 3),
        "allele_1": ["G"] * 300,
        "allele_2": ["A"] * 300,
    }
    to_bed(tmp_path / "g.bed", calls.to_numpy().copy(), properties)
    return tmp_path / "g.bed"


@pytest.fixture
def plink2(tmp_path):
    if not shutil.which("plink2"):
        pytest.skip("plink2 is not installed")

    def plink2(*args):
        subprocess.run(["plink2", *map(str, args)], cwd=tmp_path, check=True, capture_output=True)

    return plink2
