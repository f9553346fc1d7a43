"""Estimating where every drone is from the poses received, with a margin for the uncertainty."""

import numpy as np

from symform_ros._small_arrays import any_of, largest
from symform_ros.arrays import Array, Vector, norm
from symform_ros.control.proximity import nearest
from symform_ros.control.vehicle import Vehicle
from symform_ros.estimation.tracks import UNSEEN, Tracks
from symform_ros.flight.formation import blind_separation
from symform_ros.flight.formation._peers import SILENT_AGE
from symform_ros.flight.formation.manoeuvres import outward
from symform_ros.flight.messages import MESSAGE_TIMEOUT, POSE_MAX_AGE, Order
from symform_ros.safety.filter import NEARBY, NEARBY_PERIOD
from symform_ros.safety.limits import Limits
from symform_ros.safety.traffic import Traffic
from symform_ros.scenario._ground import Ground

_CURRENT_AGE = 0.1  # s for which a pose needs no margin
_FADE_TIME = 0.5  # s. A bridge has flown on prediction for longer than that before its poses stop.
_STOPPED_AGE = 0.2  # s after which a drone that has a fault is taken to have stopped sending
_MARGIN_GROWTH = 1.0  # m/s by which a healthy drone's command may differ from its last velocity
_MAX_AGE = 1e3  # s; keeps the age of a drone that was never seen finite
_BASE_MARGIN = 0.4  # m round a silent drone at rest

# These four are times, which multiply a drone's last velocity to give a distance.
_MAX_EXTRAPOLATION = 1.2  # s for which a silent drone is taken to fly on
_FALSE_VELOCITY_TIME = 0.7  # s of that which are taken back for a lost one
_STOPPING_TIME = 0.9  # s that the default vehicle covers once its pose is lost
_VELOCITY_MARGIN_TIME = 0.6  # s by which the default vehicle may be elsewhere

_BLIND_DRIFT = 0.04  # m/s^2 of error in PX4's dead reckoning; see docs/performance.md
_BLIND_HOLD_TIME = 3.0  # s before a blind drone descends
_BLIND_DESCENT_SPEED = 0.7  # m/s from then on
_MAX_BLIND_DRIFT = 2.0  # m

_CAPTURE_GATE = 0.6  # m from where a drone could be, beyond which a capture pose is another body's
_CAPTURE_GATE_GROWTH = 0.6  # m/s by which that grows with the age of its track, besides its speed
_AIRBORNE_HEIGHT = 0.4  # m


