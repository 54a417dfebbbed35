"""Element files of any format, told apart by their content."""

from pathlib import Path

from stnsim import limits
from stnsim.errors import InputError
from stnsim.inputs.omm import read_omm
from stnsim.inputs.records import Elements
from stnsim.inputs.tle import ELEMENT_LINE, read_tle
from stnsim.text.files import read_text


def read_elements(path: Path, notes: list[str], encoding: str | None = None) -> list[Elements]:
    """Every element set, in file order."""
    text = read_text(path, notes, encoding)
    if text.count("\n") > 60 * limits.SATELLITES:
        raise InputError(f"{path}: too long for the limit of {limits.SATELLITES:,} satellites")
    found = read_omm(path, text)
    if found is None and ELEMENT_LINE.search(text):
        found = read_tle(path, text)
    if not found:
        opening = " ".join(text[:500].split())[:80]
        raise InputError(
            f"{path} line 1: no TLE or OMM elements; is this a saved error page? "
            f"It begins: {opening}"
        )
    return found


def nearest_sets(sets: list[Elements], epoch_days: float) -> list[Elements]:
    """One set for each object, the nearest in time, where the object first appears.

    Hand-made files give many orbits one number. Sets of one number and one epoch that differ
    cannot be one object's history, so they all stay.
    """
    histories: dict[int, dict[float, list[Elements]]] = {}
    for one in sets:
        histories.setdefault(one.catalogue_number, {}).setdefault(one.epoch_days, []).append(one)
    shared = {-1} | {
        number
        for number, history in histories.items()
        if any(_far_apart(same_epoch) for same_epoch in history.values())
    }
    kept: dict[object, Elements] = {}
    for one in sets:
        key = one if one.catalogue_number in shared else one.catalogue_number
        if key not in kept or abs(one.epoch_days - epoch_days) <= abs(
            kept[key].epoch_days - epoch_days
        ):
            kept[key] = one
    return list(kept.values())


def _far_apart(sets: list[Elements]) -> bool:
    """Catalogues reissue a set with small corrections; another satellite is somewhere else."""
    places = [(one.raan_deg, one.perigee_deg + one.mean_anomaly_deg) for one in sets]
    return any(
        abs((angle - first + 180) % 360 - 180) > 0.5
        for place in places[1:]
        for angle, first in zip(place, places[0], strict=True)
    )
