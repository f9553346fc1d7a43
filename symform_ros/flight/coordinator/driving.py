"""Driving the whole formation by a velocity, as a joystick or a planner does."""

import math
from dataclasses import replace

import numpy as np

from symform_ros.arrays import FAR, Array, Vector, clip_norm, norm, plus, rotation, vector
from symform_ros.control.motion import Move, Reference
from symform_ros.control.proximity import separation
from symform_ros.safety.barrier import project
from symform_ros.safety.limits import WALLS, Limits
from symform_ros.safety.obstacles import Obstacles
from symform_ros.scenario.course import Course
from symform_ros.scenario.envelope import usual

SILENCE = 0.5  # s without a velocity, after which the formation stops
_STEP = 0.1  # s of driving that is added at a time
_AHEAD = 0.45  # s before the drones need it
_APPROACH = 0.7  # 1/s: the share of the gap to a wall or an obstacle that may close each second
_ROOM = 0.1  # m kept beyond the barrier's own, so that it need not bend the shape
_MOST_TURN = math.radians(60)  # per second


class Driver:
    """Adds a short move at a time. So whatever stops, here or on the way, the reference ends."""

    def __init__(self, silence: float = SILENCE) -> None:
        self._silence, self._heard = silence, -math.inf
        self._asked, self._velocity = np.zeros((2, 4))  # x, y, z and yaw
        self._until = -math.inf  # on the reference's clock

    def on_velocity(self, linear: Vector, yaw_rate: float, now: float) -> None:
        """Take m/s in the world's axes, and rad/s about z. What is not finite is dropped."""
        if sum(map(abs, linear)) + abs(yaw_rate) < FAR:
            self._asked, self._heard = np.array([*linear, yaw_rate]), now

    @property
    def is_driving(self) -> bool:
        """Whether the formation is under way."""
        return bool(self._velocity.any())

    def let_go(self) -> None:
        """Note that the formation has been stopped, or given another course."""
        self._velocity.fill(0)
        self._until = -math.inf

    def drive(self, course: Course, progress: float, now: float) -> Course:
        """Return the course, driven on for as far as is due."""
        asked = self._asked * (now - self._heard < self._silence)
        if not (asked.any() or self._velocity.any()):
            return course
        if self._until < progress + _AHEAD - 2 * _STEP:
            self._until = progress + _AHEAD
            course = course.stopped(self._until, turning=True)
        while self._until <= progress + _AHEAD:
            course = self._one_step(course, asked)
            self._until += _STEP
        return course

    def _one_step(self, course: Course, asked: Array) -> Course:
        scenario, before = course.scenario, self._velocity
        slots = Reference(course.formation, course.motion).final
        body, limits = slots - slots.mean(axis=0), scenario.limits
        envelope, radius = usual(scenario, float(separation(slots))), float(norm(body).max())
        change = envelope.acceleration * _STEP

        most = min(_MOST_TURN, envelope.speed / 2 / radius) * (not course.formation.spins_freely)
        turn, quickening = min(max(asked[3], -most), most), change / radius
        turn = float(min(max(turn, before[3] - quickening), before[3] + quickening))
        turned = slots + body @ (rotation(np.array([0, 0, turn * _STEP])).T - np.eye(3))
        if _gaps(limits, turned)[1].min() < min(_gaps(limits, slots)[1].min(), 0) - 1e-9:
            turn, turned = 0.0, slots

        wish = asked[:3] / max(float(envelope.seconds_for(asked[None, :3])), 1.0)
        wish = clip_norm(wish, envelope.speed - abs(turn) * radius)
        wish = before[:3] + clip_norm(wish - before[:3], change)
        normals, gaps = _gaps(limits, turned)
        bounds = -_APPROACH / scenario.assumed_vehicle.slowness * np.maximum(gaps, 0)
        self._velocity = np.array([*project(wish[None], normals[None], bounds[None])[0], turn])
        self._velocity[np.abs(self._velocity) < 5e-3] = 0
        if not self._velocity.any():
            return course
        x, y, z, yaw = (_STEP * self._velocity).tolist()
        course = course.extended(
            Move(self._until, _STEP, envelope.ease, (x, y, z), (0.0, 0.0, yaw))
        )
        return _joined(course) if np.allclose(self._velocity, before, atol=1e-9) else course


def _gaps(limits: Limits, slots: Array) -> tuple[Array, Array]:
    """Return the normals (K, 3) of all that the body must keep off, and the gaps (K,) to it."""
    ways_out, distances = Obstacles(limits.obstacles).ways_out(slots)
    gaps = np.concatenate([limits.room(slots).min(axis=0), distances.ravel() - limits.standoff])
    return np.vstack([WALLS, ways_out.reshape(-1, 3)]), gaps - _ROOM


def _joined(course: Course) -> Course:
    """Make one move of the last two, if they are one steady run."""
    *earlier, last = course.motion.moves
    if not earlier or not math.isclose(earlier[-1].begin + earlier[-1].length, last.begin):
        return course
    first = earlier.pop()
    shift, turn = plus(first.shift, last.shift), vector(np.add(first.turn, last.turn))
    both = replace(first, length=first.length + last.length, shift=shift, turn=turn)
    return replace(course, motion=replace(course.motion, moves=(*earlier, both)))
