"""Drones that do not do as they are told, and faults that keep returning."""

import math
import re

import numpy as np
import pytest
from helpers import VICON, Flight, fault

from symform_ros.flight.coordinator._recurrence import Recurrences
from symform_ros.flight.faults import Alarm, Fault
from symform_ros.flight.messages import Phase
from symform_ros.flight.px4_bridge import px4

MOVE = "formation.edge=3", "formation.center=[0,0,4]", "steps=[{at: 4, center: [7,0,4]}]"
STACK = "formation={points: [[0,0,0],[2,0,0],[0,0,2],[2,0,2]], center: [0,0,3]}"


def sized(kind, size, at=3, drone="px4_2", phase="formation"):
    return f"sim.faults=[{{at: {at}, kind: {kind}, drone: {drone}, size: {size}, phase: {phase}}}]"


@pytest.mark.parametrize(
    ("degrees", "source"),
    [
        (50, "px4"),
        (90, "vicon_receiver"),
        pytest.param(-45, "px4", marks=pytest.mark.long),
        pytest.param(-90, "px4", marks=pytest.mark.long),
        pytest.param(180, "px4", marks=pytest.mark.long),
        pytest.param(45, "vicon_receiver", marks=pytest.mark.long),
    ],
)
def test_a_drone_with_a_wrong_heading_is_named_and_brought_down(degrees, source):
    flight = Flight("triangle", *MOVE, f"poses.source={source}", sized("heading_error", degrees))
    flight.fly_until().fly_for(7)
    assert "px4_2 is lost: it does not fly as it is told" in flight.events
    where = flight.world.positions[1, :2].copy()
    outcome = flight.finish()
    assert outcome.causes == {"px4_2": "not_following"}
    assert outcome.landed
    assert not outcome.too_close(0.8)
    assert math.dist(where, flight.world.positions[1, :2]) < 8
    assert "calibrate" not in flight.events


def test_a_drone_that_speeds_up_when_told_to_stop_is_sent_no_horizontal_velocity():
    flight = Flight("triangle", *MOVE, sized("heading_error", 170)).fly_until().fly_for(7)
    last = flight.sent(1, px4.TrajectorySetpoint)[-1]
    assert np.isnan(last.velocity[:2]).all()
    assert last.velocity[2] > 0
    assert last.acceleration[:2] == (0, 0)
    assert math.isnan(last.acceleration[2])


def test_a_wrong_heading_misleads_the_stand_ins_velocity_as_it_does_px4s():
    flight = Flight("triangle", *MOVE, VICON, sized("heading_error", 50), "safety.watchdog=false")
    estimators = [autopilot.estimator for autopilot in flight.world.autopilots]
    flight.fly_until().fly_for(5)
    errors = [math.hypot(*estimator.velocity_error) for estimator in estimators]
    assert errors[1] > 0.2 > 4 * errors[0]


@pytest.mark.parametrize(("rate", "closest"), [(0.5, 1.0), (1.5, 0.8)])
def test_the_drone_under_one_that_sinks_moves_aside(rate, closest):
    sinking = sized("thrust_loss", rate, 5, "px4_3")
    outcome = Flight("square", STACK, VICON, sinking, "sim.duration=8").finish()
    assert outcome.causes == {"px4_3": "height_not_held"}
    assert outcome.min_separation > closest
    assert outcome.below_floor == 0


@pytest.mark.parametrize("kind", ["thrust_loss", "heading_error"])
@pytest.mark.long
def test_a_drone_that_misbehaves_on_its_way_home_is_named_too(kind):
    size = {"thrust_loss": 0.5, "heading_error": 60}[kind]
    injected = sized(kind, size, 0.5, phase="landing")
    outcome = Flight("triangle", *MOVE, "safety.land_at=start", injected).finish()
    assert list(outcome.causes) == list(outcome.off_spot) == ["px4_2"]
    assert outcome.landed


