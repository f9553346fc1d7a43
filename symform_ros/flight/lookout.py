"""Turning the poses heard into a picture of the traffic, with room for doubt."""

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.control.proximity import nearest
from symform_ros.control.steering import NEARBY, NEARBY_PERIOD, Traffic
from symform_ros.control.tracks import UNSEEN, Tracks
from symform_ros.flight.manoeuvres import outward
from symform_ros.flight.messages import LEASE, STALE, Order

BEACON_PERIOD = 0.5  # s between the poses that everyone hears
_CURRENT = 0.1  # s for which a pose needs no allowance
_COAST = 1.2  # s for which a silent drone is taken to fly on
_DRIFT = 0.4  # m allowed around a silent drone at rest
_SILENT = 3 * BEACON_PERIOD + 0.1  # s after which a drone may be on its way down


class Lookout:
    """The traffic as the drones in `rows` see it. The older a pose, the wider its berth.

    Across a network partition, neither side sees the other dodge, so only one side may. A drone
    that is cut off stays in its column, and at most slides outward to land `spacing` from one
    that was under it. The drones that still have the coordinator keep clear of all of that.
    """

    def __init__(self, tracks: Tracks, rows: Array, spacing: float) -> None:
        self._tracks, self._rows, self._spacing = tracks, rows, spacing
        self._searched = -np.inf
        self._nearest = np.zeros((len(rows), 0), dtype=int)
        self._slides: dict[int, Array] = {}
        self._above_when_led = np.zeros(len(tracks.heard), dtype=bool)

    def survey(self, order: Order, order_heard: float, now: float) -> tuple[Traffic, Array]:
        """Return the traffic, and for each row the drones to keep clear of."""
        traffic = self._traffic(order, order_heard, now)
        if now - self._searched >= NEARBY_PERIOD:
            count = min(NEARBY, len(traffic.position) - 1)
            self._nearest, self._searched = nearest(traffic.position, count, self._rows), now
            if now - order_heard < _SILENT:
                heights = traffic.position[:, 2]
                self._above_when_led = heights > heights[self._rows].max()
        near = self._nearest
        if traffic.unruly is not None and near.shape[1] < len(traffic.position) - 1:
            # However far above an unruly drone is, the air below it is not safe.
            extra = np.flatnonzero(traffic.unruly)
            near = np.hstack([near, np.where(extra == self._rows[:, None], near[:, :1], extra)])
        return traffic, near

    def _traffic(self, order: Order, order_heard: float, now: float) -> Traffic:
        tracks, age = self._tracks, np.minimum(now - self._tracks.heard, 1e3)
        oldest, coasted = age.max(), np.minimum(age, _COAST)[:, None]
        traffic = Traffic(tracks.position + tracks.velocity * coasted, tracks.velocity)
        troubled = oldest > _SILENT or order.avoid or order.dropped
        if not troubled:
            self._slides = {}
            if oldest <= _CURRENT:
                return traffic
        doubt = np.minimum(np.maximum(age - _CURRENT, 0), 1)
        traffic.velocity = tracks.velocity * (1 - doubt[:, None])
        traffic.berth = berth = doubt * (_DRIFT + 0.6 * norm(tracks.velocity))
        if not troubled:
            return traffic

        drones, silent = np.arange(len(age)), age > _SILENT
        avoided, dropped = np.isin(drones, order.avoid), np.isin(drones, order.dropped)
        # Those who went silent along with the coordinator: it is this drone that is cut off.
        parted = silent & ~avoided & ~dropped & (now - order_heard > LEASE)
        parted &= np.abs(tracks.heard - order_heard) < _SILENT
        lost = (avoided | dropped | silent) & ~parted & (age > STALE)
        down = parted | (lost & dropped & ~avoided)
        traffic.unruly = (avoided | silent) & ~down

        self._note_slides(np.flatnonzero(lost).tolist(), traffic.position, order)
        for drone, slide in self._slides.items():
            traffic.position[drone, :2] += doubt[drone] * slide / 2
            berth[drone] += doubt[drone] * norm(slide) / 2
        # The height of a drone that is down is not in doubt, so its berth is sunk into the ground.
        traffic.position[down, 2] = np.minimum(_DRIFT - berth[down], 0)
        traffic.position[parted & self._above_when_led] = UNSEEN
        return traffic

    def _note_slides(self, lost: list[int], position: Array, order: Order) -> None:
        """Keep how far (2,) each lost drone may slide, as judged when it went silent."""
        self._slides = {drone: slide for drone, slide in self._slides.items() if drone in lost}
        for drone in set(lost) - set(self._slides):
            away = position[drone] - position
            stacked = ((norm(away[:, :2]) < self._spacing) & (away[:, 2] > 0)).any()
            reach = self._spacing if stacked else 0.0
            self._slides[drone] = reach * outward(position[drone], order.spec.center)
