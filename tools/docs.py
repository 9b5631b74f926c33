"""Build the site in `_site/` and README.md from the notebooks and their saved outputs."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import nbformat
from nbconvert import MarkdownExporter

import freebird
import freebird.simulation

ROOT = Path(__file__).resolve().parent.parent
NBS, SOURCE, SITE = ROOT / "nbs", ROOT / "_build" / "docs", ROOT / "_site"
DIRECTIVE = re.compile(r"^#\s?\|\s*(\w+).*\n?", re.MULTILINE)
PUBLIC = re.compile(rf"(?<!\[)`(?:fb\.)?({'|'.join(freebird.__all__)})`")


def readable(path: Path) -> Any:
    """A notebook without its directives and hidden cells."""
    notebook = nbformat.read(path, as_version=4)
    cells = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            directives = DIRECTIVE.findall(cell.source)
            cell.source = DIRECTIVE.sub("", cell.source)
            cell.outputs = [out for out in cell.outputs if out.get("name") != "stderr"]
            if "hide" in directives or not cell.source.strip():
                continue
            if "echo" in directives:  # `#| echo: false` shows only the output.
                cell.metadata["tags"] = ["remove-input"]
        cells.append(cell)
    notebook.cells = cells
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "python"}
    return notebook


def write_sources() -> None:
    shutil.rmtree(SOURCE.parent, ignore_errors=True)
    shutil.copytree(ROOT / "tools" / "site", SOURCE)
    for path in NBS.rglob("*.ipynb"):
        if ".ipynb_checkpoints" in path.parts:
            continue
        notebook = readable(path)
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = PUBLIC.sub(r"{py:obj}`~freebird.\1`", cell.source)
        if path == NBS / "index.ipynb":
            notebook.cells[-1].source += "\n\n" + (SOURCE / "contents.txt").read_text()
        target = SOURCE / path.relative_to(NBS)
        target.parent.mkdir(exist_ok=True)
        nbformat.write(notebook, target)

    entries = ["Reference\n========="]
    for module in (freebird, freebird.simulation):
        entries.append(f".. currentmodule:: {module.__name__}")
        for name in module.__all__:
            kind = "class" if isinstance(getattr(module, name), type) else "function"
            title = f"{module.__name__}.{name}".removeprefix("freebird.")
            entries.append(f"{title}\n{'-' * len(title)}\n\n.. auto{kind}:: {name}")
    (SOURCE / "reference.rst").write_text("\n\n".join(entries) + "\n")


def readme() -> dict[Path, bytes]:
    """README.md and its figures."""
    notebook = readable(NBS / "index.ipynb")
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = re.sub(r"\]\((?!http)(\S+\.ipynb)\)", r"](nbs/\1)", cell.source)
        elif "remove-input" in cell.metadata.get("tags", []):
            cell.metadata["transient"] = {"remove_source": True}
    resources = {"output_files_dir": "nbs/figures", "unique_key": "readme"}
    text, made = MarkdownExporter().from_notebook_node(notebook, resources)
    text = re.sub(r"\n{3,}", "\n\n", re.sub(r"^ +$", "", text, flags=re.MULTILINE))
    text = text.replace("![png]", "![Estimates with their intervals]")
    figures = {ROOT / name: data for name, data in made["outputs"].items()}
    return {ROOT / "README.md": text.strip().encode() + b"\n", **figures}


def main() -> None:
    shutil.rmtree(NBS / "figures", ignore_errors=True)
    for path, data in readme().items():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(data)
    write_sources()
    shutil.rmtree(SITE, ignore_errors=True)
    built = SOURCE.parent / "html"  # myst-nb leaves its scratch folder beside this one.
    options = ["-q", "-W", "--keep-going", "-d", str(SOURCE.parent / "doctrees")]
    subprocess.run([sys.executable, "-m", "sphinx", *options, SOURCE, built], check=True)
    built.rename(SITE)
    print("The site is in _site/index.html")


if __name__ == "__main__":
    main()
