"""The simulated capture's rate and dead zones."""

import numpy as np
import pytest
from helpers import VICON, scenario_of

from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.sim._coverage import dead_zone_warnings
from symform_ros.sim.bodies import SimulatedBodies
from symform_ros.sim.cameras import MotionCapture
from symform_ros.sim.fault_injection import FaultInjector

LEVEL = (0.0, 0.0, 0.0, 1.0)
TIMES = (np.arange(500) * 0.02).tolist()
ZONE = "sim.dead_zones=[{box: [[6, 1, 2], [4, -1, -1]]}]"
WALKER = "bodies=[{name: walker, path: [[0, 0, 1], [9, 0, 1]]}]"


def poses_of_a_drone(*overrides):
    capture = MotionCapture(scenario_of("triangle", VICON, *overrides))
    poses = [capture.capture(0, Pose(t, (t, 0.0, 1.0), LEVEL), {}) for t in TIMES]
    return [pose for pose in poses if pose]


def poses_of_a_body(*overrides):
    scenario = scenario_of("triangle", VICON, WALKER, *overrides)
    faults = FaultInjector(scenario)
    faults.start(0.0)
    bodies = SimulatedBodies(scenario, faults)
    return [pose for t in TIMES for _, pose in bodies.captures(t)]


@pytest.mark.parametrize("poses_of", [poses_of_a_drone, poses_of_a_body])
@pytest.mark.parametrize(("rate", "count"), [(5, 50), (10, 100), (30, 300), (50, 500), (200, 500)])
def test_poses_come_at_the_rate_and_at_most_once_a_tick(poses_of, rate, count):
    stamps = [pose.stamp for pose in poses_of(f"poses.rate={rate}")]
    assert len(stamps) == count
    assert np.diff(stamps).max() < 1 / rate + 0.021


@pytest.mark.parametrize("poses_of", [poses_of_a_drone, poses_of_a_body])
def test_nothing_is_seen_in_a_dead_zone(poses_of):
    east = np.array([pose.position[0] for pose in poses_of(ZONE)])
    assert east[east < 5].max() == pytest.approx(3.98, abs=0.021)
    assert east[east > 5].min() == pytest.approx(6.02, abs=0.021)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ((VICON, ZONE), ""),
        ((ZONE, WALKER), ""),
        ((ZONE,), "unless poses.source is a capture driver"),
        ((VICON, ZONE, "avoidance.fence_max=[3, 3, 3]"), "outside the fence"),
        ((VICON, "sim.dead_zones=[{box: [[0, 0, 1], [2, 2, 1]]}]"), "no volume"),
    ],
)
def test_a_dead_zone_that_can_hide_nothing_is_warned_of(overrides, expected):
    warnings = dead_zone_warnings(scenario_of("triangle", *overrides))
    assert [expected in warning for warning in warnings] == [True] * bool(expected)
