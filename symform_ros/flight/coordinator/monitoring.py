"""Watching each drone for faults, and telling the others whom to keep clear of."""

import math
from dataclasses import replace

import numpy as np

from symform_ros.arrays import ZERO
from symform_ros.flight.coordinator import _transitions, planner
from symform_ros.flight.coordinator._state import HeldFor
from symform_ros.flight.coordinator.context import WORKING_PHASES, MissionContext
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.faults import Alarm, DroneResponse, Fault, FleetResponse
from symform_ros.flight.gps_limits import lacking_clearance, poor_fixes
from symform_ros.flight.messages import IN_THE_AIR, Phase, Stage, State
from symform_ros.scenario.model import Safety

_MAX_GRACE_PERIOD = 10.0  # s for which the fleet waits for a fault to clear
_ERROR_STEP = 0.05  # m by which a drone's error must change, for the order to follow
_BROUGHT_DOWN = (DroneResponse.DESCEND, DroneResponse.SINK)  # such a drone leaves a landing's plan

# In a simulation that cannot keep up, these say nothing about the drone.
_TIMEOUT_FAULTS = (
    Fault.POSE_LOST,
    Fault.COMMAND_TIMEOUT,
    Fault.PX4_LINK_SILENT,
    Fault.PX4_LINK_LOST,
    Fault.DRONE_SILENT,
)


def monitor_script(context: MissionContext, now: float) -> None:
    """Land if a script that is attached to the flight has stopped."""
    if context.heartbeat.has_timed_out(now):
        context.heartbeat.reset()
        if context.phase in (Phase.ARMING, *IN_THE_AIR):
            context.respond(Alarm.of(Fault.SCRIPT_LOST), now)


def _monitor_station(context: MissionContext, now: float) -> None:
    """Do what `safety.without_station` says, while a drone leads. It arms nothing without one."""
    safety = context.scenario.safety
    lost_at = context.state.station_lost_at
    if not context.on_board or safety.without_station == "continue":
        if lost_at is not None:
            context.apply(_transitions.await_station, None)
    elif context.phase is Phase.ARMING:
        context.respond(Alarm.of(Fault.STATION_LOST), now)
    elif context.phase in IN_THE_AIR:
        if lost_at is None:
            context.apply(_transitions.await_station, context.state.clock)
            context.events.append("holding for the station")
        elif context.state.clock - lost_at > safety.coordinator_timeout:
            context.respond(Alarm.of(Fault.STATION_LOST), now)
        if context.phase in WORKING_PHASES:
            context.enter(Phase.HOLD, now)


def monitor_estimates(context: MissionContext, now: float) -> None:
    """Pass on the drones' position errors, which widen the margins, and announce each reset."""
    errors = {drone: (level, up) for drone, level, up in context.order.errors}
    for drone, state in enumerate(context.roster.states(now)):
        if state is None or state.position is None:
            continue
        if math.dist(state.error, errors.get(drone, (0.0, 0.0))) >= _ERROR_STEP:
            errors[drone] = state.error
        size = math.dist(state.reset, context.resets.get(drone, ZERO))
        context.resets[drone] = state.reset
        if size and state.armed:
            name = context.scenario.names[drone]
            context.respond(Alarm.of(Fault.POSITION_RESET, drone=name, size=size), now)
    entries = tuple((drone, *error) for drone, error in sorted(errors.items()) if any(error))
    context.observe(errors=entries)


