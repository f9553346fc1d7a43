"""Poses that keep coming, but are false: frozen, sliding or late."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import VICON, Flight, scenario_of

from symform_ros.arrays import plus
from symform_ros.flight.faults import Fault
from symform_ros.flight.messages import Phase
from symform_ros.flight.px4_bridge import px4
from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.flight.px4_bridge.pose_monitor import PoseMonitor

FROZEN = "its pose is frozen, while PX4 says that it moves"
DRIFTING = "its pose slides or is late: it does not move as PX4 says"
TRAVELLING = "formation.center=[6,0,3]"


def injecting(kind, size, at=1, phase="formation", drone=", drone: px4_2"):
    return f"sim.faults=[{{at: {at}, kind: {kind}, size: {size}, phase: {phase}{drone}}}]"


def fly_until_fault(flight, kind):
    while not flight.world.has_fault(1, kind):
        flight.step()
    return flight.world.now, flight.world.positions[1].copy()


@pytest.mark.parametrize("jitter", [0, 0.005])
@pytest.mark.long
def test_a_pose_that_freezes_in_motion_is_noticed_at_once_and_kept_from_px4(jitter):
    flight = Flight("tetrahedron", VICON, TRAVELLING, injecting("pose_freeze", jitter))
    began, _ = fly_until_fault(flight, "pose_freeze")
    assert flight.fly_for(0.5).bridges[1].pose_monitor.last_fault is Fault.POSE_FROZEN
    outcome = flight.finish()
    assert not flight.sent(1, px4.VehicleOdometry, since=began + 0.1 + 30 * jitter)
    assert (outcome.landed, outcome.too_close(0.8)) == (True, False)
    assert f"px4_2: {FROZEN}" in flight.events


@pytest.mark.parametrize(
    ("phase", "at", "jitter"),
    [("takeoff", 0, 0.005), ("takeoff", 4, 0), ("formation", 14, 0), ("formation", 14, 0.005)],
)
@pytest.mark.long
def test_a_frozen_pose_sends_nobody_away(phase, at, jitter):
    settings = injecting("pose_freeze", jitter, at, phase), f"sim.pose_noise={jitter}"
    flight = Flight("square", VICON, "sim.duration=22", *settings)
    _, before = fly_until_fault(flight, "pose_freeze")
    outcome = flight.finish()
    away = flight.log.column("positions")[-1, 1] - before
    assert FROZEN in flight.events
    assert math.hypot(*away[:2]) < 1
    assert flight.log.column("positions")[:, 1, 2].max() < 2.6
    assert (outcome.landed, outcome.too_close(0.8)) == (True, False)


@pytest.mark.parametrize(("speed", "at"), [(0.15, 8), (0.3, 8), (1.0, 8), (0.2, 1)])
@pytest.mark.long
def test_a_sliding_pose_is_noticed(speed, at):
    flight = Flight("square", VICON, "sim.pose_noise=0.001", injecting("pose_slide", speed, at))
    _, before = fly_until_fault(flight, "pose_slide")
    outcome = flight.finish()
    assert DRIFTING in flight.events
    assert math.dist(flight.world.positions[1, :2], before[:2]) < 1
    assert (outcome.landed, outcome.too_close(0.8)) == (True, False)


@pytest.mark.parametrize(
    ("kind", "drone", "size"), [("pose_delay", "", 0.4), ("pose_lag", ", drone: px4_2", 0.8)]
)
def test_poses_that_grow_late_are_told_of_and_nobody_meets(kind, size, drone):
    flight = Flight("octahedron", VICON, injecting(kind, size, 0.2, drone=drone))
    outcome = flight.finish()
    assert "late" in flight.events
    assert (outcome.landed, outcome.too_close(0.8)) == (True, False)


@pytest.mark.parametrize("noise", [0, 0.0003, 0.002])
@pytest.mark.long
def test_an_hour_of_flight_raises_no_alarm(noise):
    """Six drones for 200 s at each of three noises: moving, turning and at rest."""
    moves = "[4,0,3]", "[-3,2,6]", "[0,0,2.5]"
    steps = ", ".join(
        f"{{at: {20 * n}, center: {moves[n % 3]}, edge: {2 + n % 2}}}" for n in range(1, 8)
    )
    settings = f"sim.pose_noise={noise}", "sim.packet_loss=0.02", "sim.duration=200"
    flight = Flight("octahedron", VICON, f"steps=[{steps}]", *settings)
    outcome = flight.finish()
    assert [bridge.pose_monitor.last_fault for bridge in flight.bridges] == [None] * 6
    assert (outcome.succeeded(0.8), outcome.unseen) == (True, {})
    assert outcome.edge_error < 0.01


def test_a_drone_that_waits_on_the_ground_raises_no_alarm():
    flight = Flight("triangle", VICON)
    flight.mission._context.autostart = False
    noise = np.random.default_rng(0)

    def unsteady(message):
        if type(message) is not px4.VehicleLocalPosition:
            return message
        return replace(message, vx=noise.normal(0.05, 0.1), vz=noise.normal(0, 0.1))

    flight.filter_outputs(lambda sent: [(drone, unsteady(message)) for drone, message in sent])
    assert flight.fly_for(30).mission.request("takeoff", flight.world.now)[0]
    flight.fly_until(Phase.TAKEOFF).fly_for(2.5)
    assert [bridge.pose_monitor.last_fault for bridge in flight.bridges] == [None] * 3


@pytest.mark.parametrize(
    "attitude", [(0, 0, 0.5, 0), (0, 0, 0, 0.8), (0, 0, 3, 0), (math.inf,) * 4]
)
def test_an_attitude_that_is_no_rotation_means_unseen(attitude):
    pose_monitor = PoseMonitor(scenario_of("triangle", VICON), 0)
    pose_monitor.on_capture([Pose(0, (0, 0, 0), attitude)], 1.0)
    assert (pose_monitor.pose, pose_monitor.last_fault) == (None, Fault.POSE_HIDDEN)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_an_imu_that_turns_noisy_with_the_motors_raises_no_alarm(seed):
    """As on SIH, whose velocity is then off by 6 cm/s for tenths of a second."""
    flight = Flight("square", VICON, "sim.pose_noise=0.001")
    noise = np.random.default_rng(seed)
    for _ in range(1200):
        for autopilot in flight.world.autopilots:
            estimator = autopilot.estimator
            shake = noise.normal(0, 0.02 * autopilot.armed, 3)
            estimator.velocity_error = tuple(0.93 * np.array(estimator.velocity_error) + shake)
        flight.step()
    assert [bridge.pose_monitor.last_fault for bridge in flight.bridges] == [None] * 4


@pytest.mark.parametrize("leap", [0.1, 0.3])
@pytest.mark.long
def test_a_leap_in_px4s_velocity_is_not_held_against_the_pose(leap):
    """As in Gazebo, when a busy machine drops IMU samples."""
    flight = Flight("triangle", VICON, "sim.duration=30").fly_until().fly_for(20)
    flight.world.autopilots[0].estimator.velocity_error = 0, 0, leap
    assert flight.finish().unseen == {}


def test_a_stall_of_px4_is_not_held_against_the_pose():
    """As in Gazebo: after a suspended PX4 wakes, its velocity is off, and leaps nowhere."""
    flight = Flight("triangle", VICON, "sim.duration=30").fly_until().fly_for(20)
    stalled = flight.world.now
    estimator = flight.world.autopilots[0].estimator

    def silenced(drone, message):
        return drone == 0 and type(message) is not Pose and flight.world.now < stalled + 0.13

    flight.filter_outputs(lambda sent: [item for item in sent if not silenced(*item)])
    flight.fly_for(0.14)
    for _ in range(20):
        estimator.velocity_error = plus(estimator.velocity_error, (0.015, 0, 0))
        flight.step()
    assert flight.finish().unseen == {}


def test_a_pose_that_slides_before_lift_off_keeps_the_drone_down():
    flight = Flight("square", VICON, injecting("pose_slide", 0.2, 0, "arming"))
    assert flight.finish().landed
    assert DRIFTING in flight.events
    assert flight.log.column("positions")[:, 1, 2].max() < 0.3


def test_a_drone_does_not_speed_up_on_a_pose_that_is_overdue():
    flight = Flight("triangle", VICON).fly_until().fly_for(8)
    bridge = flight.bridges[0]
    now = flight.world.now

    def obeyed(late):
        bridge.on_velocity((2, 0, 0), now + late)
        return math.hypot(*bridge.setpoint(now + late).velocity)

    assert obeyed(late=0) == pytest.approx(2, abs=0.1)
    assert obeyed(late=0.15) < 0.1


def test_a_drone_speeds_up_only_a_little_on_a_doubtful_pose():
    flight = Flight("square", VICON, injecting("pose_slide", 0.3, 8))
    began, _ = fly_until_fault(flight, "pose_slide")
    pose_monitor = flight.bridges[1].pose_monitor
    while (limit := pose_monitor.safe_speed(flight.world.now)) == math.inf:
        assert flight.world.now < began + 3
        flight.step()
    assert limit == pytest.approx(flight.speeds[1] + 0.4, abs=0.15)
