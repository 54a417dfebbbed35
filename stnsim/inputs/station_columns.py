"""This module interprets the headings of a station file, and the values under them."""

import re
from typing import Any, NamedTuple

from stnsim.errors import listing
from stnsim.text import tables, units
from stnsim.text.values import angle_deg, excerpt, number

_OWN = "((station|site|gs) )?"
_MASK = (
    r"(min|minimum|lowest) ?(el|elev|elevation|horizon)( angle| mask)?|(el|elev|elevation|horizon) "
    r"(min|minimum|mask|angle|cutoff|cut off|limit|elevation)( angle)?"
    r"|(mask|horizon|cutoff|cut off)( angle| elevation| el)?|elmask"
)
_FIELDS = {
    "name": r"((ground ?)?station|site|gs|city|location|gateway)? ?name|"
    r"(ground ?)?station|site|city|location|gateway|label|title",
    "id": r"((ground ?)?station|site|gs)? ?(id|code)",
    "description": r"description",
    "mask_by_azimuth": r"mask by azimuth|(horizon|az ?el) (profile|table)|az ?el mask|skyline",
    "latitude_deg": r"((station|site|gs|geodetic) )?(latitude|lat)",
    "longitude_deg": r"((station|site|gs|geodetic) )?(longitude|long|lon|lng)",
    "azimuth_deg": r"(mask |horizon )?(azimuth|azim|azi|az|bearing)",
    "min_elevation_deg": _MASK,
    "height_m": _OWN + r"(height|altitude|alt|elevation|elev|el)",
    "rate_gbps": r"((max|peak) )?(((data|link|downlink|bit) ?)*rate|downlink|throughput)",
    "compute_gbps": r"compute",
    "antennas": r"((n|num|number|no)( of)? )?antennas|antenna count",
    "cloud_probability": r"cloud probability( percent| pct)?",
}
_QUANTITIES: dict[str, units.Quantity] = {
    "latitude_deg": "angle",
    "longitude_deg": "angle",
    "azimuth_deg": "angle",
    "min_elevation_deg": "angle",
    "height_m": "length",
    "rate_gbps": "rate",
    "compute_gbps": "rate",
}
HEMISPHERES = {"latitude_deg": ("north", "south"), "longitude_deg": ("east", "west")}
_FILLERS = "in|positive|decimal|wgs|84|wgs84|above|mean|sea|level|a?m?sl|max|speed|capacity|rate"
_OTHER_MATTERS = (
    r"names?|freq(uency)?|[kmg]? ?hz|d ?b\w?|band|source|type|notes?|error|accuracy|id|mode"
    r"|modulation|polari[sz]ation|date|term|low|high"
)
_PARTS = {
    "hemisphere": "hem|hemi|hemisphere|dir|direction|ref|n ?s|e ?w",
    "minutes": "min|mins|minutes?",
    "seconds": "sec|secs|seconds?",
    "unit": "units?|uom",
}
_MOST_BARE_GBPS = 1000
_BLANK = ("", "n/a", "na", "-", "null", "none")


class Column(NamedTuple):
    """What a heading means: the field of a station that its cells set, and how to read them."""

    field: str
    factor: float | None = None
    """This is the size of the unit that the heading names, if it names one."""
    sign: float = 1.0
    part: str = "value"
    """A column that completes another, as minutes complete degrees, has its key in `_PARTS`."""
    azimuth_deg: float | None = None
    """A column such as mask_90 gives the mask at this one azimuth."""


def is_header(cells: list[str]) -> bool:
    texts = [" ".join(tables.words(cell)) for cell in cells]
    found = [
        {k for k, text in enumerate(texts) if re.match(f"(?:{_FIELDS[field]})( |$)", text)}
        for field in HEMISPHERES
    ]
    return all(found)


def is_blank(cell: object) -> bool:
    return str(cell).strip().lower() in _BLANK


def columns_of(headings: list[str]) -> dict[str, Column]:
    """Interpret the headings of a file. One that sets no value is left out of the result."""
    found: dict[str, Column] = {}
    before: Column | None = None
    for heading in headings:
        before = column_of(heading) or _companion(heading, before)
        if before:
            found[heading] = before
    if any(column.field == "azimuth_deg" for column in found.values()):
        # Beside an azimuth, a bare elevation is an angle.
        for heading in found:
            if tables.words(heading) in (["el"], ["elev"], ["elevation"]) and not any(
                column.field == "min_elevation_deg" for column in found.values()
            ):
                found[heading] = Column("min_elevation_deg")
        if not any(column.field == "min_elevation_deg" for column in found.values()):
            found = {name: one for name, one in found.items() if one.field != "azimuth_deg"}
    return found


def _companion(heading: str, before: Column | None) -> Column | None:
    """Interpret a heading such as N/S or Unit, which completes the column `before` it."""
    text = " ".join(tables.words(heading))
    for field, (one, other) in HEMISPHERES.items():
        sides = f"{one}|{other}|{one[0]}|{other[0]}"
        if re.fullmatch(f"(hemisphere )?({sides})( or | )?({sides})( indicator)?", text):
            return Column(field, part="hemisphere")
    for part, pattern in _PARTS.items():
        if re.fullmatch(pattern, text) and before and before.field in _QUANTITIES:
            fits = before.field in HEMISPHERES or part == "unit"
            return Column(before.field, part=part) if fits else None
    if re.search(r"\bhemisphere\b", text):
        raise ValueError(f"column '{heading}' may be for either angle; head it N/S or E/W")
    return None


