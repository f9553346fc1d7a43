"""Random missions, each flown with and without a restart of the coordinator at a random moment.

The same steps must be flown, and the same drones must land in the same places. Each pair that
differs is printed with its scenario, its requests and its restart.
"""

import argparse
import math
import os
import pickle
import random
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import common
import numpy as np
from random_missions import as_text

from symform_ros.flight.messages import Phase, Stage
from symform_ros.planning.design import Design
from symform_ros.report import metrics
from symform_ros.scenario.load import parse_scenario
from symform_ros.scenario.model import Step
from symform_ros.sim.simulated_flight import SimulatedFlight

SAME_PLACE = 0.3  # m
OUTAGES = (0.1, 4.0)  # s without a coordinator
LIMIT = 200.0  # s after which a flight is cut off, and fails
HEIGHT = 1.3  # m of the formation's centre
SHAPES = {"triangle": 3, "square": 4}
FIRST_STEP_AT = 1.5  # s
# Each kind of step, and the seconds that it is given.
STEPS = {"center": 2.5, "edge": 2.5, "spin": 3, "places": 4.5, "trajectories": 7, "follow": 5}
# Each kind of request, and about how many seconds it adds to a flight.
REQUESTS = {"hold": 2, "land": 11, "land and hold": 13, "takeoff": 6, "step": 0, "loss": 8}
LANDING_TIME = 4.0  # s, about, until every drone touches down
TAKEOFF_TIME = 5.0  # s, about
DOWN = (Stage.GROUND, Stage.LANDING, Stage.DOWN)  # or on the last 0.4 m, straight down


@dataclass(frozen=True)
class Request:
    """What the operator does, once `after` steps have begun and the reference's clock is `at`."""

    kind: str
    after: int
    at: float
    drone: int = 0
    step: Step | None = None

    def is_due(self, order):
        has_come = order.steps_done >= self.after and order.progress >= self.at
        return has_come and order.phase is Phase.FORMATION


def mission_of(seed, folder):
    """Return a scenario's text and the operator's requests. Trajectories are written to `folder`.

    A restart delays the fleet and not the bodies, so a fleet that follows a walking body ends
    elsewhere. The body therefore stands if any drone's spot depends on where the fleet is, and its
    path keeps away from where drones land.
    """
    rng = random.Random(seed)
    shape = rng.choice(["triangle", "triangle", "square"])
    count = SHAPES[shape]
    land_at = rng.choice(["start", "here"])
    kinds = rng.sample(list(STEPS), 2)
    times = [FIRST_STEP_AT, FIRST_STEP_AT + STEPS[kinds[0]]]
    steps = [_step(rng, kind, at, folder) for kind, at in zip(kinds, times, strict=True)]
    requests = _requests(rng, steps, count, STEPS[kinds[1]])
    asked = {request.kind for request in requests}
    has_spare = bool(asked & {"takeoff", "loss"})
    has_body = "follow" in kinds or (has_spare and rng.random() < 0.5)

    height = rng.choice([0, HEIGHT, HEIGHT, HEIGHT])
    starts = [[1.6 * k - 2.4, round(rng.uniform(-2, -1), 2), height] for k in range(count)]
    starts += [[4.5, 4.5, 0]] * has_spare
    path = [[-1.5, 4.5, 1], [2, 4.5, 1]]
    lands_by_the_fleet = land_at == "here" or asked & {"land", "land and hold", "loss"}
    is_standing = "follow" in kinds and lands_by_the_fleet
    body = {"name": "wand", "radius": 0.3, "path": path[:1] if is_standing else path, "speed": 0.5}
    end = times[1] + STEPS[kinds[1]] + (5 if "loss" in asked else 2)
    scenario = {
        "formation": {"shape": shape, "center": [0, 0, HEIGHT]},
        "avoidance": {"fence_min": [-7, -7, 0.3], "fence_max": [7, 7, 4]},
        "poses": {"source": "vicon_receiver" if has_body else "px4"},
        "safety": {"land_at": land_at, "on_loss": "replace", "takeoff_height": HEIGHT},
        "drones": [{"name": f"d{k}", "start": start} for k, start in enumerate(starts)],
        "bodies": [body] * has_body,
        "steps": steps,
        "sim": {"seed": seed, "duration": end},
    }
    return as_text(scenario), requests


