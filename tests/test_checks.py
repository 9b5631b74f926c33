"""`Fit.check` on simulated studies, each with one trouble that is far beyond its threshold."""

import html
import pickle

import numpy as np
import pandas as pd
import pytest

import freebird as fb
from freebird._results import refits
from harness.simulated_outcomes import censored_times, diagnoses

NAMES = [
    "other methods",
    "hidden factors",
    "skewed mediators",
    "influential samples",
    "residuals",
]
FAMILIES = ["linear", "binary", "survival"]


def simulated(n=300, p=400, seed=0):
    """The exposure, the mediators, the outcome without its noise, and a generator."""
    rng = np.random.default_rng(seed)
    s, g = rng.normal(size=n), rng.normal(size=(n, p))
    g[:, :2] += 0.5 * s[:, None]
    return s, g, 0.5 * (g[:, 0] + g[:, 1] + s), rng


def fitted(s, g, predictor, rng, family="linear", **options):
    outcome = predictor + rng.normal(size=len(s))
    if family == "binary":
        outcome = diagnoses(predictor, 0.4, rng)
    if family == "survival":
        outcome, options["event"] = censored_times(predictor, "log-normal", 0.3, rng)
    return fb.mediate(s, g, outcome, family=family, **{"method": "bayes"} | options)


def row(fit, name):
    return fit.check().set_index("check").loc[name]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("complete", [False, True])
def test_the_table(family, complete):
    s, g, predictor, rng = simulated(120, 150)
    fit = fitted(s, g, predictor - 0.5 * complete * s, rng, family, complete=complete)
    table = fit.check()
    assert table.columns.tolist() == ["check", "value", "ok", "advice"]
    assert table["check"].tolist() == NAMES
    assert table["ok"].dtype == bool
    assert np.isfinite(table["value"]).all()
    assert ((table["advice"] == "") == table["ok"]).all()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).check(), table)
    table.loc[0, "check"] = "changed"
    assert fit.check()["check"].tolist() == NAMES


def test_clean_studies_mostly_pass():
    passed = [fitted(*simulated(100, 150, seed)).check()["ok"].all() for seed in range(30)]
    assert sum(passed) >= 22  # At the promised 90%, fewer has a chance of 0.2%.


def test_the_dense_prior_stands_beside_the_sparse_one():
    s, g, *_ = simulated(200, 300)
    sparse, dense = (
        fitted(s, g, g[:, 0], np.random.default_rng(1), prior=prior)
        for prior in ("sparse", "dense")
    )
    estimate = dense.tidy()["estimate"][0]
    assert f"act a little, the indirect effect is {estimate:#.3g}" in sparse.summary()
    assert "If many" not in dense.summary()


def test_other_methods():
    rng = np.random.default_rng(0)
    group, g = rng.integers(6, size=600), rng.normal(size=(600, 50))
    g[:, :15] += 0.5 * (group > 0)[:, None]
    y = 2 * (group > 0) + rng.normal(size=600)
    found = row(
        fb.mediate(pd.Series(list("abcdef"))[group].to_numpy(), g, y, method="zhou"),
        "other methods",
    )
    assert not found["ok"]
    assert 'method="bayes"' in found["advice"]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_hidden_batch_until_it_is_a_covariate(family):
    s, g, predictor, rng = simulated()
    batch = 0.6 * s + rng.normal(size=300)
    study = s, g + np.outer(batch, rng.normal(0, 0.6, 400)), predictor + batch, rng, family
    assert not row(fitted(*study), "hidden factors")["ok"]
    for adjust in ("project", "stack"):
        assert row(fitted(*study, covariates=batch, adjust=adjust), "hidden factors")["ok"]


def test_what_clusters_share_by_chance_is_no_hidden_factor():
    codes, passed = np.arange(300) // 10, 0
    for rng in map(np.random.default_rng, range(20)):
        s, factor = rng.normal(size=(2, 30))[:, codes]
        g = rng.normal(size=(300, 40)) + np.outer(factor, rng.normal(size=40))
        passed += row(fitted(s, g, factor, rng, clusters=codes), "hidden factors")["ok"]
    assert passed >= 16  # Without the clusters about half would pass.


def test_small_clean_studies_mostly_pass():
    passed = [fitted(*simulated(20, 4, seed)).check()["ok"].all() for seed in range(30)]
    assert sum(passed) >= 22


def test_mediators_that_are_a_yes_or_a_no_are_not_skewed():
    s, g, predictor, rng = simulated(300, 20)
    assert row(fitted(s, 1.0 * (g > 0.2), predictor, rng), "skewed mediators")["ok"]


