"""The clocks of the simulated computers. The ground station's is the simulation's own time."""

import random
from dataclasses import dataclass

from symform_ros.flight._transport import LinearClock
from symform_ros.scenario.model import Scenario

_MAX_OFFSET = 1000.0  # s
_MAX_DRIFT = 1e-4  # s/s, as of a cheap crystal


@dataclass(frozen=True)
class Clock(LinearClock):
    """A clock that never steps. A clock_step fault adds to the stamps that are taken from it."""

    @classmethod
    def random(cls, scenario: Scenario, name: str) -> "Clock":
        """Return the clock of this name, which is the same in every process of a simulation."""
        rng = random.Random(f"clock {name} {scenario.sim.seed}")
        return cls(rng.uniform(100, _MAX_OFFSET), rng.uniform(-_MAX_DRIFT, _MAX_DRIFT))


def computer_clock(scenario: Scenario, drone: int) -> Clock:
    """Return the clock of the computer that runs a drone's nodes."""
    return Clock.random(scenario, f"computer {drone}") if scenario.nodes_onboard else Clock()
