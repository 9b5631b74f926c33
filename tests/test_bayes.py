import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arviz_stats.base import array_stats
from scipy.signal import lfilter
from scipy.stats import binom

import freebird as fb
from freebird import results
from freebird._results import refits
from freebird._simulation.cohort import correlated_mediators
from freebird._solvers import sampler
from freebird._solvers.convergence import error_from_correlations, r_hat


def indirect(*data, **options):
    return fb.mediate(*data, method="bayes", **options).tidy().iloc[0]


@pytest.mark.parametrize("correlation", [0.3, 0.9])
def test_diagnostics_equal_arvizs(correlation):
    draws = lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=(4, 2000)))
    draws[0] += 0.3
    assert r_hat(draws) == pytest.approx(array_stats.rhat(draws, method="split"))
    assert error_from_correlations(draws) == pytest.approx(array_stats.mcse(draws), rel=0.05)


@pytest.mark.parametrize("complete", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_units_order_and_seed_move_it_only_within_its_error(study, complete, seed):
    (s, g, y), rng = study, np.random.default_rng(seed)
    fit = fb.mediate(s, g, y, method="bayes", complete=complete)
    first, error = fit.tidy().iloc[0], fit.diagnostics.monte_carlo_error
    changed = (g * rng.choice([-1e3, 1e-3], 90) + 7).iloc[rng.permutation(60), rng.permutation(90)]
    outcome = 5 * (y if complete else y + rng.normal(0, 10) * s)
    other = indirect(-2 * s, changed, outcome.iloc[::-1], complete=complete, seed=seed)
    assert error <= 0.1
    assert abs(other["estimate"] / -2.5 - first["estimate"]) < 4 * np.sqrt(2) * error * first["se"]
    assert other["se"] / 2.5 == pytest.approx(first["se"], rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_reversing_the_outcome_reverses_the_effects(seed):
    """With few samples and every mediator shifted, a prior that favoured one sign would show."""
    s, g, y, _ = pathway(np.random.default_rng(seed), n=60, acting=30)
    one, other = (fb.mediate(s, g, sign * y, method="bayes") for sign in (1, -1))
    error = np.hypot(one.diagnostics.monte_carlo_error, other.diagnostics.monte_carlo_error)
    np.testing.assert_allclose(one.tidy()["z"], -other.tidy()["z"], atol=4 * error, rtol=0.05)


def pathway(rng, n, acting, p=600):
    """A simulated study in which the most shifted mediators act, and its indirect effect."""
    gamma, s = rng.normal(0, 0.12, p), rng.normal(size=n)
    is_acting = np.argsort(np.argsort(-np.abs(gamma))) < acting
    alpha = is_acting * np.sign(gamma) * 0.49 / np.sqrt(acting)
    g = correlated_mediators(n, p, rng) + np.outer(s, gamma)
    return s, g, g @ alpha + 0.5 * s + rng.normal(size=n), gamma @ alpha


@pytest.mark.parametrize(("acting", "prior"), [(30, "sparse"), (150, "dense")])
def test_a_pathway_is_covered(acting, prior):
    rng, errors = np.random.default_rng(0), []
    for _ in range(100):
        *data, truth = pathway(rng, 200, acting)
        with sampler.aiming(sampler.ROUGH_AIM):
            row = indirect(*data, prior=prior)
        errors.append((row["estimate"] - truth) / row["se"])
    # We aim at a coverage of 90%, which allows a bias of 0.65 standard errors. The mean of 100
    # errors has a Monte Carlo error of 0.1.
    assert abs(np.mean(errors)) < 0.65 + 2 * 0.1
    assert np.sum(np.abs(errors) < 1.96) >= binom.ppf(0.01, 100, 0.9)


def test_with_two_samples_for_each_mediator_it_is_least_squares(study):
    s, g, y = study
    ols = sm.OLS(y, np.c_[s, g.iloc[:, :30], np.ones(60)]).fit()
    for prior in ("sparse", "dense"):
        table = fb.mediate(s, g.iloc[:, :30], y, method="bayes", prior=prior).tidy()
        assert table["estimate"][1] == pytest.approx(ols.params.iloc[0], abs=1e-5)


def test_the_order_of_the_samples_in_a_large_study():
    s, g, y, _ = pathway(rng := np.random.default_rng(0), n=720, acting=30, p=800)
    order = rng.permutation(720)
    one, other = indirect(s, g, y), indirect(s[order], g[order], y[order])
    assert abs(one["estimate"] - other["estimate"]) < 0.4 * one["se"]


@pytest.mark.parametrize("prior", ["sparse", "dense"])
def test_a_scan_equals_mediate_whatever_the_jobs(study, prior):
    s, g, y = study
    sets = {size: list(g.columns[:size]) for size in (1, 5, 40, 90)}
    options = {"method": "bayes", "seed": 3, "prior": prior}
    table = fb.scan_sets(s, g, y, sets, n_jobs=1, **options)
    pd.testing.assert_frame_equal(
        table, fb.scan_sets(*study, sets, n_jobs=2, block_size=1, **options)
    )
    alone = [indirect(s, g[genes], y, seed=3, prior=prior)["estimate"] for genes in sets.values()]
    assert table["estimate"].tolist() == pytest.approx(alone, rel=1e-9)
    assert indirect(s, g, y, seed=4, prior=prior)["estimate"] != alone[-1]


def test_another_seed_does_not_resume_old_blocks(study, tmp_path, monkeypatch):
    monkeypatch.setattr("freebird._running.checkpoints.Checkpoint.finish", lambda *_: None)
    options = {"sets": {"a": ["g0", "g1"]}, "method": "bayes", "out": tmp_path / "a.csv"}
    fb.scan_sets(*study, **options)
    with pytest.warns(fb.FreebirdWarning, match="other inputs or options"):
        fb.scan_sets(*study, **options, seed=1)


@pytest.mark.parametrize("adjust", ["project", "stack"])
@pytest.mark.parametrize("se", ["classical", "robust"])
def test_with_many_samples_it_is_least_squares(adjust, se):
    rng = np.random.default_rng(0)
    s, age, g = rng.normal(size=(3000, 2)), rng.normal(size=3000), rng.normal(size=(3000, 6))
    s[:, 1] += 0.5 * s[:, 0] + age
    g += s @ rng.uniform(-0.5, 0.5, (2, 6)) + age[:, None]
    y = g @ rng.uniform(0.3, 1, 6) + s @ [1, -1] + age + rng.normal(size=3000)
    table = fb.mediate(s, g, y, covariates=age, method="bayes", adjust=adjust, se=se).tidy()
    ols = sm.OLS(y, np.c_[s, g, age, np.ones(3000)]).fit()
    assert np.abs(table["estimate"][2:4] - ols.params[:2]).max() < 0.2 * ols.bse[:2].min()
    assert table["se"][2:4].tolist() == pytest.approx(ols.bse[:2], rel=0.06)


@pytest.mark.parametrize(("n", "p"), [(7, 1), (7, 2), (8, 300), (30, 3)])
@pytest.mark.parametrize("complete", [False, True])
@pytest.mark.parametrize("se", ["classical", "robust"])
def test_tiny_studies_and_repeated_mediators(n, p, complete, se):
    rng = np.random.default_rng(0)
    s, g, y = rng.normal(size=n), rng.normal(size=(n, p)), rng.normal(size=n)
    fit = fb.mediate(s, np.c_[g, g], y, method="bayes", complete=complete, se=se)
    assert (fit.tidy()["se"] > 0).all()
    assert np.linalg.eigvalsh(fit.vcov()).min() > -1e-12


def test_a_perfectly_balanced_design():
    s, g = np.repeat([0, 1], 20), np.tile(np.random.default_rng(0).normal(size=(20, 5)), (2, 1))
    y = g[:, 0] + np.random.default_rng(1).normal(size=40)
    for complete in (False, True):
        row = indirect(s, g, y, complete=complete)
        assert abs(row["estimate"]) < 1e-6 < row["se"]


def test_chains_that_disagree(study, monkeypatch):
    def stuck(self, sweeps, advance=sampler.Chains.advance):
        advance(self, sweeps)
        self.draws[0, -sweeps:, 0] += 1

    monkeypatch.setattr(sampler.Chains, "advance", stuck)
    monkeypatch.setattr(sampler, "PATIENCE", 150)
    monkeypatch.setattr(sampler, "MOST_SWEEPS", 200)
    with pytest.warns(fb.FreebirdWarning, match="chains still disagree after 800 draws"):
        assert fb.mediate(*study, method="bayes").diagnostics.r_hat > 1.05
    table = fb.scan_sets(*study, {"all": list(study[1])}, method="bayes", n_jobs=1)
    assert table["status"][0] == "chains disagree"
    assert "chains did not agree" in fb.mediate(*study).summary()


def test_refusals(study, calls):
    s, g, y = study
    with pytest.raises(fb.InputError, match='tau is for method="zhou" or method="balanced"'):
        indirect(*study, tau=0.1)
    with pytest.raises(fb.InputError, match="prior must be one of 'sparse', 'dense'"):
        indirect(*study, prior="flat")
    with pytest.raises(fb.InputError, match='prior="dense" is for method="bayes"'):
        fb.mediate(*study, prior="dense")
    with pytest.raises(fb.InputError, match="seed must be"):
        indirect(*study, seed=-1)
    with pytest.raises(fb.InputError, match="too slow for a genome"):
        fb.scan_variants(calls, g, y, method="bayes")
    with pytest.warns(match="copy"), pytest.raises(fb.InputError, match="determine the exposure"):
        indirect(s, g.assign(again=s), y)


def test_probabilities_find_the_acting_mediators(study):
    table = fb.mediate(*study, method="bayes").mediators().set_index("mediator")
    assert table["probability"][["g0", "g1"]].min() > 0.95
    assert table["probability"].drop(["g0", "g1"]).mean() < 0.05
    assert "probability" not in fb.mediate(*study).mediators()


def test_the_second_opinion_is_computed_once_and_only_when_shown(study, monkeypatch):
    calls, fitter = [], refits.estimate
    monkeypatch.setattr(refits, "estimate", lambda *args: calls.append(1) or fitter(*args))
    fit = fb.mediate(*study, seed=5)
    fit.tidy(), fit.proportion(), fit.plot(), pickle.dumps(fit)
    assert not calls
    row = indirect(*study, seed=5)
    for text in (fit.summary(), repr(fit), fit._repr_html_()):
        assert f"{row['ci_low']:#.3g} to {row['ci_high']:#.3g}" in text.split("Second opinion")[1]
    assert calls == [1]


def test_disagreement_gets_a_sentence(run, tmp_path):
    s, g, y = fb.simulation.YuKelley(1.0, cancelling=True).draw(seed=0)
    ids = pd.Index([f"s{i}" for i in range(300)], name="id")
    pd.DataFrame({"s": s, "y": y}, ids).to_csv(tmp_path / "p.csv")
    pd.DataFrame(g, ids).add_prefix("g").to_csv(tmp_path / "m.csv")
    (tmp_path / "a.gmt").write_text("\t".join(["all", "", *(f"g{j}" for j in range(500))]))
    words = f"--phenotypes={tmp_path}/p.csv", f"--mediators={tmp_path}/m.csv", "--outcome=y"
    words += ("--exposure=s",)
    assert "bayes cannot tell the indirect effect" in run("fit", *words)[1]
    scan = run("scan-sets", *words, "--sets", tmp_path / "a.gmt", "--out", tmp_path / "o.csv")
    assert "bayes cannot tell the effect through all from zero" in scan[1]
    status, text, _ = run("fit", *words, "--method=bayes", "--seed=1")
    assert status == 0
    assert "Monte Carlo error" in text


@pytest.mark.parametrize("family", ["linear", "binary"])
def test_near_copies_that_the_exposure_tells_apart_converge(family):
    rng = np.random.default_rng(0)
    s, g = rng.normal(size=300), rng.normal(size=(300, 1000))
    g[:, 500:] = g[:, :500] + 0.02 * g[:, 500:]
    g[:, :40] += 0.5 * s[:, None]
    eta = 0.5 * g[:, :5].sum(axis=1) - s
    y = eta + rng.normal(size=300) if family == "linear" else eta > rng.logistic(size=300)
    fit = fb.mediate(s, g, y, method="bayes", family=family)
    row = fit.tidy().iloc[0]
    assert fit.diagnostics.monte_carlo_error <= sampler.TOLERATED_ERROR
    assert fit.diagnostics.r_hat <= sampler.TOLERATED_R_HAT
    assert abs(row["estimate"] - 5 * 0.5 * 0.5) < 3 * row["se"]


def test_a_fit_from_a_later_format_is_refused(study, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(results, "FIT_FORMAT_VERSION", 99)
        saved = pickle.dumps(fb.mediate(*study))
    with pytest.raises(fb.InputError, match="newer freebird"):
        pickle.loads(saved)
