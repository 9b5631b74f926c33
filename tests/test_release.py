"""Programs written against a release keep working, and what it stored still opens."""

import json
import pickle
import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from release import record, record_bayes, record_designs

import freebird as fb
from freebird._running.checkpoints import Checkpoint

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("release/*/fits.json"))
# A variant's p-values follow from its estimate and the tail's correction, which 40acaa9 lacked.
CORRECTED = ["p_value", "neg_log10_p", "p_bonferroni", "q_value", "p_permutation"]
# The default now depends on the family. For a linear outcome it is still "zhou", as is tested
# below.
STILL_ZHOU = [[name, "KEYWORD_ONLY", "'zhou'"] for name in ("method", "--method")]
# The default is now "auto". An explicit 0.01 means what it did, as is tested below.
OLD_SCREEN = [[name, "KEYWORD_ONLY", "0.01"] for name in ("screen", "--screen")]


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def as_released(release, name):
    """A run from scratch, with the screen that was the release's default."""
    screen = 0.01 if release.name == "40acaa9" else "auto"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fb, "scan_variants", partial(fb.scan_variants, screen=screen), raising=False)
        return record.runs(lambda _: None)[name]()


def test_signatures_and_flags(release):
    now = record.interface()
    for name, old in recorded(release, "interface").items():
        assert name in now
        if old is None:
            continue
        positional = [parameter for parameter in old if parameter[1] != "KEYWORD_ONLY"]
        assert now[name][: len(positional)] == positional, name
        assert [
            one for one in old if one not in now[name] and one not in STILL_ZHOU + OLD_SCREEN
        ] == [], name
        assert [new for new in now[name] if new not in old and new[2] is None] == [], name


def test_estimates_and_standard_errors(release):
    expected, found = recorded(release, "fits"), dict(record.fits())
    for name, columns in expected.items():
        for column, values in columns.items():
            assert found[name].tidy()[column].tolist() == pytest.approx(values, rel=1e-6), name


def test_a_pickled_fit(release, tmp_path):
    old, new = pickle.loads((release / "fit.pickle").read_bytes()), record.pickled_fit()
    for name, columns in recorded(release, "fit").items():
        found = pd.DataFrame(record.views(old)[name])
        assert set(columns) <= set(found)
        if name == "mediators":
            # A pickle stores no second paths. They are computed anew, by a test that has since been
            # corrected, so the recorded ones are no standard. Those of a fresh fit are.
            assert_frame_equal(old.mediators(), new.mediators(), rtol=1e-6)
            columns = {one: columns[one] for one in list(columns)[:4]}
        assert_frame_equal(found[list(columns)], pd.DataFrame(columns), rtol=1e-6)
    assert old.method == new.method == "zhou"
    assert old.summary() == new.summary() == pickle.loads(pickle.dumps(old)).summary()
    assert list(old.diagnostics) == list(new.diagnostics)
    assert len(old.plot().get_yticks()) == 9
    old.report(tmp_path / "old.html")
    has_no_call = "saved without its call" in (tmp_path / "old.html").read_text()
    assert has_no_call == (release.name == "40acaa9")


@pytest.mark.parametrize("name", ["sets", "variants", "study"])
def test_checkpoints_resume(release, name, tmp_path, monkeypatch):
    shutil.copytree(release / "checkpoints", tmp_path / "old")
    expected, stages = as_released(release, name), set()
    monkeypatch.setattr(Checkpoint, "save", lambda self, stage, *_: stages.add(stage))
    found = record.runs(lambda name: tmp_path / "old" / f"{name}.csv")[name]()
    assert_frame_equal(found, expected, rtol=1e-6)
    assert not stages & {"sets", "rows", "pcs", "runs"}
    assert not (tmp_path / "old" / f"{name}.csv.parts").exists()


@pytest.mark.parametrize("name", ["sets", "variants", "study"])
def test_results_keep_their_columns_and_values(release, name):
    old = pd.read_parquet(release / "results" / f"{name}.parquet")
    corrected = CORRECTED if (release.name, name) == ("40acaa9", "variants") else []
    kept = [column for column in old if column not in corrected]
    table = as_released(release, name)
    assert list(table)[: old.shape[1]] == list(old)
    assert_frame_equal(table[kept], old[kept], rtol=1e-6, check_dtype=False)


