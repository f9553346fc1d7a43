"""Which of a scenario's steps a flight's log shows to have been flown.

The coordinator's count can only speak against a step. For it to count as flown, the fleet must also
have been on a plan that does what the step says, and have been seen to go where the step leads.
"""

import json
import math

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.control.formation import Formation
from symform_ros.control.motion import Reference
from symform_ros.errors import InputError
from symform_ros.flight.log import FlightLog, Frame
from symform_ros.flight.messages import Plan
from symform_ros.planning.route import Route
from symform_ros.planning.timeline import timeline
from symform_ros.planning.timing import CORNER_CUT
from symform_ros.scenario.geometry import PLACES
from symform_ros.scenario.load import parse_scenario
from symform_ros.scenario.model import Scenario, Step

_SAME_PLACE = 0.01  # m within which a plan's point is the scenario's
_MIN_REACH = 1.0  # m from a point of its track, within which the centroid has always reached it
_TRACK_SAMPLES = 50


def steps_not_flown(log: FlightLog) -> tuple[int, ...]:
    """Return the scenario's steps, counted from 1, that were skipped, not reached or not seen."""
    order = log.last_order
    if log.scenario["control"].get("calibrate") or (order and order.scripted):
        return ()  # a calibration or a script takes the place of the steps
    claimed = set(range(1, order.steps_done + 1)) - set(order.skipped) if order else set()
    flown = _confirmed(log, claimed) if claimed else claimed
    steps = range(1, len(log.scenario["steps"]) + 1)
    return tuple(step for step in steps if step not in flown)


def _confirmed(log: FlightLog, claimed: set[int]) -> set[int]:
    """Return those of the claimed steps that the log bears out, each no earlier than the last."""
    try:
        scenario = parse_scenario(json.dumps(log.scenario))
        legs = timeline(scenario)
    except InputError:
        return claimed  # a mesh file is not on this machine, so the steps cannot be worked out
    epochs = log.column("epoch")
    plans = [log.plans[epoch] for epoch in sorted(log.plans.keys() & set(epochs.tolist()))]
    # After a request from outside or a refused step, later steps start from another formation.
    is_as_written = not _was_steered(log)
    confirmed = set()
    for number, step in enumerate(scenario.steps, start=1):
        route = legs[number].route
        wanted = route.formation if is_as_written and not step.is_individual else None
        matches = [plan for plan in plans if _carries_out(plan, step, wanted, scenario)]
        if number in claimed and matches:
            plans = plans[plans.index(matches[0]) :]
            until = min((later.at for later in scenario.steps[number:]), default=math.inf)
            if not is_as_written or _was_seen(log, matches[0].epoch, step, route, until):
                confirmed.add(number)
        is_as_written &= number in claimed
    return confirmed


def _was_steered(log: FlightLog) -> bool:
    """Say whether a goal, a parameter or a velocity from outside changed the formation."""
    was_driven = any(any(frame.aim[:3]) for frame in log.frames)
    return was_driven or bool(log.last_order and log.last_order.changes)


def _carries_out(plan: Plan, step: Step, wanted: Formation | None, scenario: Scenario) -> bool:
    """Say whether a plan has the step's centre, and the shape and attitude that are `wanted`.

    A fleet that has lost a drone chooses its own shape, and may raise it.
    """
    if step.is_individual:
        return plan.name == PLACES
    is_whole = len(plan.members) == len(scenario.takeoff_indices)
    center = step.path[-1] if step.path else step.center
    axes = 3 if is_whole else 2
    if center and math.dist(plan.center[:axes], center[:axes]) > _SAME_PLACE:
        return False
    if wanted is None or not is_whole:
        return True
    distances = norm(np.array(plan.points)[:, None] - wanted.points)
    return bool(distances.min(axis=0).max() < _SAME_PLACE)


def _reached_own_places(log: FlightLog, frames: list[Frame], route: Route) -> bool:
    """Say whether each drone came near the end of its own way. After a loss the ways may differ."""
    positions = np.array([frame.positions for frame in frames])
    lost = log.last_order.dropped if log.last_order else ()
    return bool(lost) or all(
        (norm(positions[:, drone] - place) <= _MIN_REACH).any()
        for drone, place in route.spec.own_places or ()
    )


def _passed_waypoints(log: FlightLog, step: Step, centroids: Array) -> bool:
    """Say whether the centroid came near each waypoint. A loss or a body may have moved it."""
    if log.body_radii or (log.last_order and log.last_order.dropped):
        return True
    reach = (step.corner_cut or CORNER_CUT) + _MIN_REACH
    return all((norm(centroids - waypoint) <= reach).any() for waypoint in step.path or ())


def _was_seen(log: FlightLog, epoch: int, step: Step, route: Route, until: float) -> bool:
    """Say whether a spin was flown, and the centroid went half way to the far end of its track.

    That track is the scenario's, up to the time `until` at which another step begins. Only frames
    from the plan `epoch` on count. Half way leaves room for a detour, a gust or a hold.
    """
    frames = [frame for frame in log.frames if frame.epoch >= epoch and frame.epoch in log.plans]
    if step.spun_deg and not any(any(frame.aim[3:]) for frame in frames):
        return False
    if step.is_individual:
        return _reached_own_places(log, frames, route)
    if not (route.motion.moves and (step.center or step.path)):
        return True
    times = np.linspace(step.at, min(until, route.motion.end), _TRACK_SAMPLES)
    track: Array = Reference(route.formation, route.motion).at(times).mean(axis=1)
    travel = norm(track - track[0])
    centroids = np.array(
        [frame.positions[list(log.plans[frame.epoch].members)].mean(axis=0) for frame in frames]
    )
    if route.motion.end <= until and not _passed_waypoints(log, step, centroids):
        return False
    misses = norm(centroids - track[travel.argmax()])
    return bool((misses <= max(travel.max() / 2, _MIN_REACH)).any())
