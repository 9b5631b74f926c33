"""The solvers against independent ones, on awkward designs."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from sklearn.linear_model import LassoLars

from freebird._solvers.constrained_l1 import constrained_l1
from freebird._solvers.feasibility import smallest_tau
from freebird._solvers.gram import Gram
from freebird._solvers.scaled_lasso import quantile_penalty, scaled_lasso

KINDS = ["plain", "correlated", "duplicates", "collinear", "binary", "low rank", "rounded copies"]
TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def highs(x, d, tau):
    """HiGHS's weights, or None if it finds the programme infeasible."""
    sigma = x.T @ x / len(x)
    both = np.block([[sigma, -sigma], [-sigma, sigma]])
    result = linprog(np.ones(2 * len(d)), both, np.r_[tau + d, tau - d], options=TIGHT)
    return None if result.x is None else result.x[: len(d)] - result.x[len(d) :]


def highs_smallest(x, d):
    ones = np.ones((len(d), 1))
    cost = np.r_[np.zeros(len(x)), 1]
    return linprog(
        cost, np.block([[x.T, -ones], [-x.T, -ones]]), np.r_[d, -d], bounds=(None, None)
    ).fun


def design(kind, n, m, rng):
    x = rng.normal(size=(n, m))
    half = m // 2
    if kind == "correlated":
        x += 5 * rng.normal(size=(n, 1))
    elif kind == "duplicates":
        x = x[:, rng.integers(half + 1, size=m)] * rng.choice([-1, 1], m)
    elif kind == "collinear":
        x[:, :half] = x[:, half : 2 * half] + np.roll(x[:, half : 2 * half], 1, axis=1)
    elif kind == "binary":
        x = (x > 1).astype(float)
        x[:2] = [[0], [1]]
    elif kind == "low rank":
        x = rng.normal(size=(n, 4)) @ rng.normal(size=(4, m))
    elif kind == "rounded copies":
        x[:, :half] = x[:, half : 2 * half].astype(np.float32)
    return (x - x.mean(axis=0)) / x.std(axis=0, ddof=1)


def programme(kind, n, m, complete, rng):
    x = design(kind, n, m + 1, rng)
    d = x.T @ x[:, -1] / n
    return (x[:, :-1], d[:-1]) if complete else (x, np.r_[d[:-1], 0])


shapes = {"n": st.integers(8, 45), "m": st.integers(1, 190), "seed": st.integers(0, 10**6)}


@pytest.mark.parametrize("kind", KINDS[:-1])
@settings(max_examples=40)
@given(complete=st.booleans(), tau=st.floats(0.01, 0.5), **shapes)
def test_objective_and_verdict_equal_highs(kind, n, m, seed, complete, tau):
    x, d = programme(kind, n, m, complete, np.random.default_rng(seed))
    gram, expected = Gram(x.T.copy(), n), highs(x, d, tau)
    smallest = smallest_tau(gram, d)
    assert smallest == pytest.approx(highs_smallest(x, d), abs=1e-7)
    assert (tau >= smallest) == (expected is not None)
    if expected is None:
        tau = 1.1 * smallest
        expected = highs(x, d, tau)
    weights = constrained_l1(gram, d, tau).weights
    assert weights.norm == pytest.approx(np.abs(expected).sum(), rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=25)
@given(complete=st.booleans(), **shapes)
def test_weights_exist_at_the_very_edge(kind, n, m, seed, complete):
    x, d = programme(kind, n, m, complete, np.random.default_rng(seed))
    gram = Gram(x.T.copy(), n)
    tau = smallest_tau(gram, d)
    weights = constrained_l1(gram, d, tau).weights
    assert np.abs(x.T @ x[:, weights.index] @ weights.value / n - d).max() <= tau + 1e-6


def test_an_infeasible_tau_never_returns_weights():
    x, d = programme("plain", 20, 60, False, np.random.default_rng(0))
    gram = Gram(x.T.copy(), 20)
    with pytest.raises(ArithmeticError):
        constrained_l1(gram, d, 0.9 * smallest_tau(gram, d))


def test_no_square_matrix_of_all_columns():
    x, d = programme("plain", 40, 12_000, False, np.random.default_rng(0))
    gram = Gram(x.T.copy(), 40)
    constrained_l1(gram, d, 0.45)  # compiles
    tracemalloc.start()
    constrained_l1(gram, d, 1.1 * smallest_tau(gram, d))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * x.nbytes


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=30)
@given(noise=st.sampled_from([0, 1e-3, 1, 30]), **shapes)
def test_scaled_lasso_is_optimal(kind, n, m, seed, noise):
    rng = np.random.default_rng(seed)
    x = design(kind, n, m, rng)
    y = 3 * x[:, 0] + x[:, :4] @ rng.uniform(0, 0.5, min(m, 4)) + noise * rng.normal(size=n)
    fit = scaled_lasso(Gram(x.T.copy(), n), y)
    penalty = fit.sigma * quantile_penalty(n, m)

    def objective(coef):
        return np.mean((y - x @ coef) ** 2) / 2 + penalty * np.abs(coef).sum()

    assert fit.residual == pytest.approx(y - x @ fit.coef, abs=1e-9)
    assert fit.sigma == pytest.approx(np.sqrt(np.mean(fit.residual**2)), abs=2e-6 * y.std())
    assert np.abs(x.T @ fit.residual / n).max() <= penalty + 1e-8 * y.std()
    if kind in ("plain", "correlated"):
        other = LassoLars(penalty, fit_intercept=False).fit(x, y).coef_
        assert objective(fit.coef) <= objective(other) + 1e-10
        assert x @ fit.coef == pytest.approx(x @ other, abs=1e-4)


@pytest.mark.parametrize("difference", [1e-3, 1e-5, 1e-7, 1e-8, 1e-9])
@pytest.mark.parametrize("seed", range(6))
def test_near_copies_give_nearly_the_optimum_of_the_originals(difference, seed):
    rng = np.random.default_rng(seed)
    x, d = programme("plain", 60, 60, True, rng)
    copies = np.hstack([x, x + difference * rng.normal(size=x.shape), x.astype(np.float32)])
    exposure = np.linalg.lstsq(x.T / 60, d)[0]
    weights = constrained_l1(Gram(copies.T.copy(), 60), copies.T @ exposure / 60, 0.06).weights
    expected = np.abs(highs(x, d, 0.06)).sum()
    assert weights.norm == pytest.approx(expected, rel=1e-6 + 30 * difference)
