"""No text collides, and it has one size, however a plot is laid out."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import freebird as fb
from freebird._drawing.annotations import Label, name_points
from freebird._results.inference import wald_columns

LENGTHS = [248, 242, 198, 190, 182, 171, 159, 145, 138, 134, 135, 133, 114, 107, 102, 90, 83, 80]
LENGTHS += [59, 64, 47, 51, 156, 57, 1]  # of the human chromosomes, in megabases


@pytest.fixture
def genome():
    rng = np.random.default_rng(0)
    chrom = np.repeat([*map(str, range(1, 23)), "X", "Y", "MT"], 5 * np.array(LENGTHS))
    z = rng.normal(size=len(chrom))
    z[[5000, 5001, 5200, 5400]] = 7, 6.9, 6.95, 6.8
    table = pd.DataFrame(wald_columns(z, np.ones(len(z)), 0.95)).assign(chrom=chrom, status="ok")
    table.insert(0, "variant", [f"rs{10**7 + j}" for j in range(len(z))])
    table["pos"], table["ols_p_value"] = table.groupby("chrom").cumcount(), table["p_value"] ** 0.5
    table.attrs["permutation_threshold"] = 1e-5
    return table


def placed(ax):
    ax.figure.canvas.draw()
    return [text for text in ax.texts if isinstance(text, Label) and text.place]


def assert_apart(ax):
    boxes = [label.place for label in placed(ax)]
    boxes += [label.get_window_extent() for label in ax.get_xticklabels() if label.get_text()]
    boxes += [ax.get_legend().get_window_extent()]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


@pytest.mark.parametrize("width", [3.5, 7.5, 14])
def test_manhattan(genome, width):
    ax = fb.plot_manhattan(genome)
    ax.figure.set_figwidth(width)
    assert_apart(ax)
    assert [label.get_text() for label in placed(ax)] == ["rs10005000", "rs10005200", "rs10005400"]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        f"Bonferroni, p = {0.05 / len(genome):.1e}",
        "permutation, p = 1.0e-05",
    ]


@pytest.mark.parametrize("keep_attrs", [True, False])
def test_a_filtered_table_keeps_the_scans_threshold(study, calls, keep_attrs):
    whole = fb.scan_variants(calls, *study[1:])
    some = whole.nsmallest(5, "p_value")
    some.attrs = whole.attrs if keep_attrs else {}
    assert fb.plot_manhattan(some).lines[2].get_ydata()[0] == -np.log10(0.05 / 300)
    assert fb.recipes.significant(some)["mediation"] == (whole["p_bonferroni"] < 0.05).sum()
    with pytest.warns(fb.FreebirdWarning, match="5 of the scan's 300"):
        fb.plot_qq(some)


def test_the_recipes_refuse_other_tables(study, genome):
    sets = {"a": ["g0", "g1"]}
    for call, message in [
        (lambda: fb.recipes.top_ten(fb.mediate(*study).tidy()), "table of a scan"),
        (lambda: fb.recipes.significant("absent.csv"), "absent.csv"),
        (lambda: fb.recipes.gene_set_figure(genome, sets), "scan of sets"),
        (lambda: fb.recipes.gene_set_figure(fb.scan_sets(*study, sets), {"b": ["g0"]}), "lack 'a'"),
        (lambda: fb.recipes.variant_figure(fb.scan_sets(*study, sets)), "variant scan"),
        (lambda: fb.recipes.gene_set_recipe(*study, sets), "must be a name"),
    ]:
        with pytest.raises(fb.InputError, match=message):
            call()


def test_a_name_keeps_clear_of_unnamed_points():
    _, ax = plt.subplots()
    points = [(0, 0), *((x, 0) for x in np.linspace(0.1, 0.5, 9))]
    ax.plot(*zip(*points, strict=True), ".")
    ax.set(xlim=(-1, 1), ylim=(-1, 1))
    (label,) = name_points(ax, [("a long name", 0, 0)])
    ax.figure.canvas.draw()
    assert label.place.count_contains(ax.transData.transform(points)) == 0


def test_crowded_mediators_and_covariates():
    rng = np.random.default_rng(0)
    s, g, z = rng.normal(size=400), rng.normal(size=(400, 30)), rng.normal(size=(400, 4))
    g[:, :8] += s[:, None]
    g = pd.DataFrame(g).add_prefix("ENSG000001")
    fit = fb.mediate(s, g, g.iloc[:, :8].sum(axis=1) + rng.normal(size=400), covariates=z)
    for ax, count in [(fit.plot(kind="mediators"), 8), (fit.sensitivity().plot(), 4)]:
        assert_apart(ax)
        assert len(placed(ax)) == count


@pytest.mark.parametrize("size", [7, 10])
def test_text_has_one_size(genome, study, size):
    fit, sets = fb.mediate(*study, covariates=study[0] ** 2), {"a": ["g0", "g1"], "b": ["g1", "g2"]}
    with plt.rc_context({"font.size": size}):
        plots = [
            fb.plot_manhattan(genome),
            fb.plot_qq(genome),
            fb.plot_forest(genome),
            fit.sensitivity().plot(),
        ]
        plots += [fit.plot(kind=kind) for kind in ("effects", "mediators", "diagram")]
        plots += [
            fb.recipes.variant_figure(genome),
            fb.recipes.gene_set_figure(fb.scan_sets(*study, sets), sets),
        ]
        for plot in plots:
            plot.figure.canvas.draw()
            assert {
                text.get_fontsize() for text in plot.figure.findobj(Text) if text.get_text()
            } == {size}
            assert plot.figure.get_figwidth() <= 7.5
