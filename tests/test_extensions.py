"""The balanced estimator, robust errors, shares, single mediators, surrogates and permutations."""

import pickle
import time

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Lasso
from test_mediate import simulate
from test_solvers import highs

import freebird as fb
from freebird._api import mediate as _mediate
from freebird._solvers.scaled_lasso import quantile_penalty


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(12, 60),
    p=st.integers(1, 200),
    q=st.integers(1, 3),
    se=st.sampled_from(["classical", "robust"]),
)
def test_a_direct_effect_cannot_move_the_balanced_indirect_one(seed, n, p, q, se):
    s, g, y, z = simulate(seed, n, p, q)
    one, other = (
        fb.mediate(s, g, v, covariates=z, method="balanced", se=se)
        for v in (y, y + 30 * s.sum(axis=1))
    )
    shift = (other.tidy()["estimate"] - one.tidy()["estimate"]).tolist()
    assert shift == pytest.approx([0] * q + [30] * 2 * q, abs=1e-6)
    assert other.vcov().to_numpy() == pytest.approx(one.vcov().to_numpy(), rel=1e-5, abs=1e-9)
    assert np.linalg.eigvalsh(one.vcov())[0] > -1e-12


def test_balanced_with_copies(study):
    s, g, y = study
    plain = fb.mediate(s, g, y, method="balanced").tidy()
    doubled = fb.mediate(s, pd.concat([g, -g], axis=1), y, method="balanced").tidy()
    assert abs(plain["estimate"][0] - doubled["estimate"][0]) < plain["se"][0]
    g = g.assign(rest=s - g["g0"])[["g0", "rest", "g5"]]
    with pytest.raises(fb.InputError, match="cannot be told apart"):
        fb.mediate(s, g, y, method="balanced")
    table = fb.scan_sets(s, g, y, {"a": ["g0", "rest"], "b": ["g0"]}, method="balanced")
    assert table["status"].tolist() == ["determined by mediators", "ok"]


@pytest.mark.parametrize("complete", [False, True])
def test_scans_take_the_options(study, calls, complete):
    s, g, y = study
    options = {"method": "balanced", "se": "robust", "complete": complete}
    by_set = fb.scan_sets(s, g, y, {"all": list(g)}, **options)
    assert by_set["z"][0] == pytest.approx(fb.mediate(s, g, y, **options).tidy()["z"][0])
    by_variant = fb.scan_variants(calls[["rs0"]], g, y, screen=None, **options)
    assert by_variant["z"][0] == pytest.approx(
        fb.mediate(calls["rs0"], g, y, **options).tidy()["z"][0]
    )


def test_robust_errors_of_a_rare_exposure_stay_honest(study):
    s, g, y = study
    rare = (s == s.max()).astype(int)
    classical, robust = (
        fb.mediate(rare, g, y, se=se).tidy()["se"] for se in ("classical", "robust")
    )
    assert (robust >= classical * (1 - 1e-9)).all()


def test_a_long_fit_names_the_faster_method(study, monkeypatch, capsys):
    slow(monkeypatch)
    fb.mediate(*study)
    assert '"balanced" is much faster' in capsys.readouterr().err
    fb.mediate(*study, method="balanced")
    said = capsys.readouterr().err
    assert "Fitting" in said
    assert "faster" not in said


def slow(monkeypatch):
    estimate = _mediate.estimate
    monkeypatch.setattr("freebird._io.progress.PATIENCE", 0.01)
    monkeypatch.setattr(_mediate, "estimate", lambda *given: time.sleep(0.3) or estimate(*given))


def test_a_quick_fit_shows_no_progress(study, monkeypatch, capsys):
    monkeypatch.setattr("freebird._io.progress.PATIENCE", 1000)
    fb.mediate(*study)
    assert "Fitting" not in capsys.readouterr().err


def test_proportion(study):
    s, g, y = study
    fit = fb.mediate(*study, method="balanced")
    (indirect, _, total), share = fit.tidy()["estimate"], fit.proportion().iloc[0]
    assert share["ci_low"] < share["estimate"] == indirect / total < share["ci_high"]
    vague = fb.mediate(s, g, y - 0.99 * total * s).proportion().iloc[0]
    assert (vague["ci_low"], vague["ci_high"]) == (-np.inf, np.inf)
    assert "too uncertain" in vague["note"]
    with pytest.raises(fb.InputError, match="complete"):
        fb.mediate(*study, complete=True).proportion()


