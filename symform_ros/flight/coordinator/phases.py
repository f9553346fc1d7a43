"""The coordinator's state machine: a function for each phase. docs/architecture.md draws it.

Each function holds the transitions out of its phase. Other files change the phase too:
monitoring.py for a drone's or a script's fault, requests.py and _operator_hold.py for the operator,
roster_changes.py for a drone that joins or leaves, and takeover.py after a restart.
"""

from functools import partial

from symform_ros.arrays import ZERO
from symform_ros.flight.coordinator import (
    _operator_hold,
    _transitions,
    monitoring,
    ready,
    requests,
    roster_changes,
    takeover,
)
from symform_ros.flight.coordinator._state import HeldFor
from symform_ros.flight.coordinator.context import (
    ARMING_TIMEOUT,
    HEIGHT_TOLERANCE,
    TAKEOFF_TIMEOUT,
    MissionContext,
)
from symform_ros.flight.coordinator.following import Following
from symform_ros.flight.coordinator.navigator import NOTICE_TIME
from symform_ros.flight.coordinator.teleop import Teleop
from symform_ros.flight.faults import Alarm, Fault
from symform_ros.flight.messages import IN_THE_AIR, MESSAGE_TIMEOUT, Order, Phase, Stage
from symform_ros.planning.timeline import next_center_move_time
from symform_ros.scenario.takeoff import takeoff_heights

_BLOCKED_TIMEOUT = 15.0  # s for which a healthy drone may fail to form
_HOLD_BEFORE_LANDING = 3.0  # s in which a fleet comes to rest, if it oscillates or its law fails
_SILENT_PX4_TIMEOUT = 30.0  # s for which a silent PX4 may yet be heard to disarm, with no operator
_BRAKING_TIME = 0.4  # s that the reference's clock runs on, once it is to wait
_MAX_OVERRUN = 10.0  # s past its duration in which a flight may finish a move that a hold put off
_SETTLING_TIME = 3.0  # s after a move, within such an overrun
_HANDOVER_WAIT = 0.4  # s for which a successor waits to hear every drone: three of their reports
_ROUNDING = 1e-3  # s, so that rounding does not delay a deadline by a tick


def update(context: MissionContext, now: float) -> None:
    """Check for faults, and then run the phase that results."""
    monitoring.monitor_script(context, now)
    monitoring._monitor_station(context, now)
    monitoring.monitor_estimates(context, now)
    if context.phase in IN_THE_AIR:
        monitoring._monitor_drift(context, now)
    if context.phase in IN_THE_AIR:
        monitoring.monitor_flight(context, now)
        monitoring.monitor_responses(context, now)
    elif context.phase in (Phase.LANDING, Phase.KILL):
        monitoring.monitor_landing(context, now)
        monitoring.monitor_responses(context, now)
    if context.phase in IN_THE_AIR:
        monitoring.monitor_laws(context, now)
        monitoring.monitor_bodies(context, now)
        with context.planning(now):
            ready_to_land = context.landing.with_offsets(context.order, context.navigator.plan, now)
            context.observe(landing_offsets=ready_to_land.landing_offsets)
    if context.phase in (Phase.HOLD, Phase.FORMATION):
        with context.planning(now):
            _PHASES[context.phase](context, now)
    elif context.phase in _PHASES:
        _PHASES[context.phase](context, now)
    if context.phase is Phase.LANDING:  # even if it has just begun, so its first order has routes
        _landing(context, now)


def _ground(context: MissionContext, now: float) -> None:
    """Take over a flight in progress, or with `autostart` take off when all are ready."""
    order = context.roster.newest_order(now)
    waited = context.handover_is_heard.update(order is not None, now)
    if order:
        if waited > _HANDOVER_WAIT or _all_have_handed_back(context, order, now):
            takeover.take_over(context, order, now)
    elif _operator_hold.has_timed_out(context, now):
        context.respond(Alarm.of(Fault.HOLD_TIMEOUT), now)
    elif context.autostart and not context.state.paused:
        started, problems = requests.command(context, "takeoff", now)
        if not started and context.time_in_phase(now) > context.scenario.safety.ready_timeout:
            context.respond(Alarm.of(Fault.NOT_READY, problems=problems), now)


