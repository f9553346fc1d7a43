"""Simulated tracked bodies. From the start of the formation, each goes to and fro on its path."""

import random

import numpy as np

from symform_ros.arrays import Array, norm, vector
from symform_ros.control.motion import fraction_remaining
from symform_ros.flight.messages import Phase
from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.scenario.model import Body, Scenario
from symform_ros.sim._coverage import Coverage
from symform_ros.sim.fault_injection import FaultInjector

_EASE = 1.0  # s in which a body starts or stops, as a person does
_LEVEL = (0.0, 0.0, 0.0, 1.0)


class SimulatedBodies:
    """The scenario's `bodies`. One that has no path is not in the room."""

    def __init__(self, scenario: Scenario, faults: FaultInjector) -> None:
        self._scenario = scenario
        self._faults = faults
        self._rng = random.Random(f"bodies {scenario.sim.seed}")
        self._coverage = Coverage(scenario)

    def positions(self, now: float) -> Array:
        """Return the true positions (k, 3), in m."""
        elapsed = max(self._faults.time_in(Phase.FORMATION, now), 0.0)
        return np.array([_position(body, elapsed) for body in self._scenario.bodies]).reshape(-1, 3)

    def captures(self, now: float) -> list[tuple[int, Pose]]:
        """Return what the capture sees, each with an index that follows those of the drones."""
        scenario = self._scenario
        if not scenario.bodies:
            return []
        faults = self._faults.active(now)
        seen = []
        for index, position in enumerate(self.positions(now), len(scenario.drones)):
            is_tracked = np.isfinite(position).all() and (index, "pose_loss") not in faults
            if is_tracked and self._coverage.sees(index, vector(position), now):
                noisy = (self._rng.gauss(value, scenario.sim.pose_noise) for value in position)
                seen.append((index, Pose(now, vector(noisy), _LEVEL)))
        return seen


def _position(body: Body, elapsed: float) -> Array:
    if body.path is None:
        return np.full(3, np.nan)
    path = np.array(body.path)
    lengths = np.concatenate([[0.0], np.cumsum(norm(np.diff(path, axis=0)))])
    if not (lengths[-1] and body.speed):
        return np.array(body.path[0])
    cruise = lengths[-1] / body.speed
    trips, time = divmod(elapsed, cruise + _EASE)
    left = float(fraction_remaining(np.array(time), cruise, _EASE))
    distance = lengths[-1] * (left if trips % 2 else 1 - left)
    return np.array([np.interp(distance, lengths, axis) for axis in path.T])
