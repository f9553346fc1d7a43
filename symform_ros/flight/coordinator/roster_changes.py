"""One drone joins the fleet or leaves it, while the others hold. Then they form anew.

That drone goes through phases of its own, which the order carries. One that joins is in ARMING,
TAKEOFF and HOLD, after a wait on the GROUND if a tracked body may cross its climb. One that leaves
is in LANDING, and then on the GROUND as a spare.
"""

import math

import numpy as np

from symform_ros.arrays import norm
from symform_ros.errors import InputError
from symform_ros.flight.coordinator import _transitions, planner
from symform_ros.flight.coordinator.context import (
    ARMING_TIMEOUT,
    HEIGHT_TOLERANCE,
    TAKEOFF_TIMEOUT,
    MissionContext,
    RosterChange,
)
from symform_ros.flight.coordinator.ready import drone_problems
from symform_ros.flight.faults import Alarm, Fault
from symform_ros.flight.messages import MESSAGE_TIMEOUT, Phase, Stage
from symform_ros.scenario.takeoff import takeoff_heights

_MIN_CLIMB = 0.7  # m of free air that a drone needs above it, to take off
_LIFT_OFF_TIME = 5.0  # s from arming until a drone can get out of the way, with PX4's thrust ramp
_SWERVE = 0.3  # m by which a body may leave its line of travel, for each m along it
_STANDING_SPEED = 0.1  # m/s below which a body is not expected to leave by itself
_CLEAR_TIME = 1.0  # s for which a climb must have been clear: longer than a body takes to turn back
_WAIT_TIMEOUT = 20.0  # s for which a drone waits for that


def send_up(context: MissionContext, drone: int, now: float) -> None:
    """Begin a drone's take-off, or raise InputError and change nothing."""
    name = context.scenario.names[drone]
    if drone in context.roster.members:
        raise InputError(f"{name} is in the air already.")
    _require_a_steady_fleet(context)
    _require_a_formation_of(context, len(context.roster.members) + 1)
    if problems := _obstacles_to_takeoff(context, drone, now):
        raise InputError(f"{name} is not ready: {' '.join(problems)}")
    _begin_joining(context, drone, now)


def bring_home(context: MissionContext, drone: int, now: float) -> None:
    """Begin a drone's landing, or raise InputError and change nothing. The last ends the flight."""
    name = context.scenario.names[drone]
    if drone not in context.roster.members:
        raise InputError(f"{name} is not in the air.")
    _require_a_steady_fleet(context)
    if len(context.roster.members) == 1:
        context.land(now)
        return
    _require_a_formation_of(context, len(context.roster.members) - 1)
    context.enter(Phase.HOLD, now, f"landing {name}")
    _begin_landing(context, drone, now)


def replace_lost_drone(context: MissionContext, now: float) -> None:
    """Send up a spare for a lost drone. With none ready, the others form anew or land.

    A drone that has flown is never sent up unasked, since someone may be holding it.
    """
    lost = context.state.to_replace[0]
    for spare in context.state.unused_spares:
        if not _obstacles_to_takeoff(context, spare, now):
            _begin_joining(context, spare, now)
            return
    context.apply(_transitions.await_spares, ())
    name = context.scenario.names[lost]
    context.respond(Alarm.of(Fault.NO_SPARE, drone=name), now)
    if len(context.roster.members) < planner.MIN_DRONES:
        context.respond(Alarm.of(Fault.DRONE_LOST, drone=name), now)


def hold(context: MissionContext, now: float) -> None:
    """Act on the operator's hold. A drone that was to join stays on the ground, or lands."""
    change = context.state.change
    if change and change.phase in (Phase.GROUND, Phase.ARMING, Phase.TAKEOFF):
        _abort(context, change, "the operator held the fleet", now)


def update(context: MissionContext, change: RosterChange, now: float) -> None:
    """Run the phase of the drone that joins or leaves."""
    if change.drone in context.roster.dropped and change.phase not in (Phase.GROUND, Phase.HOLD):
        _begin_assigning(context, change.drone, now)
    else:
        _PHASES[change.phase](context, change, now)


