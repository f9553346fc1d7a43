"""Teleoperation: driving the whole formation by a velocity, as a joystick or a planner does."""

import math
from dataclasses import replace

import numpy as np

from symform_ros.arrays import MAX_PLAUSIBLE, Array, Vector, clip_norm, norm, plus, rotation, vector
from symform_ros.control.motion import Move, Reference
from symform_ros.control.proximity import separation
from symform_ros.planning.route import Route
from symform_ros.safety.limits import Limits
from symform_ros.safety.obstacles import Obstacles
from symform_ros.safety.solver import project
from symform_ros.scenario._envelope import TELEOP_LEAD_TIME, Envelope, default_envelope
from symform_ros.scenario.model import Scenario

TIMEOUT = 0.5  # s without a velocity, after which the formation stops
_SEGMENT = 0.1  # s of motion that is added to the reference at a time
_APPROACH_RATE = 0.7  # 1/s: the fraction of the gap to a wall or an obstacle closed each second
_EXTRA_MARGIN = 0.1  # m beyond the safety filter's own, so that it need not distort the shape
_MAX_YAW_RATE = math.radians(60)  # rad/s
_MIN_RADIUS = 1e-3  # m; guards a division, since one drone alone is on the axis of the turn
_DEADBAND = 5e-3  # m/s and rad/s


class Teleop:
    """Turns a stream of velocity commands into a reference, one short move at a time.

    Every move ends at rest. So if the commands, the coordinator or the network stop, so does the
    formation. A twist is (vx, vy, vz, yaw rate), in m/s and rad/s.
    """

    def __init__(self, timeout: float = TIMEOUT) -> None:
        self._timeout = timeout
        self._received_at = -math.inf
        self._requested_twist = np.zeros(4)
        self._twist = np.zeros(4)  # that of the last segment
        self._planned_until = -math.inf  # s on the reference's clock

    def on_velocity(self, linear: Vector, yaw_rate: float, now: float) -> None:
        """Take m/s in the world's axes, and rad/s about z. What is not finite is dropped."""
        if sum(map(abs, linear)) + abs(yaw_rate) < MAX_PLAUSIBLE:
            self._requested_twist = np.array([*linear, yaw_rate])
            self._received_at = now

    @property
    def is_driving(self) -> bool:
        """Whether the formation is moving under teleoperation."""
        return bool(self._twist.any())

    @staticmethod
    def lag(scenario: Scenario) -> float:
        """Return the seconds by which the formation lags the velocity that it is given."""
        return TELEOP_LEAD_TIME + default_envelope(scenario).ease / 2

    def reset(self) -> None:
        """Start again from rest, because the formation was stopped or given another route."""
        self._twist.fill(0)
        self._received_at = -math.inf  # or the last velocity would take over from that route
        self._planned_until = -math.inf

    def extend(self, route: Route, progress: float, now: float) -> Route:
        """Return the route with the segments that are due, or the same object if there are none."""
        is_fresh = now - self._received_at < self._timeout
        requested = self._requested_twist if is_fresh else np.zeros(4)
        if not (requested.any() or self._twist.any()):
            return route
        horizon = progress + TELEOP_LEAD_TIME
        if self._planned_until < horizon - 2 * _SEGMENT:  # take over from any other move
            self._planned_until = horizon
            route = route.stopped(horizon, turning=True)
        while self._planned_until <= horizon:
            route = self._add_segment(route, requested)
            self._planned_until += _SEGMENT
        return route

    def _add_segment(self, route: Route, requested: Array) -> Route:
        scenario = route.scenario
        previous = self._twist
        slots = Reference(route.formation, route.motion).final
        envelope = default_envelope(scenario, float(separation(slots)))
        body = slots - slots.mean(axis=0)
        radius = max(float(norm(body).max()), _MIN_RADIUS)

        requested_yaw_rate = 0.0 if route.formation.spins_freely else requested[3]
        yaw_rate = _limited_yaw_rate(requested_yaw_rate, previous[3], envelope, radius)
        turned = slots + body @ (rotation(np.array([0, 0, yaw_rate * _SEGMENT])).T - np.eye(3))
        if _intrudes(scenario.limits, slots, turned):
            yaw_rate = 0.0
            turned = slots

        max_speed = envelope.speed - abs(yaw_rate) * radius
        velocity = _limited_velocity(requested[:3], previous[:3], envelope, max_speed)
        self._twist = np.array([*_safe_velocity(scenario, turned, velocity), yaw_rate])
        self._twist[np.abs(self._twist) < _DEADBAND] = 0
        if not self._twist.any():
            return route
        x, y, z, yaw = (_SEGMENT * self._twist).tolist()
        move = Move(self._planned_until, _SEGMENT, envelope.ease, (x, y, z), (0.0, 0.0, yaw))
        route = route.extended(move)
        is_steady = np.allclose(self._twist, previous, atol=1e-9)
        return _merge_last_moves(route) if is_steady else route