def _all_have_handed_back(context: MissionContext, order: Order, now: float) -> bool:
    """Say whether each drone that obeyed an order has sent its last one, which may be newer."""
    roster = context.roster
    obeyed = (
        drone for drone in range(len(roster.tickets)) if any(order.tickets[drone : drone + 1])
    )
    heard = ((roster.state(drone, now), roster.report(drone, now)) for drone in obeyed)
    return all(state and report and report.last_order for state, report in heard)


def _arming(context: MissionContext, now: float) -> None:
    """Take off once every member is armed in Offboard."""
    late = []
    for drone in context.roster.members:
        state = context.roster.state(drone, now)
        if not (state and state.stage is Stage.FLYING and state.run == context.order.run):
            late.append(drone)
    if not late:
        context.roster.restart_grace_periods(now)
        context.enter(Phase.TAKEOFF, now, "taking off")
    elif context.time_in_phase(now) > ARMING_TIMEOUT:
        context.respond(ready.arming_alarm(context, late, now), now)


def _takeoff(context: MissionContext, now: float) -> None:
    """Hold once every member is at its take-off height."""
    roster = context.roster
    heights = takeoff_heights(context.scenario)
    too_low = [
        drone
        for drone in roster.members
        if roster.positions[drone][2] < heights[drone] - HEIGHT_TOLERANCE
    ]
    if not too_low:
        if context.heartbeat.is_leading:  # the script says when to form
            context.apply(_transitions.pause, HeldFor.SCRIPT)
        context.enter(Phase.HOLD, now)
    elif context.time_in_phase(now) > TAKEOFF_TIMEOUT + heights.max() / context.vertical_speed:
        name = context.scenario.names[too_low[0]]
        context.respond(Alarm.of(Fault.TAKEOFF_TIMEOUT, drone=name), now)


def _hold(context: MissionContext, now: float) -> None:
    """Wait until nothing is wrong and every member has the plan, and then form."""
    roster = context.roster
    state = context.state
    context.is_resuming = False
    oscillating = context.response_reports.oscillating
    dropped_in_the_way = any(roster.coming_down(drone, now) for drone in roster.dropped)

    if state.law_alarm:
        if context.time_in_phase(now) > _HOLD_BEFORE_LANDING:
            context.respond(state.law_alarm, now)
    elif _operator_hold.has_timed_out(context, now):
        context.respond(Alarm.of(Fault.HOLD_TIMEOUT), now)
    elif oscillating:
        if context.time_in_phase(now) > _HOLD_BEFORE_LANDING:
            context.respond(Alarm.of(Fault.OSCILLATION, drone=oscillating[0]), now)
    elif now < context.plans_again_at:
        context.unblocked_at = now
    elif state.change:
        context.unblocked_at = now
        roster_changes.update(context, state.change, now)
    elif context.faulty or state.paused or dropped_in_the_way or state.station_lost_at is not None:
        context.unblocked_at = now
    elif state.held_in is Phase.TAKEOFF:
        _operator_hold.resume_takeoff(context, now)
    elif state.to_replace:
        roster_changes.replace_lost_drone(context, now)
    elif context.scenario.control.calibrate:
        context.enter(Phase.CALIBRATION, now, "flying small steps")
    else:
        context.is_resuming = True
        _resume(context, now)


