"""This module converts an Excel sheet to delimited text, with one line for each row."""

import csv
import io
import warnings
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path
from typing import Any

from stnsim import limits
from stnsim.errors import InputError, listing
from stnsim.text.values import excerpt

_COLUMNS = 256
"""Columns beyond this are not read, since a formatted row can span all 16,384 of a sheet."""
_ROWS = 1_048_576
"""Excel allows a sheet this many rows."""
_CAUSE_CHARACTERS = 200


def sheet_text(path: Path, data: bytes, is_wanted: Callable[[str], bool]) -> str:
    """The text of the one visible sheet that is filled or, if several are, of the one wanted."""
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions.
            sheets = {name: text for name, text in _sheets(path, data) if text.strip()}
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises.
        cause = excerpt(error.__cause__ or error, _CAUSE_CHARACTERS)
        raise InputError(f"{path}: the Excel workbook cannot be read: {cause}") from None
    wanted = [name for name, text in sheets.items() if is_wanted(text)] or [*sheets]
    if len(wanted) > 1:
        raise InputError(
            f"{path}: the table could be on any of the sheets {listing(wanted)}; "
            "hide the others, or save the one as CSV"
        )
    return sheets[wanted[0]] if wanted else ""


def _sheets(path: Path, data: bytes) -> Iterator[tuple[str, str]]:
    # Imported late, since it is slow to load. It parses through defusedxml.
    from openpyxl import load_workbook

    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
        for only in (True, False)
    )
    size = 0
    for sheet in values.worksheets:
        if sheet.sheet_state != "visible":
            continue
        text = io.StringIO()
        writer = csv.writer(text, delimiter=";", lineterminator="\n")
        gaps = set()
        for line, row in enumerate(_rows(sheet), 1):
            # A formula whose result is empty text has the type "str"; one never worked out has not.
            gaps |= {
                (line, k)
                for k, cell in enumerate(row)
                if cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
            }
            size += writer.writerow([_text(cell.value) for cell in row[:_COLUMNS]])
            if line > _ROWS or size > limits.MARKUP_BYTES:
                raise InputError(f"{path}: sheet '{sheet.title}' is too large; save it as CSV")
        for line, row in enumerate(_rows(formulas[sheet.title]) if gaps else (), 1):
            for k, cell in enumerate(row):
                if cell.data_type == "f" and (line, k) in gaps:
                    raise InputError(
                        f"{path} cell {cell.coordinate}: a formula with no stored result; "
                        "open the workbook in a spreadsheet and save it again"
                    )
        yield sheet.title, text.getvalue()


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # Some writers declare too few rows.
    return sheet.iter_rows()


def _text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else str(value).replace("\n", " ").replace("\r", " ")
