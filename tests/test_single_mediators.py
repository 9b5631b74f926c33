"""The table of single mediators, in every family and with related samples. All simulated."""

import numpy as np
import pytest

import freebird as fb
from freebird._model.options import FAMILIES
from harness.running_example import trial
from harness.simulated_designs import outcome_of


@pytest.mark.parametrize("family", FAMILIES)
def test_both_paths_count_in_every_family(family):
    dose, genes, _, predictor, gamma, alpha = trial(900)
    rng = np.random.default_rng(1)
    table = fb.mediate(
        dose, genes, **outcome_of(family, predictor, rng.normal(size=900), rng)
    ).mediators()
    best = table.nsmallest(2, "p_value").sort_index()
    assert best.index.tolist() == np.flatnonzero(gamma * alpha).tolist()
    assert best["q_value"].max() < 0.05 < table["q_value"][299]  # which acts, and is not moved
    width = best["product_ci_high"] - best["product_ci_low"]
    assert np.all(np.abs(best["product"] - 0.25) < width)


def test_of_near_copies_only_the_group_is_found():
    dose, genes, response = trial(300)[:3]
    genes[:, 1] = genes[:, 0] + 0.03 * genes[:, 1]
    table = fb.mediate(dose, genes, response, method="balanced").mediators()
    assert table["q_value"][:2].min() > 0.05 > table["group_q_value"][:2].max()
    assert table["group"][0] == table["group"][1]


def test_a_subject_s_visits_are_not_so_many_subjects():
    rng, subject = np.random.default_rng(0), np.arange(240) // 6
    genes = rng.normal(size=(40, 100))[subject] + 0.3 * rng.normal(size=(240, 100))
    dose, response = rng.normal(size=(2, 40))[:, subject] + 0.3 * rng.normal(size=(2, 240))
    table = fb.mediate(dose, genes, response, method="bayes", clusters=subject).mediators()
    assert table["probability"].max() < 0.9
    assert table["q_value"].min() > 0.05


def test_paired_visits_keep_their_power():
    rng, subject, visit = np.random.default_rng(0), np.arange(120) // 2, np.arange(120) % 2
    genes = 2 * rng.normal(size=(60, 50))[subject] + 0.5 * rng.normal(size=(120, 50))
    genes[:, 0] += 0.6 * visit
    response = genes[:, 0] + rng.normal(size=120)
    for design in ("clusters", "strata"):
        table = fb.mediate(visit, genes, response, method="bayes", **{design: subject}).mediators()
        assert table["p_value"].idxmin() == 0
        assert table["exposure_path"][0] > 4 * table["exposure_path_se"][0]


def test_single_precision_is_kept_and_gives_the_same():
    dose, genes, response = trial(200, 12_000)[:3]
    single, double = (
        fb.mediate(dose, genes.astype(kind), response, method="bayes") for kind in ("f4", "f8")
    )
    assert single._study.data.mediators.values.dtype == np.float32
    one, other = single.tidy(), double.tidy()
    assert np.all(np.abs(one["estimate"] - other["estimate"]) < 0.4 * other["se"])
    assert np.allclose(single.mediators(50)["q_value"], double.mediators(50)["q_value"], atol=1e-3)


@pytest.mark.parametrize("n", [100, 3000])
def test_log_ratios_are_tested_though_they_add_up_to_zero(n):
    dose, genes, response = trial(n, 20)[:3]
    ratios = genes - genes.mean(axis=1, keepdims=True)
    table = fb.mediate(dose, ratios, response + ratios[:, 0], method="bayes").mediators()
    assert table["product"].notna().all()
    assert (table["outcome_path"] / table["outcome_path_se"]).idxmax() == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_moved_bystander_does_not_take_the_place_of_its_near_copy(seed):
    dose, genes, _ = trial(300, seed=seed)[:3]
    own, noise = np.random.default_rng(10 + seed).normal(size=(2, 300))
    genes[:, 0] = genes[:, 299] + 0.5 * dose + 0.1 * own
    response = genes[:, 299] + noise
    table = fb.mediate(dose, genes, response, method="bayes").mediators()
    assert table["q_value"][0] > 0.05
