"""Take notices of progress and of compiling out of saved outputs. They depend on the machine."""

import re
from pathlib import Path

import nbformat

NBS = Path(__file__).resolve().parent.parent / "nbs"
NOTICE = re.compile(
    r"freebird is compiling.*\n|[A-Z][\w ]+: \d+ s, [\d,]+ steps\.[^\r\n]*[\r\n]| +\r"
)

for path in NBS.rglob("*.ipynb"):
    notebook, changed = nbformat.read(path, 4), False  # type: ignore[no-untyped-call]
    for cell in notebook.cells:
        for output in [one for one in cell.get("outputs", []) if one.get("name") == "stderr"]:
            if not NOTICE.sub("", output.text).strip():
                cell.outputs.remove(output)
                changed = True
    if changed:
        nbformat.write(notebook, path)  # type: ignore[no-untyped-call]
