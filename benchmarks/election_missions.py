"""One mission with an elected coordinator, from a seed, and how it went on the true positions."""

import math
import random
from dataclasses import dataclass, field

import numpy as np
from fault_missions import RecordedMission, _pair_breaches
from random_missions import as_text, end_of_moves, pair_distances

from symform_ros.flight.messages import IN_THE_AIR, Phase
from symform_ros.report import metrics

SHAPES = {
    3: ["triangle"],
    4: ["square", "tetrahedron"],
    5: ["pentagon", "square_pyramid"],
    6: ["hexagon", "octahedron"],
    7: ["polygon:7"],
    8: ["polygon:8", "cube"],
    9: ["polygon:9"],
    10: ["polygon:10", "prism:5"],
}
HALL = {"fence_min": [-14, -14, 0.3], "fence_max": [14, 14, 8]}
SETTLING_TIME = 5.0  # s from the planned end of the moves to the landing
MAX_MISSION_TIME = 300.0  # s
LOSSES = ("station", "one leader", "two leaders", "partition")  # each after the station's


def scenario_of(seed, with_faults=True):
    """Return a mission of two steps as plain data, and what it loses."""
    rng = random.Random(f"election {seed}")
    count = rng.choice(list(SHAPES))
    pads = [divmod(spot, 4) for spot in rng.sample(range(12), count)]
    scenario = {
        "formation": {"shape": rng.choice(SHAPES[count]), "center": [0, 0, 3]},
        "control": {"coordinator": "elected"},
        "avoidance": HALL,
        "poses": {"source": rng.choice(["vicon_receiver"] * 4 + ["px4"])},
        "safety": {"without_station": "continue", "land_at": rng.choice(["here", "start"])},
        "drones": [
            {"name": f"px4_{n}", "start": [round(1.8 * (x - 1), 1), round(1.8 * (y - 1.5), 1), 0]}
            for n, (x, y) in enumerate(pads, 1)
        ],
        "sim": {"seed": seed, "nodes": "onboard", "network": ("busy", "stalling")[seed % 2]},
    }
    end = end_of_moves(scenario)
    scenario["steps"] = []
    while len(scenario["steps"]) < 2:
        step = {"at": round(end + 1, 1), **_random_step(rng)}
        if later := end_of_moves(scenario | {"steps": [*scenario["steps"], step]}):
            scenario["steps"].append(step)
            end = max(later, step["at"])
    scenario["sim"]["duration"] = round(end + SETTLING_TIME, 1)
    loss = LOSSES[rng.choices(range(4), [1, 3, 3, 4])[0]] if with_faults else "nothing"
    if with_faults:
        scenario["sim"]["faults"] = _faults(rng, loss, count, end)
    return scenario, loss


def _random_step(rng):
    """Return a step that suits any number of drones. One that names a shape would not."""
    x, y = (round(rng.uniform(-3, 3), 1) for _ in range(2))
    z = round(rng.uniform(3, 4), 1)
    return rng.choice(
        [
            {"center": [x, y, z]},
            {"center": [x, y, z], "speed": 1.5},
            {"path": [[x, 0, z], [x, y, z]], "speed": 1.5},
            {"spin_deg_s": rng.choice([-25, 20]), "duration": 3},
            {"edge": round(rng.uniform(1.8, 2.4), 1), "center": [x / 2, y / 2, z]},
        ]
    )


