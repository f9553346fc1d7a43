"""The formation controller's side of the protocol: orders, plans, reports and subscriptions.

The velocity command itself is computed in command_pipeline.py.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from symform_ros._timer import Periodic
from symform_ros.arrays import Array, Vector, vector
from symform_ros.control.proximity import separation
from symform_ros.estimation.link_meter import NeighbourMeter
from symform_ros.estimation.tracks import Tracks
from symform_ros.flight._beacon import ResponseBeacon
from symform_ros.flight.body_tracks import BodyTracks
from symform_ros.flight.briefing import Briefing
from symform_ros.flight.formation._order_assembler import OrderAssembler
from symform_ros.flight.formation._peers import Peers
from symform_ros.flight.formation.command_pipeline import CommandPipeline, Mode, Tick
from symform_ros.flight.formation.consensus import CoordinatorConsensus, OnboardConsensus
from symform_ros.flight.formation.formation_keeping import FormationKeeping
from symform_ros.flight.messages import (
    BEACON_PERIOD,
    MESSAGE_TIMEOUT,
    Consensus,
    Order,
    Phase,
    Plan,
    Report,
    Stage,
    State,
)
from symform_ros.safety.interventions import Intervention
from symform_ros.scenario.defaults import _without_starts
from symform_ros.scenario.laws import fleet_law
from symform_ros.scenario.model import Scenario

_REPORT_PERIOD = 0.12  # s, when no consensus prompts one sooner
_FULL_RATE_GAP = 1.5  # m of gap in the barrier, within which a drone's poses are taken at full rate

_MODE_OF_STAGE = {Stage.FLYING: Mode.FLY, Stage.DESCENDING: Mode.LAND, Stage.BLIND: Mode.BLIND}


class FormationController:
    """The formation controller of the drones in `rows`, which share one view of the fleet.

    A formation node runs it for one drone. The fast simulator runs it for all at once, which is
    why it works on arrays. Feed `tracks`, `bodies`, `peers` and the `on_` methods, then call
    `step`. A drone that lacks anything that it needs to form holds, and one without a fresh pose
    stops.
    """

    def __init__(self, scenario: Scenario, rows: list[int]) -> None:
        scenario = _without_starts(scenario)
        self._scenario = scenario
        self._rows = np.array(rows)
        self.tracks = Tracks(len(scenario.drones), _least_delays(scenario, rows))
        # On the ground no pose crosses the air, so a gap is one that its bridge did not send.
        self.neighbour_meter = NeighbourMeter(periodic=scenario.nodes_onboard)
        self.bodies = BodyTracks(scenario)
        self.peers = Peers(scenario)
        self._pipeline = CommandPipeline(scenario, self._rows, self.tracks)
        self._law = fleet_law(scenario)
        self._law.start(rows)
        self._briefings = OrderAssembler()
        self._order = Order(Phase.GROUND, scenario.formation)
        self._judged = self._order  # with its own findings of the other drones
        self._order_received_at = -np.inf
        self._active: FormationKeeping | None = None  # for the plan that is held
        self._pending: FormationKeeping | None = None  # for the next, until an order names it
        self._coordinator_consensus = CoordinatorConsensus(scenario.control.lag)
        self._new_consensus = False  # whether one has arrived since the last report
        self._command = np.zeros((len(rows), 3))
        self._report_period = Periodic(_REPORT_PERIOD)
        self._response_period = Periodic(BEACON_PERIOD)
        self._slow_rows: set[int] = set()  # that have ever been found slower than assumed
        self.follow(rows)

    @property
    def forming(self) -> Array:
        """Which of `rows` are flying the formation law."""
        return self._pipeline.forming

    @property
    def nominal(self) -> Array:
        """The latest commands (rows, 3) as they were before the safety filter, in m/s."""
        return self._pipeline.safety_filter.nominal

    def interventions(self) -> list[Intervention | None]:
        """Return the constraint that acted on each row's latest command, if one did."""
        return self._pipeline.safety_filter.interventions()

    @property
    def plan(self) -> Plan | None:
        """The active plan."""
        return self._active.plan if self._active else None

    @property
    def onboard(self) -> OnboardConsensus | None:
        """The active plan's consensus, if that runs on board."""
        return self._active.onboard if self._active else None

    def on_order(self, order: Order, now: float) -> None:
        """Take the coordinator's order. One that has the pending plan's epoch activates it."""
        has_flown = self._order.phase not in (Phase.GROUND, Phase.ARMING)
        arms_again = order.phase is Phase.ARMING and self._pipeline.is_idle
        if has_flown and (arms_again or order.run != self._order.run):
            # Another flight begins, and inherits neither softened gains nor any other estimate.
            self._pipeline = CommandPipeline(self._scenario, self._rows, self.tracks)
            self._law.start(self._rows.tolist())
        self._order = order
        self._order_received_at = now
        pending = self._pending
        if pending and pending.plan.epoch == order.epoch:
            self._activate(pending)
            if order.phase is Phase.FORMATION:
                pending.consensus.hand_over(pending.plan, now)

    def on_briefing(self, briefing: Briefing, now: float) -> None:
        """Take what the coordinator sends in place of an order, when the nodes run on board."""
        if order := self._briefings.read(briefing):
            self.on_order(order, now)

    def on_state(self, row: int, state: State) -> None:
        """Take the state of the bridge of the drone at this position in `rows`."""
        self.on_stage(row, state.stage)
        stopped = state.fault is not None and state.fault.spec.can_clear
        self._pipeline.under_control[row] = not stopped
        self._pipeline.safety_filter.stalled[row] = state.stalled
        self._pipeline.landing.drifting[row] = state.drifting
        if localization := state.localization:
            self._pipeline.safety_filter._on_drift(row, localization.drift, localization.wander)

    def on_stage(self, row: int, stage: Stage) -> None:
        """Take only its stage."""
        self._pipeline.set_mode(row, _MODE_OF_STAGE.get(stage, Mode.IDLE))

    def follow(self, drones: Collection[int]) -> None:
        """Note whose poses are subscribed to. One drone's own say nothing of any link."""
        self.peers.follow(drones)
        own = set(self._rows.tolist()) if len(self._rows) == 1 else set()
        self.neighbour_meter.follow(set(drones) - own)

    def on_streamed_pose(self, drone: int, stamp: float, now: float) -> None:
        """Note that one of those poses has arrived. Its position goes to `tracks`."""
        self.peers.on_streamed_pose(drone, now)
        self.neighbour_meter.on_arrival(drone, stamp, now)

    def on_capture_pose(self, drone: int, position: Vector, now: float) -> None:
        """Take the position of one of `wanted_capture_poses`, from the capture stream."""
        self._pipeline.traffic_monitor.on_capture_pose(drone, position, now)

    def on_consensus(self, consensus: Consensus, now: float) -> None:
        """Take the coordinator's averages. They also begin a new lag period."""
        self._coordinator_consensus.on_consensus(consensus, now)
        self._new_consensus = True

    def on_plan(self, plan: Plan) -> None:
        """Take a new plan. It is flown once an order carries its epoch."""
        already_held = any(held.plan == plan for held in self._held_plans())
        if already_held or max(plan.members) >= len(self._scenario.drones):
            return
        on_board = self._scenario.control.consensus == "onboard"
        coordinator = None if on_board else self._coordinator_consensus
        vehicle = self._scenario.assumed_vehicle
        elected = self._scenario.elects_coordinator
        try:
            keeping = FormationKeeping(plan, self._rows, vehicle, coordinator, self._law, elected)
        except Exception as error:  # a plan is not trusted
            self._pipeline.plan_failure = f"its plan cannot be flown: {error!r}"
            return
        order = self._order
        in_formation = (
            self.plan and order.phase is Phase.FORMATION and order.epoch == self.plan.epoch
        )
        if not in_formation:
            self._activate(keeping)
            self._pipeline.stop_forming(keeping)
        elif plan.epoch > order.epoch:
            self._pending = keeping

    def step(self, now: float) -> Array:
        """Run one tick, and return the ENU velocity commands (rows, 3), in m/s."""
        contact_at = self.peers.contact_at(self._order_received_at, now)
        self._judge_peers(contact_at, now)
        tick = Tick(now, self._judged, self._order_received_at, self._active, self._new_consensus)
        tick.contact_at = contact_at
        tick.bodies = self.bodies.spheres(now)
        self._command = self._pipeline.step(tick)
        return self._command

    def reports(self, now: float) -> list[Report]:
        """Return a report for each of `rows` if they are due, and otherwise none."""
        if not (self._new_consensus or self._report_period.is_due(now)):
            return []
        self._new_consensus = False
        self._report_period.restart(now)
        pipeline = self._pipeline
        monitor = pipeline.safety_filter.response_monitor
        values = self._active.values() if self._active else {}
        last_order = self._order_to_resume_from(now)
        last_seen = self._last_seen() if last_order and self._scenario.elects_coordinator else ()
        ready_epoch = self._ready_epoch(now)
        holding = self._order.phase is Phase.HOLD
        goes_home = self._scenario.safety.land_at == "start"
        interventions = self.interventions()
        failure = self._law.failure
        link = self.neighbour_meter.read_if_due(now)
        return [
            Report(
                epoch=self.plan.epoch if self.plan else 0,
                forming=forming,
                command=vector(self._command[row]),
                values=values.get(row),
                last_order=last_order,
                pace=float(pipeline.paces[row]),
                stop=pipeline.position_hold.anchor_of(row) if holding else None,
                coming=ready_epoch,
                digest=self._briefings.digest,
                finding=monitor.finding(row) if monitor else None,
                link=link,
                pad=vector(pipeline.pads.positions[row].round(2)) if goes_home else None,
                landing_progress=pipeline.landing.progress(row),
                nominal=vector(self.nominal[row].round(3)),
                intervention=interventions[row],
                law_failure=(
                    failure.text
                    if failure and failure.drone == self._rows[row]
                    else pipeline.plan_failure
                ),
                last_seen=last_seen,
            )
            for row, forming in enumerate(self.forming.tolist())
        ]

    def responses(self, now: float) -> list[ResponseBeacon]:
        """Return, if they are due, the beacons of those that have proved slower than assumed."""
        monitor = self._pipeline.safety_filter.response_monitor
        if monitor is None or not self._response_period.is_due(now):
            return []
        findings = {row: found for row in range(len(self._rows)) if (found := monitor.finding(row))}
        self._slow_rows |= findings.keys()
        return [
            ResponseBeacon(
                int(self._rows[row]), findings[row].stretch if row in findings else (1.0, 1.0, 1.0)
            )
            for row in sorted(self._slow_rows)
        ]

    def wanted_poses(self) -> set[int]:
        """Return the drones whose poses are needed at full rate. Far fewer do for the rest."""
        wanted = {
            drone for held in self._held_plans() for drone in held.neighbours.ravel().tolist()
        }
        near = self._pipeline.near
        limits = self._pipeline.safety_filter.limits
        gaps = self._pipeline.safety_filter.gaps
        if limits.mode != "barrier":  # the paper's laws go by distance alone
            position = self.tracks.position
            distance = np.linalg.norm(position[near] - position[self._rows, None], axis=-1)
            wanted |= set(near[distance < limits.reach + _FULL_RATE_GAP].tolist())
        if gaps.shape == near.shape:
            wanted |= set(near[gaps < _FULL_RATE_GAP].tolist())
        return wanted

    def wanted_capture_poses(self) -> set[int]:
        """Return the drones to follow in the capture stream, since their own poses have stopped."""
        return set(self._judged.silent).intersection(range(len(self._scenario.drones)))

    def wanted_gossip(self) -> set[int]:
        """Return the drones whose messages the on-board consensus needs."""
        return {
            held.plan.members[slot]
            for held in self._held_plans()
            if held.onboard
            for slot in held.onboard.links.ravel().tolist()
        }

    def _judge_peers(self, contact_at: float, now: float) -> None:
        judged = self.peers.judge(self._order, contact_at, now)
        if judged is not self._judged:
            if judged.stretches != self._judged.stretches:
                self._pipeline.safety_filter.on_time_constant_ratios(dict(judged.stretches))
            self._judged = judged
            # A drone with a fault may send no poses, which says nothing of the link.
            self.neighbour_meter.restart((*judged.avoid, *judged.dropped))

    def _held_plans(self) -> list[FormationKeeping]:
        return [held for held in (self._active, self._pending) if held]

    def _activate(self, keeping: FormationKeeping) -> None:
        self._active = keeping
        self._pending = None
        self._report_period.expire()  # so that the coordinator hears of it at once
        self._pipeline.allow_spacing(float(separation(keeping.formation.points)))

    def _ready_epoch(self, now: float) -> int:
        """Return the pending plan's epoch once its neighbours' poses are fresh, and otherwise 0."""
        if self._pending is None:
            return 0
        ages = now - self.tracks.received_at[self._pending.neighbours]
        return self._pending.plan.epoch if (ages <= MESSAGE_TIMEOUT).all() else 0

    def _order_to_resume_from(self, now: float) -> Order | None:
        """Return the last order while the coordinator is silent, for one that is restarted."""
        silent = now - self._order_received_at > MESSAGE_TIMEOUT / 2
        if self._order.phase is Phase.GROUND or not silent:
            return None
        return replace(self._order, progress=float(self._pipeline.reference.clock.progress))

    def _last_seen(self) -> tuple[tuple[int, Vector], ...]:
        """Return where each drone was last heard to be, for a successor that never hears some."""
        heard = np.flatnonzero(self.tracks.received_at > -np.inf).tolist()
        return tuple((drone, vector(self.tracks.position[drone].round(2))) for drone in heard)


def _least_delays(scenario: Scenario, rows: list[int]) -> list[float]:
    """Return the least time that each drone's poses spend on the network, in s."""
    two_hops = 2 * scenario.network.latency if scenario.nodes_onboard else 0.0
    return [0.0 if drone in rows else two_hops for drone in range(len(scenario.drones))]
