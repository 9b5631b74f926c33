import numpy as np
import pandas as pd
import pytest

import freebird as fb
from freebird._scans import sets as module

SETS = {"a": ["g0", "g1", "g2"], "wide": [f"g{j}" for j in range(80)], "one": ["g5", "absent"]}


@pytest.mark.parametrize(
    "options",
    [{}, {"complete": True}, {"adjust": "stack"}, {"penalise_direct": False, "level": 0.8}],
)
def test_rows_equal_mediate(study, options):
    s, g, y = study
    options = options | {"covariates": g["g89"]}
    table = fb.scan_sets(s, g.drop(columns="g89"), y, SETS, **options)
    assert table[["set", "size"]].to_numpy().tolist() == [["a", 3], ["wide", 80], ["one", 1]]
    for row, genes in zip(
        table.loc[:, "estimate":"ci_high"].to_numpy(), SETS.values(), strict=True
    ):
        alone = fb.mediate(s, g.filter(genes), y, **options).tidy().loc[0, "estimate":]
        assert row == pytest.approx(alone.tolist(), rel=1e-6)


def test_every_set_gets_a_row(study):
    sets = SETS | {"none": ["x"], "empty": [], "all": list(study[1])}
    table = fb.scan_sets(*study, sets, min_size=2, max_size=85, tau=0.01)
    none = "no mediators found"
    assert table["status"].tolist() == [
        "ok",
        "tau infeasible",
        "too small",
        none,
        none,
        "too large",
    ]
    assert table.loc[1:, "estimate":"q_value"].isna().all(axis=None)
    assert table["p_bonferroni"][0] == table["q_value"][0] == table["p_value"][0]


def test_identical_sets_are_solved_once(study, monkeypatch):
    calls, solve = [], module.exact_row
    monkeypatch.setattr(module, "exact_row", lambda *args: calls.append(1) or solve(*args))
    table = fb.scan_sets(*study, {"a": ["g0", "g1"], "b": ["g1", "g0", "g0", "x"]}, n_jobs=1)
    assert len(calls) == 1
    assert table["z"][0] == table["z"][1]


def test_probe_map_and_own_gene(study, tmp_path):
    _, g, y = study
    path = tmp_path / "map.tsv"
    path.write_text("g0\tA\ng1\tA\ng2\tB /// A\ng3\tB\ng4\tC\ng5\tC\n")
    table = fb.scan_sets(g["g0"], g, y, {"s": ["A", "B", "C"]}, probe_map=path)
    assert table["z"][0] == pytest.approx(
        fb.mediate(g["g0"], g[["g3", "g4", "g5"]], y).tidy()["z"][0]
    )
    assert fb.scan_sets(g["g0"].to_numpy(), g, y, SETS)["size"].tolist() == [2, 79, 1]


def test_few_names_match(study):
    genes = [f"ENSG{j}" for j in range(40)]
    with pytest.warns(fb.FreebirdWarning, match=r"Only 1 of the 41.*'ENSG0'.*'g1'"):
        fb.scan_sets(*study, {"a": ["g0", *genes]})
    with pytest.raises(fb.InputError, match=r"'ENSG0'.*'g0'"):
        fb.scan_sets(*study, {"a": genes})


@pytest.mark.parametrize(
    ("text", "message"),
    [("a,b,g0\n", "Line 1"), ("a\t\tg0\na\t\tg1\n", "repeats"), ("", "no gene")],
)
def test_bad_gmt(study, tmp_path, text, message):
    (tmp_path / "sets.gmt").write_text(text)
    with pytest.raises(fb.InputError, match=message):
        fb.scan_sets(*study, tmp_path / "sets.gmt")


def test_command_and_plots(run, study, tmp_path):
    s, g, y = study
    pd.concat([s, y], axis=1).to_csv(tmp_path / "p.csv")
    g.to_csv(tmp_path / "m.csv")
    (tmp_path / "sets.gmt").write_text("=cmd()\t\tg0\tg1\n$_{$\t\tg7\n")
    files = "--phenotypes", tmp_path / "p.csv", "--mediators", tmp_path / "m.csv"
    names = "--outcome", "response", "--exposure", "dose", "--sets", tmp_path / "sets.gmt"
    status, text, messages = run("scan-sets", *files, *names, "--progress")
    table = fb.scan_sets(s, g, y, tmp_path / "sets.gmt")
    first = text.splitlines()[1].split("\t")
    assert (status, first[0], float(first[2])) == (
        0,
        "'=cmd()",
        pytest.approx(table["estimate"][0]),
    )
    assert "2/2" in messages
    ax = fb.plot_forest(table)
    ax.figure.canvas.draw()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["=cmd()", "$_{$"]
    assert np.max(fb.plot_qq(table).lines[-1].get_ydata()) == table["neg_log10_p"].max()
