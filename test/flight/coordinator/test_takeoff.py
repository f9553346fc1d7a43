"""From the ground to the air: the protocol, and the checks that gate it."""

import math

import numpy as np
import pytest
from helpers import VICON, Flight
from scipy.spatial.transform import Rotation

from symform_ros.flight.messages import Phase
from symform_ros.flight.px4_bridge import px4
from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.planning.design import Design
from symform_ros.report import metrics
from symform_ros.scenario.load import load_scenario
from symform_ros.sim.simulated_flight import SimulatedFlight

PLACED = (
    "drones=[{name: px4_1, start: [0,0,0], yaw_deg: 0}, "
    "{name: px4_2, start: [2,0,0], yaw_deg: 0}, {name: px4_3, start: [0,2,0]}]"
)


@pytest.mark.parametrize(
    ("name", "speed"), [("four_drones", 0.7), ("six_drones", 3.0), ("show", 3.0), ("dome", 3.0)]
)
@pytest.mark.long
def test_the_shipped_scenarios_form_and_land(name, speed):
    log = SimulatedFlight(Design.of(load_scenario(name))).run()
    outcome = metrics.judge(log, metrics.measure(log))
    assert outcome.succeeded(log.min_distance)
    assert outcome.landed
    assert outcome.max_command <= speed + 1e-9


def test_each_drone_gets_offboard_and_then_arm_under_its_own_id():
    flight = Flight()
    for drone, autopilot in enumerate(flight.world.autopilots):
        autopilot.system_id = 40 - drone
    flight.fly_until(Phase.TAKEOFF)
    for drone in range(4):
        commands = flight.sent(drone, px4.VehicleCommand)
        assert {command.target_system for command in commands} == {40 - drone}
        assert (commands[0].command, commands[-1].command) == (px4.CMD_SET_MODE, px4.CMD_ARM)


def test_unused_setpoint_fields_are_nan_and_a_climb_is_negative():
    setpoints = Flight().fly_until().sent(0, px4.TrajectorySetpoint)
    assert np.isnan([[*s.position, *s.acceleration, *s.jerk] for s in setpoints]).all()
    assert {setpoint.yaw for setpoint in setpoints} == {math.pi / 2}  # east, as it stood
    assert min(setpoint.velocity[2] for setpoint in setpoints) <= -1


@pytest.mark.parametrize(
    "absent", [(), (px4.VehicleCommandAck, px4.VehicleLandDetected, px4.BatteryStatus)]
)
def test_it_flies_through_lost_commands_and_without_the_optional_topics(absent):
    flight = Flight("tetrahedron", "sim.packet_loss=0.3")
    flight.filter_outputs(lambda sent: [(d, m) for d, m in sent if type(m) not in absent])
    outcome = flight.finish()
    assert outcome.succeeded(0.8)
    assert not any(flight.armed)


def test_a_hovering_start_needs_no_take_off():
    flight = Flight("triangle", PLACED.replace(",0]", ",3]"))
    assert flight.fly_until().world.positions[:, 2] == pytest.approx(3, abs=0.05)
    assert flight.finish().succeeded(0.8)


def test_one_refusal_to_arm_keeps_all_on_the_ground():
    flight = Flight("tetrahedron", VICON)
    flight.fly_until(Phase.ARMING).world.autopilots[2].healthy = False
    assert "px4_3 did not arm: PX4 refused to arm" in flight.finish().failure
    assert flight.log.column("positions")[..., 2].max() == 0
    assert not any(flight.armed)
    assert flight.world.now < 10  # disarmed by the bridges, not by PX4's own time-out


@pytest.mark.parametrize("ready_at", [5, math.inf])
def test_take_off_waits_for_a_late_drone_and_then_gives_up(ready_at):
    flight = Flight("tetrahedron", "safety.ready_timeout=8")
    flight.filter_outputs(
        lambda sent: [(d, m) for d, m in sent if d or flight.world.now > ready_at]
    )
    assert not any(flight.fly_for(5).armed)
    outcome = flight.finish()
    assert outcome.formed == (ready_at == 5)
    assert ("px4_1: link: nothing from /px4_1/fmu/out" in outcome.failure) == (ready_at != 5)


