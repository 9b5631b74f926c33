import gzip
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from conftest import messages

import freebird as fb
from freebird._api.flags import with_flags
from freebird._results.check_table import check_lines


def printed(fit):
    """The summary, with the checks in place of the line that points to them."""
    summary = fit.summary().partition("\n\nRun check()")[0]
    return "\n".join([summary, "", *map(with_flags, check_lines(fit.check())), ""])


@pytest.fixture
def files(study, tmp_path):
    s, g, y = study
    phenotypes, mediators = tmp_path / "phenotypes.csv", tmp_path / "mediators.tsv.gz"
    pd.concat([s, y], axis=1).assign(batch=[1, 2, 3] * 20).to_csv(phenotypes)
    g[::-1].to_csv(mediators, sep="\t")
    return ["fit", "--phenotypes", phenotypes, "--mediators", mediators, "--outcome", "response"]


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.tsv.gz", "a.parquet"])
def test_fit_equals_the_library(run, files, study, tmp_path, name):
    out = tmp_path / name
    status, text, messages = run(*files, "--exposure", "dose", "--method", "zhou", "--out", out)
    fit = fb.mediate(*study)
    assert (status, text) == (0, printed(fit))
    assert "Warning" not in messages
    if name.endswith("parquet"):
        saved = pd.read_parquet(out)
        assert json.loads(pq.read_schema(out).metadata[b"freebird"])["format_version"] == 1
    else:
        saved = pd.read_csv(out, sep="\t" if "tsv" in name else ",")
    pd.testing.assert_frame_equal(saved, fit.tidy())


def test_exposures_from_both_files_and_groups(run, files, study):
    s, g, y = study
    options = [
        "--exposure",
        "g5,dose",
        "--covariates",
        "batch",
        "--categorical",
        "batch",
        "--complete",
    ]
    batch = pd.Series(["1", "2", "3"] * 20, s.index, name="batch")
    fit = fb.mediate(g[["g5"]].join(s), g.drop(columns="g5"), y, covariates=batch, complete=True)
    assert run(*files, *options)[1] == printed(fit)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--exposure dosee", "Did you mean 'dose'"),
        ("--exposure response", "more than once"),
        ("--exposure dose --method nope", "'nope'"),
        ("--exposure dose --tau 0.001", "smallest feasible"),
        ("--exposure dose --out a.xyz", "a.xyz"),
        ("--exposure dose --out nowhere/a.csv", "nowhere"),
        ("--exposure dose --mediators absent.csv", "absent.csv"),
    ],
)
def test_one_message_and_status_2(run, files, options, message):
    status, text, messages = run(*files, *options.split())
    assert (status, text, messages.count("\n")) == (2, "", 1)
    assert message in messages


def test_an_input_is_never_overwritten(run, files):
    before = files[2].read_bytes()
    assert run(*files, "--exposure", "dose", "--out", files[2])[0] == 2
    assert files[2].read_bytes() == before


def test_errors_name_the_file_and_the_flag(run, files, study):
    study[1].mask(study[1] > 3).to_csv(files[4])
    messages = run(*files, "--exposure", "dose")[2]
    assert "mediators.tsv.gz" in messages
    assert "--missing drop" in messages


def test_truncated_gzip(run, files):
    files[4].write_bytes(gzip.compress(gzip.decompress(files[4].read_bytes()))[:-500])
    assert "mediators.tsv.gz is damaged" in run(*files, "--exposure", "dose")[2]


def test_demo(run, tmp_path):
    status, text, _ = run("demo", "--out", tmp_path / "new")
    assert status == 0
    assert "simulated" in text
    assert "truth" in text
    assert (tmp_path / "new" / "simulated_fit.png").stat().st_size > 5000


def test_only_the_first_run_says_that_it_compiles(files, tmp_path):
    code = "from freebird.cli import main; main()"
    command = [sys.executable, "-c", code, *files, "--exposure", "dose", "--method", "zhou"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (
        subprocess.run(command, env=env, capture_output=True, check=True) for _ in "12"
    )
    assert first.stderr.count(b"compiling") == 1
    assert second.stdout == first.stdout
    assert [line[:5] for line in messages(second.stderr.decode())] == ["Read "] * 2


def test_import_is_light():
    code = "import sys, freebird; print({'numpy', 'nbdev', 'fastcore'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_hapmap_as_it_is(run, real_data):
    folder = real_data / "hapmap"
    files = "--phenotypes", folder / "ig_pheno.txt", "--mediators", folder / "ig_gene_subset.txt.gz"
    status, text, _ = run("fit", *files, "--outcome", "igrowth", "--exposure", "X3373893")
    y, g = (pd.read_csv(file, sep=" ", index_col="IID").drop(columns="FID") for file in files[1::2])
    assert (status, text) == (0, printed(fb.mediate(g.pop("X3373893"), g, y)))
    assert "99 samples, 2,997 mediators" in text


def test_a_terminal_without_the_letters(files, study):
    study[2].to_frame().assign(größe=study[0]).to_csv(files[2])
    command = [sys.executable, "-c", "from freebird.cli import main; main()", *files]
    env = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert rb"gr\xf6\xdfe" in subprocess.check_output([*command, "--exposure", "größe"], env=env)


def test_repeated_options_add_up(run, files):
    twice = run(*files, "--exposure", "g5", "--covariates", "batch", "--covariates", "dose")
    assert twice == run(*files, "--exposure", "g5", "--covariates", "batch,dose")
    assert "Adjusted for 'batch', 'dose'." in twice[1]


def test_id_column_serves_both_files(run, files, study):
    expected = run(*files, "--exposure", "dose")
    pd.concat(study[::2], axis=1).reset_index(names="line").to_csv(files[2])
    study[1][::-1].reset_index(names="line").to_csv(files[4])
    assert run(*files, "--exposure", "dose", "--id-column", "line")[:2] == expected[:2]


def test_a_pattern_may_have_a_part_that_varies(run, files, study, tmp_path):
    numbered = [f"{name}_S{i + 1}_L001" for i, name in enumerate(study[1].index)]
    study[1].set_axis(numbered).T.to_csv(tmp_path / "mediators.tsv.gz", sep="\t")
    assert "--header-pattern" in run(*files, "--exposure", "dose")[2]
    text = run(*files, "--exposure", "dose", "--header-pattern", "{}_S*")[1]
    assert text == printed(fb.mediate(*study))


def test_phenotypes_in_the_file_of_mediators_enter_no_transform(run, study, tmp_path):
    s, g, y = study
    traits = 50 + pd.concat([s, y, (y**2).rename("onset")], axis=1)
    traits.to_csv(tmp_path / "p.csv")
    counts = np.exp(g + 3).round()
    counts.to_csv(tmp_path / "clean.csv")
    counts.join(traits).assign(depth=np.arange(60) + 9).to_csv(tmp_path / "joined.csv")
    words = "fit", "--phenotypes", tmp_path / "p.csv", "--exposure=dose", "--outcome=response"
    words += "--transform=clr", "--method=balanced", "--no-check", "--mediators"
    status, text, said = run(*words, tmp_path / "joined.csv", "--exclude=depth")
    assert (status, text) == run(*words, tmp_path / "clean.csv")[:2]
    assert "'onset' of the phenotypes" in said
    assert "Did you mean 'depth'" in run(*words, tmp_path / "joined.csv", "--exclude=dpeth")[2]
