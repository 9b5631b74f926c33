"""What serves very large scans gives what the plain way gives: pieces, passes and screens."""

import gzip

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed
from pandas.testing import assert_frame_equal
from scipy.linalg import subspace_angles
from scipy.stats import false_discovery_control

import freebird as fb
from freebird._io import genotypes
from freebird._io import stored_results as results
from freebird._io.genotype_formats import catalogue, plink
from freebird._running.executors import Workers
from freebird._scans import ancestry, variant_table
from freebird._scans.calls import Filter
from freebird._simulation.cohort import draw_genotypes


@pytest.fixture
def small_pieces(monkeypatch):
    """Call it, and 300 variants come in many pieces, through files on disk."""

    def shrink():
        for module in (catalogue, plink, results, variant_table):
            monkeypatch.setattr(module, "PIECE", 37)
        monkeypatch.setattr(catalogue, "IN_MEMORY", 100)
        monkeypatch.setattr(plink, "CHUNK", 1000)

    return shrink


@pytest.fixture
def command(run, study, bed, tmp_path):
    study[2].to_csv(tmp_path / "p.csv", index_label="id")
    study[1].to_csv(tmp_path / "m.csv", index_label="id")
    files = "--phenotypes", tmp_path / "p.csv", "--mediators", tmp_path / "m.csv"
    return lambda *more: run(
        "scan-variants", *files, "--genotypes", bed, "--outcome", "response", *more
    )


@pytest.mark.parametrize("ending", ["parquet", "csv", "tsv.gz"])
def test_pieces_change_nothing(command, study, bed, small_pieces, tmp_path, ending):
    expected = fb.scan_variants(bed, *study[1:], pcs=1, permutations=19, region=["1:200-990", "10"])
    options = "--pcs", 1, "--permutations", 19, "--region", "1:200-990", "--region", 10
    out = tmp_path / f"a.{ending}"
    whole = command(*options, "--out", out), command(*options)
    small_pieces()
    assert (command(*options, "--out", out), command(*options)) == whole
    found = fb.read_results(out)
    assert_frame_equal(found, expected, rtol=1e-8, check_dtype=False)
    assert found["q_value"].tolist() == pytest.approx(false_discovery_control(found["p_value"]))
    assert found.attrs["permutation_threshold"] == pytest.approx(
        expected.attrs["permutation_threshold"]
    )

    for plot in (fb.plot_manhattan, fb.plot_qq, fb.plot_forest):
        for one, other in zip(plot(out).lines, plot(found).lines, strict=True):
            assert np.allclose(one.get_xydata(), other.get_xydata())


@pytest.mark.parametrize("space", ["\t", " "])
def test_a_list_of_variants_spans_pieces(study, bed, small_pieces, space):
    bim = bed.with_suffix(".bim")
    lines = bim.read_text().splitlines(keepends=True)
    bim.write_text("".join(lines[:250]) + "".join(lines[250:]).replace("\t", space))
    small_pieces()
    with pytest.warns(fb.FreebirdWarning, match="lack 1 listed variant: 'x'"):
        table = fb.scan_variants(bed, *study[1:], variants=["rs299", "x", "rs36", "rs37"])
    assert table[["variant", "pos"]].to_numpy().tolist() == [
        ["rs36", 370],
        ["rs37", 380],
        ["rs299", 1000],
    ]


@pytest.mark.parametrize("n", [60, 59, 58, 57])
def test_bed_files_are_decoded_as_bed_reader_does(calls, tmp_path, n):
    from bed_reader import to_bed

    to_bed(tmp_path / "a.bed", calls.to_numpy()[:n].copy())
    index = np.array([0, 7, 8, 299])
    expected = open_bed(tmp_path / "a.bed").read(np.s_[:, index], dtype="float64").T
    assert np.array_equal(
        plink.bed_genotypes(tmp_path / "a.bed").loader(index)(), expected, equal_nan=True
    )


