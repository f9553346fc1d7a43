"""One short mission over an imperfect network, from a row's name and a seed, and how it went."""

import math
import random
from dataclasses import dataclass

from random_missions import (
    HORIZONTAL,
    MIN_DISTANCE,
    STACKED,
    as_text,
    drones_on_pads,
    end_of_moves,
)

from symform_ros.control.vehicle import PERIOD
from symform_ros.flight.faults import Fault
from symform_ros.flight.messages import IN_THE_AIR, Phase, Stage
from symform_ros.planning.design import Design
from symform_ros.report import metrics
from symform_ros.scenario.load import parse_scenario
from symform_ros.sim.simulated_flight import SimulatedFlight

SHAPE_WEIGHTS = {
    "triangle": 5, "square": 4, "tetrahedron": 5, "square_pyramid": 2,
    "hexagon": 1, "octahedron": 1, "prism:3": 1, "cube": 1,
}  # fmt: skip
STAMPED = "vicon_receiver"
UNSTAMPED = "vicon_receiver_mm"
SOURCE_WEIGHTS = {STAMPED: 14, UNSTAMPED: 3, "px4": 3}
NETWORKS_OF_ROW = {
    "stalling": ["stalling"],
    "false-pose": ["busy"],
    "noisy": ["perfect", "good", "busy", "stalling"],
}
HALL = {"fence_min": [-10, -10, 0.3], "fence_max": [10, 10, 7]}
SETTLING_TIME = 3.0  # s from the end of the move to the landing
TAKEOFF_TIME = 6.0  # s
LIFT_OFF_TIME = 3.5  # s into the take-off, from which every drone is in the air
LANDING_TIME = 5.0  # s from the order to land, to about the last touchdown
MAX_MISSION_TIME = 150.0  # s
MAX_SLOWDOWN = 1.2  # a mission's length, over that on a perfect network

# What can be wrong with a mission.
BREACH = "breach"
LOST = "drone lost"
UNFINISHED = "not finished"
HOLD = "hold"
SOFTENED = "gain lowered"
SLOW = "too slow"
FLAWS = (BREACH, LOST, UNFINISHED, HOLD, SOFTENED, SLOW)


