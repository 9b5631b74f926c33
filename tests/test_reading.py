"""Files as people and their tools write them give the clean files' result, or a message."""

import datetime
import gzip
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import rdata

import freebird as fb

N = 40
RNG = np.random.default_rng(0)
IDS = pd.Index([f"S{i:02}" for i in range(N)], name="id")
DOSE = RNG.normal(size=N).round(3)
GENES = pd.DataFrame(RNG.normal(size=(N, 6)) + np.outer(DOSE, [1, 1, 0, 0, 0, 0]), IDS)
GENES = GENES.add_prefix("g").round(3)
TRAITS = pd.DataFrame({"y": (GENES["g0"] + GENES["g1"] + RNG.normal(size=N)).round(3), "x": DOSE})
TURNED = GENES.T.rename_axis(index="gene", columns=None)
NUMBERS = pd.Index(range(1, N + 1), name="id")
SHUFFLE = RNG.permutation(N)


@pytest.fixture
def fit(run, tmp_path, monkeypatch):
    """Write the two tables, given as frames or text, and fit. Gives the table of effects or the
    status, and the messages."""
    monkeypatch.chdir(tmp_path)

    def fit(traits=TRAITS, genes=GENES, *options, exposure="x"):
        files = []
        for name, table in {"p.txt": traits, "m.txt": genes}.items():
            if not isinstance(table, Path):
                Path(name).write_text(table if isinstance(table, str) else table.to_csv())
            files.append(table if isinstance(table, Path) else name)
        words = (
            "--phenotypes",
            files[0],
            "--mediators",
            files[1],
            "--outcome=y",
            "--method=balanced",
        )
        status, _, messages = run("fit", *words, "--exposure", exposure, "--out=o.csv", *options)
        return status or fb.read_results("o.csv").round(9).to_dict("list"), messages

    return fit


def expected(traits=TRAITS, genes=GENES, exposure="x", **options):
    fit = fb.mediate(traits[exposure], genes, traits["y"], method="balanced", **options)
    return fit.tidy().round(9).to_dict("list")


def flat(table, **options):
    return table.to_csv(index=False, **options)


def numbered(table, name="id"):
    return table.set_axis(NUMBERS.rename(name)).reset_index()


def with_first(table, name, values):
    return pd.concat([pd.Series(values, table.index, name=name), table], axis=1)


def with_line(table, position, line, **options):
    lines = table.to_csv(**options).splitlines()
    lines.insert(position, line)
    return "\n".join(lines) + "\n"


def families(table, first="FID", second="IID"):
    parts = {first: [f"F{i // 4}" for i in range(N)], second: np.arange(N) % 4 + 1}
    return flat(pd.concat([pd.DataFrame(parts, IDS), table], axis=1), sep=" ")


