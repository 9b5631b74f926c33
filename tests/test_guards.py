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


@pytest.mark.parametrize(("family", "end"), [("count", 0), ("ordinal", 0), ("ordinal", 3)])
def test_a_group_at_one_end_of_the_scale(cohort, family, end):
    s, g, *_ = cohort
    y = np.where(s == 1, end, np.arange(200) % 4)
    with pytest.warns(fb.FreebirdWarning) as said:
        fb.mediate(s, g, y, family=family)
    assert f"x = 1 had the {'highest' if end else 'lowest'} value" in str(said[0].message)


@pytest.mark.parametrize("name", ["living", "relapse_free", "no_event"])
def test_an_event_named_for_its_absence(cohort, name):
    s, g, y, died = cohort
    with pytest.warns(fb.FreebirdWarning, match="its name suggests"):
        survival(s, g, y, died.rename(name))
    survival(s, g, y, died.rename("disease_free_status"))


def test_a_copy_of_the_outcome_with_a_gap(cohort):
    s, g, y, _ = cohort
    with pytest.warns(fb.FreebirdWarning, match="'other'.*repeats the outcome"):
        fit = fb.mediate(s, g.assign(other=y.mask(y.index == 3)), y, missing="mean")
    assert fit.tidy().equals(fb.mediate(s, g, y).tidy())


@pytest.mark.parametrize("index", [np.arange(1, 201), np.delete(np.arange(201), 3)])
def test_row_numbers_that_miss_some_ids(cohort, index):
    s, g, y, _ = cohort
    with pytest.warns(fb.FreebirdWarning, match="they were paired wrongly"):
        fb.mediate(s.set_axis(index), g, y.set_axis(index))


@pytest.fixture
def by_command(run, tmp_path):
    """The effects that the command finds in these tables, and its messages."""

    def fitted(traits, mediators, flags=""):
        traits.rename(index="s{}".format).to_csv(tmp_path / "p.csv", index_label="id")
        if "id" not in mediators:
            mediators = mediators.rename(index="s{}".format).reset_index(names="id")
        mediators.to_csv(tmp_path / "m.csv", index=False)
        files = "--phenotypes", tmp_path / "p.csv", "--mediators", tmp_path / "m.csv"
        words = f"--exposure x --outcome y --method bayes --no-check {flags}".split()
        status, text, said = run("fit", *files, *words)
        return text if status == 0 else None, said

    return fitted


@pytest.fixture
def community():
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.poisson(np.exp(rng.normal(1, 1.5, (80, 20))))).add_prefix("t")
    x, y = rng.normal(size=80), np.exp(rng.normal(size=80)) + np.log1p(counts["t0"])
    return pd.DataFrame({"x": x, "y": y}), counts


@pytest.mark.parametrize("flags", ["clr", "log-cpm", "log --hidden-factors 2"])
def test_the_outcome_goes_before_columns_are_mixed(by_command, community, flags):
    traits, counts = community
    found, said = by_command(traits, counts.assign(other=3 * traits["y"]), f"--transform {flags}")
    assert "'other'" in said
    assert found == by_command(traits, counts, f"--transform {flags}")[0] is not None


def test_a_mediator_that_only_shares_the_outcomes_name(by_command, community):
    traits, logs = community[0], np.log1p(community[1])
    alike = logs.rename(columns={"t0": "y"})
    assert by_command(traits, alike)[0] == by_command(traits, logs)[0] is not None
    assert fb.mediate(traits["x"], alike, traits["y"]).diagnostics.n_mediators == 20


def test_a_column_of_totals(by_command, community):
    traits, counts = community
    found, said = by_command(traits, counts.assign(depth=counts.sum(axis=1)), "--transform clr")
    assert "'depth'" in said
    assert found == by_command(traits, counts, "--transform clr")[0] is not None


def test_long_counts(by_command, community):
    traits, counts = community
    long = counts.rename(index="s{}".format).stack().rename_axis(["id", "taxon"])
    long = long.reset_index(name="count")
    found, said = by_command(traits, long[long["count"] > 0], "--transform clr")
    assert "read as zeros" in said
    as_met = counts[long.loc[long["count"] > 0, "taxon"].unique()]
    assert found == by_command(traits, as_met, "--transform clr")[0] is not None
    found, said = by_command(traits, long.assign(glow=np.linspace(0.5, 9, len(long))))
    assert found is None
    assert "name its values" in said


@pytest.mark.parametrize("total", [1, 100])
def test_shares_are_no_counts(community, total):
    shares = total * community[1].div(community[1].sum(axis=1), axis=0)
    with pytest.raises(fb.InputError, match='use "clr"'):
        fb.transform(shares, "log-cpm")


@pytest.mark.parametrize("code", [-9, 99])
def test_a_code_among_grades(cohort, code):
    s, g, *_ = cohort
    with pytest.warns(fb.FreebirdWarning, match=f'na_values="{code}"'):
        fb.mediate(s, g, np.append([code] * 12, np.arange(188) % 4), family="ordinal")


def test_grades_have_no_reference(by_command, community):
    traits = community[0].assign(y=np.arange(80) % 4)
    said = by_command(traits, community[1], "--family ordinal --reference y=3")[1]
    assert "--grades" in said


@pytest.mark.parametrize("groups", [False, True])
def test_hidden_factors_of_few_mediators_do_not_give_away_the_exposure(groups):
    rng = np.random.default_rng(0)
    s = rng.integers(3, size=2000)
    batch = 0.8 * s + rng.normal(size=2000)
    g = rng.normal(size=(2000, 100)) + np.outer(batch, rng.normal(size=100))
    g[:, 0] += s
    y, exposure = 0.5 * g[:, 0] + batch + rng.normal(size=2000), s.astype(str) if groups else s
    plain, adjusted = (
        fb.mediate(exposure, g, y, covariates=known, method="bayes").tidy().iloc[0]
        for known in (None, fb.hidden_factors(exposure, g))
    )
    assert abs(adjusted["estimate"] - 0.5) < 3 * adjusted["se"] < plain["estimate"] - 0.5
