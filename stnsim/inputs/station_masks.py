"""This module reads a station's skyline, which is its elevation mask by azimuth.

A skyline is stored as points joined by straight lines. Files also give steps and level sectors,
which become pairs of points very close together.
"""

import json
import math
import re
from itertools import pairwise
from pathlib import Path
from typing import Any

from stnsim import limits
from stnsim.inputs.station_columns import columns_of
from stnsim.text import headings, units
from stnsim.text.files import check_nesting, read_text
from stnsim.text.values import angle_deg, excerpt

Piece = tuple[float, ...]
"""A piece is an azimuth and an elevation, or a sector's first and last azimuth and elevation."""
Point = tuple[float, float]

STK_MASK = r"BEGIN\s+AzElMask"
_STEP_DEG = 0.001
"""A step rises over this much azimuth, which a satellite crosses in milliseconds."""
_SEAM_DEG = 1.0
"""Sectors written as 0-89 and 90-179 are this far apart, and are meant to meet."""
_FULL_TURN_RAD = 6.3
"""This is 2π, with room for rounding."""
_NUMBER = r"[-−]?\d+(?:\.\d+)?"
_LABELLED = re.compile(
    rf"(?<![\d.])({_NUMBER})°?(?: ?(?:-|–|to|\.\.) ?({_NUMBER})°?)? ?[:=] ?"
    rf"({_NUMBER}(?:,\d+(?=[ ;|]|$))?)°?"
)
_EXPECTED = (
    "expected pairs of an azimuth and an elevation, as in 0:10 90:25, or sectors, as in 0-90:10"
)


def is_skyline(cell: object) -> bool:
    """Whether a cell under a mask's heading holds a skyline, and not one angle."""
    if isinstance(cell, str):
        return cell.lstrip().startswith(("[", "{", "(")) or len(_LABELLED.findall(cell)) > 1
    return isinstance(cell, list | dict)


def pieces_of(cell: Any, factor: float | None) -> list[Piece]:
    """Parse a skyline held in one cell. `factor` is the size of its unit, if that is named."""
    if isinstance(cell, str):
        cell = _split_text(cell.strip())
    if isinstance(cell, dict):
        if all(isinstance(value, list) for value in cell.values()):  # One list for each angle.
            if len(set(map(len, cell.values()))) != 1:
                raise ValueError("the lists of azimuths and of elevations differ in length")
            cell = [dict(zip(cell, row, strict=True)) for row in zip(*cell.values(), strict=True)]
        else:
            cell = [list(pair) for pair in cell.items()]
    if not isinstance(cell, list) or len(cell) > limits.MASK_POINTS:
        raise ValueError(f"{_EXPECTED}, and at most {limits.MASK_POINTS:,} of them")
    return [_piece(item, factor) for item in cell]


def _split_text(text: str) -> Any:
    if re.match(r'\[\s*[\[{]|\{\s*"', text):
        check_nesting(Path("a skyline"), text)
        return json.loads(text)
    if _LABELLED.search(text):
        if re.search(r"[^\s,;|(){}\[\]]", _LABELLED.sub("", text)):
            raise ValueError(f"'{excerpt(text)}': {_EXPECTED}")
        return [[angle for angle in found if angle] for found in _LABELLED.findall(text)]
    groups = [re.findall(r"[^\s,/(\[\]]+", group) for group in re.split("[;|)]", text)]
    groups = [group for group in groups if group]
    if len(groups) == 1:  # Nothing but their order pairs the numbers.
        return [groups[0][k : k + 2] for k in range(0, len(groups[0]), 2)]
    if any(len(group) != 2 for group in groups):  # A third number may be a decimal comma's.
        raise ValueError(f"'{excerpt(text)}': {_EXPECTED}")
    return groups


def _piece(item: Any, factor: float | None) -> Piece:
    if isinstance(item, list) and len(item) in (2, 3):
        return tuple(_in_deg(angle, factor) for angle in item)
    if not isinstance(item, dict):
        raise ValueError(_EXPECTED)
    ends = ("from", "to", "start", "end")
    cells = {f"az {k}" if headings.plain(k) in ends else k: v for k, v in item.items()}
    columns = columns_of(list(cells))
    angles = {one.field: _in_deg(cells[k], one.factor or factor) for k, one in columns.items()}
    order = [f for f in ("azimuth_deg", "end_azimuth_deg", "skyline_deg") if f in angles]
    if len(order) != len(cells) or not order:
        raise ValueError(f"{_EXPECTED}, but a point has {excerpt(', '.join(item))}")
    return tuple(angles[field] for field in order)