def _monitor_drift(context: MissionContext, now: float) -> None:
    """Land while the fence and the obstacles still leave room for the frame's drift."""
    scenario = context.scenario
    plan = context.navigator.plan
    if plan is None or not scenario.uses_sightings:
        return
    formation = plan.formation(context.order.aim())
    slots = formation.points + formation.center
    for drone, slot in zip(plan.members, slots, strict=True):
        state = context.roster.state(drone, now)
        report = context.roster.report(drone, now)
        if not (state and state.localization and report and drone in context.roster.members):
            continue
        places = [("in its slot", slot, state.localization.drift)]
        if report.pad:
            above_pad = np.array([*report.pad[:2], scenario.safety.takeoff_height])
            places.append(("at its start", above_pad, (state.localization.drift_at_pad[0], 0.0)))
        for where, place, drift in places:
            if lacking_clearance(scenario.limits, place[None], drift) > 0:
                name = scenario.names[drone]
                alarm = Alarm.of(Fault.FRAME_DRIFT, drift=max(drift), drone=name, where=where)
                context.respond(alarm, now)
                return


def monitor_flight(context: MissionContext, now: float) -> None:
    """Hold while any drone has a fault, and drop those whose fault is final."""
    faulty: dict[int, Alarm | None] = {}
    poor = _poor_fix_alarms(context, now)
    landing = _landing_drones(context)
    excused = {*landing, *_held_on_the_ground(context, now)}
    for drone in [member for member in context.roster.members if member not in excused]:
        alarm, is_final = diagnose(context.roster, drone, now, poor.get(drone))
        if alarm is None:
            continue
        response = alarm.fault.spec.fleet
        name = context.scenario.names[drone]
        if response in (FleetResponse.LAND, FleetResponse.KILL):
            context.respond(replace(alarm, text=f"{name}: {alarm.text}"), now)
        elif is_final:
            context.drop(drone, alarm, now)
            _apply_loss_policy(context, drone, now)
        elif final := _recurring(context, drone, alarm, now):
            if context.navigator.is_moving:  # the move may be what brings the fault back
                context.give_up_move()
            context.drop(drone, final, now)
            _apply_loss_policy(context, drone, now)
        else:
            faulty[drone] = alarm
            if drone not in context.faulty:
                context.events.append(f"{name}: {alarm.text}")
    context.faulty = faulty | _landing_faults(context, landing, now)
    _publish_drones_to_avoid(context, now)
    _release_landed_drones(context, now)
    needs_a_plan = context.phase is Phase.FORMATION and context.navigator.plan is None
    if needs_a_plan or (context.phase in WORKING_PHASES and faulty):
        context.enter(Phase.HOLD, now, "holding")


def monitor_landing(context: MissionContext, now: float) -> None:
    """Name the drones that cannot give way."""
    context.faulty = _landing_faults(context, _landing_drones(context), now)
    _publish_drones_to_avoid(context, now)


def monitor_bodies(context: MissionContext, now: float) -> None:
    """Say when a tracked body is lost, and when it is seen again."""
    bodies = context.bodies
    seen = enumerate(bodies.is_seen(now).tolist())
    lost = {body for body, is_seen in seen if bodies.was_seen(body) and not is_seen}
    for body in sorted(lost ^ context.lost_bodies):
        name = context.scenario.bodies[body].name
        if body in lost:
            context.respond(Alarm.of(Fault.BODY_LOST, body=name), now)
        else:
            context.events.append(f"{name} is seen again")
    context.lost_bodies = lost


def _landing_drones(context: MissionContext) -> list[int]:
    """Return the drones that are told to come down, whether they are members or not."""
    state = context.state
    drones = list(range(len(context.scenario.drones)))
    if state.phase in IN_THE_AIR:
        change = state.change
        drones = [change.drone] if change and change.phase is Phase.LANDING else []
    return [drone for drone in drones if drone not in (*state.dropped, *state.spares)]