def _waiting(context: MissionContext, change: RosterChange, now: float) -> None:
    drone = change.drone
    problems = _obstacles_to_takeoff(context, drone, now)
    problems += [f"{name} may cross its climb." for name in _bodies_in_the_way(context, drone, now)]
    if context.climb_is_clear.update(not problems, now) >= _CLEAR_TIME:
        _begin_arming(context, drone, now)
    elif problems and now - change.since > _WAIT_TIMEOUT:
        context.apply(_transitions.use_spare, drone)
        _abort(context, change, problems[0], now)


def _arming(context: MissionContext, change: RosterChange, now: float) -> None:
    state = context.roster.state(change.drone, now)
    if state and state.stage is Stage.FLYING and state.run == context.order.run:
        context.apply(_transitions.admit, change.drone)
        context.roster.admit(change.drone, now)
        _enter(context, change.drone, Phase.TAKEOFF, now)
    elif now - change.since > ARMING_TIMEOUT:
        _abort(context, change, state.problems[0] if state and state.problems else "", now)


def _takeoff(context: MissionContext, change: RosterChange, now: float) -> None:
    """It has joined once it is at its take-off height, or as near to it as the others let it be."""
    drone = change.drone
    height = _free_height(context, drone, now)
    if context.roster.positions[drone][2] >= height - HEIGHT_TOLERANCE:
        if lost := context.state.to_replace:
            context.navigator.hand_over(lost[0], drone)
            context.apply(_transitions.await_spares, lost[1:])
        context.events.append(f"{context.scenario.names[drone]} has joined")
        _begin_assigning(context, drone, now)
    elif now - change.since > TAKEOFF_TIMEOUT + height / context.vertical_speed:
        _abort(context, change, "it did not climb", now)


def _landing(context: MissionContext, change: RosterChange, now: float) -> None:
    roster = context.roster
    landing = context.landing
    drone = change.drone
    if change.is_held:
        context.allow_for_routes(now)
    may_be_arming = now - change.since < MESSAGE_TIMEOUT  # on an order that it has not yet answered
    if not (roster.was_flying(drone) or may_be_arming):
        context.apply(_transitions.stand_down, drone)
        context.events.append(f"{context.scenario.names[drone]} is down")
        _begin_assigning(context, drone, now)
    elif now > context.landing_deadline:
        name = context.scenario.names[drone]
        context.drop(drone, Alarm.of(Fault.NOT_SEEN_TO_DISARM, drones=name), now)
    elif landing.is_planned:
        context.observe(descents=landing.with_descents(context.order, now, change.is_held).descents)
    elif not context.jobs.is_busy:
        context.plan_landing(now, only=drone)


def _assigning(context: MissionContext, change: RosterChange, now: float) -> None:
    """Choose the formation now, even in a pause, so that the next request starts from it."""
    if context.state.to_replace:
        context.apply(_transitions.change_roster, None)
    elif not context.jobs.is_busy:
        context.assign_slots(now)


def _enter(context: MissionContext, drone: int, phase: Phase, now: float) -> None:
    context.apply(_transitions.change_roster, RosterChange(drone, phase, now))


def _begin_joining(context: MissionContext, drone: int, now: float) -> None:
    name = context.scenario.names[drone]
    context.enter(Phase.HOLD, now, f"sending up {name}")
    if not context.scenario.bodies:
        _begin_arming(context, drone, now)
        return
    if bodies := _bodies_in_the_way(context, drone, now):
        context.events.append(f"{name} waits for {bodies[0]} to pass")
    context.climb_is_clear.update(False, now)
    _enter(context, drone, Phase.GROUND, now)


def _begin_arming(context: MissionContext, drone: int, now: float) -> None:
    context.call_up(drone)
    _enter(context, drone, Phase.ARMING, now)


def _begin_landing(context: MissionContext, drone: int, now: float) -> None:
    context.landing.reset()
    context.allow_for_routes(now)
    _enter(context, drone, Phase.LANDING, now)


