"""What downwash would do to a formation, and how to place it so that it does not."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from symform_ros.control.vehicle import PERIOD
from symform_ros.scenario.design import Design
from symform_ros.scenario.geometry import build_formation, hazards, stacked_slots
from symform_ros.scenario.model import FormationSpec, Sim
from symform_ros.sim.air import lift_left
from symform_ros.sim.batch import Batch

_WATCHED = 4.0  # s, on the default vehicle
_LARGEST = 200  # drones
_TILTS = sorted(product(range(0, 50, 5), range(-45, 50, 5)), key=lambda tilt: np.hypot(*tilt))
_GROWTH = (1.0, 1.25, 1.5, 2.0)


@dataclass(frozen=True)
class Sag:
    """For the drone that fares worst."""

    thrust: float  # the share that it loses
    depth: float  # m by which it drops before its controllers have made up for that
    remedy: FormationSpec | None  # the least turn, and if need be growth, that stacks no drone


def expected_sag(design: Design, spec: FormationSpec) -> Sag | None:
    """Fly the finished formation into its own downwash, all at once. None if none is stacked."""
    scenario, formation = design.scenario, design.formation
    if len(formation) > _LARGEST or not stacked_slots(formation, scenario.assumed_vehicle.span):
        return None
    slots = formation.points + formation.center
    masses, spans = np.transpose([(kind.mass, kind.span) for kind in scenario.vehicles])
    drones = tuple(replace(drone, true_vehicle=None) for drone in scenario.drones)
    washed = replace(scenario, sim=Sim(downwash=True), drones=drones)
    batch = Batch(Design(washed, formation), slots[None], [np.random.default_rng(0)])
    depth = 0.0
    for _ in range(round(_WATCHED * scenario.assumed_vehicle.slowness / PERIOD)):
        batch.step()
        depth = max(depth, float((slots[:, 2] - batch.positions[0, :, 2]).max()))
    thrust = 1 - float(lift_left(slots, masses, spans).min())
    return Sag(thrust, depth, next(_unstacked(design, spec), None))


def _unstacked(design: Design, spec: FormationSpec) -> Iterator[FormationSpec]:
    scenario, (roll, pitch, yaw) = design.scenario, spec.rpy_deg
    for growth, (more_roll, more_pitch) in product(_GROWTH, _TILTS):
        turn = (roll + more_roll + 180) % 360 - 180, (pitch + more_pitch + 180) % 360 - 180, yaw
        if spec.points:
            other = replace(spec, scale=round(growth * spec.scale, 2), rpy_deg=turn)
        else:
            other = replace(spec, edge=round(growth * spec.edge, 2), rpy_deg=turn)
        formation = build_formation(scenario, other)
        if stacked_slots(formation, scenario.assumed_vehicle.span):
            continue
        x, y, z = formation.center
        lower = design.formation.points[:, 2].min() - formation.points[:, 2].min()
        for height in (z, round(z + float(lower) + 0.005, 2)):
            if not hazards(scenario, replace(formation, center=(x, y, height))):
                yield replace(other, center=(x, y, height))
