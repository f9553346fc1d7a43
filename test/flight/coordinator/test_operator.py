"""The operator's hold, land and kill, in every phase."""

import numpy as np
import pytest
from helpers import VICON, Flight, fault

from symform_ros.flight.messages import Phase, Stage

HOME = "safety.land_at=start", "steps=[{at: 0.5, center: [6, 0, 2]}]", "sim.duration=5"
# A phase, and the seconds into it: before, during and after the thrust ramp, and then in the air.
MOMENTS = [
    (Phase.ARMING, 0.0),
    (Phase.ARMING, 0.1),
    (Phase.TAKEOFF, 0.2),
    (Phase.TAKEOFF, 2.5),
    (Phase.TAKEOFF, 4.0),
    (Phase.TAKEOFF, 4.6),
    (Phase.HOLD, 0.0),
    (Phase.FORMATION, 2.0),
    (Phase.LANDING, 0.0),
    (Phase.LANDING, 2.0),
    (Phase.LANDING, 6.5),
]


def flight_at(phase, seconds, *settings):
    flight = Flight("triangle", VICON, "formation.center=[0,0,2]", *HOME, *settings)
    flight.mission._context.attended = True
    return flight.fly_until(phase).fly_for(seconds)


def ask(flight, verb):
    accepted, reply = flight.mission.request(verb, flight.world.now)
    assert accepted, reply


def path_flown(flight, seconds):
    return np.array([flight.fly_for(0.1).world.positions.copy() for _ in range(10 * seconds)])


def assert_holds_and_then_finishes(flight, seconds):
    before = flight.world.positions.copy()
    braking_distance = 1.2 * flight.speeds + 0.25
    ask(flight, "hold")
    path = path_flown(flight, seconds)
    assert (path[..., 2].max(axis=0) <= before[:, 2] + braking_distance).all()
    assert (np.linalg.norm((path - before)[..., :2], axis=-1) <= braking_distance).all()
    assert not path[:, before[:, 2] == 0, 2].any()
    assert np.ptp(path[-10:], axis=0).max() < 0.03
    is_high = before[:, 2] > 0.8
    assert (path[-1, is_high, 2] > 0.4).all()
    assert flight.armed == (path[-1, :, 2] > 0).tolist()
    ask(flight, "resume")
    outcome = flight.finish()
    assert outcome.succeeded(0.8), flight.events
    assert (outcome.lost, outcome.off_spot) == ((), {})


@pytest.mark.long
@pytest.mark.parametrize(("phase", "seconds"), MOMENTS)
def test_a_hold_stops_every_drone_where_it_is_and_the_flight_goes_on(phase, seconds):
    assert_holds_and_then_finishes(flight_at(phase, seconds, "sim.duration=12"), 13)


def test_a_hold_just_after_the_take_off_began_keeps_the_drones_on_the_ground():
    flight = flight_at(Phase.TAKEOFF, 0.2)
    ask(flight, "hold")
    assert not path_flown(flight, 4)[..., 2].any()
    assert not any(flight.armed)
    assert (flight.mission.order.phase, flight.mission.order.dropped) == (Phase.HOLD, ())


@pytest.mark.long
def test_a_hold_that_finds_one_drone_on_the_ground_and_the_others_in_the_air():
    flight = flight_at(Phase.TAKEOFF, 0.0, "sim.duration=12")
    late = flight.bridges[0]
    late.on_velocity = lambda _, now: type(late).on_velocity(late, (0.0, 0.0, 0.0), now)
    flight.fly_for(5.5)
    del late.on_velocity
    assert (flight.world.positions[:, 2] > 0.8).tolist() == [False, True, True]
    assert_holds_and_then_finishes(flight, 5)


def test_a_hold_below_the_fences_floor_does_not_climb_to_it():
    flight = flight_at(Phase.TAKEOFF, 4.2, "avoidance.fence_min=[-9,-9,1.2]")
    ask(flight, "hold")
    heights = flight.fly_for(5).world.positions[:, 2]
    assert ((heights > 0.4) & (heights < 1.0)).all()


def test_a_hold_keeps_a_fleet_that_would_take_off_by_itself_from_arming():
    flight = Flight("triangle")
    ask(flight, "hold")
    assert not any(flight.fly_for(5).armed)
    ask(flight, "resume")
    assert all(flight.fly_for(1).armed)


@pytest.mark.parametrize("phase", [Phase.GROUND, Phase.TAKEOFF, Phase.LANDING])
def test_a_hold_that_nobody_ends_ends_on_the_ground(phase):
    flight = Flight("triangle", "sim.duration=2").fly_until(phase)
    ask(flight, "hold")
    flight.fly_until(Phase.DONE)
    assert not any(flight.armed)


@pytest.mark.long
@pytest.mark.parametrize("phase", [Phase.TAKEOFF, Phase.LANDING])
def test_a_restarted_coordinator_keeps_such_a_hold(phase):
    seconds = 4.6 if phase is Phase.TAKEOFF else 1.0
    loss = f"{{at: {seconds + 1}, phase: {phase.value}, kind: coordinator_loss, duration: 1}}"
    flight = flight_at(phase, seconds, f"sim.faults=[{loss}]", "sim.duration=12")
    assert_holds_and_then_finishes(flight, 8)
    assert "took over" in flight.events


def test_a_flat_battery_lands_a_drone_whose_landing_is_held():
    flight = flight_at(Phase.LANDING, 0.5, "safety.land_at=here")
    ask(flight, "hold")
    flight.world.autopilots[1].battery = 0.1
    assert flight.fly_for(17).armed == [True, False, True]


@pytest.mark.long
@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize(("phase", "seconds"), [(Phase.GROUND, 0.0), *MOMENTS[::2]])
def test_land_brings_every_drone_down(phase, seconds, held):
    flight = flight_at(phase, seconds)
    if held:
        ask(flight, "hold")
        flight.fly_for(0.5)
    ask(flight, "land")
    asked_at = flight.world.now
    outcome = flight.finish()
    assert flight.world.now - asked_at < 25
    assert not (any(flight.armed) or outcome.crashed or outcome.lost or outcome.too_close(0.8))


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize(("phase", "seconds"), [MOMENTS[index] for index in (0, 3, 5, 7, 9)])
def test_kill_stops_every_motor_at_once(phase, seconds, held):
    flight = flight_at(phase, seconds)
    if held:
        ask(flight, "hold")
        flight.fly_for(0.2)
    ask(flight, "kill")
    assert not any(flight.fly_for(0.6).armed)
    assert not any(flight.fly_for(2).armed)


def test_hold_land_and_kill_in_a_calibration():
    flight = Flight("triangle", "control.calibrate=all").fly_until(Phase.CALIBRATION).fly_for(3)
    ask(flight, "hold")
    assert flight.fly_for(5).speeds.max() < 0.05
    ask(flight, "land")
    assert {bridge.stage for bridge in flight.fly_for(0.5).bridges} == {Stage.DESCENDING}
    ask(flight, "kill")
    assert not any(flight.fly_for(0.6).armed)


def test_a_hold_does_not_keep_a_lost_drone_in_the_air():
    flight = Flight("square", fault("thrust_loss", 2)).fly_until().fly_for(1.5)
    ask(flight, "hold")
    assert flight.fly_for(9).world.positions[:, 2].round().astype(bool).tolist() == [1, 0, 1, 1]
