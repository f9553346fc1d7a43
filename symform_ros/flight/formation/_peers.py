"""Judging the other drones from what they say and from their silence.

An order also lists who is faulty. A drone does not believe that: `judge` replaces those lists by
its own findings, so a wrong order can neither hide a falling drone nor pass a flying one off as
landed. From there on, `order.avoid` and the like are this drone's findings, and not the
coordinator's.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from symform_ros._timer import Periodic
from symform_ros.arrays import Vector
from symform_ros.flight._beacon import Beacon, ResponseBeacon
from symform_ros.flight.messages import (
    BEACON_PERIOD,
    MESSAGE_TIMEOUT,
    Order,
    Phase,
    time_to_come_down,
)
from symform_ros.scenario._ground import Ground
from symform_ros.scenario.model import Scenario

SILENT_AGE = 3 * BEACON_PERIOD + 0.1  # s without a beacon, after which a drone may be descending
_STREAM_OVERDUE = 0.45  # s without a pose at full rate: longer than a radio's stall
_STREAM_GAP = 0.1  # s by which a beacon may follow the last pose of a stream that is running
_CLEAR_HEIGHT = 0.3  # m below which a drone is out of the others' way
_JUDGING_PERIOD = 0.1  # s, unless an order or a beacon comes sooner


@dataclass(slots=True)
class _Peer:
    """What has been heard of one drone."""

    beacon: Beacon
    heard_at: float
    height: float = 0.0  # m above the ground, in its last beacon that had a position


class Peers:
    """What one controller has heard of every drone, its own included."""

    def __init__(self, scenario: Scenario) -> None:
        self._ground = Ground(scenario)
        self._uses_capture = scenario.uses_capture
        self._coordinator_timeout = scenario.safety.coordinator_timeout
        self._elects_coordinator = scenario.elects_coordinator
        self._peers: dict[int, _Peer] = {}
        self._streamed_at: dict[int, float] = {}
        self._ratios: dict[int, Vector] = {}
        self._period = Periodic(_JUDGING_PERIOD)
        self._last: tuple[Order, Order] | None = None  # an order, and that order as judged

    def on_beacon(self, beacon: Beacon, now: float) -> None:
        """Take a drone's beacon."""
        peer = self._peers.setdefault(beacon.drone, _Peer(beacon, now))
        if not (beacon.gives_way and peer.beacon.gives_way):
            self._period.expire()
        peer.beacon = beacon
        peer.heard_at = now
        if beacon.position:
            peer.height = self._ground.height_of(beacon.position)

    def on_response(self, response: ResponseBeacon) -> None:
        """Take how much slower than assumed a drone has found itself to be."""
        self._ratios[response.drone] = response.time_constant_ratio

    def on_streamed_pose(self, drone: int, now: float) -> None:
        """Note that one of a drone's poses has come at full rate."""
        self._streamed_at[drone] = now

    def follow(self, drones: Collection[int]) -> None:
        """Note that only these drones' poses are subscribed to."""
        self._streamed_at = {d: at for d, at in self._streamed_at.items() if d in drones}

    def is_streaming(self, drone: int) -> bool:
        """Say whether its poses were coming at full rate when its last beacon came, or since."""
        return self._streamed_at.get(drone, -math.inf) > self._peers[drone].heard_at - _STREAM_GAP

    def contact_at(self, order_received_at: float, now: float) -> float:
        """Return when this drone was last known to be on the side of any partition that goes on.

        That is when its last order came. Drones that elect their coordinator also know it from
        hearing a majority of those in the air, so they do not wait for a leader before they dodge.
        """
        if not self._elects_coordinator:
            return order_received_at
        heard_at = sorted(
            self._heard_at(drone)
            for drone, peer in self._peers.items()
            if not self._is_down(peer, self._silence(drone, order_received_at, now))
        )
        return max(order_received_at, heard_at[(len(heard_at) - 1) // 2] if heard_at else -math.inf)

    def judge(self, order: Order, order_received_at: float, now: float) -> Order:
        """Return the order with this controller's own findings in place of the coordinator's."""
        if self._period.is_due(now) or self._last is None or self._last[0] is not order:
            findings = self._findings(order, order_received_at, now)
            changes = {key: new for key, new in findings.items() if new != getattr(order, key)}
            self._last = order, replace(order, **changes) if changes else order
        return self._last[1]

    def _findings(self, order: Order, order_received_at: float, now: float) -> dict[str, Any]:
        """Return the order's lists of drones, as they should be. messages.Order defines each.

        The order is believed only of a drone that has never sent a beacon, as one of an earlier
        release does not.
        """
        peers = self._peers
        avoid = [drone for drone in order.avoid if drone not in peers]
        dropped = [drone for drone in order.dropped if drone not in peers]
        silent = [drone for drone in order.silent if drone not in peers]
        onward = [entry for entry in order.onward if entry[0] not in peers]
        errors = [entry for entry in order.errors if entry[0] not in peers]
        ratios = [entry for entry in order.stretches if entry[0] not in peers]
        occupied = [] if peers else list(order.occupied)
        has_coordinator = now - order_received_at < MESSAGE_TIMEOUT
        for drone, peer in sorted(peers.items()):
            beacon = peer.beacon
            silence = self._silence(drone, order_received_at, now)
            is_unseen = beacon.in_flight and (silence > 0 or beacon.position is None)
            # A drone that lands for want of orders which reach this one may hear nothing else.
            is_cut_off = beacon.lost_coordinator and has_coordinator
            is_faulty = silence > MESSAGE_TIMEOUT or is_cut_off or not beacon.gives_way
            is_down = self._is_down(peer, silence)
            has_left = beacon.has_left or is_cut_off or (is_down and silence > 0)
            if is_faulty and not is_down:
                avoid.append(drone)
            if has_left or (drone in order.dropped and (is_faulty or not beacon.in_flight)):
                dropped.append(drone)
            if is_unseen and beacon.capture_is_true:
                silent.append(drone)
            if is_unseen and not self._uses_capture:
                onward.append((drone, beacon.command))
            if any(beacon.error):
                errors.append((drone, *beacon.error))
            if beacon.rejected and self._ground.height_of(beacon.rejected) < _CLEAR_HEIGHT:
                occupied.append(beacon.rejected)
        return {
            "avoid": tuple(avoid),
            "dropped": tuple(dropped),
            "silent": tuple(silent),
            "onward": tuple(onward),
            "errors": tuple(errors),
            "stretches": (*ratios, *sorted(self._ratios.items())),
            "occupied": tuple(occupied),
            "own_phases": tuple(entry for entry in order.own_phases if self._may_be_in(*entry)),
        }

    def _heard_at(self, drone: int) -> float:
        return max(self._peers[drone].heard_at, self._streamed_at.get(drone, -math.inf))

    def _silence(self, drone: int, order_received_at: float, now: float) -> float:
        """Return the seconds for which a drone has been silent, or 0 if it is not overdue.

        If the orders stopped along with it, it is this drone that is cut off, and the silence ends
        with the last order. traffic_monitor.py says what is done then.
        """
        is_streaming = self.is_streaming(drone)
        heard_at = self._heard_at(drone)
        had_coordinator = order_received_at > heard_at - SILENT_AGE
        is_cut_off = had_coordinator and order_received_at < heard_at + SILENT_AGE
        silence = (order_received_at if is_cut_off else now) - heard_at
        return silence if silence > (_STREAM_OVERDUE if is_streaming else SILENT_AGE) else 0.0

    def _is_down(self, peer: _Peer, silence: float) -> bool:
        """Say whether a drone is on the ground. A silent one may hover until its own time-out."""
        if not peer.beacon.in_flight:
            return True
        if silence:
            return silence > self._coordinator_timeout + time_to_come_down(peer.height)
        return peer.beacon.position is not None and peer.height < _CLEAR_HEIGHT

    def _may_be_in(self, drone: int, phase: Phase) -> bool:
        """No drone that is in the air is a spare on the ground."""
        peer = self._peers.get(drone)
        return phase is not Phase.GROUND or peer is None or self._is_down(peer, 0.0)
