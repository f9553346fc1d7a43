"""The changes of the mission's state. Each is a pure function that returns the next state."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from symform_ros.flight.coordinator._recurrence import Recurrences
from symform_ros.flight.coordinator._state import (
    Drones,
    HeldFor,
    MissionState,
    Places,
    RosterChange,
)
from symform_ros.flight.coordinator.following import Following
from symform_ros.flight.faults import Alarm, Fault
from symform_ros.flight.messages import Phase
from symform_ros.scenario.model import Step

# The phase in which a successor goes on, where that is another. A fleet that flew has stopped.
_AFTER_TAKEOVER = {
    Phase.FORMATION: Phase.HOLD,
    Phase.CALIBRATION: Phase.HOLD,
    Phase.DONE: Phase.LANDING,
}
_INTERRUPTED_BY_A_HOLD = {
    Phase.ARMING: Phase.TAKEOFF,
    Phase.TAKEOFF: Phase.TAKEOFF,
    Phase.LANDING: Phase.LANDING,
}

# Phases


def enter(state: MissionState, phase: Phase) -> MissionState:
    """Change the phase."""
    is_formed_again = phase is Phase.FORMATION and state.elapsed > 0
    return replace(state, phase=phase, was_interrupted=state.was_interrupted or is_formed_again)


def stamp(state: MissionState, clock: float, elapsed: float, progress: float) -> MissionState:
    """Note what the clocks read, as an order is sent."""
    return replace(state, clock=clock, elapsed=elapsed, progress=progress)


def end(state: MissionState, failure: str) -> MissionState:
    """Give up whatever was under way, for a landing or a kill."""
    return replace(resume(state), failure=failure, held_in=None, rearming=(), change=None)


def end_early(state: MissionState) -> MissionState:
    """Note that the operator ends the flight before its time."""
    return replace(state, ended_early=True)


def finish(state: MissionState, left_armed: Drones) -> MissionState:
    """Note the drones that were not seen to disarm."""
    return replace(state, left_armed=left_armed)


def take_over(state: MissionState, next_step_due: float, now: float) -> MissionState:
    """Return the state that a successor begins with. What was taken and not done is taken again.

    The reference's clock goes back to `next_step_due`, if that passed while nobody was there. The
    steps that follow then keep their spacing, and do not cut each other short.
    """
    overdue = max(state.progress - next_step_due, 0.0)
    return replace(
        state,
        phase=_AFTER_TAKEOVER.get(state.phase, state.phase),
        steps_taken=state.steps_done,
        current_step=state.current_step if state.current_step <= state.steps_done else 0,
        changes_taken=state.changes if state.requested else state.changes_taken,
        change=state.change and replace(state.change, since=now),
        progress=state.progress - overdue,
        motion=state.motion.delayed(-overdue),
        own_step_end=state.own_step_end - overdue if state.own_step else 0.0,
        following=state.following and state.following.delayed(-overdue),
    )


# Holds and faults


def pause(state: MissionState, held_for: HeldFor) -> MissionState:
    """Stay in a hold until `resume`."""
    return replace(state, paused=True, held_for=state.held_for or held_for)


def hold(state: MissionState) -> MissionState:
    """Pause for the operator, who also stops a take-off, a landing, and a drone that is leaving."""
    held_in = _INTERRUPTED_BY_A_HOLD.get(state.phase, state.held_in)
    if state.change and state.change.phase is Phase.LANDING:
        state = replace(state, change=replace(state.change, is_held=True))
        held_in = Phase.LANDING
    state = replace(state, paused=True, held_for=HeldFor.OPERATOR, held_in=held_in)
    return replace(state, holds=state.holds + 1, rearming=())


def resume(state: MissionState) -> MissionState:
    """End a pause. A take-off stays interrupted until `climb_on`."""
    held_in = state.held_in if state.held_in is Phase.TAKEOFF else None
    change = state.change and replace(state.change, is_held=False)
    return replace(state, paused=False, held_for=None, held_in=held_in, change=change)


def arm_again(state: MissionState, drones: Drones) -> MissionState:
    """Arm the members that a hold in the take-off had set down."""
    return replace(state, rearming=drones)


def climb_on(state: MissionState) -> MissionState:
    """Go on with an interrupted take-off, now that every member is armed."""
    return replace(state, rearming=(), held_in=None)


def await_station(state: MissionState, lost_at: float | None) -> MissionState:
    """Stay in a hold until the station is back. With None, it is."""
    return replace(state, station_lost_at=lost_at)


def fail_law(state: MissionState, alarm: Alarm) -> MissionState:
    """Note that a member's law has failed."""
    return replace(state, law_alarm=alarm)


