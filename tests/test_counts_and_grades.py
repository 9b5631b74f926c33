"""The two families of the general sampler, and outcomes of the wrong kind. All simulated."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import freebird as fb
from freebird._estimators.quadratic import quadratic_at
from freebird._model.options import FAMILIES
from freebird._study.cleaning import clean
from freebird._study.study import prepare
from harness.running_example import trial
from harness.simulated_designs import outcome_of

DOSE, GENES, RESPONSE, PREDICTOR = trial(400, 3)[:4]
GRADE = np.digitize(RESPONSE, [-1, 1])


@pytest.mark.parametrize(
    ("family", "design"),
    [*((name, "weights") for name in FAMILIES[1:]), ("binary", "strata")],
)
@pytest.mark.filterwarnings("ignore::freebird.FreebirdWarning")
def test_scores_and_curvatures_are_derivatives(family, design):
    rng = np.random.default_rng(0)
    study = outcome_of(family, PREDICTOR, rng.normal(size=400), rng)
    study.pop("method", None)
    study[design] = rng.uniform(1, 3, 400) if design == "weights" else np.arange(400) // 2
    response = prepare(clean(DOSE, GENES, **study)).response
    eta = rng.normal(size=len(response.values))
    step = 1e-4 * (np.arange(len(eta)) == 7)
    extras = response.start()[1]
    low, at, high = (response.terms(eta + k * step, extras) for k in (-1, 0, 1))
    assert at.score[7] == pytest.approx(np.sum(high.value - low.value) / 2e-4, rel=1e-4)
    curvature = at.curvature[7]
    if not len(extras):  # Shared levels take their part. A stretch of time takes nearly that.
        quadratic = quadratic_at(response, eta[None], extras)
        curvature = np.sum(quadratic.whiten(step / 1e-4) ** 2) / quadratic.noise
    tolerance = 1e-4 if family != "cox" else 1e-2
    assert curvature == pytest.approx((low.score[7] - high.score[7]) / 2e-4, rel=tolerance)
    for k, nudge in enumerate(1e-4 * np.eye(len(extras))):
        below, above = (response.terms(eta, extras + sign * nudge).value for sign in (-1, 1))
        assert at.extra_score[k] == pytest.approx(np.sum(above - below) / 2e-4, rel=1e-4)


@pytest.mark.parametrize(("mean", "dispersion"), [(0.1, 0.5), (3, 0), (3, 3), (1e5, 0.01)])
def test_counts_small_and_large(mean, dispersion):
    rng = np.random.default_rng(1)
    spread = rng.gamma(1 / dispersion, dispersion, 400) if dispersion else 1
    y, x = rng.poisson(mean * np.exp(PREDICTOR / 2) * spread), np.c_[DOSE, GENES, np.ones(400)]
    kind = sm.families.NegativeBinomial(alpha=dispersion) if dispersion else sm.families.Poisson()
    peer, direct = (
        sm.GLM(y, x, kind).fit(),
        fb.mediate(DOSE, GENES, y, family="count").tidy().iloc[1],
    )
    assert abs(direct["estimate"] - peer.params[0]) < 0.4 * peer.bse[0]
    assert direct["se"] == pytest.approx(peer.bse[0], rel=0.2)


@pytest.mark.parametrize(
    "levels",
    [
        ["mild", "moderate", "severe"],
        ["Low", "Medium", "High"],
        ["Stage II", "Stage III", "Stage IV"],
        ["2 = some", "9 = much", "10 = all"],
        [2, 9, 10.5],
        pd.CategoricalDtype(["yes", "maybe", "no"], ordered=True),
    ],
)
def test_any_evident_order_gives_the_same(levels):
    is_typed = isinstance(levels, pd.CategoricalDtype)
    y = pd.Categorical.from_codes(GRADE, dtype=levels) if is_typed else np.array(levels)[GRADE]
    fit = fb.mediate(DOSE, GENES, pd.Series(y), family="ordinal")
    assert fit.tidy().equals(fb.mediate(DOSE, GENES, GRADE, family="ordinal").tidy())
    assert " < ".join(fit.diagnostics.grades) in fit.summary()


def test_reversed_grades_reverse_the_effects():
    one, other = (fb.mediate(DOSE, GENES, y, family="ordinal").tidy() for y in (GRADE, -GRADE))
    assert np.all(np.abs(one["estimate"] + other["estimate"]) < 0.4 * one["se"])


WORDS = np.array(["better", "same", "worse"])[GRADE]


@pytest.mark.parametrize(
    ("y", "family", "message"),
    [
        (WORDS, "linear", 'family="ordinal"'),
        (WORDS, "count", 'family="ordinal"'),
        (WORDS, "binary", 'family="ordinal"'),
        (WORDS, "ordinal", "cannot tell their order"),
        (pd.Categorical(WORDS), "ordinal", "cannot tell their order"),
        (np.where(GRADE, "ill", "well"), "count", 'family="binary"'),
        (GRADE > 0, "ordinal", 'family="binary"'),
        (RESPONSE, "ordinal", 'family="linear"'),
        (RESPONSE, "count", 'whole numbers.*family="linear"'),
        (GRADE + 0.5, "count", "whole numbers"),
        (GRADE - 1, "count", "whole numbers from 0"),
        (np.arange(400) % 40, "binary", 'family="count"'),
    ],
)
def test_the_wrong_kind_names_the_right_family(y, family, message):
    with pytest.raises(fb.InputError, match=message):
        fb.mediate(DOSE, GENES, pd.Series(y), family=family)


@pytest.mark.parametrize("y", [GRADE, np.floor(np.exp(RESPONSE))])
def test_a_linear_fit_of_grades_or_small_counts_says_so(y):
    with pytest.warns(fb.FreebirdWarning, match='family="count"'):
        fb.mediate(DOSE, GENES, y)


def test_a_linear_fit_of_censored_times_says_so():
    with pytest.warns(fb.FreebirdWarning, match='family="survival"'):
        fb.mediate(DOSE, GENES, np.minimum(RESPONSE, 0.5))


def test_the_command_takes_an_order(run, tmp_path):
    ids = [f"s{i}" for i in range(400)]
    pd.DataFrame({"x": DOSE, "y": WORDS}, ids).to_csv(tmp_path / "p.csv")
    pd.DataFrame(GENES, ids).add_prefix("g").to_csv(tmp_path / "m.csv")
    files = "--phenotypes", tmp_path / "p.csv", "--mediators", tmp_path / "m.csv"
    words = "fit", *files, "--exposure=x", "--outcome=y", "--no-check"
    assert "--family ordinal" in run(*words)[2]
    assert "--grades" in run(*words, "--family=ordinal")[2]
    assert "also holds 'same'" in run(*words, "--family=ordinal", "--grades=worse,better")[2]
    text = run(*words, "--family=ordinal", "--grades=worse,same,better")[1]
    assert "worse < same < better" in text