BY_NUMBER = GENES.set_axis(NUMBERS)
COUNTERS = pd.DataFrame(RNG.integers(9, 999, (2, N)), ["__no_feature", "N_unmapped"], IDS)
SAME = {
    "pandas' index after sorting": (numbered(TRAITS).sort_values("y"), BY_NUMBER),
    "pandas' index in both": (numbered(TRAITS).iloc[SHUFFLE], numbered(GENES).iloc[::-1]),
    "a column No.": (
        flat(with_first(numbered(TRAITS, "sample_id").iloc[SHUFFLE], "No.", NUMBERS)),
        BY_NUMBER,
    ),
    "a rank beside the IDs": (flat(numbered(TRAITS).assign(rank=SHUFFLE + 1)), BY_NUMBER),
    "a rank before unheaded IDs": (
        flat(with_first(numbered(TRAITS, "mouse"), "rank", SHUFFLE + 1)).replace(
            "mouse", "mouse_id"
        ),
        TURNED.set_axis(NUMBERS, axis=1),
    ),
    "the genes' names last": (TRAITS, flat(TURNED.assign(name_of_gene=TURNED.index))),
    "a twin's ID beside the own": (TRAITS.assign(twin=IDS[SHUFFLE]), TURNED),
    "IDs last, under any name": (flat(TRAITS.assign(tube=IDS)), flat(GENES.assign(well=IDS))),
    "the second of two kinds of ID": (
        TRAITS.rename(str.lower).rename("p{}".format).assign(array=IDS),
        TURNED,
    ),
    "IDs as floats": (flat(numbered(TRAITS).astype(float)), BY_NUMBER),
    "IID within FID": (families(TRAITS), families(GENES)),
    "Oxford's types": (
        families(TRAITS, "ID_1", "ID_2").replace("\n", "\n0 0 P C\n", 1),
        families(GENES),
    ),
    "spaces and tabs": (
        "FID IID\ty x\n" + "".join(f"{i} {i}\t{y} {x}\n" for i, y, x in TRAITS.itertuples()),
        GENES,
    ),
    "QIIME's types": (with_line(TRAITS, 1, "#q2:types\tnumeric\tnumeric", sep="\t"), GENES),
    "units": (with_line(TRAITS, 1, ",kg,mg/l"), with_line(GENES, 1, "unit" + ",nM" * 6)),
    "units above genes": (with_line(TRAITS, 1, ",-,-"), with_line(TURNED, 1, ",nM" * N)),
    "totals in both": tuple(pd.concat([t, t.sum().to_frame("Total").T]) for t in (TRAITS, GENES)),
    "a row of totals among genes": (TRAITS, pd.concat([TURNED, TURNED.sum().to_frame("Sum").T])),
    "a column of means": (TRAITS, GENES.assign(Mean=GENES.mean(axis=1).round(3))),
    "footers": (
        TRAITS.to_csv() + "Source: our lab, 2020\n",
        TURNED.to_csv() + "* log scale" + "," * N,
    ),
    "comments among rows": (
        with_line(TRAITS, 5, "#moved, see notes, May, June"),
        with_line(GENES, 9, "# a"),
    ),
    "a repeated header": (with_line(TRAITS, 20, "id,y,x"), GENES),
    "two header rows": (",Outcome,Exposure\n" + TRAITS.to_csv(), ",A,,,B,,\n" + GENES.to_csv()),
    "Excel's sep line": ("sep=;\n" + TRAITS.to_csv(sep=";", decimal=","), GENES),
    "counters": (TRAITS, pd.concat([TURNED, COUNTERS])),
    "counters in columns": (TRAITS, GENES.join(COUNTERS.T)),
    "featureCounts": (
        TRAITS,
        "# Program\n"
        + with_first(TURNED, "Start", ["5;9", "5"] * 3).assign(Length=7).to_csv(sep="\t"),
    ),
    "numbering among mediators": (TRAITS, GENES.assign(injection=SHUFFLE + 1, rank=NUMBERS)),
    "words among mediators": (TRAITS, GENES.assign(plate=["a", "b"] * 20)),
    "a word in an unused sample": (
        TRAITS.to_csv() + "S99,withdrawn,?\n",
        GENES.to_csv() + "S98" + ",lost" * 6,
    ),
    "a note of two lines": (
        TRAITS.assign(note=["seen twice,\nin May, in June, fine"] + ["ok"] * 39),
        GENES,
    ),
    "a semicolon in every row": (TRAITS.assign(drugs="a;b"), GENES),
    "a very long cell": (TRAITS, TURNED.assign(evidence=["1;" * 10**5] + ["1;2"] * 5)),
    "numbers as names": (TRAITS, GENES.set_axis(np.arange(6) / 4 + 0.1, axis=1)),
    "paths around the IDs": (TRAITS, TURNED.rename(columns="bam/{}.sorted.bam".format)),
    "barcodes in the phenotypes": (TRAITS.rename("{}-01A".format), TURNED),
    "detection p-values": (
        TRAITS,
        pd.concat([TURNED.add_suffix(".Beta"), 0 * TURNED.add_suffix(".Detection Pval")], axis=1),
    ),
    "many blank lines": ("\n" * 10**6 + TRAITS.to_csv() + ",,\n" * 10**5, GENES),
}


