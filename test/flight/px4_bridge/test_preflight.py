"""A drone that passes preflight hears us, fuses its own body, sends quickly, and will arm."""

import math

import pytest
from helpers import VICON, Flight, scenario_of

from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.messages import Phase
from symform_ros.flight.px4_bridge import frames, px4
from symform_ros.flight.px4_bridge.body_checks import blind_spots
from symform_ros.flight.px4_bridge.bridge import Bridge
from symform_ros.flight.px4_bridge.capture import Pose

PLACED = (
    "drones=[{name: a, start: [-1.5, -1, 0], yaw_deg: 0}, {name: b, start: [0, -1, 0], yaw_deg: 0},"
    " {name: c, start: [1.5, -1, 0], yaw_deg: 0}]"
)


def waiting(*overrides):
    flight = Flight("triangle", VICON, PLACED, "sim.duration=4", *overrides)
    flight.mission = Mission(flight._design, 0.0, autostart=False)
    return flight


def problems(flight):
    return [" ".join(found) for found in flight.mission.problems(flight.world.now)]


def change_poses(flight, change):
    flight.filter_outputs(
        lambda sent: [change(d, m) if type(m) is Pose else (d, m) for d, m in sent]
    )


def swapped(drone, pose):
    return {0: 1, 1: 0}.get(drone, drone), pose


def turned(drone, pose):
    return drone, Pose(pose.stamp, pose.position, frames.turned(pose.attitude, math.pi / 2))


def restarted(flight):
    flight.bridges = [Bridge(flight._design.scenario, drone) for drone in range(3)]
    flight.mission = Mission(flight._design, flight.world.now, autostart=False)
    return flight


def landed(land_at):
    flight = Flight("triangle", VICON, PLACED, "sim.duration=4", f"safety.land_at={land_at}")
    assert flight.finish().landed
    return flight


def test_a_sound_fleet_passes_with_px4_ready_to_arm_and_is_sent_no_setpoint():
    flight = waiting().fly_for(3)
    assert problems(flight) == ["", "", ""]
    assert all(bridge.link.status.pre_flight_checks_pass for bridge in flight.bridges)
    assert not any(flight.armed)
    assert not flight.sent(0, px4.TrajectorySetpoint)


def test_px4s_own_checks_count_under_capture():
    flight = waiting()
    flight.world.autopilots[1].healthy = False
    assert problems(flight.fly_for(3))[1].startswith("arming: PX4's own checks fail")


@pytest.mark.parametrize(
    ("unheard", "said"),
    [
        (px4.OffboardControlMode, "link: PX4 does not hear the Offboard heartbeat. Reboot PX4"),
        (px4.VehicleCommand, "link: PX4 stays in mode 4 when asked for Offboard. Reboot PX4"),
        (
            px4.VehicleOdometry,
            "does not fuse the capture's position, height, yaw. Set EKF2_EV",
        ),
    ],
)
def test_a_px4_that_is_deaf_to_one_topic_is_named(unheard, said):
    flight = waiting()
    autopilot = flight.world.autopilots[1]
    receive = autopilot.receive
    autopilot.receive = lambda kind, *rest: kind is unheard or receive(kind, *rest)
    found = problems(flight.fly_for(3))
    assert said in found[1]
    assert (found[0], found[2]) == ("", "")


@pytest.mark.parametrize("rate", [1, 2.5, 5, 10])
def test_a_slow_estimate_fails_with_its_rate_and_the_baud_rate(rate):
    flight = waiting()

    def is_sent(message):
        tick = round(flight.world.now * 50)
        return type(message) is not px4.VehicleLocalPosition or tick % round(50 / rate) == 0

    flight.filter_outputs(lambda sent: [(d, m) for d, m in sent if d or is_sent(m)])
    found = problems(flight.fly_for(20))[0]
    assert "921600 baud" in found
    assert float(found.split("comes at ")[1].split()[0]) == pytest.approx(rate, rel=0.1)


def test_a_pilots_mode_is_left_alone_and_an_armed_drone_gets_no_heartbeat():
    flight = waiting()
    autopilot = flight.world.autopilots[0]
    autopilot.intention = px4.POSITION
    assert problems(flight.fly_for(3))[0] == ""
    assert not flight.sent(0, px4.VehicleCommand)
    autopilot.receive(px4.VehicleCommand, px4.arm_command(1), flight.world.now)
    assert "already armed" in problems(flight.fly_for(2))[0]
    assert not flight.sent(0, px4.OffboardControlMode, since=3.5)


@pytest.mark.parametrize("land_at", ["here", "start"])
@pytest.mark.parametrize("mistake", [None, swapped, turned])
@pytest.mark.long
def test_a_wrong_body_is_caught_after_a_flight_however_often_the_nodes_restart(land_at, mistake):
    flight = landed(land_at)
    if mistake:
        change_poses(flight, mistake)
    for _ in range(2):
        flight = restarted(flight).fly_for(4)
        found = problems(flight)
        if mistake is None:
            assert found == ["", "", ""]
        else:
            assert found[0].startswith("capture: ") and found[1].startswith("capture: ")


def test_a_swap_is_caught_even_if_each_px4_has_been_fed_the_wrong_body_and_has_armed():
    flight = waiting()
    change_poses(flight, swapped)
    for bridge, autopilot in zip(flight.bridges, flight.world.autopilots, strict=True):
        bridge._may_forward = lambda pose: True
        autopilot._has_disarmed = True
    found = problems(flight.fly_for(4))
    assert found[0].startswith("capture: seen on b's start. Check for swapped bodies")
    assert found[2] == ""


def test_a_wrong_body_never_reaches_a_disarmed_px4():
    flight = waiting()
    change_poses(flight, swapped)
    flight.fly_for(3)
    assert [bool(flight.sent(drone, px4.VehicleOdometry)) for drone in range(3)] == [0, 0, 1]
    assert not flight.mission.request("takeoff", flight.world.now)[0]
    assert flight.mission.order.phase is Phase.GROUND


@pytest.mark.parametrize(
    ("move", "said"),
    [
        (lambda x, y, z: (x, z, -y), "if y were up. Check poses.up."),
        (lambda x, y, z: (1000 * x, 1000 * y, 1000 * z), "millimetres. Check poses.units."),
    ],
)
def test_wrong_axes_and_units_are_told_apart_despite_noise(move, said):
    flight = waiting("sim.pose_noise=0.001")
    change_poses(flight, lambda d, pose: (d, Pose(pose.stamp, move(*pose.position), pose.attitude)))
    assert all(said in found for found in problems(flight.fly_for(3)))


@pytest.mark.parametrize(
    ("drones", "said"),
    [
        (PLACED, ""),
        ("drones=[]", "swapped or turned bodies cannot be seen"),
        (PLACED.replace(", yaw_deg: 0}]", "}]"), "without a yaw_deg for c."),
        (PLACED.replace(" -1, 0]", " 0, 0]"), "Y-up poses cannot be told"),
    ],
)
def test_what_a_scenario_leaves_unchecked_is_said(drones, said):
    spots = blind_spots(scenario_of("triangle", VICON, drones))
    assert len(spots) == bool(said)
    assert said in "".join(spots)


def test_what_is_done_with_the_drones_before_they_arm_is_not_judged():
    flight = waiting().fly_for(3)
    for frame in flight.log.frames[:10]:  # one is carried over another, and then put down at once
        frame.positions[0] = frame.positions[1] + (0, 0, 0.5)
    assert flight.mission.request("takeoff", flight.world.now)[0]
    assert flight.finish().succeeded(0.8)
