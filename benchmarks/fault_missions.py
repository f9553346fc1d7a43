"""One whole mission with random faults, from a seed, and what truly happened in it."""

import math
import random
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import yaml

from symform_ros.control.vehicle import PERIOD
from symform_ros.errors import InputError
from symform_ros.flight.messages import Stage
from symform_ros.flight.vehicle import px4
from symform_ros.report import metrics
from symform_ros.safety.obstacles import Obstacles
from symform_ros.scenario.design import Design, designs, objections
from symform_ros.scenario.load import parse_scenario
from symform_ros.scenario.model import FAULT_KINDS
from symform_ros.sim.rehearsal import Rehearsal

LEVEL = {"triangle": 3, "square": 4, "hexagon": 6}
STACKED = {"tetrahedron": 4, "square_pyramid": 5, "octahedron": 6, "prism:3": 6, "cube": 8}
PHASES = {"arming": 0.5, "takeoff": 6, "formation": 7, "landing": 7}  # s in which a fault begins
SIZES = {
    "pose_freeze": (0, 0.003),
    "pose_slide": (0.2, 1.0),
    "pose_jump": (1.0, 3.0),
    "pose_delay": (0.1, 1.0),
    "pose_lag": (0.1, 1.0),
}
CAPTURE_ONLY = "pose_slide", "pose_delay", "pose_lag"
ROOM = {"fence_min": [-6, -6, 0.3], "fence_max": [6, 6, 6.5]}
MIN_DISTANCE = 0.8
REACTION = 1.5  # s for which a drone must have been fit, to be expected to dodge
DOWN = "on the ground or touching down"
LONGEST = 400  # s


def scenario_text(seed):
    """Return a scenario file with one or two faults."""
    dice = random.Random(seed)
    shape, count = dice.choice([*LEVEL.items(), *STACKED.items()])
    captured, uneven = dice.random() < 0.85, dice.random() < 0.3
    drones = []
    for number, spot in enumerate(dice.sample(range(9), count), 1):
        x, y = (round(1.7 * (part - 1) + dice.uniform(-0.2, 0.2), 2) for part in divmod(spot, 3))
        z = dice.choice([-0.3, 0, 0.2, 0.75]) if uneven else 0
        drone = {"name": f"px4_{number}", "start": [x, y, z], "hovering": False}
        drones.append(drone | {"yaw_deg": dice.randrange(-180, 180)})
    faults = [_fault(dice, count, captured) for _ in range(dice.choice([1, 2]))]
    scenario = {
        "formation": {"shape": shape},
        "control": {"consensus": dice.choice(["coordinator"] * 3 + ["onboard"])},
        "avoidance": ROOM,
        "poses": {"source": "vicon_receiver" if captured else "px4"},
        "safety": {"land_at": dice.choice(["here", "start"])},
        "drones": drones,
        "sim": {
            "duration": 8,
            "seed": seed,
            "pose_noise": dice.choice([0, 0.0005, 0.002]),
            "packet_loss": dice.choice([0, 0.03]),
            "faults": faults,
        },
    }
    if seed % 2 == 0:  # its dice are its own, so the rest is as it would be without
        _add_motion(scenario, random.Random(-seed - 1), count)
    return yaml.safe_dump(scenario, default_flow_style=None, sort_keys=False)


def _add_motion(scenario, dice, count):
    """Add a move, a path, a spin or a morph that `check` accepts, and to half an obstacle."""
    for fault in scenario["sim"]["faults"]:
        fault["at"] = round(fault["at"] + 2 * (fault["phase"] == "formation"), 2)
    scenario["sim"]["duration"] = 10
    crowded = dice.random() < 0.5
    for _ in range(20):
        x, y, z = (round(dice.uniform(*span), 1) for span in ((-3, 3), (-3, 3), (3, 4)))
        step = dice.choice(
            [
                {"center": [x, y, z]},
                {"path": [[x, 0, z], [x, y, z]], "speed": 1.5},
                {"spin_deg_s": dice.choice([-40, 30]), "duration": 4},
                {"shape": f"polygon:{count}", "center": [x / 2, y / 2, z], "rpy_deg": [30, 0, 0]},
            ]
        )
        scenario["steps"] = [{"at": 3, **step}]
        if crowded:
            scenario["avoidance"] = ROOM | {"obstacles": [_obstacle(dice, x, y)]}
        with suppress(InputError):
            if not objections(designs(parse_scenario(yaml.safe_dump(scenario)))):
                return
    scenario.update(steps=[], avoidance=ROOM)


def _obstacle(dice, x, y):
    """Return a pillar or a crate, towards (x, y) and beyond the pads."""
    reach = dice.uniform(2.9, 3.6) / max(abs(x), abs(y), 0.1)
    x, y = round(x * reach, 1), round(y * reach, 1)
    crate = [[x - 0.4, y - 0.4, 0], [x + 0.4, y + 0.4, dice.choice([1, 2.5])]]
    return dice.choice([{"cylinder": [x, y, 0.3]}, {"box": crate}])


def _fault(dice, count, captured):
    kind = dice.choice([kind for kind in FAULT_KINDS if captured or kind not in CAPTURE_ONLY])
    (phase,) = dice.choices(list(PHASES), weights=[1, 3, 4, 3])
    fault = {"kind": kind, "phase": phase, "at": round(dice.uniform(0, PHASES[phase]), 2)}
    if dice.random() < 0.85 or kind == "pilot_takeover":
        fault["drone"] = f"px4_{dice.randint(1, count)}"
    if dice.random() < 0.5:
        fault["duration"] = round(dice.uniform(0.3, 6), 2)
    if kind in SIZES:
        fault["size"] = round(dice.uniform(*SIZES[kind]), 4)
    return fault


