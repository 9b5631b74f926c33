"""Several analyses, plans, names and units, in Python and on the command line."""

import base64
import html
import io
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import freebird as fb
from freebird._report import trust

FILES = "--phenotypes", "in/people.csv", "--mediators", "in/proteins.csv"
FIT = "fit", *FILES, "--method", "bayes"
CRP = *FIT, "--exposure", "bmi", "--outcome", "crp"


@pytest.fixture
def cohort(tmp_path, monkeypatch):
    """Simulated people and their proteins, also as files."""
    rng = np.random.default_rng(0)
    n = 300
    people = pd.DataFrame(index=pd.Index([f"p{k}" for k in range(n)], name="id"))
    people["bmi"] = rng.normal(size=n)
    people["sex"] = rng.choice(["F", "M"], n)
    people["age"] = rng.integers(30, 70, n).astype(float)
    people["stage"] = rng.choice(["I", "II", "III", "ER+"], n)
    proteins = pd.DataFrame(rng.normal(size=(n, 8)), people.index).add_prefix("seq")
    proteins["seq0"] += people["bmi"]
    people["crp"] = np.exp(0.5 * proteins["seq0"] + rng.normal(size=n))
    people["ldl"] = rng.normal(size=n)
    people["years"] = rng.exponential(size=n) / np.exp(0.5 * proteins["seq0"])
    people["stroke"], people["cancer"] = rng.integers(2, size=(2, n))
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    people.to_csv("in/people.csv")
    proteins.to_csv("in/proteins.csv")
    return people, proteins


def source_of(path):
    return Path(path).read_text(encoding="utf-8")


def saved_from(path, ending):
    found = re.findall(rf'download="[^"]+\.{ending}"\s+href="[^,]+,([^"]+)"', source_of(path))
    return [base64.b64decode(one) for one in found]


def text_of(path):
    """With the words of its figures."""
    words = re.findall(r">([^<]+)</text>", b"".join(saved_from(path, "svg")).decode())
    plain = re.sub(r"<[^>]+>", "", re.sub(r"<style>.*</style>", "", source_of(path), flags=re.S))
    return html.unescape(" ".join([plain, *words]))


def plan_in(path):
    return html.unescape(re.search(r"<pre>(.*)</pre>", source_of(path), re.S)[1])


def estimates(table, analysis=None):
    rows = table if analysis is None else table[table["analysis"] == analysis]
    return pytest.approx(rows[["estimate", "se"]].to_numpy(), rel=0.02)


def by_hand(cohort, rule, outcome="crp", exposure="bmi", **options):
    people, proteins = cohort
    some = people.query(rule)
    fit = fb.mediate(
        some[exposure], proteins.loc[some.index], some[outcome], method="bayes", **options
    )
    return fit.tidy()[["estimate", "se"]].to_numpy()


def test_outcomes_and_subgroups_share_one_table_and_one_report(run, cohort):
    more = "--outcome", "ldl", "--by", "sex", "--covariates", "sex", "--out", "a.csv"
    status, text, messages = run(*CRP, *more, "--report", "a.html", "--mediators-out", "m.csv")
    assert status == 0
    table = fb.read_results("a.csv")
    names = [f"{y}{rule}" for y in ("crp", "ldl") for rule in ("", ", sex=F", ", sex=M")]
    assert table["analysis"].unique().tolist() == names
    assert fb.read_results("m.csv")["analysis"].unique().tolist() == names
    assert by_hand(cohort, "sex == 'M'", "ldl") == estimates(table, "ldl, sex=M")
    assert "Warning" not in messages
    assert messages.count("Read in/people.csv") == 1
    for shown in text, text_of("a.html"):
        assert "In all, 6 indirect effects were tested" in shown
        assert "by choice, keeping sex=F" in shown
        assert "missing values" not in shown


@pytest.mark.parametrize(
    ("rules", "query"),
    [
        (["sex=F"], "sex == 'F'"),
        (["AGE >= 50", "stage=I,ER+"], "age >= 50 and stage in ('I', 'ER+')"),
        (["stage!=III", "age<60"], "stage != 'III' and age < 60"),
        (["stroke=1.0"], "stroke == 1"),
        (["id!=p3,p7"], "id not in ('p3', 'p7')"),
    ],
)
def test_keep(run, cohort, rules, query):
    flags = [word for rule in rules for word in ("--keep", rule)]
    status, text, messages = run(*CRP, *flags, "--out", "a.csv")
    assert (status, "Warning" in messages) == (0, False)
    assert by_hand(cohort, query) == estimates(fb.read_results("a.csv"))
    assert f"Left out {300 - len(cohort[0].query(query))} by choice" in text


