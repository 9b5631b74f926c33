"""Build the site in `_site/` and README.md from the notebooks and their saved outputs."""

import ast
import re
import shutil
import subprocess
import sys
import tempfile
from itertools import takewhile
from pathlib import Path
from typing import Any

import nbformat
from nbconvert import MarkdownExporter
from site_map import SIDEBAR, contents_pages, exporters, is_plumbing, reference_page

import freebird

ROOT = Path(__file__).resolve().parent.parent
NBS, SITE = ROOT / "nbs", ROOT / "_site"
DIRECTIVE = re.compile(r"^#\s?\|\s*([\w-]+):? ?(.*)\n?", re.MULTILINE)
PUBLIC = re.compile(rf"(?<!\[)`(?:fb\.)?({'|'.join(freebird.__all__)})`")


def readable(path: Path) -> Any:
    """A notebook without its directives and hidden cells."""
    notebook = nbformat.read(path, as_version=4)
    cells = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            directives = dict(DIRECTIVE.findall(cell.source))
            cell.source = DIRECTIVE.sub("", cell.source)
            cell.outputs = [out for out in cell.outputs if out.get("name") != "stderr"]
            if "hide" in directives or not cell.source.strip():
                continue
            if "fig-alt" in directives:
                cell.metadata["mystnb"] = {"image": {"alt": directives["fig-alt"]}}
            if "echo" in directives:  # `#| echo: false` shows only the output.
                cell.metadata["tags"] = ["remove-input"]
            elif {"export", "exporti", "harness"} & set(directives):
                cell.metadata["tags"] = ["exported"]
        cells.append(cell)
    notebook.cells = cells
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "python"}
    return notebook


def with_imports_folded(cell: Any, keep_mixed: bool) -> list[Any]:
    """The imports that open a cell become a folded cell of their own."""
    if cell.cell_type != "code" or "remove-input" in cell.metadata.get("tags", []):
        return [cell]
    statements = ast.parse(cell.source).body
    imports = list(takewhile(lambda one: isinstance(one, ast.Import | ast.ImportFrom), statements))
    if not imports or (keep_mixed and len(imports) < len(statements)):
        return [cell]
    lines, end = cell.source.splitlines(), imports[-1].end_lineno
    prompts = {"code_prompt_show": "Show the imports", "code_prompt_hide": "Hide the imports"}
    folded = nbformat.v4.new_code_cell(
        "\n".join(lines[:end]), metadata={"tags": ["hide-input"], "mystnb": prompts}
    )
    cell.source = "\n".join(lines[end:]).strip()
    return [folded, cell] if cell.source else [folded]


def write_sources(source: Path) -> None:
    shutil.copytree(ROOT / "tools" / "site", source)
    notebooks = {
        path.relative_to(NBS).with_suffix("").as_posix(): readable(path)
        for path in NBS.rglob("*.ipynb")
        if ".ipynb_checkpoints" not in path.parts
    }
    pages = contents_pages(notebooks) | {
        "reference.rst": reference_page(exporters(NBS).__getitem__)
    }
    notebooks["index"].cells[-1].source += "\n\n" + SIDEBAR
    for name, notebook in notebooks.items():
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = PUBLIC.sub(r"{py:obj}`~freebird.\1`", cell.source)
        if is_plumbing(name):
            notebook.metadata["nosearch"] = True
        is_to_copy = name.startswith(("index", "guide", "analyses"))  # Its examples stay whole.
        notebook.cells = [
            part for cell in notebook.cells for part in with_imports_folded(cell, is_to_copy)
        ]
        pages[f"{name}.ipynb"] = nbformat.writes(notebook)
    for name, text in pages.items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text(text, encoding="utf-8")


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
