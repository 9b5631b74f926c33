"""Categorical mediators, and exposures of several columns. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import freebird as fb
from freebird._solvers.sampler import Chains, Prior, Regression

N = 400


def drawn(genes=10):
    rng = np.random.default_rng(0)
    ids = pd.Index([f"s{i:03}" for i in range(N)], name="id")
    x = pd.Series(rng.integers(2, size=N), ids, name="x")
    m = pd.DataFrame(rng.normal(size=(N, genes)), ids).add_prefix("m")
    m.insert(2, "smoker", np.where(rng.random(N) < 0.25 + 0.4 * x, "yes", "no"))
    others = rng.choice(["fish", "plants"], N)
    m.insert(5, "diet", np.where(rng.random(N) < 0.1 + 0.4 * x, "meat", others))
    m["town"] = rng.choice(["north", "south", "east", "west"], N)
    y = 1.5 * (m["smoker"] == "yes") + 1.5 * (m["diet"] == "meat") + (m["town"] == "east")
    return x, m, (y + rng.normal(size=N)).rename("y")


@pytest.mark.parametrize(
    "options", [{}, {"se": "robust"}, {"interaction": True}, {"family": "binary"}]
)
@pytest.mark.parametrize("genes", [10, 300])
def test_a_category_is_one_mediator(options, genes):
    x, m, y = drawn(genes)
    y = y > y.median() if "family" in options else y
    fit = fb.mediate(x, m, y, method="bayes", **options)
    dummies = pd.get_dummies(m, drop_first=True, dtype=float)
    coded = fb.mediate(x, dummies, y, method="bayes", **options).tidy().iloc[0]
    table = fit.mediators()
    assert abs(fit.tidy()["estimate"][0] - coded["estimate"]) < coded["se"]
    assert table["mediator"].tolist() == list(m)
    assert fit.diagnostics.n_mediators == genes + 3
    assert table.query("q_value < 0.05")["mediator"].tolist() == ["smoker", "diet"]
    assert fit.parts({"habits": ["smoker", "diet"]})["mediators"].tolist() == [2, genes + 1]


def test_its_product_is_that_of_least_squares():
    x, m, y = drawn()
    dummies = pd.get_dummies(m, drop_first=True, dtype=float)
    alpha = sm.OLS(y, sm.add_constant(dummies.join(x))).fit().params
    products = (dummies[x == 1].mean() - dummies[x == 0].mean()) * alpha
    table = fb.mediate(x, m, y).mediators().set_index("mediator")
    for name in ("smoker", "diet", "town"):
        assert np.isclose(table.loc[name, "product"], products.filter(like=name).sum())
    assert table.loc["smoker", "levels"] == "no, yes"
    assert table.loc["smoker", "exposure_path"] > 0


def test_renaming_levels_changes_nothing():
    x, m, y = drawn(300)
    renamed = m.assign(diet=m["diet"].map({"meat": 3, "fish": 9, "plants": 1}).astype("category"))
    one, other = (fb.mediate(x, table, y, method="bayes") for table in (m, renamed))
    pd.testing.assert_frame_equal(one.tidy(), other.tidy())


def test_levels_enter_together():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(5, 40)).astype(np.float32)
    data = Regression(x, np.sum(x.astype(float) ** 2, axis=1), 0.4 * x[1] + rng.normal(size=40), 40)
    prior = Prior(np.array([0, 0.1]), np.ones((1, 2)), np.zeros(5, np.intp))
    chains = Chains(data, prior, np.eye(5), np.zeros(5), 0, [np.arange(1, 4)])
    is_in = chains.coefficients(200, 1)[:, 1:4] != 0
    assert 0 < is_in.mean() < 1
    assert (is_in == is_in[:, :1]).all()


def test_gaps_transforms_and_slips():
    x, m, y = drawn()
    gappy = m.assign(diet=m["diet"].mask(np.arange(N) < 7))
    assert fb.mediate(x, gappy, y, missing="mean").diagnostics.values_filled == 7
    assert fb.mediate(x, gappy, y, missing="drop").diagnostics.n_samples == N - 7
    with pytest.raises(fb.InputError, match="Missing values in the mediators: column 'diet'"):
        fb.mediate(x, gappy, y)
    ranked = fb.transform(m, "rank")
    assert list(ranked) == list(m)
    assert ranked["diet"].equals(m["diet"])
    with pytest.raises(fb.InputError, match="both 'Meat' and 'meat'"):
        fb.mediate(x, m.assign(diet=m["diet"].mask(np.arange(N) < 2, "Meat")), y)
    with pytest.raises(fb.InputError, match="holds the text 'high'"):
        fb.mediate(x, m.assign(m0=["high", *["1", "2", "3"] * 133]), y)


def test_from_a_file(run, tmp_path, monkeypatch):
    x, m, y = drawn()
    monkeypatch.chdir(tmp_path)
    pd.concat([x, y], axis=1).to_csv("p.csv")
    m["town"] = pd.factorize(m["town"])[0]
    notes = {"PlateID": ["one", "two"] * 200, "QC_Warning": ["PASS"] * 390 + ["WARN"] * 10}
    m.assign(**notes, arm=x.map({0: "placebo", 1: "drug"})).to_csv("m.csv")
    words = "fit --phenotypes=p.csv --mediators=m.csv --exposure=x --outcome=y --method=bayes"
    status, text, said = run(*words.split(), "--categorical=town")
    assert status == 0
    assert "400 samples, 13 mediators" in text
    assert "Categorical mediators: 'smoker', 'diet', 'town'." in text
    assert "'arm' of m.csv repeats the exposure" in said
    assert "'PlateID', 'QC_Warning' of m.csv holds no numbers" in said


@pytest.fixture
def three_arms():
    """The outer arms move gene 0 a little, in opposite ways."""
    rng = np.random.default_rng(0)
    arm = np.arange(300) % 3
    g = rng.normal(size=(300, 20))
    g[:, 0] += np.array([0, 0.4, -0.4])[arm]
    return np.array(["a", "b", "c"])[arm], g, g[:, 0] + g[:, 1] + rng.normal(size=300)


def test_one_test_for_each_mediator(three_arms):
    arm, g, y = three_arms
    table = fb.mediate(*three_arms, method="bayes").mediators()
    anova = stats.f_oneway(*(g[arm == level] for level in "abc")).pvalue
    second = sm.OLS(y, np.c_[g, pd.get_dummies(arm, dtype=float)]).fit().pvalues[:20]
    assert np.allclose(
        table["joint_p_value"], np.tile(np.maximum(anova, second), 2), rtol=0.02, atol=0
    )
    assert set(table.query("joint_q_value < 0.05")["mediator"]) == {0}
    other = fb.mediate(pd.Categorical(arm, ["c", "b", "a"]), g, y, method="bayes").mediators()
    assert np.allclose(other["joint_p_value"], table["joint_p_value"], atol=0)


def test_one_test_for_each_set(three_arms, tmp_path):
    arm, g, y = three_arms
    sets = {"acting": range(5), "idle": range(5, 20), "absent": [99]}
    table = fb.scan_sets(*three_arms, sets, out=tmp_path / "a.csv")
    fit = fb.mediate(arm, g[:, :5], y, method="bayes")
    assert np.isclose(table["p_value"][0], fit.joint_test().p_value, atol=0)
    assert np.isclose(table["estimate exposure[c]"][0], fit.tidy()["estimate"][1])
    assert table["status"].tolist() == ["ok", "ok", "no mediators found"]
    pd.testing.assert_frame_equal(fb.read_results(tmp_path / "a.csv"), table, check_dtype=False)
    with pytest.raises(fb.InputError, match="no single effect"):
        fb.plot_forest(table)


def test_the_commands_with_three_arms(run, three_arms, tmp_path, monkeypatch):
    arm, g, y = three_arms
    monkeypatch.chdir(tmp_path)
    ids = pd.Index([f"s{i}" for i in range(300)], name="id")
    pd.DataFrame({"arm": arm, "y": y}, ids).to_csv("p.csv")
    pd.DataFrame(g, ids).add_prefix("g").to_csv("m.csv")
    (tmp_path / "a.gmt").write_text("acting\t\tg0\tg1\nidle\t\tg7\tg8\n")
    words = [
        "--phenotypes=p.csv",
        "--mediators=m.csv",
        "--exposure=arm",
        "--outcome=y",
        "--report=a.html",
    ]
    assert "chi-squared" in run("scan-sets", *words, "--sets=a.gmt", "--out=a.csv")[1]
    assert "method bayes" in (tmp_path / "a.html").read_text()
    assert run("fit", *words)[0] == 0
    assert "columns together, g0 did" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize(("total", "digits"), [(1, 2), (1, 4), (2, 3), (100, 0), (1, 16)])
def test_columns_that_sum_to_a_constant(total, digits):
    rng = np.random.default_rng(0)
    shares = pd.DataFrame(total * rng.dirichlet([0.2] * 8, 200), columns=list("ABCDEFGH"))
    exposure = shares.round(digits).assign(age=rng.normal(50, 10, 200))
    g = rng.normal(size=(200, 20))
    g[:, 0] += 1.5 * shares["B"] / total
    y = g[:, 0] + rng.normal(size=200)
    with pytest.warns(fb.FreebirdWarning, match="so 'A' is taken as the reference"):
        fit = fb.mediate(exposure, g, y, method="bayes")
    expected = fb.mediate(exposure.drop(columns="A"), g, y, method="bayes")
    pd.testing.assert_frame_equal(fit.tidy(), expected.tidy())


def test_other_near_repeats_get_a_warning():
    rng = np.random.default_rng(0)
    weight, y = rng.normal(70, 10, (2, 200))
    both = pd.DataFrame({"kg": weight, "lb": np.round(2.2046 * weight)})
    with pytest.warns(fb.FreebirdWarning, match="almost determined"):
        fb.mediate(both, rng.normal(size=(200, 5)), y, method="bayes")
