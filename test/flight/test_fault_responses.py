"""Faults in flight, on the simulator's true positions."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import VICON, Flight, fault

from symform_ros.control.vehicle import PERIOD
from symform_ros.errors import InputError
from symform_ros.flight import codec
from symform_ros.flight.messages import Order, Phase, Plan, State
from symform_ros.flight.px4_bridge import px4
from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.scenario.model import FAULT_KINDS

ONBOARD = "control.consensus=onboard"
ROUGH = [VICON, ONBOARD, "sim.pose_noise=0.002", "sim.packet_loss=0.1", "sim.wind=[2,1,0]"]
LOSSES = ["pose_loss", "pose_zero", "pose_jump", "link_loss", "pilot_takeover", "low_battery"]


@pytest.mark.parametrize(("kind", "settings"), [*zip(LOSSES, [ROUGH, []] * 3, strict=True)])
@pytest.mark.long
def test_the_survivors_form_again(kind, settings):
    flight = Flight("octahedron", fault(kind), "sim.duration=16", *settings)
    outcome = flight.finish()
    assert (outcome.formed, outcome.too_close(0.8)) == (True, False)
    assert outcome.left_armed == ("px4_2",) * (kind == "link_loss")  # it is not heard to disarm
    assert outcome.succeeded(0.8) == (kind != "link_loss")
    assert not any(flight.armed)
    assert "px4_2 is lost" in flight.events
    assert (flight.mission.plan or flight.log.plans[2]).name == "square_pyramid"


ON_BOARD = "sim.nodes=onboard", "control.coordinator=elected"
NOT_OF_ONE_DRONE = {
    "leader_loss": (*ON_BOARD, "sim.faults=[{at: 1, kind: leader_loss, duration: 0.8}]"),
    "partition": (
        *ON_BOARD,
        "sim.faults=[{at: 1, kind: partition, drones: [px4_2], duration: 0.8}]",
    ),
}


@pytest.mark.parametrize(
    "kind", [k for k in FAULT_KINDS if k not in ("pilot_takeover", "low_battery", "heading_error")]
)
def test_a_passing_fault_costs_no_drone(kind):
    flight = Flight("tetrahedron", VICON, *NOT_OF_ONE_DRONE.get(kind, [fault(kind, duration=0.8)]))
    assert flight.finish().succeeded(0.8)
    assert "lost" not in flight.events


def test_a_polygon_loses_a_side_and_fewer_than_three_land():
    faults = (
        "sim.faults=[{at: 1, kind: low_battery, drone: px4_1}, "
        "{at: 20, kind: pose_loss, drone: px4_2}]"
    )
    flight = Flight("square", faults, "sim.duration=60")
    outcome = flight.finish()
    assert [plan.name for plan in flight.log.plans.values()] == ["square", "polygon:3"]
    assert (outcome.failure, outcome.landed) == ("px4_2 was lost", True)


@pytest.mark.parametrize(
    ("policy", "failure"), [("land", "px4_2 was lost"), ("hold", "nobody resumed the flight")]
)
def test_the_scenario_may_choose_not_to_form_again(policy, failure):
    flight = Flight("octahedron", fault("low_battery"), f"safety.on_loss={policy}")
    outcome = flight.finish()
    assert (outcome.failure, outcome.landed, len(flight.log.plans)) == (failure, True, 1)


def test_the_air_below_a_blind_drone_is_cleared():
    flight = Flight("cube", VICON).fly_until().fly_for(9)
    upper = int(flight.world.positions[:, 2].argmax())
    flight.filter_outputs(
        lambda sent: [(d, m) for d, m in sent if d != upper or type(m) is not Pose]
    )
    height = flight.world.positions[upper, 2]
    assert flight.fly_for(2.2).world.positions[upper, 2] == pytest.approx(height, abs=0.1)
    while flight.world.positions[upper, 2] > height - 0.1:  # until its descent begins
        flight.step()
    away = flight.world.positions - flight.world.positions[upper]
    assert np.sort(np.hypot(away[:, 0], away[:, 1]))[1] > 0.8
    assert not flight.finish().too_close(0.8)


@pytest.mark.parametrize("mode", [px4.POSITION, px4.HOLD])
def test_setpoints_stop_for_good_at_the_first_status_in_another_mode(mode):
    flight = Flight().fly_until().fly_for(1)
    flight.world.autopilots[0].intention = mode
    while flight.bridges[0].link.status.nav_state != mode:
        flight.step()
    seen = flight.world.now - PERIOD / 2
    flight.fly_for(3).world.autopilots[0].intention = px4.OFFBOARD
    flight.fly_for(20)
    assert not [message for time, drone, message in flight.received if drone == 0 and time > seen]


def test_a_stale_command_becomes_a_stop_and_then_a_landing():
    flight = Flight().fly_until().fly_for(0.3)
    flight.bridges[0].on_velocity = lambda *_: None
    silent = flight.world.now
    assert any(flight.sent(0, px4.TrajectorySetpoint)[-1].velocity)
    late = flight.fly_for(2).sent(0, px4.TrajectorySetpoint, since=silent + 0.28)
    assert {tuple(setpoint.velocity) for setpoint in late} == {(0, 0, 0)}
    assert not flight.fly_for(15).armed[0]


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e30, 50.0])
def test_absurd_commands_never_reach_px4(value):
    flight = Flight().fly_until()
    flight.bridges[0].on_velocity((value, 0, 0), flight.world.now)
    velocity = flight.bridges[0].setpoint(flight.world.now).velocity
    assert velocity == flight.sent(0, px4.TrajectorySetpoint)[-1].velocity


def test_a_drone_rides_through_a_neighbours_stall_and_holds_if_it_lasts():
    flight = Flight("hexagon", "control.gains=[0.5]").fly_until().fly_for(0.5)
    plan = flight.mission.plan
    tracks = flight.controller.tracks
    update = tracks._update_one
    gone = plan.members[1]
    tracks._update_one = lambda drone, *pose: drone == gone or update(drone, *pose)
    assert flight.fly_for(0.9).controller.forming.all()
    forming = flight.fly_for(0.14).controller.forming[list(plan.members)]
    assert forming.tolist() == [False, False, False, True, True, True]


def test_a_hidden_body_reaches_neither_the_law_nor_px4():
    flight = (
        Flight("tetrahedron", VICON, fault("pose_zero", at=6, duration=0.5))
        .fly_until()
        .fly_for(5.9)
    )
    start = flight.world.now
    before = flight.world.positions.copy()
    assert flight.fly_for(2).world.positions == pytest.approx(before, abs=0.05)
    assert max(o.position[2] for o in flight.sent(1, px4.VehicleOdometry, since=start)) < -1


def test_nobody_chases_a_swapped_body():
    flight = Flight("octahedron", VICON).fly_until().fly_for(7)
    before = flight.world.positions.copy()
    swap = {0: 1, 1: 0}
    flight.filter_outputs(
        lambda sent: [(swap.get(d, d) if type(m) is Pose else d, m) for d, m in sent]
    )
    assert flight.fly_for(2).world.positions[:2] == pytest.approx(before[:2], abs=0.1)
    assert "px4_1: its pose jumps, as if two bodies swapped" in flight.events
    assert not flight.finish().too_close(0.8)


def test_a_backlog_of_poses_is_discarded():
    flight = Flight("tetrahedron", VICON, "safety.pose_timeout=4").fly_until().fly_for(0.5)
    backlog = []
    resumes = flight.world.now + 3

    def stall(sent):
        backlog.extend(item for item in sent if type(item[1]) is Pose)
        burst = [
            backlog.pop(0) for _ in range(min(80, len(backlog)) * (flight.world.now > resumes))
        ]
        return [item for item in sent if type(item[1]) is not Pose] + burst

    flight.filter_outputs(stall)
    flight.fly_for(3)
    assert flight.speeds.max() < 0.15
    for _ in range(25):
        flight.step()
        if flight.bridges[0].pose_monitor.has_fresh_pose(flight.world.now):
            assert flight.controller.tracks.position[0] == pytest.approx(
                flight.world.positions[0], abs=0.05
            )
            assert np.linalg.norm(flight.controller.tracks.velocity[0]) < flight.speeds[0] + 0.2
    assert flight.finish().succeeded(0.8)


def test_a_drone_stuck_for_ten_seconds_rejoins():
    flight = Flight(
        "hexagon", "formation.center=[3,0,5]", fault("stuck", 0.5, 10), "sim.duration=25"
    )
    flight.fly_until()
    assert max(flight.fly_for(0.1).speeds.max() for _ in range(200)) < 3.3
    outcome = flight.finish()
    assert outcome.succeeded(0.8)
    assert outcome.time_to_form > 10


def test_a_drone_stuck_for_good_is_landed_by_px4():
    outcome = Flight("tetrahedron", fault("stuck")).finish()
    assert outcome.landed
    assert not outcome.too_close(0.8)


@pytest.mark.parametrize("settings", [[], [ONBOARD]])
def test_a_restarted_coordinator_resumes_without_a_jump(settings):
    steps = "steps=[{at: 1, edge: 2.5, center: [1, 0, 4]}]"
    flight = Flight(
        "hexagon", steps, "sim.duration=16", fault("coordinator_loss", 10, 3), *settings
    )
    before = flight.fly_until().fly_for(9.9).world.positions.copy()
    assert max(np.abs(flight.fly_for(0.1).world.positions - before).max() for _ in range(60)) < 0.03
    assert "took over" in flight.events
    assert flight.finish().succeeded(0.8)


@pytest.mark.parametrize(("settings", "formed"), [([], False), ([ONBOARD], True)])
def test_without_a_coordinator_the_drones_land_and_onboard_they_form_first(settings, formed):
    flight = Flight("cube", fault("coordinator_loss", 0.5), *settings)
    outcome = flight.finish()
    assert (outcome.formed, outcome.landed, outcome.too_close(0.8)) == (formed, True, False)


@pytest.mark.parametrize("settings", [[], [ONBOARD]])
def test_a_new_plan_waits_for_every_drone(settings):
    flight = Flight("hexagon", *settings).fly_until().fly_for(1)
    take_plan = flight.controller.on_plan
    flight.controller.on_plan = lambda plan: None
    flight.mission.change(replace(flight.mission.order.spec, shape="octahedron"), flight.world.now)
    flight.fly_for(2.4)  # the old plan is flown on, while the reference waits where it ends
    assert (flight.controller.forming.all(), flight.mission.order.progress < 2) == (True, True)
    flight.fly_for(0.3)
    assert not any(flight.fly_for(0.1).controller.forming.any() for _ in range(20))
    assert flight.controller.plan.name == "hexagon"
    flight.controller.on_plan = take_plan
    assert flight.fly_for(1).controller.forming.all()
    assert flight.controller.plan.name == "octahedron"


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"shape": "cube"}, "needs 8 drones"),
        ({"edge": 0.5}, "longer edge"),
        ({"center": (0, 0, 0.4)}, "Raise the centre"),
    ],
)
def test_a_bad_change_changes_nothing(change, reason):
    mission = Flight().fly_until().mission
    order = mission.order
    plan = mission.plan
    with pytest.raises(InputError, match=reason):
        mission.change(replace(order.spec, **change), 0.0)
    assert (mission.order, mission.plan) == (order, plan)


def test_hold_resume_and_kill():
    flight = Flight().fly_until().fly_for(0.5)
    assert not flight.mission.request("resume", flight.world.now)[0]
    assert flight.mission.request("hold", flight.world.now)[0]
    assert flight.fly_for(6).speeds.max() < 0.05
    assert flight.mission.request("resume", flight.world.now)[0]
    assert flight.fly_until().fly_for(0.8).speeds.max() > 0.2
    flight.mission.request("kill", flight.world.now)
    assert not any(flight.fly_for(0.6).armed)
    assert flight.fly_until(Phase.DONE).finish().failure == "the motors were killed"


@pytest.mark.parametrize("shape", ["cube", "icosahedron", "prism:6"])
@pytest.mark.long
def test_stacked_drones_land_clear_of_each_other(shape):
    outcome = Flight(shape).finish()
    assert outcome.landed
    assert outcome.min_separation >= 0.8


def test_messages_survive_json_and_damaged_ones_are_dropped():
    flight = Flight().fly_until()
    order = flight.mission.order
    plan = flight.mission.plan
    for message in (order, plan, flight.bridges[0].state(flight.world.now)):
        assert codec.decode(type(message), codec.encode(message)) == message
    text = codec.encode(plan)
    for old, new in [
        ("2.0", "NaN"),
        ("2.0", '"2"'),
        ("2.0", "-2"),
        ('"members":[', '"members":[0,'),
        ('"faces":[[', '"faces":[[9,'),
        ("{", "["),
    ]:
        assert old in text
        assert codec.decode(Plan, text.replace(old, new)) is None
    assert codec.decode(Order, "[" * 100_000) is codec.decode(State, '{"stage":"x"}') is None


def test_a_drone_whose_link_stays_lost_is_never_taken_back():
    flight = Flight("octahedron", fault("link_loss", duration=7)).fly_until().fly_for(6.1)
    assert "px4_2 is lost: its PX4 link was lost" in flight.fly_for(0.2).events
    lost = flight.world.now
    assert flight.finish().landed
    assert not [message for time, drone, message in flight.received if drone == 1 and time > lost]


def test_a_hand_flown_drone_keeps_its_bridge_and_its_pose_checks():
    flight = Flight("triangle", VICON)
    flight.world.autopilots[0].armed = True
    bridge = flight.fly_for(2).bridges[0]
    assert not bridge.at_rest(flight.world.now)
    assert flight.bridges[1].at_rest(flight.world.now)
    flight.filter_outputs(
        lambda sent: [(1 - d if type(m) is Pose and d < 2 else d, m) for d, m in sent]
    )
    start = flight.world.now
    assert not flight.fly_for(3).sent(0, px4.VehicleOdometry, since=start)