@pytest.mark.parametrize(
    "more", [("--transform-outcome", "rank"), ("--hidden-factors", 1), ("--merge", "stage=I+II")]
)
def test_keep_is_a_file_without_the_others(run, cohort, more):
    assert run(*CRP, *more, "--keep", "sex=F", "--out", "a.csv")[0] == 0
    cohort[0].query("sex == 'F'").to_csv("in/people.csv")
    assert run(*CRP, *more, "--out", "b.csv")[0] == 0
    assert_frame_equal(fb.read_results("a.csv"), fb.read_results("b.csv"), rtol=1e-4)


def test_the_scans_keep_and_merge_too(run, cohort):
    Path("a.gmt").write_text("three\t\tseq0\tseq1\tseq2\n")
    cohort[1].iloc[:, 3:].gt(0).astype(int).to_csv("in/calls.csv")
    shared = *FILES, "--outcome", "ldl", "--covariates", "stage", "--merge", "stage=I+II"
    scans = {
        "scan-sets": ("--sets", "a.gmt", "--exposure", "bmi"),
        "scan-variants": ("--genotypes", "in/calls.csv", "--screen", 1, "--exclude", "seq3,seq4"),
    }
    for name, own in scans.items():
        assert run(name, *shared, *own, "--keep", "sex=F", "--out", f"{name}.csv")[0] == 0
    cohort[0].query("sex == 'F'").to_csv("in/people.csv")
    for name, own in scans.items():
        assert run(name, *shared, *own, "--out", "b.csv", "--report", "b.html")[0] == 0
        assert_frame_equal(fb.read_results(f"{name}.csv"), fb.read_results("b.csv"), rtol=1e-6)
        assert tomllib.loads(plan_in("b.html"))["command"] == name
        Path("b.csv").unlink()


@pytest.mark.parametrize("reference", ["III+ER+", "III"])
def test_merge(run, cohort, reference):
    merges = "--merge", "stage=I+II", "--merge", "stage=III+ER+"
    groups = "--exposure", "stage", "--reference", f"stage={reference}"
    assert run(*FIT, "--outcome", "crp", *groups, *merges, "--out", "a.csv")[0] == 0
    table = fb.read_results("a.csv")
    cohort[0]["early"] = cohort[0]["stage"].isin(["I", "II"])
    assert set(table["exposure"]) == {"stage[I+II]"}
    assert by_hand(cohort, "age > 0", exposure="early") == estimates(table)


def test_merged_grades_keep_their_order(run, cohort):
    people = cohort[0]
    people["grade"] = np.digitize(people["crp"], [0.5, 1, 2, 4]) * 5.0
    people.to_csv("in/people.csv")
    options = "--outcome", "grade", "--family", "ordinal", "--merge", "grade=15+20"
    status, text, _ = run(*FIT, "--exposure", "bmi", *options)
    assert (status, "0 < 5 < 10 < 15+20" in text) == (0, True)


def test_each_disease_has_its_event(run, cohort):
    events = "--event", "stroke", "--event", "cancer", "--label", "cancer=Any cancer"
    options = "--exposure", "bmi", "--outcome", "years", "--family", "cox", "--out", "a.csv"
    status, text, messages = run(*FIT, *options, *events)
    expected = by_hand(cohort, "age > 0", "years", family="cox", event=cohort[0]["cancer"])
    assert expected == estimates(fb.read_results("a.csv"), "Any cancer")
    assert (status, "hazard of Any cancer" in text, "Warning" in messages) == (0, True, False)


