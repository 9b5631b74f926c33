"""Install the last commit from a wheel, an sdist and a git URL, and run the demo from each."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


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


if __name__ == "__main__":
    main(sys.argv[1])
