import numpy as np
import pandas as pd
import pytest
from scipy.linalg import subspace_angles

import freebird as fb
from freebird._io.genotypes import open_genotypes
from freebird._running.executors import Workers
from freebird._scans.ancestry import principal_components
from freebird._scans.calls import Filter
from freebird._simulation.cohort import correlated_mediators


@pytest.mark.parametrize(
    "options", [{"complete": True}, {"complete": False}, {"complete": False, "adjust": "stack"}]
)
def test_exact_rows_equal_mediate(study, calls, options):
    s, g, y = study
    options = options | {"covariates": s**2}
    table = fb.scan_variants(calls.iloc[:, :12], g, y, screen=None, **options).set_index("variant")
    assert (table["stage"] == "exact").all()
    columns = ["estimate", "se", "z", "ci_low", "ci_high"]
    for name, row in table.iterrows():
        alone = fb.mediate(calls[name].fillna(calls[name].mean()), g, y, **options).tidy().loc[0]
        assert row[columns].tolist() == pytest.approx(alone[columns].tolist(), rel=1e-6)
        assert row["p_value"] >= alone["p_value"] * (1 - 1e-6)
        assert alone["p_value"] < 0.05 or row["p_value"] == pytest.approx(alone["p_value"])


def test_every_variant_gets_a_row(study, calls):
    _, g, y = study
    odd = calls[["rs0"]].assign(flat=1, gone=np.nan, rare=np.eye(60)[0], twin=calls["rs0"] // 2)
    odd["gappy"] = calls["rs0"].mask(np.arange(60) < 20)
    table = fb.scan_variants(odd, g, y, covariates=odd["twin"], min_maf=0.05, max_missing=0.2)
    assert " / ".join(table["status"]) == (
        "ok / monomorphic / too many missing / too rare / determined by covariates / "
        "too many missing"
    )
    assert table.loc[1:, [*table.loc[:, "estimate":"q_value"], "ols_p_value"]].isna().all(axis=None)
    assert table["freq"][3] == 1 / 120


def test_selection_changes_no_row(study, bed, tmp_path):
    whole = fb.scan_variants(bed, *study[1:], pcs=2).set_index("variant")
    (tmp_path / "ids.txt").write_text("rs110\nrs101\nrs5\nrs999\n")
    with pytest.warns(fb.FreebirdWarning, match="lack 1 listed variant: 'rs999'"):
        part = fb.scan_variants(
            bed, *study[1:], pcs=2, region="chr2:20-110", variants=tmp_path / "ids.txt"
        )
    assert part["variant"].tolist() == ["rs101", "rs110"]
    assert part["z"].tolist() == pytest.approx(whole["z"][part["variant"]].tolist())
    assert set(fb.scan_variants(bed, *study[1:], region="1,10")["chrom"]) == {"1", "10"}
    with (
        pytest.warns(fb.FreebirdWarning, match="'7'"),
        pytest.raises(fb.InputError, match="No variants"),
    ):
        fb.scan_variants(bed, *study[1:], region="7")


def test_least_squares_and_components_equal_plinks(study, bed, plink2, tmp_path):
    s, g, y = study
    pd.concat([y, s], axis=1).to_csv(tmp_path / "p.txt", sep="\t", index_label="#IID")
    plink2("--bfile", "g", "--pca", 3, "meanimpute", "--out", "pca")
    theirs = pd.read_csv(tmp_path / "pca.eigenvec", sep="\t").filter(like="PC")
    ours = principal_components(
        open_genotypes(bed, None, None), Filter(np.arange(60), 0, 1), 3, Workers(1)
    )
    assert subspace_angles(ours.T, theirs).max() < 1e-4

    columns = "--pheno", "p.txt", "--pheno-name", "response", "--no-psam-pheno"
    for covariates, options in [
        (["p.txt", "--covar-name", "dose"], {"covariates": s}),
        (["pca.eigenvec"], {"pcs": 3}),
    ]:
        plink2("--bfile", "g", "--glm", "hide-covar", *columns, "--covar", *covariates)
        expected = pd.read_csv(tmp_path / "plink2.response.glm.linear", sep="\t")["P"]
        found = fb.scan_variants(bed, g, y, **options)["ols_p_value"]
        assert found.tolist() == pytest.approx(expected.tolist(), rel=1e-4)


@pytest.mark.parametrize(("seed", "screen", "least"), [(0, 0.01, 0.01), (1, "auto", 0.0002)])
def test_the_screen_loses_no_planted_signal(seed, screen, least):
    rng, n = np.random.default_rng(seed), 284
    g = correlated_mediators(n, 1000, rng)
    mediated = g[:, :200:20].sum(axis=1)
    y = mediated + 4 * rng.normal(size=n)
    # Variants that follow the real mediators, the outcome's noise, or both, around the threshold.
    drivers = np.array([mediated, y, y - mediated])[np.arange(450) % 3]
    liability = rng.uniform(0.2, 0.7, (450, 1)) * drivers / drivers.std(axis=1, keepdims=True)
    calls = rng.binomial(2, 1 / (1 + np.exp(rng.uniform(0, 3, (450, 1)) - liability))).T
    exact, screened = (fb.scan_variants(calls, g, y, screen=t, n_jobs=1) for t in (None, screen))
    hits = exact["p_value"] < 1e-5
    assert hits.sum() > 30
    assert screened["z"][hits].tolist() == exact["z"][hits].tolist()
    assert (screened["p_value"][screened["stage"] == "screen"] >= least).all()


def test_manhattan_orders_chromosomes(study, bed):
    table = fb.scan_variants(bed, *study[1:])
    ax = fb.plot_manhattan(table[::-1])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["1", "2", "10"]
    assert max(max(line.get_ydata()) for line in ax.lines[:2]) == table["neg_log10_p"].max()


def test_hapmap_as_it_is(run, real_data, tmp_path):
    folder, out = real_data / "hapmap", tmp_path / "scan.parquet"
    status, text, _ = run(
        *("scan-variants", "--phenotypes", folder / "ig_pheno.txt", "--outcome", "igrowth"),
        *(
            "--mediators",
            folder / "ig_gene_subset.txt.gz",
            "--genotypes",
            folder / "ig_genotypes.bed",
        ),
        *("--pcs", 2, "--top-variance", 1000, "--out", out),
    )
    table = pd.read_parquet(out)
    assert (status, len(table)) == (0, 43_555)
    assert set(table["status"]) == {"ok", "monomorphic"}
    assert "Tested 4" in text


def test_the_screen_follows_robust_errors():
    rng, group = np.random.default_rng(1), 1.0 * (np.arange(80) < 20)
    g = rng.normal(size=(80, 10))
    g[:, 0] = g[:, 0] * np.where(group, 0.15, 1.5) + 0.7 * group
    y = g[:, 0] + 0.3 * rng.normal(size=80)
    screened, exact = (
        fb.scan_variants(group, g, y, se="robust", screen=t)["z"][0] for t in (0.01, None)
    )
    assert screened == exact > 3.29  # p = 0.001


def test_a_folder_named_like_the_spool_keeps_its_files(study, calls, tmp_path):
    own = tmp_path / "a.csv.spool" / "notes.txt"
    own.parent.mkdir()
    own.write_text("mine")
    fb.scan_variants(calls[["rs0"]], *study[1:], out=tmp_path / "a.csv")
    assert own.read_text() == "mine"
