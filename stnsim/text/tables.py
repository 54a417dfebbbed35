"""Delimited text as spreadsheets save it: any usual delimiter, title rows, empty rows."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from stnsim.errors import InputError
from stnsim.text.values import decimal_mark

DELIMITERS = ",;\t|"
TITLE_ROWS = 30


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    header: list[str]
    rows: list[Row]
    """Each as long as the header."""
    decimal_mark: str | None


def words(heading: str) -> list[str]:
    """'Min. Elevation (deg)' and 'minElevation_deg' both give min, elevation, deg."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold something, with trimmed cells."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any("\n" in cell and delimiter in cell for cell in cells):
                raise csv.Error("a quote opens here and swallows the rows below")
            cells = [" ".join(cell.split()) for cell in cells]
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path} line {line}: {error}") from None


def read_table(path: Path, text: str, is_header: Callable[[list[str]], bool]) -> Table | None:
    """The table under the first row that `is_header` accepts, if there is one."""
    lines = text.split("\n")
    filled = (index for index, line in enumerate(lines) if line.strip(DELIMITERS + " "))
    for index in islice(filled, TITLE_ROWS):
        for delimiter in DELIMITERS:
            top = next(rows(path, lines[index][:10_000], delimiter), None)
            if top and is_header(top.cells):
                if sum(bool(re.fullmatch(r"-?\d+[.,]\d+", cell)) for cell in top.cells) > 1:
                    raise InputError(f"{path} line {index + 1}: a row has run into the header")
                body = rows(path, "\n" * (index + 1) + "\n".join(lines[index + 1 :]), delimiter)
                return table(path, top.cells, body, delimiter)
    return None


def table(path: Path, header: list[str], body: Iterator[Row], delimiter: str) -> Table:
    kept, width = [], max(index for index, cell in enumerate(header) if cell) + 1
    for line, cells in body:
        is_comment = cells[0].startswith("#") and (len(cells) < width or cells[0][:2] == "# ")
        if cells == header or is_comment:  # Joined files repeat their header.
            continue
        if any(cells[width:]):
            hint = "; are there decimal commas, or a name with a comma?" if delimiter == "," else ""
            raise InputError(f"{path} line {line}: {len(cells)} cells under {width} headings{hint}")
        kept.append(Row(line, cells[:width] + [""] * (width - len(cells))))
    mark = decimal_mark(cell for row in kept for cell in row.cells)
    return Table(header[:width], kept, mark or ("." if delimiter == "," else None))
