"""One whole mission from a seed, in a cage or on GPS, and what truly happened in it."""

import math
import random
from dataclasses import dataclass

import numpy as np
import promises
from random_missions import HORIZONTAL, MIN_DISTANCE, STACKED, as_text, pair_distances

from symform_ros.control.proximity import separation
from symform_ros.errors import InputError
from symform_ros.flight._promises import Promise
from symform_ros.flight.log import FRAME_PERIOD
from symform_ros.flight.messages import Phase, Stage
from symform_ros.planning.design import Design, designs, objections
from symform_ros.planning.timeline import timeline
from symform_ros.report import metrics
from symform_ros.scenario.geometry import build_formation
from symform_ros.scenario.load import parse_scenario
from symform_ros.scenario.model import GPS_FAULT_KINDS
from symform_ros.sim.simulated_flight import SimulatedFlight

MAX_MISSION_TIME = 300  # s
SETTLING_TIME = 2.5  # s of formation flight after the last move
PATIENCE = 60.0  # s more for which a fleet with no fault may take to form
FORMED_TIME = 1.0  # s for which it must stay formed, before it is told to land
UPSET_BY_A_FAULT = (
    Promise.SHAPE, Promise.FINISH, Promise.FLEET, Promise.STEPS, Promise.SPOT, Promise.FLOOR,
)  # fmt: skip


def cage_text(seed):
    """Return a scenario with no fault: a cage, with or without obstacles or a second room."""
    rng = random.Random(seed)
    width, depth = (round(4 + 5 * rng.random() ** 2, 1) for _ in range(2))
    formation, count = _formation(rng, min(width, depth))
    room = {"fence_min": [-width / 2, -depth / 2, 0.3], "fence_max": [width / 2, depth / 2, 5]}
    scenario = {
        "formation": formation,
        "avoidance": room,
        "poses": {"source": "vicon_receiver"},
        "safety": {"land_at": rng.choice(["here", "start"])},
        "drones": _drones(rng, count, width, depth),
        "sim": {"seed": seed},
    }
    kind = rng.choice(["empty", "obstacles", "doorway"])
    if kind == "obstacles":
        room["obstacles"] = [_obstacle(rng, width, depth) for _ in range(rng.randint(1, 3))]
    if kind == "doorway":
        _add_second_room(scenario, rng, width, depth)
    elif rng.random() < 0.4:
        x, y = (round(rng.uniform(-1, 1) * (side - 4) / 2, 1) for side in (width, depth))
        scenario["steps"] = [{"at": 3, "center": [x, y, formation["center"][2]]}]
    return _with_duration(scenario)


def _formation(rng, room):
    """Return a stacked shape, or one time in six a level one, and its number of drones."""
    if rng.random() < 0.25:  # two rings, one above the other
        count = rng.choice([3, 4, 4, 5, 6])
        radii = [rng.uniform(1.15, max(room / 2 - 0.4, 1.3)) for _ in range(2)]
        angles = np.arange(count) * math.tau / count
        points = [
            [round(radius * math.cos(angle), 2), round(radius * math.sin(angle), 2), z]
            for radius, z in zip(radii, (0, 1.4), strict=True)
            for angle in angles
        ]
        return {"points": points, "center": [0, 0, 2.2]}, 2 * count
    shape, count = rng.choice([*STACKED.items(), *STACKED.items(), *list(HORIZONTAL.items())[:2]])
    rpy_deg = [rng.choice([0, 0, 35, 90]), 0, rng.randrange(0, 90)]
    edge = round(rng.uniform(1.4, 2.0), 2)
    return {"shape": shape, "edge": edge, "center": [0, 0, 2.6], "rpy_deg": rpy_deg}, count


def _drones(rng, count, width, depth):
    """Return drones on a rough grid that fills the room."""
    sides = [min(side - 1, 1.7 * math.ceil(math.sqrt(count))) for side in (width, depth)]
    xs, ys = (np.linspace(-side / 2, side / 2, max(int(side / 1.2) + 1, 3)) for side in sides)
    if len(xs) * len(ys) < count:
        xs, ys = (np.linspace(-side / 2, side / 2, 4) for side in sides)
    pads = rng.sample([(x, y) for x in xs.tolist() for y in ys.tolist()], count)
    return [
        {"name": f"px4_{n}", "start": [*(round(v + rng.uniform(-0.05, 0.05), 2) for v in pad), 0]}
        for n, pad in enumerate(pads, 1)
    ]


def _obstacle(rng, width, depth):
    """Return a pillar or a crate."""
    x, y = (round(rng.uniform(-side, side) / 2, 1) for side in (width, depth))
    crate = [[x - 0.3, y - 0.3, 0], [x + 0.3, y + 0.3, rng.choice([0.5, 0.8, 2])]]
    return rng.choice([{"cylinder": [x, y, 0.15]}, {"box": crate}, {"box": crate}])


def _add_second_room(scenario, rng, width, depth):
    """Add a wall with a doorway anywhere in it, and a step to the room behind."""
    x = width / 2
    gap = round(rng.uniform(2.6, min(depth - 0.2, 5)), 1)
    low = round(rng.uniform(-depth / 2, depth / 2 - gap), 1)
    walls = [[[x, -depth / 2 - 1, 0], [x + 0.2, low, 6]], [[x, low + gap, 0], [x + 0.2, depth, 6]]]
    if rng.random() < 0.3:
        walls.append([[x, low, 4.8], [x + 0.2, low + gap, 6]])
    room = scenario["avoidance"]
    room["obstacles"] = [{"box": wall} for wall in walls]
    room["fence_max"][0] = x + 5.5
    scenario["steps"] = [{"at": 3, "center": [x + 2.9, 0, scenario["formation"]["center"][2]]}]


