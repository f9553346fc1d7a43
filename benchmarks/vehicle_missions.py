"""One whole mission, from a seed, in vehicles of which the nodes know nothing."""

import random
from dataclasses import dataclass

import promises
import yaml
from fault_missions import ROOM
from random_missions import HORIZONTAL, STACKED

from symform_ros.analysis.identification import identify
from symform_ros.flight._promises import Promise
from symform_ros.flight.messages import Phase
from symform_ros.planning.design import Design
from symform_ros.report import metrics
from symform_ros.report.identified import description
from symform_ros.report.motions import flight_motions
from symform_ros.scenario.load import parse_scenario
from symform_ros.sim.simulated_flight import SimulatedFlight

TUNINGS = {
    "Tilts at 4 rad/s": "{fitted: {tilt_rate: 4}}",
    "IFO's velocity gains": "{MPC_XY_VEL_P_ACC: 2.6, MPC_XY_VEL_I_ACC: 1.2}",
}
RANGES = {
    "0.5 to 1 times as slow": (0.5, 1),
    "1 to 2 times as slow": (1, 2),
    "2 to 3 times as slow": (2, 3),
}
MIXED = "Mixed: each 0.5 to 3 times as slow"
SETTLE_TIME = 3.0  # s for which a fleet must have been formed, before it is told to land


@dataclass
class Result:
    seed: int
    kind: str
    formed: bool
    closest: float
    safe: bool  # kept its distance, stayed in the room, and landed


def kind_of(seed):
    kinds = [*RANGES, *RANGES, *TUNINGS, MIXED][1:]
    return kinds[seed % len(kinds)]


def scenario_text(seed):
    """Return a scenario file whose `sim` has the true vehicles."""
    rng = random.Random(seed)
    kind = kind_of(seed)
    shape, count = rng.choice([*HORIZONTAL.items(), *STACKED.items()])
    drones = []
    for number, spot in enumerate(rng.sample(range(9), count), 1):
        x, y = (round(1.7 * (part - 1) + rng.uniform(-0.2, 0.2), 2) for part in divmod(spot, 3))
        drones.append({"name": f"px4_{number}", "start": [x, y, 0]})
        if kind == MIXED:
            drones[-1]["true_vehicle"] = {"slowness": round(rng.uniform(0.5, 3), 2)}
    sim = {"duration": 45, "seed": seed, "pose_noise": rng.choice([0, 0.0005, 0.002])}
    if kind in RANGES:
        sim["vehicle"] = {"slowness": round(rng.uniform(*RANGES[kind]), 2)}
    elif kind in TUNINGS:
        sim["vehicle"] = yaml.safe_load(TUNINGS[kind])
    scenario = {
        "formation": {"shape": shape},
        "control": {"consensus": rng.choice(["coordinator"] * 3 + ["onboard"])},
        "avoidance": ROOM,
        "poses": {"source": rng.choice(["vicon_receiver", "px4"])},
        "safety": {"land_at": rng.choice(["here", "start"])},
        "drones": drones,
        "sim": sim,
    }
    return yaml.safe_dump(scenario, default_flow_style=None, sort_keys=False)


def fly(seed):
    """Fly a seed's mission, and judge it on the true positions."""
    design = Design.of(parse_scenario(scenario_text(seed)))
    flight = SimulatedFlight(design)
    last_unformed_at = 0.0
    mission = flight.mission
    world = flight.world
    tolerance = design.scenario.formation.tolerance
    while not flight.finished:
        for _ in range(10):
            flight.step()
        plan = mission.plan if mission.order.phase is Phase.FORMATION else None
        errors = plan and plan.formation().errors(world.positions[list(plan.members)])
        if not errors or errors.normalised(plan.edge, tolerance) > 1:
            last_unformed_at = world.now
        elif world.now - last_unformed_at > SETTLE_TIME:
            mission.request("land", world.now)
    log = flight.run()
    outcome = metrics.judge(log, metrics.measure(log))
    unsafe = {Promise.SEPARATION, Promise.FENCE, Promise.LANDING}
    safe = unsafe.isdisjoint(promises.broken(flight)) and not outcome.crashed
    formed = outcome.formed and not outcome.lost
    return Result(seed, kind_of(seed), formed, outcome.min_separation, bool(safe))


def identified(truth):
    """Return the `vehicle` that a calibration gives, with 2 mm of pose noise and light gusts."""
    settings = [f"sim.vehicle={truth}", "control.calibrate=px4_1", "poses.source=vicon_receiver"]
    settings += ["sim.pose_noise=0.002", "sim.gusts=0.3"]
    flight = SimulatedFlight(Design.of(parse_scenario("formation: {shape: triangle}", settings)))
    return description(identify(flight_motions(flight.run(), 0)))
