"""This module finds the versions of the software that a run's results depend on."""

import platform
from functools import cache
from importlib.metadata import version

_LIBRARIES = ("stnsim", "numpy", "scipy", "highspy", "skyfield", "sgp4", "simpy", "h5py")


@cache
def library_versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES} | {"python": platform.python_version()}