def test_mediators_keep_their_names_and_units():
    s, g, y, z = simulate(0, 200, 50, 2)
    g = pd.DataFrame(g).add_prefix("$_{gene")
    g.insert(0, "flat", 1.0)
    with pytest.warns(fb.FreebirdWarning, match="flat"):
        fit, other = [fb.mediate(s, g * k, y, covariates=z) for k in (1, 1000)]
    table = pickle.loads(pickle.dumps(fit)).mediators()
    assert table.query("q_value < 0.05")[["mediator", "exposure"]].to_numpy().tolist() == [
        ["$_{gene0", "exposure_0"]
    ]
    ols = sm.OLS(g["$_{gene0"], np.c_[s, z, np.ones(200)]).fit()
    assert table.loc[0, "exposure_path":"exposure_path_se"].tolist() == pytest.approx(
        [ols.params.iloc[0], ols.bse.iloc[0]]
    )
    assert other.mediators()["product"].tolist() == pytest.approx(table["product"].tolist())
    few = fit.mediators(top=3)
    assert (few["outcome_path"].count(), few["p_value"][0]) == (
        6,
        pytest.approx(table["p_value"][0]),
    )
    fit.plot(kind="mediators").figure.canvas.draw()


def plain_scaled_lasso(x, y):
    sigma = y.std()
    for _ in range(60):
        coef = Lasso(sigma * quantile_penalty(*x.shape), tol=1e-12, max_iter=10**5).fit(x, y).coef_
        sigma = np.std(y - x @ coef)
    return coef, sigma


def test_ptehd_equals_its_formulas_with_other_solvers():
    rng = np.random.default_rng(0)
    st_, sc = rng.normal(0.2, 2, (40, 60)), rng.normal(0, 2, (30, 60))
    yt, yc = st_[:, 0] - 3 + rng.normal(size=40), sc[:, 0] + rng.normal(size=30)
    result = fb.ptehd(yt, yc, st_, sc, (0.6, 1))

    (bt, sigma), bc = plain_scaled_lasso(st_, yt), plain_scaled_lasso(sc, yc)[0]
    a, x, ct, cc = st_.mean(0) - sc.mean(0), st_ - st_.mean(0), np.cov(st_.T), np.cov(sc.T)
    w, v = highs(x * np.sqrt(40 / 39), a, 0.6), yt.var(ddof=1) - sigma**2
    assert result["est_id"] == pytest.approx(a @ bt + w @ x.T @ (yt - x @ bt) / 40, rel=1e-6)
    expected = [(v + sigma**2 * w @ ct @ w) / 40 + bt @ cc @ bt / 30, v / 40 + bc @ cc @ bt / 30]
    assert result["V"][0] == pytest.approx(expected, rel=1e-6)
    assert result["est_total"] == pytest.approx(yt.mean() - yc.mean())

    edge = fb.ptehd(yt, yc, pd.DataFrame(st_), pd.DataFrame(sc).iloc[:, ::-1])["lambda_used"]
    assert highs(x, a, 0.999 * edge) is None
    assert highs(x, a, 1.001 * edge) is not None
    with pytest.raises(fb.InputError, match="lambda_range"):
        fb.ptehd(yt, yc, st_, sc, (0, edge / 2))
    with pytest.raises(fb.InputError, match="same markers"):
        fb.ptehd(yt, yc, st_, sc[:, 1:])


def test_permutations_are_seeded(study, calls, tmp_path):
    def scan(**options):
        return fb.scan_variants(calls, *study[1:], permutations=19, **options)

    table = scan(n_jobs=1)
    assert table["p_permutation"].equals(
        scan(block_size=7, out=tmp_path / "a.csv")["p_permutation"]
    )
    assert "permutation_threshold" in (tmp_path / "a.csv.json").read_text()
    assert table.attrs != scan(seed=1).attrs
    assert table["p_permutation"][0] == 0.05
    assert (table["p_permutation"] <= 0.05).equals(
        table["p_value"] < table.attrs["permutation_threshold"]
    )
