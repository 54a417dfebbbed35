"""The look that all figures share, and how they are saved."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib
from matplotlib.figure import Figure

from stnsim.errors import InputError
from stnsim.store.disk import atomic_file
from stnsim.views.palette import POLICY_COLOURS

SUFFIXES = (".png", ".pdf", ".svg")
Arguments = ParamSpec("Arguments")

_STYLE: Any = {
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E8E8E8",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "text.parse_math": False,  # Names with $ stay text.
}


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    @wraps(draw)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with matplotlib.rc_context(_STYLE):
            return draw(*args, **kwargs)

    return wrapper


def line_style(index: int) -> dict[str, Any]:
    """Dashes too, as near-equal policies lie on top of each other."""
    dashes = ["-", "--", "-.", ":"]
    return {"color": POLICY_COLOURS[index % len(POLICY_COLOURS)], "linestyle": dashes[index % 4]}


def label_whole_slots(axis: Any, slot: float) -> None:
    """Divisible data is timed in whole slots, so its axis must not name any shorter latency."""

    def label(value: float, _: int) -> str:
        return "within\nthe slot" if value == 0 else f"{value:g}" if value >= slot else ""

    if slot:
        axis.set_major_formatter(label)


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a figure's name must end in {', '.join(SUFFIXES)}")


def save(figure: Figure, path: Path, force: bool = False) -> None:
    check_suffix(path)
    with atomic_file(path, force) as scratch, matplotlib.rc_context(_STYLE | {"pdf.fonttype": 42}):
        figure.savefig(scratch, dpi=200)
