"""From the velocity that a drone wishes for to the one that it sends."""

from dataclasses import dataclass

import numpy as np

from symform_ros.arrays import Array, Vector, clip_norm, dot, norm
from symform_ros.control.vehicle import GRAVITY, PERIOD, Vehicle
from symform_ros.safety.avoidance import directions, potential_push, tanh_push
from symform_ros.safety.barrier import safe_command
from symform_ros.safety.unjam import Unjammer
from symform_ros.safety.watchdog import CAUTION, CAUTIOUS_SPEED, Watchdog

NEARBY = 12  # drones considered for avoidance: as many as can touch a sphere
NEARBY_PERIOD = 0.1  # s between searches for them
APPROACH_RATE = 1.2  # 1/s: the share of the remaining gap that may close each second
MARGIN = 0.25  # m kept beyond the minimum distance, for errors in the vehicle model
DOWNWASH_RADIUS = 0.6  # m
BIAS_GAIN = 2.0  # 1/s, where the scenario does not choose one
MAX_CORRECTION = 0.8  # m/s: the largest velocity error that a drone will cancel
_BRAKING = 5.0  # m/s^2, of the default vehicle
_MOST_STRETCH = 5.0
_FAR = 1e3
_WALLS = np.vstack([np.eye(3), -np.eye(3)])


@dataclass(frozen=True)
class Limits:
    """What a drone must keep to. Distances are centre to centre, in metres."""

    max_speed: float = 3.0
    mode: str = "barrier"
    min_distance: float = 0.8  # the paper's r1
    reach: float = 1.2  # the paper's r2
    tanh_gain: float = 1.2
    fence_min: Vector = (-np.inf, -np.inf, 0.0)
    fence_max: Vector = (np.inf, np.inf, np.inf)
    pose_delay: float = 0.0  # s

    def fences_out(self, start: Vector) -> bool:
        """Say whether a start lies outside the fence. It may be below the floor."""
        return any(np.greater(start, self.fence_max)) or any(np.less(start, self.fence_min)[:2])


@dataclass
class Traffic:
    """The whole fleet, as the steered drones believe it to be."""

    position: Array  # (n, 3)
    velocity: Array  # (n, 3)
    berth: Array | None = None  # (n,) m of extra room, for doubt about where a drone is
    unruly: Array | None = None  # (n,) drones that will not give way, and may come down


