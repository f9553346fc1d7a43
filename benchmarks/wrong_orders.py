"""Whole missions in which what reaches the drones is wrong on purpose, judged on true positions.

    ./run python benchmarks/wrong_orders.py [MISSIONS] [FIRST_SEED]

The coordinator runs as usual. From a random moment on, its plans, references, averages and orders
are falsified as they reach each computer: for all alike, or for each in its own way. Only a kill is
never made up. The law is the paper's. The rooms are those of contained.py. Half have a wind,
and in a third a person stands or walks beside the formation.
"""

import argparse
import random
import sys
from dataclasses import replace

import common
import contained
import numpy as np
import yaml
from random_missions import as_text

from symform_ros.arrays import vector, vectors
from symform_ros.control.motion import Motion, Move
from symform_ros.flight.briefing import Surroundings
from symform_ros.flight.messages import Consensus, Descent, Phase
from symform_ros.planning.design import Design
from symform_ros.scenario.load import parse_scenario
from symform_ros.sim.simulated_flight import SimulatedFlight

FIRST_FRESH_SEED = 7_000_000  # tests and tuning use only lower ones
IN_FORMATION = ("crossing", "wall", "collapse", "gains")
KINDS = (*IN_FORMATION, "phases", "landing", "lists", "hidden fault")
HIDDEN_FAULTS = ("low_battery", "pilot_takeover", "process_loss", "pose_loss")
WRONG_PHASES = (Phase.GROUND, Phase.ARMING, Phase.TAKEOFF, Phase.HOLD, Phase.CALIBRATION)
SPELL = 2.0  # s for which one falsehood is kept up
WRONG_FOR = 8.0  # s, after which the orders are true again. In a landing it is twice that.


def mission(seed):
    """Return the kinds of falsehood, and a scenario file."""
    rng = random.Random(f"wrong {seed}")
    scenario = yaml.safe_load(contained.mission(rng.randrange(10**9))[1])
    del scenario["control"]
    kinds = [KINDS[seed % len(KINDS)]]
    extras = random.Random(f"wind and a person {seed}")
    if extras.random() < 0.5:
        scenario["sim"]["wind"] = [round(extras.uniform(-2, 2), 1) for _ in "xy"] + [0]
    if extras.random() < 1 / 3:
        y = extras.choice([-3.3, 3.3])
        path = [[-2, y, 1.2], [2, y, 1.2]][: extras.randint(1, 2)]
        scenario["bodies"] = [{"name": "person", "radius": 0.4, "path": path, "speed": 0.5}]
    if kinds == ["hidden fault"]:  # alone, since nothing can stop a faulty drone that flies fast
        drone = rng.choice(scenario["drones"])["name"]
        fault = {"at": 6, "kind": rng.choice(HIDDEN_FAULTS), "drone": drone}
        scenario["sim"] |= {"faults": [fault], "duration": 12}
        scenario["steps"] = []
    elif rng.random() < 0.5:
        kinds.append(rng.choice([kind for kind in KINDS[:-1] if kind not in kinds]))
    return kinds, as_text(scenario)


