"""One whole mission with random faults, from a seed, and what truly happened in it."""

import math
import random
from dataclasses import dataclass, replace

import numpy as np
import promises
from excuses import DOWN, Impairments
from random_missions import (
    HORIZONTAL,
    MIN_DISTANCE,
    STACKED,
    as_text,
    drones_on_pads,
    end_of_moves,
    pair_distances,
)

from symform_ros.control.vehicle import PERIOD
from symform_ros.flight._promises import Promise
from symform_ros.planning.design import Design
from symform_ros.report import metrics
from symform_ros.safety.obstacles import Obstacles
from symform_ros.scenario.load import parse_scenario
from symform_ros.scenario.model import (
    _ODOMETRY_FAULT_KINDS,
    _SENSOR_FAULT_KINDS,
    FAULT_KINDS,
    GPS_FAULT_KINDS,
)
from symform_ros.sim.simulated_flight import SimulatedFlight

PHASES = {"arming": 0.5, "takeoff": 6, "formation": 7, "landing": 7}  # s in which a fault begins
SIZES = {
    "pose_freeze": (0, 0.003),
    "pose_slide": (0.2, 1.0),
    "pose_jump": (1.0, 3.0),
    "pose_delay": (0.1, 1.0),
    "pose_lag": (0.1, 1.0),
    "clock_step": (-5.0, 5.0),
}
# The share of faults that name a drone, and of those that end. For other kinds: 0.85 and 0.5.
SHARES = {"pilot_takeover": (1, 0.5), "network_outage": (0.5, 1), "clock_step": (0.5, 0)}
# landings.py, misbehaving.py and elections.py fly the kinds that are left out.
KINDS = [
    k
    for k in FAULT_KINDS
    if k not in (*GPS_FAULT_KINDS, "heading_error", "thrust_loss", "leader_loss", "partition")
    and k not in (*_SENSOR_FAULT_KINDS, *_ODOMETRY_FAULT_KINDS)
]
CAPTURE_ONLY = "pose_slide", "pose_delay", "pose_lag"
SOURCE_WEIGHTS = {"vicon_receiver": 14, "vicon_receiver_mm": 3, "px4": 3}
ROOM = {"fence_min": [-6, -6, 0.3], "fence_max": [6, 6, 6.5]}
MAX_MISSION_TIME = 400  # s
AVOIDABLE = "a breach that could have been avoided"
HIDDEN = dict.fromkeys((Promise.SEPARATION, Promise.CLEARANCE), "a verdict that hides a breach")


