"""Flying a route of straight legs, of which the last leads down to the ground."""

import math
from collections.abc import Sequence

from symform_ros.arrays import Vector, minus, plus, scaled
from symform_ros.flight.formation.manoeuvres import DESCENT_GAIN, POSITION_GAIN, TOUCHDOWN_SPEED
from symform_ros.scenario._envelope import Envelope

_ARRIVAL_DISTANCE = 0.1  # m before a waypoint, from which the next leg is flown
_CORNER_SPEED = 0.4  # m/s at which a waypoint is reached
_MAX_CROSS_SPEED = 1.0  # m/s back towards the route
# A drone that is pushed off its route slows down between these two distances from it, in m.
_ON_ROUTE = 0.3
_OFF_ROUTE = 0.8
_DOWN = (0.0, 0.0, -1.0)


class RouteFollower:
    """Steers a drone's stopping point s along waypoints, within the speeds of an `envelope`.

    With c the point of the present leg that is nearest to s, and t that leg's direction:

        u = k (c - s) + v t

    The speed v falls in proportion to the distance that is left: to the next waypoint, to the
    ground, or to where the drone must wait. It uses plain floats, since it runs for each drone.
    """

    def __init__(self, waypoints: Sequence[Vector], envelope: Envelope) -> None:
        self.waypoints = waypoints
        self._envelope = envelope
        self._leg = 0
        self._legs_flown = 0.0  # m
        self.progress = 0.0  # m along the route
        self.off_route = 0.0  # m
        self.is_waiting = False  # whether it has flown as far as it is cleared to

    @property
    def is_descending(self) -> bool:
        """Whether it is on the last leg."""
        return self._leg == len(self.waypoints) - 2

    def velocity(self, stop: Vector, cleared: float | None) -> Vector:
        """Return the command, in m/s. The drone may fly the first `cleared` m, or all."""
        while True:
            start, end = self.waypoints[self._leg : self._leg + 2]
            is_last = self.is_descending
            length = math.dist(start, end)
            direction = _DOWN if is_last else scaled(minus(end, start), 1 / (length or 1))
            along = sum(a * b for a, b in zip(minus(stop, start), direction, strict=True))
            may_fly = math.inf if cleared is None else cleared - self._legs_flown - along
            left = length - along
            if is_last or left >= min(_ARRIVAL_DISTANCE, may_fly):
                break
            self._leg += 1
            self._legs_flown += length

        to_route = minus(plus(start, scaled(direction, along)), stop)
        self.progress = max(self.progress, self._legs_flown + along)
        self.off_route = math.hypot(*to_route)
        self.is_waiting = may_fly < _ON_ROUTE
        speed = min(self._speed(direction, left, is_last), POSITION_GAIN * max(may_fly, -_ON_ROUTE))
        speed *= min(max((_OFF_ROUTE - self.off_route) / (_OFF_ROUTE - _ON_ROUTE), 0.0), 1.0)
        gain = min(POSITION_GAIN, _MAX_CROSS_SPEED / max(self.off_route, 1e-9))
        return plus(scaled(to_route, gain), scaled(direction, speed))

    def _speed(self, direction: Vector, left: float, is_last: bool) -> float:
        """Return the speed along a leg of which so many m are `left`."""
        envelope = self._envelope
        if is_last:
            return min(max(DESCENT_GAIN * left, TOUCHDOWN_SPEED), envelope.descent)
        slowest = max(direction[2] / envelope.climb, -direction[2] / envelope.descent)
        top_speed = 1 / max(1 / envelope.speed, slowest)
        return min(max(POSITION_GAIN * left, _CORNER_SPEED), top_speed)
