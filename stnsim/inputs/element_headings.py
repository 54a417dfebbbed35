"""This module tells which key of an Orbit Mean-Elements Message (OMM) a heading stands for.

A heading stands for a key only if every word, sign and unit of it is understood. Thus neither
`altitude_error` nor `inclination (%)` sets a value.
"""

import re
from collections.abc import Iterable
from functools import lru_cache

from stnsim.errors import listing
from stnsim.text import headings, units
from stnsim.text.values import excerpt

MEASURES: dict[str, tuple[str, units.Quantity]] = {
    "MEAN_MOTION": ("mean motion", "motion"),
    "SEMI_MAJOR_AXIS": ("semi ?major( axis)?|sma|a", "length"),
    "ALTITUDE": ("altitude|alt|height", "length"),
    "INCLINATION": ("inclination|incl?|i", "angle"),
    "RA_OF_ASC_NODE": (
        "raan|(ra|right ascension)( of)?( the)? asc(ending)? node|right ascension",
        "angle",
    ),
    "ARG_OF_PERICENTER": ("arg(ument)?( of)? ?peri(gee|center|centre|apsis)?|aop|argp", "angle"),
    "MEAN_ANOMALY": ("mean anom(aly)?|ma", "angle"),
    "TRUE_ANOMALY": ("true anom(aly)?|ta|nu", "angle"),
}
_OTHERS = {
    "OBJECT_NAME": "name|(satellite|sat|spacecraft)( name)?",
    "NORAD_CAT_ID": "norad( id)?|catalog(ue)? number",
    "EPOCH": "epoch( utcg?)?",
    "ECCENTRICITY": "ecc|e",
    "REF_FRAME": "(ref(erence)? |coordinate )?frame|coord(inate)? sys(tem)?",
    "CENTER_NAME": "cent(er|re) name|central body",
    "TIME_SYSTEM": "time ?(system|scale)",
    "BSTAR": "b ?star( drag)?( term)?( 1 (er|earth radi(i|us)))?",
}
ORBIT_KEYS = {*MEASURES, "EPOCH", "ECCENTRICITY"}

_STANDARD_KEYS = re.compile(
    "CCSDS_OMM_VERS|COMMENT|CREATION_DATE|ORIGINATOR|OBJECT_(ID|TYPE)|MEAN_ELEMENT_THEORY|GM"
    "|(EPHEMERIS|CLASSIFICATION)_TYPE|ELEMENT_SET_NO|REV_AT_EPOCH|MEAN_MOTION_D?DOT"
    "|PERIOD|APOAPSIS|PERIAPSIS|RCS_SIZE|COUNTRY_CODE|(LAUNCH|DECAY)_DATE|SITE|FILE|GP_ID"
    "|(TLE|LINE|TLE_LINE)_?[012]"
)
"""CelesTrak and Space-Track write these keys too. Those that SGP4 does not need get no note."""


@lru_cache(maxsize=1000)
def key_and_unit(heading: str) -> tuple[str, float | None]:
    """Return the key that a heading stands for, and the factor of the unit that it names.

    A heading that is not understood is returned in the style of a key, in capitals.
    """
    text = headings.plain(re.sub(r"(?i)\bb ?\*", "bstar ", heading))
    for key, (pattern, quantity) in MEASURES.items():
        if found := re.fullmatch(f"(?:{pattern})(?: in)?(?P<unit>( [a-z]+)*)", text):
            factor = units.factor(found["unit"], quantity)
            if factor or not found["unit"]:
                return key, factor
    known = (key for key, pattern in _OTHERS.items() if re.fullmatch(pattern, text))
    return next(known, text.replace(" ", "_").upper()), None


def is_known(heading: str) -> bool:
    key = key_and_unit(heading)[0]
    return not key or key in MEASURES or key in _OTHERS or bool(_STANDARD_KEYS.fullmatch(key))


def unknown_headings(given: Iterable[str]) -> str:
    """Return the tail of a message about a missing value, which one of these may be meant for."""
    unknown = [f"'{excerpt(heading)}'" for heading in given if not is_known(heading)]
    if not unknown:
        return ""
    tail = f"; not understood: {listing(unknown)}"
    if any(re.match(r"'(time|date)\b", heading, re.IGNORECASE) for heading in unknown):
        # Were its time taken for an epoch, each row of such a report might fly as a satellite.
        tail += (
            ". If this is a report of elements over time, such as STK's, keep one row for each "
            "satellite and head its time 'epoch'"
        )
    return tail
