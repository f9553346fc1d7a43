"""A drone's pose in the fleet's frame, from its odometry and the neighbours that it tracks.

The rest of the bridge gets PX4's estimate moved into that frame, and its setpoints are turned back.
PX4 itself is never corrected. The pose comes from _ground_alignment.py until the drone arms. From
then on the odometry carries it, and _frame_consensus.py corrects it.
"""

import math
from dataclasses import replace

from symform_ros._timer import Periodic
from symform_ros._yaw import yawed
from symform_ros.arrays import ZERO, Vector, minus, plus, scaled, vector
from symform_ros.flight._beacon import Beacon
from symform_ros.flight._frame_drift import FrameDrift
from symform_ros.flight._sightings import (
    BROADCAST_PERIOD,
    Broadcast,
    Correction,
    Localization,
    MeanSighting,
    Pair,
    Sighting,
)
from symform_ros.flight.faults import Fault
from symform_ros.flight.px4_bridge import _frame_consensus, frames, px4
from symform_ros.flight.px4_bridge._ground_alignment import GroundAlignment
from symform_ros.flight.px4_bridge._listener import Listener
from symform_ros.flight.px4_bridge._localizer_checks import LocalizerChecks
from symform_ros.flight.px4_bridge._neighbour import FramePose, Neighbour
from symform_ros.flight.px4_bridge._own_odometry import OwnOdometry
from symform_ros.flight.px4_bridge._own_sightings import MAX_AGE, OwnSightings
from symform_ros.flight.px4_bridge.pose_monitor import _is_finite
from symform_ros.scenario._envelope import default_envelope
from symform_ros.scenario._sensing import FOLLOWING_TIME
from symform_ros.scenario.model import Scenario

_LANDING_TIME = 10.0  # s


