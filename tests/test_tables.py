"""Files as people save them give the clean file's table, or a message that names the cause."""

import contextlib
import datetime
import gzip
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import freebird as fb
from freebird._io import memory as limits
from freebird._io.genotype_formats.catalogue import Catalogue
from freebird._io.genotypes import open_genotypes
from freebird._io.tables.gene_sets import as_probe_map, as_sets

CLEAN = pd.DataFrame(
    {"TP53": [1.5, -2.25, 3], "größe 2": [4, np.nan, 1e-7]},
    pd.Index(["007", "b", "c-1"], name="id"),
)
CSV, TURNED = CLEAN.to_csv(), CLEAN.T.to_csv(sep="\t", na_rep="NA")
SAMPLES = TURNED.splitlines()[0]


def annotated(before, after):
    return "".join(
        before + line.replace("\t", f"\t{after}\t", 1) + "\n" for line in TURNED.splitlines()[1:]
    )


TEXTS = {
    "csv": CSV,
    "tsv": CLEAN.to_csv(sep="\t", na_rep="#N/A"),
    "spaces": CLEAN.to_csv(sep=" ", na_rep="."),
    "decimal commas": CLEAN.to_csv(sep=";", decimal=","),
    "windows": CSV.replace("\n", "\r\n"),
    "old mac": CSV.replace("\n", "\r"),
    "title": "My study,,\n,,\n# made today\n\n" + CSV + ",,\n",
    "R": CLEAN.to_csv(index_label=False, quoting=2, na_rep="NA"),
    "plink": "#FID," + CSV.replace("id,", "IID,").replace("\n", "\nfamily,", 3),
    "ids last": CLEAN.reset_index().iloc[:, [1, 2, 0]].to_csv(index=False),
    "row numbers": CLEAN.reset_index().to_csv(),
    "spaces and decimal commas": CLEAN.to_csv(sep=" ", decimal=",", na_rep="NA"),
    "commented header": "# " + CSV,
    "turned": TURNED,
    "turned, with notes": f"gene\tnote{SAMPLES}\n" + annotated("", "a gene"),
    "gct": f"#1.2\n2\t3\nName\tDescription{SAMPLES}\n" + annotated("", "5"),
    "bed": f"#chr\tstart\tend\tgene\tlength\tstrand{SAMPLES}\n" + annotated("1\t2\t3\t", "9\t+"),
    "geo": f"!Series_x\n!series_matrix_table_begin\nID_REF{TURNED}!series_matrix_table_end\n",
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


def assert_clean(table):
    assert (list(table.index), list(table.columns)) == (list(CLEAN.index), list(CLEAN.columns))
    np.testing.assert_array_equal(table.to_numpy(dtype=float), CLEAN)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_text(path, name, encoding):
    for content in (TEXTS[name].encode(encoding), gzip.compress(TEXTS[name].encode(encoding))):
        path.write_bytes(content)
        assert_clean(fb.read_table(path, samples=CLEAN.index))


@pytest.mark.parametrize("table", [CLEAN, CLEAN.T])
def test_excel_and_parquet(tmp_path, table):
    table.to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1)
    table.to_parquet(tmp_path / "a.parquet")
    table.reset_index().to_parquet(tmp_path / "b.parquet")
    for path in list(tmp_path.iterdir()):
        assert_clean(fb.read_table(path, samples=CLEAN.index))
        path.write_bytes(gzip.compress(path.read_bytes()))
        assert_clean(fb.read_table(path, samples=CLEAN.index))


def test_anndata(tmp_path):
    anndata = pytest.importorskip("anndata", reason="AnnData needs pandas 2")
    from scipy.sparse import csr_matrix

    obs = pd.DataFrame({"arm": pd.Categorical(["x", "y", "x"]), "age": [1, 2, 3]}, CLEAN.index)
    for x in (CLEAN.to_numpy(), csr_matrix(CLEAN.to_numpy())):
        anndata.AnnData(x, obs, pd.DataFrame(index=CLEAN.columns)).write_h5ad(tmp_path / "a.h5ad")
        assert_clean(fb.read_table(tmp_path / "a.h5ad"))
    assert fb.read_phenotypes(tmp_path / "a.h5ad").loc["b"].tolist() == ["y", 2]