def on_captures(change):
    def tamper(flight):
        def apply(sent):
            for drone, message in sent:
                if type(message) is Pose:
                    change(drone, message)
            return sent

        flight.filter_outputs(apply)

    return tamper


def y_up(drone, pose):
    pose.position = pose.position[0], pose.position[2], -pose.position[1]


def in_millimetres(drone, pose):
    pose.position = tuple(1000 * coordinate for coordinate in pose.position)


def turned(axis):
    def change(drone, pose):
        pose.attitude = tuple(Rotation.from_euler(axis, 90, degrees=True).as_quat())

    return change


def swapped(drone, pose):
    pose.position = [(2, 0, 0), (0, 0, 0), (0, 2, 0)][drone]


def one_body(drone, pose):
    pose.position = (0, 0, 0)


def slow_capture(flight):
    flight.filter_outputs(
        lambda sent: [
            (d, m) for d, m in sent if type(m) is not Pose or round(m.stamp * 50) % 5 == 0
        ]
    )


def deaf_estimator(flight):
    flight.world.autopilots[1].estimator.on_vision = lambda *_: None


def estimator_on_gps(flight):
    flight.world.autopilots[1].estimator.has_gps = True


def estimator_off_by_a_metre(flight):
    def shift(sent):
        for drone, message in sent:
            if drone == 1 and type(message) is px4.VehicleLocalPosition:
                message.x += 1
        return sent

    flight.filter_outputs(shift)


def setting(**values):
    return lambda flight: vars(flight.world.autopilots[1]).update(values)


def two_boards(flight):
    flight.bridges[1].link.publishers = 2


@pytest.mark.parametrize(
    ("tamper", "said"),
    [
        (on_captures(y_up), "px4_3: capture: seen at (0.0, 0.0, -2.0), the wrong height"),
        (on_captures(in_millimetres), "px4_2: capture: seen at (2000.0, 0.0, 0.0)"),
        (on_captures(turned("z")), "px4_1: capture: its yaw"),
        (on_captures(turned("x")), "px4_1: capture: its body is not level"),
        (on_captures(swapped), "px4_1: capture: seen at (2.0, 0.0, 0.0), not at its start"),
        (on_captures(one_body), "px4_1: spacing: 0.0 m from px4_"),
        (slow_capture, "px4_1: capture: under 20 Hz on /vicon/px4_1/px4_1"),
        (deaf_estimator, "px4_2: estimator: PX4 has no valid position"),
        (estimator_on_gps, "px4_2: estimator: PX4 does not fuse the capture's position"),
        (estimator_off_by_a_metre, "px4_2: estimator: PX4 disagrees with the capture by 1.0 m"),
        (setting(battery=0.3), "px4_2: battery"),
        (setting(system_id=1), "px4_2: system id: the same as px4_1's"),
        (two_boards, "px4_2: namespace: 2 boards"),
    ],
)
def test_a_failed_check_is_named_and_nothing_arms(tamper, said):
    flight = Flight("triangle", VICON, PLACED, "safety.ready_timeout=3")
    tamper(flight)
    assert said in flight.finish().failure
    commands = [command for drone in range(3) for command in flight.sent(drone, px4.VehicleCommand)]
    assert {command.command for command in commands} <= {px4.CMD_SET_MODE}
    assert not any(flight.sent(drone, px4.TrajectorySetpoint) for drone in range(3))


def test_take_off_waits_for_px4s_own_checks_where_they_can_pass():
    flight = Flight("triangle", "safety.ready_timeout=3")
    flight.world.autopilots[2].healthy = False
    assert "px4_3: arming: PX4's own checks fail" in flight.finish().failure


def test_a_host_with_another_scenario_is_noticed():
    flight = Flight("triangle", "safety.ready_timeout=3")
    flight.bridges[2] = Flight("triangle", "avoidance.min_distance=0.5").bridges[2]
    assert "px4_3: scenario" in flight.finish().failure