class Steering:
    """Avoidance, the fence, the speed limit and bias rejection, for the drones in `rows`.

    All of it rests on a drone's stopping point: where it would come to rest if told to stop now.
    That point moves at the commanded velocity with no lag, so it can be limited directly, and
    any other motion of it is the vehicle's own error. Call `observe`, then `command`.
    If they are `watched`, all of it follows how each drone is found to answer: see watchdog.py.
    """

    def __init__(
        self, limits: Limits, vehicle: Vehicle, rows: Array, fleet: int, watched: bool = False
    ) -> None:
        self.unjammer = Unjammer(rows % fleet)
        self.limits, self._vehicle, self._rows = limits, vehicle, rows
        self._lag = np.array(vehicle.lag)
        self._delay = np.array(vehicle.delay) + limits.pose_delay
        self._braking = _BRAKING * vehicle.level_acceleration / GRAVITY / vehicle.slowness
        self._level_speed = vehicle.max_level
        if vehicle.level_acceleration < GRAVITY:  # a larger step would only saturate its tilt
            unsaturated = vehicle.level_acceleration / vehicle.proportional[0]
            self._level_speed = min(self._level_speed, unsaturated)
        watched = watched and not vehicle.ideal
        self.watchdog = Watchdog(vehicle, len(rows), limits.pose_delay) if watched else None
        # Each drone's response time over the assumed (n, 3): as it reports, or as watched here.
        self.stretch = np.ones((max(fleet, len(rows)), 3))
        self._slowness, self._softness = np.ones((2, len(rows)))
        self._walls = np.concatenate([limits.fence_min, np.negative(limits.fence_max)]) + MARGIN
        self._sent, self._recent, self._correction, self.stop = np.zeros((4, len(rows), 3))
        self._observing = np.zeros(len(rows), dtype=bool)
        self._dt = PERIOD
        self.gaps = np.zeros((len(rows), 0))  # m left between stopping points, to each of `near`
        self.spacing = np.inf  # the formation's closest spacing, which avoidance must not disturb

    def on_stretches(self, stretches: dict[int, Vector]) -> None:
        """Take which drones say that they are slower than assumed."""
        self.stretch.fill(1.0)
        for drone in stretches.keys() & range(len(self.stretch)):
            self.stretch[drone] = np.clip(stretches[drone], 1.0, _MOST_STRETCH)

    def pause(self) -> None:
        """Note that no drone is steered."""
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
        stop = traffic.position.take(self._rows, axis=0)
        stretch = self._watch(stop, airborne if watched is None else watched, dt)
        delay = self._delay * stretch
        self._recent += dt / (delay + dt) * (self._sent - self._recent)
        stop += self._coasting(velocity) * stretch + delay * self._recent
        if bias_gain:
            missed = (self._sent - self._correction) * dt - (stop - self.stop)
            learnt = self._correction + bias_gain / self._softness[:, None] * missed
            learnt = clip_norm(learnt, MAX_CORRECTION)
            self._correction = learnt * (airborne & self._observing)[:, None]
        self.stop, self._observing, self._dt = stop, airborne, dt

    def _watch(self, position: Array, airborne: Array, dt: float) -> Array | float:
        """Return these drones' `stretch`."""
        if (watchdog := self.watchdog) is None:
            return 1.0
        before = watchdog.stretch
        if watchdog.observe(position, self._sent, airborne, self.unjammer.jammed, dt):
            # What was learnt as a bias was the wrong model's doing.
            self._observing = self._observing & (watchdog.stretch == before).all(axis=1)
            self._slowness, self._softness = watchdog.slowness, watchdog.softness
        self.stretch[self._rows] = watchdog.stretch
        return watchdog.stretch

    def command(
        self, wish: Array, traffic: Traffic, near: Array, forming: Array, floor: Array | bool = True
    ) -> Array:
        """Return velocities (rows, 3). `near` (rows, K) indexes the traffic to keep clear of.

        Drones that are `forming` use the scenario's avoidance mode, and the rest the barrier.
        """
        wish = wish / self.softening(forming)
        if self.limits.mode == "barrier":
            wish = self._with_barrier(wish, traffic, near, floor, forming)
        elif forming.all():
            wish = wish + self._paper_push(traffic, near)
        else:
            guarded = self._with_barrier(wish, traffic, near, floor, False)
            wish = np.where(forming[:, None], wish + self._paper_push(traffic, near), guarded)
        self._sent = clip_norm(wish + self._correction, self.limits.max_speed)
        return self._sent

    def softening(self, forming: Array) -> Array | float:
        """Return by what `command` divides each wish (rows, 3).

        The law is tuned to the assumed vehicle, and the other manoeuvres to the default one.
        """
        if self._vehicle.slowness == 1 and self._softness.max() == 1:
            return 1.0
        level = self._softness * np.where(forming, 1, self._vehicle.slowness)
        return np.column_stack([level, level, np.where(forming, level, 1)])

    def _paper_push(self, traffic: Traffic, near: Array) -> Array | float:
        limits = self.limits
        if limits.mode == "none":
            return 0.0
        direction, distance = self._bearings(self._away(traffic.position, near), near)
        if limits.mode == "tanh":
            return tanh_push(direction, distance, limits.tanh_gain, self.spacing, limits.reach)
        closing = self._away(traffic.velocity, near)
        return potential_push(direction, distance, closing, limits.min_distance, limits.reach)

    def _away(self, values: Array, near: Array) -> Array:
        relative: Array = values.take(self._rows, axis=0)[:, None] - values.take(near, axis=0)
        return relative

    def _bearings(self, away: Array, near: Array) -> tuple[Array, Array]:
        return directions(away, self._rows[:, None] - near)

    def _coasting(self, velocity: Array) -> Array:
        if self._vehicle.ideal or self.limits.max_speed <= 2 * self._braking * self._lag[0]:
            return velocity * self._lag
        return velocity * np.maximum(self._lag, norm(velocity)[:, None] / (2 * self._braking))

    def _flyable(self, wish: Array, cautious: bool = False) -> Array:
        """Slow to the vehicle's limits here: if it clipped one axis, it would change direction."""
        vehicle, climb = self._vehicle, wish[:, 2]
        vertical = np.maximum(climb / vehicle.max_climb, climb / -vehicle.max_descent)
        excess = np.maximum(np.maximum(norm(wish) / self.limits.max_speed, vertical), 1)
        level_speed: Array | float = self._level_speed
        if cautious and self.watchdog and not self.watchdog.proven.all():
            level_speed = np.minimum(
                np.where(self.watchdog.proven, _FAR, CAUTIOUS_SPEED), level_speed
            )
        excess = np.maximum(excess, np.hypot(wish[:, 0], wish[:, 1]) / level_speed)
        flyable: Array = wish / excess[:, None]
        return flyable

    def _with_barrier(
        self, wish: Array, traffic: Traffic, near: Array, floor: Array | bool, forming: Array | bool
    ) -> Array:
        limits, count = self.limits, near.shape[1]
        their_stop = traffic.position + self._coasting(traffic.velocity) * self.stretch
        their_stop += self._delay * traffic.velocity * self.stretch
        away = self._away(traffic.position, near)
        stop_away = self.stop[:, None] - their_stop.take(near, axis=0)
        margin = min(MARGIN, max(self.spacing - limits.min_distance, 0) / 2)
        clearance: Array | float = limits.min_distance + margin
        if traffic.berth is not None:
            clearance = clearance + traffic.berth[near]
        if traffic.unruly is not None:
            below = traffic.unruly[near] & (away[..., 2] < 0)
            away[below, 2] = 0  # keep out of the whole column under it
        direction, distance = self._bearings(away, near)
        self.gaps = dot(direction, stop_away) - clearance

        room = self.stop @ _WALLS.T - self._walls
        room[:, 2] = np.where(floor, room[:, 2], _FAR)
        slowness = self._vehicle.slowness * self._slowness
        bounds = np.concatenate([self.gaps, room], axis=1) * (-APPROACH_RATE / slowness[:, None])
        if self.watchdog and not (proven := self.watchdog.proven).all():
            approaches = bounds[:, :count]
            approaches[(approaches < 0) & ~proven[:, None]] /= CAUTION
        if traffic.unruly is not None:
            oncoming = np.maximum(dot(direction, traffic.velocity.take(near, axis=0)), 0)
            bounds[:, :count] += oncoming * traffic.unruly[near]
        wish = wish + self._out_of_downwash(away, distance) / slowness[:, None]
        wish = self._flyable(wish, cautious=True)
        if self.unjammer.calm and (bounds.max(axis=1) + norm(wish)).max() < 0:
            return wish  # the usual case: too slow to reach any limit, in any direction

        bounds = np.minimum(np.maximum(bounds, -_FAR), limits.max_speed)
        normals = np.empty((len(near), count + 6, 3))
        normals[:, :count], normals[:, count:] = direction, _WALLS
        denied = bounds[:, :count] - (direction @ wish[..., None])[..., 0]
        if traffic.unruly is not None:
            denied[traffic.unruly[near]] = 0  # making room would not move it
        blocked = (denied.max(axis=-1) > 0.05 / slowness) & forming
        shake = self.unjammer.shake(blocked, self._dt / slowness)
        if shake is not None:
            wish = self._flyable(wish + shake * (forming / slowness)[:, None])
        safe = safe_command(wish, normals, bounds)
        return wish if safe is wish else self._flyable(safe)

    def _out_of_downwash(self, away: Array, distance: Array) -> Array | float:
        """Nudge stacked drones apart sideways, unless the formation itself has them so."""
        reach = min(2.0, 0.9 * self.spacing)
        if distance.min() >= reach:
            return 0.0
        row, column = np.nonzero(distance < reach)
        flat = away[row, column] * (1, 1, 0)
        offset = norm(flat)
        strength = np.maximum(DOWNWASH_RADIUS - offset, 0) / np.maximum(offset, 0.05)
        push = np.zeros((len(away), 3))
        np.add.at(push, row, flat * strength[:, None])
        return push
