"""What the manual says of each method is what the stored results say."""

from pathlib import Path

import nbformat
import pytest

import freebird as fb
from freebird._report import trust

ROOT = Path(__file__).parent.parent
EVERYTHING = trust.recommendation, trust.table, trust.boundary, trust.on_the_paper


@pytest.mark.parametrize(
    ("page", "parts"),
    [
        ("index", (trust.in_brief,)),
        ("guide/*_methods", EVERYTHING),
        ("guide/*_limits", (trust.boundary, trust.other_limits)),
        ("method/beyond/01_bayes", (trust.boundary,)),
    ],
)
def test_saved_pages_quote_the_evidence(page, parts):
    cells = nbformat.read(next(ROOT.glob(f"nbs/{page}.ipynb")), 4).cells
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    shown = "".join(output.get("data", {}).get("text/markdown", "") for output in outputs)
    for part in parts:
        assert part() in shown, "Run `make outputs`."


@pytest.mark.parametrize("method", ["zhou", "balanced", "bayes"])
def test_a_report_gives_its_own_methods_record(study, method, tmp_path):
    fb.mediate(*study, method=method).report(tmp_path / "fit.html")
    expected = f"{trust.worst('up to 50', method)} with up to 50, and {trust.worst('150', method)}"
    assert expected in (tmp_path / "fit.html").read_text()
