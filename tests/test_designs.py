"""Weights, cases and controls, strata and interactions, on simulated data."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit
from statsmodels.discrete.conditional_models import ConditionalLogit

import freebird as fb
from freebird._fitting.registry import combinations_table
from freebird._model.options import FAMILIES
from harness.running_example import trial
from harness.simulated_designs import outcome_of


def study_of(family, n=800, p=3, seed=0):
    dose, genes, _, predictor = trial(n, p, seed)[:4]
    rng = np.random.default_rng(seed + 1)
    outcome = outcome_of(family, predictor, rng.normal(size=n), rng)
    return {"exposure": dose, "mediators": genes, "method": "bayes"} | outcome


def rows_of(study, rows):
    return {name: v[rows] if isinstance(v, np.ndarray) else v for name, v in study.items()}


def near(table, other, errors=0.35, se=0.15):
    assert np.all(np.abs(table["estimate"] - other["estimate"]) < errors * other["se"])
    assert np.allclose(table["se"], other["se"], rtol=se)


@pytest.mark.parametrize("family", FAMILIES)
def test_whole_weights_are_repeated_rows_in_clusters(family):
    study = study_of(family)
    weights = np.where(study["outcome"] > np.median(study["outcome"] * 1.0), 1, 3)
    rows = np.repeat(np.arange(800), weights)
    table = fb.mediate(**study, weights=1e5 * weights).tidy()
    near(table, fb.mediate(**rows_of(study, rows), clusters=rows).tidy())


@pytest.mark.parametrize("family", FAMILIES)
def test_equal_weights_and_robust_errors_change_little(family):
    study = study_of(family)
    plain, robust = (fb.mediate(**study, se=se).tidy() for se in ("classical", "robust"))
    near(robust, plain)
    near(fb.mediate(**study, weights=np.full(800, 7)).tidy(), robust)


def test_weighted_logistic_regression():
    study = study_of("binary")
    weights, y = np.where(study["outcome"], 1.0, 4.0), 1.0 * study["outcome"]
    x = sm.add_constant(np.c_[study["exposure"], study["mediators"]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer = sm.GLM(y, x, sm.families.Binomial(), var_weights=weights).fit(cov_type="HC0")
    slopes = sm.WLS(study["mediators"], x[:, :2], weights).fit().params[1]
    table = fb.mediate(**study, weights=weights).tidy()
    expected = [slopes @ peer.params[2:], peer.params[1]]
    assert np.all(np.abs(table["estimate"][:2] - expected) < 0.3 * table["se"][:2])
    assert table["se"][1] == pytest.approx(peer.bse[1], rel=0.12)


@pytest.mark.parametrize("method", ["zhou", "balanced", "bayes"])
def test_one_mediator_by_weighted_and_within_least_squares(method):
    dose, genes, y = trial(300)[:3]
    g, age, rng = genes[:, 0], genes[:, 1], np.random.default_rng(0)
    weights, sets = rng.uniform(1, 5, 300), np.arange(300) % 90
    for given, others, w in [
        ({"weights": weights}, np.c_[age, np.ones(300)], weights),
        ({"strata": sets}, np.c_[age, np.eye(90)[sets]], 1.0),
    ]:
        first = sm.WLS(g, np.c_[dose, others], w).fit().params[0]
        second = sm.WLS(y, np.c_[g, dose, others], w).fit().params
        tau = {} if method == "bayes" else {"tau": 0}
        fit = fb.mediate(dose, g, y, covariates=age, method=method, **given, **tau)
        assert np.allclose(fit.tidy()["estimate"][:2], [first * second[0], second[1]], atol=1e-6)
        assert fit.mediators()["product"][0] == pytest.approx(first * second[0])


@pytest.mark.parametrize("size", [2, 5, 12])
def test_matched_sets_of_any_size(size):
    study, sets = study_of("binary", 1200), np.arange(1200) // size
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = fb.mediate(**study, strata=sets, prevalence=0.3)
        x = np.c_[study["exposure"], study["mediators"]]
        peer = ConditionalLogit(1 * study["outcome"], x, groups=sets).fit(disp=0)
    direct, cases = fit.tidy().iloc[1], np.bincount(sets, study["outcome"])
    assert abs(direct["estimate"] - peer.params[0]) < 0.3 * peer.bse[0]
    assert direct["se"] == pytest.approx(peer.bse[0], rel=0.15)
    assert abs(fit.tidy()["estimate"][0] - 0.5) < 3 * fit.tidy()["se"][0]
    assert fit.diagnostics.n_strata == np.sum(cases % size > 0)
    said = any("no case or no control" in str(one.message) for one in caught)
    assert said == (fit.diagnostics.n_strata < len(cases))


@pytest.mark.parametrize("as_dummies", [False, True])
@pytest.mark.parametrize("family", FAMILIES[1:])
def test_sets_as_a_covariate_point_to_strata(family, as_dummies):
    pair = pd.Series([f"set{i // 2}" for i in range(60)], name="pair")
    given = pd.get_dummies(pair, prefix="pair", dtype=int) if as_dummies else pair
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(fb.FreebirdWarning, match=r"'pair.*small groups.*strata"):
            fb.mediate(**study_of(family, 60), covariates=given)


def test_risk_differences_of_cases_and_controls_are_the_population_s():
    dose, genes, _, predictor = trial(100_000, 3, two_arms=True)[:4]
    ill = np.random.default_rng(1).random(len(dose)) < expit(predictor - 4)
    taken = np.r_[np.flatnonzero(ill)[:1000], np.flatnonzero(~ill)[:1000]]
    study = dose[taken], genes[taken], ill[taken]
    table = fb.mediate(*study, family="binary", prevalence=ill.mean()).risk_differences()
    truth = ill[dose == 1].mean() - ill[dose == 0].mean()
    assert abs(table["estimate"][2] - truth) < 3 * table["se"][2] < truth / 2
    assert table["baseline_risk"][0] == pytest.approx(ill[dose == 0].mean(), rel=0.2)


def test_an_interaction_with_covariates_is_the_textbook_s():
    dose, genes, y = trial(500, 3, two_arms=True)[:3]
    age = genes[:, 0] + np.random.default_rng(1).normal(size=500)
    y = y + dose * genes[:, 1] + age
    fit = fb.mediate(dose, genes + 50, y, covariates=age, interaction=True)
    others = np.c_[dose, age, np.ones(500)]
    coef = np.linalg.lstsq(np.c_[genes, genes * dose[:, None], others], y)[0]
    slopes = np.linalg.lstsq(others, genes)[0][0]
    pure, gap = slopes @ coef[:3], slopes @ coef[3:6]
    table = fit.tidy().set_index("effect")["estimate"]
    assert np.allclose(table[["indirect", "pure indirect", "interaction"]], [pure + gap, pure, gap])
    direct = coef[6] + coef[3:6] @ (genes.mean(axis=0) - slopes * dose.mean())
    assert np.allclose(table[["direct", "total"]], [direct, direct + pure + gap])
    assert fit.joint_test("interaction").p_value == pytest.approx(fit.tidy()["p_value"][4])
    assert fit.vcov().shape == (2, 2)
    swapped = fb.mediate(1 - dose, genes, y, covariates=age, interaction=True).tidy()
    assert swapped["estimate"][0] == pytest.approx(-pure)


SETS, ONES = np.arange(120) // 4, np.ones(120)
DESIGNS = [
    *((family, {"weights": 1 + SETS % 3}) for family in FAMILIES),
    *((family, {"clusters": SETS}) for family in FAMILIES[1:]),
    ("linear", {"strata": SETS, "se": "robust"}),
    ("linear", {"interaction": True, "clusters": SETS, "weights": 1 + SETS % 3}),
    ("binary", {"strata": SETS, "clusters": SETS // 1, "prior": "dense"}),
    ("binary", {"prevalence": 0.05, "complete": True}),
    *((family, {"interaction": True}) for family in FAMILIES[1:]),
    *((family, {"strata": SETS, "weights": 1 + SETS % 3}) for family in ("linear", "binary")),
    *((family, {"strata": SETS, "interaction": True}) for family in ("linear", "binary", "cox")),
    ("cox", {"strata": SETS % 4, "clusters": SETS, "weights": 1 + SETS % 3, "entry": 0 * ONES}),
    ("count", {"offset": np.log(1 + SETS % 3), "adjust": "stack", "covariates": SETS}),
]


@pytest.mark.filterwarnings("ignore::freebird.FreebirdWarning")
@pytest.mark.parametrize(("family", "design"), DESIGNS)
def test_a_design_reaches_every_result(family, design):
    study = study_of(family, 120, 150) | design
    study["exposure"] = study["exposure"] > 0
    fit = pickle.loads(pickle.dumps(fb.mediate(**study)))
    assert np.isfinite(fit.tidy().iloc[:, 2:]).all(axis=None)
    assert fit.check()["value"].notna().all()
    assert fit.mediators()[["q_value", "probability", "product_ci_low"]].notna().all(axis=None)
    if not fit.complete:
        assert 0 < fit.sensitivity().robustness["robustness_value"][0] < 1
    row = fb.scan_sets(**study, sets={"all": range(150)}, n_jobs=1).iloc[0]
    assert abs(row["estimate"] - fit.tidy()["estimate"][0]) < 0.3 * row["se"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"weights": np.r_[-1, ONES[1:]]}, "negative or infinite for sample 0"),
        ({"weights": np.r_[np.inf, ONES[1:]]}, "negative or infinite"),
        ({"weights": np.r_[np.nan, ONES[1:]]}, "Missing values in the weights"),
        ({"weights": 0 * ONES}, "zero for every sample"),
        ({"weights": ["heavy"] * 120}, "holds the text 'heavy'"),
        ({"entry": ONES}, 'entry does not go with family="linear"'),
        ({"family": "binary", "offset": ONES}, 'offset does not go with family="binary"'),
        ({"family": "survival", "cause": 1}, 'cause does not go with family="survival"'),
        ({"prevalence": 0.1}, 'prevalence does not go with family="linear"'),
        *(({"prevalence": bad}, "between 0 and 1") for bad in (0, 1, 5, -0.1, np.nan, "rare")),
        ({"family": "binary", "prevalence": 0.1, "weights": ONES}, "weights does not go with prev"),
        ({"family": "count", "strata": SETS}, 'strata does not go with family="count"'),
        ({"family": "ordinal", "method": "zhou"}, "is for a linear outcome"),
        ({"interaction": True, "complete": True}, "does not go with complete=True"),
        ({"interaction": True, "method": "zhou"}, 'interaction=True is for method="bayes"'),
        ({"interaction": True}, "one exposure with two groups"),
        ({"interaction": True, "exposure": SETS < 2}, "10 samples in each group"),
        ({"strata": np.arange(120)}, "No set .* has two samples"),
        ({"strata": SETS, "exposure": SETS / 7}, "never differs within one of the strata"),
        ({"strata": SETS, "clusters": np.arange(120) % 30}, "another cluster than the rest"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(given, message):
    with pytest.raises(fb.InputError, match=message):
        fb.mediate(**study_of("linear", 120) | given)


def test_the_table_of_options_is_what_is_enforced():
    given = {"strata": SETS, "prevalence": 0.1, "interaction": True, "weights": ONES}
    given |= {"entry": ONES, "cause": 1, "offset": ONES}
    rows = [line.strip("|").split("|") for line in combinations_table().splitlines()[2:]]
    marks = {row[0].strip(" `").split("=")[0]: row[1:-2] for row in rows}
    for name, value in given.items():
        for family, mark in zip(FAMILIES, marks[name], strict=True):
            with pytest.raises(fb.InputError) as refusal:  # There are no data to get further with.
                fb.mediate([], [], [], family=family, **{name: value})
            assert ("does not go with" in str(refusal.value)) == (mark.strip() != "yes")


def test_a_weight_of_zero_leaves_the_sample_out():
    study, weights = study_of("linear", 120), np.r_[0, 0, 1 + SETS[2:] % 3]
    with pytest.warns(fb.FreebirdWarning, match="2 samples with a weight of zero"):
        fit = fb.mediate(**study, weights=weights)
    near(fit.tidy(), fb.mediate(**rows_of(study, slice(2, None)), weights=weights[2:]).tidy(), 1e-6)


def test_a_checkpoint_knows_its_design():
    from freebird._running.checkpoints import fingerprint
    from freebird._study.cleaning import clean

    given = [{}, {"clusters": SETS}, {"strata": SETS}, {"weights": SETS + 1}, {"weights": SETS + 2}]
    found = {fingerprint({}, clean(*trial(120, 3)[:3], **one).arrays()) for one in given}
    assert len(found) == len(given)


@pytest.mark.filterwarnings("ignore::freebird.FreebirdWarning")
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--weights w", {"weights": 1 + SETS % 3}),
        ("--strata set", {"strata": SETS}),
        ("--interaction", {"interaction": True}),
        ("--family binary --prevalence 0.02", {"family": "binary", "prevalence": 0.02}),
        ("--family binary --strata set", {"family": "binary", "strata": SETS}),
    ],
)
def test_the_command_gives_the_same(run, tmp_path, flags, options):
    dose, genes, y = trial(120, 3, two_arms=True)[:3]
    y, ids = 1 * (y > 0.5) if "family" in options else y, [f"s{i}" for i in range(120)]
    columns = {"x": dose, "y": y, "w": 1 + SETS % 3, "set": SETS}
    pd.DataFrame(columns, ids).to_csv(tmp_path / "p.csv")
    pd.DataFrame(genes, ids).add_prefix("g").to_csv(tmp_path / "m.csv")
    files = "--phenotypes", tmp_path / "p.csv", "--mediators", tmp_path / "m.csv"
    words = f"--exposure x --outcome y --method bayes --sensitivity {flags}".split()
    status, text, said = run("fit", *files, *words, "--out", tmp_path / "o.csv")
    assert status == 0, said
    assert "confounder" in text
    near(
        fb.read_results(tmp_path / "o.csv"),
        fb.mediate(dose, genes, y, **options | {"method": "bayes"}).tidy(),
    )
    status, text, said = run("fit", *files, *words, "--risk-differences")
    if "prevalence" in options:
        assert "risk difference (95% interval)" in text
        assert "x, from 0 to 1" in text
    else:
        assert (status, text) == (2, "")
        assert "--risk-differences does not go with --" in said


def rich_in_cases():
    rng = np.random.default_rng(0)
    x, g = rng.normal(size=30_000), rng.normal(size=(30_000, 2))
    g[:, 0] += x
    y = 0.7 * g[:, 0] + 0.3 * x + rng.logistic(size=30_000) > 5
    chance = np.where(y, 0.4, 0.012)
    taken = rng.random(30_000) < chance
    return (x[taken], g[taken], y[taken]), 1 / chance[taken], y.mean()


def test_single_mediators_under_weights_that_favour_the_cases():
    (x, g, y), weights, _ = rich_in_cases()
    row = fb.mediate(x, g, y, family="binary", weights=weights).mediators().iloc[0]
    model = sm.GLM(y, sm.add_constant(np.c_[g, x]), sm.families.Binomial(), var_weights=weights)
    peer = model.fit(cov_type="HC0")
    assert abs(row["outcome_path"] - peer.params[1]) < peer.bse[1]  # Its estimator is another.
    assert 0.7 < row["outcome_path_se"] / peer.bse[1] < 2
    assert row["q_value"] < 0.01


def test_steps_and_risks_start_from_the_population():
    study, weights, prevalence = rich_in_cases()
    for design in ({"weights": weights}, {"prevalence": prevalence}):
        fit = fb.mediate(*study, family="binary", **design)
        assert abs(fit.risk_differences()["from_exposure"][0]) < 0.15 < study[0].mean() / 2
        assert np.allclose(fit.tidy(step="sd")["se"] / fit.tidy()["se"], 1, atol=0.08)


@pytest.mark.parametrize("p", [3, 300])
@pytest.mark.parametrize(
    "design", [{}, {"weights": 1 + np.arange(400) % 3}, {"clusters": np.arange(400) // 4}]
)
def test_single_mediators_act_as_they_do_in_the_exposed(p, design):
    rng = np.random.default_rng(0)
    x, age, g = rng.integers(2, size=400), rng.normal(size=400), rng.normal(size=(400, p))
    g[:, 0] += x + age
    y = (2 * x - 1) * g[:, 0] + age + rng.normal(size=400)
    row = fb.mediate(x, g, y, covariates=age, interaction=True, **design).mediators().iloc[0]
    assert abs(row["outcome_path"] - 1) < 3 * row["outcome_path_se"] < 0.4
    assert row["probability"] > 0.9


def test_a_real_confounder_of_an_interaction_is_within_the_bound():
    rng = np.random.default_rng(0)
    x, (u, own, noise) = rng.random(4000) < 0.15, rng.normal(size=(3, 4000))
    g = x + (u + own) * np.where(x, 0.3, 1)  # In the exposed, both shares are then 1/2 and 1/3.
    found = fb.mediate(1 * x, g, u + noise, interaction=True).sensitivity().robustness.iloc[0]
    assert np.isclose(found["scale"] * np.sqrt(1 / 3), found["estimate"], rtol=0.2)


@pytest.mark.parametrize("family", ["linear", "binary"])
def test_robust_errors_need_enough_strata(family):
    study = study_of(family, 120)
    with pytest.raises(fb.InputError, match=r"only 3 clusters.*strata"):
        fb.mediate(**study, strata=np.arange(120) % 3, se="robust")
    with pytest.warns(fb.FreebirdWarning, match="only 6 clusters in the strata"):
        fb.mediate(**study, strata=np.arange(120) % 6, se="robust")


@pytest.mark.parametrize("family", ["linear", "binary"])
def test_idle_mediators_of_pairs_have_standard_normal_paths(family):
    rng = np.random.default_rng(0)
    x, g, pairs = rng.normal(size=200), rng.normal(size=(200, 400)), np.arange(200) // 2
    y = rng.normal(size=200) if family == "linear" else np.arange(200) % 2
    table = fb.mediate(x, g, y, family=family, strata=pairs, method="bayes").mediators()
    assert 0.85 < (table["outcome_path"] / table["outcome_path_se"]).std() < 1.12
