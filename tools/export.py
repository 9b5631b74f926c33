"""Export the notebooks, or with --check, fail if that would change anything.

The library goes to `freebird/`. The cells marked `#| harness`, which only the evidence and the book
need, go to `tools/harness/`, and so stay out of the wheel.

nbdev leaves the modules of deleted notebooks behind, so the export runs in an empty copy of the
project. Files that did not change are not touched, which keeps numba's cache of them valid.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def modules(project: Path) -> dict[Path, bytes]:
    files = [*project.glob("freebird/**/*.py"), *project.glob("tools/harness/*.py")]
    return {file.relative_to(project): file.read_bytes() for file in files}


def harness() -> dict[Path, bytes]:
    found = {Path("tools/harness/__init__.py"): b""}
    for path in (ROOT / "nbs").rglob("*.ipynb"):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        code = ["".join(c["source"][1:]) for c in cells if c["source"][:1] == ["#| harness\n"]]
        if code and ".ipynb_checkpoints" not in path.parts:
            heading = f"# Made from {path.relative_to(ROOT).as_posix()}. Edit that."
            text = "\n\n\n".join([heading, *code])
            found[Path("tools/harness", f"{path.stem[3:]}.py")] = f"{text}\n".encode()
    return found


def fresh_export() -> dict[Path, bytes]:
    with tempfile.TemporaryDirectory() as folder:
        project = Path(folder)
        shutil.copytree(ROOT / "nbs", project / "nbs")
        shutil.copy(ROOT / "pyproject.toml", project)
        subprocess.run([Path(sys.executable).with_name("nbdev-export")], cwd=project, check=True)
        return modules(project) | harness()


def main() -> None:
    old, new = modules(ROOT), fresh_export()
    changed = sorted(path for path in old | new if old.get(path) != new.get(path))
    if changed and "--check" in sys.argv:
        sys.exit(f"Out of step with nbs/: {', '.join(map(str, changed))}. Run `make export`.")
    for path in changed:
        if path in new:
            (ROOT / path).parent.mkdir(parents=True, exist_ok=True)
            (ROOT / path).write_bytes(new[path])
        else:
            (ROOT / path).unlink()
    for path, code in new.items():  # numba's cache does not notice a change to a kernel's callee.
        if b"@kernel" in code and any(
            f".{other.stem} import".encode() in code for other in changed
        ):
            (ROOT / path).touch()


if __name__ == "__main__":
    main()
