"""When and where a simulated capture sees: `poses.rate` and `sim.dead_zones`."""

import math

from symform_ros.arrays import Vector
from symform_ros.control.vehicle import PERIOD
from symform_ros.scenario.model import Scenario

_ROUNDING = 1e-6  # frames, so that rounding does not make a frame miss its tick


class Coverage:
    """Says which true poses are published. There is at most one for each body in each PERIOD."""

    def __init__(self, scenario: Scenario) -> None:
        self._rate = scenario.poses.rate
        self._dead_zones = [zone.corners for zone in scenario.sim.dead_zones]
        self._frames: dict[int, int] = {}  # the number of each body's latest frame

    def sees(self, body: int, position: Vector, now: float) -> bool:
        """Say whether a new frame is due for a body, and shows it."""
        frame = math.floor(now * self._rate + _ROUNDING)
        is_due = self._rate * PERIOD >= 1 or frame != self._frames.get(body)
        self._frames[body] = frame
        return is_due and not any(_overlap(zone, (position, position)) for zone in self._dead_zones)


def dead_zone_warnings(scenario: Scenario) -> list[str]:
    """Return a warning for each dead zone that can hide no drone and no body."""
    if any(body.path for body in scenario.bodies):
        return []
    if scenario.sim.dead_zones and not scenario.uses_capture:
        return ["sim.dead_zones does nothing unless poses.source is a capture driver."]
    x, y, _ = scenario.limits.fence_min
    room = ((x, y, -math.inf), scenario.limits.fence_max)  # drones stand below the fence's floor
    warnings = []
    for index, zone in enumerate(scenario.sim.dead_zones):
        if any(low == high for low, high in zip(*zone.corners, strict=True)):
            warnings.append(f"sim.dead_zones.{index} does nothing, since it has no volume.")
        elif not _overlap(zone.corners, room):
            warnings.append(f"sim.dead_zones.{index} is outside the fence, where no drone flies.")
    return warnings


def _overlap(box: tuple[Vector, Vector], other: tuple[Vector, Vector]) -> bool:
    """Say whether two boxes, each given by its lower and upper corners, share a point."""
    return all(
        box[0][axis] <= other[1][axis] and other[0][axis] <= box[1][axis] for axis in range(3)
    )