def test_guesses_are_reported(path, tmp_path):
    path.write_bytes(CSV.encode("cp1252"))
    with pytest.warns(fb.FreebirdWarning, match="Windows-1252"):
        assert_clean(fb.read_table(path))
    path.write_text("FID IID y\n1 a -9\n1 b 2\n")
    with pytest.warns(fb.FreebirdWarning, match="1 value of -9"):
        assert fb.read_phenotypes(path)["y"].isna().tolist() == [True, False]
    path.write_text("id,A,B,A\na,1,2,3\n")
    with pytest.warns(fb.FreebirdWarning, match="repeats 1 name: 'A'"):
        assert fb.read_table(path)["A"].to_numpy().tolist() == [[1, 3]]
    pd.DataFrame({"a": [1, 2]}, ["2-Sep", datetime.date(2020, 3, 1)]).to_excel(tmp_path / "a.xlsx")
    with pytest.warns(fb.FreebirdWarning, match="like a date: '2-Sep', '2020-03-01'"):
        fb.read_table(tmp_path / "a.xlsx", samples=["a"])


def test_both_sides_match(path):
    path.write_text("id,1,2\n1,5,6\n2,7,8\n")
    with pytest.raises(fb.InputError, match="samples_in"):
        fb.read_table(path, samples=["1", "2"])
    assert fb.read_table(path, samples=["1", "2"], samples_in="columns").loc["1"].tolist() == [5, 7]


def test_phenotypes_in_rows(path):
    path.write_text("trait,a,b\ny,1,2\narm,drug,none\n")
    assert fb.read_phenotypes(path, outcome="y").loc["b"].tolist() == [2, "none"]


@pytest.mark.parametrize("respell", [str.upper, " {} ".format, lambda name: f"s.{name[1:]}"])
def test_ids_spelt_another_way(study, respell):
    s, g, y = study
    with pytest.warns(fb.FreebirdWarning, match="Matched 60 IDs"):
        assert fb.mediate(s, g[::-1].rename(respell), y).tidy().equals(fb.mediate(s, g, y).tidy())


@pytest.mark.parametrize("turn", [False, True])
def test_a_stray_word_is_never_a_category(study, path, turn):
    s, g, y = study
    table = g.join(s).astype(object)
    table.loc["s07", "dose"] = "high"
    (table.T if turn else table).to_csv(path)
    table = fb.read_table(path, samples=y.index)
    with pytest.raises(
        fb.InputError, match=r"'dose'.*table holds the text 'high' for sample 's07'"
    ):
        fb.mediate(table[["dose"]], g, y)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no table"),
        ("id,a\n", "no rows"),
        ("id,a,b\nx,1,2\ny,1\nz,1,2\n", "Line 3"),
        ("x,1.5,2.5\ny,1,2\n", "header"),
        ("id,a,b\nx,1,2\n,1,2\n", "Line 3.*no ID"),
        ('id,a\nx,1\ny,"1\nz,2\nu,3\nv,4\n', "quote"),
        ("id,y,x\nA,1,2,\nB,3,4,redo\nC,5,6,\n", "Line 3"),
        ('id,note,y\na,",1\nb,x,2\nc,",3\nd,x,4\n', "quote"),
        (TEXTS["gct"].replace("2\t3", "5\t3"), "announces 5"),
        (TEXTS["geo"].replace("!series_matrix_table_end\n", ""), "cut short"),
    ],
)
def test_refused(path, text, message):
    path.write_text(text)
    with pytest.raises(fb.InputError, match=message) as error:
        fb.read_table(path)
    assert str(path) in str(error.value)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_too_large_is_refused_before_it_is_read(path, monkeypatch, pack):
    path.write_bytes(
        pack(b"id" + b",g" * 999 + b"\n" + (b"x" + b",1" * 999 + b"\n") * 2000 + b"ragged")
    )
    monkeypatch.setattr(limits, "available_memory", lambda: 10**6)
    with pytest.raises(fb.InputError, match=r"about 2,00. rows.*GB of memory"):
        fb.read_table(path)
    monkeypatch.setattr(limits, "MOST_VALUES", 10**6)
    with pytest.raises(fb.InputError, match="limits"):
        fb.read_table(path)


def test_published_files(real_data):
    folder = real_data / "formats"
    gct = fb.read_table(folder / "Leukemia_hgu95av2.gct.gz")
    assert (gct.shape, gct.loc["ALL_2", "AFFX-MurIL2_at"]) == ((48, 12564), -231)
    bed = fb.read_table(folder / "geuvadis_genes.50percent.chr22.bed.gz")
    assert (len(bed), bed.index[0], bed.columns[0]) == (358, "HG00096", "ENSG00000215270.3")
    for name, trait in [("GSE19161", "survival in months"), ("GSE51280", "age")]:
        path = folder / f"{name}_series_matrix.txt.gz"
        values, traits = fb.read_table(path), fb.read_phenotypes(path)
        expected = pd.read_csv(path, sep="\t", comment="!", index_col=0).T
        np.testing.assert_allclose(values, expected)
        assert list(values.index) == list(traits.index) == list(expected.index)
        assert traits[trait].dtype == float
    with pytest.raises(fb.InputError, match=r"GSE99709.*is empty"):
        fb.read_table(folder / "GSE99709_series_matrix.txt.gz")


