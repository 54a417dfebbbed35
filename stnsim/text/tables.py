"""This module reads delimited text as spreadsheets save it.

It accepts any usual delimiter, and allows for titles, comments and empty rows.
"""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import Path
from typing import NamedTuple

from stnsim.errors import InputError
from stnsim.text.files import read_text
from stnsim.text.headings import plain, split
from stnsim.text.money import is_currency
from stnsim.text.units import is_unit
from stnsim.text.values import decimal_mark

DELIMITERS = ",;\t| "
TITLE_ROWS = 30
"""The header is looked for in this many rows, not counting comments and empty ones."""
BLOCK_CHARACTERS = 1_000_000
"""A long table is split into cells this much at a time, which bounds the memory that it takes."""
_TOP_LINES = 900
"""The header is looked for in this many lines, counting comments."""
_HEADER_CHARACTERS = 10_000
"""No header is longer than this, though a file of another kind may be one enormous line."""
_TLE_LENGTHS = (68, 69)
"""A line of a TLE has one of these lengths, without its checksum or with it."""

IsHeader = Callable[[list[str]], bool]

# A spreadsheet's errors, such as #N/A and #REF!, are cells.
_COMMENT = re.compile(r"[ \t]*(#(?!N/A|[A-Z/0]+[!?])|//|%)")
_NUMBERED = re.compile(r" *#\d")
_FENCE = re.compile(r"^ *```+ *\w* *$", re.MULTILINE)
_RULE = re.compile(r"^(?=.*\|)(?=.*---)[-|: ]+$", re.MULTILINE)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    header: list[str]
    rows: list[Row]
    """Every row has as many cells as the header."""
    decimal_mark: str | None


class Head(NamedTuple):
    """The header of a table, and its place in the text."""

    cells: list[str]
    delimiter: str
    line: int
    end: int
    """The rows begin at this index of the text."""


class Block(NamedTuple):
    """Some consecutive rows of a table, held by column, with their line numbers."""

    lines: Sequence[int]
    columns: Sequence[Sequence[str]]
    """Cells may have spaces around them."""


def cased_words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))


def words(heading: str) -> list[str]:
    """Split a heading into lowercase words: 'minElevation (deg)' gives min, elevation, deg."""
    return [word.lower() for word in cased_words(heading)]


def read_table_text(path: Path, notes: list[str], encoding: str | None, is_header: IsHeader) -> str:
    """Read a file as text. From a workbook, take the sheet with a row that `is_header` accepts."""
    text = read_text(
        path, notes, encoding, is_wanted=lambda text: bool(find_head(path, text, is_header))
    )
    return _without_markdown(path, text, notes)


def _without_markdown(path: Path, text: str, notes: list[str]) -> str:
    """Keep what is inside a code fence, and blank a table's rule. Lines keep their numbers."""
    top = text[:_HEADER_CHARACTERS]
    if _FENCE.search(top):
        before, inside, *after = _FENCE.split(text)
        if len(after) > 1:
            raise InputError(f"{path}: Markdown with several code blocks; keep the one to be read")
        if not inside.strip():
            raise InputError(f"{path}: Markdown whose code block is empty")
        if before.strip() or "".join(after).strip():
            notes.append(
                f"{path.name}: only the Markdown code block is read, not the text round it"
            )
        text = "\n" * before.count("\n") + inside
    return _RULE.sub("", text, 1) if _RULE.search(top) else text


