"""Drones that have no pose, and drones whose poses do not reach the others."""

import numpy as np
import pytest
from helpers import VICON, Flight, fault, formation_of

from symform_ros.flight.formation import blind_separation
from symform_ros.flight.messages import Phase, Stage
from symform_ros.flight.px4_bridge import px4
from symform_ros.safety.limits import Limits
from symform_ros.scenario.model import Step


def blackout(shape, duration=None, *settings):
    lasting = f", duration: {duration}" if duration else ""
    faults = f"sim.faults=[{{at: 8, kind: pose_loss{lasting}}}]"
    return Flight(shape, VICON, faults, "sim.duration=16", *settings)


def test_after_a_short_blackout_the_fleet_forms_again():
    flight = blackout("prism:3", 2.5)
    outcome = flight.finish()
    assert (outcome.succeeded(0.8), outcome.lost) == (True, ())
    assert list(outcome.unseen.values()) == pytest.approx([2.0] * 6, abs=0.1)


def test_a_drone_is_steered_again_even_after_px4_gave_up_its_position():
    flight = blackout("triangle", 5.2, "formation.center=[0,0,8]").fly_until().fly_for(13.1)
    assert {bridge.link.status.nav_state for bridge in flight.bridges} == {px4.DESCEND}
    assert not flight.sent(0, px4.TrajectorySetpoint, since=flight.world.now - 0.2)
    assert {bridge.stage for bridge in flight.fly_for(1.5).bridges} == {Stage.FLYING}
    assert flight.finish().succeeded(0.8)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("shape", ["tetrahedron", "prism:3", "cube"])
@pytest.mark.long
def test_stacked_drones_separate_when_all_go_blind_for_good(shape, seed):
    outcome = blackout(shape, None, f"sim.seed={seed}").finish()
    assert (outcome.landed, outcome.too_close(0.8)) == (True, False)


@pytest.mark.parametrize("pose_timeout", [2, 3])
def test_a_slide_has_stopped_before_px4_gives_up_its_position(pose_timeout):
    flight = blackout("prism:3", None, f"safety.pose_timeout={pose_timeout}").fly_until().fly_for(8)
    fastest = []
    while all(bridge.link.status.nav_state == px4.OFFBOARD for bridge in flight.bridges):
        velocity = flight.fly_for(0.1).world.quadcopters.velocity
        fastest.append(np.linalg.norm(velocity[:, :2], axis=1).max())
    assert max(fastest) > 0.4
    assert fastest[-1] < 0.3


def test_a_safety_pilot_may_take_a_blind_drone():
    flight = blackout("triangle", None, "formation.center=[0,0,8]").fly_until().fly_for(11)
    flight.world.autopilots[0].intention = px4.POSITION
    taken = flight.fly_for(0.6).world.now
    assert flight.fly_for(3).bridges[0].stage is Stage.RELEASED
    assert not [message for time, drone, message in flight.received if drone == 0 and time > taken]


@pytest.mark.parametrize("seed", range(20))
def test_slides_stay_inside_the_fence_and_never_make_a_landing_worse(seed):
    turn = tuple(np.random.default_rng(seed).uniform(0, 30, 3))
    points = formation_of("cube", rpy_deg=turn).points + np.array([0, 0, 5])
    limits = Limits(fence_min=(-3.5, -3.5, 0), fence_max=(3.5, 3.5, 9))
    spots = points[:, :2] + blind_separation.slides(points, list(range(8)), (0, 0, 5), limits)

    def closest(flat):
        return (np.linalg.norm(flat[:, None] - flat, axis=-1) + 9 * np.eye(8)).min()

    assert np.abs(spots).max() <= 3.5
    assert closest(spots) >= closest(points[:, :2])
    assert spots[points[:, 2].argmin()] == pytest.approx(points[points[:, 2].argmin(), :2])


@pytest.mark.long
def test_neighbours_follow_a_dead_drone_in_the_capture_stream():
    flight = Flight("square", VICON, "formation.center=[0,0,6]", fault("process_loss", 9))
    positions = flight.fly_until().fly_for(8.9).world.positions.copy()
    aim = sorted(positions - positions[1], key=np.linalg.norm)[1]
    drift = -0.3 * aim / np.linalg.norm(aim)  # as bad as on SIH, and straight at a neighbour
    flight.world.autopilots[1].estimator.drift = tuple(drift)
    order = flight.fly_for(6).mission.order
    now = flight.world.now
    believed = flight.controller._pipeline.traffic_monitor.survey(order, now, now)[0].position[1]
    assert believed == pytest.approx(flight.world.positions[1], abs=0.1)
    assert np.linalg.norm((believed - positions[1])[:2]) > 2
    outcome = flight.finish()
    assert outcome.min_separation > 1
    assert (outcome.left_armed, list(outcome.unseen)) == (("px4_2",), ["px4_2"])


@pytest.mark.parametrize("nodes", ["ground", "onboard"])
@pytest.mark.parametrize("has_coordinator", [True, False])
@pytest.mark.long
def test_no_drone_lands_on_one_that_drifted_too_far_to_be_recognised(nodes, has_coordinator):
    faults = ["{at: 5, kind: pose_loss, drone: px4_2, duration: 2.5}"]
    faults += [] if has_coordinator else ["{at: 30, kind: coordinator_loss}"]
    settings = f"sim.faults=[{', '.join(faults)}]", f"sim.nodes={nodes}", "sim.duration=35"
    flight = Flight("square", VICON, *settings)
    world = flight.fly_until().fly_for(5).world
    outward = world.positions[1] - world.positions.mean(axis=0)
    world.autopilots[1].estimator.drift = tuple(-0.9 * outward / np.linalg.norm(outward))
    assert "px4_2 is lost: its pose jumps" in flight.fly_for(15).events
    x, y, _ = world.positions[1]
    assert np.linalg.norm(world.positions[1] - flight.mission.roster.positions[1]) > 3
    flight.mission.take(Step(0, places=(("px4_1", (x, y, 3)),)), world.now)
    assert flight.fly_for(9).world.positions[0] == pytest.approx((x, y, 3), abs=0.1)
    assert flight.finish().min_separation > 1
    assert not any(flight.armed)


def test_a_false_pose_is_not_followed_in_the_capture_stream():
    flight = Flight("square", VICON, fault("pose_freeze", 0.5)).fly_until().fly_for(3)
    assert (flight.mission.order.avoid, flight.mission.order.silent) == ((1,), ())


def test_the_keep_out_margin_grows_with_the_time_unseen():
    flight = Flight("square", VICON, "formation.center=[0,0,8]", fault("pose_loss", 9))
    flight.fly_until().fly_for(9)
    margins = []
    for _ in range(4):
        order = flight.fly_for(2).mission.order
        now = flight.world.now
        traffic, _ = flight.controller._pipeline.traffic_monitor.survey(order, now, now)
        margins.append(traffic.keep_out_margin[1])
    assert np.diff(margins).min() > 0.1
    assert flight.fly_until(Phase.DONE).finish().landed
