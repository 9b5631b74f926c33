"""Install the last commit from a wheel, an sdist and a git URL, and run the demo from each.

Then install it with the lowest versions that it declares, and run the tests of what users call.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TESTED_AT_LOWEST = """
    bayes cli clusters containers datasets extensions families gene_sets genomes genotype_files
    input mediate nothing_lost reading scan_sets scan_variants sensitivity tables tails
    checks second_opinion exports transform guards options
"""
TEST_TOOLS = "pytest-xdist hypothesis statsmodels scikit-learn openpyxl polars arviz-stats"


def run(*command: object, cwd: Path, env: dict[str, str] | None = None) -> str:
    return subprocess.check_output([str(word) for word in command], cwd=cwd, env=env, text=True)


def check(uv: str, source: object, folder: Path) -> None:
    """Run the demo in a new environment, in which numba cannot write beside the package."""
    folder.mkdir()
    run(uv, "venv", "--quiet", "--python", sys.executable, "env", cwd=folder)
    run(uv, "pip", "install", "--quiet", "--python", "env/bin/python", source, cwd=folder)
    package = next(folder.glob("env/lib/*/site-packages/freebird"))
    for init in package.rglob("__init__.py"):  # A file in the cache's place stops even root.
        init.with_name("__pycache__").touch()
    run("chmod", "-R", "a-w", package, cwd=folder)
    env = os.environ | {"XDG_CACHE_HOME": str(folder / "cache")}
    report = run("env/bin/freebird", "demo", cwd=folder, env=env)
    sets = run(
        "env/bin/python",
        "-c",
        "import freebird; print(len(freebird.datasets.load_go_sets()))",
        cwd=folder,
    )
    if "planted_variant" not in report or not int(sets):
        sys.exit(f"The install from {source} does not work.")
    print(f"ok: {source}")


def check_lowest(uv: str, source: Path, folder: Path) -> None:
    folder.mkdir()
    run(uv, "venv", "--quiet", "--python", sys.executable, "env", cwd=folder)
    install = uv, "pip", "install", "--quiet", "--python", folder / "env/bin/python"
    extras = "--extra", "genotypes", "--extra", "cluster", "--extra", "anndata"
    run(*install, "--resolution", "lowest-direct", "-r", "pyproject.toml", *extras, cwd=source)
    frozen = folder / "lowest.txt"
    frozen.write_text(run(uv, "pip", "freeze", "--quiet", "--python", "env/bin/python", cwd=folder))
    run(*install, "--constraint", frozen, source, *TEST_TOOLS.split(), cwd=folder)
    tests = [source / "tests" / f"test_{name}.py" for name in TESTED_AT_LOWEST.split()]
    command = [str(folder / "env/bin/pytest"), "-q", "-n", "2", "--tb=short", *map(str, tests)]
    if subprocess.run(command, cwd=folder, env=os.environ | {"OMP_NUM_THREADS": "1"}).returncode:
        sys.exit("The tests fail with the lowest declared versions.")
    print("ok: the lowest declared versions")


def main(uv: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run("git", "clone", "--quiet", ROOT, "source", cwd=folder)
        run(uv, "build", "--quiet", "--python", sys.executable, "source", "-o", "dist", cwd=folder)
        sources = [
            *folder.glob("dist/*.whl"),
            *folder.glob("dist/*.tar.gz"),
            f"git+{ROOT.as_uri()}",
        ]
        for number, source in enumerate(sources):
            check(uv, source, folder / str(number))
        check_lowest(uv, folder / "source", folder / "lowest")


if __name__ == "__main__":
    main(sys.argv[1])