def _begin_assigning(context: MissionContext, drone: int, now: float) -> None:
    context.on_members_changed()
    context.landing.reset()
    context.observe(descents=())
    _enter(context, drone, Phase.HOLD, now)


def _abort(context: MissionContext, change: RosterChange, problem: str, now: float) -> None:
    name = context.scenario.names[change.drone]
    context.apply(_transitions.give_up)
    context.respond(Alarm.of(Fault.JOIN_FAILED, drone=name, problem=problem or "silent"), now)
    if change.phase is Phase.GROUND:
        context.apply(_transitions.change_roster, None)
    else:
        _begin_landing(context, change.drone, now)


def _require_a_steady_fleet(context: MissionContext) -> None:
    state = context.state
    is_up = state.phase in (Phase.HOLD, Phase.FORMATION) and state.held_in is not Phase.TAKEOFF
    if not is_up or context.scenario.control.calibrate:
        raise InputError("one drone can join or leave only once the fleet is in the air.")
    context.require_no_roster_change()
    if context.faulty or state.law_alarm or state.to_replace:
        raise InputError("the fleet is holding for a fault. Wait, or land it all.")


def _require_a_formation_of(context: MissionContext, count: int) -> None:
    if not planner.has_room_for(context.scenario, context.navigator.spec_for(count), count):
        raise InputError(f"no formation of {count} fits here. Move the fleet, or shrink it.")


def _obstacles_to_takeoff(context: MissionContext, drone: int, now: float) -> list[str]:
    """Return what keeps a drone on the ground until someone sees to it."""
    problems = drone_problems(context, now)[drone]
    needed = context.roster.positions[drone][2] + _MIN_CLIMB
    needed = min(needed, takeoff_heights(context.scenario)[drone])
    if not problems and _free_height(context, drone, now) < needed:
        problems.append("a drone hovers just above it. Move the fleet.")
    standing = _bodies_in_the_way(context, drone, now, _STANDING_SPEED)
    return problems + [f"{name} is too near it." for name in standing]


def _bodies_in_the_way(
    context: MissionContext, drone: int, now: float, max_speed: float = math.inf
) -> list[str]:
    """Return the bodies, up to a speed in m/s, that may reach a drone's climb before it can move.

    A body is taken to keep its speed, and to go on or to turn back.
    """
    bodies = context.bodies.spheres(now)
    if bodies is None:
        return []
    times = np.linspace(-_LIFT_OFF_TIME, _LIFT_OFF_TIME, 101)
    travel = times[:, None, None] * bodies.velocity  # (times, bodies, 3)
    offsets = bodies.center + travel - context.roster.positions[drone]
    climb = takeoff_heights(context.scenario)[drone] - context.roster.positions[drone][2]
    offsets[..., 2] -= offsets[..., 2].clip(0.0, climb)
    gaps = (norm(offsets) - _SWERVE * norm(travel)).min(axis=0) - bodies.radius
    is_in_the_way = (gaps < context.scenario.limits.standoff) & (norm(bodies.velocity) < max_speed)
    return [context.scenario.bodies[body].name for body in np.flatnonzero(is_in_the_way)]


def _free_height(context: MissionContext, drone: int, now: float) -> float:
    """Return the height, in m, up to its take-off height, to which a drone can climb straight."""
    roster = context.roster
    others = roster.stopping_points([each for each in roster.members if each != drone], now)
    others = others.reshape(-1, 3)
    distance = context.scenario.limits.kept_distance(math.inf)
    squared_depths = distance**2 - norm(others[:, :2] - roster.positions[drone][:2]) ** 2
    below_others = others[squared_depths > 0, 2] - np.sqrt(squared_depths[squared_depths > 0])
    return float(below_others.min(initial=takeoff_heights(context.scenario)[drone]))


_PHASES = {
    Phase.GROUND: _waiting,
    Phase.ARMING: _arming,
    Phase.TAKEOFF: _takeoff,
    Phase.LANDING: _landing,
    Phase.HOLD: _assigning,
}
