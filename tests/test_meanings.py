"""What a cell means: keys, limits, depth, grades, surveys and imputations. All are simulated."""

import gzip
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import statsmodels.api as sm
from pandas.testing import assert_frame_equal
from scipy import optimize, stats

import freebird as fb
from freebird._estimators.detection_limits import below_limit
from freebird._io.text.lines import estimated_size

N = 200
IDS = pd.Index([str(1001 + i) for i in range(N)], name="sample_id")
FIT = "fit --exposure=x --outcome=y --mediators=m.csv --method=bayes --no-check --out=out.csv"


@pytest.fixture(autouse=True)
def drawn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    x = pd.Series(np.repeat(rng.normal(size=N // 2), 2), IDS, name="x")
    m = pd.DataFrame(rng.normal(size=(N, 12)), IDS).add_prefix("m")
    m["m0"] += x
    y = (m["m0"] + 0.5 * x + rng.normal(size=N)).rename("y")
    m.to_csv("m.csv")
    pd.concat([x, y], axis=1).to_csv("p.csv")
    return x, m, y


@pytest.fixture
def fitted(run):
    def fitted(words, phenotypes=("p.csv",)):
        files = [f"--phenotypes={name}" for name in phenotypes]
        status, _, said = run(*FIT.split(), *files, *words.split())
        return (pd.read_csv("out.csv") if status == 0 else None), said

    return fitted


def expected(*study, **options):
    return fb.mediate(*study, method="bayes", **options).tidy()


def two_files(drawn, key="subject_id", their_key=None, in_subjects=("x",)):
    """Subjects are numbered from 1001 too, in another order."""
    x, _, y = drawn
    subject = np.repeat(1001 + np.random.default_rng(1).permutation(N // 2), 2)
    table = pd.DataFrame({key: subject, "x": x, "y": y, "age": subject % 7}, IDS)
    table.drop(columns=[*in_subjects, "age"]).to_csv("a.csv")
    subjects = table[[key, *in_subjects, "age"]].drop_duplicates().sort_values(key)
    subjects.rename(columns={key: their_key or key}).to_csv("b.csv", index=False)
    return table


@pytest.mark.parametrize("files", [("a.csv", "b.csv"), ("b.csv", "a.csv")])
@pytest.mark.parametrize("key", ["subject_id", "Participant", "mouse"])
def test_subjects_join_through_their_key(drawn, fitted, files, key):
    table = two_files(drawn, key)
    found, said = fitted("", files)
    assert_frame_equal(found, expected(*drawn))
    assert f"--clusters {key}" in said
    assert_frame_equal(fitted(f"--clusters={key}", files)[0], expected(*drawn, clusters=table[key]))
    assert np.allclose(fb.read_phenotypes(list(files))["x"][IDS], drawn[0])


def test_a_key_that_must_be_named(drawn, fitted):
    files = "a.csv", "b.csv"
    two_files(drawn, "subject_id", "id")
    assert "match both 'sample_id' and 'subject_id'" in fitted("", files)[1]
    assert_frame_equal(fitted("--join-on=subject_id=id", files)[0], expected(*drawn))
    two_files(drawn, "kid")
    found, said = fitted("--join-on=kid", files)
    assert_frame_equal(found, expected(*drawn))
    assert "--clusters kid" in said
    assert np.allclose(fb.read_phenotypes(files, join_on="kid")["x"][IDS], drawn[0])
    assert "Did you mean 'kid'" in fitted("--join-on=kids", files)[1]


def test_ids_that_a_shared_column_contradicts(drawn, fitted):
    table = two_files(drawn)
    table[["subject_id", "x"]][::-1].set_axis(IDS).to_csv("b.csv")
    assert "different people" in fitted("", ("a.csv", "b.csv"))[1]


def test_the_rule_for_a_limit_is_a_tobit_fit(drawn):
    x, m, _ = (part.to_numpy() for part in drawn)
    seen = m[:, 0] > 0
    limit = m[seen, 0].min()

    def deviance(theta):
        normal = stats.norm(theta[0] + theta[1] * x, np.exp(theta[2]))
        return -np.where(seen, normal.logpdf(m[:, 0]), normal.logcdf(limit)).sum()

    basis = np.linalg.qr(np.c_[np.ones(N), x])[0].T
    filled = below_limit(np.where(seen, m[:, 0], np.nan)[None], basis)[0]
    assert np.isclose(
        np.polyfit(x, filled, 1)[0], optimize.minimize(deviance, [0, 0, 0]).x[1], 0.01
    )
    assert np.array_equal(filled[seen], m[seen, 0])
    assert (filled[~seen] < limit).all()


@pytest.mark.parametrize(
    "mark", ["", "<LOD", "< 0.3", "BLQ", "n.d.", "<LLOQ", "below detection", "OOR <"]
)
@pytest.mark.parametrize("turn", [False, True])
def test_every_way_to_write_too_little(drawn, fitted, mark, turn):
    x, m, y = drawn
    raw = np.exp(m).astype(object).mask(m < -0.3, mark or None)
    (raw.T if turn else raw).to_csv("m.csv")
    right = expected(x, m.mask(m < -0.3), y, missing="below-limit")
    assert "--missing below-limit" in fitted("--transform=log")[1]
    assert_frame_equal(fitted("--transform=log --missing=below-limit")[0], right)
    assert_frame_equal(expected(x, fb.transform(raw, "log"), y, missing="below-limit"), right)
    assert abs(right["estimate"][0] - expected(*drawn)["estimate"][0]) < 1.5 * right["se"][0]
    assert "below-limit" in fitted("--transform=log --missing=mean")[1]


@pytest.mark.parametrize("kind", ["clr", "log-cpm", "rank"])
def test_too_little_is_a_zero_among_counts_and_ranks(drawn, kind):
    counts = np.floor(3 * np.exp(drawn[1]))
    found = fb.transform(counts.mask(counts == 0), kind, missing="below-limit")
    assert_frame_equal(found, fb.transform(counts, kind))


def test_gaps_at_random_get_no_warning(drawn):
    x, m, y = drawn
    gappy = m.mask(np.random.default_rng(0).random(m.shape) < 0.2)
    assert "with the mean" in fb.mediate(x, gappy, y, missing="mean").summary()


@pytest.mark.filterwarnings("ignore:.*gaps:freebird.FreebirdWarning")
@pytest.mark.parametrize(("rule", "few", "many"), [("mean", 0.02, 0.1), ("below-limit", 0.2, 0.4)])
def test_the_verdict_doubts_a_table_that_is_much_filled(drawn, rule, few, many):
    x, m, y = drawn
    for share in few, many:
        summary = fb.mediate(x, m.mask(m < m.quantile(share)), y, missing=rule).summary()
        assert ("were filled in" in " ".join(summary.split())) == (share == many)


@pytest.mark.parametrize("tiny", [1e-300, 5e-79, 2.2e-16, 1e-10])
@pytest.mark.parametrize("kind", ["log", "clr", "m-value"])
def test_a_tiny_number_is_a_zero(drawn, kind, tiny):
    values = 1 / (1 + np.exp(drawn[1]))
    with pytest.warns(fb.FreebirdWarning, match="taken for zeros"):
        found = fb.transform(values.mask(values < 0.3, tiny), kind)
    assert_frame_equal(found, fb.transform(values.mask(values < 0.3, 0.0), kind))


def sparse_counts(x, as_shares=False):
    rng = np.random.default_rng(1)
    log_depth = 6.5 + x + rng.normal(0, 0.5, N)
    shares = np.exp(np.linspace(-7, 0, 40) + rng.normal(size=(N, 40))) * (rng.random((N, 40)) < 0.6)
    means = np.exp(log_depth.to_numpy())[:, None] * shares / shares.sum(axis=1, keepdims=True)
    counts = pd.DataFrame(rng.poisson(means), IDS).add_prefix("t")
    table = counts.div(counts.sum(axis=1), axis=0) if as_shares else counts
    return table, (3 * log_depth + rng.normal(size=N)).rename("y")


@pytest.mark.parametrize(("kind", "as_shares"), [("clr", False), ("log-cpm", False), ("clr", True)])
def test_depth_is_no_mediator(drawn, fitted, kind, as_shares):
    x = drawn[0]
    table, y = sparse_counts(x, as_shares)
    with pytest.warns(fb.FreebirdWarning, match="'log depth' was added"):
        found = expected(x, fb.transform(table, kind, 0.1), y)
    assert found["p_value"][0] > 0.05
    assert expected(x, fb.transform(table, kind, 0.1, depth=False), y)["p_value"][0] < 0.05
    table.to_csv("m.csv")
    pd.concat([x, y], axis=1).to_csv("p.csv")
    command, said = fitted(f"--transform={kind} --min-present=0.1")
    assert_frame_equal(command, found, atol=1e-4)
    assert "--no-depth" in said


def test_depth_in_an_array_gets_a_warning_and_unseen_genes_are_constant(drawn):
    table, y = sparse_counts(drawn[0])
    with pytest.warns(fb.FreebirdWarning, match="seem to measure sequencing depth"):
        expected(drawn[0].to_numpy(), fb.transform(table.to_numpy(), "clr", 0.1), y.to_numpy())
    for kind in ("clr", "log-cpm"):
        found = fb.transform(table.assign(never=0), kind)
        assert found.pop("never").nunique() == 1
        assert_frame_equal(found, fb.transform(table, kind))


@pytest.mark.parametrize("scale", ["counts", "shares"])
def test_a_long_table_gets_its_zeros_back(drawn, scale):
    table = sparse_counts(drawn[0])[0].iloc[:, 20:]
    table = table.mask(table < 5, 0)
    table = table if scale == "counts" else 100 * table.div(table.sum(axis=1), axis=0)
    long = table.reset_index().melt("sample_id", var_name="taxon", value_name="abundance")
    long[long["abundance"] > 0].to_csv("long.csv", index=False)
    with pytest.warns(fb.FreebirdWarning, match=f"holds {scale} and no zero"):
        assert np.allclose(fb.read_table("long.csv").loc[IDS, table.columns], table)


def graded(drawn, levels):
    return pd.qcut(drawn[2], len(levels), levels)


@pytest.mark.parametrize(
    "levels",
    [
        ["low", "medium", "high"],
        ["Never", "Sometimes", "Often", "Always"],
        ["<5", "5-9", "10-19", ">20"],
        ["2. some", "9. more", "10. most"],
        ["Strongly disagree", "Disagree", "Agree"],
    ],
)
def test_words_overrule_the_alphabet(drawn, levels):
    right = graded(drawn, levels)
    default = right.astype(str).astype(pd.CategoricalDtype(ordered=True))
    with pytest.warns(fb.FreebirdWarning, match="order of the alphabet"):
        fit = fb.mediate(*drawn[:2], default, family="ordinal")
    assert fit.diagnostics.grades == tuple(levels)


@pytest.mark.parametrize(
    ("levels", "doubt"),
    [(["cat", "dog", "eel"], "alphabet"), (["mild", "severe", "moderate"], "words suggest")],
)
def test_an_order_is_doubted(drawn, levels, doubt):
    with pytest.warns(fb.FreebirdWarning, match=doubt):
        fb.mediate(*drawn[:2], graded(drawn, levels), family="ordinal")


@pytest.mark.parametrize("unknown", ["9. Unknown", "Not assessed", "Don't know", "GX", "Refused"])
@pytest.mark.parametrize(
    ("family", "levels"), [("ordinal", ["I", "II", "III"]), ("binary", ["no", "yes"])]
)
def test_unknown_is_no_outcome(drawn, unknown, family, levels):
    right = graded(drawn, levels).mask(np.arange(N) % 5 == 0)
    given = right.cat.add_categories(unknown).fillna(unknown)
    with pytest.warns(fb.FreebirdWarning, match="40 samples count as missing"):
        found = expected(*drawn[:2], given, family=family, missing="drop")
    assert_frame_equal(found, expected(*drawn[:2], right, family=family, missing="drop"))


@pytest.mark.parametrize("writer", ["write_dta", "write_sav", "parquet", "feather"])
def test_a_file_keeps_the_order_of_its_grades(drawn, fitted, writer):
    levels = ["walks", "limps", "sits", "lies"]
    table = pd.concat([drawn[0], graded(drawn, levels)], axis=1).reset_index()
    if writer.startswith("write"):
        coded = table.assign(y=1.0 + table["y"].cat.codes)
        labels = {"y": dict(enumerate(levels, 1))}
        getattr(pyreadstat, writer)(coded, "p", variable_value_labels=labels)
    else:
        getattr(table, f"to_{writer}")("p")
    right = expected(*drawn[:2], graded(drawn, levels), family="ordinal")
    assert_frame_equal(fitted("--family=ordinal", ["p"])[0], right)
    assert_frame_equal(expected(*drawn[:2], fb.read_phenotypes("p")["y"], family="ordinal"), right)


@pytest.mark.parametrize("family", ["linear", "binary"])
@pytest.mark.parametrize("units", [2, 5, None])
def test_a_survey_agrees_with_taylor_linearisation(family, units):
    rng = np.random.default_rng(0)
    stratum = np.arange(4000) // 50
    unit = np.arange(4000) % (units or 50)
    code = 50 * stratum + unit
    x = rng.normal(size=4000) + rng.normal(0, 0.5, 4000)[code]
    m = rng.normal(size=(4000, 2)) + 0.5 * x[:, None]
    y = m[:, 0] + rng.normal(0.5, 1.5, 80)[stratum] * x + rng.logistic(size=4000)
    y = y if family == "linear" else 1.0 * (y > 0)
    w = rng.uniform(1, 3, 4000)
    kind = sm.families.Gaussian() if family == "linear" else sm.families.Binomial()
    peer = sm.GLM(y, sm.add_constant(np.c_[x, m]), kind, var_weights=w).fit(scale=1.0)
    parts = peer.model.score_obs(peer.params, scale=1.0) @ peer.cov_params()[1]
    sums = pd.Series(parts).groupby([stratum, unit]).sum().groupby(level=0)
    se = np.sqrt((sums.var() * sums.size()).sum())

    given = {"family": family, "weights": w, "clusters": unit if units else None}
    direct = expected(x, m, y, survey_strata=stratum, **given).iloc[1]
    assert abs(direct["estimate"] - peer.params[1]) < 0.15 * se
    assert 0.97 < direct["se"] / se < 1.1  # Ours allows for the few degrees of freedom.


def test_a_survey_on_the_command_line(drawn, fitted):
    design = pd.DataFrame({"stratum": np.arange(N) // 10, "psu": 1 + np.arange(N) % 2}, IDS)
    design.to_csv("d.csv")
    right = expected(*drawn, clusters=design["psu"], survey_strata=design["stratum"])
    files = "p.csv", "d.csv"
    assert_frame_equal(fitted("--clusters=psu --survey-strata=stratum", files)[0], right)
    assert "give --survey-strata" in fitted("--clusters=psu", files)[1]
    with pytest.warns(fb.FreebirdWarning, match="Stratum 0 of .* has only one cluster"):
        expected(
            *drawn,
            clusters=design["psu"] * (design["stratum"] > 0),
            survey_strata=design["stratum"],
        )


@pytest.mark.parametrize("column", [".imp", "_Imputation_"])
@pytest.mark.parametrize("is_in_mediators", [False, True])
def test_stacked_copies_are_pooled(drawn, fitted, column, is_in_mediators):
    x, m, y = drawn
    rng = np.random.default_rng(0)
    xs = [x + 0.3 * rng.normal(size=N) for _ in range(4)]
    ms = [m + 0.3 * is_in_mediators * rng.normal(size=m.shape) for _ in range(4)]
    xs[0] = xs[0].mask(np.arange(N) < 50)
    pd.concat({k: pd.concat([one, y], axis=1) for k, one in enumerate(xs)}, names=[column]).to_csv(
        "p.csv"
    )
    if is_in_mediators:
        pd.concat(dict(enumerate(ms)), names=[column]).to_csv("m.csv")
    Path("a.gmt").write_text("first\t\tm0\tm1\n")
    fits = [fb.mediate(*one, y, method="bayes") for one in zip(xs[1:], ms[1:], strict=True)]

    assert f"--imputation {column}" in fitted("")[1]
    outputs = "--parts=a.gmt --parts-out=parts.csv --mediators-out=each.csv --report=a.html"
    found, _ = fitted(f"--imputation={column} {outputs}")
    parts = fb.pool(fits, kind="parts", groups="a.gmt")
    each = fb.pool(fits, kind="mediators")
    assert_frame_equal(found, fb.pool(fits))
    assert_frame_equal(pd.read_csv("parts.csv"), parts)
    assert np.allclose(pd.read_csv("each.csv")["q_value"], each["q_value"], atol=0)
    assert np.isclose(parts["estimate"].sum(), found["estimate"][0])
    assert "3 imputed" in Path("a.html").read_text()

    paths = np.array([fit.mediators().loc[0, ["outcome_path", "outcome_path_se"]] for fit in fits])
    variance = np.mean(paths[:, 1] ** 2) + 4 / 3 * paths[:, 0].var(ddof=1)
    assert np.isclose(each["outcome_path_se"][0] ** 2, variance)
    assert each.query("q_value < 0.05")["mediator"].tolist() == ["m0"]


def test_more_factors_than_ten_and_a_failed_sample(drawn):
    x, m, y = drawn
    rng = np.random.default_rng(0)
    batches = rng.normal(size=(N, 300)) + rng.normal(size=(16, 300))[np.arange(N) % 16]
    with pytest.warns(fb.FreebirdWarning, match="15 hidden factors stand out"):
        assert fb.hidden_factors(x.to_numpy(), batches).shape[1] == 10
    for wild in (15 * m.iloc[7], -10.0):
        failed = m.copy()
        failed.iloc[7] = wild
        with pytest.warns(fb.FreebirdWarning, match="Sample '1008' lies far"):
            fb.mediate(x, failed, y, method="bayes")


def test_a_spreadsheets_error_and_an_infinite_cell(drawn, fitted):
    x, m, y = drawn
    right = expected(x[1:], m[1:], y[1:])
    for cell, advice in [("#DIV/0!", ""), ("inf", "--na-values=inf,-inf,NA")]:
        m.assign(m3=[cell, *m["m3"][1:]]).to_csv("m.csv")
        assert advice.replace("=", " ") in fitted("")[1]
        assert_frame_equal(fitted(f"--missing=drop {advice}")[0], right)


def test_a_packed_table_is_sized_by_its_rows():
    header = gzip.compress(("id" + "".join(f",cg{j:08}" for j in range(100_000)) + "\n").encode())
    Path("a.gz").write_bytes(header + gzip.compress(b"s" + b",1" * 100_000 + b"\n") * 3000)
    assert np.isclose(estimated_size(Path("a.gz"))[0], 3000 * 200_000, rtol=0.1)


def test_python_runs_the_package():
    printed = subprocess.check_output([sys.executable, "-m", "freebird", "--version"], text=True)
    assert printed == f"freebird {fb.__version__}\n"
