"""With few mediators, the fits of diagnoses and times agree with other software's."""

import numpy as np
import pandas as pd
import pytest
import rdata
import statsmodels.api as sm
from test_families import study

import freebird as fb
from harness.simulated_outcomes import censored_times, diagnoses


def classical_effects(s, g, age, coefficients):
    """The indirect and direct effects, from the outcome's coefficients on s and then g."""
    slopes = np.linalg.lstsq(np.c_[s, age, np.ones(len(s))], g)[0][0]
    return np.array([slopes @ coefficients[1:], coefficients[0]])


@pytest.mark.parametrize(("seed", "effect"), [(0, 0.3), (1, 0.8), (2, 2.0)])
def test_a_diagnosis_agrees_with_logistic_regression(seed, effect):
    s, g, age, predictor, rng = study(3000, 4, seed, effect)
    y = diagnoses(predictor, 0.3, rng)
    peer = sm.Logit(y, np.c_[s, g, age, np.ones(3000)]).fit(disp=0)
    table = fb.mediate(s, g, y, covariates=age, family="binary").tidy()[:2]
    expected = classical_effects(s, g, age, peer.params[:5])
    assert (abs(table["estimate"] - expected) < 0.2 * table["se"]).all()
    assert table["se"][1] == pytest.approx(peer.bse[0], rel=0.15)


@pytest.mark.parametrize(("seed", "effect"), [(0, 0.3), (1, 0.8), (2, 2.0)])
def test_a_time_agrees_with_lifelines(seed, effect):
    lifelines = pytest.importorskip("lifelines", reason="lifelines needs pandas 2")
    s, g, age, predictor, rng = study(3000, 4, seed, effect)
    time, event = censored_times(predictor, "log-normal", 0.4, rng)
    frame = pd.DataFrame(np.c_[s, g, age, time, event], columns=list("sabcdzte"))
    peer = lifelines.LogNormalAFTFitter().fit(frame, "t", "e")
    fit = fb.mediate(s, g, time, covariates=age, family="survival", event=event)
    table = fit.tidy()[:2]
    expected = classical_effects(s, g, age, peer.params_["mu_"][list("sabcd")].to_numpy())
    assert (abs(table["estimate"] - expected) < 0.2 * table["se"]).all()
    assert table["se"][1] == pytest.approx(peer.standard_errors_["mu_"]["s"], rel=0.15)
    assert fit.diagnostics.sigma1 == pytest.approx(np.exp(peer.params_["sigma_"].iloc[0]), rel=0.02)


def test_jobs_ii_with_one_mediator(real_data):
    trial = rdata.read_rda(real_data / "jobs" / "jobs.RData")["jobs"]
    study = trial["treat"], trial[["job_seek"]], trial["depress2"]
    covariates = trial[["econ_hard", "sex", "age"]]
    table = fb.mediate(*study, covariates=covariates, method="bayes").tidy()
    assert table["estimate"][:2].tolist() == pytest.approx([-0.0157446, -0.0402647], abs=1e-7)

    with pytest.warns(fb.FreebirdWarning, match="'work1'.*'psyemp' was taken for the event"):
        work = fb.mediate(*study[:2], trial["work1"], covariates=covariates, family="binary")
    columns = pd.concat([*study[:2], covariates], axis=1).assign(one=1).astype(float)
    peer = sm.Logit(1.0 * (trial["work1"] == "psyemp"), columns).fit(disp=0)
    assert work.diagnostics.event_level == "psyemp"
    assert abs(work.tidy()["estimate"][1] - peer.params["treat"]) < 0.2 * peer.bse["treat"]
