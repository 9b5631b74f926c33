"""The short cuts for large fits give what the plain way gives."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy.optimize import linprog

import freebird as fb
from freebird._estimators import tall
from freebird._solvers import constrained_l1 as solver
from freebird._solvers.feasibility import smallest_tau
from freebird._solvers.gram import Gram


def awkward(kind, rng):
    """An exposure as the last of 241 columns, for 120 samples."""
    s, g = rng.normal(size=120), rng.normal(size=(240, 120))
    if kind == "copies":
        g[120:] = g[:120]
    if kind == "near copies":
        g[120:] = g[:120] + 1e-4 * g[120:]
    if kind == "factors":
        g += 2 * rng.normal(size=(240, 3)) @ rng.normal(size=(3, 120))
    if kind == "counts":
        g = rng.binomial(2, 0.2, g.shape) * 1.0
    x = np.vstack([g, s])
    x -= x.mean(axis=1, keepdims=True)
    return x / x.std(axis=1, ddof=1, keepdims=True)


@pytest.mark.parametrize("kind", ["plain", "copies", "near copies", "factors", "counts"])
def test_a_guessed_start_ends_at_highs_optimum(kind, monkeypatch):
    x, guesses, guess = awkward(kind, np.random.default_rng(0)), [], solver.guessed_start
    monkeypatch.setattr(solver, "FEW_WEIGHTS", 5)
    monkeypatch.setattr(solver, "guessed_start", lambda *args: guesses.append(1) or guess(*args))
    gram, sigma = Gram(x, 120), x @ x.T / 120
    target = np.append(sigma[-1, :-1], 0)
    least = smallest_tau(gram, target)
    miss = np.block([[sigma, -np.ones((241, 1))], [-sigma, -np.ones((241, 1))]])
    edge = linprog(np.eye(242)[-1], miss, np.append(target, -target), bounds=(None, None))
    assert least == pytest.approx(edge.fun, rel=1e-5, abs=1e-7)

    tau = max(0.05, 1.1 * least)
    assert len(gram.spectrum.values) > 100
    found = solver.constrained_l1(gram, target, tau).weights
    both = np.block([[sigma, -sigma], [-sigma, sigma]])
    best = linprog(np.ones(482), both, np.append(tau + target, tau - target))
    assert guesses
    assert found.norm == pytest.approx(best.fun, rel=1e-6)


@pytest.mark.parametrize("method", ["zhou", "balanced", "bayes"])
@pytest.mark.parametrize("option", ["plain", "robust", "clusters", "complete", "stack"])
def test_a_tall_fit_is_that_of_its_samples(method, option, monkeypatch):
    rng, n = np.random.default_rng(0), 2400
    s, age, g = rng.normal(size=(n, 2)), rng.normal(size=n), rng.normal(size=(n, 30))
    g[:, :3] += s[:, :1] + age[:, None]
    y = g[:, 0] - g[:, 5] + (1 + np.abs(s[:, 0])) * rng.normal(size=n)
    options = {
        "robust": {"se": "robust"},
        "clusters": {"clusters": np.arange(n) // 4},
        "complete": {"complete": True},
        "stack": {"adjust": "stack"},
    }.get(option, {})
    fast = fb.mediate(s, g, y, covariates=age, method=method, **options)
    tables = fast.tidy(), fast.mediators().drop(columns="probability", errors="ignore")
    monkeypatch.setattr(tall, "is_tall", lambda sample: False)
    plain = fb.mediate(s, g, y, covariates=age, method=method, **options)
    assert_frame_equal(tables[1], plain.mediators()[tables[1].columns], rtol=1e-6)
    columns = ["estimate", "se"]
    assert_frame_equal(tables[0][columns], plain.tidy()[columns], rtol=1e-6)


@pytest.mark.parametrize("family", ["linear", "binary", "cox"])
def test_a_tall_fit_is_the_same_in_blocks_of_any_size(family, monkeypatch):
    rng, n = np.random.default_rng(0), 1200
    s, g = rng.normal(size=n), rng.normal(size=(n, 30))
    g[:, :3] += s[:, None]
    y = 0.5 * g[:, 0] + rng.normal(size=n)
    outcome = {
        "linear": {"outcome": y},
        "binary": {"outcome": y > 0},
        "cox": {"outcome": np.exp(-y), "event": rng.random(n) < 0.7},
    }[family]
    tables = []
    for size in (n, 500):
        monkeypatch.setattr(tall, "SAMPLES_AT_ONCE", size)
        fit = fb.mediate(s, g, **outcome, family=family, method="bayes")
        tables.append(fit.tidy()[["estimate", "se"]])
    assert_frame_equal(*tables, rtol=1e-5)


def test_real_expression_needs_no_slow_solver(real_data, monkeypatch):
    monkeypatch.setattr("freebird._solvers.feasibility.smallest_by_interior_point", None)
    genes = fb.datasets.load_paracetamol().expression.to_numpy()
    for j in (1600, 2000):  # Undamped, the guess of the radius diverges for these.
        fit = fb.mediate(genes[:, j], np.delete(genes, [j, j + 1], axis=1), genes[:, j + 1])
        assert fit.diagnostics.tau_smallest > 0
