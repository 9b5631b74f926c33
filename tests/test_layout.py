"""The notebooks are numbered in order, and imports run one way."""

import ast
import re
from collections import Counter
from pathlib import Path

import nbformat

ROOT = Path(__file__).parent.parent
NOTEBOOKS = [
    path for path in (ROOT / "nbs").rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts
]
# A room may import from itself and from those before it.
ROOMS = [
    "nbs",
    "solvers",
    "method",
    "io",
    "study",
    "results",
    "running",
    "scans",
    "simulation",
    "api",
]


def cells(path):
    return nbformat.read(path, 4).cells


def test_names_and_numbers():
    names = Counter(re.sub(r"^\d+_", "", path.stem) for path in NOTEBOOKS)
    assert max(names.values()) == 1
    for room in {path.parent for path in NOTEBOOKS} - {ROOT / "nbs"}:
        numbers = sorted(int(path.name[:2]) for path in room.glob("*.ipynb"))
        assert numbers == list(range(len(numbers))), room


def test_imports_run_one_way():
    rooms, imports = {}, []
    for path in NOTEBOOKS:
        for cell in (cell for cell in cells(path) if cell.cell_type == "code"):
            if module := re.match(r"#\| default_exp (\S+)", cell.source):
                rooms[f"freebird.{module[1]}"] = path.parent.name
            if cell.source.startswith("#| export") and path.stem != "package":
                nodes = ast.walk(ast.parse(cell.source))
                imports += [
                    (path.parent.name, node.module)
                    for node in nodes
                    if isinstance(node, ast.ImportFrom)
                ]
    pairs = {(room, rooms[module], module) for room, module in imports if module in rooms}
    upward = {
        (room, module) for room, other, module in pairs if ROOMS.index(other) > ROOMS.index(room)
    }
    assert upward == {("simulation", "freebird._api.mediate")}  # It simulates what users call.
    assert not {module for room, other, module in pairs if (room, other) == ("simulation", "scans")}


def test_no_saved_output_holds_a_warning():
    for path in NOTEBOOKS:
        for output in (output for cell in cells(path) for output in cell.get("outputs", [])):
            assert output.get("name") != "stderr", path
            assert "Warning:" not in output.get("text", ""), path
