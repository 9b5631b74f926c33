"""Reports, as a browser shows them."""

import base64
import html
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import freebird as fb
from freebird._report.references import REFERENCES
from harness.running_example import trial
from harness.simulated_designs import outcome_of

HOSTILE = '<img src=x onerror="document.title=1">$\\x{{7*7}}</style>基因\x01'
SEEN = """() => ({
    text: document.body.innerText,
    headings: [...document.querySelectorAll("h2")].map(node => node.innerText),
    images: [...document.images].map(image => image.naturalWidth),
    scripts: document.scripts.length,
    overflow: document.documentElement.scrollWidth - innerWidth,
    clipped: [...document.querySelectorAll(".scroll")]
        .filter(node => node.scrollWidth > node.clientWidth).length,
})"""
CLOSING = [
    "What was read, decided and left out",
    "Warnings",
    "Assumptions",
    "Methods",
    "References",
    "To repeat it",
]


@pytest.fixture
def view(page):
    def view(path):
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.set_viewport_size({"width": 390, "height": 800})
        page.goto(path.as_uri())
        seen = page.evaluate(SEEN)
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        assert (seen["scripts"], seen["overflow"]) == (0, 0)
        assert all(seen["images"])
        assert [one for one in seen["headings"] if one != "Before you publish"][-6:] == CLOSING
        assert seen["clipped"] <= (1 if "Effects" in seen["headings"] else 2)  # the long tables
        page.set_viewport_size({"width": 1000, "height": 800})
        assert page.evaluate(SEEN)["clipped"] == 0
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 688, "height": 1000})  # A4, less the margins
        assert page.evaluate(SEEN)["clipped"] == 0
        page.emulate_media(media="screen")
        return seen

    return view


def everything_in(path):
    """The text of a report, and that of its figures."""
    source = path.read_text(encoding="utf-8")
    figures = [
        base64.b64decode(data).decode() for data in re.findall(r'svg\+xml;base64,([^"]+)', source)
    ]
    words = [word for svg in figures for word in re.findall(r">([^<]+)</text>", svg)]
    return html.unescape(re.sub(r'base64,[^"]+', "", source) + " ".join(words))


def methods_of(fit, tmp_path):
    fit.report(tmp_path / "a.html")
    return re.search(r"Methods</h2>(.*)To repeat", everything_in(tmp_path / "a.html"), re.S)[1]


def test_a_fit(study, view, page, tmp_path):
    fit = fb.mediate(*study)
    pickle.loads(pickle.dumps(fit)).report(tmp_path / "a.html")
    seen = view(tmp_path / "a.html")
    assert seen["headings"][:-7] == [
        "Samples",
        "Effects",
        "Leading mediators",
        "Checks",
        "Sensitivity analyses",
    ]
    assert len(seen["images"]) == 4
    row = fit.tidy().iloc[0]
    numbers = f"{row['estimate']:#.3g} (95% interval {row['ci_low']:#.3g} to {row['ci_high']:#.3g})"
    assert f"one unit more of dose changes response by an estimated {numbers}" in seen["text"]
    assert f"{fit.proportion()['estimate'][0]:.0%} of the total effect" in seen["text"]
    assert "freebird.mediate(exposure, mediators, outcome)" in seen["text"]
    page.emulate_media(media="print")
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) <= 6
    page.emulate_media(media="screen")


@pytest.mark.parametrize("family", ["binary", "survival"])
def test_other_families(study, view, tmp_path, family):
    s, g, y = study
    outcome = {"binary": y > y.median(), "survival": np.exp(y / 2)}[family]
    fit = fb.mediate(s, g, outcome, family=family, event=(y < 2) if family == "survival" else None)
    fit.report(tmp_path / "a.html")
    seen = view(tmp_path / "a.html")
    assert seen["headings"][:2] == ["Samples", "Effects"]
    assert seen["headings"][3:5] == ["Checks", "Sensitivity analyses"]
    assert f"by an estimated {fit.tidy(exponentiate=True)['estimate'][0]:#.3g}" in seen["text"]
    assert ("fake an indirect effect" in seen["text"]) == (family == "binary")


