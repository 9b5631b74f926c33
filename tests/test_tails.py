"""A variant's p-value holds for few carriers and skewed outcomes, and ties count against a hit."""

from itertools import combinations
from math import comb

import numpy as np
import pytest
from scipy.stats import norm

import freebird as fb
from freebird._solvers.saddlepoint import log_permutation_p

pytestmark = [
    pytest.mark.filterwarnings("ignore:The z and interval overstate"),
    pytest.mark.filterwarnings("ignore:The mediators look like raw"),
]


def test_the_warning_of_few_carriers_points_at_the_caller():
    rng = np.random.default_rng(0)
    g = rng.lognormal(sigma=2, size=(60, 20))
    y = g[:, 0] + rng.normal(size=60)
    with pytest.warns(fb.FreebirdWarning, match="few carriers") as caught:
        fb.scan_variants(np.eye(60, dtype=int), g, y)
    assert caught[0].filename == __file__


def skewed_study(n, seed=0):
    rng = np.random.default_rng(seed)
    g = rng.lognormal(size=(n, 20))
    return g, g[:, 0] + g[:, 1] + rng.normal(size=n)


def carried_by(groups, n):
    calls = np.zeros((n, len(groups)))
    for j, carriers in enumerate(groups):
        calls[list(carriers), j] = 1
    return calls


@pytest.mark.parametrize("options", [{}, {"se": "robust"}, {"method": "balanced"}])
@pytest.mark.parametrize(("n", "carriers"), [(60, 1), (60, 2), (30, 3)])
def test_every_possible_rare_variant(n, carriers, options):
    calls = carried_by(list(combinations(range(n), carriers)), n)
    table = fb.scan_variants(calls, *skewed_study(n), n_jobs=1, **options)
    assert set(table["status"]) == {"ok"}
    assert table["p_value"].min() >= 1 / comb(n, carriers)
    for level in (0.001, 0.01, 0.04):
        assert (table["p_value"] < level).mean() <= 1.5 * level


def test_incomplete_mediation_is_checked_too():
    g, y = skewed_study(60)
    calls = carried_by([np.argsort(g[:, 0] + g[:, 1])[-2:]], 60)
    row = fb.scan_variants(calls, g, y, complete=False).iloc[0]
    assert 2 * norm.sf(row["z"]) < 1 / comb(60, 2) <= row["p_value"]


def test_a_misleading_interval_is_named():
    g, y = skewed_study(60)
    with pytest.warns(fb.FreebirdWarning, match="1 variant with few carriers: 0. Go by p_value"):
        fb.scan_variants(carried_by([[y.argmax()], [y.argsort()[30]]], 60), g, y)


@pytest.mark.parametrize("kind", ["calls", "dosages", "gaps"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_saddlepoint_follows_real_shuffles(kind, sign):
    rng = np.random.default_rng(0)
    weights, calls = rng.lognormal(size=50), rng.binomial(2, 0.2, 50) * 1.0
    if kind == "dosages":
        calls = np.clip(calls + rng.normal(0, 0.15, 50), 0, 2)
    if kind == "gaps":
        calls[:5] = calls[5:].mean()
    weights, calls = weights - weights.mean(), calls - calls.mean()
    scores = rng.permuted(np.tile(calls / calls.std(ddof=1), (200_000, 1)), axis=1) @ weights
    for tail in (0.01, 0.001):
        score = sign * np.quantile(sign * scores, 1 - tail)
        found = np.exp(log_permutation_p(calls[None], weights, np.array([score]))[0])
        assert found == pytest.approx(2 * tail, rel=0.3)


@pytest.mark.parametrize("variants", [1000, 6000])
def test_a_shuffle_that_ties_counts_against_the_hit(variants):
    rng = np.random.default_rng(0)
    calls = carried_by([rng.choice(60, 2, replace=False) for _ in range(variants)], 60)
    table = fb.scan_variants(calls, *skewed_study(60), permutations=39, n_jobs=1)
    tie = 1 - (1 - 1 / comb(60, 2)) ** variants
    assert table["p_permutation"].min() >= tie - 3 * np.sqrt(tie * (1 - tie) / 39)


def test_a_stratified_variant_keeps_its_power():
    rng, group = np.random.default_rng(0), np.arange(400) % 2
    calls, g = rng.binomial(2, 0.1 + 0.8 * group), rng.normal(size=(400, 20))
    g[:, 0] += calls
    y = g[:, 0] + 2 * group + rng.normal(size=400)
    row = fb.scan_variants(calls, g, y, covariates=group).iloc[0]
    assert row["neg_log10_p"] > -0.9 * np.log10(row["ols_p_value"]) > 5
