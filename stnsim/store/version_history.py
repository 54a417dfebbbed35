"""This module adds to the library versions that an unfinished run lists in its head.

A run may be resumed after an upgrade, or be computed in part by a cluster's workers. Each library
then lists all its versions between commas, and the last is that of the process that wrote last.
"""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path

from stnsim.store import codec
from stnsim.store.checkpoints import Checkpoints

OtherVersions = Mapping[str, Mapping[str, str]]
"""The versions in which a cluster's workers differ, under the note that tells of them."""
_SEPARATOR = ", "


def add_own_versions(checkpoints: Checkpoints, run_path: Path) -> None:
    """Record this process's versions, with a note, if the run was last written under others."""
    attributes, inputs = checkpoints.read_head()
    versions, changes = json.loads(attributes["versions"]), []
    for name, now in codec.library_versions().items():
        before = versions.get(name, now)
        if now != before.split(_SEPARATOR)[-1]:
            changes.append(f"{name} {now} after {before}")
            versions[name] = before + _SEPARATOR + now
    if changes:
        message = (
            f"resumed at slot {checkpoints.saved_slots():,} under other versions "
            f"({'; '.join(changes)}), so it may differ from an unbroken run"
        )
        warnings.warn(f"{run_path} is {message}", stacklevel=2)
        notes = [*json.loads(attributes["notes"]), f"the run was {message}"]
        changed = {"versions": json.dumps(versions), "notes": json.dumps(notes)}
        checkpoints.write_head(attributes | changed, inputs)


def add_worker_versions(checkpoints: Checkpoints, other_versions: OtherVersions) -> None:
    """Record the versions of a cluster's workers and their notes, unless that is done already."""
    for note, found in other_versions.items():
        attributes, inputs = checkpoints.read_head()
        versions, notes = json.loads(attributes["versions"]), json.loads(attributes["notes"])
        if note in notes:
            continue
        for name, version in found.items():
            listed = versions.get(name, version).split(_SEPARATOR)
            versions[name] = _SEPARATOR.join(listed if version in listed else [version, *listed])
        changed = {"versions": json.dumps(versions), "notes": json.dumps([*notes, note])}
        checkpoints.write_head(attributes | changed, inputs)
