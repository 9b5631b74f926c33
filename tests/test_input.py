"""Input that must work, and input that must be refused by name."""

import numpy as np
import pandas as pd
import pytest

import freebird as fb


def z(*args, **options):
    return fb.mediate(*args, **options).tidy()["z"].tolist()


def close_z(*args, **options):
    return pytest.approx(z(*args, **options), abs=1e-6)


def changed(table, where, value):
    copy = table.astype(object) if isinstance(value, str) else table.copy()
    copy.loc[where] = value
    return copy


def test_matched_by_index(study):
    s, g, y = study
    assert z(s[::-1], g.sample(frac=1, random_state=0), y) == close_z(s.values, g.values, y.values)


def test_partly_shared_samples(study):
    s, g, y = study
    with pytest.warns(fb.FreebirdWarning, match="Left out 5 samples") as caught:
        fit = fb.mediate(s[2:], changed(g, "s00", np.nan)[:-3], y)
    assert caught[0].filename == __file__
    assert set(fit.diagnostics.samples_dropped) == {"s00", "s01", "s57", "s58", "s59"}
    assert fit.tidy()["z"].tolist() == close_z(s[2:-3], g[2:-3], y[2:-3])


def test_labels_are_dummy_coded(study):
    s, g, y = study
    arm = pd.cut(s, [-9, -0.5, 0.5, 9], labels=["low", "mid", "high"]).rename("arm")
    site = pd.Series(["x", "y", "z"] * 20, s.index, name="site")
    fit = fb.mediate(arm, g, y, covariates=site)
    dummies = [pd.get_dummies(v, drop_first=True, dtype=float) for v in (arm, site)]
    assert fit.exposures == ("arm[mid]", "arm[high]")
    assert fit.tidy()["z"].tolist() == close_z(dummies[0], g, y, covariates=dummies[1])
    assert "Reference level of arm: low" in fit.summary()
    assert fb.mediate(list(arm), g, y).exposures == ("exposure[low]", "exposure[mid]")
    assert z(s > 0, g, y) == close_z((s > 0).astype(int), g, y)


def test_constant_mediators_are_dropped_and_listed(study):
    s, g, y = study
    age = pd.Series(np.arange(60.0), s.index)
    with pytest.warns(fb.FreebirdWarning, match="'flat', 'zero', 'aged'"):
        fit = fb.mediate(s, g.assign(flat=0.1, zero=0, aged=2 * age), y, covariates=age)
    assert fit.diagnostics.mediators_dropped == ("flat", "zero", "aged")
    assert fit.tidy()["z"].tolist() == close_z(s, g, y, covariates=age)


@pytest.mark.parametrize("dtype", ["int8", "uint16", "float32", "Int64", "Float32", object])
def test_number_types(study, dtype):
    whole = [(10 * v + 60).round().clip(0, 127) for v in study]
    assert z(*(v.astype(dtype) for v in whole)) == close_z(*whole)


@pytest.mark.parametrize("order", ["C", "F"])
def test_the_callers_arrays_are_untouched(study, order):
    arrays = [np.array(v, order=order) for v in (*study, study[0] ** 2)]
    arrays[1][0, 0] = np.nan
    copies = [array.copy() for array in arrays]
    fb.mediate(*arrays[:3], covariates=arrays[3], missing="mean")
    for array, copy in zip(arrays, copies, strict=True):
        assert array.flags.writeable
        assert np.array_equal(array, copy, equal_nan=True)


def test_missing_values(study):
    s, g, y = study
    gappy = s, changed(g, ("s03", "g1"), np.nan), changed(y, "s00", np.nan)
    assert z(*gappy, missing="drop") == close_z(*(v.drop(["s00", "s03"]) for v in study))
    filled = gappy[1][1:].fillna(gappy[1][1:].mean())
    assert z(*gappy, missing="mean") == close_z(s[1:], filled, y[1:])
    masked = np.ma.masked_array(y.values, np.arange(60) == 0)
    assert z(s.values, g.values, masked, missing="drop") == close_z(s[1:], g[1:], y[1:])


def test_top_variance(study):
    s, g, y = study
    assert z(s, g, y, top_variance=10) == close_z(s, g[g.var().nlargest(10).index], y)


