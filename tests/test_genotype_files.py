"""Every format gives the same rows for the same calls, and a damaged file is refused by name."""

import gzip
import struct
import sys
import zlib

import cyvcf2
import numpy as np
import pandas as pd
import pytest

import freebird as fb
from freebird._io.genotypes import open_genotypes


@pytest.fixture
def formats(bed, calls, plink2, tmp_path):
    plink2("--bfile", "g", "--make-pgen", "--out", "two")
    plink2("--bfile", "g", "--export", "vcf", "id-paste=iid", "--out", "g")
    plink2("--bfile", "g", "--export", "vcf", "bgz", "id-paste=iid", "--out", "g")
    (tmp_path / "plain.vcf.gz").write_bytes(gzip.compress((tmp_path / "g.vcf").read_bytes()))
    reader = cyvcf2.VCF(str(tmp_path / "g.vcf"))
    writer = cyvcf2.Writer(str(tmp_path / "g.bcf"), reader, "wb")
    for record in reader:
        writer.write_record(record)
    writer.close()
    calls.to_csv(tmp_path / "rows.csv")
    calls.T.map({0: "AA", 1: "AB", 2: "BB"}.get).fillna("NC").to_csv(
        tmp_path / "calls.tsv.gz", sep="\t"
    )
    return tmp_path


NAMED = ["g.bed", "two.pgen", "g.vcf", "g.vcf.gz", "plain.vcf.gz", "g.bcf"]


@pytest.mark.parametrize("name", [*NAMED, "g", "two.psam", "rows.csv", "calls.tsv.gz"])
def test_same_rows_and_counted_allele(study, calls, formats, name):
    expected = fb.scan_variants(calls, *study[1:])
    table = fb.scan_variants(formats / name, *study[1:])
    pd.testing.assert_frame_equal(table.loc[:, "freq":], expected.loc[:, "freq":])
    assert table["freq"].tolist() == pytest.approx((calls.mean() / 2).tolist())
    assert table["estimate"][0] > 0
    if name in NAMED:
        assert table.loc[101, :"other_allele"].tolist() == ["rs101", "2", 20, "G", "A"]


@pytest.mark.parametrize("name", NAMED)
@pytest.mark.parametrize("lost", [3, 28, 900])
def test_truncated(study, formats, name, lost):
    path = formats / name
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(fb.InputError, match=name):
        fb.scan_variants(path, *study[1:], out=formats / "out.csv")
    assert not list(formats.glob("out*"))


@pytest.mark.parametrize("name", ["g.fam", "g.bim", "two.psam", "two.pvar"])
def test_mismatched(study, formats, name):
    path = formats / name
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(fb.InputError, match=name):
        fb.scan_variants(path, *study[1:])
    path.unlink()
    with pytest.raises(fb.InputError, match=name):
        fb.scan_variants(path, *study[1:])


@pytest.mark.parametrize(
    ("records", "flags", "expected"),
    [
        (["G . . . GT:DS 0/0:0.25 0/1:1.5 ./.:."], ["dosage=DS"], [[0.25, 1.5, np.nan]]),
        (["G,T . . . GT 0/2 1/2 0/0", "G . . . GT 1/1 0/0 ./."], [], [[1, 2, 0], [2, 0, np.nan]]),
    ],
)
def test_dosages_and_several_alleles(plink2, tmp_path, records, flags, expected):
    head = [
        f'##FORMAT=<ID={k},Number=1,Type={t},Description="">'
        for k, t in [("GT", "String"), ("DS", "Float")]
    ]
    lines = ["##fileformat=VCFv4.2", *head, "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c"]
    lines += [f"1 {j + 1} v{j} A {record}" for j, record in enumerate(records)]
    (tmp_path / "d.vcf").write_text("\n".join(lines).replace(" ", "\t") + "\n")
    plink2("--vcf", "d.vcf", *flags, "--make-pgen", "--out", "d")
    for name in ("d.vcf", "d.pgen"):
        source = open_genotypes(tmp_path / name, tmp_path / "spool", None)
        np.testing.assert_allclose(source.loader(np.arange(len(records)))(), expected, atol=1e-4)


@pytest.mark.parametrize("code", [-9, 3, "A/G"])
def test_other_codes(study, calls, tmp_path, code):
    calls = calls.astype({"rs7": type(code) if code == "A/G" else float})
    calls.loc["s05", "rs7"] = code
    calls.to_csv(tmp_path / "g.csv")
    for source, where in [(calls, "'rs7'"), (tmp_path / "g.csv", "line 56 of .*g.csv")]:
        with pytest.raises(fb.InputError, match=f"{code}.*{where}"):
            fb.scan_variants(source, *study[1:])


