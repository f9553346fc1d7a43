"""From the velocity that a drone wishes for to the one that it sends."""

import numpy as np

from symform_ros.arrays import Array, Vector, clip_norm, dot, norm
from symform_ros.control.vehicle import GRAVITY, PERIOD, Vehicle
from symform_ros.safety.arrears import Arrears
from symform_ros.safety.avoidance import (
    DOWNWASH_RADIUS,
    directions,
    out_of_downwash,
    potential_push,
    tanh_push,
)
from symform_ros.safety.barrier import project, safe_command
from symform_ros.safety.clearances import APPROACH_RATE, FOLLOWING_RATE, Surroundings, bounds_for
from symform_ros.safety.limits import MARGIN, Limits, Traffic
from symform_ros.safety.stopping import MAX_CORRECTION, StoppingPoints
from symform_ros.safety.unjam import Unjammer
from symform_ros.safety.watchdog import Factors, Watchdog

__all__ = [
    "APPROACH_RATE", "BIAS_GAIN", "DOWNWASH_RADIUS", "MARGIN", "MAX_CORRECTION", "NEARBY",
    "NEARBY_PERIOD", "Limits", "Steering", "Traffic",
]  # fmt: skip

NEARBY = 12  # drones considered for avoidance: as many as can touch a sphere
NEARBY_PERIOD = 0.1  # s between searches for them
BIAS_GAIN = 2.0  # 1/s, where the scenario does not choose one
_MOST_STRETCH = 5.0
_SPARED = 0.6  # of the margin
_STANDING = 0.05  # m/s
_FAR = 1e3


