"""SimPy's clock, divided into slots and each slot into stages."""

from collections.abc import Generator
from enum import IntEnum
from typing import Any

import simpy

Process = Generator[simpy.Event, Any, None]


class Stage(IntEnum):
    """Every process is through with one stage before any begins the next."""

    FLY = 0
    CAPTURE = 1
    DECIDE = 2
    BOUND = 3
    SETTLE = 4
    RECORD = 5


_TICKS_PER_SLOT = len(Stage)


class Clock:
    """The clock counts whole ticks, one for each stage, because sums of seconds would drift."""

    def __init__(self) -> None:
        self._environment = simpy.Environment()
        self._processes: list[simpy.Process] = []

    def start(self, process: Process) -> None:
        self._processes.append(self._environment.process(process))

    def at(self, slot: int, stage: Stage) -> simpy.Event:
        """The event that a process yields to wait for that stage."""
        return self._environment.timeout(_tick(slot, stage) - self._environment.now)

    def run_through(self, slot: int, stage: Stage) -> None:
        """Run to the end of that stage, or to the first exception.

        SimPy's own `run` would let the rest of the stage go ahead, even after Ctrl-C, and then
        raise a copy of the exception.
        """
        last_tick = _tick(slot, stage)
        while self._environment.peek() <= last_tick:
            self._environment.step()
            for process in self._processes:
                if process.triggered and isinstance(process.value, BaseException):
                    raise process.value


def _tick(slot: int, stage: Stage) -> int:
    return slot * _TICKS_PER_SLOT + stage