def _step(rng, kind, at, folder):
    """Only d0 is named, and it never leaves the fleet."""
    if kind == "center":
        return {"at": at, "center": [_near(rng, 0), _near(rng, -0.5), HEIGHT]}
    if kind == "edge":
        return {"at": at, "edge": round(rng.uniform(1.6, 2.6), 2)}
    if kind == "spin":
        return {"at": at, "spin_deg_s": round(rng.uniform(-35, 35)) or 10, "duration": 2}
    if kind == "places":
        return {"at": at, "places": {"d0": [round(rng.uniform(-4.2, -3.6), 2), _near(rng, 0), 2]}}
    if kind == "follow":
        return {"at": at, "follow": "wand", "offset": [0, -4, HEIGHT - 1], "duration": 3.5}
    north = _near(rng, 0)
    shares = (1 - np.cos(np.linspace(0, math.pi, 9))) / 2
    rows = [f"{k / 4},d0,{-3.6 - s * (1 - s)},{north + s},2" for k, s in enumerate(shares)]
    (folder / "arc.csv").write_text("\n".join(["t,drone,x,y,z", *rows]))
    return {"at": at, "trajectories": str(folder / "arc.csv")}


def _near(rng, middle):
    return round(middle + rng.uniform(-1.2, 1.2), 2)


def _requests(rng, steps, count, seconds):
    """Return one or two. Each comes while a step is flown, and a loss `seconds` after the last."""
    kinds = sorted(rng.sample(list(REQUESTS), rng.choice([1, 2])), key=lambda kind: kind == "loss")
    if len({"land", "land and hold", "takeoff", "loss"}.intersection(kinds)) > 1:
        kinds = kinds[:1]
    afters = [1, 2] if len(kinds) == 2 else [rng.choice([1, 2])]
    requests = []
    for kind, after in zip(kinds, afters, strict=True):
        after = len(steps) if kind == "loss" else after
        at = steps[after - 1]["at"] + (seconds if kind == "loss" else rng.uniform(0.3, 1.5))
        drone = count if kind == "takeoff" else rng.randrange(1, count)
        step = Step(0, center=(_near(rng, 0), _near(rng, -0.5), HEIGHT), edge=2.2)
        requests.append(Request(kind, after, round(at, 2), drone, step if kind == "step" else None))
    return requests


class OperatedFlight(SimulatedFlight):
    """A flight with an operator, who waits while there is no coordinator to ask."""

    def __init__(self, text, requests):
        super().__init__(Design.of(parse_scenario(text)))
        self._requests = list(requests)
        self._commands = []  # (time, verb)
        self.refusals = []

    @property
    def is_over(self):
        return self.is_down or self.world.now > LIMIT

    @property
    def is_down(self):
        """Whether the landing has only touchdowns left, which no order steers."""
        order = self.log.last_order
        is_ending = order is not None and order.phase in (Phase.LANDING, Phase.DONE)
        return self.finished or (is_ending and all(each.stage in DOWN for each in self.bridges))

    def restart(self, seconds):
        """Stop the coordinator now, and start another so much later."""
        world = self.world
        until = world.now + seconds
        has_fault = world.has_fault
        world.has_fault = lambda place, kind: (
            world.now < until if kind == "coordinator_loss" else has_fault(place, kind)
        )

    def step(self):
        super().step()
        mission = self.mission
        if mission is None or mission.order.phase is Phase.GROUND:
            return
        now = self.world.now
        order = mission.order
        request = self._requests[0] if self._requests else None
        if self._commands:
            if now >= self._commands[0][0]:
                self._answer(mission.request(self._commands.pop(0)[1], now))
                super().step()  # a node sends its order in the tick of the request
        elif request and request.is_due(order):
            self._ask(self._requests.pop(0), now)
            super().step()

    def _ask(self, request, now):
        mission = self.mission
        if request.kind == "hold":
            self._answer(mission.request("hold", now))
            self._commands = [(now + 2, "resume")]
        elif request.kind == "step":
            mission.submit_step(request.step, now, lambda text: self._answer((not text, text)))
        elif request.kind == "loss":
            self.world.autopilots[request.drone].battery = 0.1
        else:
            self._answer(mission.request_for(request.drone, request.kind.split()[0], now))
        if request.kind == "land and hold":
            self._commands = [(now + 1, "hold"), (now + 4, "resume")]

    def _answer(self, reply):
        accepted, text = reply
        self.refusals += [] if accepted else [text]


@dataclass(frozen=True)
class Ending:
    """How one flight ended. The positions are the true ones, on the ground's plane."""

    facts: dict  # which must be the same in both flights
    positions: np.ndarray
    closest: float  # m
    is_safe: bool
    seconds: float
    events: list


def finish(flight):
    while not flight.is_over:
        flight.step()
    log = flight.log
    outcome = metrics.judge(log, metrics.measure(log))
    order = log.last_order
    facts = {
        "steps not flown": outcome.steps_not_flown,
        "requests taken": order.changes,
        "requests refused": len(flight.refusals),
        "moves given up": order.given_up,
        "drones that flew": (log.column("positions")[..., 2].max(axis=0) > 0.5).tolist(),
        "drones lost": outcome.lost,
        "failure": outcome.failure,
    }
    is_breach = outcome.too_close(log.min_distance) or outcome.grazed(log.min_distance)
    is_safe = flight.is_down and not is_breach
    positions = flight.world.positions[:, :2].copy()
    return Ending(facts, positions, outcome.min_separation, is_safe, flight.world.now, log.events)