@pytest.mark.filterwarnings("ignore:The mediators look like raw")
@pytest.mark.parametrize("kind", ["intensities", "zeros", "dominated"])
@pytest.mark.filterwarnings("ignore:.*If it failed")
def test_skewed_mediators_also_after_covariates(kind):
    s, g, predictor, rng = simulated(150, 100)
    raw = {
        "intensities": np.exp(g),
        "zeros": (g > 0.1) * (3 + g),
        "dominated": g + np.r_[15, -15, np.zeros(148)][:, None],
    }[kind]
    fit = fitted(s, raw, predictor, rng, covariates=rng.normal(size=(150, 2)))
    assert not row(fit, "skewed mediators")["ok"]


def test_a_rare_exposure_does_not_make_its_mediators_skewed():
    s, g, _, rng = simulated(300, 20)
    rare = 1.0 * (s > 1.5)
    assert row(fitted(rare, g + 8 * rare[:, None], rare, rng), "skewed mediators")["ok"]


def test_an_influential_sample_is_named_but_not_in_the_report(tmp_path):
    s, g, predictor, rng = simulated(100, 20)
    s[7], predictor[7] = 5, -8
    ids = [f"patient{i}x" for i in range(100)]
    y = pd.Series(predictor + rng.normal(size=100), ids)
    fit = fb.mediate(pd.Series(s, ids), pd.DataFrame(g, ids), y, method="bayes")
    assert "'patient7x'" in row(fit, "influential samples")["advice"]
    fit.report(tmp_path / "fit.html")
    page = html.unescape((tmp_path / "fit.html").read_text())
    assert "Leaving out one sample" in page
    assert "patient7x" not in page
    assert page.index("should be read with caution") < page.index("<h2>Effects")
    assert all(name in page for name in NAMES)


def test_residuals():
    s, g, predictor, rng = simulated()
    uneven = predictor + np.exp(0.6 * s) * rng.uniform(-2, 2, 300)
    for y, advice in [(uneven, 'se="robust"'), (predictor + rng.exponential(size=300), "skew")]:
        assert advice in row(fb.mediate(s, g, y, method="bayes"), "residuals")["advice"]
    robust = fb.mediate(s, g, uneven, method="bayes", se="robust")
    assert "unequal" not in row(robust, "residuals")["advice"]


@pytest.mark.parametrize("family", FAMILIES)
def test_curvature(family):
    s, g, predictor, rng = simulated()
    assert (
        "curvature" in row(fitted(s, g, predictor + 1.5 * s**2, rng, family), "residuals")["advice"]
    )


@pytest.mark.parametrize("method", ["zhou", "balanced", "bayes"])
def test_the_summary_and_the_checks_share_their_refits(method, monkeypatch):
    calls, fitter = [], refits.estimate
    monkeypatch.setattr(refits, "estimate", lambda *args: calls.append(1) or fitter(*args))
    fit = fitted(*simulated(80, 100), method=method)
    assert calls == []
    fit.summary(), fit.check(), fit.summary()
    assert len(calls) == 1 + (method == "bayes")  # another method, and the dense prior


@pytest.mark.parametrize(("n", "p"), [(7, 1), (8, 300), (30, 3), (2500, 8)])
@pytest.mark.parametrize("method", ["zhou", "bayes"])
def test_odd_sizes(n, p, method):
    s, g, y = (np.random.default_rng(k).normal(size=size) for k, size in enumerate([n, (n, p), n]))
    assert np.isfinite(fb.mediate(s, np.c_[g, g], y, method=method).check()["value"]).all()


def test_units_do_not_matter():
    s, g, predictor, rng = simulated(100, 30)
    y = predictor + rng.normal(size=100)
    one, other = (fb.mediate(a * s, g / a, 7 - a * y, method="bayes").check() for a in (1, -1e4))
    np.testing.assert_allclose(one["value"], other["value"], atol=0.1)


def test_a_check_that_cannot_be_made_says_why():
    s, g, predictor, rng = simulated(60, 90)
    with pytest.warns(fb.FreebirdWarning, match="copy"):
        fit = fitted(s, np.c_[g, s], predictor, rng, method="zhou")
    found = row(fit, "other methods")
    assert not found["ok"]
    assert "determine the exposure" in found["advice"]


def test_the_command_prints_the_rows_that_are_not_ok(run, tmp_path):
    s, g, predictor, rng = simulated(300, 20)
    ids = pd.Index([f"s{i}" for i in range(300)], name="id")
    y = predictor + np.exp(0.6 * s) * rng.uniform(-2, 2, 300)
    pd.DataFrame({"s": s, "y": y}, ids).to_csv(tmp_path / "p.csv")
    pd.DataFrame(g, ids).add_prefix("g").to_csv(tmp_path / "m.csv")
    words = "fit", f"--phenotypes={tmp_path}/p.csv", f"--mediators={tmp_path}/m.csv", "--outcome=y"
    words += "--exposure=s", "--method=bayes"
    status, text, _ = run(*words, "--prior=dense")
    assert status == 0
    assert "dense prior" in text
    assert "- residuals: The residuals show unequal variance. Fit again with --se robust" in text
    assert "skewed mediators" not in text
    assert "residuals" not in run(*words, "--no-check")[1]