def _resume(context: MissionContext, now: float) -> None:
    """Give out the slots, and once every member has that plan, set out for them."""
    navigator = context.navigator
    if context.jobs.is_busy:
        context.unblocked_at = now
    elif navigator.plan is None or navigator.needs_new_slots(now):
        context.assign_slots(now)
    elif navigator._may_begin(now):
        on_entry = partial(_on_entry, context, navigator.plan.name)
        context.start_job(navigator.entry_job(now).then(on_entry), now)
    elif now - context.unblocked_at > _BLOCKED_TIMEOUT:
        context.respond(Alarm.of(Fault.PLAN_TIMEOUT), now)


def _on_entry(context: MissionContext, name: str, _: None, now: float) -> None:
    context.enter(Phase.FORMATION, now, f"forming {name}")


def _formation(context: MissionContext, now: float) -> None:
    """Fly the formation and the scenario's steps, until the time is up."""
    navigator = context.navigator
    names = context.scenario.names
    old_plan = navigator.plan
    not_forming = context.roster.not_forming(now)
    if not not_forming:
        context.unblocked_at = now
    if navigator.is_moving:
        context.last_moving_at = navigator.progress

    if now - context.unblocked_at > _BLOCKED_TIMEOUT:
        context.respond(Alarm.of(Fault.NEIGHBOURS_TIMEOUT, drone=names[not_forming[0]]), now)
        return
    if _time_is_up(context):
        context.land(now)
        return
    _follow(context, now)
    plan_is_late = navigator.update(now, context.jobs.is_busy, _step_is_due(context, _BRAKING_TIME))
    if context.state.current_step and not (navigator.is_moving or context.state.following):
        context.apply(_transitions.end_step)
    straggler = None if not_forming else navigator.straggler(now)
    if plan_is_late:
        context.respond(Alarm.of(Fault.PLAN_LATE), now)
    elif straggler is not None:
        _give_up_waiting(context, names[straggler], now)
    else:
        if navigator.plan and old_plan and navigator.plan.name != old_plan.name:
            context.events.append(f"forming {navigator.plan.name}")
        _start_next_step(context, now)


def _follow(context: MissionContext, now: float) -> None:
    """Drive the formation after the body that it follows, if any."""
    following = context.state.following
    navigator = context.navigator
    if following is None or navigator.progress < following.begin:
        return
    velocity = ZERO
    if navigator.progress < following.end:
        goal = navigator.spec.center or ZERO
        following = following.with_offset(context.bodies, goal, now)
        context.apply(_transitions.follow, following)
        velocity = following.velocity(context.bodies, goal, Teleop.lag(context.scenario), now)
    else:
        context.apply(_transitions.follow, None)
        context.apply(_transitions.end_step)
    context.teleop.on_velocity(velocity, 0.0, now)


def _time_is_up(context: MissionContext) -> bool:
    """A flight with moves is timed on the reference's clock, which stops while a drone lags."""
    if context.heartbeat.is_leading:
        return False
    has_moves = context.navigator.is_moving or bool(context.scenario.steps)
    time = context.navigator.progress if has_moves else context.elapsed
    is_settling = context.navigator.progress < context.last_moving_at + _SETTLING_TIME
    may_overrun = context.state.was_interrupted and is_settling
    return time >= context.duration + (_MAX_OVERRUN if may_overrun else 0.0) - _ROUNDING


def _step_is_due(context: MissionContext, notice: float) -> bool:
    """Say whether the scenario's next step is `notice` s away or less, and no script leads."""
    scenario = context.scenario
    state = context.state
    if state.steps_taken >= len(scenario.steps) or context.heartbeat.is_leading:
        return False
    step = scenario.steps[state.steps_taken]
    if context.navigator.must_finish_before(step) or (step.is_individual and state.following):
        return False
    if not (scenario.plans_transit or step.is_timed):
        notice = _ROUNDING  # it is left to the law, which needs none
    return context.navigator.progress >= step.at - notice