@pytest.mark.parametrize("case", SAME)
def test_the_clean_result(fit, case):
    result, messages = fit(*SAME[case])
    assert result == expected(), messages
    assert messages.count("Read ") == 2


@pytest.mark.parametrize(
    ("case", "remark"),
    [
        ("counters", "'__no_feature', 'N_unmapped' not taken for mediators"),
        ("numbering among mediators", "'injection', 'rank' of m.txt numbers"),
        ("words among mediators", "'plate' of m.txt holds no numbers"),
        ("paths around the IDs", "'bam/{}.sorted.bam'"),
        ("footers", "a footer from line 42"),
        ("the second of two kinds of ID", "named in column 'array'"),
    ],
)
def test_decisions_are_said(fit, case, remark):
    assert remark in fit(*SAME[case])[1]


TWO_QUANTITIES = pd.concat([TURNED.add_prefix("LFQ "), TURNED.add_prefix("iBAQ ") ** 2], axis=1)
SETTLED = {
    "two columns of IDs": (
        (flat(with_first(TRAITS, "sample_id", IDS[SHUFFLE]).assign(subject_id=IDS)), TURNED),
        r"Both column 'sample_id' and column 'subject_id'.*--id-column",
        ["--id-column", "subject_id"],
    ),
    "an unknown numbering": (
        (flat(with_first(numbered(TRAITS, "sample").iloc[SHUFFLE], "Lfd", NUMBERS)), BY_NUMBER),
        r"'Lfd' and column 'sample'",
        ["--id-column", "phenotypes=sample"],
    ),
    "two quantities": (
        (TRAITS, TWO_QUANTITIES),
        "'LFQ {}', 'iBAQ {}'.*--header-pattern",
        ["--header-pattern", "LFQ {}"],
    ),
    "another delimiter": ((TRAITS.to_csv(sep=":"), GENES), "--delimiter", ["--delimiter", ":"]),
    "a title like a header": (
        ("Study,of,doses\n" + TRAITS.rename_axis("tube").to_csv(), GENES),
        "--header-row",
        ["--header-row", "2"],
    ),
}


@pytest.mark.parametrize("case", SETTLED)
def test_doubt_is_refused_and_its_option_settles_it(fit, case):
    tables, message, options = SETTLED[case]
    status, messages = fit(*tables)
    assert status == 2
    assert pd.Series([messages]).str.contains(message).all(), messages
    assert fit(*tables, *options)[0] == expected()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            (TRAITS, flat(GENES.reset_index().melt("id", value_name="a").assign(b=0.5))),
            "long table.*--long",
        ),
        (
            (TRAITS, TURNED.set_axis([f"T{i}" for i in range(N)], axis=1)),
            "rows 'g0'.*columns 'T0'.*'S00'",
        ),
        ((TRAITS.reset_index(), GENES.rename("T{}".format).reset_index()), "No sample IDs match"),
        ((TRAITS.reset_index(), BY_NUMBER), "No sample IDs match"),
        ((TRAITS, (100 * GENES).astype(int).to_csv(header=False)), "first row of m.txt holds data"),
        ((TRAITS, GENES.to_csv()[:-30]), "Line 41"),
        ((TRAITS, "%%MatrixMarket matrix\n1 1 1\n"), "Matrix Market.*scanpy"),
        ((TRAITS, "<!DOCTYPE html><p>Sign in</p>"), "web page"),
        ((TRAITS, GENES, "--sheet", "a"), "does not apply to p.txt.*does not apply to m.txt"),
        ((TRAITS, GENES, "--level", "0.9", "--level", "0.8"), "--level is given 2 times"),
        ((TRAITS, GENES, "--decimal", ",", "--decimal", "."), "given twice"),
        (
            (TRAITS.assign(c=range(N)), GENES, "--covariates=c", "--categorical=c"),
            "40 different labels",
        ),
        (
            (TRAITS.assign(c="a"), GENES, "--covariates=c", "--reference=c=A"),
            "no level 'A'.*mean 'a'",
        ),
    ],
)
def test_refused_by_name(fit, tables, message):
    status, messages = fit(*tables)
    assert (status, messages.count("Error")) == (2, 1)
    assert pd.Series([messages]).str.contains(message).all(), messages


