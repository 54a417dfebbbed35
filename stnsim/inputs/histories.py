"""This module groups element sets by the object that they describe.

A catalogue number alone does not identify an object, because some numbers are placeholders.
Names and orbits are therefore compared as well.
"""

import math
import re
from typing import NamedTuple

from stnsim.inputs.records import NO_NUMBER, Elements

_LARGEST_MANOEUVRE_DEG = 30
"""A larger change of inclination costs so much fuel that it is taken to mean another object."""

_CANDIDATES = 50
"""How many objects of one number a set is compared with, which keeps the work linear."""

_PLACEHOLDERS = (NO_NUMBER, 0, 99999, 999999999)
"""Programs write these catalogue numbers for an object that has none."""

_ANALYST_NUMBERS = range(70000, 100000)
"""These numbers are never catalogued, but are lent to one object after another."""

_GRAZING_REV_PER_DAY = 17.04
_GRAZING_DRIFT_DEG_PER_DAY = -9.964
"""The Earth's bulge turns the node of an equatorial orbit at the surface at this rate."""


class _Tolerance(NamedTuple):
    """How far two element sets of one object may differ, given the days between their epochs.

    The values are generous, because drag and small manoeuvres must not split an object in two.
    """

    at_once: float
    per_day: float
    per_day_squared: float = 0.0

    def after(self, days: float) -> float:
        return self.at_once + self.per_day * days + self.per_day_squared * days**2


_PLANE_DEG = _Tolerance(0.5, 0.5)
_RELATIVE_MOTION = _Tolerance(0.002, 0.005)
_ECCENTRICITY = _Tolerance(0.01, 0.005)
_PHASE_DEG = _Tolerance(0.5, 15, 1)
_PHASE_HOLDS_DAYS = 1
"""After this time, an object that keeps its name may be anywhere along its orbit."""


def histories(sets: list[Elements], start_days: float) -> list[list[Elements]]:
    """Return a list of element sets for each object, in the order of the objects in the file.

    Each list begins with the set nearest the start, and goes on in order of time.
    """
    return [_onwards([sets[k] for k in one], start_days) for one in _objects(sets)]


def with_names(sets: list[Elements], prefix: str) -> list[Elements]:
    """Name the objects that have neither a name nor a number of their own: prefix-0 and so on."""
    unnamed = [
        index
        for index, one in enumerate(sets)
        if _is_placeholder(one) and one.name == str(one.catalogue_number)
    ]
    named = list(sets)
    for count, members in enumerate(_objects([sets[index] for index in unnamed])):
        for index in (unnamed[member] for member in members):
            named[index] = sets[index]._replace(name=f"{prefix}-{count}")
    return named


def _objects(sets: list[Elements]) -> list[list[int]]:
    """Return the indices of each object's sets, in order of time."""
    by_label: dict[tuple[int, str], list[int]] = {}
    for index, one in enumerate(sets):
        label = one.catalogue_number, _stem(one) if _is_placeholder(one) else ""
        by_label.setdefault(label, []).append(index)
    objects: list[list[int]] = []
    for indices in by_label.values():
        found: list[list[int]] = []
        for index in sorted(indices, key=lambda k: sets[k].epoch_days):
            for history in reversed(found[-_CANDIDATES:]):
                if _continues(sets[history[-1]], sets[index]):
                    history.append(index)
                    break
            else:
                found.append([index])
        objects += found
    return sorted(objects, key=min)


def _onwards(history: list[Elements], start_days: float) -> list[Elements]:
    """Return the element set whose epoch is nearest the start, and those that follow it."""
    history = list({one.epoch_days: one for one in history}.values())  # A reissue replaces a set.
    nearest = min(reversed(history), key=lambda one: abs(one.epoch_days - start_days))
    return history[history.index(nearest) :]


def _is_placeholder(one: Elements) -> bool:
    return one.catalogue_number in _PLACEHOLDERS


def _stem(one: Elements) -> str:
    """Return the name in lower case, without a closing tag such as [Segment 02]."""
    return re.sub(r"\s*\[[^][]*\]$", "", one.name).casefold()


def _continues(old: Elements, new: Elements) -> bool:
    """Tell whether the new element set can describe the same object as the old one."""
    days = new.epoch_days - old.epoch_days
    if not days and old.catalogue_number == NO_NUMBER:
        return old == new
    tilt_deg = abs(new.inclination_deg - old.inclination_deg)
    is_named_alike = _stem(old) == _stem(new) and not _is_placeholder(old)
    # A catalogued object may manoeuvre freely.
    if days and is_named_alike and old.catalogue_number not in _ANALYST_NUMBERS:
        return tilt_deg < _LARGEST_MANOEUVRE_DEG
    motion = (old.mean_motion_rev_per_day + new.mean_motion_rev_per_day) / 2
    # The node of a higher orbit drifts more slowly, by the first-order formula for J2.
    slowing = (motion / _GRAZING_REV_PER_DAY) ** (7 / 3) / (1 - old.eccentricity**2) ** 2
    drift_deg = _GRAZING_DRIFT_DEG_PER_DAY * slowing * days
    node_deg = new.raan_deg - old.raan_deg
    tilt_rad = math.radians(old.inclination_deg)
    plane_deg = _apart_deg(node_deg - drift_deg * math.cos(tilt_rad)) * math.sin(tilt_rad)
    phase_deg = _apart_deg(
        (new.perigee_deg + new.mean_anomaly_deg - old.perigee_deg - old.mean_anomaly_deg)
        + node_deg * math.cos(tilt_rad)
        - 360 * motion * days
    )
    return (
        max(tilt_deg, plane_deg) <= _PLANE_DEG.after(days)
        and abs(new.mean_motion_rev_per_day / motion - 1) <= _RELATIVE_MOTION.after(days)
        and abs(new.eccentricity - old.eccentricity) <= _ECCENTRICITY.after(days)
        and (phase_deg <= _PHASE_DEG.after(days) or (is_named_alike and days > _PHASE_HOLDS_DAYS))
    )


def _apart_deg(angle_deg: float) -> float:
    """Return the size of an angle the short way round, from 0° to 180°."""
    return abs((angle_deg + 180) % 360 - 180)
