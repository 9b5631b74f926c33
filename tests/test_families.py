"""Diagnoses and survival times: codings, views, and what is refused."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special

import freebird as fb
from freebird._estimators.posterior import orthonormal
from harness.simulated_outcomes import censored_times, diagnoses


def study(n=150, p=20, seed=0, effect=0.8):
    rng = np.random.default_rng(seed)
    s, age = rng.normal(size=(2, n))
    g = rng.normal(size=(n, p)) + 0.3 * age[:, None]
    g[:, :2] += 0.5 * s[:, None]
    return s, g, age, effect * g[:, 0] - 0.3 * g[:, 2] + 0.4 * s + 0.3 * age, rng


@pytest.fixture(scope="module")
def ill():
    s, g, _, predictor, rng = study()
    y = diagnoses(predictor, 0.4, rng)
    return s, g, y, fb.mediate(s, g, y, family="binary")


@pytest.fixture(scope="module")
def timed():
    s, g, _, predictor, rng = study()
    time, event = censored_times(predictor, "log-normal", 0.3, rng)
    return s, g, time, event, fb.mediate(s, g, time, family="survival", event=event)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("order", [None, "event first", "event last"])
@pytest.mark.parametrize(
    "levels",
    [
        (0, 1),
        (False, True),
        ("control", "case"),
        ("2. No", "1. Yes"),
        ("healthy", "T2D"),
        ("Unchecked", "Checked"),
        ("0:LIVING", "1:DECEASED"),
        ("Survived", "Died"),
        ("Survivor", "Non-survivor"),
        ("survivors", "nonsurvivors"),
        ("1 = survived", "2 = did not survive"),
        ("Alive", "Not alive"),
        ("healthy", "non_healthy"),
        ("disease-free", "not disease-free"),
        ("censored", "not censored"),
        ("non-smoker", "smoker"),
        ("no event", "event"),
    ],
)
def test_a_clear_coding_gives_the_same_fit_in_any_order_of_levels(ill, timed, levels, order):
    def coded(events):
        labels = [levels[int(value)] for value in events]
        categories = levels[::-1] if order == "event first" else levels
        return pd.Categorical(labels, categories, ordered=True) if order else labels

    fit = fb.mediate(*ill[:2], coded(ill[2]), family="binary")
    pd.testing.assert_frame_equal(fit.tidy(), ill[3].tidy())
    assert f"The event is '{levels[1]}'" in fit.summary()
    fit = fb.mediate(*timed[:3], family="survival", event=coded(timed[3]))
    pd.testing.assert_frame_equal(fit.tidy(), timed[4].tidy())


@pytest.mark.parametrize("levels", [(1, 2), (-1, 1), ("AD", "CN")])
def test_an_unclear_coding_is_a_named_guess_or_for_a_time_refused(ill, timed, levels):
    s, g, y, expected = ill
    with pytest.warns(fb.FreebirdWarning, match=f"'{levels[1]}' was taken for the event"):
        fit = fb.mediate(s, g, [levels[int(value)] for value in y], family="binary")
    pd.testing.assert_frame_equal(fit.tidy(), expected.tidy())
    event = pd.Categorical([levels[int(value)] for value in timed[3]], levels[::-1])
    with pytest.raises(fb.InputError, match="pass True for each event"):
        fb.mediate(*timed[:3], family="survival", event=event)


def test_a_reference_overrules_the_wording_and_the_name(timed, tmp_path):
    s, g, time, event, fit = timed
    ids = pd.Index([f"m{i}" for i in range(150)], name="id")
    pd.DataFrame({"CNSR": 1 - event.astype(int)}, ids).to_csv(tmp_path / "p.csv")
    with pytest.warns(fb.FreebirdWarning, match='means censored.*reference="CNSR=1"'):
        fb.mediate(s, g, time, family="survival", event=fb.read_phenotypes(tmp_path / "p.csv"))
    chosen = fb.read_phenotypes(tmp_path / "p.csv", reference={"CNSR": 1})["CNSR"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        again = fb.mediate(s, g, time, family="survival", event=chosen)
    pd.testing.assert_frame_equal(again.tidy(), fit.tidy())


def test_times_that_cannot_be_meant_get_a_warning(timed):
    s, g, time, event, _ = timed
    with pytest.warns(fb.FreebirdWarning, match="like dates"):
        fb.mediate(s, g, 42_000 + 100 * time, family="survival", event=event)
    deaths = np.where(event, time, np.nan)
    with pytest.warns(fb.FreebirdWarning, match="No censored time is left after dropping 41"):
        fb.mediate(
            s, g, deaths, family="survival", event=np.where(event, 1, np.nan), missing="drop"
        )


def test_words_without_a_family_name_the_option(ill):
    with pytest.raises(fb.InputError, match='family="binary"'):
        fb.mediate(*ill[:2], np.where(ill[2], "case", "control"))


def test_ratios_are_the_exponentials(ill):
    logs, ratios = ill[3].tidy(), ill[3].tidy(exponentiate=True)
    for column in ("estimate", "ci_low", "ci_high"):
        assert np.allclose(np.log(ratios[column]), logs[column])
    assert ratios["p_value"].equals(logs["p_value"])
    with pytest.raises(fb.InputError, match="not log ratios"):
        fb.mediate(ill[0], ill[1], ill[1][:, 0] + ill[2]).tidy(exponentiate=True)


@pytest.mark.parametrize("by", ["exposure", "mediator", "covariate"])
def test_separation_gives_finite_intervals(by):
    s, g, age, _, _ = study(80)
    y = {"exposure": s, "mediator": g[:, 0], "covariate": age}[by] > 0
    table = fb.mediate(s, g, y, covariates=age, family="binary").tidy().set_index("effect")
    assert np.isfinite(table[["ci_low", "ci_high"]]).all(axis=None)
    if by == "covariate":
        assert (table["p_value"] > 0.01).all()
    else:
        assert table.loc["direct" if by == "exposure" else "indirect", "ci_low"] > 0


def test_rare_events_warn_and_claim_nothing():
    s, g, *_ = study()
    with pytest.warns(fb.FreebirdWarning, match="Only 3 samples are with the event"):
        table = fb.mediate(s, g, np.arange(150) < 3, family="binary").tidy()
    assert np.isfinite(table["se"]).all()
    assert (table["p_value"] > 0.05).all()


def test_two_values_without_a_family_are_linear_and_name_the_option(ill):
    s, g, y, _ = ill
    with pytest.warns(fb.FreebirdWarning, match='family="binary"'):
        fit = fb.mediate(s, g, y)
    assert fit.tidy()["estimate"][2] == pytest.approx(np.polyfit(s, y, 1)[0])
    with pytest.warns(fb.FreebirdWarning, match="linear"):
        fb.scan_variants((s > 0).astype(int), g, y, n_jobs=1)


def test_the_unit_of_time_does_not_matter(timed):
    s, g, time, event, fit = timed
    days = fb.mediate(s, g, 365 * time, family="survival", event=event == 1)
    assert (abs(days.tidy()["estimate"] - fit.tidy()["estimate"]) < 0.3 * fit.tidy()["se"]).all()
    words = fb.mediate(s, g, time, family="survival", event=np.where(event, "dead", "alive"))
    pd.testing.assert_frame_equal(words.tidy(), fit.tidy())
    assert "time ratio" in fit.summary()
    assert fit.diagnostics.n_events == event.sum()


@pytest.mark.parametrize("complete", [False, True])
@pytest.mark.parametrize("family", ["binary", "survival"])
def test_units_and_seed_move_every_effect_only_within_the_stated_error(family, complete):
    """A change of units changes the rounding, which can change the draws as a new seed does."""
    for seed in range(3):
        s, g, age, predictor, rng = study(seed=seed)
        g, predictor = g + age[:, None], predictor + 3 * age  # A common factor is a free direction.
        outcome, event = censored_times(predictor, "log-normal", 0.3, rng)
        if family == "binary":
            outcome, event = diagnoses(predictor, 0.4, rng), None
        options = {"event": event, "family": family, "complete": complete}
        one, *others = (
            fb.mediate(s, unit * g, outcome, seed=chosen, **options)
            for unit, chosen in [(1, 0), (3.7, 0), (1, 1)]
        )
        for other in others:
            errors = [fit.diagnostics.monte_carlo_error for fit in (one, other)]
            moved = (other.tidy()["estimate"] - one.tidy()["estimate"]) / one.tidy()["se"]
            assert max(errors) <= 0.1
            assert moved.abs().max() < 4 * np.hypot(*errors)


def test_rounding_decides_no_sign_in_the_fixed_columns():
    rng = np.random.default_rng(0)
    rows = np.linalg.qr(rng.normal(size=(30, 3)))[0].T
    rows = np.vstack([rows, rows[0] - rows[1]])  # orthogonal, of equal length, and one to spare
    for _ in range(20):
        basis = orthonormal(rows + 1e-15 * rng.normal(size=rows.shape))[0]
        np.testing.assert_allclose(basis, rows[:3], atol=1e-12)


def test_bad_times_and_events_are_refused(timed):
    s, g, time, event, _ = timed
    for outcome, options, message in [
        (np.append(time[1:], 0), {"event": event}, "not positive, for sample 149"),
        (np.log(time), {"event": event}, "not their logarithms"),
        (time, {"event": 0 * event}, "no events"),
        (time, {"event": event + 1}, "1 for an event and 0"),
        (time, {"event": np.arange(150) % 3}, "1 for an event and 0"),
        (time, {"event": np.append(event[1:], np.nan)}, "missing"),
        (time, {}, "event"),
        (time, {"event": event, "method": "zhou"}, "for a linear outcome"),
        (time, {"event": event, "strata": np.arange(150) // 2}, "does not go with"),
    ]:
        with pytest.raises(fb.InputError, match=message):
            fb.mediate(s, g, outcome, family="survival", **options)
    with pytest.raises(fb.InputError, match='family="survival"'):
        fb.mediate(s, g, time, event=event)
    with pytest.raises(fb.InputError, match="needs two values"):
        fb.mediate(s, g, time, family="binary")


def test_events_are_matched_by_label_and_dropped_with_their_sample(timed):
    s, g, time, event, _ = timed
    index = pd.Index([f"m{i}" for i in range(150)])
    inputs = pd.Series(s, index), pd.DataFrame(g, index), pd.Series(time, index)
    gappy = pd.Series(np.append(event[:-1], np.nan), index)[::-1]
    fit = fb.mediate(*inputs, family="survival", event=gappy, missing="drop")
    expected = fb.mediate(s[:-1], g[:-1], time[:-1], family="survival", event=event[:-1])
    assert np.allclose(fit.tidy()["z"], expected.tidy()["z"])


def test_the_views_work_for_both_families(ill, timed):
    for fit in (ill[3], timed[4]):
        estimates, table = fit.tidy()["estimate"], fit.mediators()
        assert fit.proportion()["estimate"][0] == pytest.approx(estimates[0] / estimates[2])
        assert table["probability"].idxmax() == 0
        assert table["p_value"].idxmin() == 0
        assert fit.plot().get_xscale() == "log"
        assert fit.plot(kind="mediators").has_data()
        assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()
        assert not fit.sensitivity().exact


def test_risk_differences_match_the_true_model_in_the_users_units():
    s, g, age, predictor, rng = study(3000, 4)
    y = rng.random(3000) < special.expit(predictor)
    fit = fb.mediate(10 * s + 50, g, y, covariates=age, family="binary")
    table = fit.risk_differences(low=40, high=60)

    def risk(direct, mediated):
        return special.expit(predictor + 0.4 * (direct - s) + 0.4 * (mediated - s)).mean()

    truth = [risk(1, 1) - risk(1, -1), risk(1, -1) - risk(-1, -1), risk(1, 1) - risk(-1, -1)]
    assert (abs(table["estimate"] - truth) < 3 * table["se"]).all()
    assert table["se"].max() < 0.03
    assert table["estimate"][:2].sum() == pytest.approx(table["estimate"][2])
    with pytest.raises(fb.InputError, match="both low and high"):
        fit.risk_differences(low=40)


def test_the_total_risk_difference_of_groups_is_near_that_of_their_means():
    _, g, _, _, rng = study(1500, 4)
    arm = np.array(["a", "b", "c"])[np.arange(1500) % 3]
    g[:, 0] += 1.0 * (arm == "c")
    y = pd.Series(diagnoses(g[:, 0] - 0.7 * (arm == "b"), 0.4, rng))
    table = fb.mediate(pd.Series(arm), g, y, family="binary").risk_differences()
    means, total = y.groupby(arm).mean(), table[table["effect"] == "total"]
    assert np.allclose(total["estimate"], means[1:] - means["a"], atol=0.01)


@pytest.mark.parametrize("family", ["binary", "survival"])
def test_a_scan_gives_each_sets_own_fit(ill, timed, family):
    s, g, y = (ill if family == "binary" else timed)[:3]
    options = {"family": family} | ({"event": timed[3]} if family == "survival" else {})
    frame = pd.DataFrame(g).add_prefix("g")
    sets = {"first": list(frame)[:10], "second": list(frame)[10:]}
    table = fb.scan_sets(s, frame, y, sets, min_size=2, n_jobs=1, **options).set_index("set")
    for name, genes in sets.items():
        expected = fb.mediate(s, frame[genes], y, **options).tidy()
        assert table.loc[name, "estimate"] == pytest.approx(expected["estimate"][0])


@pytest.mark.parametrize("options", [{"complete": True}, {"adjust": "stack"}, {"top_variance": 9}])
def test_other_options_keep_the_effect_within_its_error(options):
    s, g, age, predictor, rng = study(600, 10)
    y = diagnoses(predictor - 0.4 * s, 0.5, rng)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        row = fb.mediate(s, g, y, covariates=age, family="binary", **options).tidy().iloc[0]
    assert abs(row["estimate"] - 0.4) < 3 * row["se"] < 0.4


def test_the_commands_equal_the_library(timed, run, tmp_path):
    s, g, time, event, fit = timed
    ids, status = [f"m{i}" for i in range(150)], np.where(event, "flare", "quiet")
    pd.DataFrame({"s": s, "t": time, "e": event, "status": status}, ids).to_csv(tmp_path / "p.csv")
    pd.DataFrame(g, ids).add_prefix("g").to_csv(tmp_path / "g.csv")
    (tmp_path / "all.gmt").write_text("\t".join(["all", "", *(f"g{j}" for j in range(20))]))
    files = ["--phenotypes", tmp_path / "p.csv", "--mediators", tmp_path / "g.csv"]
    files += ["--exposure", "s"]
    survival = ["--family", "survival", "--outcome", "t", "--event"]
    expected = pytest.approx(fit.tidy()["estimate"][0], abs=0.3 * fit.tidy()["se"][0])

    for i, command in enumerate([["fit"], ["scan-sets", "--sets", tmp_path / "all.gmt"]]):
        assert run(*command, *files, *survival, "e", "--out", tmp_path / f"{i}.csv")[0] == 0
        assert pd.read_csv(tmp_path / f"{i}.csv")["estimate"][0] == expected
    code, _, message = run("fit", *files, *survival, "status")
    assert code != 0
    assert "reference" in message
    reference = ["--reference", "status=quiet"]
    assert "'flare', which 109" in run("fit", *files, *survival, "status", *reference)[1]
    binary = run("fit", *files, "--family", "binary", "--outcome", "status", *reference)[1]
    assert "odds ratio" in binary
    assert "flare" in binary
    assert "quiet" not in binary
