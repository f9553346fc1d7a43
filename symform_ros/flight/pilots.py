"""What a drone flies: take-off, the formation, hold or landing."""

import numpy as np

from symform_ros.arrays import Array, Vector, norm, vector
from symform_ros.control.cyclic import SHARED_VALUES, CyclicLaw
from symform_ros.control.proximity import separation
from symform_ros.control.steering import BIAS_GAIN, MARGIN, Steering, Traffic
from symform_ros.control.tracks import Tracks
from symform_ros.control.vehicle import PERIOD, VEHICLES
from symform_ros.flight.agreement import CoordinatorAgreement, OnboardAgreement
from symform_ros.flight.homing import Homing
from symform_ros.flight.lookout import Lookout
from symform_ros.flight.manoeuvres import descend, go_to
from symform_ros.flight.messages import LEASE, STALE, Consensus, Order, Phase, Plan, Report, Stage
from symform_ros.flight.parting import blind_velocity
from symform_ros.scenario.ground import Ground, takeoff_heights
from symform_ros.scenario.model import Scenario

_REPORT_PERIOD = 0.12  # s, when no consensus prompts one sooner
_CLEAR_OF_GROUND = 0.3  # m below which a drone only climbs, lest it tip over
_WATCH_GAP = 1.5  # m between stopping points, within which a drone is followed at full rate


