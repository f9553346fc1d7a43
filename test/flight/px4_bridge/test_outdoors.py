"""GPS errors and batteries."""

import numpy as np
import pytest
from helpers import Flight, fault

from symform_ros.flight.messages import Phase, Stage
from symform_ros.flight.px4_bridge import px4
from symform_ros.flight.px4_bridge.gps import DriftDetector, position_error
from symform_ros.sim.estimator import Estimator

GPS = "poses={source: gps, origin: [47, 8]}"


def gps_fault(kind, size, drone, at=4):
    return f"sim.faults=[{{at: {at}, kind: {kind}, size: {size}, drone: px4_{drone}}}]"


def with_accuracy(flight, fix_type, eph, epv):
    for autopilot in flight.world.autopilots[:2]:
        autopilot.estimator.gps.report = lambda: px4.SensorGps(fix_type, eph, epv)
    return flight


@pytest.mark.parametrize("drone", [1, 2])
@pytest.mark.long
def test_a_wrong_reset_is_announced_and_steers_no_drone_into_another(drone):
    flight = Flight("square", GPS, gps_fault("gps_jump", 2, drone), "sim.duration=8")
    positions = flight.fly_until().fly_for(8).world.positions
    reported = flight.bridges[drone - 1].state(flight.world.now).position
    assert reported == pytest.approx(positions[drone - 1], abs=0.05)
    others = np.delete(positions, drone - 1, axis=0)
    for place in (positions[drone - 1], positions[drone - 1] + (2, 0, 0)):
        assert np.linalg.norm(others - place, axis=1).min() > 1.0
    assert f"px4_{drone}: its position estimate was reset by 2.0 m" in flight.events
    assert flight.finish().min_separation > 1.0


def test_a_wide_formation_flies_on_through_a_reset():
    flight = Flight("square", GPS, "formation.edge=5", gps_fault("gps_jump", 2, 1))
    outcome = flight.finish()
    assert (outcome.succeeded(0.8), outcome.lost, "holding" in flight.events) == (True, (), False)


@pytest.mark.long
def test_a_degraded_fix_widens_the_margins_and_holds_the_fleet():
    flight = Flight("square", GPS, gps_fault("gps_degraded", 2, 3), "sim.nodes=onboard")
    ((_, growing, _),) = flight.fly_until().fly_for(7).mission.order.errors
    assert growing > 0.4 * 3 + 0.4  # it has grown at 0.4 m/s for 3 s, and is led by what is to come
    order = flight.fly_for(3).mission.order
    lead = 0.45  # m that are left of that, 1 s after it has stopped growing
    assert (order.phase, order.errors) == (
        Phase.HOLD,
        ((2, pytest.approx(1.9 + lead, abs=0.06), 0),),
    )
    assert "px4_3: its position may be" in flight.events
    outcome = flight.finish()
    assert (outcome.lost, outcome.landed, outcome.min_separation > 1.0) == (("px4_3",), True, True)


def test_two_errors_that_point_at_each_other_cause_no_breach():
    fault = "sim.faults=[{at: 0.9, kind: gps_degraded, size: 2.7}]"
    outcome = Flight("hexagon", GPS, fault, "formation.edge=3", "sim.seed=4000053").finish()
    assert (outcome.landed, outcome.min_separation > 0.8) == (True, True)


@pytest.mark.parametrize("onset", [1.42, 2.32, 2.62, 2.77, 2.92, 3.07])  # s; touchdown is at 3.64
@pytest.mark.parametrize("coordinator", ["", ", {phase: landing, at: 1, kind: coordinator_loss}"])
@pytest.mark.long
def test_a_fix_that_begins_to_drift_causes_no_sideways_touchdown(onset, coordinator):
    drift = f"{{phase: landing, at: {onset}, kind: gps_degraded, size: 3}}"  # at 0.6 m/s
    alone = "formation={points: [[0, 0, 0]], center: [0, 0, 2]}"
    flight = Flight("triangle", alone, GPS, "sim.duration=1", f"sim.faults=[{drift}{coordinator}]")
    world = flight.fly_until(Phase.LANDING).world
    while world.positions[0, 2] > 0.005:
        assert world.now < 30
        sideways = np.hypot(*world.quadcopters.velocity[0, :2])
        flight.step()
    assert sideways < 0.3
    assert not any(flight.fly_for(8).armed)


@pytest.mark.parametrize(
    ("error_at", "seconds"),
    [
        (lambda time: 1.5, 0),
        (lambda time: 0.05 * time, 0),
        (lambda time: 0.6 * min(time, 5), 5.5),
        (lambda time: 3 - 0.6 * min(time, 5), 5.5),
        (lambda time: 0.3 * time, 15),
    ],
    ids=["poor but steady", "slow", "growing", "recovering", "endless"],
)
def test_how_long_a_drift_is_waited_out(error_at, seconds):
    detector = DriftDetector()
    drifting_for = 0.0
    for time in np.arange(0, 30, 0.1):
        detector.update(error_at(time), time)
        drifting_for += 0.1 * detector.is_drifting
    assert drifting_for == pytest.approx(seconds, abs=0.2)