def _start_next_step(context: MissionContext, now: float) -> None:
    """Start planning the scenario's next step, if it is due."""
    navigator = context.navigator
    if (
        context.jobs.is_busy
        or navigator.is_changing_plans
        or not _step_is_due(context, NOTICE_TIME)
    ):
        return
    number = context.state.steps_taken + 1
    step, *later_steps = context.scenario.steps[number - 1 :]

    def on_planned(needs_hold: bool, now: float) -> None:
        context.apply(_transitions.follow, Following.of(context.scenario, step, navigator.progress))
        if needs_hold:
            context.enter(Phase.HOLD, now)

    def on_answer(refusal: str) -> None:
        context.apply(_transitions.take_step, number)
        if refusal:
            context.skip_current_step()
            context.respond(Alarm.of(Fault.STEP_REFUSED, number=number, error=refusal), now)

    until = next_center_move_time(tuple(later_steps))
    job = navigator.step_job(step, context.starts(now), flying=True, lead_time=None, until=until)
    context.jobs.start(job.then(on_planned), now, on_answer)


def _give_up_waiting(context: MissionContext, straggler: str, now: float) -> None:
    """Stop the reference, so that no drone goes on pushing against whatever blocks it."""
    if context.give_up_move():
        fault = Fault.MOVE_BLOCKED
    elif context.scenario.avoidance.obstacles:  # the law alone would find no way round them
        fault = Fault.SLOT_UNREACHABLE
    else:
        fault = Fault.SLOT_BLOCKED
    context.respond(Alarm.of(fault, drone=straggler), now)


def _calibration(context: MissionContext, now: float) -> None:
    """Land when the drones have flown all their velocity steps."""
    if context.elapsed >= context.duration - _ROUNDING:
        context.land(now)


def _landing(context: MissionContext, now: float) -> None:
    """Plan the landing, and clear each drone along its route as those before it get on."""
    landing = context.landing
    if _operator_hold.has_timed_out(context, now):
        _operator_hold.resume(context, now)
    if context.state.paused:
        context.allow_for_routes(now)
    context.jobs.collect(now)  # which cancels a job that was begun for the flight
    if not (landing.is_planned or context.jobs.is_busy):
        context.plan_landing(now)
    context.observe(descents=landing.with_descents(context.order, now).descents)
    _finish_when_down(context, now)


def _finish_when_down(context: MissionContext, now: float) -> None:
    """Finish when every drone has been seen to disarm, or there is no more use in waiting."""
    roster = context.roster
    names = context.scenario.names
    armed = [drone for drone in range(len(names)) if roster.was_flying(drone)]
    states = [state for drone in armed if (state := roster.state(drone, now))]
    alarm = Alarm.of(Fault.NOT_SEEN_TO_DISARM, drones=", ".join(names[drone] for drone in armed))

    # A drone that is not heard is given the time that a landing takes.
    still_landing = any(state.linked for state in states) or any(
        roster.airborne(drone, now) for drone in armed
    )
    kill_unconfirmed = context.phase is Phase.KILL and bool(armed)
    px4_may_return = bool(states) and context.time_in_phase(now) < _SILENT_PX4_TIMEOUT
    waiting = now <= context.landing_deadline and (
        still_landing or kill_unconfirmed or px4_may_return
    )
    # An operator keeps the kill service for as long as any bridge could pass a kill on.
    operator_may_kill = context.attended and bool(states)

    if not (waiting or operator_may_kill) and context.time_in_phase(now) > MESSAGE_TIMEOUT:
        context.apply(_transitions.finish, tuple(armed))
        context.enter(Phase.DONE, now, alarm.text if armed else "all down")
    elif states and not still_landing and not context.warned_of_armed_drones:
        context.warned_of_armed_drones = True
        context.events.append(f"{alarm.text}. /formation/kill stays available")


_PHASES = {
    Phase.GROUND: _ground,
    Phase.ARMING: _arming,
    Phase.TAKEOFF: _takeoff,
    Phase.HOLD: _hold,
    Phase.FORMATION: _formation,
    Phase.CALIBRATION: _calibration,
    Phase.KILL: _finish_when_down,
}