def _landing_faults(
    context: MissionContext, drones: list[int], now: float
) -> dict[int, Alarm | None]:
    """Return those of the landing drones that cannot give way. Drop any that must not fly home.

    A silent drone has the same grace period as in the air, since its link may return. One
    whose state is only late, as in a radio's stall, has no fault.
    """
    roster = context.roster
    safety = context.scenario.safety
    goes_home = safety.land_at == "start" or context.phase in IN_THE_AIR  # as one that leaves does
    may_take_long = goes_home or context.state.held_in is Phase.LANDING
    faulty: dict[int, Alarm | None] = {}
    for drone in filter(roster.was_flying, drones):
        state = roster.state(drone, now)
        is_flat = state is not None and state.battery_fault is Fault.BATTERY_LOW
        if roster.silence(drone, now) > _grace_period(safety):
            context.drop(drone, Alarm.of(Fault.DRONE_SILENT), now)
        elif may_take_long and is_flat:
            context.drop(drone, Alarm.of(Fault.BATTERY_LOW), now)
        elif (alarm := _reported_alarm(state)) and alarm.fault.spec.drone in _BROUGHT_DOWN:
            context.drop(drone, alarm, now)
        elif state is None:
            faulty[drone] = None
        elif state.position is None or not state.linked or roster.is_uncooperative(drone):
            faulty[drone] = _reported_alarm(state)
    for drone, alarm in faulty.items():
        if final := _recurring(context, drone, alarm or Alarm.of(Fault.DRONE_SILENT), now):
            context.drop(drone, final, now)
        elif alarm and not context.faulty.get(drone):
            context.events.append(f"{context.scenario.names[drone]}: {alarm.text}")
    return faulty


def _recurring(context: MissionContext, drone: int, alarm: Alarm, now: float) -> Alarm | None:
    """Count a fault that has just begun. Return its alarm if it has returned too often."""
    return None if drone in context.faulty else context.count_fault(drone, alarm, now)


def _held_on_the_ground(context: MissionContext, now: float) -> list[int]:
    """Return the members that the operator's hold has kept from taking off. That is no fault."""
    if context.state.held_in is not Phase.TAKEOFF:
        return []
    roster = context.roster
    held = []
    for drone in roster.members:
        state = roster.state(drone, now)
        stage = roster.last_stage(drone)
        is_set_down = stage is Stage.LANDING and state is not None and state.fault is None
        if is_set_down or stage in (Stage.GROUND, Stage.ARMING):
            roster.healthy_at[drone] = now
            held.append(drone)
    return held


def monitor_responses(context: MissionContext, now: float) -> None:
    """Pass on which drones are slower than assumed, and hold if one will not stop oscillating."""
    reports = context.response_reports
    for drone in context.roster.members:
        report = context.roster.report(drone, now)
        if report is None:
            continue
        if alarm := reports.update(drone, report.finding, now):
            context.respond(alarm, now)
    for drone in context.roster.dropped:
        reports.on_dropped(drone)
    context.observe(stretches=reports.time_constant_ratios)
    if reports.oscillating and context.phase in WORKING_PHASES:
        context.enter(Phase.HOLD, now, "holding")


def monitor_laws(context: MissionContext, now: float) -> None:
    """Hold if any member's law has failed. The hold then ends in a landing."""
    for drone in context.roster.members:
        report = context.roster.report(drone, now)
        if report and report.law_failure and context.state.law_alarm is None:
            name = context.scenario.names[drone]
            alarm = Alarm.of(Fault.LAW_FAILED, drone=name, cause=report.law_failure)
            context.apply(_transitions.fail_law, alarm)
            context.enter(Phase.HOLD, now, f"holding: {alarm.text}")


