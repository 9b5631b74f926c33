import os
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from freebird.cli import main

mpl.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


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


@pytest.fixture
def real_data():
    folder = Path(os.environ.get("FREEBIRD_DATA") or "absent")
    if not (folder / "hapmap").is_dir():
        pytest.skip("FREEBIRD_DATA does not name a folder with the real data")
    return folder
