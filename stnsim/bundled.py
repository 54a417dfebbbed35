"""This module finds the scenarios and data that are installed with stnsim."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
# A wheel carries both folders inside the package; a checkout has them beside it.
_ROOT = _PACKAGE if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent
DATA = _ROOT / "data"


def scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted((_ROOT / "scenarios").glob("*.toml"))}