LINEAGE = "k__Bacteria;p__Firmicutes;c__Clostridia;o__Clostridiales;f__Lachnospiraceae;g__Genus{}"
SETS = np.arange(300) // 4


@pytest.mark.filterwarnings("ignore::freebird.FreebirdWarning")
@pytest.mark.parametrize(
    ("family", "design", "said"),
    [
        ("binary", {}, "smoker, compared with no smoker, multiplies the odds of CRC by"),
        ("binary", {"prevalence": 0.01}, "VanderWeele TJ, Vansteelandt"),
        ("binary", {"strata": SETS}, "nothing to compare within their set"),
        ("survival", {"weights": 1 + SETS % 2}, "with sampling weights"),
        ("count", {"clusters": SETS}, "errors for 75 clusters"),
        ("ordinal", {"se": "robust"}, "0 < 1 < 2 < 3"),
        ("linear", {"strata": SETS}, "within 75 sets"),
        ("linear", {"interaction": True}, "pure indirect"),
    ],
)
def test_every_family_and_design_as_a_reviewer_sees_it(view, tmp_path, family, design, said):
    dose, genes, _, predictor = trial(300, 30, two_arms=True)[:4]
    genes[:, 0] += dose
    rng = np.random.default_rng(0)
    study = outcome_of(family, predictor + genes[:, 0], rng.normal(size=300), rng) | design
    study["outcome"] = pd.Series(study["outcome"], name="CRC")
    taxa = pd.DataFrame(genes).rename(columns=LINEAGE.format)
    fb.mediate(pd.Series(dose > 0, name="smoker"), taxa, **study).report(tmp_path / "a.html")
    text, whole = view(tmp_path / "a.html")["text"], everything_in(tmp_path / "a.html")
    assert said in text
    assert "Genus0\t" in text
    assert "A hidden confounder" in text
    assert not re.search(r"= True|\[True|Firmicutes", whole)
    if "prevalence" in design:
        assert "cases\tcontrols\tall" in text
    elif "strata" not in design:
        assert re.search(r"no smoker\tsmoker\tall\n\s*samples\t150\t150\t300", text)


def test_noise_gets_no_top_ten_and_no_sensitivity_value(tmp_path):
    rng = np.random.default_rng(0)
    s, y = rng.normal(size=(2, 80))
    fb.mediate(s, rng.normal(size=(80, 100)), y, method="bayes").report(tmp_path / "a.html")
    text = everything_in(tmp_path / "a.html")
    assert "none is worth naming" in text
    assert "<th>product" not in text
    assert "To explain away" not in text


def test_names_stay_text(study, view, page, tmp_path):
    s, g, y = study
    arms = pd.Series(
        np.where(s > 0, HOSTILE, np.where(s > -0.7, "!a", "b" * 300)), s.index, name=HOSTILE
    )
    age = (s**2).rename(HOSTILE + "z")
    fit = fb.mediate(
        arms, g.add_prefix(HOSTILE), y.rename(HOSTILE + "y"), covariates=age, method="balanced"
    )
    fit.report(tmp_path / "a.html")
    page.goto((tmp_path / "a.html").as_uri())
    seen = page.evaluate(SEEN)
    assert HOSTILE[:-1] in seen["text"]
    assert HOSTILE[:-1] in page.title()
    assert len(seen["images"]) == 3  # Several groups share each figure.
    assert all(seen["images"])
    assert seen["overflow"] == 0


