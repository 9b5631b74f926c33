"""Made-up files in the layouts that vendors describe."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata

import freebird as fb

IDS = [f"P{i:02}" for i in range(30)]
VALUES = np.random.default_rng(0).lognormal(6, 0.5, (30, 6)).round(1)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(rows, name="a.txt", separator="\t"):
    Path(name).write_text("".join(separator.join(map(str, row)) + "\n" for row in rows))
    return name


def holds(table, columns=slice(None)):
    return list(table.index) == IDS and np.allclose(table.to_numpy(float), VALUES[:, columns])


def adat_rows():
    about = {
        "SeqId": [f"1000{j}-{j + 1}" for j in range(6)],
        "Target": ["a", "b", "c", "Fc_MOUSE", "HCE", "d"],
        "EntrezGeneSymbol": ["CRP", "CRP", "LEP", "", "", ""],
        "Organism": ["Human"] * 3 + ["Mouse", "Human", "Human"],
        "Type": ["Protein"] * 4 + ["Hybridization Control Elution", "Protein"],
    }
    fields = ["PlateId", "SlideId", "SampleId", "SampleType", "SampleNotes", "Age", "Sex"]
    rows = [["^HEADER"], ["!Version", 1.2], ["^COL_DATA"], ["!Name", *about], ["^ROW_DATA"]]
    rows += [["!Name", *fields], ["^TABLE_BEGIN"]]
    rows += [[""] * 7 + [name, *cells] for name, cells in about.items()] + [fields + [""] * 7]
    for i, (name, values) in enumerate(zip(IDS, VALUES, strict=True)):
        rows.append(["Set A", 2500 + i // 8, name, "Sample", "", 40 + i, "FM"[i % 2], "", *values])
    return rows + [["Set A", 2600, 170261, "Calibrator", "", "", "", "", *VALUES[0]]] * 2


@pytest.mark.parametrize("samples", [None, IDS])
def test_adat(samples):
    table = fb.read_table(write([["!Checksum", "abc"], *adat_rows()]), samples=samples)
    assert holds(table, [0, 1, 2, 5])
    assert list(table)[1:] == [
        "CRP (SomaScan 10001-2)",
        "LEP (SomaScan 10002-3)",
        "d (SomaScan 10005-6)",
    ]
    age = fb.read_phenotypes(write(adat_rows()))["Age"]
    assert age[IDS].tolist() == list(range(40, 70))
    sets = fb.scan_sets(age[IDS], np.log(table), np.log(table.iloc[:, 2]) ** 2 % 1, {"a": ["CRP"]})
    assert sets["size"][0] == 2


def test_adat_that_is_cut_short():
    rows = adat_rows()
    for cut, message in [(rows[:6], "SomaScan ADAT"), ([*rows[:-1], rows[-1][:9]], "is whole")]:
        with pytest.raises(fb.InputError, match=message):
            fb.read_table(write(cut))


@pytest.mark.parametrize("separator", ["|", ";"])
def test_taxa_of_every_rank(separator):
    lines = [["k__Bacteria", f"g__G{j // 2}", f"s__S{j}", f"t__SGB{j}"] for j in range(6)]
    species = pd.DataFrame(VALUES.T, columns=IDS)
    names = [np.array([separator.join(line[:k]) for line in lines]) for k in (1, 2, 3, 4)]
    table = pd.concat(species.groupby(some).sum() for some in names)
    table.loc["UNCLASSIFIED"] = 1.0
    Path("a.tsv").write_text("#mpa_vJan21\n" + table.rename_axis("clade_name").to_csv(sep="\t"))
    with pytest.warns(fb.FreebirdWarning, match="only the 6 rows of the rank species"):
        assert holds(fb.read_table("a.tsv", samples=IDS))
    assert fb.read_table("a.tsv", samples=IDS, rank="genus").shape == (30, 3)
    with pytest.raises(fb.InputError, match="no rows of the rank phylum"):
        fb.read_table("a.tsv", samples=IDS, rank="phylum")
    s, y = np.random.default_rng(1).normal(size=(2, 30))
    with pytest.warns(fb.FreebirdWarning, match="sums of others"):
        fb.mediate(s, np.log(table.T.iloc[:, :-1]), y, method="bayes")


def test_pathways_and_their_shares_by_species():
    rows = [
        ["# Pathway", *IDS],
        ["UNMAPPED", *VALUES[:, 0]],
        ["UNINTEGRATED|g__A.s__B", *VALUES[:, 0]],
    ]
    for j, values in enumerate(VALUES.T):
        rows += [[f"PWY-{j}: a b{tail}", *values] for tail in ("", "|g__A.s__B", "|unclassified")]
    with pytest.warns(fb.FreebirdWarning, match="only the 6 totals"):
        assert holds(fb.read_table(write(rows), samples=IDS))


@pytest.mark.parametrize("samples", [None, IDS])
def test_maxquant(samples):
    kinds = [f"{kind} {name}" for kind in ("Intensity", "LFQ intensity") for name in IDS]
    rows = [
        [
            "Protein IDs",
            "Peptides",
            *kinds,
            "Only identified by site",
            "Reverse",
            "Contaminant",
            "id",
        ]
    ]
    rows += [
        [f"P0{j}", 3, *2 * values, *values, "", "", "", j] for j, values in enumerate(VALUES.T)
    ]
    for name, flags in {"Q1": "+  ", "REV__Q2": " + ", "Q3;CON__Q3": "  +"}.items():
        rows.append([name, 1, *VALUES[:, 0], *VALUES[:, 0], *flags, 9])
    table = fb.read_table(write(rows), samples=samples)
    assert holds(table)
    assert "3 rows of MaxQuant's decoys" in table.attrs["freebird_notes"]


@pytest.mark.parametrize(
    "name", ["REV__Q9", "CON__P02768", "contam_sp|P00761|TRYP_PIG", "rev_sp|Q1"]
)
def test_decoys_without_their_flags(name):
    pd.DataFrame(VALUES, IDS, [*"abcde", name]).to_csv("a.csv")
    with pytest.warns(fb.FreebirdWarning, match="Left out 1 decoys"):
        assert holds(fb.read_table("a.csv"), slice(5))


@pytest.mark.parametrize(
    "header",
    [["Run", "Protein.Group", "PG.MaxLFQ"], ["R.FileName", "PG.ProteinGroups", "PG.Quantity"]],
)
def test_a_protein_repeated_for_each_precursor(header):
    rows = [[*header, "Precursor.Id", "Precursor.Quantity"]]
    rows += [
        [IDS[i], f"P0{j}", v, f"AK{j}{k}", v + k]
        for (i, j), v in np.ndenumerate(VALUES)
        for k in range(3)
    ]
    assert holds(fb.read_table(write(rows)))
    rows[2][2] += 1
    with pytest.raises(fb.InputError, match=r"Line 3 of a\.txt repeats 'P00'"):
        fb.read_table(write(rows), samples=IDS)


@pytest.mark.parametrize("has_types", [False, True])
def test_olink_controls(has_types):
    names = [*"ABCD", "Incubation control 1", "Ext Ctrl"]
    rows = [["SampleID", "OlinkID", "Assay", "NPX", "SampleType", "AssayType"]]
    for (i, j), value in np.ndenumerate(VALUES):
        rows.append(
            [IDS[i], f"OID{j}", names[j], value, "SAMPLE", "assay" if j < 4 else "inc_ctrl"]
        )
    rows += [["PC", "OID0", "A", k, "PLATE_CONTROL", "assay"] for k in range(2)]
    assert holds(fb.read_table(write([row[: 5 + has_types] for row in rows])), slice(4))


def test_a_wide_olink_sheet_with_a_control_on_each_plate(run):
    rows = [
        ["data", "version 1"] + [""] * 7,
        ["NPX Data"] + [""] * 8,
        ["Panel"] + ["Olink CVD"] * 8,
    ]
    rows += [
        ["Assay", *"ABCDEF", "Plate ID", "QC Warning"],
        ["OlinkID", *(f"OID{j}" for j in range(6)), "", ""],
    ]
    logs = np.log(VALUES).round(3)
    rows += [
        [name, *logs[i], f"plate{i // 15}.csv", "Pass" if i else "Warning"]
        for i, name in enumerate(IDS)
    ]
    rows += [["CONTROL_SAMPLE_AS 1", *logs[k], f"plate{k}.csv", "Pass"] for k in range(2)]
    rows += [["LOD", *logs[0], "", ""], ["Missing Data freq.", *[0.01] * 6, "", ""]]
    pd.DataFrame(np.random.default_rng(1).normal(size=(30, 2)), IDS, ["x", "y"]).to_csv("p.csv")
    words = "fit --phenotypes=p.csv --exposure=x --outcome=y --method=bayes --mediators"
    status, text, said = run(*words.split(), write(rows, "a.csv", ";"))
    assert (status, "30 samples, 6 mediators" in text) == (0, True), said


@pytest.mark.filterwarnings("ignore:Row .* describes the samples")
@pytest.mark.parametrize("place", [0, 2, 3])
@pytest.mark.parametrize("corner", ["Sample", "Metabolite", ""])
def test_rows_of_traits_around_the_ids(place, corner):
    rows = [
        ["Group", *["a", "b"] * 15],
        ["Batch", *np.arange(30) // 10],
        ["Injection order", *range(30, 0, -1)],
    ]
    rows.insert(place, [corner, *IDS])
    rows += [[f"acid {name}", *values] for name, values in zip("ABCDEF", VALUES.T, strict=True)]
    assert holds(fb.read_table(write(rows), samples=IDS))


def test_a_list_of_tables_in_r():
    table = pd.DataFrame(VALUES, columns=list("abcdef")).assign(id=IDS)
    table = table.astype({"id": object}).set_axis(pd.RangeIndex(1, 31))
    table.columns = table.columns.astype(object)
    rdata.write_rds("a.rds", {"proteins": table, "more": {"lipids": table[["id", "a"]]}})
    rdata.write_rda("a.RData", {"study": {"proteins": table, "lipids": table[["id", "a"]]}})
    for name in ("a.rds", "a.RData"):
        with pytest.raises(fb.InputError, match=r"proteins.*lipids.*Name one of them as sheet"):
            fb.read_table(name)
        assert holds(fb.read_table(name, sheet="proteins", samples=IDS))
        assert holds(fb.read_table(name, sheet="lipids", samples=IDS), slice(1))
