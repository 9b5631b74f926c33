"""Files as assays, statistics programs and R really write them. All data are made up."""

import errno
import gzip
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

import freebird as fb
from freebird._io import memory
from freebird._io.tables.gene_sets import as_sets

BY_R = Path(__file__).parent / "saved_by_r"
FIT = "fit --exposure dose --outcome response --method balanced --no-check --out out.csv"
pytestmark = pytest.mark.usefixtures("in_a_folder")


@pytest.fixture
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def traits(study):
    table = pd.concat(study[::2], axis=1).rename_axis("id")
    table.to_csv("p.csv")
    study[1].to_csv("m.csv")
    return table


@pytest.fixture
def fitted(run):
    def fitted(options, phenotypes="p.csv", mediators="m.csv"):
        files = f" --phenotypes {phenotypes} --mediators {mediators} "
        status, _, said = run(*(FIT + files + options).split())
        return (pd.read_csv("out.csv") if status == 0 else None), said

    return fitted


def expected(s, g, y, **options):
    return fb.mediate(s, g, y, method="balanced", **options).tidy()


def test_several_files_of_phenotypes(study, traits, fitted):
    extra = pd.DataFrame({"age": np.arange(60.0) % 7, "unused": 1}, traits.index)
    traits[["dose"]].assign(unused=2).to_csv("p.csv")
    traits[["response"]].join(extra)[::-1].rename(str.upper).to_parquet("b.parquet")
    extra["age"][:30].to_frame().to_excel("c.xlsx", sheet_name="ages")
    options = "--phenotypes b.parquet --phenotypes c.xlsx --covariates age --sheet ages"
    table, said = fitted(options + " --report r.html")
    assert_frame_equal(table, expected(*study, covariates=extra["age"]))
    for name in ("p.csv", "b.parquet", "c.xlsx"):
        assert f"Read {name}" in said
        assert f"Read {name}" in Path("r.html").read_text()
    assert (
        "'unused' is in b.parquet and in p.csv, and they differ"
        in fitted("--phenotypes b.parquet --covariates unused")[1]
    )

    with pytest.warns(fb.FreebirdWarning, match="'unused'.*differ"):
        joined = fb.read_phenotypes(["p.csv", "b.parquet"])
    assert list(joined) == ["dose", "unused (p.csv)", "unused (b.parquet)", "response", "age"]
    with pytest.raises(fb.InputError, match="one of the inputs"):
        fb.scan_sets(joined["dose"], study[1], joined["response"], {"a": ["g1"]}, out="b.parquet")


def olink(g):
    long = (
        g.rename_axis("SampleID").reset_index().melt("SampleID", var_name="Assay", value_name="NPX")
    )
    codes = "OID0" + long["Assay"].str[1:]
    about = {"Index": long.index % 60 + 1, "OlinkID": codes, "Panel": "Inflammation", "LOD": 0.5}
    return long.assign(**about, PlateID=long.index % 2, QC_Warning="PASS").sample(
        frac=1, random_state=0
    )


@pytest.mark.parametrize("save", ["to_csv", "to_parquet", "to_excel"])
@pytest.mark.parametrize("layout", ["olink", "three columns", "names first", "row numbers"])
def test_long_tables(study, traits, fitted, layout, save):
    g = study[1].iloc[:, :12]
    long = olink(g)
    if layout != "olink":
        long = long[["SampleID", "Assay", "NPX"]].set_axis(["who", "what", "amount"], axis=1)
    long = long.iloc[:, [1, 2, 0]] if layout == "names first" else long
    name = "long.xlsx" if save == "to_excel" else "long"
    getattr(long.reset_index(drop=True), save)(name, index=layout == "row numbers")
    table, said = fitted("", mediators=name)
    assert_frame_equal(table, expected(study[0], g, study[2]))
    assert "a long table of" in said
    assert np.allclose(fb.read_table(name, samples=g.index).loc[g.index, g.columns], g)


def test_long_tables_that_need_a_word(study, traits, fitted):
    g = study[1].iloc[:, :12]
    long = olink(g).rename(columns={"NPX": "first"})
    long.to_csv("m.csv", index=False)
    assert "as in --long Assay," in fitted("")[1]
    assert_frame_equal(fitted("--long assay,first")[0], expected(study[0], g, study[2]))

    controls = olink(g).head(2).assign(SampleID="CONTROL", Assay="g1", OlinkID="OID01")
    pd.concat([olink(g)[1:], controls]).to_csv("m.csv", index=False)
    with pytest.warns(fb.FreebirdWarning, match="Left out sample 'CONTROL'"):
        assert fb.read_table("m.csv", samples=g.index).isna().sum(axis=None).sum() == 1
    pd.concat([olink(g), olink(g)[:1].assign(NPX=9.5)]).to_csv("m.csv", index=False)
    assert "Line 722 of m.csv repeats" in fitted("")[1]


