"""What `mediate` computes, and what it must not depend on."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space
from test_solvers import highs

import freebird as fb
from freebird._solvers.gram import Gram
from freebird._solvers.scaled_lasso import scaled_lasso


def simulate(seed, n, p, q):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, 2))
    s = rng.normal(size=(n, q)) + z[:, :1]
    g = rng.normal(size=(n, p)) + s @ np.eye(q, p) + 0.3 * z[:, 1:]
    return s, g, g[:, 0] + 0.5 * s[:, 0] + z[:, 1] + rng.normal(size=n), z


@pytest.mark.parametrize("complete", [False, True])
def test_equals_the_papers_formulas_with_highs(complete):
    s, g, y, _ = simulate(0, 50, 70, 2)
    s, g = ((v - v.mean(0)) / v.std(0, ddof=1) for v in (s, g))
    y, n = y - y.mean(), 50
    fit = fb.mediate(s, g, y, complete=complete)

    x, d = g, s.T @ g / n
    if not complete:
        x, d = np.c_[g, s], np.block([[d, np.zeros((2, 2))], [0 * d, s.T @ s / n]])
    omega = np.array([highs(x, row, fit.diagnostics.tau_used) for row in d])
    lasso, sigma = scaled_lasso(Gram(x.T.copy(), n), y), x.T @ x / n
    inverse = np.kron(np.eye(len(d) // 2), np.linalg.inv(s.T @ s / n))
    estimate = inverse @ (omega @ x.T @ y / n - (omega @ sigma - d) @ lasso.coef)
    v = lasso.sigma**2 * inverse @ omega @ sigma @ omega.T @ inverse
    v[:2, :2] += (sm.OLS(y, sm.add_constant(s)).fit().scale - lasso.sigma**2) * inverse[:2, :2]

    assert fit.tidy()["estimate"][: len(d)].to_numpy() == pytest.approx(estimate, rel=1e-6)
    assert fit.vcov().to_numpy() == pytest.approx(v / n, rel=1e-6)
    wald = estimate[:2] @ np.linalg.solve(v[:2, :2] / n, estimate[:2])
    assert fit.joint_test()[:3] == pytest.approx((wald, 2, np.exp(-wald / 2)), rel=1e-5)


@settings(max_examples=120)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(15, 60),
    p=st.integers(1, 200),
    q=st.integers(1, 3),
    options=st.sampled_from(
        [
            {},
            {"complete": True},
            {"adjust": "stack"},
            {"penalise_direct": False},
            {"se": "robust"},
            {"method": "balanced"},
            {"method": "balanced", "complete": True, "se": "robust"},
        ]
    ),
)
def test_z_ignores_units_and_order(seed, n, p, q, options):
    s, g, y, z = simulate(seed, n, p, q)
    rng = np.random.default_rng(seed)
    rows = rng.permutation(n)

    def disguise(values):
        return (values[rows] + 3) * 10 ** rng.uniform(-6, 7, values.shape[1:])

    plain = fb.mediate(s, g, y, covariates=z, **options).tidy()["z"].to_numpy()
    others = disguise(s)[:, ::-1], disguise(g)[:, rng.permutation(p)], disguise(y)
    other = fb.mediate(*others, covariates=disguise(z)[:, ::-1], **options).tidy()["z"].to_numpy()
    assert other.reshape(-1, q)[:, ::-1].ravel() == pytest.approx(plain, abs=1e-6)


@pytest.mark.parametrize("complete", [False, True])
def test_covariates_cost_one_sample_each(complete):
    s, g, y, z = simulate(1, 40, 60, 1)
    rotation = null_space(np.ones((1, 38))) @ null_space(np.c_[np.ones(40), z].T).T
    smaller = fb.mediate(rotation @ s, rotation @ g, rotation @ y, complete=complete)
    adjusted = fb.mediate(s, g, y, covariates=np.c_[z, z.sum(axis=1)], complete=complete)
    pd.testing.assert_frame_equal(adjusted.tidy(), smaller.tidy(), rtol=1e-6)


@pytest.mark.parametrize("adjust", ["project", "stack"])
def test_total_is_least_squares(adjust):
    s, g, y, z = simulate(2, 40, 60, 2)
    fit = fb.mediate(s, g, y, covariates=z, adjust=adjust)
    ols = sm.OLS(y, np.c_[s, z, np.ones(40)]).fit()
    assert fit.tidy()["estimate"].to_numpy()[-2:] == pytest.approx(ols.params[:2])
    assert fit.vcov("total").to_numpy() == pytest.approx(ols.cov_params()[:2, :2])


def test_one_mediator_is_the_product_of_coefficients():
    s, g, y, _ = simulate(3, 40, 1, 1)
    a = sm.OLS(g, np.c_[s, np.ones(40)]).fit().params[0]
    b = sm.OLS(y, np.c_[g, s, np.ones(40)]).fit().params
    assert fb.mediate(s, g[:, 0], y).tidy()["estimate"][:2].tolist() == pytest.approx(
        [a * b[0], b[1]]
    )


def test_unpenalised_direct_effect_does_not_leak(study):
    s, g, y = study
    one, other = (fb.mediate(s, g, v, penalise_direct=False).tidy() for v in (y, y + 5 * s))
    assert (other["estimate"] - one["estimate"]).tolist() == pytest.approx([0, 5, 5], abs=1e-7)


def test_tau_is_raised_silently_or_used_as_given(study):
    fit = fb.mediate(*study)
    record = fit.diagnostics
    assert record.tau_requested == pytest.approx(np.sqrt(np.log(90) / 60) / 3)
    assert record.tau_used == pytest.approx(1.1 * record.tau_smallest)
    assert "raised from" in fit.summary()
    with pytest.raises(fb.InputError, match="smallest feasible") as error:
        fb.mediate(*study, tau=0.01)
    named = float(str(error.value).split("data is ")[1].split(". ")[0])
    assert named == pytest.approx(record.tau_smallest, rel=1e-3)
    assert fb.mediate(*study, tau=named).diagnostics.tau_used == named


@pytest.mark.parametrize("se", ["classical", "robust"])
@pytest.mark.parametrize("options", [{"complete": True}, {"method": "balanced"}])
def test_nothing_selected_gives_p_of_one_and_no_certainty(options, se):
    basis = null_space(np.ones((1, 30)))
    s, g, y = basis[:, 0], basis[:, 2:8], basis[:, 0] + basis[:, 1]
    fit = fb.mediate(s, g, y, se=se, **options)
    table = fit.tidy()
    assert fit.diagnostics.mediators_selected == ()
    rounding = 0 if fit.complete else 1e-12  # The balanced estimate is a difference of two sums.
    found = table.loc[0, ["estimate", "z", "p_value", "neg_log10_p"]].tolist()
    assert found == pytest.approx([0, 0, 1, 0], rel=0, abs=rounding)
    assert table["se"][0] == pytest.approx(table["se"].iloc[-1] * np.sqrt(6 / 30))
    assert fit.joint_test().p_value == pytest.approx(1, rel=0, abs=rounding)


@pytest.mark.parametrize("complete", [False, True])
def test_zero_weights_never_give_certainty(complete):
    rng = np.random.default_rng(0)
    s, g = rng.normal(size=200), rng.normal(size=(200, 3))
    table = fb.mediate(s, g, 3 * s + g[:, 0], complete=complete, tau=2).tidy()
    assert table["estimate"][0] != 0
    assert (table["se"] > 0).all()
    assert abs(table["z"][0]) < 4


def test_duplicated_mediators_change_only_the_tuning(study):
    s, g, y = study
    doubled = pd.concat([g, -2 * g], axis=1)
    one, two = fb.mediate(s, g, y), fb.mediate(s, doubled, y)
    assert two.diagnostics.tau_smallest == pytest.approx(one.diagnostics.tau_smallest)
    assert abs(two.tidy()["estimate"][0] - one.tidy()["estimate"][0]) < 0.3 * one.tidy()["se"][0]


def test_result_is_immutable_and_picklable(study):
    fit = fb.mediate(*study, level=0.9)
    before = fit.tidy()
    table, covariance = fit.tidy(), fit.vcov()
    table.iloc[0, 2] = covariance.iloc[0, 0] = 99
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.level = 0.5
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.tidy().equals(before)
    assert copy.diagnostics == fit.diagnostics
    assert " ".join(before) == "effect exposure estimate se z p_value neg_log10_p ci_low ci_high"
    assert ((before["ci_high"] - before["estimate"]) / before["se"]).tolist() == pytest.approx(
        [1.644854] * 3
    )


def test_names_stay_text(study):
    s, g, y = study
    fit = fb.mediate(s.rename(r"<script>$\bad{$"), g, y.rename("$_$<b>x"))
    assert "<script>" not in fit._repr_html_()
    assert "<b>x" not in fit._repr_html_()
    ax = fit.plot()
    ax.figure.canvas.draw()
    assert ax.lines[-1].get_xdata().tolist() == fit.tidy()["estimate"].tolist()