@pytest.mark.parametrize("read", [pd.read_parquet, pd.read_csv])
def test_stored_scans_can_be_plotted(release, read):
    ending = read.__name__.removeprefix("read_")
    sets, variants = (read(release / "results" / f"{n}.{ending}") for n in ("sets", "variants"))
    assert len(fb.plot_forest(sets).get_yticks()) == len(sets)
    assert len(fb.plot_qq(variants).get_legend().get_texts()) == 2
    highest = max(max(line.get_ydata(), default=0) for line in fb.plot_manhattan(variants).lines)
    assert highest >= variants["neg_log10_p"].max()


PATHS = ["mediator", "exposure_path", "exposure_path_se"]
OLD_BAYES = Path(__file__).parent / "release" / "8ec9a6c" / "bayes"


@pytest.mark.parametrize("family", ["linear", "binary", "survival"])
def test_a_fit_by_the_earlier_bayes_opens_and_says_to_fit_again(family, tmp_path):
    old = pickle.loads((OLD_BAYES / f"{family}.pickle").read_bytes())
    assert old.tidy()[["estimate", "se"]].to_dict("list") == recorded(OLD_BAYES, "tables")[family]
    assert "Fit it again" in old.check()["advice"][0]
    assert_frame_equal(old.mediators()[PATHS], record_bayes.fits()[family].mediators()[PATHS])
    assert type(old._study.response) is type(record_bayes.fits()[family]._study.response)
    old.report(tmp_path / "old.html")
    again = pickle.loads(pickle.dumps(old))
    for text in (old.summary(), again.summary(), (tmp_path / "old.html").read_text()):
        assert "Fit it again" in text
    assert "nominal 95%" not in (tmp_path / "old.html").read_text()
    assert "Fit it again" not in record_bayes.fits()[family].summary()


def test_blocks_of_the_earlier_bayes_are_kept_and_not_mixed_with_new_ones(tmp_path, capsys):
    parts = shutil.copytree(OLD_BAYES / "sets.csv.parts", tmp_path / "sets.csv.parts")
    before = {path: path.read_bytes() for path in parts.glob("*/*")}
    assert_frame_equal(record_bayes.scan(tmp_path / "sets.csv"), record_bayes.scan(None))
    assert "has since been corrected" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in parts.glob("*/*")} == before


OLD_DESIGNS = Path(__file__).parent / "release" / "4ae49be" / "designs"


@pytest.mark.parametrize("name", record_designs.studies())
def test_a_fit_of_each_family_and_design_opens_whole(name, tmp_path):
    old = pickle.loads((OLD_DESIGNS / f"{name}.pickle").read_bytes())
    new = fb.mediate(**record_designs.studies()[name])
    assert old.tidy()[["estimate", "se"]].to_dict("list") == recorded(OLD_DESIGNS, "tables")[name]
    paths = ["exposure_path", "outcome_path", "outcome_path_se"]
    assert_frame_equal(old.mediators()[paths], new.mediators()[paths], rtol=0.02, atol=0.005)
    assert {*old.check()["check"], "other methods"} == {*new.check()["check"], "other methods"}
    assert len(old.sensitivity().robustness) == 1
    old.report(tmp_path / "old.html")
    is_corrected = name in ("interaction", "count")
    for text in (pickle.loads(pickle.dumps(old)).summary(), (tmp_path / "old.html").read_text()):
        assert ("Fit it again" in text) == is_corrected
    assert "Fit it again" not in new.summary()
    # Each of the two has a Monte Carlo error of up to 0.1 standard errors.
    moves = (new.tidy()["estimate"] - old.tidy()["estimate"]).abs() / old.tidy()["se"]
    assert moves[0] < 4 * 0.1 * 2**0.5
    if name in ("binary", "prevalence"):
        assert old.risk_differences()["estimate"][0] > 0


def test_old_blocks_resume_unless_their_family_was_corrected(tmp_path, monkeypatch, capsys):
    shutil.copytree(OLD_DESIGNS, tmp_path, dirs_exist_ok=True)
    counts = record_designs.scan("count", tmp_path / "count.csv")
    assert_frame_equal(counts, record_designs.scan("count", None))
    assert "has since been corrected" in capsys.readouterr().err
    monkeypatch.setattr(Checkpoint, "save", lambda *_: pytest.fail("A block was computed again."))
    table = record_designs.scan("binary", tmp_path / "binary.csv")
    assert table["estimate"][0] == pytest.approx(
        recorded(OLD_DESIGNS, "tables")["binary"]["estimate"][0]
    )
