"""Time a scan of gene sets at the paper's size, beside HiGHS in the same run."""

from functools import partial
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits
from timing import Report, highs_seconds, seconds

import freebird as fb
from freebird._simulation.cohort import DRIVER, draw_cohort, draw_sets
from freebird.datasets import load_go_sets

N, SETS = 284, 4_436


def gene_sets(report: Report) -> None:
    sizes = [len(genes) for genes in load_go_sets(50).values()]
    cohort = draw_cohort(N, 20_000, seed=0)
    sets = draw_sets(cohort, np.random.default_rng(0).choice(sizes, SETS).tolist(), seed=0)
    driver, response = cohort.expression[DRIVER], cohort.phenotypes["response"]

    def scan(some: dict[str, list[str]], jobs: int) -> None:
        table = fb.scan_sets(driver, cohort.expression, response, some, n_jobs=jobs)
        if (table["status"] != "ok").any():
            raise RuntimeError("a set got no estimate")

    sample = dict(list(sets.items())[:40])
    scan(sample, 1)  # loads the kernels
    two, one = (seconds(partial(scan, sets, jobs)) for jobs in (2, 1))
    with threadpool_limits(1):
        tables = [cohort.expression[genes].to_numpy() for genes in sample.values()]
        highs = sum(highs_seconds(driver.to_numpy(), table) for table in tables)
    ratio = highs / seconds(lambda: scan(sample, 1))
    report.add(f"{SETS:,} sets: scan_sets (s)", two, most=300)
    report.add(f"{SETS:,} sets: one worker / two", one / two)
    report.add("40 of the sets, one core: HiGHS / scan_sets", ratio)
    report.record("workers", scan="gene sets", one=one, two=two)
    report.record("sets", count=SETS, median_size=median(map(len, sets.values())), highs=ratio)


if __name__ == "__main__":
    results = Report("sets")
    gene_sets(results)
    results.save()
