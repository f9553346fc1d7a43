"""Turning the poses heard into a picture of the traffic, with room for doubt."""

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.control.proximity import nearest
from symform_ros.control.steering import NEARBY, NEARBY_PERIOD, Traffic
from symform_ros.control.tracks import Tracks
from symform_ros.flight.messages import STALE, Order

BEACON_PERIOD = 0.5  # s between the poses that everyone hears
_CURRENT = 0.1  # s for which a pose needs no allowance
_COAST = 1.2  # s for which a silent drone is taken to fly on
_DRIFT = 0.4  # m allowed around a silent drone at rest
_SILENT = 3 * BEACON_PERIOD + 0.1  # s after which a drone may be on its way down


class Lookout:
    """The traffic as the drones in `rows` see it. The older a pose, the wider its berth."""

    def __init__(self, tracks: Tracks, rows: Array) -> None:
        self._tracks, self._rows = tracks, rows
        self._searched = -np.inf
        self._nearest = np.zeros((len(rows), 0), dtype=int)

    def survey(self, order: Order, now: float) -> tuple[Traffic, Array]:
        """Return the traffic, and for each row the drones to keep clear of."""
        traffic = self._traffic(order, now)
        if now - self._searched >= NEARBY_PERIOD:
            count = min(NEARBY, len(traffic.position) - 1)
            self._nearest, self._searched = nearest(traffic.position, count, self._rows), now
        near = self._nearest
        if traffic.unruly is not None and near.shape[1] < len(traffic.position) - 1:
            # However far above an unruly drone is, the air below it is not safe.
            extra = np.flatnonzero(traffic.unruly)
            near = np.hstack([near, np.where(extra == self._rows[:, None], near[:, :1], extra)])
        return traffic, near

    def _traffic(self, order: Order, now: float) -> Traffic:
        tracks, age = self._tracks, np.minimum(now - self._tracks.heard, 1e3)
        oldest, coasted = age.max(), np.minimum(age, _COAST)[:, None]
        traffic = Traffic(tracks.position + tracks.velocity * coasted, tracks.velocity)
        if oldest > _CURRENT:
            doubt = np.minimum(np.maximum(age - _CURRENT, 0), 1)
            traffic.velocity = tracks.velocity * (1 - doubt[:, None])
            traffic.berth = doubt * (_DRIFT + 0.6 * norm(tracks.velocity))
        if oldest > _SILENT or order.avoid or order.dropped:
            drones = np.arange(len(age))
            avoided = np.isin(drones, order.avoid)
            down = np.isin(drones, order.dropped) & ~avoided & (age > STALE)
            if traffic.berth is not None:
                # Its height is not in doubt, so most of its berth is sunk into the ground.
                traffic.position[down, 2] = np.minimum(_DRIFT - traffic.berth[down], 0)
            traffic.unruly = (avoided | (age > _SILENT)) & ~down
        return traffic