def test_an_assay_on_two_panels_goes_by_its_code(study):
    olink(study[1].iloc[:, :6]).replace({"Assay": {"g1": "g0"}}).to_csv("m.csv", index=False)
    assert sorted(fb.read_table("m.csv")) == [f"OID0{j}" for j in range(6)]


@pytest.mark.parametrize("start", [0, 1])
def test_row_numbers_are_not_joined_to_numeric_ids(study, fitted, start):
    s, g, y = (part.reset_index(drop=True) for part in study)
    ids = pd.Index(np.random.default_rng(0).permutation(60) + start, name="id")
    pd.concat([s, y], axis=1).set_axis(ids).to_csv("p.csv")
    g.set_axis(g.index + start).to_csv("m.csv")
    assert "are only numbered" in fitted("")[1]
    with pytest.warns(fb.FreebirdWarning, match="only by their numbers"):
        table = fb.read_table("m.csv")
    with pytest.raises(fb.InputError, match="are only numbered"):
        fb.mediate(
            fb.read_phenotypes("p.csv")["dose"], table, fb.read_phenotypes("p.csv")["response"]
        )
    by_number = expected(s, g.iloc[ids - start].reset_index(drop=True), y)
    assert_frame_equal(fitted("--id-column mediators=1")[0], by_number)
    with pytest.raises(fb.InputError, match="are only numbered"):
        fb.mediate(s.set_axis(ids), g, y.set_axis(ids))


def test_rows_counted_from_zero_and_from_one(study, fitted):
    s, g, y = (part.reset_index(drop=True) for part in study)
    pd.concat([s, y], axis=1).to_csv("p.csv")
    g.set_axis(g.index + 1).to_csv("m.csv")
    assert "are only numbered" in fitted("")[1]


def test_anndata_against_itself_and_its_layers(study, fitted):
    anndata = pytest.importorskip("anndata")
    s, g, y = study
    obs = pd.concat([s, y], axis=1).assign(id=np.random.default_rng(0).permutation(60) + 1)
    obs.index, var = pd.Index(map(str, range(60))), pd.DataFrame(index=g.columns)
    anndata.AnnData(g.to_numpy(), obs, var, layers={"other": g.to_numpy() ** 3}).write_h5ad(
        "a.h5ad"
    )
    assert_frame_equal(fitted("", "a.h5ad", "a.h5ad")[0], expected(s, g, y))
    assert_frame_equal(fitted("--layer other", "a.h5ad", "a.h5ad")[0], expected(s, g**3, y))
    assert fb.read_table("a.h5ad").index.equals(fb.read_phenotypes("a.h5ad").index)
    with pytest.raises(fb.InputError, match="Name one of 'X', 'other' as layer"):
        fb.read_table("a.h5ad", layer="counts")


def test_one_file_for_both(study, traits, fitted):
    traits.join(study[1]).assign(site="north", months=12 * traits["response"]).to_csv("all.csv")
    table, said = fitted("", "all.csv", "all.csv")
    assert_frame_equal(table, expected(*study))
    assert "'months'" in said
    both = fb.read_table("all.csv")
    with pytest.warns(fb.FreebirdWarning, match="'site'|'response', 'months'"):
        assert_frame_equal(expected(both.pop("dose"), both, both["response"]), table)


