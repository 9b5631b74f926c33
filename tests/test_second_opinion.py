"""Nobody relies on "zhou" unawares where it is known to fail. All data are simulated."""

import html
import warnings

import numpy as np
import pandas as pd
import pytest

import freebird as fb
from freebird._model.options import Options
from freebird._scans.set_opinions import compared


def default_warnings(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
        str(result)
    return result, [one for one in caught if one.category is fb.DefaultMethodWarning]


def arguments(study, mediators, groups=False, **options):
    s, g, y = study
    exposure = pd.Series(["a", "b", "c"] * 20, s.index) if groups else s
    if options.get("adjust"):
        options["covariates"] = g["g89"]
    return {"exposure": exposure, "mediators": g.iloc[:, :mediators], "outcome": y, **options}


@pytest.mark.parametrize(
    ("case", "doubtful"),
    [
        ({"mediators": 90}, True),
        ({"mediators": 90, "complete": True}, True),
        ({"mediators": 20}, True),
        ({"mediators": 20, "tau": 0.1}, True),
        ({"mediators": 3, "groups": True}, True),
        ({"mediators": 3, "adjust": "stack"}, True),
        ({"mediators": 5}, False),
        ({"mediators": 1, "groups": True}, False),
        ({"mediators": 20, "tau": 0}, False),
    ],
)
def test_a_second_opinion_and_one_warning(study, case, doubtful):
    given = arguments(study, **case)
    fit, caught = default_warnings(lambda: fb.mediate(**given))
    assert len(caught) == doubtful
    assert ("Second opinion" in fit.summary()) == doubtful
    named, caught_then = default_warnings(lambda: fb.mediate(**given, method="zhou"))
    assert not caught_then
    assert named.summary() == fit.summary()
    for warning in caught:
        assert warning.filename == __file__
        assert 'method="bayes"' in str(warning.message)
        assert 'method="zhou"' in str(warning.message)


def test_other_families_have_no_choice_and_no_warning(study):
    s, g, y = study
    assert not default_warnings(lambda: fb.mediate(s, g, y > 0, family="binary"))[1]


def test_a_program_that_stops_at_our_warnings_goes_on(study):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", fb.FreebirdWarning)
        assert fb.mediate(*study).method == "zhou"


def test_a_scan_of_sets_warns_once(study):
    sets = {size: list(study[1].columns[:size]) for size in (2, 20, 30)}
    assert len(default_warnings(lambda: fb.scan_sets(*study, sets, n_jobs=1))[1]) == 1
    for options in ({"method": "zhou"}, {"max_size": 5}):
        assert not default_warnings(lambda o=options: fb.scan_sets(*study, sets, n_jobs=1, **o))[1]


@pytest.fixture
def files(study, tmp_path):
    s, g, y = study
    pd.concat([s, y], axis=1).rename_axis("id").to_csv(tmp_path / "p.csv")
    g.rename_axis("id").to_csv(tmp_path / "m.csv")
    return f"--phenotypes={tmp_path}/p.csv", f"--mediators={tmp_path}/m.csv", "--outcome=response"


def test_the_commands_name_both_flags(run, files, study, tmp_path):
    (tmp_path / "a.gmt").write_text("\t".join(["some", "", *study[1].columns[:20]]))
    scan = "scan-sets", "--sets", tmp_path / "a.gmt", "--out", tmp_path / "o.csv"
    for command in (["fit"], scan):
        _, text, messages = run(*command, *files, "--exposure=dose", "--complete")
        assert "Second opinion" in text
        assert messages.count("--method bayes") == messages.count("--method zhou") == 1
    assert "--method" not in run("fit", *files, "--exposure=dose", "--method=zhou")[2]


def test_the_report_of_a_variant_scan_refits_its_hits(run, files, study, calls, bed, tmp_path):
    words = "--genotypes", bed, "--out", tmp_path / "v.csv", "--report", tmp_path / "v.html"
    status, text, _ = run("scan-variants", *files, *words, "--region=1", "--region=10")
    assert status == 0
    assert "not that it is mediated" in text
    page = html.unescape((tmp_path / "v.html").read_text()).split("<h2>Second opinion")[1]
    for name in pd.read_csv(tmp_path / "v.csv").nsmallest(10, "p_value")["variant"][::4]:
        variant = calls[name].fillna(calls[name].mean())
        cells = page.split(f">{name}<")[1].split("</tr>")[0]
        for complete in (True, False):
            row = fb.mediate(variant, *study[1:], method="bayes", complete=complete).tidy().iloc[0]
            shown = cells.split('">')[1 if complete else -1].split("<")[0].split()[0]
            assert np.isclose(float(shown), row["estimate"], atol=0.4 * row["se"])


def test_a_refit_that_fails_is_no_disagreement():
    rows = pd.DataFrame({"set": ["a", "b"], "estimate": [1.0, 1.0], "se": [0.1, 0.1]})
    refits = np.array([[np.nan, np.nan], [1.0, 0.2]])
    found = compared(rows, ["set"], refits, ["a", "b"], 2, Options(method="zhou"))
    assert found.verdict == ["There is no second opinion on a."]
    assert "nan" not in found.table.to_string()