def test_a_drifting_height_strikes_no_ground_on_the_way_home():
    settings = "safety.land_at=start", "steps=[{at: 2, center: [15,0,2]}]", "sim.duration=12"
    flight = Flight("triangle", GPS, *settings, gps_fault("height_drift", 1.4, 1, at=0))
    assert flight.fly_until(Phase.LANDING).world.positions[0, 2] == pytest.approx(0.6, abs=0.1)
    assert flight.finish().landed
    assert flight.world.positions == pytest.approx(flight.log.frames[0].positions, abs=0.2)


@pytest.mark.parametrize(
    ("edge", "fix_type", "problem"),
    [
        (2, 3, "gps: its position may be 1.40 m off, and its height 1.90 m (fix: 3D)"),
        (4, 3, ""),
        (4.5, 3, "or put 0.45 m more"),  # above the floor
        (4, 2, "gps: it has no 3D fix"),
    ],
)
def test_preflight_holds_the_fix_against_the_spacing(edge, fix_type, problem):
    center = f"formation.center=[0,0,{2 if edge == 4.5 else 4}]"
    flight = Flight("triangle", GPS, f"formation.edge={edge}", center, "safety.ready_timeout=4")
    with_accuracy(flight, fix_type, 3.0, 4.0).fly_for(4.3)
    assert problem in flight.mission.order.failure
    assert any(flight.armed) == (not problem)


def test_losing_the_fix_does_not_narrow_the_margins():
    flight = with_accuracy(Flight("triangle", GPS), 3, 1.0, 1.0).fly_for(3)
    state = with_accuracy(flight, 0, 100, 100).fly_for(2).bridges[0].state(flight.world.now)
    assert (state.fix, state.error) == ("none", (0.4, 0.4))


def test_an_extrapolated_position_is_no_fix():
    flight = with_accuracy(Flight("triangle", GPS), 8, 0.1, 0.1).fly_for(3)
    state = flight.bridges[0].state(flight.world.now)
    assert (state.fix, any(line.startswith("gps:") for line in state.problems)) == ("none", True)


def test_the_error_is_the_worse_of_the_estimators_and_the_receivers():
    estimate = Estimator((0, 0, 0), False, (0, 0)).report((0, 0, 0), (0, 0, 0), 9.0)
    assert position_error(estimate, None, (0, 0, 0)) == (0, 0)
    estimate.eph = 0.6
    estimate.epv = float("nan")
    assert position_error(estimate, px4.SensorGps(3, 0.8, 2.2), (3, 4, -1)) == (5.5, 2.0)
    assert position_error(estimate, px4.SensorGps(0, 100, 100), (0, 0, 0)) == (0.5, 0)


@pytest.mark.parametrize(("seconds", "lost"), [(1, ()), (3, ()), (5, ("px4_2",))])
def test_a_low_reading_must_last(seconds, lost):
    flight = Flight("square", "safety.battery_land=0.2").fly_until().fly_for(1)
    flight.world.autopilots[1].battery = 0.18  # above PX4's own warning
    flight.fly_for(seconds).world.autopilots[1].battery = 1.0
    assert flight.finish().lost == lost


def test_a_dip_that_px4_warns_of_lands_the_drone_however_short_it_is():
    outcome = Flight("square", fault("low_battery", duration=1)).finish()
    assert outcome.causes == {"px4_2": "battery_low"}


@pytest.mark.parametrize(
    ("warning", "seconds"), [(px4.BATTERY_LOW, 5), (px4.BATTERY_CRITICAL, 1.2)]
)
def test_px4s_own_warning_counts(warning, seconds):
    flight = Flight("square").fly_until()
    flight.world.autopilots[0].battery_warning = warning
    assert flight.fly_for(seconds).bridges[0].stage is Stage.DESCENDING
    assert "px4_1 is lost: its battery is low" in flight.fly_for(0.2).events


def test_the_fleet_turns_for_home_while_a_battery_can_still_get_it_there():
    settings = "safety.land_at=start", "steps=[{at: 2, center: [300,0,5]}]", "sim.duration=150"
    flight = Flight("triangle", GPS, *settings)
    autopilot = flight.world.autopilots[1]
    while not flight.finished:
        autopilot.battery = 0.6 - 0.005 * flight.world.now
        flight.step()
    outcome = flight.finish()
    assert outcome.failure == "px4_2: its battery has only enough left to fly home"
    assert outcome.lost == ()
    assert 0.19 < autopilot.battery < 0.3
    assert flight.world.positions == pytest.approx(flight.log.frames[0].positions, abs=0.2)