def test_warnings_are_kept_and_samples_are_not(study, tmp_path):
    s, g, y = (part.rename(index="patient{}".format) for part in study)
    g.iloc[4, 7] = -999
    g.assign(flat=1.0).to_csv(tmp_path / "m.csv", index_label="id", encoding="utf-8")
    site = pd.Series(["north", "south"] * 29 + ["Quux", "north"], s.index, name="site")
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        table = fb.read_table(tmp_path / "m.csv")
        fb.mediate(s[1:], table, y, covariates=site, method="zhou")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fb.mediate(s[1:], table, y, covariates=site, method="zhou").report(tmp_path / "a.html")
    text = everything_in(tmp_path / "a.html")
    assert f"The run gave {len(given)} warnings" in text
    for expected in ["Left out 1 sample that", "far-out value", "Dropped 1 mediator", "m.csv: "]:
        assert expected in text
    assert not re.search("patient|-999|Quux", text)
    assert not any(f"{value:.4f}" in text for value in y)


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        (
            {},
            ["Zhou et al. 2020", "Sun T", "penalised the direct", "1.1 times", "constant variance"],
            ["robust", "Belloni"],
        ),
        (
            {"method": "bayes", "seed": 7},
            ["seed 7", "not been peer-reviewed"],
            ["tolerance", "Sun T"],
        ),
        (
            {"method": "balanced", "se": "robust"},
            ["Belloni A", "/4", "heteroscedasticity"],
            ["Bayesian"],
        ),
        (
            {"complete": True, "level": 0.9},
            ["assumed to be zero", "90%"],
            ["Fieller", "Cinelli", "1.1 times"],
        ),
        (
            {"tau": 0.5, "penalise_direct": False},
            ["set to 0.5", "did not penalise", "second opinion"],
            ["1.1 times"],
        ),
        (
            {"top_variance": 20, "missing": "drop"},
            ["20 of largest", "p = 20 ", "any missing"],
            ["means"],
        ),
        ({"clusters": np.arange(60) // 2}, ["for 30 clusters"], ["independent samples"]),
        (
            {"covariates": np.arange(60), "adjust": "stack"},
            ["by stacking"],
            ["No covariates"],
        ),
    ],
)
def test_the_methods_are_true_to_the_options(study, tmp_path, options, said, unsaid):
    s, g, y = (part.to_numpy() for part in study)
    text = methods_of(fb.mediate(s, g, y, **options), tmp_path)
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []


def test_a_disagreement_stands_beside_the_answer(tmp_path):
    fb.mediate(*fb.simulation.YuKelley(1.0, cancelling=True).draw(seed=0)).report(
        tmp_path / "a.html"
    )
    text = everything_in(tmp_path / "a.html")
    assert text.index("The methods disagree") < text.index("<h2>Effects")


def test_the_references_are_in_the_bibliography():
    (notebook,) = Path(__file__).parent.parent.glob("nbs/method/*_bibliography.ipynb")
    assert [entry for entry in REFERENCES.values() if entry not in notebook.read_text()] == []


@pytest.fixture
def files(study, tmp_path):
    pd.concat([study[0], study[2]], axis=1).to_csv(tmp_path / "p.csv", index_label="id")
    study[1][:-1].to_csv(tmp_path / "m.csv", index_label="id")
    return (
        "--phenotypes",
        tmp_path / "p.csv",
        "--mediators",
        tmp_path / "m.csv",
        "--outcome",
        "response",
    )


def test_the_fit_command(run, files, study, view, tmp_path):
    outputs = "--report", tmp_path / "a b.html", "--mediators-out", tmp_path / "mediators.csv"
    assert run("fit", *files, "--exposure", "dose", "--seed", 3, *outputs)[0] == 0
    text = view(tmp_path / "a b.html")["text"]
    for expected in [
        "p.csv: text with commas",
        "Left out 1 sample",
        "seed 3",
        'report = "a b.html"',
    ]:
        assert expected in text
    assert tmp_path.name not in text
    expected = fb.mediate(*(part[:-1] for part in study), seed=3).mediators()
    assert fb.read_results(tmp_path / "mediators.csv")["q_value"].tolist() == pytest.approx(
        expected["q_value"].tolist()
    )


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        (["--report", "a.pdf"], "End it in .html"),
        (["--report", "absent/a.html"], "Cannot write"),
        (["--mediators-out", "m.csv"], "one of the inputs"),
        (["--mediators-out", "a.csv", "--out", "./a.csv"], "two results"),
    ],
)
def test_outputs_are_checked_first(run, files, tmp_path, monkeypatch, outputs, message):
    monkeypatch.chdir(tmp_path)
    status, text, error = run("fit", *files, "--exposure", "dose", *outputs)
    assert (status, text, message in error) == (2, "", True)


