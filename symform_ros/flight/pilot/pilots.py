"""What a drone flies: take-off, the formation, hold or landing."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from symform_ros.arrays import Array, Vector, vector
from symform_ros.control import exercise
from symform_ros.control.motion import Motion
from symform_ros.control.proximity import separation
from symform_ros.control.tracks import Tracks
from symform_ros.control.vehicle import PERIOD
from symform_ros.flight.messages import LEASE, STALE, Consensus, Order, Phase, Plan, Report, Stage
from symform_ros.flight.pilot.agreement import CoordinatorAgreement, OnboardAgreement
from symform_ros.flight.pilot.forming import Forming
from symform_ros.flight.pilot.holding import Holding, Pads
from symform_ros.flight.pilot.landing import Landing
from symform_ros.flight.pilot.lookout import Lookout
from symform_ros.flight.pilot.parting import blind_velocity
from symform_ros.flight.pilot.travel import Travel
from symform_ros.safety.steering import BIAS_GAIN, Steering, Traffic
from symform_ros.scenario.ground import takeoff_heights
from symform_ros.scenario.model import Scenario

__all__ = ["Duty", "Pilots", "takeoff_heights"]

_REPORT_PERIOD = 0.12  # s, when no consensus prompts one sooner
_WATCH_GAP = 1.5  # m between stopping points, within which a drone is followed at full rate


class Duty(IntEnum):
    """What its bridge's stage asks of a pilot."""

    REST = 0  # nothing: the command is zero
    FLY = 1  # form if it may (forming.py), and otherwise climb or hold (holding.py)
    LAND = 2  # landing.py
    PART = 3  # it is blind: parting.py


_DUTIES = {Stage.FLYING: Duty.FLY, Stage.DESCENDING: Duty.LAND, Stage.BLIND: Duty.PART}


