"""Small versions of the notebooks that need downloads or minutes, and the code that pages quote."""

import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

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
    "paracetamol": {"default_rng(0), 100,": "default_rng(0), 2,"},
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
    (path,) = NBS.glob(f"*/[0-9][0-9]_{name}.ipynb")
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