def _limited_yaw_rate(
    requested: float, previous: float, envelope: Envelope, radius: float
) -> float:
    """Limit a yaw rate, so that the outermost slot uses at most half of the envelope's speed."""
    max_rate = min(_MAX_YAW_RATE, envelope.speed / 2 / radius)
    max_change = envelope.acceleration * _SEGMENT / radius
    rate = min(max(requested, -max_rate), max_rate)
    return float(min(max(rate, previous - max_change), previous + max_change))


def _limited_velocity(
    requested: Array, previous: Array, envelope: Envelope, max_speed: float
) -> Array:
    """Limit a velocity (3,) to the envelope's speeds and acceleration, keeping its direction."""
    velocity = requested / max(float(envelope.seconds_for(requested[None])), 1.0)
    velocity = clip_norm(velocity, max_speed)
    return previous + clip_norm(velocity - previous, envelope.acceleration * _SEGMENT)


def _safe_velocity(scenario: Scenario, slots: Array, velocity: Array) -> Array:
    """Apply a control barrier function to the formation as a rigid body.

    Return the u (3,), in m/s, nearest to `velocity` with n_k . u >= -alpha max(h_k, 0) for every
    wall and obstacle k. h_k is the gap in m, and n_k the unit normal that points away from it.
    """
    normals, gaps = _normals_and_gaps(scenario.limits, slots)
    bounds = -_APPROACH_RATE / scenario.assumed_vehicle.slowness * np.maximum(gaps, 0)
    return project(velocity[None], normals[None], bounds[None])[0]


def _intrudes(limits: Limits, slots: Array, moved: Array) -> bool:
    """Say whether moving the slots takes them into a margin, or deeper into one."""
    _, gaps_before = _normals_and_gaps(limits, slots)
    _, gaps_after = _normals_and_gaps(limits, moved)
    return bool(gaps_after.min() < min(gaps_before.min(), 0) - 1e-9)


def _normals_and_gaps(limits: Limits, slots: Array) -> tuple[Array, Array]:
    """Return normals (K, 3) and gaps (K,): for each wall, and for each slot and obstacle."""
    normals, distances = Obstacles(limits.obstacles).normals_and_distances(slots)
    wall_gaps = limits.fence_gaps(slots).min(axis=0)
    gaps = np.concatenate([wall_gaps, distances.ravel() - limits.standoff])
    return np.vstack([limits.walls, normals.reshape(-1, 3)]), gaps - _EXTRA_MARGIN


def _merge_last_moves(route: Route) -> Route:
    """Join the last two moves if one follows the other, so that the order stays short."""
    *earlier, last = route.motion.moves
    if not earlier or not math.isclose(earlier[-1].begin + earlier[-1].length, last.begin):
        return route
    first = earlier.pop()
    merged = replace(
        first,
        length=first.length + last.length,
        shift=plus(first.shift, last.shift),
        turn=vector(np.add(first.turn, last.turn)),
    )
    return replace(route, motion=replace(route.motion, moves=(*earlier, merged)))
