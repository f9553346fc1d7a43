"""One mission on relative poses, from a seed, and how it went on the true positions."""

import cmath
import math
import random
from dataclasses import asdict, dataclass, field

import numpy as np
from fault_missions import RecordedMission, _pair_breaches
from random_missions import as_text, end_of_moves, pair_distances
from scipy.sparse.csgraph import connected_components

from symform_ros.flight.log import FRAME_PERIOD
from symform_ros.report import _relative, metrics
from symform_ros.scenario._sensing import SENSORS
from symform_ros.scenario.model import _ODOMETRY_FAULT_KINDS, _SENSOR_FAULT_KINDS

SHAPES = {
    4: ["square", "tetrahedron"],
    5: ["pentagon", "square_pyramid"],
    6: ["hexagon", "octahedron", "prism:3"],
    7: ["polygon:7", "J13"],
    8: ["polygon:8", "cube", "antiprism:4"],
    9: ["polygon:9", "J51"],
    10: ["polygon:10", "prism:5"],
    11: ["polygon:11", "J11"],
    12: ["polygon:12", "icosahedron", "cuboctahedron"],
}
ODOMETRY = {"drift": 0.04, "heading_drift_deg": 0.5, "hover_drift": 0.02}
TRAVEL = 40.0  # m
SPEED = 2.0  # m/s
SETTLING_TIME = 5.0  # s from the planned end of each move to what follows
PAD_SPACING = 1.6  # m, at least
MAX_MISSION_TIME = 300.0  # s
FORMED = 0.05  # of an edge, for the time to form on every source
FAULT_SIZES = {
    "sensor_turned": (5, 90),
    "sensor_outliers": (0.05, 1),
    "wrong_identity": (0.2, 1),
    "odometry_jump": (0.3, 5),
    "odometry_slide": (0.05, 0.6),
}


def scenario_of(seed, sensor, variant=""):
    """Return a mission as plain data. Its shapes, pads and way depend on the seed alone."""
    rng = random.Random(f"relative {seed}")
    count = rng.choice(list(SHAPES))
    first, second = rng.sample(SHAPES[count], 2)
    bearing = rng.uniform(0, math.tau)
    goal = [round(TRAVEL * math.cos(bearing), 2), round(TRAVEL * math.sin(bearing), 2), 4.5]
    scenario = {
        "formation": {"shape": first, "edge": round(rng.uniform(2, 2.5), 2), "center": [0, 0, 4.5]},
        "poses": {"source": "relative"},
        "sensing": sensor,
        "drones": _scattered(rng, count),
        "sim": {"seed": seed, "nodes": "onboard", "network": ("good", "busy")[seed % 2]},
    }
    scenario["sim"]["odometry"] = ODOMETRY
    scenario["steps"] = []
    for step in ({"center": goal, "speed": SPEED}, {"shape": second}):
        wait = 1 if scenario["steps"] else SETTLING_TIME
        scenario["steps"].append({"at": round(end_of_moves(scenario) + wait, 1), **step})
    end = end_of_moves(scenario)
    scenario["sim"]["duration"] = round(end + SETTLING_TIME, 1)
    if variant:
        VARIANTS[variant](scenario, rng, end)
    return scenario


def _scattered(rng, count):
    """Put the drones down anywhere in a square, which is anywhere, facing anywhere."""
    side = 1.25 * PAD_SPACING * math.sqrt(count) + 0.5
    east, north = rng.uniform(-50, 50), rng.uniform(-50, 50)
    pads = []
    while len(pads) < count:
        pad = [round(east + rng.uniform(0, side), 2), round(north + rng.uniform(0, side), 2), 0]
        pads += [pad] if all(math.dist(pad, other) > PAD_SPACING for other in pads) else []
    return [
        {"name": f"px4_{number}", "start": pad, "yaw_deg": rng.randrange(-180, 180)}
        for number, pad in enumerate(pads, 1)
    ]


def _with_a_fault(scenario, rng, end):
    kind = rng.choice([*_SENSOR_FAULT_KINDS, *_ODOMETRY_FAULT_KINDS, "5 % wrong identities"])
    if kind.startswith("5"):
        scenario["sensing"] = _figures(scenario["sensing"]) | {"wrong_identity": 0.05}
        return
    phase, length = rng.choices([("takeoff", 6), ("formation", end), ("landing", 5)], [1, 6, 1])[0]
    fault = {"kind": kind, "phase": phase, "at": round(rng.uniform(0, length), 2)}
    if kind != "sensor_loss" or rng.random() < 0.6:  # otherwise all lose theirs, as in fog
        fault["drone"] = rng.choice(scenario["drones"])["name"]
    if rng.random() < 0.4:
        fault["duration"] = round(rng.uniform(0.5, 6), 2)
    if kind in FAULT_SIZES:
        fault["size"] = round(rng.uniform(*FAULT_SIZES[kind]), 2)
    scenario["sim"]["faults"] = [fault]


def _with_half_the_view(scenario, rng, end):
    """Turn drones at random until pairs that see each other join them all, as preflight asks."""
    sensing = _figures(scenario["sensing"]) | {"field_of_view_deg": 180}
    scenario["sensing"] = sensing
    scenario["formation"]["heading"] = "inward"
    sensor = type(SENSORS["camera"])(**sensing)
    drones = scenario["drones"]
    pads = np.array([drone["start"] for drone in drones], dtype=float)
    while True:
        sees = sensor.in_view(pads - pads[:, None], np.radians([d["yaw_deg"] for d in drones]))
        groups, group_of = connected_components(sees & sees.T)
        if groups == 1:
            return
        smallest = np.flatnonzero(group_of == np.bincount(group_of).argmin()).tolist()
        drones[rng.choice(rng.choice([smallest, range(len(drones))]))]["yaw_deg"] = rng.randrange(
            -180, 180
        )


