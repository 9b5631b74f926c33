"""Effects for a step, ratios as text, and pooled fits. All simulated."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import freebird as fb
from harness.running_example import trial

DOSE, GENES, RESPONSE = trial(400, 3)[:3]
AGE = pd.Series(50 + 10 * DOSE, name="age")


@pytest.mark.parametrize("step", [10, "sd"])
def test_a_step_is_a_change_of_units(step, tmp_path):
    size, arm = AGE.std() if step == "sd" else step, np.arange(400) % 2 == 0
    fit, other = (
        fb.mediate(pd.DataFrame({"age": x, "arm": arm}), GENES, RESPONSE, covariates=DOSE**3, tau=0)
        for x in (AGE, AGE / size)
    )
    assert np.allclose(fit.tidy(step=step).iloc[:, 2:], other.tidy().iloc[:, 2:])
    label = f"age (per {size:.4g})"
    assert label in fit.summary(step=step)
    assert fit.plot(step=step).get_yticklabels()[0].get_text() == f"{label}: indirect"
    fit.report(tmp_path / "a.html", step=step)
    answer = f"a rise of {size:.4g} in age changes outcome by an estimated "
    assert answer + f"{other.tidy()['estimate'][0]:#.3g}" in (tmp_path / "a.html").read_text()


def test_a_scan_and_the_command_take_a_step(run, tmp_path):
    expected = fb.mediate(AGE, GENES, RESPONSE).tidy(step=10)["estimate"][0]
    table = fb.scan_sets(AGE, GENES, RESPONSE, {"all": range(3)}, step=10)
    assert table["estimate"][0] == pytest.approx(expected)
    ids = [f"s{i}" for i in range(400)]
    pd.DataFrame({"age": AGE.to_numpy(), "y": RESPONSE}, ids).to_csv(tmp_path / "p.csv")
    pd.DataFrame(GENES, ids).add_prefix("g").to_csv(tmp_path / "m.csv")
    files = "--phenotypes", tmp_path / "p.csv", "--mediators", tmp_path / "m.csv"
    words = "fit", *files, "--exposure=age", "--outcome=y", "--out", tmp_path / "o.parquet"
    assert "age (per 10)" in run(*words, "--step=10")[1]
    assert fb.read_results(tmp_path / "o.parquet")["estimate"][0] == pytest.approx(expected)
    assert "--step must be a positive number" in run(*words, "--step=ten")[2]


@pytest.mark.parametrize("step", [0, -1, np.nan, np.inf, True, "iqr", [1]])
def test_a_step_must_be_a_size(step):
    with pytest.raises(fb.InputError, match="step must be"):
        fb.mediate(AGE, GENES, RESPONSE).tidy(step=step)


def test_groups_have_no_step():
    with pytest.raises(fb.InputError, match="compares groups"):
        fb.mediate(AGE > 50, GENES, RESPONSE).tidy(step=2)


@pytest.mark.parametrize("unit", [1e-7, 1e-3, 1e3, 1e9, 1e15])
def test_a_ratio_is_never_one_to_one_nor_infinite(unit, tmp_path):
    fit = fb.mediate(DOSE * unit, GENES, RESPONSE > 0, family="binary")
    fit.report(tmp_path / "a.html")
    page = re.sub(r'base64,[^"]+', "", (tmp_path / "a.html").read_text())
    diagram = " ".join(text.get_text() for text in fit.plot(kind="diagram").texts)
    for text in (fit.summary(), page, diagram):
        assert not re.search(r"\binf\b|\b([\d.e+-]+) to \1[\s)<]", text)
    assert 'step="sd"' in fit.summary()
    assert np.isfinite(fit.plot().get_xlim()).all()


def imputed(count=4, **options):
    ages = np.random.default_rng(9).normal(size=(count, 400)) + RESPONSE / 3
    return [fb.mediate(DOSE, GENES, RESPONSE, covariates=age, **options) for age in ages]


def test_rubins_rules():
    fits = imputed()
    estimates, errors = np.array([fit.tidy().loc[0, ["estimate", "se"]] for fit in fits], float).T
    within, between = np.mean(errors**2), 1.25 * np.var(estimates, ddof=1)
    old, seen = 3 * (1 + within / between) ** 2, 398 / 400 * 397 * within / (within + between)
    df, se = old * seen / (old + seen), np.sqrt(within + between)
    table = fb.pool(iter(fits))
    assert list(table) == list(fits[0].tidy())
    assert table.attrs["df"][0] == pytest.approx(df)
    assert table["ci_high"][0] == pytest.approx(estimates.mean() + stats.t.ppf(0.975, df) * se)
    assert table["p_value"][0] == pytest.approx(2 * stats.t.sf(estimates.mean() / se, df), 1e-6, 0)
    assert np.allclose(fb.pool(fits, step=3)["se"], 3 * table["se"])


@pytest.mark.parametrize(
    ("changed", "name"),
    [
        ({"method": "bayes"}, "method"),
        ({"complete": True}, "complete"),
        ({"se": "robust"}, "se"),
        ({"level": 0.9}, "level"),
        ({"covariates": None}, "covariates"),
        ({"mediators": GENES[:, :2]}, "mediators"),
        ({"exposure": AGE}, "exposures"),
        ({"outcome": RESPONSE > 0, "family": "binary"}, "family"),
        ({"clusters": np.arange(400) // 2}, "clusters"),
        ({"weights": np.arange(1, 401)}, "weights"),
    ],
)
def test_unlike_fits_are_not_pooled(changed, name):
    study = {"exposure": DOSE, "mediators": GENES, "outcome": RESPONSE, "covariates": DOSE**2}
    with pytest.raises(fb.InputError, match=rf"Fit 3 differs .*\b{name}\b"):
        fb.pool([*imputed(2), fb.mediate(**study | changed)])


def test_pooling_needs_several_different_copies():
    (fit,) = imputed(1)
    for given in ([], [fit], fit, [fit.tidy()] * 2):
        with pytest.raises(fb.InputError, match="two or more fits"):
            fb.pool(given)
    with pytest.warns(fb.FreebirdWarning, match="the same data"):
        fb.pool([fit, fit])


@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("release/*/*.pickle")), ids=str)
def test_released_fits_take_a_step(path):
    stored = pd.read_pickle(path)
    for fit in stored.values() if isinstance(stored, dict) else [stored]:
        if not any("[" in name for name in fit.exposures):
            assert np.allclose(fit.tidy(step=2)["se"], 2 * fit.tidy()["se"])
            assert "(per 2)" in fit.summary(step=2)


def test_a_step_passes_over_a_yes_or_no_beside_a_number():
    fit = fb.mediate(
        pd.DataFrame({"age": AGE, "sex": AGE.index % 2}), GENES, RESPONSE, method="bayes"
    )
    assert np.allclose(fit.tidy(step=10)["se"] / fit.tidy()["se"], [10, 1] * 3)


@pytest.mark.parametrize("role", ["strata", "clusters"])
def test_other_groups_are_not_pooled(role):
    rows = np.arange(len(AGE))
    fits = [
        fb.mediate(AGE, GENES, RESPONSE, method="bayes", **{role: groups})
        for groups in (rows // 2, rows % (len(AGE) // 2))
    ]
    with pytest.raises(fb.InputError, match=role):
        fb.pool(fits)
