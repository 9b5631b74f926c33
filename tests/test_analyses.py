"""Small versions of the notebooks that need downloads or minutes, and the code that pages quote."""

import os
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

from freebird._api.demo import write_study
from freebird._simulation.cohort import (
    DRIVER,
    PATHWAY,
    VARIANT,
    draw_cohort,
    draw_genotypes,
    draw_sets,
)

NBS = Path(__file__).parent.parent / "nbs"
SMALLER = {
    "liver": {},
    "infants": {"shuffles = 100": "shuffles = 3"},
    "butyrate": {},
    "arthritis": {"shuffles = 200": "shuffles = 2"},
    "paracetamol": {"replicates = 100": "replicates = 2"},
    "nci60": {
        "fb.datasets.load_go_sets(min_size=50)": (
            "dict(list(fb.datasets.load_go_sets(50).items())[1:30])"
        )
    },
    "hapmap": {"permutations=199": "permutations=19"},
    "full_size": {"54_613": "3000", "4436": "12", "1_362_849": "2000"},
    "diabetes": {"shuffles = 100": "shuffles = 5"},
}
WITH_REPORTS = "liver", "paracetamol", "infants", "arthritis"


def source(name, kind):
    patterns = f"guide/??_{name}.ipynb", f"analyses/??_{name}.ipynb", f"{name}.ipynb"
    (path,) = (path for pattern in patterns for path in NBS.glob(pattern))
    return "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == kind)


def quoted(name, language):
    return re.findall(rf"```{language}\n(.*?)```", source(name, "markdown"), re.S)


def run_script(script, folder, **env):
    command = [sys.executable, "-c", script]
    env = os.environ | {"MPLBACKEND": "Agg"} | env
    result = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_every_analysis_is_run_here_and_shows_only_public_calls():
    names = {path.stem[3:] for path in NBS.glob("analyses/*.ipynb")}
    assert names == {*SMALLER, "own_data"} - {"liver"}
    for path in [*NBS.glob("analyses/*.ipynb"), *NBS.glob("guide/*.ipynb")]:
        shown = [
            cell.source
            for cell in nbformat.read(path, 4).cells
            if not re.match(r"#\| (hide|echo: false)", cell.source)
        ]
        assert not re.search(r"(freebird|fb)\._", "".join(shown)), path


@pytest.mark.parametrize("name", SMALLER)
def test_notebook(name, request, tmp_path):
    script, env = source(name, "code"), {}
    for large, small in SMALLER[name].items():
        assert large in script
        script = script.replace(large, small)
    if name != "full_size":
        env["FREEBIRD_DATA"] = str(request.getfixturevalue("real_data").resolve())
    run_script(script, tmp_path, **env)
    assert (tmp_path / f"{name}.html").exists() == (name in WITH_REPORTS)


