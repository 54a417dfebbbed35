"""This module defines the kinds of value that a scenario's keys take, and the base of its
tables.
"""

import re
from datetime import UTC, date, datetime, time
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, Strict

from stnsim import limits
from stnsim.text.values import angle_deg, instant

Location = tuple[int | str, ...]


class KeyFault(ValueError):
    """A fault that a table's own check finds in one of its keys. It lets the line be named."""

    def __init__(self, location: Location, cause: str) -> None:
        super().__init__(cause)
        self.location = location


def within(low: float, high: float, hint: str = "") -> AfterValidator:
    """Return a validator that refuses a value outside the range, and adds `hint` to its message."""

    def check(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"{value:g} is outside {low:g}..{high:g}{hint}")
        return value

    return AfterValidator(check)


def _typed_angle(hemispheres: str) -> BeforeValidator:
    """Return a validator that also takes an angle written as text, such as "69.66°N"."""
    return BeforeValidator(lambda v: angle_deg(v, hemispheres) if isinstance(v, str) else v)


def utc(value: object) -> datetime:
    """Convert a date, or text that spells one, to UTC. It must lie within the space age."""
    moment = instant(value.isoformat() if isinstance(value, date) else value)
    if not 1957 <= moment.year < 2200:
        raise ValueError(f"the year {moment.year} is outside 1957..2199")
    return moment.astimezone(UTC)


def _hours(value: object) -> object:
    """Convert a time of day such as "10:30" or "1:30 PM" to hours. Numbers are left as they are."""
    if not isinstance(value, str | time):
        return value
    pattern = r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?([AP]M)?"
    found = re.fullmatch(pattern, str(value).strip().upper())
    if not found or (found[4] and int(found[1]) > 12):
        raise ValueError(
            f'should be hours such as 10.5 or a time such as "10:30", not {value!r:.60}'
        )
    hour = int(found[1])
    if found[4]:
        hour = hour % 12 + (12 if found[4] == "PM" else 0)
    return hour + int(found[2]) / 60 + float(found[3] or 0) / 3600


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError(f"{text[:40]!r} holds a control character")
    return text


def _printable_lines(text: str) -> str:
    _printable(text.replace("\n", " ").replace("\t", " "))
    return text


Whole = Annotated[int, BeforeValidator(_whole)]
Amount = Annotated[float, Field(ge=0), within(0, limits.QUANTITY)]
Positive = Annotated[float, Field(gt=0), within(1 / limits.QUANTITY, limits.QUANTITY)]
Storage = Annotated[float, Field(ge=0, allow_inf_nan=True)]
Share = Annotated[float, within(0, 1)]
Count = Annotated[Whole, Field(ge=0, le=limits.SATELLITES)]
Name = Annotated[str, Field(max_length=1000), AfterValidator(_printable)]
Prose = Annotated[str, Field(max_length=10_000), AfterValidator(_printable_lines)]
Latitude = Annotated[
    float, _typed_angle("NS"), within(-90, 90, "; are latitude and longitude swapped?")
]
Longitude = Annotated[float, _typed_angle("EW"), within(-180, 360)]
Mask = Annotated[float, within(0, 90)]
LocalTime = Annotated[float, BeforeValidator(_hours), within(0, 24)]
Topology = Literal["auto", "grid", "held", "nearest", "none"]
Label = str | int
Pair = Annotated[tuple[float, float], Strict(False)]
Listed = Strict(False)  # TOML gives lists; a frozen scenario keeps tuples.
Elevation = Annotated[float, within(-5, 90)]
"""From a mountain, the horizon lies below the horizontal."""


def _one_elevation_each(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    seen: dict[float, float] = {}
    for azimuth_deg, elevation_deg in points:
        if (other_deg := seen.setdefault(azimuth_deg % 360, elevation_deg)) != elevation_deg:
            raise ValueError(
                f"azimuth {azimuth_deg % 360:g}° has two elevations, "
                f"{other_deg:g}° and {elevation_deg:g}°"
            )
    return points


Skyline = Annotated[
    tuple[Annotated[tuple[Annotated[float, within(-180, 360)], Elevation], Listed], ...],
    Listed,
    Field(min_length=1, max_length=limits.MASK_POINTS),
    AfterValidator(_one_elevation_each),
]
"""A skyline is a list of pairs: an azimuth, clockwise from north, and the mask there."""


class Section(BaseModel):
    """A table of a scenario. It cannot be changed, and refuses keys that it does not know."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        defer_build=True,
        ser_json_inf_nan="constants",
    )
