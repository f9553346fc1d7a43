"""The machine that a simulation runs on: its load, and the simulator's processes."""

import os
import signal
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from symform_ros.scenario.model import Scenario

_SAMPLE_PERIOD = 1.0  # s
_SATURATED = 0.1  # the share of the time that is idle


def simulator_names(scenario: Scenario, backend: str) -> list[str]:
    """Return the processes that keep simulated time: one world, or with SIH one per drone."""
    return ["gazebo"] if backend == "gazebo" else [f"{d.file_name}.px4" for d in scenario.drones]


class Load:
    """Whether the cores have had any time to spare."""

    def __init__(self) -> None:
        self._sampled, self._idle, self._total = 0.0, 0, 0
        self.saturated = False

    def sample(self, wall: float) -> None:
        """Look again, if it is time to."""
        if wall - self._sampled < _SAMPLE_PERIOD:
            return
        cores = {f"cpu{core}" for core in os.sched_getaffinity(0)}
        rows = [line.split() for line in Path("/proc/stat").read_text().splitlines()]
        counts = [list(map(int, row[1:9])) for row in rows if row[0] in cores]
        idle, total = sum(row[3] + row[4] for row in counts), sum(map(sum, counts))
        self.saturated = idle - self._idle < _SATURATED * (total - self._total)
        self._sampled, self._idle, self._total = wall, idle, total


class Brakes:
    """Suspends and resumes simulators.

    Gazebo's own pause takes a second to call, and SIH has none. A signal acts at once, and
    neither simulator tries to make up the time afterwards.
    """

    def __init__(self, pid_files: Sequence[Path]) -> None:
        self._groups = [int(path.read_text()) for path in pid_files]
        self._applied = [False] * len(self._groups)

    def apply(self, waiting: Sequence[bool]) -> None:
        """Suspend the simulators that are `waiting`, and let the rest run."""
        for group, wanted, applied in zip(self._groups, waiting, self._applied, strict=True):
            if wanted != applied:
                with suppress(ProcessLookupError):
                    os.killpg(group, signal.SIGSTOP if wanted else signal.SIGCONT)
        self._applied = list(waiting)

    def release(self) -> None:
        """Let them all run."""
        self.apply([False] * len(self._groups))
