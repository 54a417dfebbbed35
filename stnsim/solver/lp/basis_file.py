"""Write and read HiGHS's file of a basis, which is the only way to give `linprog` a warm start.

After a heading, the file has a line such as "c12 1" for each column and "r7 0" for each row. The
last digit is the status. As the rest never changes, only those digits are filled in or picked out.
"""

from functools import lru_cache
from pathlib import Path

import numpy as np

from stnsim.arrays import Array

_HEAD = b"HiGHS_basis_file v2\nValid\n"
_LINES_BEFORE_COLUMNS = 3


@lru_cache(8)
def _template(letter: str, count: int) -> tuple[Array, Array]:
    """The bytes of so many lines with the status 0, and where each line starts."""
    text = np.frombuffer("".join(f"{letter}{k} 0\n" for k in range(count)).encode(), np.uint8)
    return text, np.append(0, np.flatnonzero(text == ord("\n")) + 1)


def write(path: Path, columns: Array, rows: Array) -> None:
    parts = [_HEAD]
    for title, letter, statuses in (("Columns", "c", columns), ("Rows", "r", rows)):
        count = len(statuses)
        text, starts = _template(letter, 2 ** count.bit_length())  # Few sizes, so few templates.
        text = text[: starts[count]].copy()
        text[starts[1 : count + 1] - len("0\n")] = statuses + ord("0")
        parts += [f"# {title} {count}\n".encode(), text.tobytes()]
    path.write_bytes(b"".join(parts))


def read(path: Path, columns: int, rows: int) -> tuple[Array, Array] | None:
    """The statuses of the columns and rows, or None unless the file is whole and of this form.

    An older HiGHS writes another form, or no file.
    """
    content = path.read_bytes().replace(b"\r", b"") if path.exists() else b""
    text = np.frombuffer(content, np.uint8)
    last_digits = text[np.flatnonzero(text == ord("\n")) - 1].astype(np.int8) - ord("0")
    rows_title = _LINES_BEFORE_COLUMNS + columns
    if not content.startswith(_HEAD) or len(last_digits) != rows_title + 1 + rows:
        return None
    return last_digits[_LINES_BEFORE_COLUMNS:rows_title], last_digits[rows_title + 1 :]
