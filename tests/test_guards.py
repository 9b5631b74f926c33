"""Guards that judge by what the data show. All data are simulated."""

import re

import numpy as np
import pandas as pd
import pytest

import freebird as fb

# The times of the cohort below are censored, and some tests fit them as a measurement.
pytestmark = pytest.mark.filterwarnings("ignore:.*many values at its largest")


@pytest.fixture
def cohort():
    rng = np.random.default_rng(0)
    s, g = pd.Series(rng.integers(2, size=200), name="x"), pd.DataFrame(rng.normal(size=(200, 3)))
    onset = np.exp(g[0] + rng.normal(size=200))
    return s, g.add_prefix("g"), onset.clip(upper=1.5).rename("years"), (onset < 1.5).rename("died")


def survival(s, g, y, event, **options):
    return fb.mediate(s, g, y, family="survival", event=event, **options)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (lambda rng: rng.normal(7, 1, 200).round(), [-1, -3]),
        (lambda rng: rng.poisson(2, 200), [-3, -3]),
        (lambda rng: rng.exponential(size=200), [-1, -1]),
        (lambda rng: rng.integers(1, 3, 200), [7, 9]),
        (lambda rng: rng.integers(0, 30, 200), [97, 98, 99]),
        (lambda rng: rng.normal(170, 9, 200), [-818]),
    ],
)
def test_codes_for_missing_values(cohort, values, codes):
    s, g, y, _ = cohort
    column = pd.Series(values(np.random.default_rng(1)), name="asked", dtype=float)
    fb.mediate(s, g, y, covariates=column)
    column[: len(codes)] = codes
    listed = ",".join(map(str, sorted(set(codes))))
    with pytest.warns(fb.FreebirdWarning, match=f"'asked'.*na_values=\"{listed}\""):
        fb.mediate(s, g, y, covariates=column)


def test_real_negative_numbers_pass(cohort):
    s, g, y, _ = cohort
    for seed in range(20):
        change = np.random.default_rng(seed).normal(2, 1.5, 200)
        fb.mediate(s, g, y, covariates=np.c_[change, change.round(), np.sign(change)])


def test_losses_that_go_with_the_outcome(cohort):
    s, g, y, died = cohort
    kept = died | (s.index < 50)
    with pytest.warns(
        fb.FreebirdWarning, match=r"differ from the others in column 'died'.*censored"
    ):
        survival(s, g, y.where(kept), died, missing="drop")
    with pytest.warns(fb.FreebirdWarning, match="differ from the others in column 'years'"):
        fb.mediate(s.where(kept), g, y, missing="drop")
    with pytest.warns(fb.FreebirdWarning, match="differ from the others in column 'died'"):
        fb.mediate(s.where(kept), g, died, family="binary", missing="drop")
    survival(s.where(s.index % 3 > 0), g, y, died, missing="drop")


def test_censored_at_time_zero(cohort):
    s, g, y, died = cohort
    first = int(died.argmin())
    y[first] = 0
    with pytest.raises(fb.InputError, match=r'censored at time zero.*missing="drop"'):
        survival(s, g, y, died)
    assert survival(s, g, y, died, missing="drop").diagnostics.samples_dropped == (first,)
    with pytest.raises(fb.InputError, match="not positive"):
        survival(s, g, y, died | (y == 0), missing="drop")


@pytest.mark.parametrize(
    ("event", "censored"),
    [
        ("1:Recurred/Progressed", ["0:DiseaseFree"]),
        ("1:DEAD WITH TUMOR", ["0:ALIVE OR DEAD TUMOR FREE"]),
        ("Relapse", ["Remission"]),
        ("Dead", ["Alive", "Lost to follow-up", "Withdrew"]),
    ],
)
def test_codings_of_an_event(cohort, event, censored):
    s, g, y, died = cohort
    labels = pd.Series(np.where(died, event, np.resize(censored, 200)))
    assert survival(s, g, y, labels).tidy().equals(survival(*cohort).tidy())


def test_advice_on_an_event_works_as_it_is_printed(cohort, tmp_path):
    s, g, y, died = cohort
    columns = {
        "CNSR": np.where(died, 0, 1 + s.index % 3),
        "status": 1 + died,
        "cause": died * (1 + s),
    }
    pd.DataFrame(columns).to_csv(path := tmp_path / "p.csv", index_label="id")

    def fit(name, **options):
        return survival(s, g, y, fb.read_phenotypes(path, **options)[name].set_axis(s.index))

    for name in ("CNSR", "status"):
        with pytest.raises(fb.InputError) as refusal:
            fit(name)
        advice = str(refusal.value).split('reference="')[1].split('"')[0]
        assert fit(name, reference=advice).tidy().equals(survival(*cohort).tidy())
    with pytest.raises(fb.InputError, match="Code it 1 for an event"):  # competing causes
        fit("cause", reference="cause=0")


@pytest.mark.parametrize("level", ["a", "c"])
def test_a_group_without_events(cohort, level):
    _, g, y, died = cohort
    arm = pd.Series(np.resize(list("abc"), 200), name="arm")
    with pytest.warns(fb.FreebirdWarning) as said:  # Its sampler may also warn that it is slow.
        survival(arm, g, y, died & (arm != level))
    assert re.match(rf"None of the 6\d samples with arm\[{level}\]", str(said[0].message))
    with pytest.warns(fb.FreebirdWarning, match=r"All of the 6\d samples with arm = 1"):
        fb.mediate(1.0 * (arm == level), g, died | (arm == level), family="binary")


@pytest.mark.parametrize(
    "copy", [lambda y, d: np.log(y), lambda y, d: (12 * y).round(), lambda y, d: 2 - d]
)
def test_the_outcome_or_the_event_among_the_mediators(cohort, copy):
    s, g, y, died = cohort
    with pytest.warns(fb.FreebirdWarning, match="'other'.*repeats the outcome"):
        fit = survival(s, g.assign(other=copy(y, died)), y, died)
    assert fit.tidy().equals(survival(*cohort).tidy())


@pytest.mark.parametrize("heading", ["Subject", "patient_id", "Donor", "who"])
def test_a_repeated_subject_without_clusters(cohort, tmp_path, heading):
    s, g, y, _ = cohort
    ids = [f"t{i}" for i in range(200)]
    table = pd.DataFrame({"x": s, "y": y, heading: [f"P{i // 2}" for i in range(200)]}).set_axis(
        ids
    )
    table.to_csv(tmp_path / "p.csv", index_label="sample")
    table, g = fb.read_phenotypes(tmp_path / "p.csv"), g.set_axis(ids)
    with pytest.warns(fb.FreebirdWarning, match=f"200 samples .*--clusters {heading}"):
        fb.mediate(table["x"], g, table["y"])
    fb.mediate(table["x"], g, table["y"], clusters=table[heading])
    fb.mediate(table["x"][::2], g[::2], table["y"][::2])
