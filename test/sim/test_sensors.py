"""The simulated sensors and visual odometry have the figures that the scenario gives them."""

import math

import numpy as np
import pytest
from helpers import scenario_of

from symform_ros.control.vehicle import PERIOD
from symform_ros.flight._pose import Pose
from symform_ros.flight.px4_bridge import frames
from symform_ros.scenario._sensing import Sensing
from symform_ros.sim._sensors import Sensors
from symform_ros.sim._visual_odometry import VisualOdometry

PLACES = [(0, 0, 2), (3, 0, 2), (0, 2, 2)]


def first_drones_sightings(sensing, seconds=60):
    sensors = Sensors(scenario_of("triangle", "poses.source=relative", f"sensing={sensing}"))
    for tick in range(round(seconds / PERIOD)):
        now = tick * PERIOD
        truth = [Pose(now, place, frames.level_attitude(0)) for place in PLACES]
        for _, sighting in sensors.step(now, truth, {}, lambda *pair: pair == (0, 1)):
            yield now, sighting


@pytest.mark.parametrize(
    ("sensor", "rate", "range_noise", "bearing_deg"),
    [("infrared_uwb", 30 * 0.95, 0.07, 1.8), ("camera", 10 * 0.9, 0.3, 0.7)],
)
def test_the_rate_the_noise_and_the_delay(sensor, rate, range_noise, bearing_deg):
    arrivals = list(first_drones_sightings(sensor))
    x, y, z = np.array([sighting.position for _, sighting in arrivals]).T
    assert len(x) / 60 == pytest.approx(rate, rel=0.03)
    ranges = np.sqrt(x**2 + y**2 + z**2)
    assert ranges.mean() == pytest.approx(3, abs=0.03)
    assert ranges.std() == pytest.approx(range_noise, rel=0.1)
    assert np.degrees([y / x, z / x]).std(axis=1) == pytest.approx([bearing_deg] * 2, rel=0.1)
    assert {round(now - sighting.stamp, 6) for now, sighting in arrivals} == {0.04}


def test_a_wrong_identity_names_one_drone_at_anothers_place():
    arrivals = first_drones_sightings("{wrong_identity: 0.2}")
    assert np.mean([s.position[1] > 1 for _, s in arrivals]) == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize(
    ("keys", "yaw_deg", "seen"),
    [
        ({}, 0, [1, 3, 4]),
        ({"range": 2.5}, 0, [1]),
        ({"field_of_view_deg": 180}, 0, [1, 4]),
        ({"field_of_view_deg": 180}, 170, [3]),
        ({"vertical_field_of_view_deg": 90}, 0, [1, 3]),
    ],
)
def test_what_is_in_view(keys, yaw_deg, seen):
    itself, ahead, hidden, behind, above = (0, 0, 0), (2, 0, 0), (4, 0.3, 0), (-3, 0, 0), (1, 0, 3)
    offsets = np.array([[itself, ahead, hidden, behind, above]], dtype=float)
    in_view = Sensing(**keys).in_view(offsets, np.radians([yaw_deg]))
    assert np.flatnonzero(in_view).tolist() == seen


def test_the_odometry_starts_at_the_nose_and_drifts_as_stated():
    scenario = scenario_of("square", "poses.source=relative")
    ends = []
    for drone in range(300):
        odometry = VisualOdometry(scenario, drone)
        for tick in range(101):  # 4 m to the north, in 2 s
            truth = Pose(0.0, (5.0, 0.04 * tick, 0.0), frames.level_attitude(math.pi / 2))
            pose = odometry.measure(truth, {})
        ends.append((*pose.position, frames.yaw_of(pose.attitude)))
    assert np.mean(ends, axis=0) == pytest.approx((4, 0, 0, 0), abs=0.02)
    sigma = math.sqrt(0.04**2 * 4 + 0.02**2 * 2)
    assert np.std(ends, axis=0)[[0, 2, 3]] == pytest.approx((sigma, sigma, 0.01745), rel=0.12)