@pytest.mark.parametrize(
    ("mark", "sep", "decimal", "base"),
    [
        (",", ",", ".", 3300),
        (",", "\t", ".", 1000),
        (".", ";", ",", 1000),
        (" ", ";", ",", 3300),
        ("'", ";", ".", 3300),
    ],
)
def test_thousands(fit, mark, sep, decimal, base):
    grams = TRAITS.assign(y=(base + 100 * TRAITS["y"]).round().astype(int), arm=["a", "b"] * 20)
    typed = grams.assign(y=grams["y"].map("{:,}".format).str.replace(",", mark))
    assert fit(typed.to_csv(sep=sep, decimal=decimal))[0] == expected(grams)
    alone, right = typed.drop(columns="x").to_csv(sep=sep), expected(grams, exposure="arm")
    result, messages = fit(alone, exposure="arm")
    assert result == right or (result == 2 and "--decimal" in messages)
    assert fit(alone, GENES, f"--decimal={decimal}", exposure="arm")[0] == right


def test_thousands_among_mediators(fit):
    counts = (1500 + 300 * TURNED).round().astype(int)
    typed = counts.map("{:,}".format).to_csv(sep="\t")
    assert "--decimal" in fit(TRAITS, typed)[1]
    assert fit(TRAITS, typed, "--decimal=.")[0] == expected(genes=counts.T)


@pytest.mark.parametrize("code", [-999, 9999, -99])
@pytest.mark.parametrize("column", ["y", "x", "g0"])
def test_missing_codes(fit, code, column):
    tables = [table.copy() for table in (TRAITS, GENES)]
    tables[column == "g0"].loc[IDS[:2], column] = code
    assert f"holds {code}, far from its other values" in fit(*tables)[1]
    assert fit(*tables, f"--na-values={code}", "--missing=drop")[0] == expected(
        TRAITS[2:], GENES[2:]
    )


def test_plinks_codes(fit):
    status = np.where(np.arange(N) < 5, 0, 1 + (TRAITS["y"] > 0))
    coded = TRAITS.assign(y=status, site=["NONE"] * 6 + ["a", "b"] * 17).rename_axis("IID")
    with pytest.warns(match="two values"):
        right = expected(coded[6:], GENES[6:], covariates=coded["site"][6:])
    assert fit(coded, GENES, "--covariates=site", "--missing=drop")[0] == right
    real = TRAITS.assign(y=TRAITS["y"].mask(IDS == "S00", -9)).rename_axis("IID")
    assert fit(real)[0] == 2
    assert fit(real, GENES, "--na-values=NA")[0] == expected(real)
    count = TRAITS.assign(x=status).rename_axis("IID")
    result, messages = fit(count)
    assert result == expected(count)
    assert "was read as a count" in messages


