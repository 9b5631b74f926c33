"""A scan's result does not depend on how it was run, or on how it was interrupted."""

import errno
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import psutil
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

import freebird as fb
from freebird._running import checkpoints
from freebird._scans.variant_job import VariantJob


@pytest.fixture
def scan(study, bed):
    return lambda **options: fb.scan_variants(
        bed, *study[1:], **{"pcs": 2, "screen": 0.3} | options
    )


def assert_same(one, other):
    assert_frame_equal(one, other, rtol=1e-8, atol=1e-12)


def test_blocks_jobs_and_executors(scan):
    expected = scan(n_jobs=1)
    assert_same(scan(block_size=1, n_jobs=1), expected)
    assert_same(scan(block_size=37, n_jobs=2), expected)
    spawn = multiprocessing.get_context("spawn")
    for pool in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, spawn)):
        with pool:
            assert_same(scan(block_size=50, executor=pool), expected)


def fill_disk_after(blocks, monkeypatch):
    save, saved = np.savez, []

    def savez(path, **arrays):
        if len(saved) == blocks:
            Path(path).write_bytes(b"PK")
            raise OSError(errno.ENOSPC, "No space left on device")
        saved.append(save(path, **arrays))

    monkeypatch.setattr(np, "savez", savez)


@pytest.fixture
def interrupted(scan, tmp_path, monkeypatch):
    """The components and 150 variants of a scan to out.csv are on disk."""
    with monkeypatch.context() as patch:
        fill_disk_after(4, patch)
        with pytest.raises(OSError, match=r"Cannot write.*No space"):
            scan(out=tmp_path / "out.csv", block_size=50, n_jobs=1)
    assert not (tmp_path / "out.csv").exists()
    return tmp_path / "out.csv"


def count_computed(monkeypatch):
    sizes, compute = [], VariantJob.__call__

    def counted(self, load):
        sizes.append(len(load()))
        return compute(self, load)

    monkeypatch.setattr(VariantJob, "__call__", counted)
    return sizes


def test_resume_after_a_full_disk(scan, interrupted, monkeypatch):
    expected, sizes = scan(), count_computed(monkeypatch)
    block = next(interrupted.parent.glob("*.parts/*/rows-50.npz"))
    block.write_bytes(block.read_bytes()[:-200])
    assert_same(scan(out=interrupted, block_size=64, n_jobs=1), expected)
    assert sum(sizes) == 200
    assert sorted(path.name for path in interrupted.parent.glob("*out*")) == [
        "out.csv",
        "out.csv.json",
    ]
    record = json.loads(Path(f"{interrupted}.json").read_text())
    assert (record["format_version"], record["freebird_version"]) == (1, fb.__version__)
    assert record["options"]["pcs"] == 2


@pytest.mark.parametrize("change", ["option", "outcome", "genotypes", "selection"])
def test_changes_are_never_mixed_with_old_blocks(scan, interrupted, study, bed, change):
    options = {"option": {"tau": 0.2}, "selection": {"region": "2"}}.get(change, {})
    if change == "outcome":
        study[2].iloc[0] += 1e-3
    if change == "genotypes":
        before, content = bed.stat(), bytearray(bed.read_bytes())
        content[40] ^= 0b11
        bed.write_bytes(content)
        os.utime(bed, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.warns(fb.FreebirdWarning, match="other inputs or options"):
        assert_same(scan(out=interrupted, **options), scan(**options))
    assert len(list(interrupted.parent.glob("*.parts/*/rows-*.npz"))) == 3


def test_a_newer_format_is_refused(scan, interrupted):
    next(interrupted.parent.glob("*.parts/*/manifest.json")).write_text('{"format_version": 99}')
    with pytest.raises(fb.InputError, match="newer"):
        scan(out=interrupted)


def stored_scans(folder):
    """The scans whose first block is kept in tests/stored. Their data need no random numbers."""
    values = (np.arange(30 * 12).reshape(30, 12) ** 3 % 101).astype(float)
    s, g, y, options = values[:, 0], values[:, 1:8], values[:, 8], {"n_jobs": 1, "block_size": 2}
    yield lambda: fb.scan_variants(values[:, 8:] % 3, g, y, out=folder / "variants.csv", **options)
    yield lambda: fb.scan_sets(
        s, g, y, {j: [j, 6] for j in range(4)}, out=folder / "sets.csv", **options
    )


def test_checkpoints_of_format_1_resume(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "stored", tmp_path / "old")
    for old, new in zip(stored_scans(tmp_path / "old"), stored_scans(tmp_path), strict=True):
        expected, saved = new(), []
        with monkeypatch.context() as patch:
            patch.setattr(
                checkpoints.Checkpoint, "save", lambda *args, to=saved: to.extend(args[2])
            )
            assert_same(old(), expected)
        assert saved == [2, 3]


@pytest.fixture
def command(study, tmp_path):
    """A command that takes some seconds, and the table that it should write."""
    _, g, y = study
    rng = np.random.default_rng(0)
    calls = pd.DataFrame(rng.binomial(2, 0.3, (60, 2000)), y.index).add_prefix("v")
    for name, table in {"phenotypes": y, "mediators": g, "genotypes": calls}.items():
        table.to_csv(tmp_path / f"{name}.csv")
    words = [f"--{name}={tmp_path / name}.csv" for name in ("phenotypes", "mediators", "genotypes")]
    words += ["--outcome=response", "--screen=1", f"--out={tmp_path}/out.parquet"]
    program = [sys.executable, "-c", "from freebird.cli import main; main()", "scan-variants"]
    return [*program, *words], fb.scan_variants(calls, g, y, screen=None, n_jobs=1)


def wait_for_blocks(process, folder):
    deadline = time.monotonic() + 120
    while len(list(folder.glob("*.parts/*/rows-*.npz"))) < 3:
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_resume_after_a_kill(command, tmp_path):
    words, expected = command
    process = subprocess.Popen([*words, "--jobs=2"])
    wait_for_blocks(process, tmp_path)
    workers = psutil.Process(process.pid).children()
    process.kill()
    assert process.wait() == -signal.SIGKILL
    assert len(workers) >= 2
    assert psutil.wait_procs(workers, timeout=60)[1] == []
    second = subprocess.run([*words, "--jobs=1", "--progress"], capture_output=True, check=True)
    assert b" 0/2000" not in second.stderr
    assert b"2000/2000" in second.stderr
    assert_same(pd.read_parquet(tmp_path / "out.parquet"), expected)
    assert (
        json.loads(pq.read_schema(tmp_path / "out.parquet").metadata[b"freebird"])["options"][
            "screen"
        ]
        == 1
    )
    assert [path.name for path in tmp_path.glob("out*")] == ["out.parquet"]


class Counted:
    """A job that counts how often it is pickled here."""

    times = 0

    def __reduce__(self):
        Counted.times += 1
        return type, (0,)  # arrives as `int`


def test_dask_cluster_with_a_killed_worker(command, tmp_path):
    words, expected = command
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=3, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        process = subprocess.Popen([*words, "--scheduler", cluster.scheduler_address])
        wait_for_blocks(process, tmp_path)
        os.kill(victim, signal.SIGKILL)
        assert process.poll() is None
        assert process.wait(180) == 0

        workers = checkpoints.Workers(executor=client.get_executor())
        assert dict(workers.run(Counted(), enumerate("123"), 3)) == {0: 1, 1: 2, 2: 3}
        assert Counted.times == 1
    assert_same(pd.read_parquet(tmp_path / "out.parquet"), expected)
