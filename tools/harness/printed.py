# Made from nbs/harness/17_printed.ipynb. Edit that.


import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path


def printed_by(command: str, folder: Path) -> str:
    """`command` is what is typed after `freebird`."""
    with tempfile.TemporaryDirectory() as scratch:
        for file in filter(Path.is_file, folder.iterdir()):
            shutil.copyfile(file, Path(scratch, file.name))
        words = [sys.executable, "-m", "freebird", *shlex.split(command)]
        done = subprocess.run(words, cwd=scratch, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        for report in Path(scratch).glob("*.html"):
            shutil.copyfile(report, report.name)
    return done.stdout