def _in_deg(cell: object, factor: float | None) -> float:
    if factor in (None, 1.0) and "rad" not in str(cell):
        return angle_deg(cell)
    # 2π, once rounded, may be a little more than a full turn.
    return min(units.measure(cell, "angle", factor, "."), 360.0)


def read_stk_mask(path: Path, notes: list[str]) -> list[Piece]:
    """Read an azimuth-elevation mask file of STK (.aem), whose angles are in degrees."""
    text = read_text(path, notes, most_bytes=limits.SCENARIO_BYTES)
    parts = re.split(r"(?:BEGIN|END)\s+AzElMaskData", text, flags=re.IGNORECASE)
    if len(parts) != 3:
        raise ValueError(f"{path} is not an STK mask file with one block of AzElMaskData")
    rows = [line.partition("#")[0].split() for line in parts[1].split("\n")]
    if any(len(row) not in (0, 2) for row in rows):
        raise ValueError(f"{path}: each line of the mask must be an azimuth and an elevation")
    return pieces_of([row for row in rows if row], None)


def skyline(pieces: list[Piece], floor_deg: float | None) -> list[Point]:
    """Join pieces into points. Between sectors the mask is `floor_deg`, the station's own."""
    if len(set(map(len, pieces))) != 1 or len(pieces) > limits.MASK_POINTS:
        raise ValueError(f"give 1 to {limits.MASK_POINTS:,} points, or sectors, but not both")
    azimuths_deg = [azimuth for piece in pieces for azimuth in piece[:-1]]
    if len(set(azimuths_deg)) > 1 and max(map(abs, azimuths_deg)) <= _FULL_TURN_RAD:
        raise ValueError(
            f"its azimuths end at {max(azimuths_deg):g}, so they may be radians; name the unit in "
            "the heading, as in horizon_mask_rad or azimuth_rad, or give degrees all the way round"
        )
    if len(pieces[0]) == 2:
        return _with_steps([(azimuth, elevation) for azimuth, elevation in pieces])
    return _with_steps(_outline(pieces, floor_deg))


def _outline(sectors: list[Piece], floor_deg: float | None) -> list[Point]:
    """The corners of sectors that run clockwise. Where sectors overlap, the highest counts."""
    if any(first == last or abs(last - first) > 360 for first, last, _ in sectors):
        raise ValueError("a sector must span more than 0° of azimuth, and at most 360°")
    edges_deg = sorted({0.0, 360.0, *(edge % 360 for sector in sectors for edge in sector[:2])})
    points = []
    for start_deg, end_deg in pairwise(edges_deg):
        middle_deg = (start_deg + end_deg) / 2
        covering = [
            elevation
            for first, last, elevation in sectors
            if (middle_deg - first) % 360 < ((last - first) % 360 or 360)
        ]
        if not covering and end_deg - start_deg <= _SEAM_DEG:
            continue
        level_deg = max(covering, default=floor_deg)
        if level_deg is None:
            raise ValueError(
                f"no sector covers the azimuths from {start_deg:g}° to {end_deg:g}°; add one, or "
                "give the station a min_elevation_deg"
            )
        points += [(start_deg, level_deg), (end_deg, level_deg)]
    return points


def _with_steps(points: list[Point]) -> list[Point]:
    """Where neighbours give one azimuth two elevations, move the first back to make a step."""
    if len({azimuth for azimuth, _ in points}) < 2:
        return points
    turns = [math.copysign(1, b[0] - a[0]) for a, b in pairwise(points) if a[0] != b[0]]
    step_deg = _STEP_DEG if sum(turns) >= 0 else -_STEP_DEG
    stepped = []
    for k, (azimuth, elevation) in enumerate(points):
        # Two are looked at, since a last point at 360° may repeat the foot of a step at 0°.
        for ahead in (1, 2):
            next_azimuth, next_elevation = points[(k + ahead) % len(points)]
            if (next_azimuth - azimuth) % 360:
                break
            if next_elevation != elevation:
                azimuth = (azimuth - step_deg) % 360
                break
        stepped.append((azimuth, elevation))
    return stepped