@pytest.mark.parametrize(
    ("labels", "options", "names"),
    [
        (["1.1", "1.10", "1.2", "10"], ["--categorical=g"], ["1.10", "1.2", "10"]),
        (["1E2", "01", "Inf", "01"], ["--categorical=g"], ["1E2", "Inf"]),
        (["NA", "EU", "AS", "EU"], ["--na-values="], ["EU", "NA"]),
        (["low", "high", "a=b", "low"], ["--reference=g=low"], ["a=b", "high"]),
        (["0", "1", "2", "10"], ["--reference", "g=2"], ["0", "1", "10"]),
        (["New York", " Oslo", "New  York", "New\xa0York"], [], ["Oslo"]),
        (["+", "-", "+", "+"], [], ["-"]),
    ],
)
def test_groups_stay_as_typed(fit, labels, options, names):
    result, _ = fit(TRAITS.assign(g=labels * 10), GENES, *options, exposure="g")
    assert result["exposure"] == [f"g[{name}]" for name in names] * 3


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["Male", "Female"] * 18 + ["M", "F"] * 2, "'Male' and 'M'"),
        (["Male", "Female"] * 18 + ["Femle"] * 4, "'Female' and 'Femle'"),
        (["Male", "Female"] * 17 + ["?", "-", "#DIV/0!"] * 2, "'#DIV/0!', which became missing"),
        ([f"{30 + i // 4}Y" for i in range(N)], "became 10 groups"),
        (["NA", "EU"] * 20, "If NA is a real label"),
    ],
)
def test_doubtful_labels_are_reported(fit, labels, message):
    assert message in fit(TRAITS.assign(g=labels), GENES, "--covariates=g")[1]


def test_a_name_with_a_comma(fit):
    traits = TRAITS.assign(**{"age, years": SHUFFLE, "sex": ["F", "M"] * 20})
    right = expected(covariates=traits[["age, years", "sex"]])
    assert fit(traits, GENES, "--covariates", "age, years", "--covariates", "sex")[0] == right


def write_zstd(table, path):
    with pa.CompressedOutputStream(str(path), "zstd") as file:
        file.write(table.to_csv().encode())


def as_r(table):
    return table.reset_index().astype({table.index.name: object})


