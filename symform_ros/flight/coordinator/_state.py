"""The mission as one value, and how an order carries it.

Most of its fields are fields of the order too. The others travel as JSON text in `Order.handover`,
which a drone keeps without reading it.
"""

import json
from dataclasses import dataclass, field, fields, replace
from enum import Enum

from symform_ros.arrays import Vector
from symform_ros.control.motion import Motion
from symform_ros.flight import codec
from symform_ros.flight.coordinator._recurrence import Recurrences
from symform_ros.flight.coordinator.following import Following
from symform_ros.flight.faults import Alarm
from symform_ros.flight.messages import Order, Phase
from symform_ros.scenario.model import FormationSpec, Scenario, Step

Drones = tuple[int, ...]
Places = tuple[tuple[int, Vector], ...]  # m, each after its drone
Shape = tuple[int, str, tuple[Vector, ...] | None, float]  # drones, and `shape`, `points`, `scale`


class HeldFor(str, Enum):
    """Why the fleet is paused. Each value is its wording in an event."""

    OPERATOR = "the operator"
    SCRIPT = "its script"  # which says when to form, after the take-off
    LOSS = "a lost drone"  # with `on_loss: hold`


@dataclass(frozen=True)
class RosterChange:
    """The one drone that is joining or leaving, and its own phase. See roster_changes.py."""

    drone: int
    phase: Phase
    since: float  # s
    is_held: bool = False  # whether the operator has stopped its landing


@dataclass(frozen=True)
class MissionState:
    """All that a successor needs to go on. A field without a comment is described in Order."""

    phase: Phase
    spec: FormationSpec
    run: int = 0
    tickets: tuple[int, ...] = ()
    again: bool = False
    clock: float = 0.0
    elapsed: float = 0.0
    failure: str = ""
    ended_early: bool = False
    left_armed: Drones = ()

    # Holds and faults
    paused: bool = False
    held_for: HeldFor | None = None  # while it is paused
    held_in: Phase | None = None
    holds: int = 0
    scripted: bool = False
    was_interrupted: bool = False  # whether the formation has had to start again from a hold
    law_alarm: Alarm | None = None  # the first, for which the fleet holds and then lands
    recurrences: Recurrences = field(default_factory=Recurrences)
    station_lost_at: float | None = None  # s on `clock`, while the fleet holds for it to return

    # Steps and requests. One is taken once it is planned, and done once the drones have that plan.
    steps_taken: int = 0
    steps_done: int = 0
    current_step: int = 0  # the scenario's step that is being flown, from 1; 0 for none
    skipped: tuple[int, ...] = ()
    changes_taken: int = 0
    changes: int = 0
    requested: Step | None = None  # the change that is taken and not done
    given_up: int = 0
    following: Following | None = None

    # The reference, from navigator.py
    epoch: int = 0
    motion: Motion = Motion()
    progress: float = 0.0
    slots: Drones = ()  # the drone in each, unless they are to be given out anew
    shapes: tuple[Shape, ...] = ()  # the last that each other number of drones flew
    own_step: Step | None = None  # one to places or along trajectories, while it is under way
    own_step_end: float = 0.0  # s on the reference's clock
    left_to_law: bool = False  # whether a planned way to the slots has been given up

    # The roster
    members: Drones = ()
    spares: Drones = ()  # those that wait on the ground
    unused_spares: Drones = ()  # those that have not been sent up
    rearming: Drones = ()  # members that arm again, after a hold in the take-off
    change: RosterChange | None = None
    dropped: Drones = ()
    causes: tuple[tuple[int, str], ...] = ()
    last_seen: Places = ()  # of the dropped drones that give no position
    to_replace: Drones = ()  # lost drones, for which spares are yet to join
    rejoined: Drones = ()

    # The landing, from landing.py
    pads: Places = ()  # where drones took off, if not from their starts
    spots: Places = ()  # of the landing under way
    spacing: float | None = None  # m: the least in the last formation, which the spots may have too

    @classmethod
    def before_takeoff(cls, scenario: Scenario, run: int) -> "MissionState":
        """Return the state in which a mission begins."""
        members = tuple(scenario.takeoff_indices)
        spares = tuple(drone for drone in range(len(scenario.drones)) if drone not in members)
        state = cls(Phase.GROUND, scenario.formation, run)
        return replace(state, members=members, spares=spares, unused_spares=spares)

    @classmethod
    def of(cls, order: Order) -> "MissionState":
        """Return the state that an order carries. With no valid handover, go by the rest."""
        shown = _shown_by(order)
        try:
            merged = json.loads(codec.encode(shown)) | json.loads(order.handover)
        except (ValueError, TypeError, RecursionError):
            return shown
        return codec.decode(cls, json.dumps(merged)) or shown

    def written_into(self, order: Order) -> Order:
        """Return the order that carries this state. What else it says of the drones is kept."""
        own_phases = dict.fromkeys(self.spares, Phase.GROUND)
        own_phases |= dict.fromkeys(self.rearming, Phase.ARMING)
        if self.change and self.change.phase is not Phase.GROUND:
            own_phases.setdefault(self.change.drone, self.change.phase)
        shared = {name: getattr(self, name) for name in _SHARED_FIELDS}
        order = replace(order, own_phases=tuple(own_phases.items()), **shared)
        shown = vars(_shown_by(order))
        rest = {name: value for name, value in vars(self).items() if value != shown[name]}
        return replace(order, handover=codec.encode(rest))

    def fits(self, scenario: Scenario) -> bool:
        """Say whether every drone, body and step that it names is one of this scenario's."""
        drones = {*self.members, *self.spares, *self.unused_spares, *self.rearming, *self.slots}
        drones |= {*self.dropped, *self.to_replace, *([self.change.drone] if self.change else [])}
        drones |= {drone for drone, _ in (*self.last_seen, *self.pads, *self.spots)}
        return (
            drones <= set(range(len(scenario.drones)))
            and (self.following is None or self.following.body in range(len(scenario.bodies)))
            and min(self.steps_done, self.steps_taken) >= 0
        )


_SHARED_FIELDS = [each.name for each in fields(MissionState) if each.name in Order.__annotations__]


def _shown_by(order: Order) -> MissionState:
    """Return as much of the state as an order shows without its handover."""
    own_phases = {drone: phase for drone, phase in order.own_phases if phase is not Phase.GROUND}
    arming = tuple(drone for drone, phase in own_phases.items() if phase is Phase.ARMING)
    rearming = arming if order.held_in is Phase.TAKEOFF else ()
    changes = [RosterChange(*entry, 0.0) for entry in own_phases.items() if not rearming]
    absent = {*order.spares, *order.dropped, *arming} - set(rearming)
    return MissionState(
        **{name: getattr(order, name) for name in _SHARED_FIELDS},
        steps_taken=order.steps_done,
        changes_taken=order.changes,
        members=tuple(drone for drone in range(len(order.tickets)) if drone not in absent),
        spares=order.spares,
        rearming=rearming,
        change=changes[0] if changes else None,
    )