def test_the_papers_own_data_on_simulated_files(tmp_path):
    cohort, rng = draw_cohort(284, 600, seed=0), np.random.default_rng(0)
    values = cohort.expression.add_suffix("_at").T.round(3).to_csv(sep="\t", index_label="ID_REF")
    genes = [
        f"{gene}_at\tsimulated\t{'TMED10' if gene == DRIVER else gene}\n"
        for gene in cohort.expression
    ]
    others = draw_genotypes(cohort.population, rng.uniform(0.1, 0.9, 999), rng)
    calls = np.array(["AA", "AB", "BB"])[np.vstack([cohort.variant, others]).astype(int)]
    names, sets = [VARIANT, *(f"variant{j}" for j in range(999))], draw_sets(cohort, [50] * 12, 0)
    files = {
        "ec50.csv": cohort.phenotypes["response"].to_csv(),
        "series_matrix.txt": (
            f"!Series_title\tsimulated\n!series_matrix_table_begin\n{values}!series_matrix_table_end\n"
        ),
        "platform.txt": "^PLATFORM = simulated\n!platform_table_begin\nID\tTitle\tGene Symbol\n"
        + "".join(genes)
        + "!platform_table_end\n",
        "processes.gmt": "".join("\t".join([name, "", *sets[name]]) + "\n" for name in sets),
        "genotypes.csv": pd.DataFrame(calls, names, cohort.expression.index).to_csv(),
        "non_coding.txt": "\n".join(names[:800]),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    last = "print(*(fb.recipes.top_ten(one).index[0] for one in (by_set, by_variant)), len(table))"
    printed = run_script("".join(quoted("own_data", "python")) + last, tmp_path)
    assert printed.splitlines()[-1] == f"{PATHWAY} {VARIANT} 800"


def free_job_number():
    """A job number whose port, as the script derives it, is free."""
    for number in range(10_000):
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", 20_000 + number))
            except OSError:
                continue
            return number
    raise OSError("No port is free.")


def test_the_slurm_script_waits_for_a_slow_scheduler(study, bed, tmp_path):
    (script,) = (block for block in quoted("machines", "sh") if "SBATCH" in block)
    assert script.startswith("#!/bin/bash\n#SBATCH")
    study[2].to_csv(tmp_path / "phenotypes.csv", index_label="id")
    study[1].to_csv(tmp_path / "expression.csv", index_label="id")
    for ending in ("bed", "bim", "fam"):
        bed.with_suffix(f".{ending}").rename(tmp_path / f"genome.{ending}")
    python = f"exec '{sys.executable}'"
    loopback = "--host 127.0.0.1 --dashboard-address 127.0.0.1:0"
    stand_ins = {
        "job": script.removeprefix("#!/bin/bash\n"),
        "hostname": "echo 127.0.0.1",
        "srun": f'test -e started || exit 1; shift; exec "$@" {loopback}',
        "dask": f'test "$1" = worker || {{ sleep 3; touch started; }}; {python} -m dask "$@"',
        "freebird": f'test -e started && {python} -c "from freebird.cli import main; main()" "$@"',
    }
    (folder := tmp_path / "bin").mkdir()
    for name, text in stand_ins.items():
        (folder / name).write_text(f"#!/bin/bash\n{text}\n")
        (folder / name).chmod(0o755)
    env = os.environ | {
        "PATH": f"{folder}:{os.environ['PATH']}",
        "SLURM_JOB_ID": str(free_job_number()),
    }
    done = subprocess.run([folder / "job"], cwd=tmp_path, env=env, capture_output=True, timeout=180)
    assert done.returncode == 0, done.stderr.decode()
    assert len(pd.read_parquet(tmp_path / "variants.parquet")) == 300


@pytest.fixture
def manual_files(tmp_path, monkeypatch):
    """Simulated files with the names and columns that the manual's commands use."""
    rng = np.random.default_rng(0)
    n = 240
    dose = rng.normal(size=n)
    proteins = pd.DataFrame(rng.normal(8, 1, (n, 12))).add_prefix("seq")
    proteins["seq0"] += dose
    harm = 0.4 * (proteins["seq0"] - 8)
    is_case = np.arange(n) % 2
    columns = {
        "dose": dose,
        "obese": dose > 0,
        "response": harm + rng.normal(size=n),
        "crp": np.exp(0.2 * (harm + rng.normal(size=n))),
        "age": rng.uniform(40, 70, n),
        "sex": rng.choice(["F", "M"], n),
        "stage": rng.choice(["I", "II", "III"], n),
        "status": np.where(is_case, "case", "control"),
        "years": rng.exponential(10, n) / np.exp(harm),
        "what": rng.choice(["none", "stroke", "death"], n),
        "attacks": rng.poisson(np.exp(harm)),
        "log_years": rng.normal(0, 0.1, n),
        "change": rng.choice(["worse", "same", "better"], n),
        "subject": np.arange(n) // 2,
        "set": np.arange(n) // 2,
        "stratum": np.arange(n) // 60,
        "w": rng.uniform(1, 2, n),
        "age_in": rng.uniform(40, 50, n),
        **{name: rng.integers(2, size=n) for name in ("died", "CNSR", "diabetes", "cancer")},
        **{name: rng.uniform(51, 70, n) for name in ("age_diabetes", "age_cancer")},
    }
    monkeypatch.chdir(tmp_path)
    samples = pd.DataFrame(columns).rename(index="s{}".format).rename_axis("id")
    proteins.index = samples.index
    samples.to_csv("samples.csv")
    proteins.to_csv("proteins.tsv", sep="\t")
    counts = pd.DataFrame(rng.poisson(40, (n, 30)), samples.index).add_prefix("taxon")
    counts.to_csv("counts.tsv", sep="\t")
    copies = [samples.assign(**{".imp": k, "age": samples["age"] + k * dose}) for k in (1, 2)]
    pd.concat(copies).to_csv("stacked.csv")
    Path("annotation.csv").write_text("probe,symbol,group\nseq0,IL6,cytokines\n")
    Path("plan.toml").write_text("".join(quoted("biobank", "toml")))


def commands_in(page):
    script = "".join(quoted(page, "sh")).replace("\\\n", " ")
    for name, value in re.findall(r'(?m)^(\w+)="(.*)"$', script):
        script = script.replace(f"${name}", value)
    lines = [shlex.split(line, comments=True) for line in script.splitlines()]
    return [words[1:] for words in lines if words[:1] == ["freebird"]]


# The script for SLURM has its own test.
PAGES = {path.stem[3:] for path in NBS.glob("guide/*.ipynb")} - {"machines"} | {"index"}


@pytest.mark.parametrize("page", sorted(filter(commands_in, PAGES)))
@pytest.mark.usefixtures("manual_files")
def test_every_command_that_the_manual_prints(run, page):
    if page == "scans":
        write_study(Path(), genes=200)
    for words in commands_in(page):
        status, _, messages = run(*words)
        assert status == 0, (words, messages)


@pytest.mark.usefixtures("manual_files")
def test_the_manual_s_plan_and_its_table_of_designs(run):
    assert run("run", "plan.toml")[0] == 0
    flags = re.findall(r"\| `(--[^`]+)` \|", source("sampling", "markdown"))
    assert len(flags) == 8
    for words in map(str.split, flags):
        is_of_cases = "--prevalence" in words or "set" in words
        file = "stacked.csv" if "--imputation" in words else "samples.csv"
        study = "--phenotypes", file, "--mediators", "proteins.tsv", "--exposure", "obese"
        outcome = "status" if is_of_cases else "response"
        status, text, messages = run("fit", *study, "--outcome", outcome, "--no-check", *words)
        assert (status, "odds ratio" in text) == (0, is_of_cases), (words, messages)