class Pilots:
    """The pilots of the drones in `rows`, who share one view of the fleet.

    A formation node runs one; the fast simulator runs all at once. Feed `tracks` and the `on_`
    methods, then call `step`. A pilot that lacks anything that it needs to form holds.
    """

    def __init__(self, scenario: Scenario, rows: list[int]) -> None:
        self._scenario, self._rows = scenario, np.array(rows)
        self._vehicle, count = VEHICLES[scenario.vehicle], len(scenario.drones)
        self.tracks = Tracks(count)
        self._landing_gap = scenario.avoidance.min_distance + MARGIN + 0.2
        self._lookout = Lookout(self.tracks, self._rows, self._landing_gap, scenario.limits)
        self._steering = Steering(scenario.limits, self._vehicle, self._rows, count)
        self._heights = takeoff_heights(scenario)[rows]
        self._ground = Ground(scenario)
        self._pads = self._ground.pads[rows]  # where each stood when it armed
        self._standing = ~np.array(scenario.hovering)[rows]
        self._risen = ~self._standing  # whether it has been clear of its pad
        self._homing: Homing | None = None
        self._blind: dict[int, tuple[float, Array] | None] = {}  # by row: since when, and its slide
        self._order = Order(Phase.GROUND, scenario.formation)
        self._order_heard = self._stepped = self._reported = -np.inf
        self._flying, self._descending, self._anchored, self.forming = np.zeros(
            (4, len(rows)), bool
        )
        self._anchor, self._command = np.zeros((2, len(rows), 3))
        self._near = np.zeros((len(rows), 0), dtype=int)
        self._coordinator = CoordinatorAgreement(scenario.control.lag)
        self._values: Array | None = None
        self._prompted = False
        self.plan: Plan | None = None
        self.onboard: OnboardAgreement | None = None

    def on_order(self, order: Order, now: float) -> None:
        """Take the coordinator's order."""
        self._order, self._order_heard = order, now

    def on_stage(self, row: int, stage: Stage) -> None:
        """Take the stage of the bridge of the drone at this position in `rows`."""
        self._flying[row], self._descending[row] = stage is Stage.FLYING, stage is Stage.DESCENDING
        if stage is Stage.BLIND:
            self._blind.setdefault(row, None)
        else:
            self._blind.pop(row, None)

    def on_sighting(self, drone: int, position: Vector, now: float) -> None:
        """Take the position of one of `wanted_sightings`, from the capture stream."""
        self._lookout.on_sighting(drone, position, now)

    def on_consensus(self, consensus: Consensus, now: float) -> None:
        """Take the coordinator's averages. They also begin a new lag period."""
        self._coordinator.on_consensus(consensus, now)
        self._prompted = True

    def on_plan(self, plan: Plan) -> None:
        """Take a new plan. The pilots hold until an order carries its epoch."""
        if plan == self.plan or max(plan.members) >= len(self._scenario.drones):
            return
        slot_of = {drone: slot for slot, drone in enumerate(plan.members)}
        self._in_plan = np.flatnonzero([drone in slot_of for drone in self._rows])
        self._drones = self._rows[self._in_plan]
        formation, self._members = plan.formation(), np.array(plan.members)
        self._law = CyclicLaw(formation, plan.gains, [slot_of[drone] for drone in self._drones])
        self._neighbours = self._members[self._law.neighbours]
        self._lead = plan.gains.lead * self._vehicle.lead_axes
        self._steering.spacing = float(separation(formation.points))
        if self._scenario.control.consensus == "onboard":
            self.onboard = OnboardAgreement(plan, self._law)
        self.plan, self._values, self._reported = plan, None, -np.inf
        self._stop_forming()

    def step(self, now: float) -> Array:
        """Return ENU velocity commands (rows, 3)."""
        self._command = self._steer(now)
        for row in self._blind:
            self._command[row] = self._blind_command(row, now)
        return self._command

    def reports(self, now: float) -> list[Report]:
        """Return a report for each of `rows` if they are due, and otherwise none."""
        if not self._prompted and now - self._reported < _REPORT_PERIOD - 1e-3:
            return []
        self._prompted, self._reported = False, now
        values = {}
        if self._values is not None:
            values = dict(zip(self._in_plan.tolist(), self._values.tolist(), strict=True))
        unheard = self._order.phase is not Phase.GROUND and now - self._order_heard > LEASE / 2
        epoch, order = self.plan.epoch if self.plan else 0, self._order if unheard else None
        return [
            Report(
                epoch,
                forming,
                vector(self._command[row]),
                tuple(values[row]) if row in values else None,
                order,
            )
            for row, forming in enumerate(self.forming.tolist())
        ]

    def wanted_poses(self) -> set[int]:
        """Return the drones whose poses are needed at full rate. Beacons do for the rest."""
        wanted = set(self._neighbours.ravel().tolist()) if self.plan else set()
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
        return set(self._members[self.onboard.links].ravel().tolist()) if self.onboard else set()

    def _steer(self, now: float) -> Array:
        dt, self._stepped = min(now - self._stepped, 5 * PERIOD), now
        fresh = now - self.tracks.heard <= STALE
        steered = (self._flying | self._descending) & fresh[self._rows]
        waiting = self._order.phase in (Phase.GROUND, Phase.ARMING)
        if waiting:
            self._note_pads(fresh[self._rows])
        if waiting or not steered.any():
            self._anchored = np.zeros(len(self._rows), dtype=bool)
            self._stop_forming()
            return np.zeros((len(self._rows), 3))
        traffic, self._near = self._lookout.survey(self._order, self._order_heard, now)
        position = traffic.position[self._rows]
        self._risen |= position[:, 2] > self._pads[:, 2] + _CLEAR_OF_GROUND
        aloft = steered & self._risen
        # A plan may turn bias rejection off, but only for the law: holding still needs it.
        bias = self.plan.gains.bias if self.plan else 0.0
        self._steering.observe(
            traffic, dt, bias or BIAS_GAIN, aloft if bias else aloft & ~self.forming
        )
        wish = self._formation_wish(traffic, fresh, steered & self._flying, now)
        if self.forming.all():
            self._anchored = ~self.forming
            return self._steering.command(wish, traffic, self._near, self.forming)
        other_wish = self._other_wish(traffic, position, steered, now)
        wish = np.where(self.forming[:, None], wish, other_wish)
        floor = self._flying & (self._order.phase is not Phase.TAKEOFF)
        command = self._steering.command(wish, traffic, self._near, self.forming, floor)
        return command * np.column_stack([aloft, aloft, steered])

    def _blind_command(self, row: int, now: float) -> Vector:
        if (descent := self._blind[row]) is None:
            slides = self._lookout.blind_slides(self._order, now)
            self._blind[row] = descent = now, slides[self._rows[row]]
        began, slide = descent
        return blind_velocity(slide, now - began, self._steering.limits.max_speed)

    def _note_pads(self, located: Array) -> None:
        standing = located & self._standing
        self._pads[standing] = self.tracks.position[self._rows[standing]]
        self._risen, self._homing = ~self._standing, None

    def _stop_forming(self) -> None:
        self.forming = np.zeros(len(self._rows), dtype=bool)
        if self.onboard:
            self.onboard.withdraw()

    def _formation_wish(self, traffic: Traffic, fresh: Array, flying: Array, now: float) -> Array:
        """Apply the law, and decide who is `forming`."""
        plan, order, wish = self.plan, self._order, np.zeros((len(self._rows), 3))
        if plan is None or not len(self._in_plan) or order.phase is Phase.LANDING:
            self._stop_forming()
            return wish
        law, room = self._law, self._steering.unjammer.room
        room = room if isinstance(room, float) else room[self._in_plan]
        led = traffic.position + self._lead * traffic.velocity
        own = led[self._drones]
        offsets = led[self._neighbours] - own[:, None]
        able = flying[self._in_plan] & fresh[self._neighbours].all(axis=1)
        able &= order.phase is Phase.FORMATION and order.epoch == plan.epoch
        if self.onboard:
            able = self.onboard.exchange(law.contribution(own, offsets, room), able, now)
            shared = self.onboard.shared
        else:
            current = self._coordinator.is_current(plan.epoch, now)
            if self._prompted or not current:
                self._values = law.contribution(own, offsets, room).reshape(-1, SHARED_VALUES)
            able &= current and now - self._order_heard < LEASE
            shared = self._coordinator.shared
        self.forming = np.zeros(len(self._rows), dtype=bool)
        self.forming[self._in_plan] = able
        wish[self._in_plan] = law.velocity(offsets, shared, room)
        return wish

    def _other_wish(self, traffic: Traffic, position: Array, steered: Array, now: float) -> Array:
        stop, holding = self._steering.stop, steered & ~self.forming
        self._anchor = np.where((holding & self._anchored)[:, None], self._anchor, stop)
        self._anchored = holding
        if self._order.phase is Phase.TAKEOFF:
            self._anchor[:, 2] = self._heights
        wish = go_to(self._anchor, stop)
        if self._descending.any():
            gap = self._landing_gap + (0 if traffic.berth is None else traffic.berth[self._near])
            others, center = traffic.position[self._near], self._order.spec.center
            down = descend(position, others, gap, center, self._ground.under(position))
            lost = np.isin(self._near, (*self._order.dropped, *self._order.avoid))
            taken = (lost & (norm(others[..., :2] - self._pads[:, None, :2]) < gap)).any(axis=1)
            down = self._homeward(down, steered & ~taken, now)
            wish = np.where(self._descending[:, None], down, wish)
        return wish

    def _homeward(self, down: Array, free: Array, now: float) -> Array:
        """Replace the wish to land here, for the drones that are to land where they took off."""
        order = self._order
        led = order.phase is Phase.LANDING and now - self._order_heard < LEASE
        if self._scenario.safety.land_at != "start" or not led:
            return down
        cruise = self._ground.pads[:, 2].max() + self._landing_gap
        self._homing = self._homing or Homing(len(self._rows), cruise)
        bound = free & self._descending & ~np.isin(self._rows, order.dropped)
        home, homing = self._homing.wish(self._pads, self._steering.stop, bound, now)
        return np.where(homing[:, None], home, down)