class TrafficMonitor:
    """The traffic as the drones in `rows` see it.

    The keep-out margin round a drone grows with the age of its last pose, since it may have moved.

    Across a network partition, neither side sees the other dodge, so only one side may. A drone
    that is cut off stays in its column, and at most slides outward to land `spacing` from one
    that was under it. The drones that still have the coordinator keep clear of all of that. With
    an elected one, `order_received_at` is also the last time that a majority was heard.

    A drone whose bridge has stopped is followed by its poses straight from the capture system.
    """

    def __init__(
        self,
        tracks: Tracks,
        rows: Array,
        spacing: float,
        limits: Limits | None = None,
        vehicle: Vehicle | None = None,
        ground: Ground | None = None,
    ) -> None:
        self._ground = ground
        stopping_ratio = (vehicle or Vehicle()).time_constant_ratio  # over the default vehicle's
        self._stopping_time = _STOPPING_TIME * stopping_ratio
        self._velocity_margin_time = _VELOCITY_MARGIN_TIME + _STOPPING_TIME * (stopping_ratio - 1)
        self._tracks = tracks
        self._capture_tracks = Tracks(len(tracks.received_at))
        self._rows = rows
        self._spacing = spacing
        self._limits = limits or Limits()
        self._searched_at = -np.inf
        self._nearest = np.zeros((len(rows), 0), dtype=int)
        self._slides: dict[int, Array] = {}  # by lost drone: how far (2,) it may slide
        # Which drones were above all of `rows` when the coordinator was last in contact.
        self._was_above = np.zeros(len(tracks.received_at), dtype=bool)

    def on_capture_pose(self, drone: int, position: Vector, now: float) -> None:
        """Take a silent drone's position from the capture stream, if it is plausible.

        No bridge has checked it.
        """
        tracks = self._merged_tracks()
        age = now - tracks.received_at[drone]
        gate = _CAPTURE_GATE + age * (_CAPTURE_GATE_GROWTH + norm(tracks.velocity[drone]))
        if age > 0 and norm(tracks.position[drone] - position) < gate:
            self._capture_tracks._update_one(drone, position, now, now)

    def blind_slides(self, order: Order, now: float) -> Array:
        """Return the slide (n, 2) that takes each drone without a pose clear of those below it."""
        tracks = self._merged_tracks()
        unseen = np.flatnonzero(now - tracks.received_at > _STOPPED_AGE).tolist()
        at_rest = tracks.position + self._stopping_time * tracks.velocity
        return blind_separation.slides(at_rest, unseen, order.current_center, self._limits)

    def survey(self, order: Order, order_received_at: float, now: float) -> tuple[Traffic, Array]:
        """Return the traffic, and the indices (rows, K) of the drones to keep clear of."""
        traffic = self._estimate_traffic(order, order_received_at, now)
        traffic.error = _errors_of(order, len(traffic.position))
        if now - self._searched_at >= NEARBY_PERIOD:
            others = len(traffic.position) - 1
            if self._nearest.shape[1] < others:  # in a small fleet they never change
                self._nearest = nearest(traffic.position, min(NEARBY, others), self._rows)
            self._searched_at = now
            if now - order_received_at < SILENT_AGE:
                heights = traffic.position[:, 2]
                self._was_above = heights > largest(heights[self._rows])
        near = self._nearest
        if traffic.uncooperative is not None and near.shape[1] < len(traffic.position) - 1:
            # However far above an uncooperative drone is, the air below it is not safe.
            extra = np.flatnonzero(traffic.uncooperative)
            is_itself = extra == self._rows[:, None]
            near = np.hstack([near, np.where(is_itself, near[:, :1], extra)])
        return traffic, near

    def _merged_tracks(self) -> Tracks:
        """Return the tracks, with those from the capture stream in place of any that stopped."""
        tracks = self._tracks
        captured = self._capture_tracks
        if largest(captured.received_at) == -np.inf:
            return tracks
        known_at = np.maximum(tracks.received_at, tracks.measured_at)  # a far one has no pose
        replaced = captured.received_at > known_at + _STOPPED_AGE
        if not any_of(replaced):
            return tracks
        merged = Tracks(len(replaced))
        merged.position = np.where(replaced[:, None], captured.position, tracks.position)
        merged.velocity = np.where(replaced[:, None], captured.velocity, tracks.velocity)
        merged.received_at = np.where(replaced, captured.received_at, tracks.received_at)
        merged.measured_at = np.where(replaced, captured.measured_at, tracks.measured_at)
        return merged

    def _estimate_traffic(self, order: Order, order_received_at: float, now: float) -> Traffic:
        """Extrapolate every pose to the present, and give the old ones a keep-out margin.

        A healthy drone is taken to fly on through a stall, within a margin that grows with the age
        of its pose. One that has a fault, or is overdue, may be stopping: as its staleness goes
        from 0 to 1, its velocity fades out and a wider margin fades in.
        """
        tracks = self._merged_tracks()
        age = np.minimum(now - tracks.measured_at, _MAX_AGE)
        oldest = largest(age)
        position = tracks.position + tracks.velocity * np.minimum(age, _MAX_EXTRAPOLATION)[:, None]
        any_fault = oldest > SILENT_AGE or order.avoid or order.dropped or order.silent
        if not any_fault:
            self._slides = {}
            if oldest <= _CURRENT_AGE:
                return Traffic(position, tracks.velocity)
            if oldest <= POSE_MAX_AGE:  # none is stale
                margin = _MARGIN_GROWTH * np.maximum(age - _CURRENT_AGE, 0)
                return Traffic(position, tracks.velocity, margin)
        faulty = age > SILENT_AGE
        if any_fault:
            faulty |= _mask_of((*order.avoid, *order.dropped, *order.silent), len(age))
        staleness = _staleness(np.where(faulty, age, age - POSE_MAX_AGE))
        traffic = Traffic(position, tracks.velocity * (1 - staleness[:, None]))
        margin = staleness * (_BASE_MARGIN + self._velocity_margin_time * norm(tracks.velocity))
        overdue = np.where(faulty, 0.0, np.minimum(age, MESSAGE_TIMEOUT) - _CURRENT_AGE)
        traffic.keep_out_margin = np.maximum(margin, _MARGIN_GROWTH * overdue)
        if any_fault:
            self._allow_for_faults(traffic, tracks, staleness, order, order_received_at, now)
        return traffic

    def _allow_for_faults(
        self,
        traffic: Traffic,
        tracks: Tracks,
        staleness: Array,
        order: Order,
        order_received_at: float,
        now: float,
    ) -> None:
        """Move and widen the keep-out spheres in `traffic`, and say who is uncooperative."""
        position = traffic.position
        margin = traffic.keep_out_margin
        assert margin is not None
        age = np.minimum(now - tracks.measured_at, _MAX_AGE)
        partitioned, lost, down, uncooperative = self._classify(
            tracks, age, order, order_received_at, now
        )
        _allow_for_unseen_motion(position, margin, tracks, age, lost, order)
        margin += np.where(lost, _blind_drift(age, self._heights(tracks.position)), 0.0)
        self._update_slides(np.flatnonzero(lost).tolist(), position, order, now)
        unshifted = position.copy()
        for drone, slide in self._slides.items():  # cover both ends of the slide
            position[drone, :2] += staleness[drone] * slide / 2
            margin[drone] += staleness[drone] * norm(slide) / 2
        essential = np.where(down, 0.0, norm(position - unshifted))  # it may not slide at all
        # The height of a drone that is down is certain. So its sphere is centred below the ground,
        # with its top no higher than that of one at rest, and others may fly over it.
        position[down, 2] -= self._heights(position[down])
        position[down, 2] += np.minimum(_BASE_MARGIN - margin[down], 0)
        # If this drone is cut off, it ignores those that were above it: they slide clear of it.
        position[partitioned & self._was_above] = UNSEEN
        traffic.uncooperative = uncooperative
        traffic.essential_margin = essential
        traffic.partitioned = bool(partitioned.any())

    def _classify(
        self, tracks: Tracks, age: Array, order: Order, order_received_at: float, now: float
    ) -> tuple[Array, Array, Array, Array]:
        """Return four masks (n,) of the drones: partitioned, lost, down and uncooperative.

        Partitioned drones went silent along with the coordinator, so it is this drone that is cut
        off. Lost ones are any others that are at fault and have no fresh pose. Those that are down
        are taken to be on the ground. Uncooperative ones may be in the air, and will not give way.
        """
        avoided = _mask_of(order.avoid, len(age))
        dropped = _mask_of((*order.dropped, *order.spares), len(age))
        silent = age > SILENT_AGE
        partitioned = silent & ~avoided & ~dropped & (now - order_received_at > MESSAGE_TIMEOUT)
        partitioned &= np.isclose(tracks.received_at, order_received_at, rtol=0, atol=SILENT_AGE)
        partitioned &= tracks.received_at > -np.inf
        lost = (avoided | dropped | silent) & ~partitioned & (age > _STOPPED_AGE)
        down = partitioned | (lost & dropped & ~avoided)
        from_capture = tracks.received_at > self._tracks.received_at
        seen_airborne = from_capture & (self._heights(tracks.position) > _AIRBORNE_HEIGHT)
        uncooperative = (avoided | silent | seen_airborne) & ~down
        return partitioned, lost, down, uncooperative

    def _heights(self, position: Array) -> Array:
        """Return the heights (n,) above the ground, in m."""
        return position[:, 2] - (self._ground.under(position) if self._ground else 0.0)

    def _update_slides(self, lost: list[int], position: Array, order: Order, now: float) -> None:
        """Keep how far each lost drone may slide, cut off or blind, as judged when it was lost."""
        self._slides = {drone: slide for drone, slide in self._slides.items() if drone in lost}
        newly_lost = set(lost) - set(self._slides)
        if not newly_lost:
            return
        blind_lengths = norm(self.blind_slides(order, now))
        for drone in newly_lost:
            offsets = position[drone] - position
            stacked = ((norm(offsets[:, :2]) < self._spacing) & (offsets[:, 2] > 0)).any()
            length = max(self._spacing if stacked else 0.0, blind_lengths[drone])
            self._slides[drone] = length * outward(position[drone], order.current_center)


