"""Keeping up with the plan's reference, on a clock that follows the fleet's."""

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control._reference_table import ReferenceTable
from symform_ros.control.feedforward import PREVIEW_TIME, FeedForward, ReferenceSample
from symform_ros.control.formation import Formation
from symform_ros.control.motion import Motion, Reference
from symform_ros.control.reference_clock import ReferenceClock
from symform_ros.flight.messages import MESSAGE_TIMEOUT, Order, Phase, Plan
from symform_ros.safety.traffic import Traffic
from symform_ros.scenario.model import Scenario

_MAX_CLOCK_ERROR = 1.0  # s between the clocks, beyond which this one jumps to the order's


class ReferenceTracker:
    """The reference, as one controller sees it. Arrays have a row for every drone of the fleet.

    An order gives the clock's reading and its pace. From there it runs on the host's own time, so
    a lost order changes nothing and the hosts' clocks need not agree.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._count = len(scenario.drones)
        self._feedforward = FeedForward(scenario.assumed_vehicle, scenario.loop_delay)
        self._followed: tuple[Plan, Motion] | None = None
        self._offsets_at_rest: Array | None = None  # `follow` returns these between moves
        self.slots = np.zeros((self._count, 3))  # m: where each drone should be, as of `follow`
        self.clock = ReferenceClock()
        self._last: tuple[ReferenceSample, Array] | None = None  # during a move; and the positions

    @property
    def paces(self) -> Array:
        """The share of the reference's speed that each drone can keep, as of `follow`."""
        return self._last[0].paces(self._last[1]) if self._last else np.ones(self._count)

    def advance_clock(self, order: Order, age: float, agreed_pace: float | None, dt: float) -> None:
        """Advance the clock. Once orders stop, a fleet with an `agreed_pace` goes on at that."""
        behind = order.progress + float(self.clock.pace) * age - float(self.clock.progress)
        if order.phase is not Phase.FORMATION:
            self._restart(ReferenceClock(order.progress))
        elif age > MESSAGE_TIMEOUT / 2:
            ordered_pace = order.pace if age < MESSAGE_TIMEOUT else 0.0  # the drone holds by then
            self.clock.advance(dt, ordered_pace if agreed_pace is None else agreed_pace)
        elif abs(behind) > _MAX_CLOCK_ERROR:
            self._restart(ReferenceClock(self.clock.progress + behind))
        else:
            self.clock.advance(dt, order.pace, behind - dt * float(self.clock.pace))

    def follow(
        self,
        plan: Plan,
        formation: Formation,
        motion: Motion,
        traffic: Traffic,
        lead: Array,
        time_constant_ratio: Array,
        dt: float,
    ) -> Array:
        """Set the feed-forward in `traffic`, update `paces`, and return offsets (n, 3), in m.

        The formation law runs on a fixed shape. A drone's offset is its slot in that shape, minus
        the position that the law would predict for it if it were exactly on the reference. With
        the offset added, the law acts only on deviations from the reference.
        """
        if self._followed != (plan, motion):
            self._members = list(plan.members)
            usable_motion = motion if motion.fits(len(formation)) else Motion()
            self._reference = Reference(formation, usable_motion)
            self._law_shape = self._by_drone(formation.law_shape.points + formation.center)
            self._table = ReferenceTable(self._slots_at)
            self._offsets_at_rest = None
        self._followed = (plan, motion)  # so that the next comparison is one of identity
        progress = float(self.clock.progress)
        if not motion.is_under_way(progress, PREVIEW_TIME):
            traffic.trim = self._feedforward.unwind(dt, time_constant_ratio)
            self._last = None
            if self._offsets_at_rest is None:
                self.slots = self._slots_at(self.clock.progress)
                self._offsets_at_rest = self._law_shape - self.slots
            return self._offsets_at_rest
        self._offsets_at_rest = None
        derivatives = self._table.derivatives(progress)
        sample = self._feedforward._follow(
            derivatives, self.clock.pace, dt, lead, time_constant_ratio
        )
        self.slots = sample.position
        traffic.planned = sample.command
        traffic.intended = sample.velocity
        traffic.trim = sample.trim
        self._last = (sample, traffic.position)
        return self._law_shape - sample.led

    def _restart(self, clock: ReferenceClock) -> None:
        self.clock = clock
        self._offsets_at_rest = None
        self._feedforward.restart()

    def _slots_at(self, times: Array) -> Array:
        return self._by_drone(self._reference.at(times))

    def _by_drone(self, slots: Array) -> Array:
        """Reorder points (..., slots, 3) by drone. A drone that has no slot gets zeros."""
        rows = np.zeros((*slots.shape[:-2], self._count, 3))
        rows[..., self._members, :] = slots
        return rows
