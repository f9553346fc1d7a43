"""How a restarted coordinator goes on with a flight in progress."""

from dataclasses import replace

from symform_ros.flight.coordinator.context import MissionContext, RosterChange
from symform_ros.flight.coordinator.navigator import NOTICE_TIME
from symform_ros.flight.faults import Alarm, Fault
from symform_ros.flight.messages import IN_THE_AIR, Order, Phase
from symform_ros.scenario.model import Step


def take_over(context: MissionContext, order: Order, now: float) -> None:
    """Go on from the last order that the drones had from an earlier coordinator."""
    context.events.append("took over a flight in progress")
    order = _rewound(order, context.scenario.steps)
    context.order = replace(order, descents=())
    context.elapsed = order.elapsed
    context.steps_taken = order.steps_done
    context.changes_taken = order.changes
    context.navigator.take_over(order)
    if context.navigator.is_moving and not order.changes and order.steps_done not in order.skipped:
        context.current_step = order.steps_done
    context.on_members_changed()
    steps = context.scenario.steps[: order.steps_done]
    if steps and steps[-1].follow and not order.settled:  # no order says what is being followed
        context.current_step = order.steps_done
        context.skip_current_step()
    _restore_roster(context, order, now)
    if order.scripted:
        context.heartbeat.expect(now)
    context.enter(Phase.TAKEOFF if order.phase is Phase.TAKEOFF else Phase.HOLD, now)
    if order.phase is Phase.KILL:
        context.respond(Alarm.of(Fault.KILLED), now)
    elif order.phase not in IN_THE_AIR:
        context.land(now, order.failure)
        context.order = replace(context.order, paused=order.paused, held_in=order.held_in)


def _restore_roster(context: MissionContext, order: Order, now: float) -> None:
    """Take the members, the spares and any drone that joins or leaves from the order."""
    roster = context.roster
    fleet = range(len(context.scenario.drones))
    own_phases = {drone: phase for drone, phase in order.own_phases if drone in fleet}
    if order.held_in is Phase.TAKEOFF:  # those that arm again are members, and do not join
        context.rearming = tuple(drone for drone in own_phases if drone not in order.spares)
        own_phases = {}
    roster.members = [drone for drone in fleet if own_phases.get(drone) is not Phase.ARMING]
    roster.restart_grace_periods(now)
    roster.exclude(set(order.spares).intersection(fleet))
    context.unused_spares = []  # any of them may have flown
    for drone in set(order.dropped).intersection(roster.members):
        roster.drop(drone, now)
    for drone, phase in own_phases.items():
        if phase in (Phase.ARMING, Phase.TAKEOFF, Phase.LANDING):
            context.change = RosterChange(drone, phase, now)
            context.allow_for_routes(now)


def _rewound(order: Order, steps: tuple[Step, ...]) -> Order:
    """Set the reference's clock back to before a step that fell due while nobody was there.

    The steps that follow then keep their spacing, and do not cut each other short.
    """
    if order.scripted or order.steps_done >= len(steps):
        return order
    overdue = order.progress - max(steps[order.steps_done].at - NOTICE_TIME, 0.0)
    if overdue <= 0:
        return order
    return replace(order, progress=order.progress - overdue, motion=order.motion.delayed(-overdue))