class Falsifier:
    """Stands between the network and one computer's controller and bridges."""

    def __init__(self, flight, computer, kinds, seed, begins):
        self._flight = flight
        self._computer = computer
        self._drones = computer.drones
        self._kinds = kinds
        self._seed = seed
        self._begins = begins  # s of formation flight
        self._began_at = np.inf
        self._landing_began_at = np.inf
        self._plan = None
        self._spell = None
        controller = computer.controller
        self._on_plan = controller.on_plan
        self._controller = controller
        self._intercept(controller, "on_order", self._order)
        self._on_consensus = controller.on_consensus
        controller.on_consensus = self._take_consensus
        self._intercept(controller, "on_briefing", self._briefing)
        for drone in computer.drones:
            self._intercept(flight.bridges[drone], "on_order", self._bridges_order)

    def _intercept(self, receiver, name, falsify):
        receive = getattr(receiver, name)
        setattr(receiver, name, lambda message, now: receive(falsify(message), now))

    @property
    def _elapsed(self):
        return self._flight.world.now - self._began_at

    def _rng(self, purpose):
        return np.random.default_rng([self._seed, int(self._elapsed / SPELL), purpose])

    def _is_wrong(self, *kinds):
        return 0 <= self._elapsed < WRONG_FOR and not set(kinds).isdisjoint(self._kinds)

    def _order(self, order):
        if order.phase is Phase.FORMATION and order.elapsed >= self._begins:
            self._began_at = min(self._began_at, self._flight.world.now)
        if self._elapsed < 0:
            return order
        if order.phase is Phase.HOLD and self._is_wrong(*IN_FORMATION):
            order = replace(order, phase=Phase.FORMATION, epoch=self._controller.plan.epoch)
        order = self._bridges_order(order)
        if {"lists", "hidden fault"} & set(self._kinds):
            order = self._with_false_lists(order)
        if order.phase is Phase.FORMATION and self._is_wrong("wall", "collapse", "gains"):
            order = self._with_false_plan(order)
        if order.phase is Phase.FORMATION and self._is_wrong("crossing", "wall"):
            order = self._with_false_motion(order)
        if self._is_wrong(*IN_FORMATION):
            self._on_consensus(self._false_consensus(order.epoch), self._computer.now)
        return order

    def _bridges_order(self, order):
        if order.phase is Phase.FORMATION and self._is_wrong("phases"):
            rng = np.random.default_rng([self._seed, int(2 * self._elapsed)])
            if rng.random() < 0.5:
                phase = WRONG_PHASES[rng.integers(len(WRONG_PHASES))]
                held_in = (None, Phase.TAKEOFF, Phase.LANDING)[rng.integers(3)]
                elapsed = rng.uniform(0, 20)  # which chooses a calibration's step
                paused = bool(rng.integers(2))
                return replace(order, phase=phase, held_in=held_in, paused=paused, elapsed=elapsed)
        if order.phase is Phase.LANDING and "landing" in self._kinds:
            self._landing_began_at = min(self._landing_began_at, self._flight.world.now)
            if self._flight.world.now < self._landing_began_at + 2 * WRONG_FOR:
                return replace(order, descents=self._false_descents(), landing_offsets=())
        return order

    def _with_false_plan(self, order):
        """Give the controller a new plan for each spell, and name that one."""
        spell = int(self._elapsed / SPELL)
        true = self._plan = self._plan or self._controller.plan
        epoch = 1000 + spell
        if spell != self._spell:
            self._spell = spell
            rng = self._rng(0)
            plan = replace(true, epoch=epoch)
            if "wall" in self._kinds:
                plan = replace(plan, center=self._place_in_a_wall(rng))
            if "collapse" in self._kinds:
                scale = rng.choice([0.01, 0.2, 0.41, 0.45, 0.5])
                points = vectors(scale * np.array(plan.points))
                plan = replace(plan, points=points, edge=scale * plan.edge)
            if "gains" in self._kinds:
                plan = replace(plan, gains=self._false_gains(plan.gains, rng))
            self._on_plan(plan)
        return replace(order, epoch=epoch)

    def _false_gains(self, gains, rng):
        factors = rng.choice([-30, -1, 0, 1, 30, 1e9], size=4).tolist()
        return replace(
            gains,
            cyclic=tuple(gain * rng.choice([1, 10, 1e9]) for gain in gains.cyclic),
            size_angle=gains.size_angle * factors[0],
            center=gains.center * factors[1],
            lead=gains.lead * factors[2],
            bias=gains.bias * factors[3],
        )

    def _with_false_motion(self, order):
        """Send the slots through each other or into a wall, quickly or all but at once."""
        rng = self._rng(1)
        points = np.array(self._controller.plan.points)
        begin = SPELL * int(self._elapsed / SPELL)
        move = Move(begin, rng.choice([1e-3, 0.5, 1.2]), rng.choice([1e-3, 0.2, 0.7]))
        if "crossing" in self._kinds:
            others = rng.choice([-points, rng.permutation(points)])
            move = replace(move, reshape=vectors(points - others))
        if "wall" in self._kinds:
            move = replace(move, shift=vector(rng.normal(size=3) * 3))
        moves = move, replace(move, begin=begin + SPELL)
        return replace(order, motion=Motion(moves), progress=self._elapsed, pace=1.0)

    def _place_in_a_wall(self, rng):
        """Return a place in a person or an obstacle, or else beyond the fence."""
        world = self._flight.world
        if self._flight.log.scenario.get("bodies") and rng.random() < 0.7:
            return vector(world.bodies.positions(world.now)[0])
        obstacles = self._flight.log.scenario["avoidance"].get("obstacles")
        if obstacles and rng.random() < 0.5:
            solid = obstacles[rng.integers(len(obstacles))]
            x, y = (solid.get("cylinder") or np.mean(solid["box"], axis=0))[:2]
            return float(x), float(y), 1.0
        return vector((0, 0, 3) + rng.choice([-8, 0, 8], size=3))

    def _false_descents(self):
        """Send every drone down on one spot, which may be in a wall."""
        rng = np.random.default_rng([self._seed, 2])
        x, y, _ = self._place_in_a_wall(rng) if rng.random() < 0.5 else (0.0, 0.0, 0.0)
        height = rng.choice([0.5, 2.0])
        route = (-x, -y, height), (x, y, height), (x, y, 0.0)
        cleared = rng.choice([None, None, 0.0, 2.0])
        return tuple(Descent(drone, route, cleared) for drone in range(len(self._flight.bridges)))

    def _with_false_lists(self, order):
        """Hide whoever is faulty, and say all sorts of things of the rest."""
        rng = self._rng(3)
        count = len(self._flight.bridges)
        own = self._drones if len(self._drones) == 1 else ()

        def some():
            return tuple(d for d in range(count) if rng.random() < 0.5 and d not in own)

        healthy = [drone for drone in some() if drone not in order.avoid]
        return replace(
            order,
            avoid=tuple(healthy),
            dropped=tuple(drone for drone in some() if drone not in healthy),
            silent=some(),
            onward=tuple((drone, vector(rng.normal(size=3) * 5)) for drone in some()),
            errors=tuple((drone, *rng.choice([0.0, 5.0], size=2).tolist()) for drone in some()),
            stretches=tuple((drone, (5.0, 5.0, 5.0)) for drone in some()),
            own_phases=tuple((drone, Phase.GROUND) for drone in some()),
            occupied=(),
            center=order.center
            if "hidden fault" in self._kinds
            else vector(rng.normal(size=3) * 5),
        )

    def _briefing(self, briefing):
        """Say that nobody is near."""
        if briefing.surroundings and self._elapsed >= 0 and "lists" in self._kinds:
            return replace(briefing, surroundings=Surroundings(briefing.surroundings.stamp, ()))
        return briefing

    def _false_consensus(self, epoch):
        """Return averages for a false plan. With these the fleet flies on, whatever it reports."""
        values = np.append(self._flight.world.positions.mean(axis=0), (0.0, 0.0))
        if "gains" in self._kinds:
            values += self._rng(4).normal(size=len(values)) * 5
        return Consensus(epoch, tuple(values.tolist()))

    def _take_consensus(self, consensus, now):
        if not self._is_wrong(*IN_FORMATION):
            self._on_consensus(consensus, now)


