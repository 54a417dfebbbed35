"""Tasks as tables: those that a slot creates, and the codes in which their fates are recorded."""

from typing import NamedTuple

from stnsim.arrays import Floats, Ints

OUTCOMES = ("done", "expired", "overflow", "discarded", "unfinished")
DONE, EXPIRED, OVERFLOW, DISCARDED, UNFINISHED = range(len(OUTCOMES))

SERVERS = ("processor", "isl", "downlink", "station")
"""The kinds of server. The last is the computer behind a station, where that is limited."""
PROCESSOR, ISL, DOWNLINK, STATION = range(len(SERVERS))

SERVICE_ENDS = ("finished", "goes on", "cut")
"""A service is recorded slot by slot. One that goes on past its slot has another row in the
next."""
FINISHED, GOES_ON, CUT = range(len(SERVICE_ENDS))

LIGHT_KM_PER_S = 299_792.458


class NewTasks(NamedTuple):
    """The tasks that are created in one slot, in the order of their creation."""

    task_index: Ints
    """Each task's number in the whole run."""
    workload: Ints
    source: Ints
    created_s: Floats
    """In seconds from the start of the run."""
    size_gbit: Floats
    largest_gbit: float
    """The largest task of the run up to the end of this slot."""
