"""This module groups element sets by the object that they describe.

A catalogue number alone does not identify an object, because some numbers are placeholders.
Names and orbits are therefore compared as well.
"""

import math
import re

from stnsim.inputs.records import Elements

_LARGEST_MANOEUVRE_DEG = 30
"""A larger change of inclination costs so much fuel that it is taken to mean another object."""

_CANDIDATES = 50
"""How many objects of one number a set is compared with, which keeps the work linear."""


def histories(sets: list[Elements], start_days: float) -> list[list[Elements]]:
    """Each object's sets from the one nearest the start onwards, in order of first appearance."""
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
    return [_onwards([sets[k] for k in one], start_days) for one in sorted(objects, key=min)]


def _onwards(history: list[Elements], start_days: float) -> list[Elements]:
    """Return the element set whose epoch is nearest the start, and those that follow it."""
    history = list({one.epoch_days: one for one in history}.values())  # A reissue replaces a set.
    nearest = min(reversed(history), key=lambda one: abs(one.epoch_days - start_days))
    return history[history.index(nearest) :]


def _is_placeholder(one: Elements) -> bool:
    return one.catalogue_number <= 0 or one.catalogue_number in (99999, 999999999)


def _stem(one: Elements) -> str:
    """Return the name in lower case, without a closing tag such as [Segment 02]."""
    return re.sub(r"\s*\[[^][]*\]$", "", one.name).casefold()


def _continues(old: Elements, new: Elements) -> bool:
    """Tell whether the new element set can describe the same object as the old one."""
    days = new.epoch_days - old.epoch_days
    if not days and old.catalogue_number < 0:
        return old == new
    tilt_deg = abs(new.inclination_deg - old.inclination_deg)
    is_named_alike = _stem(old) == _stem(new) and not _is_placeholder(old)
    # A catalogued object may manoeuvre freely. Numbers from 70000 to 99999 are never catalogued.
    if days and is_named_alike and not 70000 <= old.catalogue_number <= 99999:
        return tilt_deg < _LARGEST_MANOEUVRE_DEG
    motion = (old.mean_motion_rev_per_day + new.mean_motion_rev_per_day) / 2
    # The Earth's bulge turns the plane; a surface-grazing orbit makes 17.04 turns a day.
    drift_deg = -9.964 * days * (motion / 17.04) ** (7 / 3) / (1 - old.eccentricity**2) ** 2
    node_deg = new.raan_deg - old.raan_deg
    tilt_rad = math.radians(old.inclination_deg)
    plane_deg = _apart_deg(node_deg - drift_deg * math.cos(tilt_rad)) * math.sin(tilt_rad)
    phase_deg = _apart_deg(
        (new.perigee_deg + new.mean_anomaly_deg - old.perigee_deg - old.mean_anomaly_deg)
        + node_deg * math.cos(tilt_rad)
        - 360 * motion * days
    )
    return (
        max(tilt_deg, plane_deg) <= 0.5 + 0.5 * days
        and abs(new.mean_motion_rev_per_day / motion - 1) <= 0.002 + 0.005 * days
        and abs(new.eccentricity - old.eccentricity) <= 0.01 + 0.005 * days
        and (phase_deg <= 0.5 + 15 * days + days**2 or (is_named_alike and days > 1))
    )


def _apart_deg(angle_deg: float) -> float:
    return abs((angle_deg + 180) % 360 - 180)