class Steering:
    """Avoidance, the fence, the speed limit and bias rejection, for the drones in `rows`.

    All of it rests on their stopping points: see stopping.py. Call `observe`, then `command`.
    If they are `watched`, all of it follows how each drone is found to answer: see watchdog.py.
    """

    def __init__(
        self, limits: Limits, vehicle: Vehicle, rows: Array, fleet: int, watched: bool = False
    ) -> None:
        self.limits, self._vehicle, self._rows = limits, vehicle, rows
        self.unjammer, self._arrears = Unjammer(rows % fleet), Arrears(len(rows))
        self._stopping = StoppingPoints(limits, vehicle, len(rows))
        self._surroundings, self._obstacles = Surroundings(limits), Surroundings(limits, False)
        self._level_speed = vehicle.max_level
        if vehicle.level_acceleration < GRAVITY:  # a larger step would only saturate its tilt
            unsaturated = vehicle.level_acceleration / vehicle.proportional[0]
            self._level_speed = min(self._level_speed, unsaturated)
        watched = watched and not vehicle.ideal
        self.watchdog = Watchdog(vehicle, len(rows), limits.pose_delay) if watched else None
        self.factors = self.watchdog or Factors(len(rows))
        # Each drone's response time over the assumed (n, 3): as it reports, or as watched here.
        self.stretch = np.ones((max(fleet, len(rows)), 3))
        self._sent, self._untrimmed = np.zeros((2, len(rows), 3))
        self._dt = PERIOD
        self._intended: Array | float = 0.0
        self.gaps = np.zeros((len(rows), 0))  # m left between stopping points, to each of `near`
        self.spacing = np.inf  # the formation's closest spacing, which avoidance must not disturb

    @property
    def stop(self) -> Array:
        """The stopping points (rows, 3)."""
        return self._stopping.point

    @property
    def _kept_apart(self) -> float:
        return self.limits.kept_apart(self.spacing)

    def on_stretches(self, stretches: dict[int, Vector]) -> None:
        """Take which drones say that they are slower than assumed."""
        self.stretch.fill(1.0)
        for drone in stretches.keys() & range(len(self.stretch)):
            self.stretch[drone] = np.clip(stretches[drone], 1.0, _MOST_STRETCH)

    def pause(self) -> None:
        """Note that no drone is steered."""
        self._arrears.forget()
        if self.watchdog:
            self.watchdog.pause()

    def observe(
        self,
        traffic: Traffic,
        dt: float,
        bias_gain: float,
        airborne: Array,
        watched: Array | None = None,
    ) -> None:
        """Update the stopping points and, for `airborne` drones, the bias estimates.

        The watchdog follows those that are `watched`: by default the same.
        """
        velocity = traffic.velocity.take(self._rows, axis=0)
        position = traffic.position.take(self._rows, axis=0)
        if watchdog := self.watchdog:
            before, jostled = watchdog.stretch, self.unjammer.jammed
            watched = airborne if watched is None else watched
            if watchdog.observe(position, self._sent, watched, jostled, dt, self._intended):
                # What was learnt as a bias was the wrong model's doing.
                self._stopping.unlearn((watchdog.stretch != before).any(axis=1))
            self.stretch[self._rows] = watchdog.stretch
        gain = bias_gain / self.factors.softness if bias_gain else None
        stretch, self._dt = self.factors.stretch, dt
        self._stopping.update(position, velocity, self._untrimmed, stretch, dt, gain, airborne)

    def command(
        self, wish: Array, traffic: Traffic, near: Array, forming: Array, floor: Array | bool = True
    ) -> Array:
        """Return velocities (rows, 3). `near` (rows, K) indexes the traffic to keep clear of.

        Drones that are `forming` add what is planned for them, and use the scenario's avoidance
        mode. The rest use the barrier.
        """
        wish, planned = wish / self.softening(forming), self._own(traffic.planned, forming)
        intended = self._own(traffic.intended, forming)
        self._intended = 0.0 if intended is None else intended
        wish = due = wish if planned is None else wish + planned
        wish = wish + self._arrears.instalment(self._vehicle.slowness * self.factors.softness)
        if self.limits.mode == "barrier":
            wish = self._with_barrier(wish, traffic, near, floor, forming, planned)
        elif forming.all():
            wish = self._with_papers_law(wish, traffic, near, planned)
        else:
            guarded = self._with_barrier(wish, traffic, near, floor, False, None)
            papers = self._with_papers_law(wish, traffic, near, planned)
            wish = np.where(forming[:, None], papers, guarded)
        correction, asked = self._stopping.correction, self._own(traffic.trim, forming)
        trim = 0.0 if asked is None else clip_norm(asked, MAX_CORRECTION)
        self._sent = clip_norm(wish + correction + trim, self.limits.max_speed)
        self._untrimmed = self._sent - trim
        flown = self._untrimmed - correction
        self._arrears.settle(due, flown, self._dt, planned is not None, forming)
        return self._sent

    def softening(self, forming: Array) -> Array | float:
        """Return by what `command` divides each wish (rows, 3).

        The law is tuned to the assumed vehicle, and the other manoeuvres to the default one.
        """
        if self._vehicle.slowness == 1 and self.factors.softness.max() == 1:
            return 1.0
        level = self.factors.softness * np.where(forming, 1, self._vehicle.slowness)
        return np.column_stack([level, level, np.where(forming, level, 1)])

    def _own(self, velocities: Array | None, forming: Array) -> Array | None:
        return None if velocities is None else velocities[self._rows] * forming[:, None]

    def _away(self, values: Array, near: Array) -> Array:
        relative: Array = values.take(self._rows, axis=0)[:, None] - values.take(near, axis=0)
        return relative

    def _bearings(self, away: Array, near: Array) -> tuple[Array, Array]:
        return directions(away, self._rows[:, None] - near)

    def _flyable(self, wish: Array, level_speed: Array | float = np.inf) -> Array:
        """Slow to the vehicle's limits here: if it clipped one axis, it would change direction."""
        vehicle, climb = self._vehicle, wish[:, 2]
        vertical = np.maximum(climb / vehicle.max_climb, climb / -vehicle.max_descent)
        excess = np.maximum(np.maximum(norm(wish) / self.limits.max_speed, vertical), 1)
        level = np.hypot(wish[:, 0], wish[:, 1]) / np.minimum(level_speed, self._level_speed)
        flyable: Array = wish / np.maximum(excess, level)[:, None]
        return flyable

    def _with_papers_law(
        self, wish: Array, traffic: Traffic, near: Array, planned: Array | None
    ) -> Array:
        """The paper's laws know nothing of obstacles, so those still have their barrier."""
        limits = self.limits
        if limits.mode != "none":
            direction, distance = self._bearings(self._away(traffic.position, near), near)
            if limits.mode == "tanh":
                push = tanh_push(direction, distance, limits.tanh_gain, self.spacing, limits.reach)
            else:
                closing, inner = self._away(traffic.velocity, near), limits.min_distance
                push = potential_push(direction, distance, closing, inner, limits.reach)
            wish = wish + push
        if not limits.obstacles:
            return wish
        slowness = self._vehicle.slowness * self.factors.slowness
        position = traffic.position[self._rows]
        normals, bounds = self._obstacles.limits_on(position, self.stop, False, slowness, planned)
        return self._flyable(safe_command(self._flyable(wish), normals, bounds))

    def _with_barrier(
        self,
        wish: Array,
        traffic: Traffic,
        near: Array,
        floor: Array | bool,
        forming: Array | bool,
        planned: Array | None,
    ) -> Array:
        factors, count = self.factors, near.shape[1]
        slowness = self._vehicle.slowness * factors.slowness
        away = self._away(traffic.position, near)
        if traffic.unruly is not None:
            below = traffic.unruly[near] & (away[..., 2] < 0)
            away[below, 2] = 0  # keep out of the whole column under it
        direction, distance = self._bearings(away, near)
        from_drones = self._bounds_from_drones(traffic, near, direction, slowness, planned)
        walls, from_walls = self._surroundings.limits_on(
            traffic.position[self._rows], self.stop, floor, slowness, planned
        )
        bounds = np.concatenate([from_drones, from_walls], axis=1)
        wish = wish + out_of_downwash(away, distance, self.spacing) / slowness[:, None]
        wish = self._flyable(wish, factors.speed_limit)
        if self.unjammer.calm and (bounds.max(axis=1) + norm(wish)).max() < 0:
            return wish  # the usual case: too slow to reach any limit, in any direction

        bounds = np.minimum(np.maximum(bounds, -_FAR), self.limits.max_speed)
        normals = np.empty((*bounds.shape, 3))
        normals[:, :count], normals[:, count:] = direction, walls
        denied = bounds[:, :count] - (direction @ wish[..., None])[..., 0]
        if traffic.unruly is not None:
            denied[traffic.unruly[near]] = 0  # making room would not move it
        blocked = (denied.max(axis=-1) > 0.05 / slowness) & forming
        if planned is not None:  # while its slot moves, the reference will part them or wait
            blocked &= norm(planned) < _STANDING
        shake = self.unjammer.shake(blocked, self._dt / slowness)
        if shake is not None:
            wish = self._flyable(wish + shake * (forming / slowness)[:, None])
        if (safe := safe_command(wish, normals, bounds)) is wish:
            return wish
        if traffic.berth is not None:
            # Hemmed in, it gives up berths and part of its margin, but none of the distance itself.
            spare = traffic.berth[near] + _SPARED * (self._kept_apart - self.limits.min_distance)
            bare = bounds_for(self.gaps + spare, slowness, None, FOLLOWING_RATE)
            bounds[:, :count] = np.minimum(bounds[:, :count], bare)
            safe = project(safe, normals, bounds)
        elif (wedged := bounds.max(axis=1) > 0).any():
            # Wedged inside two margins, it may find no way out in time. It must not close in.
            safe[wedged] = project(safe[wedged], normals[wedged], np.minimum(bounds[wedged], 0))
        return self._flyable(safe)

    def _bounds_from_drones(
        self,
        traffic: Traffic,
        near: Array,
        direction: Array,
        slowness: Array,
        planned: Array | None,
    ) -> Array:
        theirs = self._stopping.of_others(traffic, self.stretch).take(near, axis=0)
        clearance: Array | float = self._kept_apart
        if traffic.berth is not None:
            clearance = clearance + traffic.berth[near]
        self.gaps = dot(direction, self.stop[:, None] - theirs) - clearance
        following = None  # the part of its planned approach that, by the plan, closes no gap
        if planned is not None and traffic.intended is not None:
            closing = np.maximum(-dot(direction, self._away(traffic.intended, near)), 0)
            following = -dot(direction, planned[:, None]) - closing
            if traffic.unruly is not None:
                following[traffic.unruly[near]] = 0
        bounds = bounds_for(self.gaps, slowness, following, FOLLOWING_RATE)
        bounds = np.where(bounds < 0, bounds / self.factors.caution, bounds)
        if traffic.unruly is not None:
            oncoming = np.maximum(dot(direction, traffic.velocity.take(near, axis=0)), 0)
            undone = np.maximum(bounds, 0)  # its half of getting apart again
            bounds += (oncoming + undone) * traffic.unruly[near]
        return bounds