def test_platform_tables(path):
    table = "ID\tTitle\tGene Symbol\tMore\n1_at\ta gene\tA /// B\t\n2_at\t\t\t\n"
    marked = f"^PLATFORM = GPL1\n#ID = probe\n!platform_table_begin\n{table}!platform_table_end\n"
    for text in (marked, f"#ID = probe\n#Gene Symbol = name\n{table}"):
        path.write_text(text)
        assert fb.read_probe_map(path) == {"1_at": ["A", "B"], "2_at": []}


PIECES = [*'\n\r\t,; "#!^-_.\0é', "NA", "1e999", "IID", "FID", "AB", "#1.2\n", "007", "1,5", "pos"]
SOURCES = [*TEXTS.values(), "v\tchrom\tpos\tb\t007\nrs1\t1\t5\tAA\t2\n", "1 rs1 0 5 A G\n"]
EDITS = st.tuples(st.integers(0, 160), st.integers(0, 12), st.sampled_from(["", *PIECES]))


@settings(max_examples=1500, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(text=st.sampled_from(SOURCES), edits=st.lists(EDITS, max_size=6), junk=st.binary(max_size=2))
def test_fuzzed_text_gives_a_result_or_an_input_error(path, text, edits, junk):
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    path.write_bytes(text.encode() + junk)
    for ending, content in {
        ".bed": b"\x6c\x1b\x01\0",
        ".fam": b"f a\n",
        ".bim": text.encode(),
    }.items():
        path.with_name("g" + ending).write_bytes(content)
    readers = [
        lambda: fb.read_table(path, samples=CLEAN.index),
        lambda: fb.read_phenotypes(path, outcome="TP53"),
        lambda: as_sets(path),
        lambda: as_probe_map(path),
        lambda: open_genotypes(path, path.with_name("spool"), CLEAN.index).variants,
        lambda: open_genotypes(path.with_name("g.bed"), None, None).variants,
    ]
    for read in readers:
        with warnings.catch_warnings(), contextlib.suppress(fb.InputError):
            warnings.simplefilter("ignore", fb.FreebirdWarning)
            assert isinstance(read(), pd.DataFrame | dict | Catalogue)


def test_three_decimals_after_a_comma(study, path):
    table = (study[1] + 8).round(3)
    table.to_csv(path, sep=";", decimal=",", float_format="%.3f")
    np.testing.assert_allclose(fb.read_table(path), table)


def test_numbers_as_ids(study, path):
    study[1].set_axis(range(101, 161)).to_parquet(path)
    assert fb.read_table(path).index[0] == "101"
    study[1].reset_index(drop=True).to_csv(path)
    with pytest.warns(fb.FreebirdWarning, match="only by their numbers"):
        fb.read_table(path)


def test_columns_in_another_order_or_left_empty(path):
    path.write_text("symbol,probe\nA,1_at\n")
    assert fb.read_probe_map(path) == {"1_at": ["A"]}
    path.write_text("b,007,snp,\n0,2,rs1,\n")
    genotypes = open_genotypes(path, path.with_name("spool"), CLEAN.index)
    assert (list(genotypes.samples), genotypes.variants.piece(0)["variant"][0]) == (
        ["b", "007"],
        "rs1",
    )


@pytest.mark.parametrize("ids", ["index", "column", "none"])
def test_a_large_parquet_file_reads_as_a_small_one_does(tmp_path, monkeypatch, ids):
    values = np.random.default_rng(0).normal(size=(30, 12)).astype(np.float32)
    values[3, 4] = np.nan
    table = pd.DataFrame(values, [f"s{i}" for i in range(30)]).add_prefix("gene")
    table.insert(2, "count", np.arange(30) % 7)
    table = {"index": table, "column": table.reset_index(names="id")}.get(ids, table)
    table.to_parquet(tmp_path / "m.parquet", index=ids == "index")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fb.FreebirdWarning)
        whole = fb.read_table(tmp_path / "m.parquet", samples_in="rows")
        monkeypatch.setattr("freebird._io.tables.frames.AT_ONCE", 100)
        assert fb.read_table(tmp_path / "m.parquet", samples_in="rows").equals(whole)


def test_a_first_column_of_counts_is_no_column_of_ids(tmp_path):
    names = [f"Run{i}" for i in range(8)]
    table = pd.DataFrame({"a": [233, 0, 0, 17, 9, 41, 5, 6], "b": 3, "SampleID": names})
    table.to_csv(tmp_path / "m.csv", index=False)
    assert fb.read_table(tmp_path / "m.csv").index.tolist() == names
