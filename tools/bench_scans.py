"""Time both scans at the paper's size on two cores, against PLINK 2 and HiGHS in the same run."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
import psutil
from threadpoolctl import threadpool_limits
from timing import FREEBIRD, Report, highs_seconds, run, seconds

import freebird as fb
from freebird._simulation.cohort import DRIVER, correlated_mediators, draw_cohort, draw_sets
from freebird.datasets import load_go_sets

N, VARIANTS, SETS = 284, 1_362_849, 4_436


def watched(*command: object) -> tuple[float, float]:
    """Wall seconds, and the peak of the memory of a command and its workers together, in MB."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            process.wait(0.2)
        except (psutil.NoSuchProcess, psutil.TimeoutExpired):
            continue
    return time.perf_counter() - start, peak / 1e6


def write_tables(folder: Path) -> None:
    rng = np.random.default_rng(0)
    ids = pd.Index([f"per{i}" for i in range(N)], name="#IID")
    mediators = correlated_mediators(N, 1000, rng)
    table = pd.DataFrame(rng.normal(size=(N, 5)), ids, list("abcde"))
    table["y"] = mediators[:, :200:20].sum(axis=1) + table["a"] + 4 * rng.normal(size=N)
    table.to_csv(folder / "phenotypes.tsv", sep="\t")
    pd.DataFrame(mediators, ids).add_prefix("gene").to_csv(folder / "mediators.tsv", sep="\t")


def genome(folder: Path, variants: int) -> tuple[float, float]:
    """Simulate a genome, and scan it from files to Parquet."""
    run("plink2", "--dummy", N, variants, "--seed", 1, "--make-bed", "--out", folder / "g")
    out = folder / f"{variants}.parquet"
    measured = watched(
        *(FREEBIRD, "scan-variants", "--phenotypes", folder / "phenotypes.tsv", "--outcome", "y"),
        *("--mediators", folder / "mediators.tsv", "--genotypes", folder / "g.bed"),
        *("--covariates", "a,b,c,d,e", "--jobs", 2, "--out", out),
    )
    if len(pd.read_parquet(out, columns=["z"])) != variants:
        raise RuntimeError("the scan lost rows")
    return measured


def variants(report: Report) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, table = Path(name), Path(name, "phenotypes.tsv")
        write_tables(folder)
        genome(folder, 1000)  # compiles
        quarter, whole = genome(folder, VARIANTS // 4), genome(folder, VARIANTS)
        glm = (
            *("plink2", "--bfile", folder / "g", "--no-psam-pheno", "--glm", "--threads", 2),
            *("--pheno", table, "--pheno-name", "y", "--covar", table, "--covar-name", "a-e"),
            *("--out", folder / "glm"),
        )
        plink = seconds(lambda: run(*glm), 3)
    report.add(f"{VARIANTS:,} variants: plink2 --glm (s)", plink)
    report.add(f"{VARIANTS:,} variants: scan-variants (s)", whole[0])
    report.add(f"{VARIANTS:,} variants: scan-variants / plink2", whole[0] / plink, most=15)
    report.add(f"{VARIANTS:,} variants: peak memory of all processes (MB)", whole[1], most=2000)
    report.add("Four times the variants: growth of time", whole[0] / quarter[0], most=4.4)
    extra = (whole[1] - quarter[1]) * 1e6 / (VARIANTS - VARIANTS // 4)
    report.add("Four times the variants: extra memory per variant (bytes)", extra)


def gene_sets(report: Report) -> None:
    sizes = [len(genes) for genes in load_go_sets(50).values()]
    cohort = draw_cohort(N, 20_000, seed=0)
    sets = draw_sets(cohort, np.random.default_rng(0).choice(sizes, SETS).tolist(), seed=0)
    driver, response = cohort.expression[DRIVER], cohort.phenotypes["response"]

    def scan(some: dict[str, list[str]], jobs: int) -> None:
        table = fb.scan_sets(driver, cohort.expression, response, some, n_jobs=jobs)
        if (table["status"] != "ok").any():
            raise RuntimeError("a set got no estimate")

    report.add(f"{SETS:,} sets: scan_sets (s)", seconds(lambda: scan(sets, 2)), most=300)
    report.add(f"{SETS:,} sets: median size", median(map(len, sets.values())))
    sample = dict(list(sets.items())[:40])
    with threadpool_limits(1):
        tables = [cohort.expression[genes].to_numpy() for genes in sample.values()]
        highs = sum(highs_seconds(driver.to_numpy(), table) for table in tables)
    report.add(
        "40 of the sets, one core: HiGHS / scan_sets", highs / seconds(lambda: scan(sample, 1))
    )


if __name__ == "__main__":
    if not shutil.which("plink2"):
        sys.exit("This benchmark needs plink2. On Debian: apt-get install plink2")
    results = Report("scans")
    variants(results)
    gene_sets(results)
    results.save()
