"""`transform` and `hidden_factors`, in Python and on the command line. All data are simulated."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import freebird as fb

KINDS = ["log", "clr", "log-cpm", "m-value", "rank"]


@pytest.fixture
def counts():
    rng = np.random.default_rng(0)
    values = rng.poisson(np.exp(rng.normal(0, 2, (60, 30)) + np.linspace(-4, 3, 30)))
    return pd.DataFrame(values, [f"s{i:02}" for i in range(60)]).add_prefix("taxon")


def test_the_formulas(counts):
    kept = counts.loc[:, (counts > 0).mean() >= 0.5]
    assert 5 < kept.shape[1] < 30
    logs, ranks = np.log(kept + 0.5), stats.rankdata(kept, axis=0)
    expected = {
        "log": np.log(kept.where(kept > 0, kept[kept > 0].min() / 2, axis=1).astype(float)),
        "clr": logs.sub(logs.mean(axis=1), axis=0),
        "log-cpm": np.log2((kept + 0.5).div(counts.sum(axis=1) + 1, axis=0) * 1e6),
        "rank": kept * 0 + stats.norm.ppf((ranks - 0.375) / 60.25),
    }
    for kind, table in expected.items():
        pd.testing.assert_frame_equal(fb.transform(counts, kind, min_present=0.5), table)
    betas = (counts + 1) / (counts.max() + 2)
    pd.testing.assert_frame_equal(fb.transform(betas, "m-value"), np.log2(betas / (1 - betas)))


@pytest.mark.parametrize("kind", KINDS)
def test_labels_gaps_and_precision_are_kept_and_the_input_is_not_changed(counts, kind, monkeypatch):
    table = (counts / (counts.max(axis=None) if kind == "m-value" else 3)).astype(np.float32)
    table.iloc[3, 20] = np.nan
    before, found = table.copy(), fb.transform(table, kind)
    assert table.equals(before)
    assert found.isna().equals(table.isna())
    assert np.isfinite(found.dropna()).all(axis=None)
    assert set(found.dtypes) == {np.dtype(np.float32)}
    assert np.array_equal(fb.transform(table.to_numpy(), kind), found, equal_nan=True)
    as_polars = fb.transform(pl.from_pandas(table.reset_index(names="id")), kind)
    assert np.allclose(as_polars.loc[table.index], found, equal_nan=True)
    monkeypatch.setattr("freebird._study.transforms.BLOCK", 200)
    assert np.allclose(fb.transform(table, kind), found, equal_nan=True, atol=1e-5)


def test_a_vector_stays_one():
    column = fb.transform(pd.Series([1.0, 0, 4], list("abc"), name="ALT"), "log")
    assert (column.name, np.exp(column).round(9).to_dict()) == ("ALT", {"a": 1, "b": 0.5, "c": 4})
    assert fb.transform([1, 2, 3], "rank").shape == (3,)


@pytest.mark.parametrize(
    ("kind", "value", "message"),
    [
        *((kind, -1, "'taxon2'.* -1 for sample 's04'") for kind in KINDS[:4]),
        ("m-value", 1.5, "between 0 and 1"),
        ("rank", np.inf, "finite"),
        ("sqrt", 0, "kind must be one of"),
    ],
)
def test_impossible_values_are_named(counts, kind, value, message):
    table = counts / counts.max(axis=None)
    table.iloc[4, 2] = value
    with pytest.raises(fb.InputError, match=message):
        fb.transform(table, kind)


def test_an_empty_sample_and_an_empty_result(counts):
    counts.iloc[0] = 0
    with pytest.warns(fb.FreebirdWarning, match="'s00'.*no counts"):
        assert fb.transform(counts, "clr").iloc[0].isna().all()
    with pytest.raises(fb.InputError, match="Lower min_present"):
        fb.transform(counts, "log", min_present=1)


@pytest.mark.parametrize("kind", KINDS)
def test_it_needs_its_result_and_a_small_block(kind):
    table = pd.DataFrame(np.random.default_rng(0).random((200, 40_000)))
    tracemalloc.start()
    fb.transform(table, kind)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * table.size + 12e6


def test_raw_values_get_a_warning_that_names_their_transform(study, counts):
    s, g, y = study
    rng, common = np.random.default_rng(0), counts.loc[:, (counts > 0).sum() > 3]
    depths = np.geomspace(5, 5000, 90)
    for raw, kind in [
        (common.iloc[:, :15], "clr"),
        (g * 0 + rng.poisson(depths * np.exp(0.1 * g)), "log-cpm"),
        (np.exp(1.5 * g + 9), "log"),
        (common.div(common.sum(axis=1), axis=0), "clr"),
        (1 / (1 + np.exp(3 - g)), "m-value"),
    ]:
        with pytest.warns(fb.FreebirdWarning, match=f'transform\\(mediators, "{kind}"\\)'):
            fb.mediate(s, raw, y, method="balanced")
        fb.mediate(s, fb.transform(raw, kind), y, method="balanced")


def test_the_command_does_what_python_does_and_its_report_says_so(run, study, counts, tmp_path):
    s, _, y = study
    given = pd.concat([s, np.exp(y)], axis=1).assign(age=np.arange(60.0) % 17)
    given.to_csv(tmp_path / "p.csv")
    counts.assign(site="north").to_csv(tmp_path / "m.csv")
    command = ["fit", "--phenotypes", tmp_path / "p.csv", "--mediators", tmp_path / "m.csv"]
    command += [
        "--exposure",
        "dose",
        "--outcome",
        "response",
        "--covariates",
        "age",
        "--method",
        "balanced",
    ]
    assert "as by --transform " in run(*command)[2]
    command += [
        "--transform",
        "clr",
        "--min-present",
        "0.3",
        "--transform-outcome",
        "log",
        "--hidden-factors",
        "2",
    ]
    assert run(*command, "--out", tmp_path / "a.csv", "--report", tmp_path / "a.html")[0] == 0

    taxa = fb.transform(counts, "clr", min_present=0.3)
    covariates = given[["age"]].join(fb.hidden_factors(s, taxa, given["age"], k=2))
    fit = fb.mediate(s, taxa, y, covariates=covariates, method="balanced")
    pd.testing.assert_frame_equal(fb.read_results(tmp_path / "a.csv"), fit.tidy())
    fit.report(tmp_path / "b.html")
    for name in "ab":
        text = (tmp_path / f"{name}.html").read_text()
        for words in ["30% of samples", "centred log-ratios, after adding 0.5", "2 hidden factors"]:
            assert words in text
        assert ("The outcome was transformed to natural log" in text) == (name == "a")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--min-present 0.1", "Give --transform too"),
        ("--hidden-factors many", "--hidden-factors must be"),
        ("--transform-outcome log --family binary", "--transform-outcome is for a linear"),
    ],
)
def test_the_command_refuses_before_it_reads(run, options, message):
    command = "fit --phenotypes absent --mediators absent --exposure x --outcome y " + options
    status, _, said = run(*command.split())
    assert status == 2
    assert message in said


@pytest.fixture
def batched():
    """Three arms, a known covariate, and two batches that go with the arms."""
    rng, ids = np.random.default_rng(1), [f"s{i}" for i in range(150)]
    arm, age = pd.Series(list("abc") * 50, ids, name="arm"), pd.Series(rng.normal(size=150), ids)
    batches = rng.normal(size=(150, 2)) + np.c_[arm == "b", arm == "c"]
    g = rng.normal(size=(150, 600)) + np.c_[batches, age] @ rng.normal(size=(3, 600))
    g[:, :10] += 2 * (arm == "b").to_numpy()[:, None]
    return arm, pd.DataFrame(g, ids), age, batches


def test_hidden_factors_span_the_batches(batched):
    arm, g, age, batches = batched
    factors = fb.hidden_factors(arm, g, age)
    assert list(factors) == ["hidden_factor_1", "hidden_factor_2"]
    known = np.c_[factors, age, np.ones(150)]
    left = batches - known @ np.linalg.lstsq(known, batches, rcond=None)[0]
    assert (left.var(axis=0) < 0.01 * batches.var(axis=0)).all()


def test_hidden_factors_depend_on_no_order_and_no_units(batched):
    arm, g, age, _ = batched
    other = fb.hidden_factors(arm[::-1], g.iloc[::-1, ::-1] * np.geomspace(0.01, 100, 600), 9 * age)
    assert np.allclose(other.loc[g.index], fb.hidden_factors(arm, g, age), atol=1e-4)


def test_no_factors_too_many_and_gaps(study):
    s, g, y = study
    none = fb.hidden_factors(s, g)
    assert none.shape == (60, 0)
    assert fb.mediate(s, g, y, covariates=none).tidy().equals(fb.mediate(s, g, y).tidy())
    assert fb.hidden_factors(s.to_numpy(), g.to_numpy(), k=3).shape == (60, 3)
    with pytest.raises(fb.InputError, match="at most 30"):
        fb.hidden_factors(s, g, k=50)
    g.iloc[0, 0] = np.nan
    with pytest.raises(fb.InputError, match="Missing values"):
        fb.hidden_factors(s, g)
    assert len(fb.hidden_factors(s, g, k=1, missing="drop")) == 59