class WatchedMission(Rehearsal):
    """Also notes, at each frame, what the ground station saw and what kept a drone from dodging."""

    def __init__(self, text):
        super().__init__(Design.of(parse_scenario(text)))
        self.seen, self.handicaps = [], []

    def step(self):
        super().step()
        if len(self.seen) < len(self.log.frames):
            now, drones = self.world.now, range(len(self.bridges))
            locators = [bridge.locator for bridge in self.bridges]
            self.seen.append(
                [x.pose.position if x.located(now) else [math.nan] * 3 for x in locators]
            )
            self.handicaps.append([self._handicap(drone) for drone in drones])

    def _handicap(self, drone):
        world, bridge, autopilot = self.world, self.bridges[drone], self.world.autopilots[drone]
        height = world.positions[drone, 2] - world.quadcopters.surface[drone]
        if any(world.is_struck(drone, kind) for kind in ("stuck", "link_loss", "process_loss")):
            return "out of control"
        taken = autopilot.intention != px4.OFFBOARD or bridge.stage is Stage.RELEASED
        if taken and autopilot.armed:
            return "out of control"
        if not bridge.locator.located(world.now) or bridge.stage is Stage.BLIND:
            return "blind"
        return DOWN if height < 0.4 or bridge.stage is Stage.LANDING else ""


@dataclass
class Result:
    seed: int
    failures: list  # what must never happen
    excuse: str  # why two drones came too close, if neither could help it
    closest: float
    stacked: bool


def fly(seed):
    """Fly a seed's mission, and hold it against the truth."""
    mission = WatchedMission(scenario_text(seed))
    while not mission.finished and mission.world.now < LONGEST:
        mission.step()
    ended = mission.finished
    log = mission.run() if ended else mission.log
    judged = replace(log, frames=list(log.frames))
    armed = [autopilot.armed for autopilot in mission.world.autopilots]
    for _ in range(round(60 / PERIOD)):  # the mission may have given up on a drone that it lost
        if any(autopilot.armed for autopilot in mission.world.autopilots):
            mission.step()

    positions, failures = log.column("positions"), []
    if not ended or any(autopilot.armed for autopilot in mission.world.autopilots):
        failures.append("not down in the end")
    low, high = ROOM["fence_min"], ROOM["fence_max"]
    if (positions > high).any() or (positions[..., :2] < low[:2]).any():
        failures.append("past the fence")
    gaps = np.linalg.norm(positions[:, :, None] - positions[:, None], axis=-1)
    gaps += 1e3 * np.eye(len(armed))
    excuses = _excuses(mission, gaps) + _obstacle_excuses(mission, positions)
    if "" in excuses:
        failures.append("a breach that could have been avoided")
    failures += _false_verdicts(mission, judged, gaps[: len(judged.frames)], armed)
    excuse = excuses[0] if excuses else ""
    return Result(seed, failures, excuse, gaps.min(), log.scenario["formation"]["shape"] in STACKED)


def _excuses(mission, gaps):
    """Return, for each pair that came too close, both handicaps, or "" if that is no excuse."""
    found = []
    for pair in np.argwhere(np.triu(gaps.min(axis=0) < MIN_DISTANCE)):
        first = np.argmax(gaps[:, pair[0], pair[1]] < MIN_DISTANCE)
        latest = [_latest_handicap(mission, drone, first) for drone in pair]
        excused = all(latest) and latest != [DOWN, DOWN]
        found.append(", and one ".join(sorted(latest)) if excused else "")
    return found


def _obstacle_excuses(mission, positions):
    """The same for each drone that came too close to an obstacle."""
    near = Obstacles(mission.log.obstacles).clearance(positions) < MIN_DISTANCE / 2
    found = []
    for drone in np.flatnonzero(near.any(axis=0)):
        handicap = _latest_handicap(mission, drone, np.argmax(near[:, drone]))
        found.append(f"{handicap}, and an obstacle" if handicap not in ("", DOWN) else "")
    return found


def _latest_handicap(mission, drone, frame):
    window = round(REACTION / (2 * PERIOD))
    before = mission.handicaps[max(frame - window, 0) : frame + 1][::-1]
    return next((row[drone] for row in before if row[drone]), "")


def _false_verdicts(mission, log, gaps, armed):
    """Judge the flight as a simulation does, and as a lab's ground station would have."""
    frames = [
        replace(f, positions=np.array(s)) for f, s in zip(log.frames, mission.seen, strict=False)
    ]
    truth, found = metrics.measure(log), []
    breaches = np.argwhere(gaps.min(axis=0) < MIN_DISTANCE - 0.05)
    least = Obstacles(log.obstacles).clearance(log.column("positions")).min()
    for view in (log, replace(log, truth=False, frames=frames)):
        outcome = metrics.judge(view, truth if view.truth else metrics.measure(view))
        if any(
            is_armed and n not in outcome.left_armed
            for n, is_armed in zip(log.names, armed, strict=True)
        ):
            found.append("a verdict that hides an armed drone")
        doubted = set() if view.truth else {log.names.index(name) for name in outcome.unseen}
        if not outcome.too_close(MIN_DISTANCE) and any(not doubted & {*pair} for pair in breaches):
            found.append("a verdict that hides a breach")
        if not (outcome.grazed(MIN_DISTANCE) or doubted) and least < MIN_DISTANCE / 2 - 0.05:
            found.append("a verdict that hides a breach")
        if outcome.formed and not doubted and np.nanmin(truth.miss[truth.forming][-50:]) > 2:
            found.append("a verdict of formed that is false")
    return found