def test_no_outcome_mediates_another(run, cohort):
    cohort[0][["bmi", "crp", "ldl", "age"]].join(cohort[1]).to_csv("one.csv")
    files = "--phenotypes", "one.csv", "--mediators", "one.csv", "--exposure", "bmi"
    text = run("fit", *files, "--outcome", "crp", "--outcome", "ldl", "--keep", "age>40")[1]
    assert text.count("samples, 8 mediators") == 2


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--keep", "sex=W"], "has no level 'W'"),
        (["--keep", "sex"], "COLUMN=LEVEL"),
        (["--keep", "gender=F"], "no column 'gender'"),
        (["--keep", "sex>2"], "compares numbers"),
        (["--keep", "age>200"], "No sample has age>200"),
        (["--merge", "stage=I"], "two or more levels"),
        (["--merge", "stage=I+II", "--merge", "stage=II+III"], "another --merge"),
        (["--by", "age"], "--by needs 2 to 20 levels"),
        (["--by", "bmi"], "another role"),
        (["--outcome", "crp"], "given twice"),
        (["--label", "bmi"], "COLUMN=TEXT"),
        (["--annotation", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_rules(run, cohort, more, message):
    status, text, error = run(*CRP, *more)
    assert (status, text) == (2, "")
    assert message in error


def test_an_error_in_a_later_analysis_names_it_and_loses_nothing(run, cohort):
    status, _, error = run(*CRP, "--outcome", "stage", "--out", "a.csv")
    assert (status, "In the analysis 'stage'" in error) == (2, True)
    assert set(fb.read_results("a.csv")["analysis"]) == {"crp"}


PLAN = """
phenotypes = "people.csv"
mediators = "proteins.csv"
outcome = "crp"
exposure = "bmi"
covariates = ["age", "sex"]
transform-outcome = "log"
method = "bayes"
level = 0.9
no-check = true
label = {bmi = "Body mass index"}
out = "all.csv"
report = "all.html"

[analysis.Women]
keep = "sex=F"

[analysis."Not adjusted"]
covariates = []
check = true
"""


def test_a_plan_is_its_commands(run, cohort):
    Path("in/plan.toml").write_text(PLAN)
    status, text, _ = run("run", "in/plan.toml")
    assert (status, text.count("has not been checked")) == (0, 2)
    table = fb.read_results("in/all.csv").set_index("analysis")
    for name, own in {
        "Main": ("--covariates", "age,sex"),
        "Women": ("--covariates", "age", "--keep", "sex=F"),
        "Not adjusted": (),
    }.items():
        run(*CRP, "--transform-outcome", "log", "--level", 0.9, *own, "--out", "one.csv")
        assert_frame_equal(table.loc[name].reset_index(drop=True), fb.read_results("one.csv"))
    assert list(tomllib.loads(plan_in("in/all.html"))["analysis"]) == ["Women", "Not adjusted"]


def test_a_report_holds_a_plan_that_repeats_it_elsewhere(run, cohort, tmp_path):
    Path("in/names.csv").write_text("probe,symbol\nseq0,IL6\n")
    files = "--phenotypes", tmp_path / "in/people.csv", "--mediators", "blood=./in//proteins.csv"
    more = "--annotation", tmp_path / "in/names.csv", "--keep", "age>=35", "--seed", 3
    outputs = "--out", tmp_path / "a.csv", "--report", tmp_path / "a.html"
    assert run("fit", *files, "--exposure", "bmi", "--outcome", "ldl", *more, *outputs)[0] == 0
    assert not re.search(rf"{tmp_path.name}|\bin/", text_of("a.html"))
    shutil.move("in", "elsewhere")
    Path("elsewhere/plan.toml").write_text(plan := plan_in("a.html"))
    assert set(tomllib.loads(plan)["checksums"]) == {"people.csv", "proteins.csv", "names.csv"}
    assert run("run", "elsewhere/plan.toml")[0] == 0
    assert source_of("elsewhere/a.csv") == source_of("a.csv")
    cohort[1][1:].to_csv("elsewhere/proteins.csv")
    status, _, error = run("run", "elsewhere/plan.toml")
    assert (status, "checksum for proteins.csv" in error) == (2, True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("covariates = [", "covariats = [", "Did you mean 'covariates'"),
        ("level = 0.9", 'level = "high"', "level"),
        ("no-check = true", 'no-check = "yes"', "true or false"),
        ("no-check = true", "no-check = true\ncheck = true", "twice"),
        ('outcome = "crp"\nexp', "exp", "--outcome"),
        ('"bmi"\n', "bmi\n", "is not TOML"),
        ("analysis.Women", "analysis.Main", "Rename"),
        ("[analysis.Women]", "[Women]", "'Women', which is no option"),
        ("check = true\n\0", 'family = "cox"\n', "In the analysis 'Not adjusted'"),
    ],
)
def test_a_bad_plan_is_refused_before_any_fit(run, cohort, old, new, message):
    Path("in/plan.toml").write_text((PLAN + "\0").replace(old, new, 1).replace("\0", ""))
    status, text, error = run("run", "in/plan.toml")
    assert (status, text) == (2, "")
    assert message in error


def test_the_first_screen_of_help_is_enough(run):
    first = "\n".join(run("fit", "--help")[1].splitlines()[:24])
    needed = "phenotypes mediators outcome exposure covariates family method report"
    assert [name for name in needed.split() if f"--{name} " not in first] == []


def test_names_reach_every_table_and_figure(cohort):
    people, proteins = cohort
    fits = {
        name: fb.mediate(
            some["bmi"],
            proteins.loc[some.index],
            np.log(some["crp"]),
            covariates=some["age"],
            method="bayes",
        )
        for name, some in {"Main": people, "Women": people.query("sex == 'F'")}.items()
    }
    labels = {"bmi": "Body mass", "crp": "C-reactive protein", "age": "Years lived"}
    annotation = pd.DataFrame(
        {"symbol": [f"IL{k}" for k in range(8)], "description": "<b>", "group": [*"AABBBCCC"]},
        proteins.columns,
    )
    fb.report(fits, "a.html", labels=labels, annotation=annotation)
    text = text_of("a.html")
    assert not re.search(r"\b(bmi|crp|age|seq\d)\b", text)
    for expected in [*labels.values(), "IL0", "<b>", "Parts", "2 indirect effects were tested"]:
        assert expected in text
    tables = [pd.read_csv(io.BytesIO(one)) for one in saved_from("a.html", "csv")]
    assert len(tables) == source_of("a.html").count("<table")
    assert tables[0]["analysis"].tolist() == ["Main", "Women"]
    documents = saved_from("a.html", "pdf")
    assert len(documents) == source_of("a.html").count("<img")
    widths = [float(re.search(rb"MediaBox \[ 0 0 (\S+)", one)[1]) for one in documents]
    assert max(widths) <= 72 * 183 / 25.4  # a double column, in points
    with pytest.warns(fb.FreebirdWarning, match="'bim' is not used"):
        fits["Main"].report("b.html", labels={"bim": "Body mass"})


def test_a_logged_outcome_is_a_ratio_and_python_states_its_steps(cohort):
    people = fb.read_phenotypes(Path("in/people.csv").resolve())
    crp = fb.transform(people[["crp"]], "log")
    fit = fb.mediate(people["bmi"], fb.read_table("in/proteins.csv"), crp, method="bayes")
    fit.report("a.html")
    ratio = np.exp(fit.tidy()["estimate"][0])
    for text in fit.summary(), text_of("a.html"):
        assert f"multiplies the typical crp by an estimated {ratio:#.3g}" in text
    assert "freebird.transform(freebird.read_phenotypes('people.csv')[['crp']], 'log')" in text
    assert "[checksums]" in text
    assert Path.cwd().name not in text


def test_cases_and_controls_are_each_described(cohort):
    people, proteins = cohort
    options = {"family": "binary", "prevalence": 0.05, "covariates": people["sex"]}
    fb.mediate(people["bmi"], proteins, people["stroke"], **options).report("a.html")
    table = pd.read_csv(io.BytesIO(saved_from("a.html", "csv")[0]), index_col=0)
    cases = people.query("stroke == 1")
    assert list(table) == ["cases", "controls", "all"]
    assert table.loc["sex: F", "cases"].startswith(f"{(cases['sex'] == 'F').sum()} (")


def test_only_what_was_measured_is_claimed(cohort):
    people, proteins = cohort
    study = people["bmi"], proteins, people["stroke"]
    measured = trust.percent(trust.evidence()["designs"]["complete, binary"])
    for options, said in [
        ({"complete": True}, f"at least {measured} of the time"),
        ({"complete": True, "weights": people["age"]}, "has not been measured"),
    ]:
        fb.mediate(*study, family="binary", **options).report("a.html")
        assert said in text_of("a.html")


def test_another_seed_changes_neither_estimate_nor_verdict():
    rng = np.random.default_rng(1)
    s = rng.normal(size=150)
    g = rng.normal(size=(150, 400)) + 0.5 * rng.normal(size=(150, 5)) @ rng.normal(size=(5, 400))
    g[:, :80] += 0.5 * s[:, None]
    y = 0.06 * g[:, :80].sum(axis=1) + 0.5 * g[:, 0] + rng.normal(size=150)
    fits = [fb.mediate(s, g, y, method="bayes", seed=seed) for seed in range(6)]
    rows = pd.concat([fit.tidy()[:1] for fit in fits])
    assert (abs(rows["estimate"] - rows["estimate"].mean()) < 0.1 * rows["se"]).all()
    checks = pd.concat([fit._view.checks for fit in fits]).groupby("check")
    assert (checks["value"].agg(np.ptp) < 0.1 * checks["threshold"].first()).all()