def test_a_large_pgen_is_opened_once_and_again_if_it_changes(bed, plink2, tmp_path, monkeypatch):
    monkeypatch.setattr(plink, "LARGE_PGEN", 10)
    opened, real = [], plink.Pgen.open
    monkeypatch.setattr(plink.Pgen, "open", lambda self: opened.append(1) or real(self))
    for chromosome, start in [(1, 0), (2, 100)]:
        plink2("--bfile", "g", "--chr", chromosome, "--make-pgen", "--out", "a")
        source, opened[:] = plink.pgen_genotypes(tmp_path / "a.pgen", None), []
        for index in np.arange(100).reshape(4, 25):
            expected = plink.bed_genotypes(bed).loader(start + index)()
            assert np.array_equal(source.loader(index)(), expected, equal_nan=True)
        assert opened == [1]


@pytest.fixture
def populations():
    rng = np.random.default_rng(0)
    calls = draw_genotypes(np.arange(450) % 3, rng.uniform(0.2, 0.8, 1500), rng).T
    return calls, rng.normal(size=(450, 5)), rng.normal(size=450)


def test_passes_find_the_components_of_the_matrix(populations, monkeypatch):
    arguments = genotypes.open_genotypes(populations[0], None, None), Filter(np.arange(450), 0, 1)
    exact = ancestry.principal_components(*arguments, 2, Workers(1))
    monkeypatch.setattr(ancestry, "MOST_FOR_THE_MATRIX", 100)
    monkeypatch.setattr(ancestry, "eigh", None)
    found = ancestry.principal_components(*arguments, 4, Workers(1))
    assert subspace_angles(found[:2].T, exact.T).max() < 1e-6


def test_interrupted_passes_resume(populations, monkeypatch, tmp_path):
    monkeypatch.setattr(ancestry, "MOST_FOR_THE_MATRIX", 100)
    expected, real, passes = (
        fb.scan_variants(*populations, pcs=2, n_jobs=1),
        ancestry.genome_pass,
        [],
    )

    def counted(*args):
        passes.append(1)
        if len(passes) == stop:
            raise KeyboardInterrupt
        return real(*args)

    monkeypatch.setattr(ancestry, "genome_pass", counted)
    stop = None
    fb.scan_variants(*populations, pcs=2, n_jobs=1)
    needed, passes[:], stop = len(passes), [], 3
    with pytest.raises(KeyboardInterrupt):
        fb.scan_variants(*populations, pcs=2, n_jobs=1, out=tmp_path / "a.csv")
    assert_frame_equal(
        fb.scan_variants(*populations, pcs=2, n_jobs=1, out=tmp_path / "a.csv"), expected
    )
    assert len(passes) == needed + 1


@pytest.mark.parametrize("options", [{}, {"se": "robust"}, {"tau": 0.01}, {"tau": 0}])
def test_the_default_solves_what_is_strong(study, calls, options):
    exact = fb.scan_variants(calls, *study[1:], screen=None, n_jobs=1, **options)
    table = fb.scan_variants(calls, *study[1:], n_jobs=1, **options)
    solved = table["stage"] == "exact"
    assert solved[exact["p_value"] < 1e-5].all()
    assert table["z"][solved].tolist() == pytest.approx(exact["z"][solved].tolist(), rel=1e-9)
    assert (table["p_value"][~solved] >= 0.0002).all()


def test_a_wrong_screen_is_named(command):
    status, _, message = command("--screen", "fast")
    assert (status, "not 'fast'" in message) == (2, True)


def test_the_recipe_reads_its_file_once(study, calls, tmp_path, monkeypatch):
    with gzip.open(tmp_path / "g.csv.gz", "wt") as file:
        calls.rename(columns={"rs1": "rs0"}).to_csv(file, index_label="id")
    opened, real = [], genotypes.open_file
    monkeypatch.setattr(genotypes, "open_file", lambda *args: opened.append(1) or real(*args))
    table = fb.recipes.variant_recipe(tmp_path / "g.csv.gz", *study[1:], permutations=0)
    assert (len(opened), table["zhang_p"].count()) == (1, 10)
    assert isinstance(fb.recipes.top_ten(table), pd.DataFrame)
