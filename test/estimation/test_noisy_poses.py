"""Slow and noisy poses, the cause that a false one is given, and the gates after a gap."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import VICON, Flight, scenario_of

from symform_ros.estimation._noise import NoiseMeter
from symform_ros.estimation.odometry import Odometry
from symform_ros.estimation.position_filter import PositionFilter
from symform_ros.flight.body_tracks import BodyTracks
from symform_ros.flight.faults import Fault
from symform_ros.flight.network_limits import network_objections
from symform_ros.flight.px4_bridge import px4
from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.flight.px4_bridge.pose_monitor import PoseMonitor
from symform_ros.sim.estimator import Estimator

UWB = ("poses.source=pose_stamped", "poses.rate=10", "sim.pose_noise=0.1")
WIDE = ("formation.edge=2.6", "formation.tolerance=0.1")
WAND = "bodies=[{name: wand, radius: 0.5}]"
LEVEL = (0.0, 0.0, 0.0, 1.0)


@pytest.mark.parametrize("sigma", [0.001, 0.02, 0.1, 0.2])
def test_the_noise_is_measured_whatever_the_steady_motion(sigma):
    rng = np.random.default_rng(0)
    meter = NoiseMeter()
    readings = []
    for step in range(2000):
        meter.update(tuple(0.3 * step + rng.normal(0, sigma, 3)), True)
        readings.append(meter.sigma / sigma)
    assert np.mean(readings) == pytest.approx(1, abs=0.04)
    assert np.std(readings[10:]) < 0.15


@pytest.mark.parametrize(("noise", "interval"), [(0.002, 0.02), (0.05, 0.02), (0.1, 0.1)])
def test_the_filter_settles_on_its_steady_error_and_is_no_worse(noise, interval):
    rng = np.random.default_rng(0)
    odometry = Odometry()
    position_filter = PositionFilter(odometry)
    positions = []
    for now in np.arange(1500) * interval:
        odometry.update(1 + now, (0.0, 0.0, 0.0), now)
        position, variance = position_filter.corrected(tuple(rng.normal(0, noise, 3)), now, noise)
        position_filter.adopt(position, variance, now, noise)
        positions.append((position, position_filter.smoothed(now)))
    error = PositionFilter.steady_error(noise, interval)
    filtered, smoothed = np.swapaxes(positions[50:], 0, 1)
    assert math.sqrt(variance) == pytest.approx(error)
    assert smoothed.std() < filtered.std() < error
    assert np.diff(smoothed, axis=0).std() < np.diff(filtered, axis=0).std()


def test_ten_centimetres_at_ten_hertz_fly_with_a_margin_and_px4_is_told():
    flight = Flight("triangle", *UWB, *WIDE, "sim.duration=6").fly_until().fly_for(3)
    margins = [error for _, *error in flight.mission.order.errors]
    assert margins == [pytest.approx([0.1, 0.1], abs=0.06)] * 3
    variances = [sent.position_variance for sent in flight.sent(0, px4.VehicleOdometry)]
    assert np.mean(variances) == pytest.approx(0.1**2, rel=0.3)
    outcome = flight.finish()
    assert (outcome.succeeded(0.8), outcome.unseen) == (True, {})


def test_precise_poses_get_no_margin():
    flight = Flight("triangle", VICON, "sim.pose_noise=0.005").fly_until()
    assert flight.mission.order.errors == ()


def test_a_source_that_is_slower_than_the_scenario_says_is_refused():
    flight = Flight("triangle", VICON)

    def is_sent(message):
        return type(message) is not Pose or round(50 * flight.world.now) % 5 == 0

    flight.filter_outputs(lambda sent: [item for item in sent if is_sent(item[1])])
    (problem,) = flight.fly_for(3).bridges[0].state(flight.world.now).problems
    assert "under 20 Hz" in problem
    assert "set poses.rate" in problem
    assert "PX4 needs 6 Hz" in network_objections(scenario_of("triangle", VICON, "poses.rate=5"))[0]


@pytest.mark.parametrize(
    ("kind", "size", "settings", "causes"),
    [
        ("pose_slide", 0.12, (VICON,), {Fault.POSE_DRIFT}),
        ("pose_slide", 0.15, (VICON, "sim.pose_noise=0.002"), {Fault.POSE_DRIFT}),
        ("pose_slide", 1.2, UWB, {Fault.POSE_DRIFT, Fault.POSE_LOST}),
        ("pose_freeze", 0, UWB, {Fault.POSE_FROZEN}),
        ("pose_jump", 1.5, UWB, {Fault.POSE_JUMP}),
    ],
)
def test_a_false_pose_is_given_its_true_cause_or_none(kind, size, settings, causes):
    injected = f"sim.faults=[{{at: 4, kind: {kind}, size: {size}, drone: px4_2}}]"
    flight = Flight("triangle", *settings, *WIDE, injected).fly_until().fly_for(4)
    deadline = flight.world.now + 4
    while not (fault := flight.bridges[1].pose_monitor.active_fault(flight.world.now)):
        assert flight.world.now < deadline
        flight.step()
    assert fault in causes


@pytest.mark.parametrize(
    ("px4_east", "east", "found"),
    [
        (3.0, 3.1, True),  # PX4 flew on, and knows it
        (3.0, 1.0, False),  # another body, where the drone was
        (1.0, 3.0, False),
        (None, 4.0, True),  # PX4 has no position, so only the speed limit says where it may be
        (None, 9.0, False),
    ],
)
def test_after_a_gap_in_both_links_a_pose_must_be_within_reach(px4_east, east, found):
    monitor = PoseMonitor(scenario_of("triangle", VICON), 0)
    monitor.movable = False
    still = Estimator((0, 0, 0), False, (0, 0)).report((1, 1, 1), (0, 0, 0), 9.0)
    moved = replace(still, y=px4_east or 0.0, xy_valid=px4_east is not None)
    for estimate, position, start in ((still, 1.0, 1.0), (moved, east, 4.5)):
        for now in np.arange(start, start + 2, 0.02):
            monitor.on_estimate(replace(estimate, timestamp=now * 1e6), now)
            monitor.on_capture([Pose(0, (position, 1, 1), LEVEL)], now)
    assert monitor.has_fresh_pose(now) == found


def test_a_body_is_not_believed_until_it_could_have_got_there():
    tracks = BodyTracks(scenario_of("triangle", WAND))
    seen = {}
    for tick in range(250):
        now = 1 + 0.02 * tick
        has_jumped = tick == 25 or tick >= 100
        tracks.on_pose(0, (5.0 * has_jumped, 0, 1), now, now)
        spheres = tracks.spheres(now)
        assert abs(spheres.velocity).max() < 0.01
        seen[tick] = (round(spheres.center[0, 0], 2), tracks.is_seen(now)[0])
    assert [seen[tick] for tick in (25, 110, 150, 180)] == [(0, 1), (0, 1), (0, 0), (5, 1)]


@pytest.mark.parametrize(("noise", "rate", "speed"), [(0, 50, 9), (0.1, 10, 1.5), (0.1, 50, 1.5)])
def test_a_fast_or_noisy_body_is_tracked_within_its_sphere(noise, rate, speed):
    rng = np.random.default_rng(0)
    tracks = BodyTracks(scenario_of("triangle", WAND))
    errors = []
    for now in np.arange(1, 21, 1 / rate):
        truth = np.array((speed * now, 0, 1))
        tracks.on_pose(0, tuple(truth + rng.normal(0, noise, 3)), now, now)
        if now > 3:
            spheres = tracks.spheres(now)
            assert math.dist(spheres.center[0], truth) + 0.5 < spheres.radius[0] + 0.25
            errors.append(spheres.velocity[0] - (speed, 0, 0))
    assert np.std(errors) < 0.01 + 3.5 * noise