def test_bookkeeping_is_no_mediator_in_python_or_on_the_command_line(study, traits, fitted):
    g = study[1].add_prefix("seq.")
    books = {"SlideId": 250000000100 + np.arange(60) // 8, "Volume": np.arange(60) % 9 + 0.5}
    pd.DataFrame(books, g.index).assign(RowCheck="PASS").join(g).assign(
        Batch=1.0 * (g.index > "s3")
    ).to_csv("m.csv")
    pd.read_csv("m.csv").drop(columns="Batch").to_csv("m2.csv", index=False)
    table, said = fitted("", mediators="m2.csv")
    assert_frame_equal(table, expected(*study))
    assert "'SlideId', 'Volume'" in said
    with pytest.warns(fb.FreebirdWarning):
        assert_frame_equal(expected(study[0], fb.read_table("m.csv"), study[2]), table)


def test_a_wide_olink_sheet():
    rows = [["Panel", *["Olink CVD"] * 9], ["Assay", *"ABCDEFG", *["QC Deviation from median"] * 2]]
    rows += [["OlinkID", *(f"OID{j}" for j in range(7))]]
    rows += [[f"s{i}", *(i + np.arange(9) / 8 + 0.01)] for i in range(5)] + [["LOD", *[1.5] * 7]]
    rows = [row + [None] * (10 - len(row)) for row in rows]
    pd.DataFrame(rows).to_excel("a.xlsx", header=False, index=False)
    with pytest.warns(fb.FreebirdWarning, match="QC Deviation"):
        table = fb.read_table("a.xlsx")
    assert (list(table), list(table.index)) == (list("ABCDEFG"), [f"s{i}" for i in range(5)])


def test_the_classes_of_r():
    with pytest.warns(fb.FreebirdWarning, match="Left out column '(notes|angle)'") as said:
        table = fb.read_phenotypes(BY_R / "classes.rds", na_values=[9])
    assert len(said) == 2
    found = {name: [None if pd.isna(v) else v for v in column] for name, column in table.items()}
    assert table["seen"].dtype.kind == table["drawn"].dtype.kind == "M"
    assert found.pop("seen")[:2] == [pd.Timestamp("2020-03-01"), None]
    assert found.pop("drawn")[1] == pd.Timestamp("2020-03-01 12:00:01")
    assert found == {
        "scaled": [-1, 0, 1],
        "os.time": [5, 7, None],
        "os.status": [1, 0, 1],
        "arm": ["low", None, "control"],
        "grade": ["mild", "severe", "none"],
        "age": [30, None, 60],
        "income": [1.5, None, 2.5],
        "race": ["Asian", "White", None],
        "code": ["Male", "Female", "Male"],
        "wait": [1, 2, 3],
        "big": [5e9, None, -2],
        "ill": [True, None, False],
        "kept": [1, None, 3],
        "pcs.1": [1, 2, 3],
        "pcs.2": [4, 5, 6],
        "nested.x": [0.5, 1.5, 2.5],
    }
    assert list(table["grade"].cat.categories) == ["none", "mild", "severe"]


@pytest.mark.parametrize(
    "name",
    [
        "tibble.rds",
        "data_table.rds",
        "version2.rds",
        "row_names.rds",
        "matrix.rds",
        "workspace.RData",
    ],
)
def test_the_tables_of_r(name):
    for read in (fb.read_table, fb.read_phenotypes):
        assert read(BY_R / name).to_dict("index")["b"] == {"x": 2.5, "n": 2}


def test_repeated_names_are_kept_in_every_format():
    table = pa.table([["a", "b", "c"], [1.5, 2.5, 3.5], [1.0, 2, 3]], ["id", "x", "x"])
    pq.write_table(table, "a.parquet")
    with pa.ipc.new_file("a.feather", table.schema) as writer:
        writer.write_table(table)
    table.to_pandas().to_csv("a.csv", index=False)
    table.to_pandas().to_excel("a.xlsx", index=False)
    for path in ["a.parquet", "a.feather", "a.csv", "a.xlsx", BY_R / "repeated.rds"]:
        for read in (fb.read_table, fb.read_phenotypes):
            with pytest.warns(fb.FreebirdWarning, match="repeats 1 name"):
                assert read(path).loc["b"].tolist() == [2.5, 2], path


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("save", ["to_csv", "to_parquet", "to_feather", "to_stata"])
def test_na_values_in_every_format_and_precision(save, precision):
    table = pd.DataFrame({"id": list("abc"), "x": np.array([1.5, -99.9, 7], precision)})
    getattr(table, save)(
        "a", **{"to_csv": {"index": False}, "to_stata": {"write_index": False}}.get(save, {})
    )
    for read in (fb.read_table, fb.read_phenotypes):
        for codes in ([-99.9, 7], "-99.9,7"):
            assert read("a", na_values=codes)["x"].isna().tolist() == [False, True, True]


@pytest.mark.parametrize("code", [9, "9", "Refused"])
@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_na_values_with_value_labels(write, code):
    table = pd.DataFrame({"id": list("abc"), "smoker": [0, 9, 1.0], "packs": [0.5, 9, 2.0]})
    labels = {"smoker": {0: "No", 1: "Yes", 9: "Refused"}, "packs": {9: "Refused"}}
    write(table, "a", variable_value_labels=labels)
    found = fb.read_phenotypes("a", na_values=[code])
    assert found.isna().sum(axis=1).tolist() == [0, 2, 0]
    assert list(found["smoker"].cat.categories) == ["No", "Yes"]


def test_typed_numbers_of_a_workbook_keep_their_values():
    book = openpyxl.Workbook()
    for row in [["id", "x", "z"], ["a", 2.125, 1.111], ["b", "1,5", 2.222], ["c", "2,5", 3.333]]:
        book.active.append(row)
    book.save("a.xlsx")
    for read in (fb.read_table, fb.read_phenotypes):
        found = read("a.xlsx", decimal=",").to_dict("list")
        assert found == {"x": [2.125, 1.5, 2.5], "z": [1.111, 2.222, 3.333]}
        assert read("a.xlsx").loc["a"].map(float).tolist() == [2.125, 1.111]


@pytest.mark.parametrize("comments", [1, 4])
def test_comments_as_wide_as_the_header(comments):
    lines = ["#Patient Identifier\tAge\tSex", "#Identifier\tYears\tSex", "#STRING\tNUMBER\tSTRING"]
    lines = [*[*lines, "#1\t1\t1"][:comments], "PATIENT_ID\tAGE\tSEX", "a\t41\tF", "b\t52\tM"]
    Path("a.txt").write_text("\n".join(lines))
    assert fb.read_phenotypes("a.txt").to_dict("index")["b"] == {"AGE": 52, "SEX": "M"}


def test_a_column_in_another_case(study, traits, fitted):
    traits.rename(columns=str.upper).assign(Arm=["a", "b"] * 30).to_csv("p.csv")
    table = fitted("--covariates arm --reference ARM=b --id-column ID")[0]
    assert np.allclose(table["se"], expected(*study, covariates=np.arange(60) % 2)["se"])
    assert fb.read_phenotypes("p.csv", reference="arm=b")["Arm"].cat.categories[0] == "b"
    traits.assign(Age=1.0, AGE=2.0).to_csv("p.csv")
    assert "has no column 'age'" in fitted("--covariates age")[1]


@pytest.mark.parametrize("title", ["My gene sets", "My sets\t\t\t", "name\tdescription\tgenes"])
def test_a_gmt_file_with_a_title_and_genes_in_another_case(title):
    Path("a.gmt").write_text(f"{title}\nrepair\tna\tTP53\tBrca1\tAbc\n")
    with pytest.warns(fb.FreebirdWarning, match="taken for a title|despite their case") as said:
        sets = as_sets("a.gmt", {"Tp53", "Brca1", "ABC", "abc"})
    assert (sets, len(said)) == ({"repair": ["Tp53", "Brca1", "Abc"]}, 2)


def test_sizes_are_judged_before_reading(monkeypatch):
    Path("wide.csv").write_text("id" + ",g" * 1_100_000 + "\n")
    pd.DataFrame(np.zeros((20_000, 50))).rename(columns=str).to_feather("a", compression="zstd")
    monkeypatch.setattr(memory, "MOST_LABELS", 10**6)
    monkeypatch.setattr(memory, "MOST_VALUES", 10**5)
    for name, size in [("wide.csv", "1,100,001 columns"), ("a", "20,000 rows and 50 columns")]:
        with pytest.raises(fb.InputError, match=size):
            fb.read_table(name)


def test_a_refusal_states_only_what_is_known_of_the_size(monkeypatch):
    Path("wide.csv").write_text("id" + ",g" * 1_100_000 + "\n" + "a" + ",1" * 1_100_000 + "\n")
    pd.DataFrame(np.zeros((50_000, 3))).to_excel("tall.xlsx")
    monkeypatch.setattr(memory, "available_memory", lambda: 0)
    for name, size in [("wide.csv", "has at least 1 rows"), ("tall.xlsx", r"about [\d,]+ cells")]:
        with pytest.raises(fb.InputError, match=size):
            fb.read_table(name)


def test_a_full_scratch_folder_is_not_blamed_on_the_input(study, monkeypatch):
    def fill(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("a.gz").write_bytes(gzip.compress(study[1].to_parquet()))
    monkeypatch.setattr(shutil, "copyfileobj", fill)
    with pytest.raises(fb.InputError, match=r"no room in .* set TMPDIR"):
        fb.read_table("a.gz")


def test_a_replaced_result_stays_private_and_loses_its_old_record(study, traits, fitted):
    Path("out.csv").touch(0o600)
    fb.scan_sets(*study, {"a": ["g1"]}, out="out.csv")
    assert Path("out.csv.json").stat().st_mode & 0o777 == 0o600
    fitted("")
    assert fb.read_results("out.csv").attrs == {}
    assert Path("out.csv").stat().st_mode & 0o777 == 0o600