def scenario_text(seed):
    """Return a scenario file with one or two faults, on the `busy` network."""
    rng = random.Random(seed)
    shape, count = rng.choice([*HORIZONTAL.items(), *STACKED.items()])
    (source,) = rng.choices(list(SOURCE_WEIGHTS), SOURCE_WEIGHTS.values())
    scenario = {
        "formation": {"shape": shape},
        "control": {"consensus": rng.choice(["coordinator"] * 3 + ["onboard"])},
        "avoidance": ROOM,
        "poses": {"source": source},
        "safety": {"land_at": rng.choice(["here", "start"])},
        "drones": drones_on_pads(rng, count, uneven=rng.random() < 0.3),
        "sim": {
            "duration": 8,
            "seed": seed,
            "nodes": ("ground", "onboard")[seed // 2 % 2],
            "network": "busy",
            "pose_noise": rng.choice([0, 0.0005, 0.002]),
            "packet_loss": rng.choice([0, 0.03]),
            "faults": [_fault(rng, count, source != "px4") for _ in range(rng.choice([1, 2]))],
        },
    }
    if seed % 2 == 0:
        _add_motion(scenario, rng, count)
    return as_text(scenario)


def _add_motion(scenario, rng, count):
    """Add a move, path, spin or morph that `check` accepts, and half the time an obstacle."""
    for fault in scenario["sim"]["faults"]:
        if fault["phase"] == "formation":
            fault["at"] = round(fault["at"] + 2, 2)
    scenario["sim"]["duration"] = 10
    has_obstacle = rng.random() < 0.5
    for _ in range(20):
        x, y, z = (round(rng.uniform(*span), 1) for span in ((-3, 3), (-3, 3), (3, 4)))
        step = rng.choice(
            [
                {"center": [x, y, z]},
                {"path": [[x, 0, z], [x, y, z]], "speed": 1.5},
                {"spin_deg_s": rng.choice([-40, 30]), "duration": 4},
                {"shape": f"polygon:{count}", "center": [x / 2, y / 2, z], "rpy_deg": [30, 0, 0]},
            ]
        )
        scenario["steps"] = [{"at": 3, **step}]
        if has_obstacle:
            scenario["avoidance"] = ROOM | {"obstacles": [_obstacle(rng, x, y)]}
        if end_of_moves(scenario) is not None:
            return
    scenario.update(steps=[], avoidance=ROOM)


def _obstacle(rng, x, y):
    """Return a pillar or a crate, towards (x, y) and beyond the pads."""
    reach = rng.uniform(2.9, 3.6) / max(abs(x), abs(y), 0.1)
    x = round(x * reach, 1)
    y = round(y * reach, 1)
    crate = [[x - 0.4, y - 0.4, 0], [x + 0.4, y + 0.4, rng.choice([1, 2.5])]]
    return rng.choice([{"cylinder": [x, y, 0.3]}, {"box": crate}])


def _fault(rng, count, uses_capture):
    kind = rng.choice([kind for kind in KINDS if uses_capture or kind not in CAPTURE_ONLY])
    (phase,) = rng.choices(list(PHASES), weights=[1, 3, 4, 3])
    fault = {"kind": kind, "phase": phase, "at": round(rng.uniform(0, PHASES[phase]), 2)}
    on_one_drone, ending = SHARES.get(kind, (0.85, 0.5))
    if rng.random() < on_one_drone:
        fault["drone"] = f"px4_{rng.randint(1, count)}"
    if rng.random() < ending:
        fault["duration"] = round(rng.uniform(0.3, 6), 2)
    if kind in SIZES:
        fault["size"] = round(rng.uniform(*SIZES[kind]), 4)
    return fault


class RecordedMission(SimulatedFlight):
    """Also records, per frame, the positions that the bridges had and what impaired each drone."""

    def __init__(self, text):
        super().__init__(Design.of(parse_scenario(text)))
        self.seen = []
        self.impairments = Impairments(self.world)

    @property
    def armed(self):
        return [autopilot.armed for autopilot in self.world.autopilots]

    def step(self):
        super().step()
        self.impairments.update()
        if len(self.seen) < len(self.log.frames):
            self.seen.append([self._seen_position(drone) for drone in range(len(self.bridges))])
            self.impairments.record()

    def _seen_position(self, drone):
        monitor = self.bridges[drone].pose_monitor
        is_fresh = monitor.has_fresh_pose(self.now_of(drone))
        return monitor.predicted_position if is_fresh else [math.nan] * 3


@dataclass
class Breach:
    excuse: str  # why no drone in it could help it, or "" if one could
    distance: float  # m: the least, between the two drones or from the drone to the obstacle
    drones: tuple  # their indices; only one if it is with an obstacle
    time: float  # s at which it began


@dataclass
class Result:
    failures: list  # what must never happen
    breaches: list
    closest: float  # m between any two drones
    stacked: bool


def fly(seed):
    """Fly a seed's mission, and judge it on the true positions."""
    return fly_scenario(scenario_text(seed))


def fly_scenario(text):
    """Fly a scenario file that fits the ROOM, and judge it on the true positions."""
    mission = RecordedMission(text)
    while not mission.finished and mission.world.now < MAX_MISSION_TIME:
        mission.step()
    ended = mission.finished
    log = mission.run() if ended else mission.log
    judged = replace(log, frames=list(log.frames))
    armed = mission.armed
    hidden = promises.hidden(mission)
    for _ in range(round(60 / PERIOD)):  # the mission may have given up on a drone that it lost
        if any(mission.armed):
            mission.step()

    positions = log.column("positions")
    gaps = pair_distances(positions)
    breaches = _pair_breaches(mission, gaps) + _obstacle_breaches(mission, positions)
    failures = []
    if not ended or any(mission.armed):
        failures.append("not down in the end")
    if Promise.FENCE in promises.broken(mission):
        failures.append("past the fence")
    if not all(breach.excuse for breach in breaches):
        failures.append(AVOIDABLE)
    failures += _false_verdicts(mission, judged, gaps[: len(judged.frames)], armed)
    failures += [HIDDEN.get(each, f"a verdict that is silent on {each.value}") for each in hidden]
    stacked = log.scenario["formation"].get("shape") in STACKED
    return Result(sorted(set(failures)), breaches, float(gaps.min()), stacked)


def _spells_below(distances, limit):
    """Yield the first frame and the least distance of each spell for which it is below a limit."""
    edges = np.flatnonzero(np.diff(distances < limit, prepend=False, append=False))
    for first, end in edges.reshape(-1, 2).tolist():
        yield first, float(distances[first:end].min())


def _pair_breaches(mission, gaps):
    """A pair is excused if a fault impaired both, or one while the other stood on the ground."""
    breaches = []
    for one, other in np.argwhere(np.triu(gaps.min(axis=0) < MIN_DISTANCE)).tolist():
        for frame, distance in _spells_below(gaps[:, one, other], MIN_DISTANCE):
            causes = sorted(mission.impairments.before(drone, frame) for drone in (one, other))
            is_excused = all(causes) and causes != [DOWN, DOWN]
            excuse = f"one {causes[0]}, and one {causes[1]}" if is_excused else ""
            breaches.append(Breach(excuse, distance, (one, other), mission.log.frames[frame].time))
    return breaches


def _obstacle_breaches(mission, positions):
    """A drone that comes too close to an obstacle is excused if a fault impaired it."""
    breaches = []
    for drone, clearances in enumerate(Obstacles(mission.log.obstacles).clearance(positions).T):
        for frame, distance in _spells_below(clearances, MIN_DISTANCE / 2):
            cause = mission.impairments.before(drone, frame)
            excuse = "" if cause in ("", DOWN) else f"one {cause}, and an obstacle"
            breaches.append(Breach(excuse, distance, (drone,), mission.log.frames[frame].time))
    return breaches


def _false_verdicts(mission, log, gaps, armed):
    """Judge the flight as a simulation does, and as a lab's ground station would have."""
    frames = [
        replace(frame, positions=np.array(seen))
        for frame, seen in zip(log.frames, mission.seen, strict=False)
    ]
    truth = metrics.measure(log)
    failures = []
    breaches = np.argwhere(gaps.min(axis=0) < MIN_DISTANCE - 0.05)
    min_clearance = Obstacles(log.obstacles).clearance(log.column("positions")).min()
    for view in (log, replace(log, truth=False, frames=frames)):
        outcome = metrics.judge(view, truth if view.truth else metrics.measure(view))
        if any(
            is_armed and name not in outcome.left_armed
            for name, is_armed in zip(log.names, armed, strict=True)
        ):
            failures.append("a verdict that hides an armed drone")
        unseen = set() if view.truth else {log.names.index(name) for name in outcome.unseen}
        if not outcome.too_close(MIN_DISTANCE) and any(not unseen & {*pair} for pair in breaches):
            failures.append("a verdict that hides a breach")
        if not (outcome.grazed(MIN_DISTANCE) or unseen) and min_clearance < MIN_DISTANCE / 2 - 0.05:
            failures.append("a verdict that hides a breach")
        if outcome.formed and not unseen and np.nanmin(truth.miss[truth.forming][-50:]) > 2:
            failures.append("a verdict of formed that is false")
    return failures
