"""Keeping up with the plan's reference, on a clock that follows the fleet's."""

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.following import FORESIGHT, Clock, Guide
from symform_ros.control.formation import Formation
from symform_ros.control.motion import Motion, Reference
from symform_ros.flight.messages import LEASE, Order, Phase, Plan
from symform_ros.safety.limits import Traffic
from symform_ros.scenario.model import Scenario

_OUT_OF_STEP = 1.0  # s between the clocks, beyond which this one leaps


class Travel:
    """The reference, as one host's pilots see it. Arrays have a row for every drone of the fleet.

    An order gives the clock's reading and its pace. From there it runs on the host's own time, so
    a lost order changes nothing and the hosts' clocks need not agree.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._count = len(scenario.drones)
        self._guide = Guide(scenario.assumed_vehicle, scenario.poses.delay)
        self._of: tuple[Plan, Motion] | None = None
        self._standing: Array | None = None  # what `follow` returns while nothing moves
        self.clock = Clock()
        self.paces = np.ones(self._count)  # that each drone can keep

    def keep_time(self, order: Order, age: float, agreed_pace: float | None, dt: float) -> None:
        """Advance the clock. Once orders stop, a fleet with an `agreed_pace` goes on at that."""
        behind = order.progress + float(self.clock.pace) * age - float(self.clock.progress)
        if order.phase is not Phase.FORMATION:
            self.clock, self._standing = Clock(order.progress), None
            self._guide.restart()
        elif age > LEASE / 2:
            self.clock.advance(dt, order.pace if agreed_pace is None else agreed_pace)
        elif abs(behind) > _OUT_OF_STEP:
            self.clock, self._standing = Clock(self.clock.progress + behind), None
            self._guide.restart()
        else:
            self.clock.advance(dt, order.pace, behind - dt * float(self.clock.pace))

    def follow(
        self,
        plan: Plan,
        formation: Formation,
        motion: Motion,
        traffic: Traffic,
        lead: Array,
        stretch: Array,
        dt: float,
    ) -> Array:
        """Set what is planned in `traffic`. Return what takes a led position onto the carrier."""
        if self._of != (plan, motion):
            self._of, self._members = (plan, motion), list(plan.members)
            self._reference = Reference(
                formation, motion if motion.fits(len(formation)) else Motion()
            )
            self._carrier = self._by_drone(formation.carrier.points + formation.center)
            self._standing = None
        if not motion.is_under_way(float(self.clock.progress), FORESIGHT):
            traffic.trim = self._guide.unwind(dt, stretch)
            self.paces.fill(1.0)
            if self._standing is None:
                self._standing = self._carrier - self._slots_at(self.clock.progress)
            return self._standing
        self._standing = None
        guidance = self._guide.follow(self._slots_at, self.clock, dt, lead, stretch)
        traffic.planned, traffic.intended = guidance.command, guidance.velocity
        traffic.trim, self.paces = guidance.trim, guidance.paces(traffic.position)
        return self._carrier - guidance.led

    def _slots_at(self, times: Array) -> Array:
        return self._by_drone(self._reference.at(times))

    def _by_drone(self, slots: Array) -> Array:
        rows = np.zeros((*slots.shape[:-2], self._count, 3))
        rows[..., self._members, :] = slots
        return rows
