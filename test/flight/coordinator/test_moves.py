"""Whole missions in which the formation travels, turns and morphs, judged on the truth."""

import math

import numpy as np
import pytest
from helpers import VICON, Flight, design_of, fault
from scattered import ScatteredFlight

from symform_ros.errors import InputError
from symform_ros.flight.messages import Phase, Script
from symform_ros.report import metrics
from symform_ros.scenario.model import Step
from symform_ros.sim import trials
from symform_ros.sim.batch import Batch

PLACE = "formation.center=[0,0,3]"
TRAVEL = "steps=[{at: 4, center: [10, 0, 3], speed: 2}]", "sim.duration=12"


def members(flight):
    return flight.world.positions[list(flight.mission.plan.members)]


def center(flight):
    return flight.world.positions.mean(axis=0)


def worst_edge(flight, seconds):
    formation = flight.mission.plan.formation()
    errors = (formation.errors(members(flight.fly_for(0.1))) for _ in range(round(10 * seconds)))
    return max(error.edge for error in errors)


def formed(*settings):
    return Flight("triangle", PLACE, "sim.duration=60", *settings).fly_until().fly_for(4)


@pytest.mark.parametrize(("truth", "limit"), [(1, 0.05), (1.3, 0.1)])
def test_the_shape_holds_while_it_travels_and_spins(truth, limit):
    step = "steps=[{at: 6, center: [8, 0, 3], speed: 2}, {at: 11, spin_deg_s: 40, duration: 3}]"
    settings = PLACE, step, "sim.duration=18", f"sim.vehicle={{slowness: {truth}}}"
    flight = Flight("tetrahedron", *settings).fly_until().fly_for(6)
    assert worst_edge(flight, 10) < limit
    assert center(flight) == pytest.approx((8, 0, 3), abs=0.1)
    assert flight.mission.order.spec.rpy_deg[2] == pytest.approx(120)
    assert flight.finish().succeeded(0.8)


@pytest.mark.parametrize("consensus", ["coordinator", "onboard"])
@pytest.mark.long
def test_a_move_survives_lost_messages_and_a_restarted_coordinator(consensus):
    down = "sim.faults=[{at: 6, kind: coordinator_loss, duration: 2}]"
    settings = PLACE, TRAVEL[0], "sim.duration=16", down, f"control.consensus={consensus}"
    flight = ScatteredFlight("triangle", *settings, loss=0.2)
    outcome = flight.finish()
    assert (outcome.succeeded(0.8), outcome.is_whole) == (True, True)
    assert "took over" in flight.events
    assert center(flight)[:2] == pytest.approx((10, 0), abs=0.2)


def test_the_reference_waits_for_a_drone_that_is_held_up():
    held_up = fault("stuck", at=5.5, duration=2), "safety.watchdog=false"  # or it is brought down
    flight = Flight("triangle", PLACE, *TRAVEL, *held_up).fly_until()
    assert np.ptp(flight.fly_for(7.5).world.positions[:, 0]) < 4  # it would be 6 m behind
    assert flight.finish().succeeded(0.8)
    assert center(flight)[:2] == pytest.approx((10, 0), abs=0.2)


def test_a_flat_shape_takes_its_yaw_and_each_drone_its_heading():
    settings = "formation.rpy_deg=[0,0,30]", "formation.heading=outward", VICON
    flight = formed(*settings).fly_for(1)
    formation = flight.mission.plan.formation()
    assert members(flight) == pytest.approx(formation.points + formation.center, abs=0.05)
    for (x, y, _), autopilot in zip(flight.world.positions, flight.world.autopilots, strict=True):
        assert abs(math.remainder(autopilot.yaw - math.atan2(y, x), math.tau)) < 0.1


def test_a_ring_that_is_half_a_turn_off_turns_round():
    design = design_of("hexagon", PLACE, "control.feedforward=false", "formation.rpy_deg=[0,0,1]")
    starts = design.formation.moved((0, 0, 0), (0, 0, 3.0)).points + design.formation.center
    batch = Batch(design, starts[None], [np.random.default_rng(0)])
    assert trials.fly_batch(design, batch, 20, settle=1)[0].succeeded(0.8)
    assert batch.positions[0] == pytest.approx(design.formation.points + (0, 0, 3), abs=0.1)


@pytest.mark.parametrize(
    "points",
    [
        [[0, 0, 0], [2, 0, 1]],
        [[0, 0, 0], [1.5, 0, 0], [3, 0, 0], [6, 0, 0]],
        [[0, 0, 0], [2, 0, 0], [0, 2, 0], [-2, 0, 0], [0, -2, 0]],
    ],
    ids=["pair", "line", "centred"],
)
def test_any_points_fly(points):
    flight = Flight("triangle", f"formation={{points: {points}, center: [0, 0, 3]}}")
    wanted = np.array(points) - np.mean(points, axis=0) + (0, 0, 3)
    assert members(flight.fly_until().fly_for(6)) == pytest.approx(wanted, abs=0.05)
    assert flight.finish().succeeded(0.8)