def gps_text(seed):
    """Return a scenario in a field, on GPS, with one of the GPS faults."""
    rng = random.Random(seed)
    shape, count = rng.choice([*HORIZONTAL.items(), ("tetrahedron", 4), ("square_pyramid", 5)])
    edge = rng.choice([2, 2, 3, 4, 6])
    height = round(rng.uniform(2.5, 6) + (edge / 3 if shape in STACKED else 0), 1)
    kind = rng.choice(GPS_FAULT_KINDS)
    size = rng.uniform(0.5, 1.4 if kind == "height_drift" else 3)
    fault = {"kind": kind, "size": round(size, 2), "at": round(rng.uniform(0, 6), 1)}
    fault["phase"] = rng.choice(["takeoff", "formation", "formation", "landing"])
    if rng.random() < 0.8:
        fault["drone"] = f"px4_{rng.randint(1, count)}"
    if rng.random() < 0.25:
        fault["duration"] = round(rng.uniform(2, 10), 1)
    goal = [rng.randint(-15, 15), rng.randint(-15, 15), height]
    scenario = {
        "formation": {"shape": shape, "edge": edge, "center": [0, 0, height]},
        "poses": {"source": "gps", "origin": [47, 8]},
        "safety": {"land_at": rng.choice(["here", "start"]), "takeoff_height": 2.5},
        "steps": [{"at": 3, "center": goal}],
        "sim": {"seed": seed, "faults": [fault]},
    }
    return _with_duration(scenario)


def _with_duration(scenario):
    try:
        end = timeline(parse_scenario(as_text(scenario)))[-1].route.motion.end
    except InputError:
        return as_text(scenario)
    patience = 0 if scenario["sim"].get("faults") else PATIENCE
    scenario["sim"]["duration"] = round(max(end, 3) + SETTLING_TIME + patience, 1)
    return as_text(scenario)


def refusal(text):
    """Return the first objection that `check` has to a scenario. None says that it cannot load."""
    try:
        scenario = parse_scenario(text)
        build_formation(scenario, scenario.formation)
    except InputError:
        return None
    return next(iter(objections(designs(scenario))), "")


@dataclass
class Result:
    failures: list
    closest: float  # m between any two drones
    landing_time: float  # s from the order to land until all are disarmed
    diverted: bool  # whether a drone left its planned route
    lost: int  # drones
    announced: bool  # whether an event named a reset or a poor fix
    formed: bool  # when the landing began
    unknowable: bool  # whether two came too close only through a height error that PX4 hid
    broken: list  # every Promise that it broke, with an excuse or without
    duration: float  # s of formation flight


def fly(text):
    """Fly a scenario file, and judge it on the true positions.

    With no fault, the fleet is landed once its last shape has formed, and not before.
    """
    scenario = parse_scenario(text)
    mission = SimulatedFlight(Design.of(scenario))
    timed_out = False
    diverted = False
    closest_as_known = math.inf  # m, with the true positions but for a drifting height
    unformed_at = 0.0  # s of formation flight
    while not mission.finished and mission.world.now < MAX_MISSION_TIME:
        mission.step()
        timed_out = timed_out or _is_handed_over_in_the_air(mission)
        drifts = [(0, 0, each.estimator.gps.error[2]) for each in mission.world.autopilots]
        as_known = float(separation(mission.world.positions + drifts))
        closest_as_known = min(closest_as_known, as_known)
        order = mission.log.last_order
        diverted = diverted or bool(order and any(not each.route for each in order.descents))
        if order and order.phase is Phase.FORMATION and not scenario.sim.faults:
            if not _is_in_its_last_shape(mission, scenario):
                unformed_at = order.elapsed
            elif order.elapsed - unformed_at > FORMED_TIME:
                mission.mission.request("land", mission.world.now)
    log = mission.run() if mission.finished else mission.log
    closest = float(pair_distances(log.column("positions")).min())
    outcome = metrics.judge(log, metrics.measure(log))
    broken = list(promises.broken(mission))
    unknowable = closest < MIN_DISTANCE <= closest_as_known
    excused = set(UPSET_BY_A_FAULT if scenario.sim.faults else ())
    excused |= {Promise.SEPARATION} if unknowable else set()
    excused |= set() if diverted else {Promise.SPOT}  # the plan moves a spot that is not free
    checks = {promise.value: promise not in excused for promise in broken} | {
        "a crash": bool(outcome.crashed),
        "a landing by time-out": timed_out,
        "a verdict that hides a broken promise": bool(promises.hidden(mission)),
    }
    landing = [frame for frame in log.frames if frame.phase == "landing"]
    return Result(
        failures=[name for name, has_failed in checks.items() if has_failed],
        closest=closest,
        landing_time=len(landing) * FRAME_PERIOD,
        diverted=diverted,
        lost=len(outcome.lost),
        announced=any("its position" in event for _, event in log.events),
        formed=Promise.SHAPE not in broken,
        unknowable=unknowable,
        broken=broken,
        duration=log.last_order.elapsed if log.last_order else 0.0,
    )


def _is_in_its_last_shape(mission, scenario):
    order = mission.log.last_order
    plan = mission.log.plans.get(order.epoch)
    if not (plan and order.settled and order.steps_done == len(scenario.steps)):
        return False
    return promises.shape_error(plan, mission.world.positions) < scenario.formation.tolerance


def _is_handed_over_in_the_air(mission):
    """Say whether a bridge has stopped steering a drone that is truly more than 1 m up."""
    return any(
        bridge.stage is Stage.LANDING and mission.world.positions[drone, 2] > 1
        for drone, bridge in enumerate(mission.bridges)
    )
