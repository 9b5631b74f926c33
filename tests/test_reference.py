"""Parity with the R package, and its interface."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import freebird as fb
from freebird._solvers.gram import Gram
from freebird._solvers.scaled_lasso import scaled_lasso

FOLDER = Path(__file__).parent / "reference"
CASES = json.loads((FOLDER / "r_results.json").read_text())
SCALED = [case for case in CASES if "raw_units" not in case["file"]]


def load(case):
    data = pd.read_csv(FOLDER / case["file"])
    return data["y"], data.filter(regex="^g"), data.filter(regex="^s")


def assert_matches(case, beta, p_value, alpha):
    z = norm.isf(np.array(case["pvalue_beta_hat"]) / 2)
    se = np.abs(case["beta_hat"]) / z
    assert np.all(np.abs(beta - np.array(case["beta_hat"])) < 0.01 * se)
    assert np.all(np.abs(norm.isf(p_value / 2) - z) < 0.01)
    assert len(alpha) == len(case.get("alpha1_hat", []))
    assert np.all(np.abs(alpha - np.array(case.get("alpha1_hat", []))) < 0.01 * se[: len(alpha)])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_hilma(case):
    result = fb.hilma(*load(case), case["mediation_setting"], lam_list=case["tau"])
    alpha = result.get("alpha1_hat", np.empty(0))
    assert_matches(case, result["beta_hat"], result["pvalue_beta_hat"], alpha)
    assert result["lambda_used"] == case["tau"]


@pytest.mark.parametrize("case", SCALED, ids=lambda case: case["file"])
def test_mediate(case):
    y, g, s = load(case)
    fit = fb.mediate(s, g, y, complete=case["mediation_setting"] == "complete", tau=case["tau"])
    indirect, direct = (fit.tidy().query(f"effect == '{e}'") for e in ("indirect", "direct"))
    assert_matches(case, indirect["estimate"], indirect["p_value"], direct["estimate"])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_scaled_lasso(case):
    y, g, s = load(case)
    x = g if case["mediation_setting"] == "complete" else g.join(s)
    fit = scaled_lasso(Gram((x - x.mean()).to_numpy().T, len(y)), (y - y.mean()).to_numpy())
    assert fit.sigma == pytest.approx(case["scaled_lasso_sigma"], rel=3e-3)
    assert fit.coef == pytest.approx(case["scaled_lasso_coef"], abs=3e-3)


def test_default_is_the_papers_tau():
    result = fb.hilma(*load(CASES[2]), "complete")
    assert result["lambda_used"] == pytest.approx(np.sqrt(np.log(120) / 80) / 3)
    assert fb.hilma(*load(CASES[2]), "complete", lam_list=np.nan) == result


def test_each_exposure_has_its_own_direct_effect():
    rng = np.random.default_rng(0)
    s, g = rng.normal(size=(400, 2)), rng.normal(size=(400, 20))
    result = fb.hilma(s @ [3, -3] + g[:, 0] + 0.2 * rng.normal(size=400), g, s)
    assert result["alpha1_hat"] == pytest.approx([3, -3], abs=0.05)


def test_large_noise_and_tiny_p_values():
    rng = np.random.default_rng(0)
    s, g = rng.normal(size=200), rng.normal(size=(200, 20))
    g[:, 0] += s
    y = 3 * g[:, 0] + rng.normal(size=200)
    small, large = fb.hilma(y, g, s, "complete"), fb.hilma(1e4 * y, g, s, "complete")
    assert 0 < small["pvalue_beta_hat"][0] < 1e-20
    assert large["beta_hat"] == pytest.approx(1e4 * small["beta_hat"])


@pytest.mark.parametrize(("method", "price"), [("aic", 2), ("bic", np.log(80))])
def test_information_criteria(method, price):
    from test_solvers import highs

    y, g, s = load(CASES[2])
    x, d = g.to_numpy(), (g.T @ s).to_numpy()[:, 0] / 80
    grid = np.abs(d).max() * np.geomspace(1, 0.05, 7)
    scores = [80 * tau + price * np.sum(np.abs(highs(x, d, tau)) > 1e-5) for tau in grid]
    result = fb.hilma(y, g, s, "complete", method, min_ratio=0.05, n_lambda=7)
    assert result["lambda_used"] == pytest.approx(grid[np.argmin(scores)], rel=1e-5)


def test_infeasible_candidates():
    data = load(CASES[4])
    assert fb.hilma(*data, "incomplete", "aic", [1e-4, 0.3])["lambda_used"] == 0.3
    with pytest.raises(fb.InputError, match="smallest feasible"):
        fb.hilma(*data, "incomplete", "aic", [1e-4, 1e-5])
    with pytest.raises(fb.InputError, match="several values"):
        fb.hilma(*data, lam_list=[0.3, 0.4])


def test_without_centring_there_is_no_intercept():
    rng = np.random.default_rng(0)
    s, g, y = rng.normal(1, 1, 50), rng.normal(2, 1, (50, 3)), rng.normal(3, 1, 50)
    result = fb.hilma(y, g, s, lam_list=0, center=False)
    assert result["alpha1_hat"] == pytest.approx(np.linalg.lstsq(np.c_[g, s], y)[0][-1])


@pytest.mark.parametrize("scale", [1e-6, 1e3, 1e7])
def test_raw_units_of_any_size(study, scale):
    s, g, y = study
    result = fb.hilma(y, g * scale, s * scale)
    assert np.isfinite(result["beta_hat"][0])
    assert 0 <= result["pvalue_beta_hat"][0] <= 1