WRITERS = {
    **dict.fromkeys(("a.zip", "a.bz2", "a.xz", "a.gz"), pd.DataFrame.to_csv),
    "a.zst": write_zstd,
    "a.xlsx": pd.DataFrame.to_excel,
    "a.parquet": pd.DataFrame.to_parquet,
    "a.feather": lambda table, path: table.reset_index().to_feather(path),
    "a.dta": lambda table, path: table.to_stata(path),
    "b.dta": lambda table, path: table.to_stata(path, version=118),
    "a.sav": lambda table, path: pyreadstat.write_sav(table.reset_index(), str(path)),
    "a.xpt": lambda table, path: pyreadstat.write_xport(table.reset_index(), str(path)),
    "a.rds": lambda table, path: rdata.write_rds(path, as_r(table)),
    "a.rda": lambda table, path: rdata.write_rda(path, {"table": as_r(table)}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format(fit, name):
    files = Path("p" + name), Path("m" + name)
    for table, path in zip((TRAITS, TURNED), files, strict=True):
        WRITERS[name](table, path)
    assert fit(*files)[0] == expected()
    files[1].write_bytes(files[1].read_bytes()[:-300])
    status, messages = fit(*files)
    assert status == 2 or name == "a.xpt"  # That format does not record its length.
    assert files[1].name in messages


@pytest.mark.parametrize(
    "case",
    [
        "pandas' index after sorting",
        "counters",
        "a column of means",
        "numbering among mediators",
        "paths around the IDs",
    ],
)
def test_parquet_reads_as_text_does(fit, case):
    files = Path("p.parquet"), Path("m.parquet")
    for table, path in zip(SAME[case], files, strict=True):
        table.to_parquet(path)
    assert fit(*files)[0] == expected()


def test_a_bed_table_as_parquet(fit):
    bed = pd.DataFrame({"#chr": 1, "start": range(6), "end": 9, "gene": TURNED.index}, TURNED.index)
    bed.join(TURNED).to_parquet("m.parquet", index=False)
    assert list(fb.read_table("m.parquet")) == list(GENES)
    assert fit(TRAITS, Path("m.parquet"))[0] == expected()


def test_typed_columns_keep_their_types(tmp_path):
    table = pd.DataFrame(
        {
            "dose": [Decimal("2.5"), Decimal("10.0"), None],
            "arm": pd.Categorical(["low", "placebo", "low "], ["placebo", "low", "low "]),
            "site": ["a", "NA", "01"],
            "code": ["1", "2", "3"],
            "ill": [True, False, True],
            "day": [datetime.date(2020, 1, 1)] * 3,
        },
        IDS[:3],
    )
    table.to_parquet(tmp_path / "a")
    read = fb.read_phenotypes(tmp_path / "a")
    assert read["dose"].tolist() == pytest.approx([2.5, 10, np.nan], nan_ok=True)
    assert list(read["arm"].cat.categories) == ["placebo", "low"]
    assert read["site"].isna().tolist() == [False, True, False]
    assert read.iloc[2, 2:5].tolist() == ["01", "3", True]


def test_value_labels(tmp_path):
    table = pd.DataFrame({"id": IDS[:3], "arm": [2.0, 1, 2], "age": [40.0, 99, 50]})
    labels = {"arm": {1: "placebo", 2: "drug"}, "age": {99: "refused"}}
    pyreadstat.write_sav(table, str(tmp_path / "a"), variable_value_labels=labels)
    with pytest.warns(fb.FreebirdWarning, match="99.0 = refused"):
        fb.read_phenotypes(tmp_path / "a")
    read = fb.read_phenotypes(tmp_path / "a", na_values=[99])
    assert list(read["arm"].cat.categories) == ["placebo", "drug"]
    assert read["age"].isna().tolist() == [False, True, False]


def test_sheets(fit):
    book = Path("a.xlsx")
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame({"about": ["outcome", "dose"]}, ["y", "x"]).to_excel(
            writer, sheet_name="cover"
        )
        (-TRAITS.assign(x=-DOSE)).to_excel(writer, sheet_name="old")
        TRAITS.to_excel(writer, sheet_name="traits")
        TURNED.to_excel(writer, sheet_name="genes")
        writer.book["old"].sheet_state = "hidden"
    assert fit(book)[0] == expected()
    assert fit(book, GENES, "--sheet=old")[0]["estimate"] == [-v for v in expected()["estimate"]]
    assert fit(book, book, "--sheet=3", "--sheet=mediators=genes")[0] == expected()
    assert "Choose among 'cover', 'old'" in fit(book, GENES, "--sheet=phenotypes=new")[1]
    opened = openpyxl.load_workbook(book)
    opened["traits"]["XFD1048576"] = "x"
    opened.save(book)
    assert "at 'XFD1048576'" in fit(book)[1]


def test_archives(fit):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("study/p.csv", TRAITS.to_csv())
        archive.writestr("__MACOSX/._p.csv", "x")
    assert fit(Path("a.zip"))[0] == expected()
    with zipfile.ZipFile("a.zip", "a") as archive:
        archive.writestr("m.csv", GENES.to_csv())
    assert "holds 2 files" in fit(Path("a.zip"))[1]
    Path("a.gz").write_bytes(gzip.compress(b"\n" * 20_000_000))
    assert "Found no table in a.gz" in fit(TRAITS, Path("a.gz"))[1]


def test_a_geo_data_set(fit):
    table = with_first(TURNED, "IDENTIFIER", list("ABCDEF")).to_csv(sep="\t")
    text = f"^DATABASE = Geo\n#S00 = a sample\n!dataset_table_begin\n{table}!dataset_table_end\n"
    assert fit(TRAITS, text)[0] == expected()


def test_the_library_types_last_too(tmp_path):
    traits = TRAITS.assign(d=np.digitize(DOSE, [-0.5, 0.5]))
    (tmp_path / "a").write_text(traits.to_csv(sep=";", decimal=",") + "S99;1,5;lost;lost\n")
    read = fb.read_phenotypes(tmp_path / "a")
    assert "41 samples named in column 'id'" in read.attrs["freebird_notes"]
    for name in ("x", "d"):
        with pytest.warns(fb.FreebirdWarning, match="Left out 1 sample"):
            assert expected(read, exposure=name) == expected(traits, exposure=name)
