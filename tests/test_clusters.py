"""Standard errors by cluster."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import freebird as fb

METHODS = ["zhou", "balanced", "bayes"]


@pytest.fixture
def twins():
    rng, pair = np.random.default_rng(0), np.arange(120) // 2
    s, shared = rng.normal(size=(2, 60))[:, pair]
    g = rng.normal(size=(60, 15))[pair] + 0.5 * rng.normal(size=(120, 15))
    g[:, 0] += s
    return s, g, g[:, 0] + s + shared + 0.3 * rng.normal(size=120), pair


@pytest.mark.parametrize("complete", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_clusters_widen_the_interval_and_leave_the_estimate(twins, method, complete):
    *study, pair = twins
    plain = fb.mediate(*study, method=method, complete=complete).tidy()
    fit = fb.mediate(*study, method=method, complete=complete, clusters=pair)
    assert np.allclose(fit.tidy()["estimate"], plain["estimate"])
    assert (fit.tidy()["se"] > 1.1 * plain["se"]).all()
    assert fit.diagnostics.n_clusters == 60
    assert "60 clusters" in fit.summary()


def test_copying_every_sample_adds_no_information(twins):
    s, g, y = (values[::2] for values in twins[:3])
    once = fb.mediate(s, g, y, se="robust").tidy()
    thrice = [np.repeat(values, 3, axis=0) for values in (s, g, y)]
    clustered = fb.mediate(*thrice, clusters=np.arange(180) // 3).tidy()
    assert clustered["se"][2] == pytest.approx(once["se"][2], rel=0.06)


def test_labels_and_their_order_do_not_matter(twins):
    s, g, y, pair = twins
    index = pd.Index([f"m{i}" for i in range(120)])
    names = pd.Series([f"litter {99 - k}" for k in pair], index)[::-1]
    fit = fb.mediate(
        pd.Series(s, index), pd.DataFrame(g, index), pd.Series(y, index), clusters=names
    )
    assert np.allclose(fit.tidy()["se"], fb.mediate(s, g, y, clusters=pair).tidy()["se"])


def test_the_tests_of_single_mediators_allow_for_clusters_too(twins):
    *study, pair = twins
    clustered = fb.mediate(*study, clusters=pair).mediators()
    s, g, y = study
    by_pair = {"cov_type": "cluster", "cov_kwds": {"groups": pair}}
    errors = [sm.OLS(one, sm.add_constant(s)).fit(**by_pair).bse[1] for one in g.T]
    # Ours leave each pair out in turn, which adds a few per cent with 60 pairs.
    assert (clustered["exposure_path_se"] / errors).median() == pytest.approx(1, abs=0.1)
    x = sm.add_constant(np.c_[g, s], prepend=False)
    peer = sm.OLS(y, x).fit(**by_pair)
    assert np.allclose(clustered["outcome_path"], peer.params[:-2])
    assert (clustered["outcome_path_se"] / peer.bse[:-2]).median() == pytest.approx(1, abs=0.1)


def test_a_scan_gives_each_sets_own_fit(twins):
    s, g, y, pair = twins
    frame = pd.DataFrame(g).add_prefix("g")
    row = fb.scan_sets(s, frame, y, {"some": list(frame)[:8]}, clusters=pair, n_jobs=1).iloc[0]
    assert row["se"] == pytest.approx(fb.mediate(s, g[:, :8], y, clusters=pair).tidy()["se"][0])


def test_few_or_missing_clusters_are_remarked_on(twins):
    *study, pair = twins
    with pytest.warns(fb.FreebirdWarning, match="only 10 clusters"):
        fb.mediate(*study, clusters=pair % 10)
    with pytest.warns(fb.FreebirdWarning, match="worth 2 of equal size"):
        fb.mediate(*study, clusters=np.minimum(np.arange(120), 30))
    with pytest.raises(fb.InputError, match="only 3 clusters"):
        fb.mediate(*study, clusters=pair % 3)
    with pytest.raises(fb.InputError, match="Sample 0 has a blank label"):
        fb.mediate(*study, clusters=["", *map(str, pair[1:])])
    with pytest.raises(fb.InputError, match="not its name 'FID'"):
        fb.mediate(*study, clusters="FID")
    with pytest.raises(fb.InputError, match="missing"):
        fb.mediate(*study, clusters=np.append(pair[1:], np.nan))


def test_an_fid_of_zero_is_no_family(twins):
    *study, pair = twins
    fids = pd.Series(np.where(pair < 10, 0, pair), name="FID")
    assert fb.mediate(*study, clusters=fids).diagnostics.n_clusters == 20 + 50


def test_a_repeated_fid_warns_until_it_is_given(twins, run, tmp_path):
    s, g, y, pair = twins
    ids = [f"m{i}" for i in range(120)]
    table = pd.DataFrame({"FID": [f"f{k}" for k in pair], "IID": ids, "s": s, "y": y})
    table.to_csv(tmp_path / "p.txt", sep="\t", index=False)
    pd.DataFrame(g, ids).add_prefix("g").to_csv(tmp_path / "g.csv")
    command = ["fit", "--phenotypes", tmp_path / "p.txt", "--mediators", tmp_path / "g.csv"]
    command += ["--exposure", "s", "--outcome", "y", "--method", "zhou"]
    assert "--clusters FID" in run(*command)[2]
    status, _, messages = run(*command, "--clusters", "FID", "--out", tmp_path / "out.csv")
    assert status == 0
    assert "Warning" not in messages
    expected = fb.mediate(s, g, y, clusters=pair).tidy()["se"]
    assert np.allclose(pd.read_csv(tmp_path / "out.csv")["se"], expected)