def test_a_scan_of_sets(run, files, view, tmp_path):
    sets = {"all <b>": range(90), "few": range(3), "absent": [99]}
    lines = [
        "\t".join([name, "", *(f"g{j}" for j in genes)]) + "\n" for name, genes in sets.items()
    ]
    (tmp_path / "a.gmt").write_text("".join(lines))
    assert (
        run(
            "scan-sets",
            *files,
            "--exposure",
            "dose",
            "--sets",
            tmp_path / "a.gmt",
            "--report",
            tmp_path / "a.html",
        )[0]
        == 0
    )
    seen = view(tmp_path / "a.html")
    assert seen["headings"][:-6] == ["Plots", "Leading rows", "Second opinion"]
    for expected in ["Tested 2 sets", "all <b>", "No estimate for 1", "a.gmt"]:
        assert expected in seen["text"]


def test_a_scan_says_what_it_compares_and_on_what_scale(run, files, study, view, tmp_path):
    s, _, y = study
    table = pd.DataFrame({"arm": np.where(s > 0, "drug", "control"), "response": y > y.median()})
    table.to_csv(tmp_path / "p.csv", index_label="id")
    (tmp_path / "a.gmt").write_text("few\t\tg0\tg1\tg2\n")
    options = "--exposure", "arm", "--family", "binary", "--sets", tmp_path / "a.gmt"
    outputs = "--out", tmp_path / "a.csv", "--report", tmp_path / "a.html"
    digest = run("scan-sets", *files, *options, *outputs)[1]
    text, ratio = (
        view(tmp_path / "a.html")["text"],
        np.exp(fb.read_results(tmp_path / "a.csv")["estimate"][0]),
    )
    assert f"few\t3\t{ratio:#.3g}" in text
    for expected in ["arm[drug], compared with control", "fake an indirect effect"]:
        assert expected in text
        assert expected in digest


def test_a_scan_of_variants(run, files, bed, view, tmp_path):
    options = "--genotypes", bed, "--pcs", 2, "--permutations", 19, "--min-maf", 0.05, "--seed", 4
    assert run("scan-variants", *files, *options, "--report", tmp_path / "a.html")[0] == 0
    seen = view(tmp_path / "a.html")
    assert len(seen["images"]) == 3
    for expected in [
        "PC1 and PC2",
        "below 0.05 were",
        "19 permutations",
        "seed 4",
        "p < 0.0002",
        "g.bed",
        "Skovgaard IM",
    ]:
        assert expected in seen["text"]


def test_a_scan_with_no_estimate(run, files, bed, view, tmp_path):
    options = "--genotypes", bed, "--region", "2:10-30", "--min-maf", 0.5
    assert run("scan-variants", *files, *options, "--report", tmp_path / "a.html")[0] == 0
    assert "Tested 0 variants" in view(tmp_path / "a.html")["text"]


def test_an_interaction_s_report_says_whose_paths_it_lists(tmp_path):
    rng = np.random.default_rng(0)
    x, g = rng.integers(2, size=200), rng.normal(size=(200, 3))
    g[:, 0] += x
    fit = fb.mediate(x, g, x * g[:, 0] + rng.normal(size=200), interaction=True)
    fit.report(tmp_path / "a.html")
    assert "outcome is that among the exposed" in everything_in(tmp_path / "a.html")
