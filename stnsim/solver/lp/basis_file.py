"""HiGHS's file of a basis, the one way to give `linprog` a warm start."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from stnsim.arrays import Array

_HEAD = b"HiGHS_basis_file v2\nValid\n"


@lru_cache(8)
def _lines(letter: str, count: int) -> tuple[Array, Array]:
    """So many lines such as "c12 0", and where each ends."""
    text = np.frombuffer("".join(f"{letter}{k} 0\n" for k in range(count)).encode(), np.uint8)
    return text, np.append(0, np.flatnonzero(text == ord("\n")) + 1)


def write(path: Path, columns: Array, rows: Array) -> None:
    parts = [_HEAD]
    for title, letter, statuses in (("Columns", "c", columns), ("Rows", "r", rows)):
        text, ends = _lines(letter, 1 << len(statuses).bit_length())
        text = text[: ends[len(statuses)]].copy()
        text[ends[1 : len(statuses) + 1] - 2] = statuses + ord("0")
        parts += [f"# {title} {len(statuses)}\n".encode(), text.tobytes()]
    path.write_bytes(b"".join(parts))


def read(path: Path, columns: int, rows: int) -> tuple[Array, Array] | None:
    """None unless it is whole and of the known form: an older HiGHS writes another, or none."""
    content = path.read_bytes().replace(b"\r", b"") if path.exists() else b""
    text = np.frombuffer(content, np.uint8)
    statuses = text[np.flatnonzero(text == ord("\n")) - 1].astype(np.int8) - ord("0")
    if not content.startswith(_HEAD) or len(statuses) != 4 + columns + rows:
        return None
    return statuses[3 : 3 + columns], statuses[4 + columns :]
