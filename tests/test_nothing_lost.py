"""An output replaces no input and is never shared, and a limit ends in a message."""

import os
import resource
import subprocess
import sys
from pathlib import Path

import distributed
import pandas as pd
import pytest
from conftest import messages

import freebird as fb
from freebird._io import memory as limits

PROGRAM = [sys.executable, "-c", "from freebird.cli import main; main()"]


@pytest.fixture
def words(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    pd.concat(study[::2], axis=1).to_csv("p.csv")
    study[1].to_csv("m.csv")
    Path("a.gmt").write_text("a\t\tg0\tg1\n")
    return ["--mediators=m.csv", "--outcome=response", "--exposure=dose", "--method=balanced"]


@pytest.mark.parametrize(
    ("given", "out"),
    [
        ("~/p.csv", "p.csv"),
        ("p.csv", "~/p.csv"),
        ("link.csv", "p.csv"),
        ("p.csv", "sub/../p.csv"),
        ("o.csv.json", "o.csv"),
    ],
)
@pytest.mark.parametrize("command", [["fit"], ["scan-sets", "--sets=a.gmt"]])
def test_however_the_path_is_spelt(run, words, command, given, out):
    Path("link.csv").symlink_to("p.csv"), Path("sub").mkdir(), os.link("p.csv", "o.csv.json")
    before = Path("p.csv").read_bytes()
    assert (
        "is one of the inputs" in run(*command, *words, f"--phenotypes={given}", f"--out={out}")[2]
    )
    assert Path("p.csv").read_bytes() == before


def test_tables_remember_their_files(words, calls):
    traits, genes = fb.read_phenotypes("p.csv"), fb.read_table("m.csv")
    calls.to_csv("chr1.csv")
    for out in ("p.csv", "m.csv"):
        with pytest.raises(fb.InputError, match="one of the inputs"):
            fb.scan_sets(traits["dose"], genes.iloc[:, :9], traits["response"], "a.gmt", out=out)
    with pytest.raises(fb.InputError, match="one of the inputs"):
        fb.scan_variants("chr*.csv", genes, traits["response"], out="chr1.csv")


def test_one_run_at_a_time(run, words):
    code = "import freebird._io.output as o\nwith o.claimed('o.csv'): print(flush=True); input()"
    scan = "scan-sets", "--sets=a.gmt", "--phenotypes=p.csv", *words, "--out=~/o.csv"
    with subprocess.Popen([sys.executable, "-c", code], stdin=-1, stdout=-1) as holder:
        holder.stdout.readline()
        for _ in range(2):
            assert "Another run is writing" in run(*scan)[2]
        holder.kill()
    assert run(*scan)[0] == 0
    assert sorted(path.name for path in Path().glob("o.*")) == ["o.csv", "o.csv.json"]


def test_results_come_back_whole(study, calls, tmp_path):
    calls = calls.rename(columns={"rs1": "NA", "rs2": "007", "rs3": "-1"})
    for name in ("a.csv", "a.parquet"):
        table = fb.scan_variants(calls, *study[1:], permutations=19, out=tmp_path / name)
        read = fb.read_results(tmp_path / name)
        pd.testing.assert_frame_equal(read, table, check_exact=True, check_dtype=False)
        assert read.attrs == table.attrs


@pytest.mark.parametrize("megabytes", [300, 900, 1500])
def test_under_ulimit(words, study, megabytes):
    with open("m.csv", "w") as file:
        file.write("id," + ",".join(f"g{j}" for j in range(10**6)) + "\n")
        file.writelines(name + ",1" * 10**6 + "\n" for name in study[0].index)

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (megabytes * 2**20,) * 2)

    done = subprocess.run(
        [*PROGRAM, "fit", "--phenotypes=p.csv", *words],
        preexec_fn=limit,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, len(messages(done.stderr))) == (2, 1), done.stderr
    assert "memory" in messages(done.stderr)[0]


def test_memory_that_runs_out_later(study, monkeypatch):
    monkeypatch.setattr("freebird._api.mediate.prepare", lambda *_: bytes(10**15))
    with pytest.raises(fb.InputError, match="not enough memory"):
        fb.mediate(*study)
    monkeypatch.setattr(limits, "container_limit", lambda: 0)
    with pytest.raises(fb.InputError, match="0 GB are free"):
        limits.refuse_large("a table", 1000, 10_000)


def test_a_scheduler_without_workers(run, words):
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        scan = "scan-sets", "--sets=a.gmt", "--phenotypes=p.csv", *words
        status, _, messages = run(*scan, "--scheduler", cluster.scheduler_address, "--wait=0.3")
    assert status == 2
    assert "has no workers" in messages
