"""Helpers that make scenarios and fly them without ROS."""

from pathlib import Path

import numpy as np

from symform_ros.control.formation import Formation
from symform_ros.flight.messages import Phase
from symform_ros.planning.design import Design
from symform_ros.report import metrics
from symform_ros.scenario.load import parse_scenario
from symform_ros.shapes.catalogue import find_shape
from symform_ros.sim.simulated_flight import SimulatedFlight

ROOT = Path(__file__).parents[1]
DATA = Path(__file__).with_name("data")
VICON = "poses.source=vicon_receiver"


def scenario_of(shape, *overrides):
    return parse_scenario(f"formation: {{shape: '{shape}'}}", overrides)


def design_of(shape, *overrides):
    return Design.of(scenario_of(shape, *overrides))


def formation_of(shape, **placement):
    return Formation.of(find_shape(shape), **placement)


def fault(kind, at=1, duration=None, drone="px4_2"):
    """Return an override that injects one fault."""
    duration_key = f", duration: {duration}" if duration else ""
    return f"sim.faults=[{{at: {at}, kind: {kind}, drone: {drone}{duration_key}}}]"


class Flight(SimulatedFlight):
    """A simulated flight that records every message sent to each autopilot."""

    def __init__(self, shape="tetrahedron", *overrides, **options):
        super().__init__(design_of(shape, "sim.duration=10", *overrides), **options)
        self.received = []  # (time, drone, message)
        deliver = self.world.receive

        def receive(drone, kind, message):
            self.received.append((self.world.now, drone, message))
            deliver(drone, kind, message)

        self.world.receive = receive

    def sent(self, drone, kind, since=0.0):
        """Return the messages of one kind that were sent to a drone's autopilot after `since`."""
        return [
            message
            for time, receiver, message in self.received
            if receiver == drone and type(message) is kind and time > since
        ]

    def fly_for(self, seconds):
        end = self.world.now + seconds
        while self.world.now < end - 1e-6:
            self.step()
        return self

    def fly_until(self, phase=Phase.FORMATION):
        while self.mission is None or self.mission.order.phase is not phase:
            assert self.world.now < 200, self.events
            self.step()
        return self

    def filter_outputs(self, change):
        """Pass what the world sends, as a list of (drone, message), through `change`."""
        step = self.world.step
        self.world.step = lambda: change(step())

    def finish(self):
        """Fly to the end, and return the outcome."""
        log = self.run()
        return metrics.judge(log, metrics.measure(log))

    @property
    def events(self):
        return "\n".join(text for _, text in self.log.events)

    @property
    def armed(self):
        return [autopilot.armed for autopilot in self.world.autopilots]

    @property
    def speeds(self):
        return np.linalg.norm(self.world.quadcopters.velocity, axis=1)