class Pilots:
    """The pilots of the drones in `rows`, who share one view of the fleet.

    A formation node runs one; the fast simulator runs all at once, which is why they work on
    arrays. Feed `tracks` and the `on_` methods, then call `step`. A pilot that lacks anything that
    it needs to form holds, and one without a fresh pose of its own stops.
    """

    def __init__(self, scenario: Scenario, rows: list[int]) -> None:
        self._scenario, self._rows = scenario, np.array(rows)
        self._vehicle, count = scenario.assumed_vehicle, len(scenario.drones)
        self._order, self._order_heard = Order(Phase.GROUND, scenario.formation), -np.inf
        self._duties = np.full(len(rows), Duty.REST)

        self._pads, self._holding = Pads(scenario, self._rows), Holding(scenario, self._rows)
        self._landing = Landing(scenario, self._rows)
        self._forming: Forming | None = None
        self._coming: Forming | None = None  # a plan to go over to, when an order carries it
        self._travel, self._paces = Travel(scenario), np.ones(len(rows))
        self._coordinator = CoordinatorAgreement(scenario.control.lag)
        self._partings: dict[int, tuple[float, Array] | None] = {}  # by row: since when, its slide

        self.tracks = Tracks(count)
        limits, spacing, watched = scenario.limits, self._landing.spacing, scenario.safety.watchdog
        self._lookout = Lookout(self.tracks, self._rows, spacing, limits, self._vehicle)
        self._steering = Steering(limits, self._vehicle, self._rows, count, watched)
        self._near = np.zeros((len(rows), 0), dtype=int)

        self._command = np.zeros((len(rows), 3))
        self._stepped = self._reported = -np.inf
        self._prompted = False  # by a consensus, to report
        self.forming = np.zeros(len(rows), dtype=bool)

    @property
    def plan(self) -> Plan | None:
        """The plan that they hold."""
        return self._forming.plan if self._forming else None

    @property
    def onboard(self) -> OnboardAgreement | None:
        """The gossip about that plan, if consensus runs on board."""
        agreement = self._forming.agreement if self._forming else None
        return agreement if isinstance(agreement, OnboardAgreement) else None

    def on_order(self, order: Order, now: float) -> None:
        """Take the coordinator's order."""
        if order.stretches != self._order.stretches:
            self._steering.on_stretches(dict(order.stretches))
        self._order, self._order_heard = order, now
        if (coming := self._coming) and coming.plan.epoch == order.epoch:
            self._take(coming)
            if order.phase is Phase.FORMATION:
                coming.agreement.hand_over(coming.plan, now)

    def on_stage(self, row: int, stage: Stage) -> None:
        """Take the stage of the bridge of the drone at this position in `rows`."""
        self._duties[row] = duty = _DUTIES.get(stage, Duty.REST)
        if duty is Duty.PART:
            self._partings.setdefault(row, None)
        else:
            self._partings.pop(row, None)

    def on_sighting(self, drone: int, position: Vector, now: float) -> None:
        """Take the position of one of `wanted_sightings`, from the capture stream."""
        self._lookout.on_sighting(drone, position, now)

    def on_consensus(self, consensus: Consensus, now: float) -> None:
        """Take the coordinator's averages. They also begin a new lag period."""
        self._coordinator.on_consensus(consensus, now)
        self._prompted = True

    def on_plan(self, plan: Plan) -> None:
        """Take a new plan. It is flown once an order carries its epoch."""
        known = self.plan, self._coming and self._coming.plan
        if plan in known or max(plan.members) >= len(self._scenario.drones):
            return
        coordinator = None if self._scenario.control.consensus == "onboard" else self._coordinator
        forming, order = Forming(plan, self._rows, self._vehicle, coordinator), self._order
        if self.plan and order.phase is Phase.FORMATION and order.epoch == self.plan.epoch:
            self._coming = forming if plan.epoch > order.epoch else self._coming
        else:
            self._take(forming)
            self._stop_forming()

    def step(self, now: float) -> Array:
        """Return ENU velocity commands (rows, 3)."""
        self._command = self._steer(now)
        for row in self._partings:
            self._command[row] = self._part(row, now)
        return self._command

    def reports(self, now: float) -> list[Report]:
        """Return a report for each of `rows` if they are due, and otherwise none."""
        if not self._prompted and now - self._reported < _REPORT_PERIOD - 1e-3:
            return []
        self._prompted, self._reported = False, now
        values = self._forming.values() if self._forming else {}
        unheard = self._order.phase is not Phase.GROUND and now - self._order_heard > LEASE / 2
        watchdog, coming = self._steering.watchdog, self._coming
        ready = coming and (now - self.tracks.heard[coming.neighbours] <= STALE).all()
        last = (
            replace(self._order, progress=float(self._travel.clock.progress)) if unheard else None
        )
        holds = self._order.phase is Phase.HOLD
        return [
            Report(
                epoch=self.plan.epoch if self.plan else 0,
                forming=forming,
                command=vector(self._command[row]),
                values=values.get(row),
                last_order=last,
                pace=float(self._paces[row]),
                stop=self._holding.anchor_of(row) if holds else None,
                coming=coming.plan.epoch if coming and ready else 0,
                finding=watchdog.finding(row) if watchdog else None,
            )
            for row, forming in enumerate(self.forming.tolist())
        ]

    def wanted_poses(self) -> set[int]:
        """Return the drones whose poses are needed at full rate. Beacons do for the rest."""
        plans = filter(None, (self._forming, self._coming))
        wanted = {drone for plan in plans for drone in plan.neighbours.ravel().tolist()}
        limits, position = self._steering.limits, self.tracks.position
        if limits.mode != "barrier":  # the paper's laws go by distance alone
            distance = np.linalg.norm(position[self._near] - position[self._rows, None], axis=-1)
            wanted |= set(self._near[distance < limits.reach + _WATCH_GAP].tolist())
        if self._steering.gaps.shape == self._near.shape:
            wanted |= set(self._near[self._steering.gaps < _WATCH_GAP].tolist())
        return wanted

    def wanted_sightings(self) -> set[int]:
        """Return the drones to follow in the capture stream, since their own poses have stopped."""
        return set(self._order.silent).intersection(range(len(self._scenario.drones)))

    def wanted_gossip(self) -> set[int]:
        """Return the drones whose gossip is needed."""
        return {
            forming.plan.members[slot]
            for forming in (self._forming, self._coming)
            if forming and isinstance(forming.agreement, OnboardAgreement)
            for slot in forming.agreement.links.ravel().tolist()
        }

    def _take(self, forming: Forming) -> None:
        self._forming, self._coming, self._reported = forming, None, -np.inf
        self._steering.spacing = float(separation(forming.formation.points))

    def _steer(self, now: float) -> Array:
        """Work out what each drone wishes for, and pass that through the safety filter."""
        dt, self._stepped = min(now - self._stepped, 5 * PERIOD), now
        agreed_pace = self.onboard.pace if self.onboard else None
        self._travel.keep_time(self._order, now - self._order_heard, agreed_pace, dt)
        fresh = now - self.tracks.heard <= STALE
        flying, landing = self._duties == Duty.FLY.value, self._duties == Duty.LAND.value
        steered = (flying | landing) & fresh[self._rows]
        if self._order.phase in (Phase.GROUND, Phase.ARMING):
            self._pads.stand(self.tracks.position[self._rows], fresh[self._rows])
            self._landing.forget()
            return self._rest()
        if not steered.any():
            return self._rest()

        traffic, self._near = self._lookout.survey(self._order, self._order_heard, now)
        aloft = steered & self._pads.risen(traffic.position[self._rows])
        self._observe(traffic, aloft, dt)
        wish = self._form(traffic, fresh, steered & flying, now, dt)
        if self.forming.all():
            self._holding.let_go()
            return self._steering.command(wish, traffic, self._near, self.forming)

        climbing = self._order.phase is Phase.TAKEOFF
        hold = self._holding.wish(self._steering.stop, steered & ~self.forming, climbing)
        if self._order.phase is Phase.CALIBRATION and self._is_led(now):
            hold += self._exercise(now, dt)
        wish = np.where(self.forming[:, None], wish, hold)
        if landing.any():
            wish = np.where(landing[:, None], self._land(traffic, steered & landing, now), wish)
        above_floor = flying & (not climbing)
        command = self._steering.command(wish, traffic, self._near, self.forming, above_floor)
        return command * np.column_stack([aloft, aloft, steered])

    def _exercise(self, now: float, dt: float) -> Array:
        """All step alike, so they keep their distances. The place that each holds moves too."""
        speed = min(exercise.SPEED, self._steering.limits.max_speed / 1.5)
        step = speed * exercise.direction(self._order.elapsed + now - self._order_heard)
        self._holding.shift(step * dt)
        unsoftened: Array = step * self._steering.softening(self.forming)
        return unsoftened

    def _rest(self) -> Array:
        self._steering.pause()
        self._holding.let_go()
        self._stop_forming()
        return np.zeros((len(self._rows), 3))

    def _observe(self, traffic: Traffic, aloft: Array, dt: float) -> None:
        """A plan may turn bias rejection off, but only for the law: holding still needs it."""
        if self._forming and (gain := self._forming.plan.gains.bias):
            self._steering.observe(traffic, dt, gain, aloft)
        else:
            gain = BIAS_GAIN / self._vehicle.slowness
            self._steering.observe(traffic, dt, gain, aloft & ~self.forming, aloft)

    def _form(self, traffic: Traffic, fresh: Array, flying: Array, now: float, dt: float) -> Array:
        """Apply the law, and decide who is `forming`."""
        forming, order = self._forming, self._order
        if forming is None or not forming.has_slots or order.phase is Phase.LANDING:
            self._stop_forming()
            return np.zeros((len(self._rows), 3))
        ordered = order.phase is Phase.FORMATION and order.epoch == forming.plan.epoch
        # With consensus on board, the fleet forms on without its coordinator.
        ordered &= self._is_led(now) or self.onboard is not None
        room, stretch = self._steering.unjammer.room, self._steering.stretch
        motion = order.motion if order.epoch == forming.plan.epoch else Motion()
        to_carrier = self._travel.follow(
            forming.plan, forming.formation, motion, traffic, forming.lead, stretch, dt
        )
        self._paces = self._travel.paces[self._rows] * self._steering.factors.pace
        wish, self.forming = forming.wish(
            traffic,
            fresh,
            flying & ordered,
            room,
            stretch,
            self._prompted,
            now,
            to_carrier,
            self._paces,
        )
        return wish

    def _stop_forming(self) -> None:
        self.forming = np.zeros(len(self._rows), dtype=bool)
        if self.onboard:
            self.onboard.withdraw()

    def _land(self, traffic: Traffic, landing: Array, now: float) -> Array:
        stop, pads = self._steering.stop, self._pads.positions
        return self._landing.wish(
            traffic, self._near, stop, pads, landing, self._order, self._is_led(now), now
        )

    def _part(self, row: int, now: float) -> Vector:
        if (parting := self._partings[row]) is None:
            slides = self._lookout.blind_slides(self._order, now)
            self._partings[row] = parting = now, slides[self._rows[row]]
        began, slide = parting
        return blind_velocity(slide, now - began, self._steering.limits.max_speed)

    def _is_led(self, now: float) -> bool:
        return bool(now - self._order_heard < LEASE)
