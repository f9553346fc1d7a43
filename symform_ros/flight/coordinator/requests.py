"""What an operator or a script can ask of the coordinator."""

import math
from dataclasses import replace
from functools import partial

from symform_ros.arrays import Vector
from symform_ros.errors import InputError
from symform_ros.flight.coordinator import _operator_hold, _transitions, ready, roster_changes
from symform_ros.flight.coordinator.context import MissionContext
from symform_ros.flight.coordinator.following import Following
from symform_ros.flight.coordinator.jobs import Job, _reason_for
from symform_ros.flight.faults import Alarm, Fault
from symform_ros.flight.messages import IN_THE_AIR, Phase
from symform_ros.scenario.conflicts import name_conflicts, step_conflicts
from symform_ros.scenario.model import FormationSpec, Step

_SAME_YAW = 0.01  # degrees within which a goal's yaw is no change
_RESUMABLE = (Phase.GROUND, Phase.HOLD, Phase.LANDING)


def command(context: MissionContext, name: str, now: float) -> tuple[bool, str]:
    """Act on takeoff, hold, resume, land or kill. Return success and a message."""
    phase = context.phase
    if name == "takeoff" and phase is Phase.GROUND:
        if problems := ready.describe_problems(context, context.roster.members, now):
            return False, problems
        context.apply(_transitions.resume)
        context.enter(Phase.ARMING, now, "arming")
    elif name == "hold" and _operator_hold.may_hold(context):
        _operator_hold.hold(context, now)
    elif _is_resume(context, name):
        _operator_hold.resume(context, now)
    elif name == "land" and phase not in (Phase.KILL, Phase.DONE):
        if phase in IN_THE_AIR and not context.heartbeat.is_leading:
            context.apply(_transitions.end_early)
        if context.elapsed:
            context.land(now)
        else:
            context.respond(Alarm.of(Fault.STOPPED_EARLY), now)
    elif name == "kill":
        context.respond(Alarm.of(Fault.KILLED), now)
    else:
        return False, f"cannot {name} in the {phase.value} phase"
    return True, f"{name} accepted"


def drone_command(context: MissionContext, name: str, drone: int, now: float) -> tuple[bool, str]:
    """Act on takeoff or land, for one drone of a fleet in the air. Return success and a message."""
    act = roster_changes.send_up if name == "takeoff" else roster_changes.bring_home
    try:
        act(context, drone, now)
    except Exception as error:
        return False, _reason_for(error)
    context.apply(_transitions.take_change)
    context.refresh_order()
    return True, f"{name} accepted"


def takeoff_problems(context: MissionContext, now: float) -> list[list[str]]:
    """Return what keeps each drone from taking off."""
    found = enumerate(ready.drone_problems(context, now))
    return [[] if drone in context.roster.excluded else problems for drone, problems in found]


def formation_job(
    context: MissionContext, spec: FormationSpec, now: float, lead_time: float
) -> Job:
    """Return the job that flies another formation, or raise InputError."""
    goal = context.navigator.spec
    spec = replace(spec, own_places=None)
    step = Step.between(goal, spec)
    if step.applied_to(goal) == spec:
        return step_job(context, step, now, lead_time)
    # A step cannot express this change (of `faces`, say), so the fleet holds and forms anew.
    _require_a_formation(context)
    job = context.navigator.formation_job(spec, context.starts(now))
    return job.then(partial(_record_change, context, None))


def step_job(context: MissionContext, step: Step, now: float, lead_time: float) -> Job:
    """Return the job that takes a step as soon as it can, or raise InputError."""
    _require_a_formation(context)
    conflicts = step_conflicts(step, context.navigator.spec)
    for key, cause in (*conflicts, *name_conflicts(context.scenario, step)):
        raise InputError(f"{key}: {cause}")
    is_forming = context.phase is Phase.FORMATION
    step = replace(step, at=0.0)
    job = context.navigator.step_job(step, context.starts(now), is_forming, lead_time)
    return job.then(partial(_record_change, context, step))


def goal_job(
    context: MissionContext, center: Vector, yaw_deg: float | None, now: float, lead_time: float
) -> Job | None:
    """Return the job that sends the formation to a goal, if that is a change, or raise InputError.

    With no `yaw_deg`, the formation keeps its yaw. The plan is kept, even in a hold, so a stream of
    goals cannot keep the fleet from resuming.
    """
    navigator = context.navigator
    if navigator.spec.own_places:
        raise InputError("the drones are at places of their own. Have them form first.")
    old_yaw = navigator.spec.rpy_deg[2]
    yaw = old_yaw if yaw_deg is None else yaw_deg
    if center == navigator.spec.center and abs(math.remainder(yaw - old_yaw, 360)) < _SAME_YAW:
        return None
    _require_a_formation(context)
    starts = None if context.phase is Phase.FORMATION else context.starts(now)
    job = navigator.goal_job(center, yaw, starts, lead_time)
    return job.then(lambda _, now: _record_change(context, None, False, now))


def _is_resume(context: MissionContext, name: str) -> bool:
    """A landing that is held also goes on if it is asked for again."""
    if name == "land":
        return context.phase is Phase.LANDING and context.state.paused
    return name == "resume" and context.state.paused and context.phase in _RESUMABLE


def _require_a_formation(context: MissionContext) -> None:
    if context.phase in (Phase.LANDING, Phase.KILL, Phase.DONE):
        raise InputError("the flight is ending.")
    if context.scenario.control.calibrate:
        raise InputError("this flight is a calibration, and has no formation.")
    context.require_no_roster_change()


def _record_change(
    context: MissionContext, step: Step | None, needs_hold: bool, now: float
) -> None:
    progress = context.navigator.progress
    following = Following.of(context.scenario, step, progress) if step else None
    context.apply(_transitions.follow, following)
    context.apply(_transitions.end_step)
    context.apply(_transitions.take_change, step)
    context.refresh_order()
    if needs_hold and context.phase is Phase.FORMATION:
        context.enter(Phase.HOLD, now)