def diagnose(
    roster: Roster, drone: int, now: float, found: Alarm | None = None
) -> tuple[Alarm | None, bool]:
    """Return a flying member's own alarm, or else the one `found`, and whether that is final.

    A fault is final if the bridge has left the flight, if the fault table says to drop the
    drone, or if it has outlasted the grace period. A blind drone always gets that period.
    """
    state = roster.state(drone, now)
    alarm = _reported_alarm(state)
    if state and state.battery_fault is Fault.BATTERY_RESERVE:
        found = Alarm.of(Fault.BATTERY_RESERVE)
    alarm = alarm or found
    is_flying = state is not None and state.stage is Stage.FLYING
    if is_flying and alarm is None and roster.report(drone, now):
        roster.healthy_at[drone] = now
        return None, False
    has_left = state is not None and state.stage not in (Stage.FLYING, Stage.BLIND)
    alarm = alarm or Alarm.of(Fault.LEFT_FLIGHT if has_left else Fault.DRONE_SILENT)
    is_final = (
        has_left
        or (is_flying and alarm.fault.spec.fleet is FleetResponse.DROP)
        or now - roster.healthy_at[drone] > _grace_period(roster.scenario.safety)
    )
    if roster.overloaded and alarm.fault in _TIMEOUT_FAULTS:
        alarm = Alarm.of(Fault.OVERLOADED)
    return alarm, is_final


def _poor_fix_alarms(context: MissionContext, now: float) -> dict[int, Alarm]:
    """Return an alarm for each member whose position error does not fit the plan."""
    plan = context.navigator.plan
    if plan is None or not context.order.errors:
        return {}
    members = context.roster.members
    states = {drone: state for drone in members if (state := context.roster.state(drone, now))}
    lacking = poor_fixes(context.scenario.limits, np.array(plan.points), states, plan.members)
    return {
        drone: Alarm.of(Fault.POOR_FIX, error=max(states[drone].error), lacking=lacking[drone])
        for drone in lacking
    }


def _grace_period(safety: Safety) -> float:
    """Return the seconds for which a drone may still recover by itself."""
    return max(safety.pose_timeout + 1, min(safety.coordinator_timeout, _MAX_GRACE_PERIOD))


def _reported_alarm(state: State | None) -> Alarm | None:
    """Return the alarm that a bridge's state carries, if any."""
    if state is None or not state.problems:
        return None
    return Alarm(state.fault or Fault.UNRECOGNISED, state.problems[0])


def _apply_loss_policy(context: MissionContext, drone: int, now: float) -> None:
    """Do what `safety.on_loss` says, now that a drone has been dropped."""
    context.on_members_changed()
    policy = context.scenario.safety.on_loss
    if policy == "replace" and context.roster.members:
        state = context.state
        is_a_replacement = state.to_replace and state.change and state.change.drone == drone
        if not is_a_replacement:
            context.apply(_transitions.await_spares, (*state.to_replace, drone))
    elif policy == "land" or len(context.roster.members) < planner.MIN_DRONES:
        context.respond(Alarm.of(Fault.DRONE_LOST, drone=context.scenario.names[drone]), now)
    elif policy == "hold":
        context.apply(_transitions.pause, HeldFor.LOSS)


def _release_landed_drones(context: MissionContext, now: float) -> None:
    """Let a lost drone that is down prepare to fly again, if an operator could send it up.

    Its bridge then believes any pose. So one whose pose is rejected is not released, and where it
    may be lying stays taken.
    """
    for drone in context.roster.dropped if context.attended else ():
        state = context.roster.state(drone, now)
        if state and state.stage is Stage.DOWN and state.position and context.order.tickets[drone]:
            context.apply(_transitions.set_ticket, drone, 0)


def _publish_drones_to_avoid(context: MissionContext, now: float) -> None:
    roster = context.roster
    still_airborne = [drone for drone in roster.dropped if roster.airborne(drone, now)]
    states = {drone: roster.state(drone, now) for drone in roster.dropped}
    unseen = [drone for drone, state in states.items() if not (state and state.position)]
    last_seen = tuple((drone, roster.positions[drone]) for drone in unseen)
    context.apply(_transitions.locate_dropped, last_seen)
    context.observe(
        avoid=tuple(sorted({*context.faulty, *still_airborne})),
        silent=roster.silent(now) if context.scenario.uses_capture else (),
        onward=roster.unseen_commands(now),
        occupied=roster.rejected_on_the_ground(now),
    )
