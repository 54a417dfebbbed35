"""This module prints tables, JSON, notes and progress for all commands.

Results go to stdout and everything else to stderr, so that a result can be piped or redirected.
"""

import json
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stnsim.views.cells import Table

INTERRUPTED = 130
"""Shells know this exit code as that of a command that Ctrl-C has stopped."""
_LOG_EVERY_S = 15
"""A log gets a line of progress this often, which shows life without filling it."""
_LONG_HEADING = 30
"""A heading of this many characters may wrap, so that it does not widen its column."""
_PIPE_WIDTH = 1000
"""A pipe or a file has no width, so it gets one that keeps every line whole."""
_SPEED_WINDOW_S = 120
"""The time remaining is estimated over this long, because slots differ widely in their work."""


def note(message: str) -> None:
    print(f"note: {message}", file=sys.stderr)


def say_error(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)


def wrote(path: Path, as_json: bool = False) -> None:
    print(f"Wrote {path}", file=sys.stderr if as_json else sys.stdout)


def draw(source: Any, path: Path | None, as_json: bool) -> None:
    """Save the default figure of a result, if --plot has given a path."""
    if path:
        from stnsim import api
        from stnsim.views.style import save

        save(api.plot(source), path)
        wrote(path, as_json)


def print_json(document: Any) -> None:
    """Print one line of strict JSON, in which NaN and infinity become null."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        if hasattr(value, "tolist"):
            return plain(value.tolist())
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(plain(document)))


def show(*tables: "Table") -> None:
    """Print tables. One that is too wide is split, so that no number is cut."""
    from rich import box, console, table

    width = None if sys.stdout.isatty() else _PIPE_WIDTH
    # Names are text, never markup.
    out = console.Console(markup=False, highlight=False, emoji=False, width=width)

    def render(source: "Table", columns: list[int]) -> table.Table:
        found = table.Table(
            box=box.SIMPLE_HEAD,
            show_header=any(source.header),
            show_edge=False,
            padding=(0, 1, 0, 0),
        )
        for k in columns:
            found.add_column(
                source.header[k],
                justify="left" if k < source.text_columns else "right",
                overflow="fold",
                no_wrap=k >= source.text_columns and len(source.header[k]) < _LONG_HEADING,
            )
        for row in source.rows:
            found.add_row(*(row[k] for k in columns))
        return found

    for source in tables:
        if source.title:
            out.print(source.title, style="bold")
        for columns in _fitting(source, out.width) if source.rows else ():
            out.print(render(source, columns))
        if source.caption:
            out.print(source.caption, style="dim")
        out.print()


def _fitting(table: "Table", width: int) -> list[list[int]]:
    """Split the columns into groups that fit the width. Each group repeats the lead columns."""
    from rich.cells import cell_len

    columns = zip(table.header, *table.rows, strict=True)
    widths = [2 + max(map(cell_len, column)) for column in columns]
    groups = [list(range(min(len(widths), max(table.text_columns, table.lead_columns) + 1)))]
    for column in range(len(groups[0]), len(widths)):
        if sum(widths[k] for k in groups[-1]) + widths[column] > width:
            groups.append(list(range(table.lead_columns)))
        groups[-1].append(column)
    return groups


class Meter:
    """A progress bar with the time remaining. In a log, it prints a line now and then instead."""

    def __init__(self, unit: str) -> None:
        from rich import console
        from rich import progress as bars

        columns = (
            "{task.description}",
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            unit,
            bars.TimeRemainingColumn(),
            "remaining",
        )
        self.bar = bars.Progress(
            *columns,
            console=console.Console(stderr=True),
            transient=True,
            speed_estimate_period=_SPEED_WINDOW_S,
        )
        self.unit, self.task = unit, self.bar.add_task("", total=None)
        self.logged_at = time.monotonic()

    def __call__(self, done: int, total: int) -> None:
        self.phase("", done, total)

    def phase(self, label: str, done: int, total: int) -> None:
        """Show the progress of a named phase, such as the planning before the first slot."""
        task = self.bar.tasks[0]
        if task.total is None or task.description != label:
            self.bar.reset(self.task, total=total, completed=done, description=label)
            if sys.stderr.isatty():
                self.bar.start()
        self.bar.update(self.task, completed=done)
        if not sys.stderr.isatty() and time.monotonic() > self.logged_at + _LOG_EVERY_S:
            self.logged_at, left_s = time.monotonic(), task.time_remaining
            left = f", {timedelta(seconds=left_s)} remaining" if left_s else ""
            print(f"{label}: " * bool(label) + f"{done}/{total} {self.unit}{left}", file=sys.stderr)


@contextmanager
def progress(unit: str, saves: bool = True) -> Iterator[Meter]:
    """Show a meter during the block. With `saves`, Ctrl-C tells the user that work is kept."""
    meter = Meter(unit)
    try:
        with redirect_stdout(sys.stderr):  # A user's policy may print.
            try:
                yield meter
            finally:
                if meter.bar.live.is_started:
                    meter.bar.stop()
    except KeyboardInterrupt:
        if not saves:
            raise
        say_error(
            f"interrupted; saved {unit} are kept" + "; add --resume to go on" * (unit == "slots")
        )
        raise SystemExit(INTERRUPTED) from None
