"""Cox models, against statsmodels and against sums written out in full. All data are simulated."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import freebird as fb
from freebird._study import encoding
from harness.running_example import trial

N = 1200
DOSE, GENES, _, PREDICTOR = trial(N, 3)[:4]
X = np.c_[DOSE, GENES]
RNG = np.random.default_rng(1)
ONSET = RNG.exponential(size=N) / np.exp(PREDICTOR)
END = RNG.uniform(0.2, 2, N)
TIME = np.minimum(ONSET, END)
EVENT = ONSET <= END


def cox(time=TIME, event=EVENT, rows=slice(None), **options):
    return fb.mediate(
        DOSE[rows], GENES[rows], time[rows], family="cox", event=event[rows], **options
    )


@pytest.mark.parametrize("ties", [None, 10, 2])
@pytest.mark.parametrize("strata", [None, 4, 300])
@pytest.mark.parametrize("is_late", [False, True])
def test_it_is_an_independent_cox_fit(ties, strata, is_late):
    time = TIME if ties is None else np.ceil(TIME * ties)
    given = {"entry": time * np.random.default_rng(2).random(N)} if is_late else {}
    given |= {} if strata is None else {"strata": np.arange(N) % strata}
    peer = sm.PHReg(time, X, EVENT, ties="efron", **given).fit()
    fit = cox(time, **given)
    direct, paths = fit.tidy().iloc[1], fit.mediators()
    assert np.all(
        np.abs([direct["estimate"], *paths["outcome_path"]] - peer.params) < 0.1 * peer.bse
    )
    assert np.allclose([direct["se"], *paths["outcome_path_se"]], peer.bse, rtol=0.03)


def written_out(x, time, event, weights, clusters):
    """Newton's method and the sandwich of Lin and Wei, for times without ties."""
    coef = np.zeros(x.shape[1])
    for _ in range(12):
        at_risk = (time >= time[event, None]) * weights * np.exp(x @ coef)
        shares = at_risk / at_risk.sum(axis=1, keepdims=True)
        means = shares @ x
        expected = weights[event, None] * shares
        parts = expected.T @ means - expected.sum(axis=0)[:, None] * x
        parts[event] += weights[event, None] * (x[event] - means)
        inverse = np.linalg.inv(x.T * expected.sum(axis=0) @ x - means.T * weights[event] @ means)
        coef += inverse @ parts.sum(axis=0)
    sums = pd.DataFrame(parts @ inverse).groupby(clusters).sum().to_numpy()
    return coef, np.linalg.norm(sums, axis=0)


@pytest.mark.parametrize("design", ["robust", "clusters", "case-cohort"])
def test_robust_errors(design):
    dose, genes, _, predictor = trial(8000 if design == "case-cohort" else N, 3)[:4]
    rng = np.random.default_rng(3)
    clusters = np.arange(len(dose)) // (4 if design == "clusters" else 1)
    onset = rng.exponential(size=len(dose)) / np.exp(
        predictor + rng.normal(size=len(dose))[clusters]
    )
    end = np.quantile(onset, 0.05 if design == "case-cohort" else 0.6)
    event, weights = onset <= end, np.ones(len(dose))
    if design == "case-cohort":
        weights = np.where(event, 1, 10.0 * (rng.random(len(dose)) < 0.1))
    time = np.minimum(onset, end + 1e-9)
    x, time, event, weights, clusters = (
        values[weights > 0] for values in (np.c_[dose, genes], time, event, weights, clusters)
    )
    options = {"clusters": clusters} if design == "clusters" else {"weights": weights}
    fit = fb.mediate(x[:, 0], x[:, 1:], time, family="cox", event=event, **options)
    coef, errors = written_out(x, time, event, weights, clusters)
    direct, paths = fit.tidy().iloc[1], fit.mediators()
    assert np.all(np.abs([direct["estimate"], *paths["outcome_path"]] - coef) < 0.1 * errors)
    assert np.allclose([direct["se"], *paths["outcome_path_se"]], errors, rtol=0.1)


def test_only_the_order_of_the_times_counts():
    pd.testing.assert_frame_equal(cox().tidy(), cox(1e3 * np.sqrt(TIME)).tidy())
    late = cox(TIME - 5, entry=np.full(N, -5.0))
    pd.testing.assert_frame_equal(cox().tidy(), late.tidy())


