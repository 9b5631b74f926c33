import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

import freebird as fb
from freebird._io.downloads import fetch

CONTENT = b"some data" * 1000


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves CONTENT on loopback: whole, cut short or wrong, as `server.mode` says."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests += 1
            self.send_response(
                503
                if server.mode == "busy" and server.requests == 1
                else 404
                if server.mode == "absent"
                else 200
            )
            self.send_header("Content-Length", len(CONTENT))
            self.end_headers()
            self.wfile.write(
                {"cut": CONTENT[:100], "wrong": CONTENT[::-1]}.get(server.mode, CONTENT)
            )

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.mode, server.requests = "whole", 0
    server.files = {
        "a": (f"http://127.0.0.1:{server.server_port}/a", hashlib.sha256(CONTENT).hexdigest())
    }
    monkeypatch.delenv("FREEBIRD_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("pooch.core.time.sleep", lambda _: None)
    monkeypatch.setattr("pooch.os_cache", lambda _: tmp_path)
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield server
    server.shutdown()
    server.server_close()


def test_downloads_once_and_mends_a_corrupt_cache(server, capsys):
    path = fetch("toy", server.files, True) / "a"
    assert "100%" in capsys.readouterr().err
    fetch("toy", server.files, False)
    assert server.requests == 1
    path.write_bytes(b"rot")
    fetch("toy", server.files, False)
    assert path.read_bytes() == CONTENT


@pytest.mark.parametrize("mode", ["cut", "wrong", "absent"])
def test_a_bad_download_never_stays(server, tmp_path, mode):
    server.mode = mode
    with pytest.raises(fb.InputError, match=r"Put these files in .*toy:\n  a  from  http://127"):
        fetch("toy", server.files, False)
    assert not list((tmp_path / "toy").iterdir())


def test_a_busy_server_is_asked_again_and_a_failure_gives_its_reason(server, tmp_path):
    server.mode = "busy"
    assert (fetch("toy", server.files, False) / "a").read_bytes() == CONTENT
    server.mode = "absent"
    with pytest.raises(fb.InputError, match=r"A download failed.*404"):
        fetch("other", server.files, False)


def test_a_given_folder_is_never_written(tmp_path, monkeypatch):
    monkeypatch.setenv("FREEBIRD_DATA", str(tmp_path))
    with pytest.raises(fb.InputError, match=r"ig_pheno\.txt  from"):
        fb.datasets.load_hapmap()
    assert not list(tmp_path.iterdir())


def test_nci60_is_in_the_right_order(real_data):
    data = fb.datasets.load_nci60()
    level = data.expression.T.groupby(data.probe_map).mean().T
    assert data.expression.shape == (59, 22283)
    assert level["ABCB1"].idxmax() == "NCIADRRES"
    assert set(data.phenotypes["tissue"][level["PTPRC"].nlargest(4).index]) == {"LE"}
    assert (data.phenotypes["docetaxel"].count(), (data.phenotypes["docetaxel"] == 8).sum()) == (
        55,
        34,
    )
    assert level["ABCB1"].corr(data.phenotypes["paclitaxel"]) < -0.6


def test_hapmap(real_data):
    data = fb.datasets.load_hapmap()
    assert data.expression.shape == (99, 2998)
    assert data.genotypes.exists()
    assert "GPL" in data.terms


def test_mouse_liver(real_data):
    data = fb.datasets.load_mouse_liver()
    assert data.expression.shape == (192, 4485)
    assert data.probe_map["ENSMUSP00000096753"] == "Nnt"
    assert "Tmem68" not in set(data.probe_map)
    assert (data.phenotypes["sex"].str[0].str.upper() == data.phenotypes.index.str[0]).all()


@pytest.mark.parametrize("method", ["zhou", "bayes"])
def test_the_known_mediator_is_found(real_data, method):
    data = fb.datasets.load_mouse_liver()
    mice = data.phenotypes
    fit = fb.mediate(
        mice["allele"],
        data.expression,
        mice["Tmem68"],
        covariates=mice[["sex", "diet"]],
        method=method,
    )
    best = fit.mediators().nsmallest(1, "p_value").iloc[0]
    assert data.probe_map[best["mediator"]] == "Nnt"
    assert best["q_value"] < 0.05
    assert fit.proportion()["ci_low"][0] > 0.5


def test_paracetamol(real_data):
    data = fb.datasets.load_paracetamol()
    rats = data.phenotypes
    assert data.expression.shape == (64, 3116)
    assert set(rats.value_counts(["dose", "hours"])) == {4}
    study = np.log(rats["dose"]), data.expression, np.log(rats["ALT"])
    for method, expected in {"zhou": [0.80, 0.10], "balanced": [0.21, 0.62]}.items():
        table = fb.mediate(*study, covariates=rats["hours"], method=method).tidy()
        assert table.loc[0, ["estimate", "se"]].tolist() == pytest.approx(expected, abs=0.01)


def test_breast(real_data):
    data = fb.datasets.load_breast()
    assert (data.expression.shape, data.phenotypes["status"].sum()) == ((614, 1689), 134)


@pytest.mark.filterwarnings("error")
def test_diabetes(real_data):
    data = fb.datasets.load_diabetes()
    mice = data.phenotypes
    assert (data.expression.shape, mice["diabetes"].sum()) == ((81, 2720), 50)
    assert (mice["week"][mice["diabetes"] == 0] == 30).all()
    assert ((data.expression > 0).mean() >= 0.1).sum() == 120
