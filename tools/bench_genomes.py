"""Time and memory of variant scans on two cores, beside PLINK 2 and the last release.

Name any of genome, imputed and biobank to run only those.
"""

import shutil
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from timing import FREEBIRD, Report, released, run, seconds, watched

from freebird._simulation.cohort import correlated_mediators

RELEASE = "8ec9a6c"
PAPER = 284, 1000, 1_362_849  # samples, mediators, variants
IMPUTED = 284, 100, 10_000_000
BIOBANK = 20_000, 1000, 200_000


def simulate(folder: Path, n: int, p: int, variants: int) -> None:
    rng = np.random.default_rng(0)
    ids = pd.Index([f"per{i}" for i in range(n)], name="#IID")
    mediators = correlated_mediators(n, p, rng)
    table = pd.DataFrame(rng.normal(size=(n, 5)), ids, list("abcde"))
    table["y"] = mediators[:, :200:20].sum(axis=1) + table["a"] + 4 * rng.normal(size=n)
    table.to_csv(folder / "phenotypes.tsv", sep="\t")
    genes = pd.DataFrame(mediators, ids).add_prefix("gene")
    genes.to_csv(folder / "mediators.tsv", sep="\t", float_format="%.6f")
    run("plink2", "--dummy", n, variants, "--seed", 1, "--make-bed", "--out", folder / "g")


def scan(folder: Path, *options: object, jobs: int = 2, old: bool = False) -> tuple[float, float]:
    """From files to Parquet."""
    return watched(
        *(*FREEBIRD, "scan-variants", "--phenotypes", folder / "phenotypes.tsv", "--outcome", "y"),
        *("--mediators", folder / "mediators.tsv", "--genotypes", folder / "g.bed"),
        *("--covariates", "a,b,c,d,e", "--jobs", jobs, *options),
        *("--out", folder / ("old.parquet" if old else "new.parquet")),
        env=released(RELEASE) if old else None,
    )


def plink(folder: Path, *options: object) -> float:
    common = "--bfile", folder / "g", "--no-psam-pheno", "--threads", 2, "--out", folder / "plink"
    return seconds(lambda: run("plink2", *common, *options))


def glm(folder: Path, with_components: bool = False) -> float:
    table = pd.read_csv(folder / "phenotypes.tsv", sep="\t", index_col=0).drop(columns="y")
    if with_components:
        components = pd.read_csv(folder / "plink.eigenvec", sep="\t").filter(like="PC")
        table = table.join(components.set_axis(table.index))
    table.to_csv(folder / "covariates.tsv", sep="\t")
    outcome = "--pheno", folder / "phenotypes.tsv", "--pheno-name", "y"
    return plink(
        folder,
        "--glm",
        *["hide-covar"] * with_components,
        *outcome,
        "--covar",
        folder / "covariates.tsv",
    )


def record(
    report: Report, size: tuple[int, int, int], time: float, peak: float, peer: float
) -> None:
    n, p, variants = size
    report.record(
        "scans", samples=n, mediators=p, variants=variants, seconds=time, mb=peak, plink=time / peer
    )


def papers_genome(report: Report, folder: Path) -> None:
    simulate(folder, *PAPER)
    for is_old in (False, True):  # Both compile their kernels.
        scan(folder, "--region", "1:1-20000", old=is_old)
    runs, released_times = [scan(folder)], []
    for _ in range(2):  # In turn, as a machine's speed drifts.
        released_times.append(scan(folder, old=True)[0])
        runs.append(scan(folder))
    old = median(released_times)
    (time, peak), peer = map(median, zip(*runs, strict=True)), median(glm(folder) for _ in range(3))
    name = f"{PAPER[2]:,} variants"
    report.add(f"{name}: {RELEASE} (s)", old)
    report.add(f"{name}: {RELEASE} / now", old / time, least=1.7)
    report.add(f"{name}: scan-variants / plink2", time / peer, most=15)
    report.add(f"{name}: peak memory of all processes (MB)", peak, most=2000)
    record(report, PAPER, time, peak, peer)

    before, now = (pd.read_parquet(folder / f"{when}.parquet") for when in ("old", "new"))
    exact, hits = now["stage"] == "exact", before["p_value"] < 1e-5
    report.add(f"{name}: lost, of {hits.sum()} with p < 1e-5", (hits & ~exact).sum(), most=0)
    report.add(
        f"{name}: largest change of an exact z",
        (before["z"] - now["z"])[exact].abs().max(),
        most=1e-6,
    )
    alone = median(scan(folder, jobs=1)[0] for _ in range(2))
    report.add(f"{name}: one worker / two", alone / time)
    report.record("workers", scan="variants", one=alone, two=time)


def imputed_genome(report: Report, folder: Path) -> None:
    (n, p, variants), figures = IMPUTED, []
    for count in (variants // 4, variants):
        simulate(folder, n, p, count)
        figures.append(scan(folder))
    (short, small), (time, peak) = figures
    name, more = f"{variants:,} variants", variants - variants // 4
    report.add(f"{name}: time / time at a quarter", time / short, most=4.4)
    report.add(f"{name}: bytes for each further variant", (peak - small) * 1e6 / more, most=40)
    record(report, IMPUTED, time, peak, glm(folder))
    report.record("growth", bytes=(peak - small) * 1e6 / more)


def biobank(report: Report, folder: Path) -> None:
    (n, p, variants), figures = BIOBANK, []
    for count in (n // 2, n):
        simulate(folder, count, p, variants)
        figures.append(scan(folder, "--pcs", 10))
    (short, _), (time, peak) = figures
    peer = plink(folder, "--pca", "approx", 10) + glm(folder, with_components=True)
    report.add(
        f"{n:,} samples: scan-variants / plink2's --pca approx and --glm", time / peer, most=10
    )
    report.add(f"{n:,} samples: peak memory of all processes (MB)", peak, most=4000)
    report.add(f"{n:,} samples: time / time at half", time / short, most=2.2)
    record(report, BIOBANK, time, peak, peer)


BENCHMARKS = {"genome": papers_genome, "imputed": imputed_genome, "biobank": biobank}


def main() -> None:
    if not shutil.which("plink2"):
        # With Debian's default BLAS, PLINK's components take many times as long as they should.
        sys.exit("This benchmark needs plink2. On Debian: apt-get install plink2 libopenblas0")
    for name in sys.argv[1:] or BENCHMARKS:
        report = Report(name)
        with tempfile.TemporaryDirectory() as folder:
            BENCHMARKS[name](report, Path(folder))
        report.save()


if __name__ == "__main__":
    main()
