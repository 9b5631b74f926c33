"""With few mediators, every family and design is its textbook regression. All data are simulated.

The promise is a tenth of a standard error in the estimate. A classical standard error agrees within
3%. A robust one allows for leverage, which the peers' do not, and agrees within 10%.
"""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.miscmodels.ordinal_model import OrderedModel

import freebird as fb
from freebird._estimators import rounds
from freebird._model.options import FAMILIES
from harness.simulated_designs import outcome_of

N = 2000
RNG = np.random.default_rng(0)
AGE = RNG.normal(size=N)
DOSE = 0.5 * AGE + RNG.normal(size=N)
GENES = RNG.normal(size=(N, 3)) + np.outer(0.5 * (DOSE + AGE), [1, 0, 0])
PREDICTOR = GENES @ [0.6, -0.4, 0] + 0.3 * DOSE + 0.4 * AGE
X = np.c_[DOSE, GENES, AGE]
SETS = np.arange(N) // 4
WEIGHTS = 1.0 + SETS % 3


def drawn(family, predictor=PREDICTOR):
    rng = np.random.default_rng(1)
    return outcome_of(family, predictor, rng.normal(size=N), rng) | {"method": "bayes"}


def peer_of(study, x=X, **errors):
    y, with_ones = 1.0 * study["outcome"], np.c_[x, np.ones(N)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if study["family"] == "cox":
            return sm.PHReg(y, x, study["event"], ties="efron").fit()
        if study["family"] == "ordinal":
            return OrderedModel(y, x, distr="logit").fit(method="bfgs", disp=0, **errors)
        if study["family"] == "count":
            start = sm.OLS(np.log(y + 0.5) - study.get("offset", 0), with_ones).fit().params
            model = sm.NegativeBinomial(y, with_ones, offset=study.get("offset"))
            return model.fit([*start, 0.01], maxiter=500, disp=0, **errors)
        if study["family"] == "binary":
            return sm.Logit(y, with_ones).fit(disp=0, **errors)
        return sm.OLS(y, with_ones).fit(**errors)


def assert_agrees(fit, peer, within, slopes=None):
    """The peer's coefficients begin with those of the dose and the genes."""
    coef, errors = np.asarray(peer.params)[:4], np.asarray(peer.bse)[:4]
    table, paths = fit.tidy(), fit.mediators()
    ours = np.append(table["estimate"][1], paths["outcome_path"])
    assert np.all(np.abs(ours - coef) < 0.1 * errors)
    assert np.allclose(np.append(table["se"][1], paths["outcome_path_se"]), errors, rtol=within)
    if slopes is None:
        slopes = np.linalg.lstsq(np.c_[DOSE, AGE, np.ones(N)], GENES)[0][0]
    assert abs(table["estimate"][0] - slopes @ coef[1:]) < 0.1 * table["se"][0]


WITH_A_PEER = [name for name in FAMILIES if name != "survival"]  # It has test_family_peers.py.


@pytest.mark.parametrize("family", WITH_A_PEER)
def test_with_a_confounder(family):
    study = drawn(family)
    fit, peer = fb.mediate(DOSE, GENES, covariates=AGE, **study), peer_of(study)
    assert_agrees(fit, peer, within=0.03)

    first = sm.OLS(GENES @ np.asarray(peer.params)[1:4], np.c_[DOSE, AGE, np.ones(N)]).fit()
    slopes = fit.mediators()["exposure_path"]
    sobel = np.sqrt(slopes @ np.asarray(peer.cov_params())[1:4, 1:4] @ slopes + first.bse[0] ** 2)
    assert fit.tidy()["se"][0] == pytest.approx(sobel, rel=0.05)


@pytest.mark.parametrize("family", ["linear", "binary", "count", "ordinal"])
def test_with_clusters(family):
    study = drawn(family, PREDICTOR + np.random.default_rng(2).normal(size=N)[SETS])
    peer = peer_of(study, cov_type="cluster", cov_kwds={"groups": SETS})
    assert_agrees(fb.mediate(DOSE, GENES, covariates=AGE, clusters=SETS, **study), peer, 0.1)


@pytest.mark.parametrize(("level", "spread", "size"), [(6.9, 0.1, 200), (1, 2, 5), (9, 0, 2000)])
def test_high_counts_and_strong_covariates(level, spread, size):
    rng = np.random.default_rng(3)
    mean = np.exp(level + spread * AGE + PREDICTOR / 2) * rng.gamma(size, 1 / size, N)
    study = {"outcome": rng.poisson(mean), "family": "count"}
    assert_agrees(fb.mediate(DOSE, GENES, covariates=AGE, **study), peer_of(study), within=0.03)


def test_an_offset():
    offset = np.log(np.random.default_rng(4).uniform(0.5, 9, N)) + 0.3 * DOSE
    study = drawn("count", PREDICTOR + offset) | {"offset": offset}
    assert_agrees(fb.mediate(DOSE, GENES, covariates=AGE, **study), peer_of(study), within=0.03)


@pytest.mark.parametrize("years", [1 + SETS % 5, np.linspace(0.5, 30, N)])
def test_an_offset_that_is_no_logarithm_warns(years):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(fb.FreebirdWarning, match="give their logarithms"):
            fb.mediate(DOSE, GENES, offset=years, **drawn("count"))


def test_an_infinite_offset_names_its_sample():
    with pytest.raises(fb.InputError, match="infinite for sample 0"):
        fb.mediate(DOSE, GENES, offset=np.r_[-np.inf, np.zeros(N - 1)], **drawn("count"))


def test_weights_within_sets():
    weights = np.random.default_rng(5).uniform(1, 4, N)
    y = drawn("linear")["outcome"]
    dummies = np.eye(N // 4)[SETS]
    peer = sm.WLS(y, np.c_[X, dummies], weights).fit(cov_type="cluster", cov_kwds={"groups": SETS})
    slopes = sm.WLS(GENES, np.c_[DOSE, AGE, dummies], weights).fit().params[0]
    peer.bse[:] *= np.sqrt(3 / 4)  # It charges for the sets' intercepts, which lie within clusters.
    fit = fb.mediate(DOSE, GENES, y, covariates=AGE, strata=SETS, weights=weights, method="bayes")
    assert_agrees(fit, peer, within=0.1, slopes=slopes)


@pytest.mark.filterwarnings("ignore")  # of sets left out
def test_weighted_matched_sets_are_repeated_sets():
    study = drawn("binary") | {"covariates": AGE, "strata": SETS}
    rows = np.repeat(np.arange(N), WEIGHTS.astype(int))
    copy = np.arange(len(rows)) - np.searchsorted(rows, rows)
    peer = ConditionalLogit(1 * study["outcome"][rows], X[rows], groups=3 * SETS[rows] + copy)
    direct = fb.mediate(DOSE, GENES, weights=WEIGHTS, **study).tidy().iloc[1]
    assert abs(direct["estimate"] - peer.fit(disp=0).params[0]) < 0.1 * direct["se"]
    with pytest.raises(fb.InputError, match="another weight than the rest of its matched set"):
        fb.mediate(DOSE, GENES, weights=1 + np.arange(N) % 2, **study)


@pytest.mark.parametrize("family", WITH_A_PEER)
def test_an_interaction_with_a_confounder(family):
    """The exposure is rare, and the confounder drives both it and a mediator."""
    rng = np.random.default_rng(6)
    exposed = 1.0 * (rng.random(N) < expit(1.2 * AGE - 1.5))
    genes = rng.normal(size=(N, 3)) + np.outer(0.5 * exposed + 0.8 * AGE, [1, 0, 0])
    study = drawn(family, (0.3 + 0.5 * exposed) * genes[:, 0] + 0.3 * AGE)
    table = fb.mediate(exposed, genes, covariates=AGE, interaction=True, **study).tidy()

    peer = peer_of(study, np.c_[exposed, genes, genes * exposed[:, None], AGE])
    own, unexposed, gap = np.split(np.asarray(peer.params)[:7], [1, 4])
    slopes = np.linalg.lstsq(np.c_[exposed, AGE, np.ones(N)], genes)[0][0]
    means = genes.mean(axis=0) - slopes * exposed.mean()
    indirect, direct = slopes @ (unexposed + gap), own[0] + means @ gap
    textbook = [indirect, direct, indirect + direct, slopes @ unexposed, slopes @ gap]
    assert np.all(np.abs(table["estimate"] - textbook) < 0.1 * table["se"])
    assert np.all(np.abs(table["estimate"] - [0.4, 0, 0.4, 0.15, 0.25]) < 3.5 * table["se"])


def test_the_errors_of_an_interaction_are_its_estimates_spread():
    tables = []
    for rng in map(np.random.default_rng, range(150)):
        age, noise = rng.normal(size=(2, 400))
        exposed = rng.random(400) < expit(age - 1)
        genes = rng.normal(size=(400, 2)) + np.outer(exposed + 0.8 * age, [1, 0])
        y = (0.3 + exposed) * genes[:, 0] + noise / 2
        table = fb.mediate(exposed, genes, y, covariates=age, interaction=True).tidy()
        direct = 0.8 * age.mean()
        tables.append((table["estimate"] - [1.3, direct, 1.3 + direct, 0.3, 1]) / table["se"])
    assert np.allclose(np.std(tables, axis=0), 1, atol=4 / np.sqrt(2 * 150))


def test_a_model_that_does_not_settle_says_so(monkeypatch):
    monkeypatch.setattr(rounds, "MOST_ROUNDS", 1)
    study = drawn("binary", 3 * PREDICTOR)
    with pytest.warns(fb.FreebirdWarning, match="did not settle"):
        fb.mediate(DOSE, GENES, **study)
    table = fb.scan_sets(DOSE, GENES, sets={"all": range(3)}, n_jobs=1, **study)
    assert table["status"][0] == "chains disagree"
