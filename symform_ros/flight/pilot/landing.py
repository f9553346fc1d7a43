"""Coming down, clear of the others: below the formation, or each on its own pad."""

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.flight.messages import Order, Phase
from symform_ros.flight.pilot.homing import Homing
from symform_ros.flight.pilot.manoeuvres import descend
from symform_ros.safety.obstacles import Obstacles
from symform_ros.safety.steering import MARGIN, Traffic
from symform_ros.scenario.ground import Ground
from symform_ros.scenario.model import Scenario

_SLIDE = 0.6  # m/s


class Landing:
    """The way down for the drones in `rows`."""

    def __init__(self, scenario: Scenario, rows: Array) -> None:
        self._rows, self._ground = rows, Ground(scenario)
        self._goes_home = scenario.safety.land_at == "start"
        self._slowness = scenario.assumed_vehicle.slowness
        self._obstacles, self._standoff = (
            Obstacles(scenario.limits.obstacles),
            scenario.limits.standoff,
        )
        self._homing: Homing | None = None
        self._pad_is_lost = np.zeros(len(rows), dtype=bool)
        self.spacing = scenario.avoidance.min_distance + MARGIN + 0.2  # m between those that land

    def forget(self) -> None:
        """Prepare for another flight."""
        self._homing = None
        self._pad_is_lost[:] = False

    def wish(
        self,
        traffic: Traffic,
        near: Array,
        stop: Array,
        pads: Array,
        landing: Array,
        order: Order,
        led: bool,
        now: float,
    ) -> Array:
        """Return velocities (rows, 3). Only a fleet that is `led` down together goes home."""
        position, others = traffic.position[self._rows], traffic.position[near]
        gap = self.spacing + (0 if traffic.berth is None else traffic.berth[near])
        down = descend(position, others, gap, order.middle, self._ground.under(position))
        down = self._off_obstacles(down, stop) if len(self._obstacles) else down
        if not (self._goes_home and led and order.phase is Phase.LANDING):
            return down
        on_the_pad = norm(others[..., :2] - pads[:, None, :2]) < gap
        # A lost drone that seems to have left a pad may be lying there still, with a false pose.
        self._pad_is_lost |= (on_the_pad & np.isin(near, order.dropped)).any(axis=1)
        pad_is_taken = self._pad_is_lost | (on_the_pad & np.isin(near, order.avoid)).any(axis=1)
        bound = landing & ~pad_is_taken & ~np.isin(self._rows, order.dropped)
        if self._homing is None:
            cruise = self._ground.pads[:, 2].max() + self.spacing
            self._homing = Homing(len(self._rows), cruise, self._slowness)
        home, homing = self._homing.wish(pads, stop, bound, now)
        return np.where(homing[:, None], home, down)

    def _off_obstacles(self, down: Array, stop: Array) -> Array:
        """A drone above an obstacle slides off it, and only then comes down."""
        ways_out, distances = self._obstacles.ways_out(stop, level=True)
        over = (distances < self._standoff) & (stop[:, 2:] > self._obstacles.tops)
        off = _SLIDE * (ways_out * over[..., None]).sum(axis=1)
        return np.where(over.any(axis=1, keepdims=True), off + down * (1, 1, 0), down)