class Localizer:
    """Give it PX4's estimates, `odometry` the attitudes and `take` the rest. Then call `step`."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._scenario = scenario
        self._index = index
        self._speed = default_envelope(scenario).speed
        self._gain = _frame_consensus.gain_for(scenario)
        self.odometry = OwnOdometry(scenario)
        self.listener = Listener(scenario, index)
        self._sightings = OwnSightings(scenario, index, self.odometry)
        self._ground = GroundAlignment(scenario, index)
        self._checks = LocalizerChecks(self.odometry)
        self._neighbours: dict[int, Neighbour] = {}
        self._period = Periodic(BROADCAST_PERIOD)
        self._in_flight = False
        self._pose = FramePose()
        self._rate = ZERO  # m/s at which the position is being corrected
        self._yaw_rate = 0.0  # rad/s
        self._drift = FrameDrift()
        self._drones_in_flight = 1
        self._logged = 0  # estimates so far
        self.error = 0.0  # m of margin, against its neighbours

    @property
    def fault(self) -> Fault | None:
        """The fault for which the drone must land, if there is one."""
        return self._checks.fault

    @property
    def drift(self) -> tuple[float, float]:
        """How far the frame may have moved where the drone is: level and vertically, in m."""
        return self._drift.bound(self._pose.position)

    @property
    def wander(self) -> float:
        """As in Localization."""
        per_second, _ = self._scenario._odometry.variances(math.hypot(*self.odometry.velocity), 1.0)
        return math.sqrt(per_second / FOLLOWING_TIME)

    def take(self, message: Sighting | Broadcast | Beacon, now: float) -> None:
        """Take a sighting from this drone's sensor, or a message from another drone."""
        if isinstance(message, Sighting):
            self._sightings.add(message, now)
        elif isinstance(message, Broadcast):
            self.listener.on_broadcast(message, now)
        else:
            self.listener.on_beacon(message, now)

    def in_fleet_frame(
        self, estimate: px4.VehicleLocalPosition, now: float
    ) -> px4.VehicleLocalPosition:
        """Take PX4's estimate, and return it in the fleet's frame."""
        if not _is_finite(estimate):
            return estimate
        odometry = self.odometry
        pose = self._pose
        step, dt = odometry.on_estimate(estimate, now)
        dt = min(dt, MAX_AGE)
        pose.position = plus(pose.position, plus(yawed(step, pose.yaw), scaled(self._rate, dt)))
        pose.yaw += self._yaw_rate * dt
        east, north, up = pose.position
        vx, vy, vz = plus(yawed(odometry.velocity, pose.yaw), self._rate)
        return px4.VehicleLocalPosition(
            estimate.timestamp, north, east, -up, vy, vx, -vz,
            heading=frames.swap_yaw_heading(odometry.yaw + pose.yaw),
            xy_valid=estimate.xy_valid and self._ground.is_placed, z_valid=estimate.z_valid,
            xy_reset_counter=0, z_reset_counter=0, xy_global=False, ref_lat=0.0, ref_lon=0.0,
        )  # fmt: skip

    def in_own_frame(
        self, setpoint: px4.TrajectorySetpoint, is_aloft: bool
    ) -> px4.TrajectorySetpoint:
        """Return a setpoint of the fleet's frame in PX4's. NED angles run clockwise.

        The correction is motion that the odometry misses, so PX4 is asked for that much less.
        """
        turn = self._pose.yaw + self.odometry.turn
        velocity = vector(setpoint.velocity)
        if is_aloft:
            velocity = minus(velocity, frames.swap_enu_ned(self._rate))
        excess = math.hypot(*velocity) / self._scenario.control.max_speed
        velocity = yawed(scaled(velocity, 1 / excess) if excess > 1 else velocity, turn)
        return replace(setpoint, velocity=velocity, yaw=frames.wrapped(setpoint.yaw + turn))

    def step(self, in_flight: bool, now: float) -> Broadcast | None:
        """If one is due, update the neighbours and the pose, and return a broadcast."""
        odometry = self.odometry
        if not self._period.is_due(now):
            return None
        self._in_flight = in_flight
        self._rate = ZERO
        self._yaw_rate = 0.0
        if now - odometry.time > MAX_AGE:
            return None
        marker = self._marker()
        means = self._sightings.take_means(odometry.time)
        self._update_neighbours(means, marker, now)
        usable = {drone: each for drone, each in self._neighbours.items() if each.is_usable(now)}
        proposals = {}
        if in_flight:
            proposals = self._correct(usable)
            self._update_checks_and_drift(now)
        else:
            self._align(usable, now)
        is_followed = any(not each.broadcast.in_flight for each in self._neighbours.values())
        return Broadcast(
            drone=self._index,
            stamp=odometry.time,
            odometry=_rounded(odometry.position),
            variances=(round(odometry.variances[0], 7), round(odometry.variances[1], 9)),
            marker=marker,
            hops=0 if in_flight else self._ground.hops,
            position=_rounded(self._pose.position),
            yaw=round(self._pose.yaw, 5),
            rate=_rounded(self._rate),
            first=_rounded(self._ground.first),
            in_flight=in_flight,
            is_unreliable=odometry.is_unreliable,
            drift=self._drift if is_followed else None,
            chosen=tuple(self.listener.chosen),
            pairs=tuple(Pair(d, means.get(d), proposals.get(d)) for d in self._neighbours),
        )

    def status(self, pad: Vector, now: float) -> Localization:
        """Return what the bridge's state says of all this."""
        position = self._pose.position
        stated = self._scenario._odometry
        at_pad = self._drift
        if self._in_flight and self._scenario.safety.land_at == "start":
            seconds = math.dist(position, pad) / self._speed + _LANDING_TIME
            at_pad = at_pad.after_flight(position, pad, seconds, stated, self._drones_in_flight)
        known = [each for each in self._neighbours.values() if each.is_usable(now)]
        self._logged += 1
        return Localization(
            sees=tuple(self._sightings.seen(now)),
            drift=self.drift,
            drift_at_pad=at_pad.bound(pad),
            wander=round(self.wander, 3),
            estimate=known[self._logged % len(known)].estimate(now) if known else None,
        )

    def problem(self, now: float) -> str:
        """Return why the drone has no place in the fleet's frame, if it has none."""
        return self._ground.problem(self._sightings, now)

    def _marker(self) -> Vector:
        offset = self._scenario.drones[self._index].marker_offset
        attitude = self.odometry.attitude_at(self.odometry.time) if offset else None
        return _rounded(frames.in_world(offset, attitude[0])) if offset and attitude else ZERO

    def _update_neighbours(
        self, means: dict[int, MeanSighting], marker: Vector, now: float
    ) -> None:
        listener = self.listener
        if self._in_flight:
            listener.choose_in_flight(self._pose.position, now)
        else:
            ranges = {drone: self._sightings.ranges[drone] for drone in self._sightings.seen(now)}
            settled = {drone for drone, each in self._neighbours.items() if each.is_settled}
            listener.choose_on_the_ground(ranges, self._ground.hops, settled, now)
        self._neighbours = {d: n for d, n in self._neighbours.items() if d in listener.tracked}
        pose = self._pose if self._ground.is_placed else None
        for drone, (broadcast, time) in sorted(listener.broadcasts(now).items()):
            if drone in listener.tracked:
                if drone not in self._neighbours:
                    self._neighbours[drone] = Neighbour(self._index, self.odometry, broadcast, time)
                neighbour = self._neighbours[drone]
                neighbour.update(broadcast, time, means.get(drone), marker, pose, self._in_flight)

    def _align(self, usable: dict[int, Neighbour], now: float) -> None:
        """Take the pose on the ground, and forget the last flight."""
        heard = {
            drone: broadcast for drone, (broadcast, _) in self.listener.broadcasts(now).items()
        }
        self._ground.update(list(usable.values()), heard, self.odometry.yaw, now)
        self._pose = self._ground.pose
        self._drift = self._ground.drift
        self._checks = LocalizerChecks(self.odometry)
        self.odometry.has_diverged = False
        self.error = 0.0

    def _correct(self, usable: dict[int, Neighbour]) -> dict[int, Correction]:
        """Set the rates of correction and the margin, and return this drone's proposals."""
        is_unreliable = self.odometry.is_unreliable
        proposals = {
            drone: _frame_consensus.proposal(
                neighbour, self._pose, len(self._neighbours), self._gain
            )
            for drone, neighbour in usable.items()
            if neighbour.broadcast.in_flight
        }
        x, y, z, self._yaw_rate = _frame_consensus.total_correction(
            proposals, usable, is_unreliable
        )
        self._rate = (x, y, z)
        if usable:
            self.error = _frame_consensus.margin(list(usable.values()), self._pose, is_unreliable)
        return proposals

    def _update_checks_and_drift(self, now: float) -> None:
        """The frame rests on the reliable odometries, so theirs is the drift that counts."""
        others = sum(beacon.in_flight for beacon in self.listener.beacons(now))
        self._drones_in_flight = 1 + others
        way = math.hypot(*self.odometry.velocity) * BROADCAST_PERIOD
        variances = self._scenario._odometry.variances(way, BROADCAST_PERIOD)
        neighbours = list(self._neighbours.values())
        self._checks.update(self._rate, variances[0], neighbours, others > 0, now)
        self._drift = self._drift.after_step(self._pose.position, variances, 1 + others)


def _rounded(position: Vector) -> Vector:
    return round(position[0], 4), round(position[1], 4), round(position[2], 4)