def test_a_follow_up_may_be_cut_in_two():
    cut = np.flatnonzero(TIME > 0.3)
    rows = np.append(np.arange(N), cut)
    time = np.append(np.minimum(TIME, 0.3), TIME[cut])
    event = np.append(EVENT & (TIME <= 0.3), EVENT[cut])
    entry = np.append(np.zeros(N), np.full(len(cut), 0.3))
    fit = fb.mediate(DOSE[rows], GENES[rows], time, family="cox", event=event, entry=entry)
    whole = cox().tidy().iloc[1]
    assert abs(fit.tidy()["estimate"][1] - whole["estimate"]) < 0.02 * whole["se"]


CODES = np.where(EVENT, 1, 2 * (np.arange(N) % 2))
WORDS = np.array(["censored", "stroke", "died"])[CODES]


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (CODES, 1),
        (CODES, "1"),
        (1.0 * CODES, 1.0),
        (WORDS, "stroke"),
        (pd.Categorical(WORDS), "stroke"),
    ],
)
def test_other_causes_count_as_censored(event, cause):
    fit = cox(event=event, cause=cause)
    pd.testing.assert_frame_equal(fit.tidy(), cox().tidy())
    assert fit.diagnostics.event_level in ("1", "stroke")
    with pytest.warns(fb.FreebirdWarning, match="no competing event"):
        fit.risk_differences(at=1)


def test_an_unknown_event_is_missing_and_not_censored():
    event = np.where(np.arange(N) < 5, None, WORDS)
    with pytest.raises(fb.InputError, match="Missing values in the event"):
        cox(event=event, cause="stroke")
    assert cox(event=event, cause="stroke", missing="drop").diagnostics.n_samples == N - 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event": WORDS}, "competing events.*give cause"),
        ({"event": WORDS, "cause": "Stroke"}, "cause must be one of.*'stroke'"),
        ({"event": CODES, "cause": 3}, "cause must be one of"),
        ({"entry": np.where(np.arange(N) == 7, 9.0, 0)}, "Sample 7 enters at or after its time"),
        ({"entry": np.where(np.arange(N) == 7, np.nan, 0)}, "Missing values in the entry"),
        ({"entry": np.full(N, "early")}, "holds the text 'early'"),
        ({"entry": np.where(EVENT, 0, TIME)}, "censored at its entry"),
        ({"time": TIME - 0.1}, "not positive"),
    ],
)
def test_bad_input_is_refused_by_name(options, message):
    with pytest.raises(fb.InputError, match=message):
        cox(**options)


def test_matched_sets_as_strata_warn():
    rows = np.r_[np.flatnonzero(EVENT)[:200], np.flatnonzero(~EVENT)[:200]]
    with pytest.warns(fb.FreebirdWarning, match="nested case-control"):
        cox(2.0 - EVENT, rows=rows, strata=np.arange(400) % 200)


@pytest.mark.parametrize("family", ["cox", "survival"])
def test_risks_by_a_time_are_those_of_the_true_model(family):
    dose, genes, response, predictor = trial(4000, 3, two_arms=True)[:4]
    strata = np.arange(4000) % 2
    if family == "cox":
        onset = np.random.default_rng(4).exponential(size=4000) / np.exp(predictor + strata)
        given = {"strata": strata}
    else:
        onset, given = np.exp(response), {}
    fit = fb.mediate(dose, genes, np.minimum(onset, 2), family=family, event=onset < 2, **given)
    table = fit.risk_differences(at=0.5)
    risks = [np.mean(onset[dose == arm] <= 0.5) for arm in (0, 1)]
    error = np.sqrt(2 * 0.25 / 2000)  # of a difference of two such shares, at most
    assert table["estimate"][2] == pytest.approx(risks[1] - risks[0], abs=3 * error)
    assert table["baseline_risk"][0] == pytest.approx(risks[0], abs=3 * error)
    assert table["estimate"][:2].sum() == pytest.approx(table["estimate"][2])
    assert table["estimate"][0] / table["estimate"][2] == pytest.approx(0.5 / 0.8, abs=0.15)
    for at in (None, 2.5, -1):
        with pytest.raises(fb.InputError, match=r"Give at, .* end of follow-up at 2\b"):
            fit.risk_differences(at=at)


def test_a_diagnosis_has_no_time():
    with pytest.raises(fb.InputError, match="at is for a time to an event"):
        fb.mediate(DOSE, GENES, EVENT, family="binary").risk_differences(at=1)


