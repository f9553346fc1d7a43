"""One drone joins the fleet or leaves it, while the others hold. Then they form anew.

That drone goes through phases of its own, which the order carries. One that joins is in ARMING,
TAKEOFF and HOLD. One that leaves is in LANDING, and then on the GROUND as a spare.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from symform_ros.arrays import norm
from symform_ros.errors import InputError
from symform_ros.flight.coordinator import planner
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


def send_up(context: MissionContext, drone: int, now: float) -> None:
    """Begin a drone's take-off, or raise InputError and change nothing."""
    name = context.scenario.names[drone]
    if drone in context.roster.members:
        raise InputError(f"{name} is in the air already.")
    _require_a_steady_fleet(context)
    _require_a_formation_of(context, len(context.roster.members) + 1)
    if problems := _obstacles_to_takeoff(context, drone, now):
        raise InputError(f"{name} is not ready: {' '.join(problems)}")
    _begin_arming(context, drone, now)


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
    lost = context.to_replace[0]
    for spare in context.unused_spares:
        if not _obstacles_to_takeoff(context, spare, now):
            _begin_arming(context, spare, now)
            return
    context.to_replace.clear()
    name = context.scenario.names[lost]
    context.respond(Alarm.of(Fault.NO_SPARE, drone=name), now)
    if len(context.roster.members) < planner.MIN_DRONES:
        context.respond(Alarm.of(Fault.DRONE_LOST, drone=name), now)


def hold(context: MissionContext, now: float) -> None:
    """Act on the operator's hold. A drone that was to join lands, and one that leaves stops."""
    change = context.change
    if change and change.phase in (Phase.ARMING, Phase.TAKEOFF):
        _abort(context, change.drone, "the operator held the fleet", now)
    elif change:
        context.change = replace(change, is_held=True)


def resume(context: MissionContext) -> None:
    """Let a drone that the operator's hold had stopped go on with its landing."""
    if context.change:
        context.change = replace(context.change, is_held=False)


def update(context: MissionContext, change: RosterChange, now: float) -> None:
    """Run the phase of the drone that joins or leaves."""
    if change.drone in context.roster.dropped and change.phase is not Phase.HOLD:
        context.on_members_changed()
        context.change = RosterChange(change.drone, Phase.HOLD, now)
    else:
        _PHASES[change.phase](context, change, now)


def _arming(context: MissionContext, change: RosterChange, now: float) -> None:
    state = context.roster.state(change.drone, now)
    if state and state.stage is Stage.FLYING and state.run == context.order.run:
        context.roster.admit(change.drone, now)
        context.change = RosterChange(change.drone, Phase.TAKEOFF, now)
    elif now - change.since > ARMING_TIMEOUT:
        _abort(context, change.drone, state.problems[0] if state and state.problems else "", now)


def _takeoff(context: MissionContext, change: RosterChange, now: float) -> None:
    """It has joined once it is at its take-off height, or as near to it as the others let it be."""
    drone = change.drone
    height = _free_height(context, drone, now)
    if context.roster.positions[drone][2] >= height - HEIGHT_TOLERANCE:
        if context.to_replace:
            context.navigator.hand_over(context.to_replace.pop(0), drone)
        context.events.append(f"{context.scenario.names[drone]} has joined")
        context.on_members_changed()
        context.change = RosterChange(drone, Phase.HOLD, now)
    elif now - change.since > TAKEOFF_TIMEOUT + height / context.vertical_speed:
        _abort(context, drone, "it did not climb", now)


def _landing(context: MissionContext, change: RosterChange, now: float) -> None:
    roster = context.roster
    landing = context.landing
    drone = change.drone
    if change.is_held:
        context.allow_for_routes(now)
    may_be_arming = now - change.since < MESSAGE_TIMEOUT  # on an order that it has not yet answered
    if not (roster.was_flying(drone) or may_be_arming):
        context.stand_down(drone)
        context.events.append(f"{context.scenario.names[drone]} is down")
        context.on_members_changed()
        context.change = RosterChange(drone, Phase.HOLD, now)
    elif now > context.landing_deadline:
        name = context.scenario.names[drone]
        context.drop(drone, Alarm.of(Fault.NOT_SEEN_TO_DISARM, drones=name), now)
    elif landing.is_planned:
        context.order = landing.with_descents(context.order, now, change.is_held)
    elif not context.jobs.is_busy:
        job = landing.job(context.order, now, only=drone)
        context.jobs.start(job.then(lambda _, now: context.allow_for_routes(now)), now)


def _assigning(context: MissionContext, change: RosterChange, now: float) -> None:
    """Choose the formation now, even in a pause, so that the next request starts from it."""
    context.order = replace(context.order, descents=())
    if context.to_replace:
        context.change = None
    elif not context.jobs.is_busy:
        context.jobs.start(context.navigator.slots_job(now).then(partial(_finish, context)), now)


def _finish(context: MissionContext, is_safe: bool, now: float) -> None:
    context.change = None
    if not is_safe:
        context.respond(Alarm.of(Fault.NO_SAFE_FORMATION, count=len(context.roster.members)), now)


def _begin_arming(context: MissionContext, drone: int, now: float) -> None:
    context.call_up(drone)
    context.enter(Phase.HOLD, now, f"sending up {context.scenario.names[drone]}")
    context.change = RosterChange(drone, Phase.ARMING, now)


def _begin_landing(context: MissionContext, drone: int, now: float) -> None:
    context.landing.reset()
    context.allow_for_routes(now)
    context.change = RosterChange(drone, Phase.LANDING, now)


def _abort(context: MissionContext, drone: int, problem: str, now: float) -> None:
    name = context.scenario.names[drone]
    context.order = replace(context.order, given_up=context.order.given_up + 1)
    context.respond(Alarm.of(Fault.JOIN_FAILED, drone=name, problem=problem or "silent"), now)
    _begin_landing(context, drone, now)


def _require_a_steady_fleet(context: MissionContext) -> None:
    is_up = context.phase in (Phase.HOLD, Phase.FORMATION) and context.order.held_in is None
    if not is_up or context.scenario.control.calibrate:
        raise InputError("one drone can join or leave only once the fleet is in the air.")
    context.require_no_roster_change()
    if context.faulty or context.law_alarm or context.to_replace:
        raise InputError("the fleet is holding for a fault. Wait, or land it all.")


def _require_a_formation_of(context: MissionContext, count: int) -> None:
    if not planner.has_room_for(context.scenario, context.navigator.spec_for(count), count):
        raise InputError(f"no formation of {count} fits here. Move the fleet, or shrink it.")


def _obstacles_to_takeoff(context: MissionContext, drone: int, now: float) -> list[str]:
    problems = drone_problems(context, now)[drone]
    needed = context.roster.positions[drone][2] + _MIN_CLIMB
    takeoff_height = takeoff_heights(context.scenario)[drone]
    needed = min(needed, takeoff_height)
    if not problems and _free_height(context, drone, now) < needed:
        problems.append("a drone hovers just above it. Move the fleet.")
    if bodies := context.bodies.spheres(now):
        x, y, z = context.roster.positions[drone]
        heights = bodies.center[:, 2].clip(z, takeoff_height)
        gaps = norm(bodies.center - (x, y, 0) - np.outer(heights, (0, 0, 1))) - bodies.radius
        for body in np.flatnonzero(gaps < context.scenario.limits.standoff):
            problems.append(f"{context.scenario.bodies[body].name} is too near it.")
    return problems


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
    Phase.ARMING: _arming,
    Phase.TAKEOFF: _takeoff,
    Phase.LANDING: _landing,
    Phase.HOLD: _assigning,
}
