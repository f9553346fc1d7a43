"""What `symform check` adds for a fleet on relative poses: the shape's error and the drift."""

from typing import Any

import numpy as np

from symform_ros.arrays import ZERO, vector
from symform_ros.flight._frame_drift import FrameDrift
from symform_ros.flight.gps_limits import lacking_clearance
from symform_ros.planning._visibility import shape_error, sighting_objections
from symform_ros.planning.design import Design, planned_specs
from symform_ros.planning.timeline import Leg
from symform_ros.scenario.model import Scenario

_TAKEOFF_TIME = 8.0  # s
_MAX_WAYPOINTS = 50  # along one leg


def add_relative(reviews: list[dict[str, Any]], scenario: Scenario, legs: list[Leg]) -> None:
    """Give each formation's review its `relative` figures, and any objection."""
    odometry = scenario._odometry
    drones = len(scenario.drones)
    place = (0.0, 0.0, scenario.safety.takeoff_height)
    drift = FrameDrift().after_flight(ZERO, place, _TAKEOFF_TIME, odometry, drones)
    ends = [*(leg.route.begin for leg in legs[1:]), Design.of(scenario).duration]
    for review, spec, leg, end in zip(reviews, planned_specs(scenario), legs, ends, strict=True):
        formation = Design.of(scenario, spec).formation
        centers = leg.route.slots()[1].mean(axis=1)
        waypoints = [*centers[:: 1 + len(centers) // _MAX_WAYPOINTS], formation.center]
        seconds = max(end - leg.route.begin, 0.0) / len(waypoints)
        for waypoint in map(vector, waypoints):
            drift = drift.after_flight(place, waypoint, seconds, odometry, drones)
            place = waypoint
        bound = drift.bound(place)
        speed = review["move"]["speed"] if review["move"] else 0.0
        slots = np.array(formation.points + formation.center)
        review["objections"] += sighting_objections(scenario, spec, formation)
        review["relative"] = {
            "edge_error": shape_error(scenario, formation),
            "edge_error_moving": shape_error(scenario, formation, speed),
            "speed": speed,
            "frame_drift": bound,
            "lacking_room": lacking_clearance(scenario.limits, slots, bound),
        }
