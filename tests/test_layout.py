"""The folders show the design: small notebooks in order, and imports that run one way."""

import ast
import re
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import nbformat
import pytest

from freebird._model.options import FAMILIES

ROOT = Path(__file__).parent.parent
NBS = ROOT / "nbs"
NOTEBOOKS = [path for path in NBS.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts]
# A layer may import from itself and from those before it.
LAYERS = """
    . solvers model method fitting io study drawing results report running scans simulation api
"""


@cache
def cells(path, kind="code"):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]


def name_of(path):
    return re.sub(r"^\d+_", "", path.stem)


def layer(path):
    return LAYERS.split().index([*path.parent.relative_to(NBS).parts, "."][0])


def exported(path):
    return "\n".join(c.source for c in cells(path) if c.source.startswith(("#| export", "#| har")))


MODULES = {
    f"freebird.{found[1]}": path
    for path in NOTEBOOKS
    for cell in cells(path)
    if (found := re.match(r"#\| default_exp (\S+)", cell.source))
}


def imports(source):
    """Every module that this code names in an import, at any depth."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


# The package's own notebook names the public modules, and nothing imports it.
IMPORTS = {
    module: set(imports(exported(path)))
    for module, path in MODULES.items()
    if module != "freebird.__init__"
}


def code_lines(source, *also_skipped):
    """The number of lines, docstrings aside."""
    skipped = [
        node
        for node in ast.walk(ast.parse(source))
        if isinstance(node, also_skipped)
        or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))
    ]
    return len(source.splitlines()) - sum(node.end_lineno - node.lineno + 1 for node in skipped)


def test_names_and_numbers():
    assert max(Counter(map(name_of, NOTEBOOKS)).values()) == 1
    for folder in {path.parent for path in NOTEBOOKS} - {NBS}:
        numbers = sorted(int(path.name[:2]) for path in folder.glob("*.ipynb"))
        assert numbers == list(range(len(numbers))), folder
        assert len(numbers) <= 20, folder


def test_outside_the_book_a_notebook_has_the_name_of_its_module():
    for module, path in MODULES.items():
        if "method" not in path.relative_to(NBS).parts and path.stem != "package":
            assert module.rpartition(".")[2].strip("_") == name_of(path)


def test_the_search_for_imports_looks_inside_functions():
    source = "def f():\n    import a.b\n    if x:\n        from c import d"
    assert set(imports(source)) == {"a.b", "c", "c.d"}


def test_imports_run_one_way():
    for module, names in IMPORTS.items():
        above = [n for n in names & set(MODULES) if layer(MODULES[n]) > layer(MODULES[module])]
        assert above == [], module
        assert not names & {"freebird", "harness"}, module
        assert not any(name.startswith("harness.") for name in names), module
        if layer(MODULES[module]) <= LAYERS.split().index("fitting"):
            assert "pandas" not in names, module
        if module.startswith("freebird._simulation"):
            assert not any(name.startswith("freebird._scans") for name in names), module
    TopologicalSorter(IMPORTS).prepare()  # A cycle is an error.


def test_few_modules_know_a_family_by_its_name():
    def compares_a_name(path):
        for node in ast.walk(ast.parse(exported(path))):
            parts = node.keys if isinstance(node, ast.Dict) else []
            parts = ast.walk(node) if isinstance(node, ast.Compare | ast.IfExp) else parts
            if any(isinstance(part, ast.Constant) and part.value in FAMILIES for part in parts):
                return True
        return False

    knowing = {module for module, path in MODULES.items() if compares_a_name(path)}
    assert knowing == {"freebird._results.migration"}


def test_the_report_uses_no_private_member():
    for module, path in MODULES.items():
        if module.startswith("freebird._report"):
            nodes = ast.walk(ast.parse(exported(path)))
            assert not [n.attr for n in nodes if isinstance(n, ast.Attribute) and n.attr[0] == "_"]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name_of)
def test_short_cells_with_prose_between_them(path):
    assert max((code_lines(cell.source) for cell in cells(path)), default=0) <= 100
    words = sum(len(cell.source.split()) for cell in cells(path, "markdown"))
    assert words >= max(45, 0.8 * code_lines(exported(path), ast.Import, ast.ImportFrom))


def test_no_saved_output_holds_a_warning():
    for path in NOTEBOOKS:
        for output in (output for cell in cells(path) for output in cell.outputs):
            assert output.get("name") != "stderr", path
            assert "Warning:" not in output.get("text", ""), path


@pytest.mark.parametrize(
    "path",
    sorted(NBS.glob("method/[!p]*/*.ipynb")) + sorted(NBS.glob("method/plain/*.ipynb")),
    ids=name_of,
)
def test_a_later_chapter_has_the_running_example_a_figure_and_an_exercise(path):
    assert any("running_example import" in cell.source for cell in cells(path))
    assert any("image/png" in out.get("data", {}) for cell in cells(path) for out in cell.outputs)
    assert any("<summary>Solution" in cell.source for cell in cells(path, "markdown"))


def test_one_assignment_a_line():
    """But for the few whose values depend on one another, such as a swap."""
    code = [exported(path) for path in MODULES.values()]
    nodes = [node for source in code for node in ast.walk(ast.parse(source))]
    several = [
        n for n in nodes if isinstance(n, ast.Assign) and isinstance(n.targets[0], ast.Tuple)
    ]
    count = sum(isinstance(node.value, ast.Tuple) for node in several)
    assert count < sum(source.count("\n") for source in code) / 1000