def in_a_copy(function):
    """Return the result of a function that runs in a copy of this process."""
    reader, writer = os.pipe()
    child = os.fork()
    if child == 0:
        try:
            with os.fdopen(writer, "wb") as pipe:
                pickle.dump(function(), pipe)
        except BaseException:
            sys.excepthook(*sys.exc_info())
        finally:
            os._exit(0)
    os.close(writer)
    with os.fdopen(reader, "rb") as pipe:
        result = pickle.load(pipe)
    os.waitpid(child, 0)
    return result


@dataclass(frozen=True)
class Pair:
    text: str
    requests: list
    restart_at: float  # s
    outage: float  # s
    phase: Phase  # in which the restart came
    plain: Ending
    restarted: Ending

    @property
    def apart(self):
        """The m between the two places of the drone whose places differ most."""
        return float(np.linalg.norm(self.plain.positions - self.restarted.positions, axis=1).max())

    @property
    def differences(self):
        one, other = self.plain.facts, self.restarted.facts
        found = [f"{key}: {one[key]}, then {other[key]}" for key in one if one[key] != other[key]]
        found += [f"a drone landed {self.apart:.2f} m away"] * (self.apart > SAME_PLACE)
        return found + ["unsafe"] * (not (self.plain.is_safe and self.restarted.is_safe))


def fly_pair(seed):
    """Fly a seed's mission to a random moment, and from there both with and without a restart.

    The moment is drawn from a guess at the flight's length. If the flight is over sooner,
    it is flown again, to a moment that is drawn from its true length.
    """
    rng = random.Random(f"restart {seed}")
    outage = round(rng.uniform(*OUTAGES), 2)
    with tempfile.TemporaryDirectory() as folder:
        text, requests = mission_of(seed, Path(folder))
        scenario = parse_scenario(text)
        length = scenario.sim.duration + sum(REQUESTS[request.kind] for request in requests)
        length += LANDING_TIME + TAKEOFF_TIME * (not scenario.starts[0][2])
        while True:
            flight = OperatedFlight(text, requests)
            while flight.mission.order.phase is Phase.GROUND:
                flight.step()
            began_at = flight.world.now
            moment = began_at + rng.uniform(0, length)
            while flight.world.now < moment and not flight.is_over:
                flight.step()
            if not flight.is_over:
                break
            length = flight.world.now - began_at
        restart_at = flight.world.now
        phase = flight.mission.order.phase
        plain = in_a_copy(lambda: finish(flight))
        flight.restart(outage)
        return Pair(text, requests, restart_at, outage, phase, plain, finish(flight))


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="missions to fly twice")
    parser.add_argument("--first-seed", type=int, default=7_000_000)  # tests use only lower ones
    parser.add_argument("--serial", action="store_true", help="use one core")
    parser.add_argument("--events", action="store_true", help="print those of a pair that differs")
    options = parser.parse_args(arguments)
    seeds = range(options.first_seed, options.first_seed + options.count)
    flown = map(fly_pair, seeds) if options.serial else common.in_parallel(fly_pair, seeds)
    by_phase = {}
    for seed, pair in zip(seeds, flown, strict=True):
        by_phase.setdefault(pair.phase, []).append(pair)
        if not pair.differences:
            continue
        print(f"# Seed {seed}: {'; '.join(pair.differences)}")
        print(
            f"# No coordinator from {pair.restart_at:.2f} s, for {pair.outage} s. {pair.requests}"
        )
        print(pair.text, flush=True)
        for ending in (pair.plain, pair.restarted) if options.events else ():
            print(*(f"# {time:6.2f} {event}" for time, event in ending.events), sep="\n")
            print("#", ending.positions.round(2).tolist())
    rows = {phase.value: by_phase[phase] for phase in Phase if phase in by_phase}
    rows["any"] = [pair for pairs in by_phase.values() for pair in pairs]
    header = (
        "Pairs",
        "The same",
        "Wholly flown",
        "Places apart, m",
        "Closest, m",
        "Median delay, s",
    )
    common.print_row("Restart in", *header)
    for label, pairs in rows.items():
        plain = [pair.plain.facts for pair in pairs]
        common.print_row(
            label,
            len(pairs),
            sum(not pair.differences for pair in pairs),
            sum(not (facts["steps not flown"] or facts["failure"]) for facts in plain),
            max(pair.apart for pair in pairs),
            min(pair.restarted.closest for pair in pairs),
            float(np.median([pair.restarted.seconds - pair.plain.seconds for pair in pairs])),
        )
    return int(any(pair.differences for pair in rows["any"]))


if __name__ == "__main__":
    sys.exit(main())
