"""This module builds one set of orbital elements from named fields.

The fields come from an Orbit Mean-Elements Message (OMM), or describe a planned orbit.
"""

import math
import re

from stnsim.errors import InputError
from stnsim.inputs.element_headings import MEASURES, is_known, key_and_unit, unknown_headings
from stnsim.inputs.records import DAY_S, NO_NUMBER, Elements, epoch_days
from stnsim.inputs.tle import check_theory
from stnsim.text import units
from stnsim.text.files import label
from stnsim.text.values import at, excerpt, instant, number

_LARGEST_AXIS_KM = 9e5
"""This is about the Earth's sphere of influence, beyond which the Sun governs an orbit."""

_REQUIRED_IF_GIVEN = {
    "CENTER_NAME": ["EARTH"],
    "REF_FRAME": ["TEME"],
    "TIME_SYSTEM": ["UTC"],
    "MEAN_ELEMENT_THEORY": ["SGP4", "SGP/SGP4", "SGP4/SDP4", "SDP4", "TLE"],
}
_OTHER_SYSTEMS = re.compile("J2000|EME2000|[GI]CRF|ITRF|ECEF|TAI|TDB", re.IGNORECASE)
"""These are the usual names of frames and time scales that SGP4 does not work in."""
_PREFERRED_TO = {
    "MEAN_MOTION": ("SEMI_MAJOR_AXIS", "ALTITUDE"),
    "SEMI_MAJOR_AXIS": ("ALTITUDE",),
    "MEAN_ANOMALY": ("TRUE_ANOMALY",),
}
_MU_KM3_S2 = 398600.8
_EARTH_RADIUS_KM = 6378.137


def is_planned(keys: set[str]) -> bool:
    """Tell whether the keys are those of Keplerian elements, as opposed to SGP4's own."""
    return "MEAN_MOTION" not in keys or not keys & {"BSTAR", "NORAD_CAT_ID", "CCSDS_OMM_VERS"}


def unused_headings(given: dict[str, str]) -> list[str]:
    """Return the headings whose values are not understood, or yield to another of their kind."""
    keys = {heading: key_and_unit(heading)[0] for heading, value in given.items() if value}
    passed_over = {key for first in keys.values() for key in _PREFERRED_TO.get(first, ())}
    if not is_planned(set(keys.values())):
        passed_over.discard("SEMI_MAJOR_AXIS")  # Space-Track derives it from the mean motion.
    return [heading for heading, key in keys.items() if key in passed_over or not is_known(heading)]


def from_fields(
    place: str, given: dict[str, str], day_first: bool | None, mark: str | None
) -> Elements:
    """Build an element set from values by heading. `place` names it in messages.

    `day_first` and `mark` tell how the file writes dates and decimals, where it shows that.
    """
    fields: dict[str, str] = {}
    factors: dict[str, float | None] = {}
    for heading, value in given.items():
        key, factors[key] = key_and_unit(heading)
        if fields.setdefault(key, value) != value and is_known(heading):
            raise InputError(f"{place}: {key} is given twice")
    for key, allowed in _REQUIRED_IF_GIVEN.items():
        if fields.get(key) and fields[key].upper() not in allowed:
            raise InputError(
                f"{place}: {key} is {excerpt(fields[key])}, but SGP4 needs {allowed[0]}"
            )

    def require(key: str) -> None:
        if not fields.get(key):
            tail = "" if key in fields else unknown_headings(k for k in given if given[k])
            if key == "MEAN_MOTION" and key not in fields:
                tail = f", and so are a semi-major axis and an altitude{tail}"
            raise InputError(f"{place}: {key} is missing{tail}")

    def value_of(key: str) -> float:
        require(key)
        with at(f"{place}, {key}"):
            if key not in MEASURES:
                return number(re.sub(r"\[[^][]*\]$", "", fields[key]).replace(",", "."))
            if (quantity := MEASURES[key][1]) == "length":
                return units.measure(fields[key], quantity, factors[key], mark, 1000.0) / 1000
            # An angle or a mean motion has no thousands, so a comma must be the decimal mark.
            return units.measure(fields[key].replace(",", "."), quantity, factors[key], ".")

    with at(place):
        check_theory(fields.get("EPHEMERIS_TYPE", ""))
    require("EPOCH")
    # Without a drag term an orbit flies all the same, so a mistyped one would go unnoticed.
    if "BSTAR" not in fields and any(re.search(r"(^|_)B_?STAR", key) for key in fields):
        require("BSTAR")
    planned = is_planned(set(fields))
    if planned:
        _check_unknown_fields(place, given)
    with at(f"{place}, EPOCH"):
        if ":" not in fields["EPOCH"] and not planned:
            raise ValueError(f"'{excerpt(fields['EPOCH'])}' has no time of day")
        epoch = instant(fields["EPOCH"], day_first)
    with at(f"{place}, NORAD_CAT_ID"):
        catalogue = int(number(fields.get("NORAD_CAT_ID") or NO_NUMBER, "."))
    name = fields.get("OBJECT_NAME") or fields.get("OBJECT_ID") or str(catalogue)
    with at(place):
        eccentricity = value_of("ECCENTRICITY")
        if "MEAN_MOTION" in fields or not fields.keys() & {"SEMI_MAJOR_AXIS", "ALTITUDE"}:
            motion = value_of("MEAN_MOTION")
        elif "SEMI_MAJOR_AXIS" in fields:
            motion = _motion(value_of("SEMI_MAJOR_AXIS"))
        else:
            motion = _motion(value_of("ALTITUDE") + _EARTH_RADIUS_KM)
        if "TRUE_ANOMALY" in fields and not fields.get("MEAN_ANOMALY"):
            anomaly_deg = _mean_anomaly_deg(value_of("TRUE_ANOMALY"), eccentricity)
        else:
            anomaly_deg = value_of("MEAN_ANOMALY")
        return Elements(
            label(name),
            catalogue,
            epoch_days(epoch),
            motion,
            eccentricity,
            value_of("INCLINATION"),
            value_of("RA_OF_ASC_NODE"),
            value_of("ARG_OF_PERICENTER"),
            anomaly_deg,
            0.0 if planned and not fields.get("BSTAR") else value_of("BSTAR"),
        ).checked()


def _check_unknown_fields(place: str, given: dict[str, str]) -> None:
    """Refuse a field whose heading is not understood, if its value shows that it matters."""
    for heading, value in given.items():
        if _OTHER_SYSTEMS.fullmatch(value) and not is_known(heading):
            raise InputError(
                f"{place}: '{excerpt(heading)}' is {value}, but SGP4 needs TEME and UTC"
            )


def _motion(axis_km: float) -> float:
    """Return the revolutions a day that Kepler's third law gives for a semi-major axis."""
    if not _EARTH_RADIUS_KM < axis_km < _LARGEST_AXIS_KM:
        raise ValueError(
            f"a semi-major axis of {axis_km:g} km is no orbit of the Earth; "
            "is it an altitude, or in another unit?"
        )
    return math.sqrt(_MU_KM3_S2 / axis_km**3) * DAY_S / math.tau


def _mean_anomaly_deg(true_deg: float, eccentricity: float) -> float:
    if not 0 <= eccentricity < 1:
        raise ValueError(f"eccentricity {eccentricity:g} is outside 0..1")
    true = math.radians(true_deg)
    sine = math.sqrt(1 - eccentricity**2) * math.sin(true)
    eccentric = math.atan2(sine, eccentricity + math.cos(true))
    return math.degrees(eccentric - eccentricity * math.sin(eccentric)) % 360
