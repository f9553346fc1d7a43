"""Turning the poses heard into a picture of the traffic, with room for doubt."""

import numpy as np

from symform_ros.arrays import Array, Vector, norm
from symform_ros.control.proximity import nearest
from symform_ros.control.tracks import UNSEEN, Tracks
from symform_ros.control.vehicle import Vehicle
from symform_ros.flight.messages import LEASE, STALE, Order
from symform_ros.flight.pilot import parting
from symform_ros.flight.pilot.manoeuvres import outward
from symform_ros.safety.steering import NEARBY, NEARBY_PERIOD, Limits, Traffic

BEACON_PERIOD = 0.5  # s between the poses that everyone hears
_CURRENT = 0.1  # s for which a pose needs no allowance
_COAST = 1.2  # s for which a silent drone is taken to fly on
_UNCOASTED = 0.7  # s
_STOPPING = 0.9  # s of its last velocity that a drone covers once its pose is lost
_COASTING = 0.6  # s of that velocity by which the default vehicle may be elsewhere
_DRIFT = 0.4  # m allowed around a silent drone at rest
_SILENT = 3 * BEACON_PERIOD + 0.1  # s after which a drone may be on its way down
_BLIND_DRIFT = 0.04  # m/s^2 at which PX4's dead reckoning goes astray; see docs/performance.md
_BLIND_HOLD, _BLIND_SINK = 3.0, 0.7  # s before it comes down, and m/s from then on
_MOST_BLIND_DRIFT = 2.0  # m
_LEAP = 0.6  # m from where a drone could be, beyond which a sighting is of something else
_ALOFT = 0.4  # m


class Lookout:
    """The traffic as the drones in `rows` see it. The older a pose, the wider its berth.

    Across a network partition, neither side sees the other dodge, so only one side may. A drone
    that is cut off stays in its column, and at most slides outward to land `spacing` from one
    that was under it. The drones that still have the coordinator keep clear of all of that.

    A drone whose bridge has stopped is followed by `sightings`, straight from the capture system.
    """

    def __init__(
        self,
        tracks: Tracks,
        rows: Array,
        spacing: float,
        limits: Limits | None = None,
        vehicle: Vehicle | None = None,
    ) -> None:
        self._stretch = (vehicle or Vehicle()).stretch
        self._tracks, self._rows, self._spacing = tracks, rows, spacing
        self._limits, self._sightings = limits or Limits(), Tracks(len(tracks.heard))
        self._coasting = _COASTING + _STOPPING * (self._stretch - 1)
        self._searched = -np.inf
        self._nearest = np.zeros((len(rows), 0), dtype=int)
        self._slides: dict[int, Array] = {}
        self._above_when_led = np.zeros(len(tracks.heard), dtype=bool)

    def on_sighting(self, drone: int, position: Vector, now: float) -> None:
        """Take a silent drone's position from the capture stream. Nobody else has checked it."""
        tracks = self._known()
        age = now - tracks.heard[drone]
        reach = _LEAP + age * (_LEAP + norm(tracks.velocity[drone]))
        if age > 0 and norm(tracks.position[drone] - position) < reach:
            self._sightings.update(np.array([drone]), np.array([position]), np.array([now]), now)

    def blind_slides(self, order: Order, now: float) -> Array:
        """Return the slide (n, 2) with which each unseen drone parts from those below it."""
        tracks = self._known()
        unseen = np.flatnonzero(now - tracks.heard > STALE).tolist()
        resting = tracks.position + _STOPPING * self._stretch * tracks.velocity
        return parting.slides(resting, unseen, order.middle, self._limits)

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

    def _known(self) -> Tracks:
        """Return the tracks, with sightings in place of those that have stopped."""
        tracks, sightings = self._tracks, self._sightings
        followed = sightings.heard > tracks.heard + STALE
        if not followed.any():
            return tracks
        known = Tracks(len(followed))
        known.position = np.where(followed[:, None], sightings.position, tracks.position)
        known.velocity = np.where(followed[:, None], sightings.velocity, tracks.velocity)
        known.heard = np.where(followed, sightings.heard, tracks.heard)
        return known

    def _traffic(self, order: Order, order_heard: float, now: float) -> Traffic:
        tracks = self._known()
        age = np.minimum(now - tracks.heard, 1e3)
        oldest, coasted = age.max(), np.minimum(age, _COAST)[:, None]
        traffic = Traffic(tracks.position + tracks.velocity * coasted, tracks.velocity)
        troubled = oldest > _SILENT or order.avoid or order.dropped or order.silent
        if not troubled:
            self._slides = {}
            if oldest <= _CURRENT:
                return traffic
        doubt = np.minimum(np.maximum(age - _CURRENT, 0), 1)
        traffic.velocity = tracks.velocity * (1 - doubt[:, None])
        traffic.berth = berth = doubt * (_DRIFT + self._coasting * norm(tracks.velocity))
        if not troubled:
            return traffic

        avoided, dropped = np.zeros((2, len(age)), dtype=bool)
        avoided[[drone for drone in order.avoid if 0 <= drone < len(age)]] = True
        dropped[[drone for drone in order.dropped if 0 <= drone < len(age)]] = True
        silent = age > _SILENT
        # Those who went silent along with the coordinator: it is this drone that is cut off.
        parted = silent & ~avoided & ~dropped & (now - order_heard > LEASE)
        parted &= np.abs(tracks.heard - order_heard) < _SILENT
        lost = (avoided | dropped | silent) & ~parted & (age > STALE)
        down = parted | (lost & dropped & ~avoided)
        followed = (tracks.heard > self._tracks.heard) & (tracks.position[:, 2] > _ALOFT)
        traffic.unruly = (avoided | silent | followed) & ~down
        # The last velocity of a lost drone may be that of a false pose: it may not have coasted.
        doubtful = _UNCOASTED * (lost * doubt)[:, None] * tracks.velocity
        traffic.position -= doubtful
        berth += norm(doubtful)
        # Or it may have sped up, to its last command.
        for drone, command in order.onward:
            if 0 <= drone < len(lost) and lost[drone]:
                further = (command - tracks.velocity[drone]) * coasted[drone]
                traffic.position[drone] += further / 2
                berth[drone] += norm(further) / 2
        adrift = np.minimum(age, _BLIND_HOLD + np.maximum(tracks.position[:, 2], 0) / _BLIND_SINK)
        berth += lost * np.minimum(_BLIND_DRIFT * adrift**2 / 2, _MOST_BLIND_DRIFT)

        self._note_slides(np.flatnonzero(lost).tolist(), traffic.position, order, now)
        for drone, slide in self._slides.items():
            traffic.position[drone, :2] += doubt[drone] * slide / 2
            berth[drone] += doubt[drone] * norm(slide) / 2
        # The height of a drone that is down is not in doubt, so its berth is sunk into the ground.
        traffic.position[down, 2] = np.minimum(_DRIFT - berth[down], 0)
        traffic.position[parted & self._above_when_led] = UNSEEN
        return traffic

    def _note_slides(self, lost: list[int], position: Array, order: Order, now: float) -> None:
        """Keep how far (2,) each lost drone may slide, cut off or blind, as judged at the time."""
        self._slides = {drone: slide for drone, slide in self._slides.items() if drone in lost}
        if not (new := set(lost) - set(self._slides)):
            return
        blind = norm(self.blind_slides(order, now))
        for drone in new:
            away = position[drone] - position
            stacked = ((norm(away[:, :2]) < self._spacing) & (away[:, 2] > 0)).any()
            reach = max(self._spacing if stacked else 0.0, blind[drone])
            self._slides[drone] = reach * outward(position[drone], order.middle)
