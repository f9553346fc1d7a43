"""The test for a drone that does not fly as it is told, on the vehicle's physics alone."""

import math

import numpy as np
import pytest

from symform_ros.control.vehicle import PERIOD, Vehicle
from symform_ros.estimation._tracking_monitor import TrackingMonitor
from symform_ros.scenario.model import Sim
from symform_ros.sim.air import Air
from symform_ros.sim.quadcopter import Quadcopters


def statistics(vehicles, seconds, seed, gusts=0.0, heading_errors=None, speed=1.5):
    """Fly random velocity steps, and return each drone's largest (horizontal, vertical) one."""
    rng = np.random.default_rng(seed)
    count = len(vehicles)
    drones = Quadcopters(vehicles, np.tile([0.0, 0.0, 500.0], (count, 1)))
    drones.heading_error = heading_errors
    air = Air(Sim(gusts=gusts), vehicles, [rng])
    monitors = [TrackingMonitor(Vehicle(), 0.0) for _ in vehicles]
    setpoints = np.zeros((count, 3))
    largest = np.zeros((count, 2))
    for tick in range(1, round(seconds / PERIOD)):
        if tick % 125 == 0:
            setpoints = rng.uniform(-speed, speed, (count, 3))
        air.apply(drones)
        drones.step(setpoints)
        for row, monitor in enumerate(monitors):
            position = tuple(drones.position[row].tolist())
            monitor.update(position, tuple(setpoints[row].tolist()), 0.0, False, tick * PERIOD)
        largest = np.maximum(largest, [(each.horizontal, each.vertical) for each in monitors])
    return largest


@pytest.mark.parametrize("seed", range(3))
def test_no_healthy_vehicle_is_named_in_the_gusts_that_it_is_stated_for(seed):
    factors = np.random.default_rng(seed).uniform(0.5, 3, 6)
    assert statistics([Vehicle().slowed(factor) for factor in factors], 40, seed, 3.0).max() < 1


def test_commands_that_swing_at_full_speed_name_no_drone():
    assert statistics([Vehicle()] * 6, 30, 0, speed=2.1).max() < 1


@pytest.mark.parametrize("seed", range(3))
def test_every_large_heading_error_is_named_and_leaves_the_vertical_test_alone(seed):
    rng = np.random.default_rng(seed)
    errors = np.radians(rng.uniform(55, 65, 6) * rng.choice([-1, 1], 6))
    horizontal, vertical = statistics([Vehicle()] * 6, 12, seed, heading_errors=errors).T
    assert horizontal.min() > 1 > vertical.max()


@pytest.mark.parametrize(
    ("landing", "climb", "named"), [(False, 0, 1), (True, 0, 0), (True, -3, 1)]
)
def test_a_landing_drone_may_sink_less_than_it_is_told_but_not_more(landing, climb, named):
    monitor = TrackingMonitor(Vehicle(), 0.0)
    for time in np.arange(0, 8, PERIOD):
        monitor.update((0, 0, climb * time), (0, 0, -1.5), 0.0, landing, time)
    assert (monitor.vertical > 1) == named


def test_a_gap_starts_the_test_again():
    monitor = TrackingMonitor(Vehicle(), 0.0)
    for time in np.arange(0, 4, PERIOD):
        monitor.update((math.cos(2 * time), math.sin(2 * time), 0), (0, 0, 0), 0.0, False, time)
    assert monitor.horizontal > 1
    monitor.update((9, 9, 9), (0, 0, 0), 0.0, False, 5.0)
    assert monitor.horizontal == 0
