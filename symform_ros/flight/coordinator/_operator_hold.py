"""The operator's hold, which stops every drone where it is, and going on from it.

The order's `held_in` names a take-off or a landing that the hold has interrupted. In a take-off, a
drone that is still near the ground is set down and disarmed by its bridge, and is armed again on
resume. In a landing, of the fleet or of one drone, each stops on its route.
"""

from symform_ros.flight.coordinator import _transitions, ready, roster_changes
from symform_ros.flight.coordinator.context import ARMING_TIMEOUT, MissionContext
from symform_ros.flight.faults import Alarm, Fault
from symform_ros.flight.messages import IN_THE_AIR, MESSAGE_TIMEOUT, Phase, Stage


def may_hold(context: MissionContext) -> bool:
    """Say whether anything is moving, or would begin to by itself."""
    if context.phase is Phase.GROUND:
        return context.autostart
    return context.phase in (Phase.ARMING, *IN_THE_AIR, Phase.LANDING)


def hold(context: MissionContext, now: float) -> None:
    """Stop the fleet until `resume`."""
    phase = context.phase
    context.apply(_transitions.hold)
    context.events.append("holding for the operator")
    if phase in (Phase.GROUND, Phase.LANDING):
        context.phase_started_at = now
        return
    if phase is Phase.ARMING:
        context.roster.restart_grace_periods(now)
    context.enter(Phase.HOLD, now)
    roster_changes.hold(context, now)


def resume(context: MissionContext, now: float) -> None:
    """End a pause. A take-off goes on by `resume_takeoff`."""
    if context.phase is Phase.LANDING:
        context.events.append("landing")
    if context.phase in (Phase.GROUND, Phase.LANDING):
        context.phase_started_at = now
    context.unblocked_at = now
    context.apply(_transitions.resume)


def has_timed_out(context: MissionContext, now: float) -> bool:
    """Say whether a pause has lasted for the flight's duration, with nobody there to end it."""
    is_attended = context.attended or context.heartbeat.is_leading
    is_long = context.time_in_phase(now) > context.duration
    return context.state.paused and is_long and not is_attended


def resume_takeoff(context: MissionContext, now: float) -> None:
    """Arm the drones that the hold set down, once all of them are ready, and then climb on."""
    if context.time_in_phase(now) < MESSAGE_TIMEOUT:
        return  # a bridge may not yet have answered the hold
    roster = context.roster
    grounded = [drone for drone in roster.members if roster.last_stage(drone) is not Stage.FLYING]
    waited = now - context.unblocked_at
    if not grounded:
        context.apply(_transitions.climb_on)
        roster.restart_grace_periods(now)
        context.enter(Phase.TAKEOFF, now, "taking off")
    elif context.state.rearming:
        if waited > ARMING_TIMEOUT:
            context.respond(ready.arming_alarm(context, grounded, now), now)
    elif problems := ready.describe_problems(context, grounded, now):
        if waited > context.scenario.safety.ready_timeout:
            context.respond(Alarm.of(Fault.NOT_READY, problems=problems), now)
    else:
        context.apply(_transitions.arm_again, tuple(grounded))
        context.unblocked_at = now
        context.events.append("arming")
