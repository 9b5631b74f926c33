"""Genotype formats by their own specifications, and genomes in several files."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import freebird as fb
from freebird._io.genotypes import open_genotypes

NAN = np.nan


def write_vcf(path, records, samples="a b c", header="##fileformat=VCFv4.3"):
    """Each record is a chromosome, ALT, FORMAT and the samples' fields, parted by spaces."""
    lines = [f"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {samples}"]
    for j, record in enumerate(records):
        chromosome, alt, rest = record.split(" ", 2)
        lines.append(f"{chromosome} {j + 1} v{j} A {alt} . . . {rest}")
    path.write_text(header + "\n" + "\n".join(lines).replace(" ", "\t") + "\n")
    return path


def counts(path):
    source = open_genotypes(path, path.with_name("spool"), None)
    return source.loader(np.arange(len(source.variants)))()


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        (["1 G GP 1,0,0 0.1,0.8,0.1 ."], [0, 1, NAN]),
        (["1 G GP 0,90,90 90,90,0 0,0,0"], [0, 2, NAN]),
        (["X G GP 0.25,0.75 0,1,0 .,.,."], [1.5, 1, NAN]),
        (["1 G,T GP 0,1,0,0,0,0 0,0,0,0,1,0 0,0,0,1,0,0"], [1, 2, 1]),
        (["X G HDS 0,0.1 0.9,1 0.25"], [0.1, 1.9, 0.5]),
        (["1 G GT:GP 0/1:0,0.6,0.4 0/0:1,0,0 ./.:."], [1.4, 0, NAN]),
        (["1 G GT:DS 0/0:0 0/1:1 ./.:."], [0, 1, NAN]),
        (["1 G GT:DS .:0.9 .:1.1 0/1"], [0.9, 1.1, 1]),
        (["1 G GT:DS .:0.9 .:0.2 .:0.5"], [0.9, 0.2, 0.5]),
        (["1 G,T DS 0.5,0.25 0,0 .,."], [0.75, 0, NAN]),
        (["Y G GT:DS 1:0.9 .:0.2 0:0"], [1.8, 0.4, 0]),
        (["X G GT:DS 1:1.8 0:0.2 0/1:1"], [1.8, 0.2, 1]),
        (["X G GT:DS 1:1 1/1:2 0/0:0", "X G GT:DS .:0.5 .:0.5 0/0:0"], [1, 0.5, 0]),
        (["X G GT:DS 1:1 0/1:1 0/0:0", "X G GT:DS .:0.5 .:0.5 0/0:0"], [1, NAN, 0]),
        (["X G GT:DS 1:1 0/1:1 .:0.5"], [2, 1, NAN]),
        (["1 G GT |0|1 /1/1 |0"], [1, 2, 0]),
    ],
)
def test_vcf_fields(tmp_path, records, expected):
    found = counts(write_vcf(tmp_path / "a.vcf", records, header="##fileformat=VCFv4.4"))
    np.testing.assert_allclose(found[-1], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ("1 G AD 1 2 3", "none of GT"),
        ("1 G GT 0/0 0/1", "line 3"),
        ("1 G GT 0/0 A/G 0/0", "line 3"),
        ("1 G DS 0 1 3", "genotype 3"),
    ],
)
def test_bad_records(tmp_path, record, message):
    with pytest.raises(fb.InputError, match=message):
        counts(write_vcf(tmp_path / "a.vcf", [record]))


def test_several_phased_alleles(plink2, tmp_path):
    write_vcf(tmp_path / "a.vcf", ["1 G,T GT 0|2 2|1 0|0"])
    plink2("--vcf", "a.vcf", "--make-pgen", "--out", "a")
    assert counts(tmp_path / "a.pgen").tolist() == [[1, 2, 0]]


@pytest.mark.filterwarnings("ignore:The samples of .* were read as FID_IID")
@pytest.mark.parametrize(
    ("flags", "name"),
    [
        ("--make-pgen vzs", "x.pgen"),
        ("--make-pgen vzs", "x.pvar.zst"),
        ("--make-bpgen", "x.pgen"),
        ("--export bgen-1.1 ref-first", "x.bgen"),
        ("--export bgen-1.2 ref-first", "x.bgen"),
        ("--export bgen-1.3 ref-first", "x.bgen"),
        ("--export Av", "x.traw"),
        ("--export AD", "x.raw"),
        ("--export vcf id-paste=fid,iid", "x.vcf"),
    ],
)
def test_what_plink_writes(study, bed, plink2, flags, name):
    plink2("--bfile", "g", *flags.split(), "--out", "x")
    expected, table = (fb.scan_variants(path, *study[1:]) for path in (bed, bed.with_name(name)))
    sign = -1 if "raw" in name else 1  # Those two count the reference allele.
    assert table["z"].tolist() == pytest.approx((sign * expected["z"]).tolist(), abs=1e-4)
    if name != "x.raw":
        assert set(table["effect_allele"]) == {"G" if sign == 1 else "A"}
        assert table["pos"].equals(expected["pos"])


def test_a_truncated_or_nameless_bgen(study, bed, plink2):
    plink2("--bfile", "g", "--export", "bgen-1.1", "--out", "x")
    path = bed.with_name("x.bgen")
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(fb.InputError, match=r"x\.bgen is damaged"):
        fb.scan_variants(path, *study[1:])
    path.with_suffix(".sample").unlink()
    with pytest.raises(fb.InputError, match="does not name its samples"):
        fb.scan_variants(path, *study[1:])