@pytest.mark.parametrize("fading", ["dose", "genes", None])
def test_the_check_of_proportional_hazards(fading):
    fired = 0
    for seed in range(10):
        dose, genes, _, predictor = trial(600, 3, seed)[:4]
        needed = np.random.default_rng([1, seed]).exponential(size=600)
        extra = {"dose": dose, "genes": predictor - 0.8 * dose, None: 0}[fading]
        before, after = np.exp(predictor + extra), np.exp(predictor - extra / 2)
        time = np.where(
            needed < 0.4 * before, needed / before, 0.4 + (needed - 0.4 * before) / after
        )
        table = fb.mediate(dose, genes, time, family="cox", event=np.ones(600)).check()
        row = table.set_index("check").loc["proportional hazards"]
        fired += not row["ok"]
        assert row["ok"] or ("the mediators" in row["advice"]) == (fading == "genes")
    assert fired >= 8 if fading else fired <= 1


def test_extreme_values_do_not_derail_it():
    dose, genes, _, predictor = trial(400)[:4]
    genes[np.arange(20), np.arange(20) * 15] = 18
    genes[:3, 0] = 18
    predictor = genes[:, [0, 20, 299]].sum(axis=1) / 2 + 0.3 * dose
    time = np.random.default_rng(5).exponential(size=400) / np.exp(predictor)
    table = fb.mediate(dose, genes, time, family="cox", event=time < np.median(time)).tidy()
    assert table["se"].max() < 0.5
    assert abs(table["estimate"][0] - 0.5) < 3 * table["se"][0]


def test_a_large_tall_table_is_kept_in_single_precision_and_gives_the_same(monkeypatch):
    dose, genes, _, predictor = trial(3000, 60)[:4]
    time = np.random.default_rng(6).exponential(size=3000) / np.exp(predictor)
    study = {"outcome": time, "family": "cox", "event": time < 0.1, "strata": np.arange(3000) % 3}
    double = fb.mediate(dose, genes, **study)
    for module in ("freebird._study.encoding", "freebird._study.study"):
        monkeypatch.setattr(f"{module}.LARGE", 1000)
    single = fb.mediate(dose, genes, **study)
    assert encoding.LARGE == 1000
    assert single._study.data.mediators.values.dtype == np.float32
    gaps = (single.tidy()["estimate"] - double.tidy()["estimate"]).abs()
    assert np.all(gaps < 4 * 0.1 * 2**0.5 * double.tidy()["se"])
    assert single.mediators().query("q_value < 0.01")["mediator"].tolist() == [0, 1]


def test_from_files_to_a_report(run, tmp_path):
    ids = pd.Index([f"p{i}" for i in range(N)], name="id")
    entry = 50 + np.arange(N) % 7 / 10
    columns = {"dose": DOSE, "exit": entry + TIME, "start": entry, "what": WORDS}
    people = pd.DataFrame(columns | {"centre": np.arange(N) % 3}, ids)
    people.to_csv(tmp_path / "p.csv")
    pd.DataFrame(GENES, ids).add_prefix("g")[::-1].to_csv(tmp_path / "m.csv")
    words = (
        f"fit --phenotypes {tmp_path}/p.csv --mediators {tmp_path}/m.csv --exposure dose".split()
    )
    words += [
        "--outcome",
        "exit",
        "--family",
        "cox",
        "--event",
        "what",
        "--entry",
        "start",
        "--strata",
        "centre",
    ]
    status, _, said = run(*words)
    assert status == 2
    assert "give --cause" in said

    words += ["--cause", "stroke"]
    files = "--out", tmp_path / "o.csv", "--report", tmp_path / "r.html"
    status, text, _ = run(*words, "--at", 51, *files)
    fit = cox(entry + TIME, WORDS, cause="stroke", entry=entry, strata=people["centre"].to_numpy())
    assert status == 0
    assert np.allclose(
        pd.read_csv(tmp_path / "o.csv")["estimate"], fit.tidy()["estimate"], atol=1e-3
    )
    assert "hazard ratio" in text
    assert "baseline risk by 51" in text
    page = (tmp_path / "r.html").read_text()
    for phrase in (
        "Cox DR (1972)",
        "own baseline hazard",
        "cause-specific",
        "proportional hazards",
    ):
        assert phrase in page
    assert "late entry" in page
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()
    assert "Give --at" in run(*words, "--risk-differences")[2]