def test_the_formation_opens_round_a_pillar_and_closes_again():
    pillar = "avoidance.obstacles=[{cylinder: [5, 0, 0.4]}]"
    outcome = Flight("square", PLACE, pillar, *TRAVEL).finish()
    assert (outcome.succeeded(0.8), outcome.is_whole) == (True, True)
    assert 0.4 < outcome.min_clearance < 1


def test_a_drone_that_is_above_a_crate_does_not_land_on_it():
    crate = "avoidance.obstacles=[{box: [[6, -2, 0], [10, 0.5, 1]]}]"
    drones = ", ".join(f"{{name: d{n}, start: [0, {2 * n}, 0]}}" for n in range(3))
    settings = "formation.center=[7,0,3]", f"drones=[{drones}]", "sim.duration=8"
    flight = Flight("triangle", crate, *settings)
    assert flight.finish().succeeded(0.8)
    assert flight.world.positions[:, 2] == pytest.approx(0)


def test_a_goal_is_flown_and_one_behind_a_wall_is_refused():
    flight = formed("avoidance.obstacles=[{box: [[6, -10000, 0], [7, 10000, 10000]]}]")
    for _ in range(2):
        flight.mission.send_to((12, 0, 3), None, flight.world.now)
    flight.mission.send_to((0, 3, 4), 90, flight.world.now)
    assert center(flight.fly_for(6)) == pytest.approx((0, 3, 4), abs=0.05)
    assert flight.mission.order.spec.rpy_deg[2] == pytest.approx(90)
    assert flight.events.count("refused a goal: there is no way past obstacle 1") == 1


def test_a_goal_behind_a_wall_that_ends_is_reached_round_it():
    flight = formed("avoidance.obstacles=[{box: [[4, -50, 0], [5, 6, 50]]}]")
    flight.mission.send_to((9, 0, 3), None, flight.world.now)
    assert center(flight.fly_for(16)) == pytest.approx((9, 0, 3), abs=0.1)


def drive(flight, velocity, seconds):
    for _ in range(round(10 * seconds)):
        flight.mission.teleop.on_velocity(velocity, 0.0, flight.world.now)
        flight.fly_for(0.1)


def test_a_velocity_drives_it_until_silence_and_to_the_fence_as_a_whole():
    flight = formed("avoidance.fence_max=[5, 20, 6]")
    drive(flight, (0, 1, 0), 3)
    assert flight.world.quadcopters.velocity == pytest.approx(np.tile((0, 1, 0), (3, 1)), abs=0.05)
    assert flight.fly_for(3).speeds.max() < 0.1
    drive(flight, (math.nan, 0, 0), 0.2)
    drive(flight, (50, 0, 0), 8)
    assert 4.3 < flight.world.positions[:, 0].max() < 4.8
    assert worst_edge(flight, 0.5) < 0.03


@pytest.mark.parametrize(
    ("step", "said"),
    [
        (Step(0, center=(20, 0, 3), duration=2), "its speed would reach"),
        (Step(0, path=((0, 0, -1), (5, 0, 3))), "reaches the fence or the floor"),
        (Step(0, center=(2, 0, 3), speed=10), "its speed is 10 m/s, and the limit is 3"),
        (Step(0, speed=1), "needs a center or a path"),
    ],
)
def test_a_step_that_cannot_be_flown_changes_nothing(step, said):
    mission = Flight("triangle", PLACE).fly_until().mission
    order = mission.order
    with pytest.raises(InputError, match=said):
        mission.take(step, 0.0)
    assert mission.order == order


def test_a_script_that_has_left_does_not_lead_the_next_flight():
    flight = Flight("triangle").fly_for(0.3)
    for leaving in (False, True):
        script = Script(1, flight.mission.roster.tickets[0], leads=True, leaving=leaving)
        flight.mission.on_script(script, flight.world.now)
        assert flight.fly_for(0.2).mission.order.scripted is not leaving
    flight.fly_until()


def test_a_script_leads_and_its_silence_lands_the_fleet():
    flight = Flight("triangle", "sim.duration=1", "steps=[{at: 0.5, edge: 3}]")
    flight.fly_until(Phase.TAKEOFF)
    for _ in range(16):
        script = Script(1, flight.mission.roster.tickets[0], leads=True)
        flight.mission.on_script(script, flight.world.now)
        flight.fly_for(0.5)
    assert (flight.mission.order.phase, flight.mission.order.paused) == (Phase.HOLD, True)
    assert metrics.judge(flight.log, metrics.measure(flight.log)).steps_not_flown == ()
    for _ in range(5):  # a script of another flight is no sign of life
        flight.mission.on_script(Script(1, 12345, leads=True), flight.world.now)
        flight.fly_for(0.5)
    assert flight.mission.order.failure == "its script has stopped"
