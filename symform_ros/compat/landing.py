"""Landing, clear of the others: below the formation, or each on its own pad."""

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.compat.return_home import ReturnHome
from symform_ros.flight.formation.manoeuvres import descend
from symform_ros.flight.messages import Order, Phase
from symform_ros.safety.limits import MARGIN
from symform_ros.safety.obstacles import Obstacles
from symform_ros.safety.traffic import Traffic
from symform_ros.scenario._ground import Ground
from symform_ros.scenario.model import Scenario

_SLIDE_SPEED = 0.6  # m/s, off the top of an obstacle
_EXTRA_SPACING = 0.2  # m between drones that land, beyond what the barrier keeps


class Landing:
    """The nominal landing commands of the drones in `rows`."""

    def __init__(self, scenario: Scenario, rows: Array) -> None:
        self._rows = rows
        self._ground = Ground(scenario)
        self._goes_home = scenario.safety.land_at == "start"
        self._slowness = scenario.assumed_vehicle.slowness
        self._obstacles = Obstacles(scenario.limits.obstacles)
        self._standoff = scenario.limits.standoff
        self._return_home: ReturnHome | None = None
        self._pad_is_lost = np.zeros(len(rows), dtype=bool)
        self.spacing = scenario.avoidance.min_distance + MARGIN + _EXTRA_SPACING  # m

    def reset(self) -> None:
        """Prepare for another flight."""
        self._return_home = None
        self._pad_is_lost[:] = False

    def nominal_command(
        self,
        traffic: Traffic,
        near: Array,
        stop: Array,
        pads: Array,
        landing: Array,
        order: Order,
        has_coordinator: bool,
        now: float,
    ) -> Array:
        """Return velocities (rows, 3) for the drones that are `landing`.

        They return to their `pads` only if the scenario says so, and the coordinator is landing
        the whole fleet. Otherwise each descends where it is.
        """
        position = traffic.position[self._rows]
        others = traffic.position[near]
        spacing: Array | float = self.spacing
        if traffic.keep_out_margin is not None:
            spacing = self.spacing + traffic.keep_out_margin[near]
        ground = self._ground.under(position)
        descent = descend(position, others, spacing, order.current_center, ground)
        if len(self._obstacles):
            descent = self._slide_off_obstacles(descent, stop)
        if not (self._goes_home and has_coordinator and order.phase is Phase.LANDING):
            return descent

        on_the_pad = norm(others[..., :2] - pads[:, None, :2]) < spacing
        # A lost drone that seems to have left a pad may be lying there still, with a false pose.
        self._pad_is_lost |= (on_the_pad & np.isin(near, order.dropped)).any(axis=1)
        pad_is_taken = self._pad_is_lost | (on_the_pad & np.isin(near, order.avoid)).any(axis=1)
        returning = landing & ~pad_is_taken & ~np.isin(self._rows, order.dropped)
        if self._return_home is None:
            cruise = self._ground.pads[:, 2].max() + self.spacing
            self._return_home = ReturnHome(len(self._rows), cruise, self._slowness)
        homeward, returning = self._return_home.nominal_command(pads, stop, returning, now)
        return np.where(returning[:, None], homeward, descent)

    def _slide_off_obstacles(self, descent: Array, stop: Array) -> Array:
        """Make a drone that is above an obstacle slide off it, and only then descend."""
        normals, distances = self._obstacles.normals_and_distances(stop, level=True)
        above = (distances < self._standoff) & (stop[:, 2:] > self._obstacles.tops)
        slide = _SLIDE_SPEED * np.where(above[..., None], normals, 0.0).sum(axis=1)
        return np.where(above.any(axis=1, keepdims=True), slide + descent * (1, 1, 0), descent)
