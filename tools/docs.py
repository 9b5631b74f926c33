"""Build the site in `_site/` and README.md from the notebooks and their saved outputs."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from nbconvert import MarkdownExporter

import freebird
import freebird.datasets
import freebird.simulation

ROOT = Path(__file__).resolve().parent.parent
NBS, SITE = ROOT / "nbs", ROOT / "_site"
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


def write_sources(source: Path) -> None:
    shutil.copytree(ROOT / "tools" / "site", source)
    for path in NBS.rglob("*.ipynb"):
        if ".ipynb_checkpoints" in path.parts:
            continue
        notebook = readable(path)
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = PUBLIC.sub(r"{py:obj}`~freebird.\1`", cell.source)
        if path == NBS / "index.ipynb":
            notebook.cells[-1].source += "\n\n" + (source / "contents.txt").read_text()
        target = source / path.relative_to(NBS)
        target.parent.mkdir(exist_ok=True)
        nbformat.write(notebook, target)

    entries = ["Reference\n========="]
    for module in (freebird, freebird.datasets, freebird.simulation):
        entries.append(f".. currentmodule:: {module.__name__}")
        for name in module.__all__:
            kind = "class" if isinstance(getattr(module, name), type) else "function"
            title = f"{module.__name__}.{name}".removeprefix("freebird.")
            entries.append(f"{title}\n{'-' * len(title)}\n\n.. auto{kind}:: {name}")
    (source / "reference.rst").write_text("\n\n".join(entries) + "\n")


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


def build_site(site: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:  # myst-nb leaves scratch beside its output.
        source, built = Path(folder, "source"), Path(folder, "html")
        write_sources(source)
        options = ["-q", "-W", "--keep-going", "-d", f"{folder}/doctrees"]
        subprocess.run([sys.executable, "-m", "sphinx", *options, source, built], check=True)
        shutil.move(built, site)


def main() -> None:
    shutil.rmtree(NBS / "figures", ignore_errors=True)
    for path, data in readme().items():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(data)
    shutil.rmtree(SITE, ignore_errors=True)
    build_site(SITE)
    print("The site is in _site/index.html")


if __name__ == "__main__":
    main()