def scenario_of(row, seed):
    """Return a mission as plain data. Its nodes and its network alternate with the seed."""
    rng = random.Random(f"{row} {seed}")
    (shape,) = rng.choices(list(SHAPE_WEIGHTS), SHAPE_WEIGHTS.values())
    sources = {s: w for s, w in SOURCE_WEIGHTS.items() if row != "false-pose" or s != "px4"}
    (source,) = rng.choices(list(sources), sources.values())
    scenario = {
        "formation": {"shape": shape},
        "control": {"consensus": rng.choice(["coordinator", "coordinator", "onboard"])},
        "avoidance": HALL,
        "poses": {"source": source},
        "drones": drones_on_pads(rng, (HORIZONTAL | STACKED)[shape]),
        "sim": {"seed": seed, "pose_noise": rng.choice([0, 0.0005, 0.002])},
    }
    if row == "noisy":
        _make_noisy(scenario, rng)
    _add_move(scenario, rng)
    networks = NETWORKS_OF_ROW.get(row, ["good", "busy"])
    scenario["sim"]["nodes"] = ("ground", "onboard")[seed % 2]
    scenario["sim"]["network"] = networks[seed // 2 % len(networks)]
    if row in _FAULT_OF_ROW:
        scenario["sim"]["faults"] = [_FAULT_OF_ROW[row](scenario, rng)]
    return scenario


def on_a_perfect_network(scenario):
    """Return the same mission with every node on one computer, and no network in between."""
    return scenario | {"sim": scenario["sim"] | {"network": "perfect", "nodes": "ground"}}


def _make_noisy(scenario, rng):
    """Give the mission positions as from UWB: 10 cm of noise at 10 Hz."""
    scenario["formation"] |= {"edge": 2.6, "tolerance": 0.1}
    scenario["poses"] = {"source": rng.choice(3 * ["pose_stamped"] + [UNSTAMPED]), "rate": 10}
    scenario["safety"] = {"land_at": rng.choice(["here", "start"])}
    scenario["sim"]["pose_noise"] = 0.1


def _add_move(scenario, rng):
    """Add one move that `check` accepts, as soon as the fleet has formed, and land after it."""
    at = round(end_of_moves(scenario) + 0.5, 1)
    end = None
    while end is None:
        scenario["steps"] = [{"at": at, **_random_move(rng, len(scenario["drones"]))}]
        end = end_of_moves(scenario)
    scenario["sim"]["duration"] = round(max(end, at) + SETTLING_TIME, 1)


def _random_move(rng, count):
    bearing = rng.uniform(0, math.tau)
    x = round(5 * math.cos(bearing), 1)
    y = round(5 * math.sin(bearing), 1)
    z = round(rng.uniform(2.5, 3.5), 1)
    tilted_ring = {"shape": f"polygon:{count}", "rpy_deg": [30, 0, 0]}
    return rng.choice(
        [
            {"center": [x, y, z], "speed": rng.choice([1.5, 2, 2])},
            {"path": [[x / 2, 0, z], [x / 2, y / 2, z]], "speed": 1.5},
            {"spin_deg_s": rng.choice([-40, 30]), "duration": 4},
            tilted_ring | {"center": [x / 4, y / 4, z]},
        ]
    )


def _any_time(scenario, rng):
    """Return a fault's phase and time, uniformly from take-off to touchdown."""
    spans = {
        "takeoff": TAKEOFF_TIME,
        "formation": scenario["sim"]["duration"],
        "landing": LANDING_TIME,
    }
    (phase,) = rng.choices(list(spans), spans.values())
    return {"phase": phase, "at": round(rng.uniform(0, spans[phase]), 2)}


def _outage(scenario, rng):
    duration = round(rng.uniform(0.5, 2.5), 2)
    return {"kind": "network_outage", "duration": duration} | _any_time(scenario, rng)


def _clock_step(scenario, rng):
    """Step a drone's clock, or half the time the capture's, if its driver sends stamps."""
    fault = {"kind": "clock_step", "size": round(rng.uniform(-5, 5), 2)}
    if scenario["poses"]["source"] != STAMPED or rng.random() < 0.5:
        fault["drone"] = rng.choice(scenario["drones"])["name"]
    return fault | _any_time(scenario, rng)


def _false_pose(scenario, rng):
    """Freeze or slide one drone's pose for good, in its climb or in formation."""
    freeze = {"kind": "pose_freeze", "size": round(rng.uniform(0, 0.003), 4)}
    slide = {"kind": "pose_slide", "size": round(rng.uniform(0.2, 1.0), 2)}
    in_climb = {"phase": "takeoff", "at": round(rng.uniform(LIFT_OFF_TIME, TAKEOFF_TIME), 2)}
    in_formation = {"at": round(rng.uniform(0, scenario["sim"]["duration"] - 1), 2)}
    drone = {"drone": rng.choice(scenario["drones"])["name"]}
    return rng.choice([freeze, slide]) | drone | rng.choice([in_climb] + 4 * [in_formation])


_FAULT_OF_ROW = {"outage": _outage, "clock": _clock_step, "false-pose": _false_pose}


@dataclass
class PoseChecks:
    """What the pose checks made of true poses, while the drones were in the air."""

    seconds: float = 0.0  # summed over the drones
    poses: int = 0
    suspect: int = 0
    alarms: int = 0


class WatchedMission(SimulatedFlight):
    """Also watches, on every tick, for what the log does not keep."""

    def __init__(self, scenario):
        super().__init__(Design.of(parse_scenario(as_text(scenario))))
        self.flaws = {}  # the first sign of each
        self.pose_checks = PoseChecks()
        self._has_formed = [False] * len(self.bridges)
        self._alarmed = [False] * len(self.bridges)

    def step(self):
        super().step()
        for drone, phase in enumerate(self.log.frames[-1].phases):
            self._watch_for_hold(drone, phase)
            self._count_pose_checks(drone)
        for computer in self.computers:
            divisor = computer.controller._pipeline.safety_filter.factors.gain_divisor.max()
            if divisor > 1:
                self._note(SOFTENED, f"divided by {divisor:.2f}")

    def _note(self, flaw, sign):
        self.flaws.setdefault(flaw, f"{sign}, at {self.world.now:.2f} s")

    def _watch_for_hold(self, drone, phase):
        """A drone holds if it stops for a fault, or leaves the formation law before it lands."""
        name = f"px4_{drone + 1}"
        bridge = self.bridges[drone]
        order = self.log.last_order
        self._has_formed[drone] |= phase == "formation"
        if bridge.stage not in (Stage.GROUND, Stage.ARMING):
            fault = bridge.state(self.now_of(drone)).fault
            if fault:
                self._note(HOLD, f"{name} has {fault.value}")
        if order and order.phase in IN_THE_AIR and drone in order.avoid:
            self._note(HOLD, f"the coordinator finds a fault in {name}")
        if self._has_formed[drone] and phase == "hold" and order.phase is not Phase.DONE:
            self._note(HOLD, f"{name} stops forming")

    def _count_pose_checks(self, drone):
        monitor = self.bridges[drone].pose_monitor
        now = self.now_of(drone)
        fault = monitor.active_fault(now)
        alarmed = monitor.consistency.test.alarm or fault not in (None, Fault.POSE_LOST)
        self.pose_checks.alarms += alarmed and not self._alarmed[drone]
        self._alarmed[drone] = alarmed
        if monitor.aloft:
            is_new = monitor.received_at == now
            self.pose_checks.seconds += PERIOD
            self.pose_checks.poses += is_new
            self.pose_checks.suspect += is_new and monitor.validated_at < now


@dataclass
class Result:
    flaws: dict  # each of FLAWS that it had, with the first sign of it
    closest: float  # m
    length: float  # s
    pose_checks: PoseChecks
    slowdown: float = math.nan  # its length, over that on a perfect network


def fly(scenario, timed=False):
    """Fly a mission and judge it. If it is `timed`, fly it on a perfect network too."""
    mission = WatchedMission(scenario)
    while not mission.finished and mission.world.now < MAX_MISSION_TIME:
        mission.step()
    log = mission.run() if mission.finished else mission.log
    outcome = metrics.judge(log, metrics.measure(log))
    flaws = mission.flaws | _flaws_in(outcome)
    if any(autopilot.armed for autopilot in mission.world.autopilots):
        flaws.setdefault(UNFINISHED, "a drone is still armed")
    result = Result(flaws, outcome.min_separation, mission.world.now, mission.pose_checks)
    if timed:
        result.slowdown = result.length / fly(on_a_perfect_network(scenario)).length
        if result.slowdown > MAX_SLOWDOWN:
            flaws[SLOW] = f"{result.slowdown:.2f} times as long"
    return result


def _flaws_in(outcome):
    """Return the flaws that show in the log, whose positions are the true ones."""
    flaws = {}
    if outcome.too_close(MIN_DISTANCE) or outcome.crashed:
        flaws[BREACH] = f"{outcome.min_separation:.2f} m, {len(outcome.crashed)} crashed"
    if outcome.lost:
        flaws[LOST] = ", ".join(outcome.lost)
    if outcome.failure:
        flaws[UNFINISHED] = outcome.failure
    elif outcome.steps_not_flown:
        flaws[UNFINISHED] = "a step was not flown"
    elif not (outcome.formed and outcome.landed):
        flaws[UNFINISHED] = "not landed" if outcome.formed else "not formed at the end"
    return flaws


def time_to_notice(scenario):
    """Return the seconds from a fault's onset until its drone's bridge reports one, or infinity."""
    flight = SimulatedFlight(Design.of(parse_scenario(as_text(scenario))))
    world = flight.world
    while not (world.active_faults or flight.finished) and world.now < MAX_MISSION_TIME:
        flight.step()
    onset = world.now
    for drone, _ in world.active_faults:
        while not flight.finished and world.now < MAX_MISSION_TIME:
            if flight.bridges[drone].state(flight.now_of(drone)).fault:
                return world.now - onset
            flight.step()
    return math.inf
