"""Parts of the indirect effect, and layers of mediators. All data are simulated."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import freebird as fb
from freebird._simulation.plasmodes import plasmode
from harness.design_studies import DESIGNS
from harness.running_example import trial

COLUMNS = [
    "exposure",
    "part",
    "mediators",
    "estimate",
    "se",
    "ci_low",
    "ci_high",
    "p_value",
    "q_value",
]
HALVES = {"first": [f"g{j}" for j in range(45)], "second": [f"g{j}" for j in range(45, 90)]}


@pytest.fixture
def fit(study):
    return fb.mediate(*study, method="bayes")


@pytest.fixture
def layers():
    """The genera carry +1 and the lipids -1."""
    rng = np.random.default_rng(0)
    ids = pd.Index([f"s{i:03}" for i in range(200)], name="id")
    s = pd.Series(rng.normal(size=200), ids, name="dose")
    genera = pd.DataFrame(rng.normal(size=(200, 150)), ids).add_prefix("genus")
    lipids = pd.DataFrame(rng.normal(size=(200, 20)), ids).add_prefix("lipid")
    genera["genus0"] += s
    lipids["lipid0"] += s
    y = genera["genus0"] - lipids["lipid0"] + 0.3 * s + rng.normal(size=200)
    return s, {"genera": genera, "lipids": lipids}, y.rename("y")


def adds_up(fit, parts, **scale):
    whole = fit.tidy(**scale).query("effect == 'indirect'")["estimate"]
    return np.allclose(parts.groupby("exposure", sort=False)["estimate"].sum(), whole)


def test_every_way_to_give_groups_is_the_same(fit, tmp_path):
    expected = fit.parts(HALVES)
    column = pd.Series({gene: name for name, genes in HALVES.items() for gene in genes})
    (tmp_path / "a.gmt").write_text(
        "".join(f"{k}\t\t{chr(9).join(v)}\n" for k, v in HALVES.items())
    )
    column.rename("group").to_csv(tmp_path / "a.csv", index_label="gene")
    column.to_csv(tmp_path / "bare.tsv", sep="\t", header=False)
    files = [tmp_path / name for name in ("a.gmt", "a.csv", "bare.tsv")]
    assert expected.columns.tolist() == COLUMNS
    assert adds_up(fit, expected)
    for groups in [column, column.astype("category"), column.to_dict(), column.to_frame(), *files]:
        pd.testing.assert_frame_equal(fit.parts(groups), expected)


def test_with_few_mediators_they_are_least_squares():
    s, g, y, *_ = trial(500, 6)
    age = s + np.random.default_rng(1).normal(size=500)
    groups = {"a": [0, 1, 2], "b": [2, 3]}
    parts = fb.mediate(s, g, y, covariates=age, method="bayes").parts(groups)
    design = sm.add_constant(np.c_[s, age])
    slopes = np.linalg.lstsq(design, g)[0][1]
    model = sm.OLS(y, np.c_[design, g]).fit()
    shares = np.array([[1, 1, 0.5, 0, 0, 0], [0, 0, 0.5, 1, 0, 0], [0, 0, 0, 0, 1, 1]])
    weights = shares * slopes
    by_slopes = [sm.OLS(g @ (row * model.params[3:]), design).fit().bse[1] for row in shares]
    sobel = np.hypot(np.sqrt(np.diag(weights @ model.cov_params()[3:, 3:] @ weights.T)), by_slopes)

    assert parts[["part", "mediators"]].values.tolist() == [["a", 3], ["b", 2], ["other", 2]]
    assert np.allclose(parts["estimate"], weights @ model.params[3:])
    assert np.allclose(parts["se"], sobel, rtol=0.1)


@pytest.mark.parametrize("name", [one for one in DESIGNS if one.split()[0] not in ("pool", "risk")])
def test_every_family_and_design(name):
    rng = np.random.default_rng(0)
    design = plasmode(rng.normal(size=(200, 120)))
    study = next(iter(DESIGNS[name].values()))(design, rng).study
    fit = fb.mediate(**study | {"method": "bayes"})
    truth = design.gamma * design.alpha * (2 if "interaction" in name else 1)
    parts = fit.parts({"acting": np.flatnonzero(truth)})
    assert adds_up(fit, parts)
    assert (np.abs(parts["estimate"] - [truth.sum(), 0]) < 4 * parts["se"]).all()


@pytest.mark.parametrize(
    "options", [{}, {"complete": True}, {"prior": "dense"}, {"adjust": "stack"}]
)
def test_several_exposures_and_steps(study, options):
    s, g, y = study
    exposure = s.to_frame().assign(arm=["a", "b", "c"] * 20)
    age = pd.Series(np.arange(60.0) % 7, s.index)
    fit = fb.mediate(exposure, g, y, covariates=age, method="bayes", **options)
    parts = fit.parts(HALVES, step=10)
    assert parts["exposure"].unique().tolist() == list(fit.exposures)
    assert adds_up(fit, parts, step=10)
    assert np.allclose(parts["p_value"], fit.parts(HALVES)["p_value"])


def test_ratios_multiply(layers):
    s, tables, y = layers
    fit = fb.mediate(s, tables, y > 0, family="binary")
    ratios = fit.parts(exponentiate=True)["estimate"]
    assert np.isclose(ratios.prod(), fit.tidy(exponentiate=True)["estimate"][0])


def test_more_groups_than_samples_and_only_one(fit, study):
    each = fit.parts({gene: [gene] for gene in study[1]})
    assert adds_up(fit, each)
    assert set(each.nlargest(2, "estimate")["part"]) == {"g0", "g1"}
    whole = fit.parts({"all": list(study[1])})
    assert whole["se"][0] == fit.tidy()["se"][0]


def test_bad_groups(fit, study):
    for groups, message in [
        (None, "give its groups"),
        ({"a": ["x"]}, "Only 0 of"),
        ([1], "must map"),
    ]:
        with pytest.raises(fb.InputError, match=message):
            fit.parts(groups)
    with pytest.warns(fb.FreebirdWarning, match="1 group with no mediator: 'none'"):
        assert len(fit.parts(HALVES | {"none": ["x"]})) == 2
    with pytest.raises(fb.InputError, match='method="bayes"'):
        fb.mediate(*study, method="balanced").parts(HALVES)
    with pytest.raises(fb.InputError, match="not log ratios"):
        fit.parts(HALVES, exponentiate=True)
    assert fit.parts({"other": ["g0"], "one": ["g1"]})["mediators"].tolist() == [89, 1]


def test_layers_that_cancel_are_said_to(layers, tmp_path):
    fit = pickle.loads(pickle.dumps(fb.mediate(*layers)))
    parts = fit.parts()
    fit.report(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert fit.method == "bayes"
    assert (np.abs(parts["estimate"] - [1, -1]) < 3 * parts["se"]).all()
    assert "cancel in the whole: 'genera' raises" in fit.summary()
    assert "cancel in the whole" in page
    assert "compatible with no indirect" not in page
    labels = [label.get_text() for label in fit.plot(kind="parts").get_yticklabels()]
    assert labels == ["genera (150)", "lipids (20)", "all (170)"]
    assert "cancel" in fit.summary(groups={"up": ["genus0"]})


def test_layers_are_matched_by_id_and_losses_stated(layers):
    s, tables, y = layers
    lipids = tables["lipids"].iloc[::-1][3:].copy()
    lipids.iloc[0] = np.nan
    with pytest.warns(fb.FreebirdWarning, match="The mediators 'lipids' lack 3 of them"):
        fit = fb.mediate(s, tables | {"lipids": lipids}, y, missing="mean")
    expected = fb.mediate(s[:196], {name: table[:196] for name, table in tables.items()}, y[:196])
    assert fit.diagnostics.values_filled == 0
    assert np.allclose(fit.parts()["estimate"], expected.parts()["estimate"])


def test_names_that_layers_share(layers):
    s, tables, y = layers
    arrays = {name: table.to_numpy() for name, table in tables.items()}
    fit = fb.mediate(s.to_numpy(), arrays, y.to_numpy(), top_variance=100)
    found = fit.mediators().query("q_value < 0.05")
    assert found[["mediator", "layer"]].values.tolist() == [
        ["genera:0", "genera"],
        ["lipids:0", "lipids"],
    ]
    assert fit.parts()["mediators"].tolist() == [100, 20]
    assert fit.parts({"zero": [0], "one": ["lipids:1"]})["mediators"].tolist() == [2, 1, 117]


def test_other_functions_take_layers(layers):
    s, tables, y = layers
    sets = {"up": ["genus0", "lipid5"], "down": ["lipid0"]}
    assert np.sign(fb.scan_sets(s, tables, y, sets, method="bayes")["z"]).tolist() == [1, -1]
    assert fb.hidden_factors(s, tables, k=2).shape == (200, 2)
    assert fb.mediate(*layers).check()["ok"].all()


def test_the_command(run, layers, tmp_path, monkeypatch):
    s, tables, y = layers
    monkeypatch.chdir(tmp_path)
    pd.concat([s, y], axis=1).to_csv("p.csv")
    np.exp(tables["genera"]).T.to_csv("raw.tsv", sep="\t")
    tables["lipids"].to_parquet("lipids.parquet")
    (tmp_path / "a.gmt").write_text("up\t\tgenus0\n")
    words = ["fit", "--phenotypes=p.csv", "--exposure=dose", "--outcome=y", "--no-check"]
    both = [*words, "--mediators=genera=raw.tsv", "--mediators=lipids.parquet"]

    status, text, said = run(*both, "--transform=genera=log", "--parts-out=parts.csv")
    expected = fb.mediate(*layers).parts()
    saved = pd.read_csv("parts.csv")
    assert (status, said.count("Read "), said.count("Warning")) == (0, 3, 0)
    assert saved["part"].tolist() == ["genera", "lipids"]
    assert np.all(np.abs(saved["estimate"] - expected["estimate"]) < 0.4 * expected["se"])
    assert "cancel in the whole" in text

    assert " up " in run(*words, "--mediators=raw.tsv", "--transform=log", "--parts=a.gmt")[1]
    for more, message in [
        (["--transform=genes=log"], "names the layer 'genes'"),
        (["--mediators=raw.tsv"], "twice"),
        (["--parts=a.gmt", "--method=zhou"], "--parts is for --method bayes"),
        (["--parts-out=lipids.parquet"], "one of the inputs"),
    ]:
        status, _, said = run(*both, *more)
        assert (status, message in said) == (2, True), said
