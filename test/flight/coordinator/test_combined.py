"""Whole missions in which restarts, holds, spares, bodies and faults meet."""

import sys

import numpy as np
import pytest
from helpers import ROOT, VICON, Flight

from symform_ros.flight.messages import Phase
from symform_ros.planning.landing import LandingProblem, plan_landing

sys.path.insert(0, str(ROOT / "benchmarks"))
import restarts

ROOM = VICON, "formation.center=[0,1,2]", "safety.on_loss=replace"
HOVERING = (
    "{name: a, start: [-1,0.42,2]}, {name: b, start: [1,0.42,2]}, {name: c, start: [0,2.15,2]}"
)
WITH_SPARE = f"drones=[{HOVERING}, {{name: s, start: [3,-2,0]}}]"


def ask(flight, verb, drone=None):
    now = flight.world.now
    mission = flight.mission
    accepted, reply = (
        mission.request(verb, now) if drone is None else mission.request_for(drone, verb, now)
    )
    assert accepted, reply
    return flight


def outage(at, seconds, phase="formation"):
    return f"{{at: {at}, phase: {phase}, kind: coordinator_loss, duration: {seconds}}}"


def test_a_leaving_drone_that_is_held_stays_through_a_restart():
    settings = f"drones=[{HOVERING}]", "formation.center=[0,-3,2]", f"sim.faults=[{outage(5, 3)}]"
    flight = Flight("triangle", *ROOM, *settings).fly_until().fly_for(3)
    held_at = ask(ask(flight, "land", 1).fly_for(0.6), "hold").fly_for(1.3).world.positions.copy()
    assert flight.fly_for(5).world.positions == pytest.approx(held_at, abs=0.3)
    assert "took over" in flight.events
    assert ask(flight, "resume").fly_for(4).world.positions[1, :2] == pytest.approx(
        (1, 0.42), abs=0.2
    )


def test_a_restart_in_arming_takes_off():
    flight = Flight("triangle", VICON, f"sim.faults=[{outage(0.1, 0.5, 'arming')}]")
    assert (flight.fly_until().world.positions[:, 2] > 1).all()
    assert "took over" in flight.events


@pytest.mark.long
def test_a_successor_sends_up_the_spare_for_a_drone_that_it_loses():
    faults = f"sim.faults=[{outage(1, 1)}, {{at: 3, kind: low_battery, drone: b}}]"
    flight = Flight("triangle", *ROOM, WITH_SPARE, faults)
    outcome = flight.finish()
    assert (outcome.succeeded(1.0), sorted(flight.mission.plan.members)) == (True, [0, 2, 3])


def test_a_drone_that_is_sent_home_lands_on_the_way_if_its_battery_is_low():
    settings = f"drones=[{HOVERING}]", "formation.center=[16,1,2]", "sim.duration=30"
    flight = Flight("triangle", *ROOM, *settings).fly_until().fly_for(5)
    flight.world.autopilots[0].battery = 0.1
    ask(flight.fly_for(2), "land", 0).fly_for(7)
    assert "a is lost: its battery is low" in flight.events
    x, _, z = flight.world.positions[0]
    assert (x > 6, z < 0.5) == (True, True)


def gaps_while_armed(flight, seconds):
    """Return the spare's distances from the body's surface, each 0.1 s for which it is armed."""
    gaps = []
    for _ in range(10 * seconds):
        world = flight.fly_for(0.1).world
        if flight.armed[3]:
            gaps.append(
                np.linalg.norm(world.positions[3] - world.bodies.positions(world.now)) - 0.5
            )
    return gaps


def with_walker(east):
    body = f"bodies=[{{name: w, radius: 0.5, path: [[-1,-2,0.6], [{east},-2,0.6]], speed: 1}}]"
    flight = Flight("triangle", *ROOM, WITH_SPARE, body).fly_until().fly_for(1)
    return ask(flight, "takeoff", 3)


def test_a_spare_does_not_arm_where_a_body_walks_to_and_fro():
    flight = with_walker(east=6)
    assert gaps_while_armed(flight, 7) == []
    assert "s waits for w to pass" in flight.events


@pytest.mark.long
def test_it_is_given_up_if_the_body_stays_and_the_fleet_flies_on():
    flight = with_walker(east=6)
    assert gaps_while_armed(flight, 22) == []
    assert "s could not join: w may cross its climb" in flight.events
    assert flight.mission.order.phase is Phase.FORMATION


@pytest.mark.long
def test_it_joins_once_the_body_has_passed():
    flight = with_walker(east=60)
    assert min(gaps_while_armed(flight, 20)) > 5
    assert "s has joined" in flight.events


def test_of_a_fleet_that_flies_home_from_afar_the_first_in_line_goes_first():
    scenario = Flight("square").mission.roster.scenario
    positions = np.array([(58.6, 0, 3), (60, -1.4, 3), (60, 1.4, 3), (61.4, 0, 3)])
    problem = LandingProblem(positions, np.array(scenario.starts), 2.0, np.zeros(4))
    first, *_, last = plan_landing(scenario, problem).routes
    assert (first, last) == (0, 3)


@pytest.mark.long
def test_four_drones_keep_moving_on_their_way_home_from_60_m():
    away = "steps=[{at: 0.5, center: [60, 0, 3]}]"
    flight = Flight("square", "safety.land_at=start", away, "sim.duration=27")
    flight.fly_until(Phase.LANDING).fly_for(2)
    while flight.world.positions[:, 0].min() > 8:
        assert flight.fly_for(0.2).speeds.min() > 1.5


@pytest.mark.long
@pytest.mark.parametrize("seed", [3, 11])
def test_a_pair_of_the_restart_campaign(seed):
    assert restarts.fly_pair(seed).differences == []
