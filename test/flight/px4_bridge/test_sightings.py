"""A drone's own odometry and sightings, before any neighbour's are used."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import scenario_of
from scipy.spatial.transform import Rotation

from symform_ros.flight._frame_drift import FrameDrift
from symform_ros.flight._sightings import Sighting
from symform_ros.flight.px4_bridge import frames, px4
from symform_ros.flight.px4_bridge._own_odometry import OwnOdometry
from symform_ros.flight.px4_bridge._own_sightings import OwnSightings
from symform_ros.scenario._sensing import OdometryDrift

STILL = px4.VehicleLocalPosition(0, 0, 0, 0, 0, 0, 0, 0, True, True, 0, 0, False, 0, 0)


def drone(mount="", attitude=lambda time: Rotation.identity(), **estimate):
    """Return the odometry and the sightings of a drone that has heard PX4 until the time 1."""
    scenario = scenario_of("square", "poses.source=relative", f"sensing={{mounts: [{mount}]}}")
    odometry = OwnOdometry(scenario)
    for tick in range(1, 51):
        stamp = 7_000_000 + 20_000 * tick
        odometry.on_estimate(replace(STILL, timestamp=stamp, **estimate), tick / 50)
        q = frames.px4_attitude(attitude(tick / 50).as_quat())
        odometry.on_attitude(px4.VehicleAttitude(stamp, q))
    return odometry, OwnSightings(scenario, 0, odometry)


@pytest.mark.parametrize("seed", range(10))
def test_a_sighting_goes_through_the_mount_and_the_attitude_at_its_stamp(seed):
    rng = np.random.default_rng(seed)
    place, line = rng.uniform(-0.3, 0.3, 3), rng.uniform(1, 3, 3)
    angles, rate = rng.uniform(-80, 80, 3), rng.normal(0, 0.5, 3)
    is_optical = bool(seed % 2)
    mount = (
        f"{{frame: '{{drone}}/cam', position: {place.tolist()}, rpy_deg: {angles.tolist()}, "
        f"optical: {is_optical}}}"
    )
    _, sightings = drone(mount, lambda time: Rotation.from_rotvec(rate * time))
    sightings.add(Sighting(1, 0.81, "px4_1/cam", tuple(line)), 1.0)
    forward_left_up = (line[2], -line[0], -line[1]) if is_optical else line
    in_body = place + Rotation.from_euler("xyz", angles, degrees=True).apply(forward_left_up)
    mean = sightings.take_means(1.0)[1]
    assert mean.offset == pytest.approx(Rotation.from_rotvec(rate * 0.81).apply(in_body), abs=2e-3)
    assert mean.age == 0.19


def test_a_sighting_in_the_odometrys_frame_is_taken_from_where_the_drone_is():
    _, sightings = drone(x=1.0, y=2.0, z=-3.0)
    sightings.add(Sighting(1, 0.9, "px4_1/odom", (4.0, 1.0, 3.5)), 1.0)
    assert sightings.take_means(1.0)[1].offset == (2.0, 0.0, 0.5)


@pytest.mark.parametrize(
    ("covariance", "along", "across"),
    [
        ((0.01, 0, 0, 0, 0.16, 0, 0, 0, 0.01), 0.2, 0.05),
        ((0,) * 9, 0.035, math.radians(1.8)),
        ((-1, *(0,) * 8), 0.035, math.radians(1.8)),
        ((math.nan,) * 9, 0.035, math.radians(1.8)),
    ],
)
def test_the_noise_is_the_messages_or_else_the_scenarios(covariance, along, across):
    _, sightings = drone()
    sightings.add(Sighting(1, 0.9, "px4_1/base_link", (0.0, 2.0, 0.0), covariance), 1.0)
    mean = sightings.take_means(1.0)[1]
    assert (mean.along, mean.across) == pytest.approx((along, across), abs=1e-4)


@pytest.mark.parametrize(
    ("stamp", "frame", "x", "problem"),
    [
        (0.9, "camera", 2.0, "the frame camera. List that in sensing.mounts"),
        (0.2, "px4_1/base_link", 2.0, "0.80 s old"),
        (5.0, "px4_1/base_link", 2.0, "-4.00 s old"),
        (0.9, "px4_1/base_link", math.nan, ""),
        (0.9, "px4_1/base_link", 0.0, ""),
    ],
)
def test_a_sighting_that_cannot_be_used_is_dropped(stamp, frame, x, problem):
    _, sightings = drone()
    sightings.add(Sighting(1, stamp, frame, (x, 0.0, 0.0)), 1.0)
    assert not sightings.take_means(1.0) and not sightings.seen(1.0)
    assert problem in sightings.problem


@pytest.mark.parametrize("jump", [{"x": 3.0}, {"x": 0.05, "xy_reset_counter": 1}, {"z": -0.5}])
def test_a_jump_or_a_reset_does_not_move_the_odometry(jump):
    odometry, _ = drone()
    before = odometry.position
    odometry.on_estimate(replace(STILL, timestamp=8_020_000, **jump), 1.02)
    assert odometry.position == before
    moved = replace(STILL, timestamp=8_040_000, y=0.02, vy=1.0, **jump)
    assert odometry.on_estimate(moved, 1.04)[0] == pytest.approx((0.02, 0, 0))


def test_a_reset_of_the_heading_does_not_turn_the_odometry():
    odometry, _ = drone()
    nose = odometry.yaw
    reset = {"heading": 0.5, "delta_heading": 0.5, "heading_reset_counter": 1}
    ahead = {"x": 0.02 * math.cos(0.5), "y": 0.02 * math.sin(0.5)}
    step, _ = odometry.on_estimate(replace(STILL, timestamp=8_020_000, **reset, **ahead), 1.02)
    assert odometry.yaw == pytest.approx(nose)
    assert step == pytest.approx((0, 0.02, 0))  # north, where the nose has pointed all along


def test_the_drifts_bound_is_three_standard_deviations_of_a_fleets_random_walks():
    odometry, drones, steps = OdometryDrift(), 4, 200
    rng = np.random.default_rng(0)
    position, heading = np.sqrt(odometry.variances(40 / steps, 20 / steps))
    headings = rng.normal(0, heading, (2000, drones, steps)).cumsum(axis=-1)
    sideways = (40 / steps * headings + rng.normal(0, position, headings.shape)).sum(axis=-1)
    start = FrameDrift(variance=0.0, heading=0.0)
    level, vertical = start.after_flight((0, 0, 0), (0, 40, 0), 20, odometry, drones).bound(
        (0, 40, 0)
    )
    assert level == pytest.approx(3 * sideways.mean(axis=1).std(), rel=0.05)
    assert vertical == pytest.approx(3 * position * math.sqrt(steps / drones), abs=0.01)
