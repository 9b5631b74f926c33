import numpy as np
import pandas as pd
import pytest
from skglm import GeneralizedLinearEstimator, datafits, penalties, solvers

import freebird as fb
from freebird._simulation.penalised import MCP, SCAD, path


@pytest.mark.parametrize(
    ("kind", "penalty"), [(MCP, penalties.MCPenalty(0.2, 3.0)), (SCAD, penalties.SCAD(0.2, 3.7))]
)
def test_non_convex_penalties_equal_skglm(kind, penalty):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 20))  # tall enough for the objective to be convex
    y = x @ np.linspace(-1, 1, 20) + rng.normal(size=300)
    solver = solvers.AndersonCD(tol=1e-10, fit_intercept=False)
    expected = GeneralizedLinearEstimator(datafits.Quadratic(), penalty, solver).fit(x, y).coef_
    found = path(x.T.copy(), y, np.array([0.5, 0.2]), 0, kind, tolerance=1e-12)[-1]
    assert found == pytest.approx(expected, abs=1e-7)


def test_a_study_resumes(tmp_path):
    calls, stop = [], [8]

    def replicate(rng, sd):
        if len(calls) == stop[0]:
            raise KeyboardInterrupt
        calls.append(sd)
        return {"x": sd * rng.normal()}

    def run(**options):
        return fb.simulation.run_study(replicate, {"sd": [1, 2]}, 10, n_jobs=1, **options)

    with pytest.raises(KeyboardInterrupt):
        run(out=tmp_path / "a.parquet")
    stop[0] = None
    table = run(out=tmp_path / "a.parquet")
    assert len(calls) == 20 + 2  # Each run tries the first replicate once more.
    assert table.equals(run())
    assert not table.equals(run(seed=1))
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "a.parquet"), table)


def test_a_replicate_must_return_named_numbers():
    with pytest.raises(fb.InputError, match="dictionary"):
        fb.simulation.run_study(lambda rng, n: 1.0, {"n": [1]})
    with pytest.raises(fb.InputError, match="same names"):
        fb.simulation.run_study(lambda rng, n: {f"x{n}": 1.0}, {"n": [1, 2]}, n_jobs=1)


@pytest.mark.parametrize("comparator", [fb.simulation.guo, fb.simulation.zhang])
def test_rounding_does_not_decide_whether_a_comparator_selects(comparator):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        s, g, y = rng.normal(size=80), rng.normal(size=(80, 40)), rng.normal(size=80)
        one, other = (comparator(s, unit * g, y)["p_value"] for unit in (1, 3.7))
        assert one == pytest.approx(other, rel=1e-3)