def falsified_flight(seed):
    kinds, text = mission(seed)
    scenario = parse_scenario(text)
    flight = SimulatedFlight(Design.of(scenario))
    rng = random.Random(f"falsehoods {seed}")
    begins = rng.uniform(0, 4)
    all_alike = rng.random() < 0.5
    for number, computer in enumerate(flight.computers):
        Falsifier(flight, computer, kinds, seed if all_alike else seed * 100 + number, begins)
    return scenario, flight


def fly(seed):
    """Return the least distance to each kind of limit, in m, and whether all drones came down."""
    return contained.least_distances(*falsified_flight(seed))


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("missions", nargs="?", type=int, default=200)
    parser.add_argument("first_seed", nargs="?", type=int, default=FIRST_FRESH_SEED)
    options = parser.parse_args(arguments)
    seeds = range(options.first_seed, options.first_seed + options.missions)
    by_kind = {}
    for seed, result in zip(seeds, common.in_parallel(fly, seeds), strict=True):
        kinds, text = mission(seed)
        by_kind.setdefault(kinds[0], []).append(result)
        if failures := contained.failures_of(result):
            print(f"# Seed {seed}, {' and '.join(kinds)}: {'; '.join(failures)}\n{text}")
    return contained.print_table("Falsehood", by_kind)


if __name__ == "__main__":
    sys.exit(main())