def count_fault(state: MissionState, recurrences: Recurrences) -> MissionState:
    """Keep the recent faults."""
    return replace(state, recurrences=recurrences)


# Steps and requests


def take_step(state: MissionState, number: int) -> MissionState:
    """Begin one of the scenario's steps, counted from 1."""
    return replace(state, steps_taken=number, current_step=number)


def take_change(state: MissionState, requested: Step | None = None) -> MissionState:
    """Count an operator's or a script's request. Its step is kept until it is done."""
    return replace(state, changes_taken=state.changes_taken + 1, requested=requested)


def confirm(state: MissionState) -> MissionState:
    """Count what was taken as done. A spare that still waits on the ground has not been sent up."""
    is_waiting = state.change is not None and state.change.phase is Phase.GROUND
    if state.changes != state.changes_taken and not is_waiting:
        state = replace(state, changes=state.changes_taken, requested=None)
    return replace(state, steps_done=state.steps_taken)


def follow(state: MissionState, following: Following | None) -> MissionState:
    """Follow a body, or none."""
    return replace(state, following=following)


def end_step(state: MissionState) -> MissionState:
    """Note that none of the scenario's steps is being flown."""
    return replace(state, current_step=0)


def skip_step(state: MissionState) -> MissionState:
    """Note that the scenario's step that is being flown will not be completed."""
    if not state.current_step:
        return state
    return replace(state, skipped=(*state.skipped, state.current_step), current_step=0)


def give_up(state: MissionState) -> MissionState:
    """Count a move or a join that cannot be completed, so that no script waits for it."""
    return replace(state, given_up=state.given_up + 1)


def set_scripted(state: MissionState, scripted: bool) -> MissionState:
    """Note whether a script leads."""
    return replace(state, scripted=scripted)


# The roster


def collect_tickets(state: MissionState, heard: Sequence[int], with_spares: bool) -> MissionState:
    """Take the flight tickets that the drones have shown. One that is left out obeys no order."""
    tickets = [new or old for new, old in zip_longest(heard, state.tickets, fillvalue=0)]
    for drone in () if with_spares else state.spares:
        tickets[drone] = 0
    return replace(state, tickets=tuple(tickets))


def set_ticket(state: MissionState, drone: int, ticket: int) -> MissionState:
    """Set one drone's ticket. With 0 it takes no order, and prepares to fly again."""
    return replace(state, tickets=(*state.tickets[:drone], ticket, *state.tickets[drone + 1 :]))


def change_roster(state: MissionState, change: RosterChange | None) -> MissionState:
    """Move the drone that joins or leaves into its next phase. With None, the change is over."""
    held_in = state.held_in if state.held_in is Phase.TAKEOFF else None
    return replace(state, change=change, held_in=held_in)


def use_spare(state: MissionState, drone: int) -> MissionState:
    """Never send this drone up unasked."""
    return replace(state, unused_spares=_without(state.unused_spares, drone))


def call_up(state: MissionState, drone: int, ticket: int) -> MissionState:
    """Have a drone that is on the ground obey the orders."""
    if drone in state.dropped:
        dropped = _without(state.dropped, drone)
        state = replace(state, dropped=dropped, rejoined=(*state.rejoined, drone))
    state = replace(state, spares=_without(state.spares, drone))
    return set_ticket(use_spare(state, drone), drone, ticket)


def admit(state: MissionState, drone: int) -> MissionState:
    """Make a drone that has armed a member."""
    return replace(state, members=tuple(sorted({*state.members, drone})))


def stand_down(state: MissionState, drone: int) -> MissionState:
    """Make a drone that is down a spare."""
    spares = tuple(sorted({*state.spares, drone}))
    state = replace(state, members=_without(state.members, drone), spares=spares)
    return set_ticket(state, drone, 0)


def drop(state: MissionState, drone: int, fault: Fault) -> MissionState:
    """Take a drone out of the fleet for a fault."""
    causes = dict(state.causes) | {drone: fault.value}
    dropped = (*_without(state.dropped, drone), drone)
    members = _without(state.members, drone)
    return replace(state, members=members, dropped=dropped, causes=tuple(causes.items()))


def locate_dropped(state: MissionState, last_seen: Places) -> MissionState:
    """Keep where the dropped drones that give no position were last seen."""
    return replace(state, last_seen=last_seen)


def await_spares(state: MissionState, lost: Drones) -> MissionState:
    """Set the lost drones for which spares are yet to join."""
    return replace(state, to_replace=lost)


def _without(drones: Drones, drone: int) -> Drones:
    return tuple(each for each in drones if each != drone)
