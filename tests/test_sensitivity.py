"""The bound on a hidden confounder's bias, as users meet it."""

import numpy as np
import pandas as pd
import pytest

import freebird as fb


@pytest.fixture
def confounded():
    """No mediator affects the outcome. A confounder fakes the indirect effect."""
    rng = np.random.default_rng(0)
    s, hidden, age = rng.normal(size=(3, 20_000))
    g = (s + hidden + rng.normal(size=20_000))[:, None]
    return s, g, hidden + s + rng.normal(size=20_000), hidden, age


def test_a_real_confounders_strength_gives_its_bias(confounded):
    s, g, y, hidden, _ = confounded
    row = fb.mediate(s, g, y).sensitivity().robustness.iloc[0]
    measured = fb.mediate(s, g, y, covariates=hidden).sensitivity().covariates.iloc[0]
    r_m, r_y = measured["r2_mediators"], measured["r2_outcome"]
    assert (r_m, r_y) == pytest.approx((1 / 2, 1 / 3), abs=0.02)
    assert row["scale"] * np.sqrt(r_y * r_m / (1 - r_m)) == pytest.approx(0.5, abs=0.03)
    assert r_y < row["robustness_value_interval"] < row["robustness_value"] < r_m


@pytest.mark.parametrize("method", ["zhou", "balanced", "bayes"])
def test_units_and_sign_do_not_move_the_robustness_value(study, method):
    s, g, y = study
    one = fb.mediate(s, g, y, method=method).sensitivity()
    other = fb.mediate(1000 * s, g * np.arange(1, 91), 5 - y / 7, method=method).sensitivity()
    columns = ["robustness_value", "robustness_value_interval"]
    assert np.allclose(one.robustness[columns], other.robustness[columns], atol=0.02)
    assert not one.exact
    assert "safe side" in one.summary()


def test_an_interval_that_holds_zero_needs_no_confounder(confounded):
    s, _, y, _, age = confounded
    result = fb.mediate(s, age[:, None], y).sensitivity()
    assert result.exact
    assert result.robustness["robustness_value_interval"][0] == 0
    assert "includes no effect" in result.summary()


@pytest.mark.parametrize("adjust", ["project", "stack"])
def test_each_exposure_and_covariate_has_a_row_and_names_stay_text(study, adjust):
    s, g, y = study
    rng = np.random.default_rng(1)
    exposures = pd.DataFrame({"dose": s, "diet": rng.normal(size=60)})
    covariates = pd.DataFrame({r"$\cost$": rng.normal(size=60), "sex": ["f", "m"] * 30}, s.index)
    result = fb.mediate(exposures, g, y, covariates=covariates, adjust=adjust).sensitivity()
    assert result.robustness["exposure"].tolist() == ["dose", "diet"]
    assert result.covariates["covariate"].tolist() == [r"$\cost$", "sex[m]"]
    result.plot(exposure="diet").figure.canvas.draw()
    with pytest.raises(fb.InputError, match="exposure"):
        result.plot(exposure="sex")


def test_complete_mediation_says_why_it_does_not_apply(study):
    with pytest.raises(fb.InputError, match="complete=False"):
        fb.mediate(*study, complete=True).sensitivity()