def _faults(rng, loss, count, end):
    """The station is lost at any time from the climb to the end of the moves, and stays lost."""
    if rng.random() < 0.15:
        faults = [{"kind": "coordinator_loss", "phase": "takeoff", "at": rng.uniform(0, 5)}]
        at = 0
    else:
        at = rng.uniform(0, end)
        faults = [{"kind": "coordinator_loss", "at": at}]
    for _ in range({"one leader": 1, "two leaders": 2}.get(loss, 0)):
        at += rng.uniform(0, 4) if len(faults) == 1 or rng.random() < 0.5 else rng.uniform(4, 28)
        faults.append({"kind": "leader_loss", "at": at})
    if loss == "partition":
        drones = [f"px4_{n + 1}" for n in rng.sample(range(count), rng.randint(1, count // 2))]
        duration = {"duration": round(rng.uniform(0.5, 8), 2)} if rng.random() < 0.6 else {}
        faults.append({"kind": "partition", "drones": drones, "at": at + rng.uniform(0, 4)})
        faults[-1] |= duration
    return [fault | {"at": round(fault["at"], 2)} for fault in faults]


@dataclass
class Election:
    """A change of leader that followed the loss of the last one's computer."""

    seconds: float  # from that loss to the new leader's first order
    distortion: float  # m: the most by which two healthy drones' distance strayed meanwhile


@dataclass
class Result:
    loss: str
    network: str
    must_finish: bool  # whether three drones, and a majority at each loss, were left
    closest: float  # m
    leaders: tuple
    failures: list = field(default_factory=list)
    excused: list = field(default_factory=list)  # m: breaches between two that a fault impaired
    elections: list = field(default_factory=list)


class ElectedMission(RecordedMission):
    """Also notes when each computer was lost."""

    def __init__(self, text):
        super().__init__(text)
        self.lost_at = {}  # by drone, or -1 for the station
        self.order_at_loss = {}

    def step(self):
        super().step()
        for place, kind in self.world.active_faults:
            if kind in ("coordinator_loss", "leader_loss"):
                self.lost_at.setdefault(place, self.world.now)
                self.order_at_loss.setdefault(place, self.log.last_order)


def fly(scenario, loss):
    """Fly a mission, and judge it."""
    mission = ElectedMission(as_text(scenario))
    while not mission.finished and mission.world.now < MAX_MISSION_TIME:
        mission.step()
    has_ended = mission.finished
    log = mission.run() if has_ended else mission.log
    outcome = metrics.judge(log, metrics.measure(log))
    gaps = pair_distances(log.column("positions"))
    gone, must_finish = _left_by_the_faults(mission, scenario)
    network = scenario["sim"]["network"]
    result = Result(loss, network, must_finish, float(gaps.min()), outcome.leaders)
    for breach in _pair_breaches(mission, gaps):
        if breach.excuse:
            result.excused.append(breach.distance)
        else:
            result.failures.append(f"drones {breach.drones} {breach.distance:.2f} m apart")
    lost = {log.names.index(name) for name in outcome.lost}
    is_unfinished = outcome.failure or outcome.steps_not_flown or not outcome.formed
    flaws = {
        "not down in the end": not has_ended,
        "past the fence": outcome.past_fence,
        "an election with no fault": loss == "nothing" and log.last_order.term,
        f"healthy drones lost: {outcome.causes}": must_finish and lost - gone,
        f"not finished: {outcome.failure or outcome.steps_not_flown or 'not formed'}": (
            must_finish and is_unfinished
        ),
    }
    result.failures += [flaw for flaw, is_there in flaws.items() if is_there]
    result.elections = list(_elections(mission, scenario, gaps))
    return result


def _left_by_the_faults(mission, scenario):
    """Return the drones that the faults take, and whether the rest are to finish.

    This goes by the faults alone. Two losses among three or four drones leave fewer than three, and
    among more they leave a majority. So does any partition for good but an even one.
    """
    count = len(scenario["drones"])
    gone = set(mission.lost_at) - {-1}
    has_majority = True
    for fault in scenario["sim"].get("faults", ()):
        if fault["kind"] == "partition" and "duration" not in fault:
            gone |= {mission.log.names.index(name) for name in fault["drones"]}
            has_majority = 2 * len(gone) < count
    return gone, has_majority and count - len(gone) >= 3


def _elections(mission, scenario, gaps):
    """Yield each that only one loss led to. The planned change of a distance is no distortion."""
    log = mission.log
    times = log.column("time")
    for (_, before), (time, order) in zip(log.orders, log.orders[1:], strict=False):
        lost_at = mission.lost_at.get(before.leader, math.inf)
        if (
            order.leader == before.leader
            or lost_at > time
            or _is_split(log, scenario, lost_at, time)
        ):
            continue
        healthy = [d for d in range(len(log.names)) if mission.lost_at.get(d, math.inf) > time]
        frames = np.flatnonzero((times >= lost_at) & (times <= time))
        last = mission.order_at_loss[before.leader]
        is_rigid = not any(m.reshape or m.aside for m in last.motion.since(last.progress).moves)
        distortion = math.nan
        if last.phase is Phase.FORMATION and is_rigid:
            among = gaps[np.ix_(frames, healthy, healthy)]
            among = np.where(np.isfinite(among), among, 0.0)
            distortion = float(np.abs(among - among[0]).max())
        if before.phase in (*IN_THE_AIR, Phase.LANDING):
            yield Election(time - lost_at, distortion)


def _is_split(log, scenario, start, end):
    began = next((time for time, order in log.orders if order.phase is Phase.FORMATION), math.inf)
    return any(
        start - fault.get("duration", math.inf) < began + fault["at"] < end
        for fault in scenario["sim"]["faults"]
        if fault["kind"] == "partition"
    )
