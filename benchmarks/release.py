"""This checkout against a release, which is taken from git."""

import compileall
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.measure import Cost, process_cost, report

RELEASE = "7ef9508"
FIRST_RELEASE = "9500f72"
CHECKOUT = Path(__file__).parents[1]


@contextmanager
def checked_out(commit: str = RELEASE) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=CHECKOUT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for tree in (folder, CHECKOUT):  # As pip does, whatever PYTHONDONTWRITEBYTECODE says.
            compileall.compile_dir(Path(tree, "stnsim"), quiet=1)
        yield Path(folder)


def both(old: Path, *arguments: object, repeats: int = 5) -> tuple[Cost, Cost]:
    """The best of a few turns of one command, in the old tree and in this one."""
    with tempfile.TemporaryDirectory() as folder:
        command = (
            sys.executable,
            "-P",
            "-m",
            "stnsim",
            *arguments,
            "--force",
            "-o",
            f"{folder}/a.h5",
        )
        turns = [
            [process_cost("env", f"PYTHONPATH={tree}", *command) for tree in (old, CHECKOUT)]
            for _ in range(repeats)
        ]
    before, after = map(min, zip(*turns, strict=True))
    return before, after


def bundled() -> None:
    """`stnsim run` of each scenario that the release has"""
    with checked_out() as old:
        for path in sorted((old / "scenarios").glob("*.toml")):
            before, after = both(old, "run", path.stem)
            detail = f"{after.seconds:.1f} s against {before.seconds:.1f} s"
            report(path.stem, after.seconds / before.seconds, "≤", 1.2, detail)
            detail = f"{after.peak_mb:.0f} MB against {before.peak_mb:.0f} MB"
            report("  memory", after.peak_mb / before.peak_mb, "≤", 1.15, detail)