def column_of(heading: str) -> Column | None:
    cased = tables.cased_words(re.sub("°|º", " deg ", heading))
    text = " ".join(cased).lower()
    if found := re.fullmatch(rf"(?:(?:{_MASK}) ?(?:at |az )?|az ?)(?P<at>\d+)(?: deg)?", text):
        return Column("min_elevation_deg", azimuth_deg=float(found["at"]))
    for field, pattern in _FIELDS.items():
        if field not in _QUANTITIES:
            if re.fullmatch(pattern, text):
                return Column(field, 0.01 if re.search("%|percent|pct", heading.lower()) else None)
        elif found := re.fullmatch(f"(?:{pattern})(?P<rest>( .*)?)", text):
            return _measured(heading, field, cased[len(cased) - len(found["rest"].split()) :])
    return None


def _measured(heading: str, field: str, rest: list[str]) -> Column | None:
    """Interpret `rest`, the words that follow the name of a measured field in its heading."""
    for part, pattern in _PARTS.items():
        if re.fullmatch(pattern, " ".join(rest).lower()) and (
            field in HEMISPHERES or part == "unit"
        ):
            return Column(field, part=part)
    if any(re.fullmatch(_OTHER_MATTERS, word.lower()) for word in rest):
        return None
    sides = {
        word: k for k, side in enumerate(HEMISPHERES.get(field, ())) for word in (side, side[0])
    }
    sign = -1.0 if any(sides.get(word.lower()) for word in rest) else 1.0
    kept = [w for w in rest if w.lower() not in sides and not re.fullmatch(_FILLERS, w.lower())]
    if not kept:
        return Column(field, 1.0 if rest and rest[-1].lower().endswith("sl") else None, sign)
    unit, quantity = " ".join(dict.fromkeys(kept)), _QUANTITIES[field]
    if field == "height_m" and units.factor(unit, "angle"):
        if not heading.lower().lstrip().startswith("el"):
            raise ValueError(f"the height column '{heading}' is an angle")
        field, quantity = "min_elevation_deg", "angle"
    if factor := units.factor(unit, quantity):
        return Column(field, factor, sign)
    # One word may be a unit that is not known; so may anything that ends in a unit.
    if len(kept) == 1 or any(units.factor(" ".join(kept[k:]), quantity) for k in (-1, -2)):
        raise ValueError(
            f"column '{heading}': '{unit}' is not one of the units {units.EXAMPLES[quantity]}; "
            "rename the column to have it read or left out"
        )
    return None


def value_of(column: Column, parts: dict[str, Any], mark: str | None) -> Any:
    """Work out a field's value. `parts` holds its cell and its companions', by `Column.part`."""
    cell, field = parts["value"], column.field
    if field == "mask_by_azimuth" or (field == "min_elevation_deg" and isinstance(cell, list)):
        return _skyline(cell)
    if "unit" in parts:
        cell = f"{cell} {parts['unit']}"
    if field not in _QUANTITIES:
        percent = str(cell).endswith("%")
        value = number(str(cell).rstrip("%"), mark) * (0.01 if percent else column.factor or 1)
        return int(value) if field == "antennas" and value.is_integer() else value
    if field.endswith("_deg"):
        return _angle_deg(str(cell).strip(), column, parts)
    value = units.measure(cell, _QUANTITIES[field], column.factor, mark)
    is_bare = not column.factor and not units.split_unit(cell)[1]
    if field.endswith("gbps") and is_bare and value > _MOST_BARE_GBPS:
        raise ValueError(
            f"{value:g} is implausible in Gbit/s; name the unit in the heading, "
            f"as in {listing([field.replace('gbps', u) for u in ('bps', 'mbps', 'gbps')])}"
        )
    return value


def _angle_deg(text: str, column: Column, parts: dict[str, Any]) -> float:
    letters = "".join(side[0].upper() for side in HEMISPHERES.get(column.field, ()))
    if "minutes" in parts or "seconds" in parts:
        text = f"{text} {parts.get('minutes', 0)} {parts.get('seconds', '')}".strip()
    side = str(parts.get("hemisphere", "")).strip().upper()
    if side and not re.fullmatch("N(ORTH)?|S(OUTH)?|E(AST)?|W(EST)?", side):
        raise ValueError(f"'{excerpt(side)}' is not a hemisphere")
    if column.factor not in (None, 1.0) or re.search(r"rad|\de[-+]\d", text.lower()):
        text = f"{units.measure(text.replace(',', '.'), 'angle', column.factor, '.'):.12f}"
    own = re.search(r"^[NSEW]|(?<![A-Z])[NSEW](ORTH|OUTH|AST|EST)?$", text.upper())
    if side and not (own and own[0][0] == side[0]):
        # -33.2 beside S says south twice, not north.
        text = f"{text.lstrip('-−') if side[0] in 'SW' else text} {side}"
    return angle_deg(text, letters) * (1.0 if own or side else column.sign)


def _skyline(cell: Any) -> list[tuple[float, float]]:
    """Parse a skyline given as pairs, as objects, or as text such as 0:10 90:25."""
    if isinstance(cell, str):
        numbers = re.findall(r"[-−]?\d+(?:\.\d+)?", cell)
        cell = [numbers[k : k + 2] for k in range(0, len(numbers), 2)]
    points = []
    for point in cell if isinstance(cell, list) else [cell]:
        if isinstance(point, dict):
            point = [point[key] for key in sorted(point, key=lambda k: "az" not in k.lower())]
        if not isinstance(point, list) or len(point) != 2:
            raise ValueError("expected pairs of an azimuth and an elevation in degrees")
        points.append((angle_deg(point[0]), angle_deg(point[1])))
    return points