@pytest.mark.parametrize(
    ("row", "column", "value"), [(0, 1, "rs 1"), (5, 1, "rs 1"), (5, 3, "1 500"), (0, 1, "")]
)
def test_a_field_that_would_shift_the_alleles_is_refused(study, bed, row, column, value):
    bim = bed.with_suffix(".bim")
    rows = [line.split() for line in bim.read_text().splitlines()]
    rows[row][column] = value
    bim.write_text("".join("\t".join(fields) + "\n" for fields in rows))
    with pytest.raises(fb.InputError, match="space within a field, or an empty field"):
        fb.scan_variants(bed, *study[1:])


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f[0] + "\t\t" + "\t".join(f[1:]),
        lambda f: "\t".join(f[:2] + f[3:]),
        lambda f: " ".join(f[:2]) + " \t" + "\t".join(f[2:]),
    ],
)
def test_white_space_and_five_columns(study, bed, change):
    expected, bim = fb.scan_variants(bed, *study[1:]), bed.with_suffix(".bim")
    bim.write_text("".join(change(line.split()) + "\n" for line in bim.read_text().splitlines()))
    assert_frame_equal(fb.scan_variants(bed, *study[1:]), expected, check_dtype=False)


def test_ids_within_families(study, bed):
    expected = fb.scan_variants(bed, *study[1:])
    bed.with_suffix(".fam").write_text(
        "".join(f"F{i // 3} {i % 3} 0 0 1 -9\n" for i in range(60)[::-1])
    )
    renamed = [one.set_axis([f"F{i // 3}_{i % 3}" for i in range(60)]) for one in study[1:]]
    assert_frame_equal(fb.scan_variants(bed, *renamed), expected)


def test_a_genome_in_a_file_for_each_chromosome(study, bed, plink2, run, tmp_path):
    plink2("--bfile", "g", "--chr", "1", "--make-bed", "--out", "chr1")
    plink2("--bfile", "g", "--chr", "2", "--indiv-sort", "natural", "--make-bed", "--out", "chr2")
    plink2("--bfile", "g", "--chr", "10", "--make-bed", "--out", "chr10")
    plink2("--bfile", "chr10", "--export", "vcf", "id-paste=iid", "--out", "ten")
    options = {"pcs": 2, "block_size": 70}
    expected = fb.scan_variants(bed, *study[1:], **options)
    mixed = [tmp_path / name for name in ("chr1", "chr2.bed", "ten.vcf")]
    for source in (tmp_path / "chr*.bed", mixed):
        assert_frame_equal(
            fb.scan_variants(source, *study[1:], **options), expected, check_dtype=False
        )

    study[1].to_csv(tmp_path / "m.csv"), study[2].to_csv(tmp_path / "p.csv")
    words = [
        f"--phenotypes={tmp_path}/p.csv",
        f"--mediators={tmp_path}/m.csv",
        "--outcome=response",
        "--pcs=2",
    ]
    words += [f"--genotypes={path}" for path in mixed] + [f"--out={tmp_path}/o.csv"]
    assert run("scan-variants", *words)[0] == 0
    assert fb.read_results(tmp_path / "o.csv")["q_value"].tolist() == pytest.approx(
        expected["q_value"].tolist()
    )
    assert "named twice" in run("scan-variants", *words, f"--genotypes={tmp_path}/chr1.bim")[2]


def test_a_file_that_lacks_samples(tmp_path):
    files = [
        write_vcf(tmp_path / "a", ["1 G GT 0/0 0/1 1/1"]),
        write_vcf(tmp_path / "b", ["Y G GT 1 0"], "c a"),
    ]
    with pytest.warns(fb.FreebirdWarning, match="lacks 1 sample"):
        source = open_genotypes(files, tmp_path / "spool", None)
    np.testing.assert_array_equal(source.loader(np.arange(2))(), [[0, 1, 2], [0, NAN, 2]])


def test_other_species(study, plink2, tmp_path):
    rng, (_, g, y) = np.random.default_rng(0), study
    records = [
        f"{c} G GT " + " ".join(rng.choice(["0/0", "0/1", "1/1"], 60))
        for c in ["23", "25"] * 20 + ["X"]
    ]
    write_vcf(
        tmp_path / "a.vcf", records[::2][:20] + records[1::2] + records[-1:], " ".join(y.index)
    )
    plink2("--cow", "--vcf", "a.vcf", "--make-pgen", "--out", "cow")
    table = fb.scan_variants(tmp_path / "cow.pgen", g, y, region="X", pcs=2)
    assert table["chrom"].tolist() == ["X"]
    assert_frame_equal(
        fb.scan_variants(tmp_path / "a.vcf", g, y, region="30", pcs=2, autosomes=29),
        table,
        check_dtype=False,
    )
    with pytest.warns(fb.FreebirdWarning, match="not human"):
        assert len(fb.scan_variants(tmp_path / "a.vcf", g, y, region="X")) == 1


def test_tables_of_genotypes(study, calls, tmp_path):
    expected = fb.scan_variants(calls, *study[1:])["z"].tolist()
    notes = pd.DataFrame({"snp": calls.columns, "chr": 3, "pos": range(300)}, calls.columns)
    notes.join(calls.T).to_parquet(tmp_path / "a", index=False)
    calls.reset_index(names="sample").to_csv(tmp_path / "b")
    calls.assign(tube=calls.index).iloc[:, np.r_[:3, -1, 3:300]].rename("p{}".format).to_csv(
        tmp_path / "c"
    )
    for source in [*(tmp_path / name for name in "abc"), calls.reset_index(names="id")]:
        assert fb.scan_variants(source, *study[1:])["z"].tolist() == pytest.approx(expected)
    (tmp_path / "a.ped").write_text("f s 0 0 1 -9 A G\n")
    with pytest.raises(fb.InputError, match="plink2 --pedmap"):
        fb.scan_variants(tmp_path / "a.ped", *study[1:])
