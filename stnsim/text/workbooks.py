"""This module converts an Excel sheet to delimited text, with one line for each row."""

import csv
import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from stnsim import limits
from stnsim.errors import InputError, listing
from stnsim.text import money
from stnsim.text.units import is_unit
from stnsim.text.values import excerpt, maybe_grouped

_COLUMNS = 256
"""Columns beyond this are not read, since a formatted row can span all 16,384 of a sheet."""
_ROWS = 1_048_576
"""Excel allows a sheet this many rows."""
_CAUSE_CHARACTERS = 200
_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_USUAL_NAMESPACE = rb"http://schemas.openxmlformats.org/\1/2006/"


class _Sheet(NamedTuple):
    text: str
    hidden_rows: list[str]


def sheet_text(path: Path, data: bytes, is_wanted: Callable[[str], bool], notes: list[str]) -> str:
    """The text of the one visible sheet that is filled or, if several are, of the one wanted."""
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions.
            sheets = {name: one for name, one in _sheets(path, data) if one.text.strip()}
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises.
        cause = excerpt(error.__cause__ or error, _CAUSE_CHARACTERS)
        raise InputError(f"{path}: the Excel workbook cannot be read: {cause}") from None
    wanted = [name for name, sheet in sheets.items() if is_wanted(sheet.text)] or [*sheets]
    if len(wanted) > 1:
        raise InputError(
            f"{path}: the table could be on any of the sheets {listing(wanted)}; "
            "hide the others, or save the one as CSV"
        )
    if not wanted:
        return ""
    text, hidden_rows = sheets[wanted[0]]
    if hidden_rows:
        notes.append(
            f"{path.name}: rows that are hidden or filtered out are read too: "
            f"{listing(hidden_rows)}; delete them to leave them out"
        )
    return text


def _sheets(path: Path, data: bytes) -> Iterator[tuple[str, _Sheet]]:
    # Imported late, since it is slow to load. It parses through defusedxml.
    from openpyxl import load_workbook

    data = _as_transitional(data)
    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
        for only in (True, False)
    )
    size = 0
    for sheet in values.worksheets:
        if sheet.sheet_state != "visible":
            continue
        # openpyxl's streaming reader reports neither merged cells nor hidden rows.
        with sheet._get_source() as source:
            markup = source.read().decode(errors="replace")
        hidden = _hidden_rows(markup)
        text = io.StringIO()
        writer = csv.writer(text, delimiter=";", lineterminator="\n")
        gaps: set[tuple[int, int]] = set()
        hidden_rows = []
        for line, cells in enumerate(_unmerged(_texts(sheet, gaps), markup), 1):
            size += writer.writerow(cells)
            if line in hidden and any(cells):
                hidden_rows.append(str(line))
            if line > _ROWS or size > limits.MARKUP_BYTES:
                raise InputError(f"{path}: sheet '{sheet.title}' is too large; save it as CSV")
        if gaps:
            _refuse_bare_formulas(path, formulas[sheet.title], gaps)
        yield sheet.title, _Sheet(text.getvalue(), hidden_rows)


def _as_transitional(data: bytes) -> bytes:
    """Give a Strict Open XML workbook the usual namespaces, which alone openpyxl knows."""
    with zipfile.ZipFile(io.BytesIO(data)) as strict:
        if not _STRICT_NAMESPACE.search(strict.read("xl/workbook.xml")):
            return data
        converted = io.BytesIO()
        with zipfile.ZipFile(converted, "w") as archive:
            for name in strict.namelist():
                archive.writestr(name, _STRICT_NAMESPACE.sub(_USUAL_NAMESPACE, strict.read(name)))
    return converted.getvalue()


def _hidden_rows(markup: str) -> set[int]:
    tags = re.findall(r"<(?:\w+:)?row\s[^<>]*\bhidden=.(?:1|true)[^<>]*>", markup)
    return {int(found[1]) for tag in tags if (found := re.search(r"\br=.(\d+)", tag))}


def _texts(sheet: Any, gaps: set[tuple[int, int]]) -> Iterator[list[str]]:
    """Yield each row as text, and add to `gaps` the cells that may be formulas without a result."""
    for line, row in enumerate(_rows(sheet), 1):
        for k, cell in enumerate(row):
            # A formula whose result is empty text has the type "str"; one never worked out has not.
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "row"):
                gaps.add((line, k))
        yield [_text(cell) for cell in row[:_COLUMNS]]


def _unmerged(rows: Iterator[list[str]], markup: str) -> Iterator[list[str]]:
    """Repeat the value of merged cells in each row that they span.

    A number is repeated in each column too. Text merged across columns is a title, and is not.
    """
    from openpyxl.utils import range_boundaries

    starting = defaultdict(list)
    for name in re.findall(r"<(?:\w+:)?mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)", markup):
        left, top, right, bottom = range_boundaries(name)
        starting[top].append((left - 1, min(right, _COLUMNS), bottom))
    spans: dict[int, tuple[str, int]] = {}  # By column: the value, and its last row.
    for line, cells in enumerate(rows, 1):
        for first, end, bottom in starting.pop(line, ()):
            if first < len(cells):
                is_number = re.match(r"-?\d", cells[first]) and not re.search("[a-z]", cells[first])
                columns = range(first, end) if is_number else [first]
                spans |= dict.fromkeys(columns, (cells[first], bottom))
        spans = {column: span for column, span in spans.items() if line <= span[1]}
        for column, (value, _) in spans.items():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = value
        yield cells


def _refuse_bare_formulas(path: Path, formulas: Any, gaps: set[tuple[int, int]]) -> None:
    for line, row in enumerate(_rows(formulas), 1):
        for k, cell in enumerate(row):
            if cell.data_type == "f" and (line, k) in gaps:
                raise InputError(
                    f"{path} cell {cell.coordinate}: a formula with no stored result; "
                    "open the workbook in a spreadsheet and save it again"
                )


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # Some writers declare too few rows.
    return sheet.iter_rows()


def _text(cell: Any) -> str:
    """Write a cell's value, with the percent sign, currency or unit that its format shows."""
    value = cell.value
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).replace("\n", " ").replace("\r", " ")
    is_percent, unit = _shown_unit(cell.number_format)
    digits = f"{value * 100:.15g}" if is_percent else str(value)
    if maybe_grouped(digits):  # A fourth decimal shows that the point is no thousands separator.
        digits += "0"
    return f"{digits}%" if is_percent else f"{digits} {unit}".strip()


@lru_cache
def _shown_unit(number_format: str) -> tuple[bool, str]:
    """Whether a number format multiplies by 100, and the unit or currency that it writes out."""
    positive = re.sub(r"[_*].", "", number_format.partition(";")[0])  # Less its padding.
    literal = r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|([$€£¥°])'
    unit = "".join("".join(found) for found in re.findall(literal, positive)).strip()
    code = re.sub(literal, "", positive).strip()
    if "%" in code:
        return True, ""
    if code.endswith(","):  # The number is shown in thousands or millions, but stored whole.
        currency = money.unit(unit)
        return False, currency.currency if currency else ""
    is_known = unit in ("%", "S", "W", "°S", "°W")  # These change what the number means too.
    return False, unit if is_known or money.unit(unit) or is_unit(unit) else ""