def _staleness(age: Array) -> Array:
    """Return 0 for a current pose, rising to 1 over _FADE_TIME."""
    staleness: Array = np.minimum(np.maximum(age - _CURRENT_AGE, 0) / _FADE_TIME, 1)
    return staleness


def _errors_of(order: Order, count: int) -> Array | None:
    """Return each drone's reported error (count, 2), in m, if any has one."""
    if not order.errors:
        return None
    errors = np.zeros((count, 2))
    for drone, *error in order.errors:
        if 0 <= drone < count:
            errors[drone] = np.maximum(error, 0)
    return errors


def _mask_of(drones: tuple[int, ...], count: int) -> Array:
    """Return a mask (count,) of these drones. An index that is out of range is ignored."""
    mask = np.zeros(count, dtype=bool)
    mask[[drone for drone in drones if 0 <= drone < count]] = True
    return mask


def _allow_for_unseen_motion(
    position: Array, margin: Array, tracks: Tracks, age: Array, lost: Array, order: Order
) -> None:
    """Move and widen the `lost` drones' keep-out spheres, in place, to cover where they may be."""
    # The last velocity may be that of a false pose, so the drone may not have flown on.
    weight = np.where(lost, _staleness(age), 0.0)
    not_flown = _FALSE_VELOCITY_TIME * weight[:, None] * tracks.velocity
    position -= not_flown
    margin += norm(not_flown)

    # Or it may have sped up, to its last command.
    for drone, command in order.onward:
        if 0 <= drone < len(lost) and lost[drone]:
            further = (command - tracks.velocity[drone]) * min(age[drone], _MAX_EXTRAPOLATION)
            position[drone] += further / 2
            margin[drone] += norm(further) / 2


def _blind_drift(age: Array, heights: Array) -> Array:
    """Return the m by which dead reckoning may have drifted. It ends on the ground."""
    time_to_land = _BLIND_HOLD_TIME + np.maximum(heights, 0) / _BLIND_DESCENT_SPEED
    return np.minimum(_BLIND_DRIFT * np.minimum(age, time_to_land) ** 2 / 2, _MAX_BLIND_DRIFT)
