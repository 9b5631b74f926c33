"""The site's sidebar, its pages of contents, and the reference page."""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import freebird
import freebird.datasets
import freebird.recipes
import freebird.simulation

# Each part of the site: its title, a sentence, and the rooms or notebooks that it holds.
PARTS = {
    "guide": ("Guide", "How to use freebird.", []),
    "method": (
        "The method",
        "One book, in reading order: the paper's method, and then ours.",
        [
            "method/paper",
            "method/beyond",
            "method/engine",
            "method/outcomes",
            "method/designs",
            "method/mediators",
            "method/plain",
        ],
    ),
    "method/paper": ("The paper", "Zhou, Wang and Zhao's model, estimator and theorems.", []),
    "method/beyond": ("Beyond the paper", "Our estimators, standard errors and checks.", []),
    "method/engine": ("One engine", "How one estimator serves every outcome and design.", []),
    "method/mediators": ("Which mediators", "Which mediators, or groups, carry the effect.", []),
    "method/plain": ("In plain NumPy", "The recommended method, a page for each piece.", []),
    "method/outcomes": ("Other outcomes", "What changes when the outcome is no measurement.", []),
    "method/designs": ("Other designs", "What changes when the sample is no random one.", []),
    "two_analyses": (
        "The paper's two analyses",
        "A scan of gene sets, and one of variants. Each is run on public data, and at full size.",
        [],
    ),
    "evidence": (
        "Evidence",
        "How far the methods can be trusted.",
        ["reproductions", "analyses", "validation"],
    ),
    "reproductions": ("The paper's simulations", "Each figure and claim, run again.", []),
    "analyses": ("Analyses", "Whole studies, from the data to a conclusion.", []),
    "validation": (
        "Our simulations",
        "Error rates on harder designs, and on real expression.",
        ["validation/groups", "validation/inputs"],
    ),
    "validation/groups": ("Parts and layers", "Error rates for groups and kinds of mediator.", []),
    "validation/inputs": ("Gaps and zeros", "What the rules for imperfect measurements do.", []),
    "harness": ("The harness", "The designs and the code that those simulations share.", []),
    "internals": (
        "Internals",
        "The machinery. You need none of it to use freebird.",
        [
            "solvers",
            "model",
            "fitting",
            "io",
            "study",
            "drawing",
            "results",
            "report",
            "running",
            "scans",
            "simulation",
            "api",
            "harness",
        ],
    ),
    "solvers": ("Solvers", "Arrays in, arrays out.", []),
    "model": ("Shared records", "Options, families, methods, samples and estimates.", []),
    "fitting": ("Fitting", "From options and a sample to an estimate.", []),
    "io": ("Files", "Reading and writing.", ["io/text", "io/tables", "io/genotypes"]),
    "io/text": ("Text", "From bytes to rows of cells.", []),
    "io/tables": ("Tables", "From cells to phenotypes, mediators and gene sets.", []),
    "io/genotypes": ("Genotypes", "Streaming the calls of a genome.", []),
    "study": ("The study", "Matching, encoding and adjusting the inputs.", []),
    "drawing": ("Drawing", "Tables in, figures out.", []),
    "results": ("Results", "Estimates in the user's names and units.", []),
    "report": ("Reports", "Summaries, plots and pages.", []),
    "running": ("Running", "Workers and checkpoints.", []),
    "scans": ("Scans", "Gene sets and genomes.", []),
    "simulation": ("Simulation", "Designs, comparators and the runner.", []),
    "api": ("Entry points", "The functions and commands that join it all.", []),
}
LOOSE = ["package", "errors", "arrays"]
TWO_ANALYSES = re.compile(r"analyses/\d+_(nci60|hapmap|full_size|own_data)")
MODULES = freebird, freebird.datasets, freebird.simulation, freebird.recipes
PLUMBING = (*PARTS["internals"][2], *LOOSE, "internals")  # in neither the menu nor the search


def toctree(entries: list[str]) -> str:
    return "\n".join(["```{toctree}", ":hidden:", "", *entries, "```"])


SIDEBAR = toctree(
    ["guide/index", "reference", "method/index", "two_analyses/index", "evidence/index"]
)


def is_plumbing(page: str) -> bool:
    return page.split("/")[0] in PLUMBING


def part_of(page: str) -> str:
    return "two_analyses" if TWO_ANALYSES.match(page) else page.rpartition("/")[0]


def entry(page: str, notebook: Any) -> str:
    """A link, and the question that opens the notebook."""
    opening = re.match(r"# (.*)\n\n((?:> .*\n?)*)", notebook.cells[0].source)
    if not opening:
        raise ValueError(f"{page} must begin with its title.")
    question = " ".join(line[2:] for line in opening[2].splitlines())
    return f"[{opening[1]}](/{page})\n: " + re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", question)


def contents_pages(notebooks: dict[str, Any]) -> dict[str, str]:
    """`notebooks` are by their paths within the site, without the ending."""
    pages = {}
    for part, (title, sentence, rooms) in PARTS.items():
        own = sorted(page for page in notebooks if part_of(page) == part)
        own += LOOSE if part == "internals" else []
        lines = [f"[{PARTS[room][0]}](/{room}/index)\n: {PARTS[room][1]}" for room in rooms]
        lines += [entry(page, notebooks[page]) for page in own]
        tree = toctree([*(f"/{room}/index" for room in rooms), *(f"/{page}" for page in own)])
        front = ["---\norphan: true\nnosearch: true\n---"] * is_plumbing(part)
        text = "\n\n".join([*front, f"# {title}", sentence, *lines, tree])
        pages[f"{part}/index.md"] = text + "\n"
    return pages


def reference_page(page_of: Callable[[str], str]) -> str:
    """`page_of` gives the notebook that exports a module."""
    entries = [
        "Reference\n=========",
        "Every public name is here. The code behind them is in :doc:`/internals/index`.",
    ]
    for module in MODULES:
        entries.append(f".. currentmodule:: {module.__name__}")
        for name in module.__all__:
            item, title = (
                getattr(module, name),
                f"{module.__name__}.{name}".removeprefix("freebird."),
            )
            entries.append(f"{title}\n{'-' * len(title)}")
            entries.append(f"Its notebook: :doc:`/{page_of(item.__module__)}`.")
            entries.append(f".. auto{'class' if inspect.isclass(item) else 'function'}:: {name}")
    return "\n\n".join(entries) + "\n"


def exporters(nbs: Path) -> dict[str, str]:
    found = {}
    for path in nbs.rglob("*.ipynb"):
        if module := re.search(r'"#\| default_exp ([\w.]+)', path.read_text(encoding="utf-8")):
            found[f"freebird.{module[1]}"] = path.relative_to(nbs).with_suffix("").as_posix()
    return found