BAD = {
    r"Missing.*'g4'.*'s07'.*drop": lambda s, g, y: (s, changed(g, ("s07", "g4"), np.nan), y),
    r"Missing.*'dose'.*'s07'": lambda s, g, y: (changed(s, "s07", np.nan), g, y),
    r"Infinite.*'g4'.*'s07'": lambda s, g, y: (s, changed(g, ("s07", "g4"), -np.inf), y),
    r"Infinite.*'response'.*'s07'": lambda s, g, y: (s, g, changed(y, "s07", np.inf)),
    r"Infinite.*'dose'.*'s07'": lambda s, g, y: (changed(s, "s07", np.inf), g, y),
    r"'g4'.*'oops'.*'s07'": lambda s, g, y: (s, changed(g, ("s07", "g4"), "oops"), y),
    r"'dose'.*'oops'.*'s07'": lambda s, g, y: (changed(s, "s07", "oops"), g, y),
    r"'dose'.*60 different": lambda s, g, y: (s.map("{} mg".format), g, y),
    r"both 'Male' and 'male'": lambda s, g, y: (["male", "Male", "female"] * 20, g, y),
    r"Duplicate.*mediators.*'s01'": lambda s, g, y: (s, g.rename({"s02": "s01"}), y),
    r"No sample IDs match.*'t00'.*'s00'": lambda s, g, y: (s, g.rename(lambda i: "t" + i[1:]), y),
    r"No sample IDs match.*'g0'": lambda s, g, y: (s, g.T, y),
    r"60 in the outcome, 59 in the mediators": lambda s, g, y: (s.values, g.values[1:], y.values),
    r"exposure, without an index": lambda s, g, y: (s.values, g[::-1], y),
    r"'dose'.*constant": lambda s, g, y: (0 * s + 0.1, g, y),
    r"'exposure'.*constant": lambda s, g, y: (["drug"] * 60, g, y),
    r"'response'.*constant": lambda s, g, y: (s, g, 0 * y),
    r"'twice'.*other exposures": lambda s, g, y: (s.to_frame().assign(twice=2 * s), g, y),
    r"exact function": lambda s, g, y: (s, g, 2 * s),
    r"Too few samples: 4": lambda s, g, y: (s[:4], g[:4], y[:4]),
    r"no samples": lambda s, g, y: (s[:0], g[:0], y[:0]),
    r"no columns in the mediators": lambda s, g, y: (s, g[[]], y),
    r"no columns in the exposure": lambda s, g, y: (g[[]], g, y),
    r"Every column": lambda s, g, y: (s, 0 * g, y),
    r"one column, not 90": lambda s, g, y: (s, g, g),
    r"3 dimensions": lambda s, g, y: (s, g.values[..., None], y),
    r"NoneType": lambda s, g, y: (None, g, y),
    r"complex": lambda s, g, y: (s, g * 1j, y),
    r"'g0'.*too large or too small": lambda s, g, y: (s, g * 1e200, y),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input(study, message):
    with pytest.raises(fb.InputError, match=message):
        fb.mediate(*BAD[message](*study))


@pytest.mark.parametrize("adjust", ["project", "stack"])
def test_exposure_determined_by_covariates(study, adjust):
    with pytest.raises(fb.InputError, match=r"'dose'.*determined by the covariates"):
        fb.mediate(*study, covariates=1 - 3 * study[0], adjust=adjust)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "zhu"},
        {"se": None},
        {"missing": "zero"},
        {"level": 95},
        {"tau": -1},
        {"tau": np.nan},
        {"complete": "no"},
        {"top_variance": 0},
        {"adjust": "stack", "complete": True},
    ],
)
def test_bad_options(study, options):
    with pytest.raises(fb.InputError, match=next(iter(options))):
        fb.mediate(*study, **options)


def test_warnings(study):
    s, g, y = study
    with pytest.warns(fb.FreebirdWarning, match="two values.*linear"):
        fb.mediate(s, g, y > 0)
    with pytest.warns(fb.FreebirdWarning, match="one sample has the label 'Olso'"):
        fb.mediate(s, g, y, covariates=["Olso"] + ["Oslo"] * 29 + ["Bern"] * 30)
    with pytest.warns(fb.FreebirdWarning, match="'again' is a copy of 'dose'"):
        fb.mediate(s, g.assign(again=2 * s), y)
    with pytest.warns(fb.FreebirdWarning, match="'again'.*repeats the outcome"):
        assert fb.mediate(s, g.assign(again=2 * y), y).diagnostics.n_mediators == 90


def test_a_sample_without_any_mediator_is_not_invented(study):
    s, g, y = study
    gappy = g.mask(pd.Series(np.arange(60) < 5, g.index), axis=0)
    assert z(s, gappy, y, missing="mean") == close_z(s[5:], g[5:], y[5:])
    with pytest.warns(fb.FreebirdWarning, match="5 incomplete samples"):
        assert fb.scan_sets(s, gappy, y, {"a": ["g0"]}, missing="drop").attrs["n_samples"] == 55


def test_measurements_as_text(study):
    with pytest.warns(fb.FreebirdWarning, match="numbers as text"):
        fb.mediate(*study, covariates=[str(i % 10) for i in range(60)])
    with pytest.raises(fb.InputError, match="'<5'"):
        fb.mediate(*study, covariates=["<5"] * 40 + ["6", "7", "8", "9"] * 5)