def rows(path: Path, text: str, delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """The rows that hold something and are no comments, with trimmed cells."""
    lines = text.split("\n")
    # Where every row begins like #1, those are names.
    if not all(_NUMBERED.match(line) for line in lines if line.strip()):
        lines = ["" if _COMMENT.match(line) else line for line in lines]
    return _parsed(path, lines, delimiter, first_line)


def _parsed(path: Path, lines: Iterable[str], delimiter: str, first_line: int) -> Iterator[Row]:
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            if any("\n" in cell and delimiter in cell for cell in cells):
                raise csv.Error("a quote opens here and swallows the rows below")
            cells = [_trimmed(cell) for cell in cells]
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + first_line
    except csv.Error as error:
        raise InputError(f"{path} line {line}: {error}") from None


def _trimmed(cell: str) -> str:
    # A line of a TLE is read by column, so it keeps its spaces.
    cell = cell.strip()
    is_tle_line = len(cell) in _TLE_LENGTHS and cell.startswith(("1 ", "2 "))
    return cell if is_tle_line else " ".join(cell.split())


def find_head(path: Path, text: str, is_header: IsHeader) -> Head | None:
    """Find the first row that `is_header` accepts.

    A comment above the table may be its header, and spaces may be its delimiter. Both are tried
    last, since prose could pass for either.
    """
    filled = (found for found in re.finditer(".+", text) if found[0].strip(DELIMITERS))
    top = list(islice(filled, _TOP_LINES))
    uncommented = [found for found in top if not _COMMENT.match(found[0])][:TITLE_ROWS]
    comments = [
        found for found in top if not uncommented or found.start() < uncommented[0].start()
    ][::-1]
    for delimiters in (DELIMITERS[:-1], " "):
        for found in uncommented + comments[:TITLE_ROWS]:
            heading = _COMMENT.sub("", found[0], 1) if found in comments else found[0]
            for delimiter in delimiters:
                cells = _headings(path, heading[:_HEADER_CHARACTERS], delimiter)
                if cells and is_header(cells):
                    line = text.count("\n", 0, found.start()) + 1
                    if sum(bool(re.fullmatch(r"-?\d+[.,]\d+", cell)) for cell in cells) > 1:
                        raise InputError(f"{path} line {line}: a row has run into the header")
                    return _with_units(path, text, Head(cells, delimiter, line, found.end() + 1))
    return None


def _with_units(path: Path, text: str, head: Head) -> Head:
    """Join the row under the header to it, if that row holds nothing but units."""
    below = text[head.end : head.end + _HEADER_CHARACTERS].partition("\n")[0]
    cells = _headings(path, below, head.delimiter)
    # A heading that was merged with the cell below it is repeated there.
    named = [cell for cell in cells if split(cell) and cell not in head.cells]
    is_comment = below.lstrip().startswith("%") and len(cells) == 1
    if is_comment or not cells or len(cells) > len(head.cells) or not all(map(_is_any_unit, named)):
        return head
    headings = [
        f"{name} {unit}" if unit in named and not _ends_with(name, unit) else name
        for name, unit in zip_longest(head.cells, cells, fillvalue="")
    ]
    return Head(headings, head.delimiter, head.line + 1, head.end + len(below) + 1)


def _ends_with(heading: str, unit: str) -> bool:
    return f" {plain(heading)}".endswith(f" {plain(unit)}")


def _is_any_unit(cell: str) -> bool:
    bare = cell.strip("()[]")
    return is_unit(cell) or bare == "%" or is_currency(bare.partition("/")[0])


def _headings(path: Path, line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        if re.search("[,;|]", line):
            return []
        line = re.sub(r"(?<=\S) +(?=[(\[])", "", line)  # A unit belongs to the word before it.
    try:
        cells = next(_parsed(path, [line], delimiter, 1), Row(1, [])).cells
    except InputError:  # A title with one quote.
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def read_table(path: Path, text: str, is_header: IsHeader) -> Table | None:
    """The table under the first row that `is_header` accepts, if there is one."""
    head = find_head(path, text, is_header)
    if not head:
        return None
    body = rows(path, text[head.end :], head.delimiter, head.line + 1)
    return table(path, head.cells, body, head.delimiter)


def table(path: Path, header: list[str], body: Iterator[Row], delimiter: str) -> Table:
    kept = list(_fitted(path, header, body, delimiter))
    mark = decimal_mark(cell for row in kept for cell in row.cells)
    return Table(header, kept, mark or ("." if delimiter == "," else None))


def _fitted(path: Path, header: list[str], body: Iterator[Row], delimiter: str) -> Iterator[Row]:
    """Pad each row to the header's width, and refuse one whose cells may have shifted."""
    width = len(header)
    for line, cells in body:
        if cells[:width] == header:  # Joined files repeat their header.
            continue
        if _COMMENT.match(cells[0]) and not _NUMBERED.match(cells[0]):  # Saved within quotes.
            continue
        # Between spaces an empty cell cannot be seen, and would shift the others.
        if any(cells[width:]) or (delimiter == " " and len(cells) < width):
            hint = {
                ",": "; are there decimal commas, or a name with a comma?",
                " ": "; put quotes around a name with spaces, and fill every cell",
            }.get(delimiter, "")
            raise InputError(f"{path} line {line}: {len(cells)} cells under {width} headings{hint}")
        yield Row(line, cells[:width] + [""] * (width - len(cells)))


def blocks(path: Path, text: str, head: Head) -> Iterator[Block]:
    """The rows of a long table, a bounded number at a time."""
    start, line, delimiter, width = head.end, head.line + 1, head.delimiter, len(head.cells)
    while start < len(text):
        end = text.find("\n", start + BLOCK_CHARACTERS) + 1 or len(text)
        if text.count('"', start, end) % 2:  # The cut fell within a cell of several lines.
            end = text.find("\n", max(end, text.find('"', end))) + 1 or len(text)
        part = text[start:end].removesuffix("\n")
        lines = part.split("\n")
        is_plain = (
            delimiter != " "
            and not any(sign in part for sign in ('"', "#", "%", "//", head.cells[0]))
            and all(one.count(delimiter) == width - 1 for one in lines)
            and all(one.strip(DELIMITERS) for one in lines)
        )
        if is_plain:
            cells = delimiter.join(lines).split(delimiter)
            yield Block(range(line, line + len(lines)), [cells[k::width] for k in range(width)])
        elif kept := list(_fitted(path, head.cells, rows(path, part, delimiter, line), delimiter)):
            columns = zip(*(row.cells for row in kept), strict=True)
            yield Block([row.line for row in kept], list(columns))
        start, line = end, line + len(lines)
