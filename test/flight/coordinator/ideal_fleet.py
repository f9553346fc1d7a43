"""A coordinator with no flight: its drones are wherever the reference says, and always report."""

from concurrent.futures import Future
from dataclasses import replace

import numpy as np
from helpers import design_of

from symform_ros.arrays import vector
from symform_ros.control.motion import Reference
from symform_ros.flight import codec
from symform_ros.flight.coordinator._state import MissionState
from symform_ros.flight.coordinator.jobs import run_at_once
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.messages import Order, Phase, Plan, Report, Stage, State
from symform_ros.scenario.standby import with_standby

RUN = 7
PERIOD = 0.1  # s


class HeldRunner:
    """Runs each job at once, until it `holds` them. Those run when `finish` is called."""

    def __init__(self, holds=False):
        self.holds = holds
        self.held = []

    def __call__(self, compute):
        if not self.holds:
            return run_at_once(compute)
        self.held.append((compute, Future()))
        return self.held[-1][1]

    def finish(self, index=0):
        compute, future = self.held.pop(index)
        future.set_result(compute())
        return future.result()


class IdealFleet:
    """It begins in a hold, with each member 2 m above its start. Drones do not fly a landing."""

    def __init__(self, shape, *overrides):
        design = design_of(shape, "formation.center=[0,0,2]", "sim.duration=60", *overrides)
        self.design = replace(design, scenario=with_standby(design.scenario))
        scenario = self.design.scenario
        state = MissionState.before_takeoff(scenario, RUN)
        self.tickets = [100 + drone for drone in range(len(scenario.drones))]
        tickets = [0 if drone in state.spares else each for drone, each in enumerate(self.tickets)]
        state = replace(state, phase=Phase.HOLD, tickets=tuple(tickets))
        self.order = state.written_into(Order(Phase.HOLD, scenario.formation))
        self.positions = np.array(scenario.starts, dtype=float)
        self.positions[list(state.members), 2] = 2
        self.stages = [Stage.FLYING if ticket else Stage.GROUND for ticket in tickets]
        self.changes = [{} for _ in tickets]  # to each drone's State
        self.takes_plans = True
        self.plan = None
        self.runner = HeldRunner()
        self.events = []
        self.now = 0.0
        self.restart()

    @property
    def state(self):
        return self.mission.state

    def restart(self):
        """Start another coordinator, with another clock. It gets the last order as JSON."""
        self.now += 1000.0
        self.mission = Mission(self.design, self.now, False, attended=True, runner=self.runner)
        self._handed_back = codec.decode(Order, codec.encode(self.order))
        return self.run_for(PERIOD)

    def ask(self, verb, drone=None):
        mission = self.mission
        if drone is None:
            accepted, reply = mission.request(verb, self.now)
        else:
            accepted, reply = mission.request_for(drone, verb, self.now)
        assert accepted, reply
        return self.run_for(PERIOD)

    def run_for(self, seconds):
        for _ in range(round(seconds / PERIOD)):
            self._step()
        return self

    def run_until(self, phase=Phase.FORMATION):
        return self._run_while(lambda: self.order.phase is not phase)

    def settle(self):
        return self._run_while(lambda: not (self.order.settled and self._is_forming))

    def _run_while(self, condition):
        deadline = self.now + 40
        self._step()
        while condition():
            assert self.now < deadline, self.events
            self._step()
        return self

    @property
    def _is_forming(self):
        order = self.order
        return order.phase is Phase.FORMATION and bool(self.plan) and self.plan.epoch == order.epoch

    def _step(self):
        self.now += PERIOD
        if self._is_forming:
            reference = Reference(self.plan.formation(), self.order.motion)
            self.positions[list(self.plan.members)] = reference.at(self.order.progress)
        for drone, stage in enumerate(self.stages):
            self._report(drone, stage)
        for message in self.mission.step(self.now):
            if isinstance(message, Order):
                self.order = message
                self._handed_back = None
                assert MissionState.of(message) == self.state
            elif isinstance(message, Plan) and self.takes_plans:
                self.plan = message
            elif isinstance(message, str):
                self.events.append(message)

    def _report(self, drone, stage):
        if stage is None:
            return
        armed = stage not in (Stage.GROUND, Stage.DOWN)
        position = vector(self.positions[drone])
        state = State(stage, armed, position, ticket=self.tickets[drone], run=RUN * armed)
        report = Report(
            epoch=self.plan.epoch if self.plan else 0,
            forming=self.order.phase is Phase.FORMATION,
            last_order=self._handed_back if armed else None,
        )
        self.mission.roster.on_state(drone, replace(state, **self.changes[drone]), self.now)
        self.mission.roster.on_report(drone, report, self.now)