def _with_no_station(scenario, rng, end):
    scenario["control"] = {"coordinator": "elected"}
    scenario["safety"] = {"without_station": "continue"}
    scenario["sim"]["faults"] = [{"kind": "coordinator_loss", "phase": "takeoff", "at": 0.2}]


def _in_the_worlds_frame(scenario, source):
    """Other sources are told the starts, so those are moved under the first formation."""
    scenario["poses"] = {"source": source}
    centroid = np.mean([drone["start"] for drone in scenario["drones"]], axis=0)
    turn = cmath.exp(-1j * math.radians(scenario["drones"][0]["yaw_deg"]))
    for drone in scenario["drones"]:
        pad = complex(*(drone["start"] - centroid)[:2]) * turn
        drone["start"] = [round(pad.real, 3), round(pad.imag, 3), 0]


def _on_odometry_alone(scenario, rng, end):
    _in_the_worlds_frame(scenario, "px4")


def _on_a_capture(scenario, rng, end):
    """Only the first shape is flown."""
    _in_the_worlds_frame(scenario, "vicon_receiver")
    scenario["sim"]["duration"] = scenario.pop("steps")[0]["at"]


def _figures(sensor):
    return {k: v for k, v in asdict(SENSORS[sensor]).items() if isinstance(v, float)}


VARIANTS = {
    "faults": _with_a_fault,
    "half view": _with_half_the_view,
    "no station": _with_no_station,
    "odometry alone": _on_odometry_alone,
    "capture": _on_a_capture,
}


@dataclass
class Result:
    closest: float  # m
    final_error: float  # the worst edge's, as the summary gives it
    usual_error: float  # its median from when the first shape has formed, less the morph
    time_to_form: float  # s until the first shape is first within FORMED
    frame_drift: float | None = None  # m
    in_bound: float = math.nan  # the share of the flight for which that was within its bound
    estimates: tuple = (0, 0)  # how many of their components were within three sigma, of how many
    lost: dict = field(default_factory=dict)
    failures: list = field(default_factory=list)
    warnings: int = 0  # that a drone does not respond as described, which each does
    excused: list = field(default_factory=list)  # m: breaches between two that a fault impaired


def fly(scenario):
    """Fly a mission, and judge it."""
    mission = RecordedMission(as_text(scenario))
    while not mission.finished and mission.world.now < MAX_MISSION_TIME:
        mission.step()
    has_ended = mission.finished
    log = mission.run() if has_ended else mission.log
    series = metrics.measure(log)
    outcome = metrics.judge(log, series)
    gaps = pair_distances(log.column("positions"))
    result = Result(float(gaps.min()), outcome.edge_error or math.nan, *_shape(log, series))
    result.lost = outcome.causes
    result.warnings = sum("--calibrate" in text for _, text in log.events)
    result.frame_drift = outcome.frame_drift
    if errors := _relative.estimate_errors(log):
        result.estimates = (round(errors.coverage * errors.error.size), errors.error.size)
        shift = _relative.frame_offset(log).shift
        drift = np.column_stack([np.hypot(*shift[:, :2].T), np.abs(shift[:, 2])])
        bounds = _relative.drift_bounds(log).mean(axis=1)
        result.in_bound = float((drift <= bounds)[series.forming].all(axis=1).mean())
    for breach in _pair_breaches(mission, gaps):
        if breach.excuse:
            result.excused.append(breach.distance)
        else:
            result.failures.append(f"drones {breach.drones} {breach.distance:.2f} m apart")
    faults = [f for f in scenario["sim"].get("faults", ()) if f["kind"] != "coordinator_loss"]
    struck = {f.get("drone", name) for f in faults for name in log.names}
    is_unfinished = outcome.failure or outcome.steps_not_flown or not outcome.formed
    flaws = {
        "not down in the end": not has_ended,
        f"crashed: {outcome.crashed}": outcome.crashed,
        f"healthy drones lost: {outcome.causes}": set(outcome.lost) - struck,
        f"not finished: {outcome.failure or outcome.steps_not_flown or 'not formed'}": (
            is_unfinished and not (faults and outcome.lost)
        ),
    }
    result.failures += [flaw for flaw, is_there in flaws.items() if is_there]
    return result


def _shape(log, series):
    """Return the usual error, and the time to form."""
    forming = np.flatnonzero(series.forming)
    tolerance = log.scenario["formation"]["tolerance"]
    formed = forming[series.miss[forming] * tolerance <= FORMED]
    if not len(formed):
        return float(np.median(series.edge[forming])) if len(forming) else math.nan, math.inf
    epochs = log.column("epoch")
    has_arrived = np.zeros(len(epochs), dtype=bool)
    for epoch in set(epochs[forming].tolist()):
        rows = forming[epochs[forming] == epoch]
        has_arrived[rows] = np.logical_or.accumulate(series.edge[rows] <= FORMED)
    return float(np.median(series.edge[has_arrived])), FRAME_PERIOD * float(formed[0] - forming[0])