def test_a_snagged_drone_is_named_and_the_others_go_on():
    outcome = Flight("square", *MOVE, fault("stuck", 3), "sim.duration=14").finish()
    assert (outcome.causes, outcome.landed) == ({"px4_2": "not_following"}, True)
    assert outcome.formed


def test_gusts_move_no_drone_before_it_lifts_off():
    flight = Flight("hexagon", VICON, "sim.gusts=2.5", "sim.wind=[3,0,0]")
    starts = flight.world.positions.copy()
    assert (flight.fly_until(Phase.TAKEOFF).fly_for(2).world.positions == starts).all()


@pytest.mark.long
def test_a_slow_vehicle_in_gusts_and_downwash_is_not_named():
    conditions = "sim.vehicle={slowness: 3}", "sim.gusts=2", "sim.downwash=true"
    assert Flight("tetrahedron", *MOVE, *conditions).finish().lost == ()


@pytest.mark.parametrize(
    ("y", "lost", "given_up"),
    [
        (3.5, ["px4_3"], ()),
        pytest.param(12, ["px4_2", "px4_3"], (1,), marks=pytest.mark.long),
    ],
)
def test_a_drone_is_not_sent_back_into_a_dead_zone_for_ever(y, lost, given_up):
    zone = "sim.dead_zones=[{box: [[-9, 3.6, 0.8], [9, 9, 9]]}]"
    step = f"steps=[{{at: 4, center: [0, {y}, 1.8], speed: 0.8}}]"
    flight = Flight("triangle", VICON, "formation.center=[0,0,1.8]", zone, step, "sim.duration=20")
    outcome = flight.finish()
    assert outcome.causes == dict.fromkeys(lost, "pose_lost")
    assert outcome.steps_not_flown == given_up
    assert flight.events.count("px4_3: it has no pose") == 3
    place = re.search(r"px4_3 is lost: it has no pose .* at \((.*)\)\)", flight.events)[1]
    assert float(place.split(",")[1]) == pytest.approx(3.6, abs=0.6)
    assert "gains" not in flight.events


def test_faults_of_different_kinds_count_together():
    kinds = "pose_loss", "link_loss", "pose_zero", "process_loss"
    faults = ", ".join(
        f"{{at: {1 + 3 * index}, kind: {kind}, drone: px4_2, duration: {0.8 + index // 3 / 2}}}"
        for index, kind in enumerate(kinds)
    )
    flight = Flight("square", VICON, f"sim.faults=[{faults}]", "sim.duration=15").fly_until()
    assert flight.fly_for(9.5).mission.order.dropped == ()
    assert flight.fly_for(3).mission.order.dropped == (1,)


def fault_counter():
    """Return a function that counts one drone's lost pose, and returns any final alarm."""
    recurrences = Recurrences()

    def count(drone, time):
        nonlocal recurrences
        recurrences, final = recurrences.count(drone, Alarm.of(Fault.POSE_LOST), (0, 0, 0), time)
        return final

    return count


def test_faults_that_are_far_apart_or_of_different_drones_do_not():
    count = fault_counter()
    assert not any(count(0, 21.0 * n) for n in range(20))
    assert not any(count(n, 400.0) for n in range(1, 9))
    assert count(0, 402.0).fault is Fault.POSE_LOST


def test_a_fault_that_flickers_counts_once_a_second():
    count = fault_counter()
    finals = [count(0, 0.25 * n) for n in range(13)]
    assert [bool(final) for final in finals] == [False] * 12 + [True]


def test_a_fault_of_the_mission_that_keeps_returning_lands_the_fleet():
    flight = Flight("triangle").fly_until()
    phases = []
    for _ in range(4):
        flight.mission._context.respond(Alarm.of(Fault.PLAN_LATE), flight.world.now)
        phases.append(flight.mission.order.phase)
        flight.fly_for(1.5)
    assert phases == [Phase.HOLD] * 3 + [Phase.LANDING]