def test_a_missing_extra_gives_its_command(study, formats, monkeypatch):
    monkeypatch.setitem(sys.modules, "cyvcf2", None)
    with pytest.raises(fb.InputError, match="pip install cyvcf2"):
        fb.scan_variants(formats / "g.bcf", *study[1:])


def test_a_published_vcf(real_data, tmp_path):
    path = real_data / "formats" / "geuvadis_chr22_first2000.vcf.gz"
    source = open_genotypes(path, tmp_path / "spool", None)
    counts = source.loader(np.arange(2000))().sum(axis=1)
    assert source.n_samples == 358
    assert counts.tolist() == [record.INFO["AC"] for record in cyvcf2.VCF(str(path))]


def test_columns_that_are_not_genotypes(study, calls, tmp_path):
    pedigree = pd.DataFrame(
        {"FID": 0, "IID": calls.index, "PAT": 0, "MAT": 0, "SEX": 1, "PHENOTYPE": -9}, calls.index
    )
    pedigree.join(calls).to_csv(tmp_path / "g.raw", sep=" ", index=False, na_rep="NA")
    notes = pd.DataFrame(
        {"chrom": 3, "pos": 500, "snp": calls.columns, "ref": "A", "alt": "C"}, calls.columns
    )
    notes.join(calls.T).to_csv(tmp_path / "g.csv", index=False)
    for name in ("g.raw", "g.csv"):
        table = fb.scan_variants(tmp_path / name, *study[1:])
        assert table["freq"].tolist() == pytest.approx((calls.mean() / 2).tolist())
    assert table.loc[0, :"other_allele"].tolist() == ["rs0", "3", 500, "C", "A"]


def all_counts(path):
    source = open_genotypes(path, path.with_name("spool"), None)
    return source.loader(np.arange(len(source.variants)))()


def test_a_male_stays_haploid_after_a_heterozygous_call_and_gp_beats_gt(tmp_path):
    lines = ["##fileformat=VCFv4.3", "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT m1 m2 f"]
    records = ["GT:DS 0:0 1:1 1/1:2", "GT:DS 0/1:1 0:0 0/1:1", "GT:DS .:0.8 .:0.8 .:0.8"]
    records.append("GT:GP 0:0.75,0.25 1:. 0/1:0,0.6,0.4")
    lines += [f"X {j + 1} v{j} A G . . . {record}" for j, record in enumerate(records)]
    (tmp_path / "a.vcf").write_text("\n".join(lines).replace(" ", "\t") + "\n")
    expected = [[0, 2, 2], [1, 0, 1], [1.6, 1.6, 0.8], [0.5, 2, 1.4]]
    np.testing.assert_allclose(all_counts(tmp_path / "a.vcf"), expected, atol=1e-4)


def test_bgen_probabilities_that_leave_room_for_no_call(tmp_path):
    chances = np.array([[0.5, 0, 0], [0, 0.25, 0.25], [0, 0, 0]])
    block = zlib.compress((chances * 2**15).astype("<u2").tobytes())
    header = struct.pack("<4I4sII", 20, 20, 1, 3, b"bgen", 5, 3)  # layout 1, compressed
    names = b"".join(struct.pack("<H", 1) + name for name in (b"v", b"r", b"1"))
    variant = struct.pack("<IIcIcI", 100, 1, b"A", 1, b"C", len(block))
    (tmp_path / "a.bgen").write_bytes(header + names + variant + block)
    (tmp_path / "a.sample").write_text("ID missing\n0 0\na 0\nb 0\nc 0\n")
    np.testing.assert_allclose(all_counts(tmp_path / "a.bgen"), [[0, 1.5, np.nan]], atol=1e-4)


def test_the_unused_bits_of_a_bed_file(tmp_path):
    (tmp_path / "a.bim").write_text("1 a 0 1 A G\n1 b 0 2 A G\n")
    (tmp_path / "a.fam").write_text("".join(f"f s{i} 0 0 1 1\n" for i in range(3)))
    (tmp_path / "a.bed").write_bytes(b"\x6c\x1b\x01" + bytes([0b10111000, 0b10001011]))
    with pytest.warns(fb.FreebirdWarning, match="unused bits"):
        assert all_counts(tmp_path / "a.bed").tolist() == [[2, 1, 0], [0, 1, 2]]
    (tmp_path / "a.bed").write_bytes(b"\x6c\x1b\x01" + bytes([0b10111000, 0b11001011]))
    with pytest.raises(fb.InputError, match="cut short"):  # Those are a fourth sample's calls.
        all_counts(tmp_path / "a.bed")
