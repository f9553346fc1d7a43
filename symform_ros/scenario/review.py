"""Everything that `symform check` says about a design."""

from typing import Any

import numpy as np

from symform_ros.analysis import theory
from symform_ros.analysis.constraints import constraint_matrix
from symform_ros.analysis.stability import margins
from symform_ros.analysis.tuning import LAG_ERRORS, settling_time
from symform_ros.control.proximity import closest_pair
from symform_ros.scenario.design import Design, describe
from symform_ros.scenario.geometry import extent, hazards, stacked_slots

_LARGEST_RANKED = 200  # drones; the rank costs n^3


def review(
    design: Design, disturbance: float = 0.065, internal_bound: float = 0.0
) -> dict[str, Any]:
    """Return the analysis as plain data. docs/method.md explains each entry."""
    formation, gains, modes = design.formation, design.gains, design.modes
    carrier = formation.carrier
    count, rate, lead_face = len(formation), modes.rate, len(formation.faces[0])
    names = design.scenario.names
    stacked = stacked_slots(formation, design.plant.vehicle.span)
    strict, relaxed = theory.lag_bounds(lead_face, gains.cyclic, gains.size_angle)
    off = [margins(modes, gains, design.plant.slowed(factor)).gain for factor in LAG_ERRORS]
    return {
        "shape": formation.name,
        "drones": count,
        "faces": len(formation.faces),
        "on_a_ring": formation.irregular,
        "gains": describe(gains),
        "rate": rate,
        "stable": not design.instability,
        "vehicle": design.vehicle_name,
        "response_time": dict(
            zip(("horizontal", "vertical"), design.plant.vehicle.response_time, strict=True)
        ),
        "gain_margin": design.margins.gain,
        "delay_margin": design.margins.delay,
        "limiting_loop": design.margins.loop,
        "gain_margin_with_lag_error": min(off),
        "settling_time": None if design.instability else settling_time(modes, gains),
        "polygon_theorem": theory.polygon_theorem(count, gains.cyclic, internal_bound)
        if carrier.is_polygon and count > 2
        else None,
        "polyhedron_condition": None if carrier.is_polygon else rate > 0,
        "constraint_rank": int(np.linalg.matrix_rank(constraint_matrix(carrier), tol=1e-5))
        if 2 < count <= _LARGEST_RANKED
        else None,
        "size_gain_deg": float(np.degrees(gains.size_angle)),
        "size_gain_limit_deg": float(np.degrees(modes.size_angle_limit)) if rate > 0 else 0.0,
        "lag": design.scenario.control.lag,
        "lag_bound": strict,
        "lag_bound_relaxed": relaxed,
        "disturbance": disturbance,
        "robustness_bound": float(theory.robustness_bound(rate, disturbance)) if rate > 0 else None,
        "neighbours": {
            names[slot]: [names[other] for other in row if other != slot]
            for slot, row in enumerate(modes.law.neighbours.tolist())
        },
        "final_separation": closest_pair(formation.points)[2],
        "min_distance": design.scenario.avoidance.min_distance,
        "lowest_height": float(extent(formation)[0][2]),
        "clear": not hazards(design.scenario, formation),
        "downwash": [[names[upper], names[lower]] for upper, lower in stacked],
        "objections": design.objections,
    }
