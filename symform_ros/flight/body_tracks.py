"""Where the tracked bodies are, or may be once the capture has lost them."""

import math

import numpy as np

from symform_ros.arrays import Array, Vector
from symform_ros.control.velocity_filter import SMOOTHING
from symform_ros.estimation._noise import NOISE_BOUND, NoiseMeter
from symform_ros.estimation.odometry import MAX_GAP
from symform_ros.estimation.tracks import Tracks
from symform_ros.safety.limits import MARGIN
from symform_ros.safety.traffic import Spheres
from symform_ros.scenario.model import Scenario

_LOST_AGE = 0.6  # s without a pose: longer than a radio's stall
_CURRENT_AGE = 0.1  # s for which a pose needs no margin
_GROWTH = 1.0  # m/s by which an unseen body's velocity may differ from its last
_MAX_UNSEEN_TIME = 1.5  # s after which its sphere stops growing, or it would fill the room
_ACCELERATION = 5.0  # m/s^2 that a body can keep up: a person who starts to run


class BodyTracks:
    """The scenario's `bodies`, from their poses in the capture.

    A pose is ignored if the body could not have got there. If such poses go on, the body is lost
    until it could have. The noise of its poses widens its sphere, and slows its velocity filter.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._radii = np.array([body.radius for body in scenario.bodies])
        self._tracks = Tracks(len(scenario.bodies), [scenario.poses.delay] * len(scenario.bodies))
        self._noise = [NoiseMeter() for _ in scenario.bodies]
        self._has_jumped = [False] * len(scenario.bodies)

    def on_pose(self, body: int, position: Vector, stamp: float, now: float) -> None:
        """Take a position of the body with this index, and its stamp or 0."""
        tracks = self._tracks
        age = now - tracks.received_at[body]
        if not self._is_within_reach(body, position, now):
            self._has_jumped[body] = True
            return
        noise = self._noise[body]
        noise.update(position, age <= MAX_GAP)
        # This balances the noise's error in the velocity, sigma / T, against the lag's, a T.
        smoothing = max(SMOOTHING, math.sqrt(NOISE_BOUND * noise.sigma / _ACCELERATION))
        tracks._update_one(body, position, stamp, now, smoothing)
        if self._has_jumped[body] and age > MAX_GAP:  # the step is no measure of its velocity
            tracks.velocity[body] = 0.0
        self._has_jumped[body] = False

    def was_seen(self, body: int) -> bool:
        """Say whether a body has had a pose at all."""
        return bool(self._tracks.received_at[body] > -np.inf)

    def is_seen(self, now: float) -> Array:
        """Say which bodies (k,) have a recent pose."""
        seen: Array = now - self._tracks.received_at < _LOST_AGE
        return seen

    def positions(self, now: float) -> Array:
        """Return the last positions (k, 3), in m, with NaN for a body that is lost."""
        return np.where(self.is_seen(now)[:, None], self._tracks.position, np.nan)

    def spheres(self, now: float) -> Spheres | None:
        """Return a sphere for each body that holds wherever it may be, or None if there are none.

        An unseen body is taken to go on as it was, within a margin that grows. One that has never
        been seen is far away.
        """
        if not len(self._radii):
            return None
        tracks = self._tracks
        age = np.minimum(now - tracks.measured_at, _MAX_UNSEEN_TIME)
        center = tracks.position + age[:, None] * tracks.velocity
        velocity = tracks.velocity * (age < _MAX_UNSEEN_TIME)[:, None]
        noise = np.array([meter.sigma for meter in self._noise])
        radii = self._radii + np.maximum(NOISE_BOUND * noise - MARGIN, 0)
        return Spheres(center, velocity, radii + _GROWTH * np.maximum(age - _CURRENT_AGE, 0))

    def _is_within_reach(self, body: int, position: Vector, now: float) -> bool:
        """It may have stopped, or gone on and sped up. Two poses' noise and MARGIN are added."""
        tracks = self._tracks
        if not self.was_seen(body):
            return True
        age = now - tracks.measured_at[body]
        travel = math.hypot(*tracks.velocity[body]) * age + _ACCELERATION * age**2 / 2
        noise = NOISE_BOUND * math.sqrt(2) * self._noise[body].sigma
        return bool(math.dist(position, tracks.position[body]) <= travel + MARGIN + noise)
