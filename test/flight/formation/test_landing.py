"""The planned landing and the way home, on the simulator's true positions."""

import sys

import numpy as np
import pytest
from helpers import ROOT, VICON, Flight, fault, scenario_of

from symform_ros.flight.log import FRAME_PERIOD
from symform_ros.flight.messages import Phase, Stage
from symform_ros.planning.spots import SpotFinder

sys.path.insert(0, str(ROOT / "benchmarks"))
import landing_missions

HOME = "safety.land_at=start"
# Two layers in a small cage, where no upper drone can slide outward.
CROWDED = (
    "formation={points: [[-1.7,-1.7,0], [1.7,-1.7,0], [1.7,1.7,0], [-1.7,1.7,0], [-1.2,-1.2,1.3], "
    "[1.2,-1.2,1.3], [1.2,1.2,1.3], [-1.2,1.2,1.3]], center: [0,0,1.7]}",
    "avoidance={fence_min: [-2.5,-2.5,0.3], fence_max: [2.5,2.5,3]}",
    VICON,
    "sim.duration=5",
)


def handed_over_heights(flight):
    """Fly to the end. Return the height at which each bridge stopped steering its drone."""
    heights = {}
    while not flight.finished:
        flight.step()
        for drone, bridge in enumerate(flight.bridges):
            if bridge.stage is Stage.LANDING:
                heights.setdefault(drone, flight.world.positions[drone, 2])
    return list(heights.values())


def seconds_landing(flight):
    return FRAME_PERIOD * sum(frame.phase == "landing" for frame in flight.log.frames)


@pytest.mark.parametrize(
    "settings",
    [
        [],
        [fault("coordinator_loss", at=4.5), "safety.coordinator_timeout=2"],
        ["sim.faults=[{at: 0.5, phase: landing, kind: coordinator_loss, duration: 1}]"],
        [fault("coordinator_loss", at=4.5), "safety.coordinator_timeout=2", "sim.nodes=onboard"],
    ],
)
@pytest.mark.long
def test_two_layers_in_a_small_cage_each_get_a_spot(settings):
    flight = Flight("cube", *CROWDED, *settings)
    assert max(handed_over_heights(flight)) < 0.5
    outcome = flight.finish()
    assert (outcome.landed, outcome.min_separation > 1.0) == (True, True)
    assert seconds_landing(flight) < 16


def test_a_drone_whose_spot_is_taken_by_a_stuck_one_finds_another():
    flight = Flight("cube", *CROWDED).fly_until(Phase.LANDING).fly_for(0.2)
    upper = int(flight.world.positions[:, 2].argmax())
    lower = int(flight.world.positions[:, 2].argmin())
    spot = next(d.route[-1] for d in flight.mission.order.descents if d.drone == upper)
    # Another drone lies on that spot, and its bridge reports no fault.
    pose = flight.bridges[lower].pose_monitor.pose
    flight.bridges[lower].step = lambda now: [type(pose)(now, spot, pose.attitude)]
    while flight.bridges[upper].stage is not Stage.LANDING:
        flight.step()
    x, y, z = flight.world.positions[upper]
    assert (z < 0.5, np.hypot(x - spot[0], y - spot[1]) > 1.0) == (True, True)


def test_the_way_home_is_high_and_quick_and_then_straight_down():
    settings = "formation.edge=6", "formation.center=[0,0,10]", "avoidance.min_distance=3"
    steps = "steps=[{at: 6, center: [45,0,10]}]"
    flight = Flight("triangle", HOME, *settings, steps, "sim.duration=29")
    assert flight.finish().succeeded(3)
    path = flight.log.column("positions")[[frame.phase == "landing" for frame in flight.log.frames]]
    away = np.linalg.norm(path - flight.log.frames[0].positions, axis=-1) > 11
    assert path[away][:, 2].min() > 9.8
    assert path[-1] == pytest.approx(flight.log.frames[0].positions, abs=0.1)
    assert seconds_landing(flight) < 45 / 3 + 21


def test_a_formation_goes_round_a_wall_and_each_drone_finds_its_way_back():
    wall = "avoidance.obstacles=[{box: [[4, -30, 0], [4.3, 7, 50]]}]"
    steps = "steps=[{at: 3, center: [9, 0, 2]}]"
    flight = Flight("triangle", VICON, HOME, wall, steps, "sim.duration=19")
    outcome = flight.finish()
    assert (outcome.succeeded(0.8), outcome.is_whole, outcome.min_clearance > 0.6) == (True,) * 3
    assert flight.world.positions == pytest.approx(flight.log.frames[0].positions, abs=0.1)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.long
def test_a_random_cage_that_check_passes_is_flown_whole(seed):
    texts = map(landing_missions.cage_text, range(100 * seed, 100 * seed + 50))
    text = next(text for text in texts if landing_missions.refusal(text) == "")
    assert landing_missions.fly(text).failures == [], text


@pytest.mark.parametrize(
    "seed", [4000169, 4000300], ids=["one flies over another's spot", "two hem each other in"]
)
@pytest.mark.long
def test_twelve_drones_keep_their_spots_in_a_cage_that_they_fill(seed):
    result = landing_missions.fly(landing_missions.cage_text(seed))
    assert (result.failures, result.diverted) == ([], False)


def test_a_drone_does_not_touch_down_while_its_gps_error_grows():
    assert landing_missions.fly(landing_missions.gps_text(4100047)).failures == []


def test_that_campaign_detects_a_landing_by_time_out():
    text = (
        "{formation: {points: [[0,0,0], [0,0,1.5]], center: [0,0,2]}, sim: {duration: 4}, "
        "avoidance: {fence_min: [-0.6,-0.6,0.3], fence_max: [0.6,0.6,4]}, drones: [{name: a, "
        "start: [0,0,1]}, {name: b, start: [0,0,2.6]}], poses: {source: vicon_receiver}}"
    )
    assert landing_missions.refusal(text).startswith("there is no room to land: only 1 of the 2")
    assert {"a landing by time-out", "separation"} <= set(landing_missions.fly(text).failures)


def test_a_drone_that_is_blind_on_its_way_home_goes_on_from_where_it_was():
    faults = "sim.faults=[{at: 5, phase: landing, kind: pose_loss, drone: px4_1, duration: 2.5}]"
    settings = "formation.center=[0,0,1.2]", "steps=[{at: 1, center: [20,0,1.2]}]"
    flight = Flight("triangle", VICON, HOME, faults, *settings, "sim.duration=13")
    east = flight.fly_until(Phase.LANDING).fly_for(7.5).world.positions[0, 0]
    assert flight.fly_for(4).world.positions[0, 0] < east - 2


def test_a_route_that_sinks_gently_away_from_the_pad_has_not_stalled():
    flight = Flight("triangle", VICON, HOME, "sim.duration=4").fly_until(Phase.LANDING)
    routes = flight.fly_for(0.1).mission._context.landing._routes
    x, y, z = routes[0][0]
    away = np.array([x, y]) * 20
    routes[0] = ((x, y, z), (*away, z - 0.6), (*away, 0.0))
    flight.mission._context.landing._right_of_way.cleared = lambda *_: None
    flight.finish()
    assert flight.world.positions[0] == pytest.approx((*away, 0), abs=0.1)


def test_noise_does_not_choose_on_which_side_a_drone_lands_of_one_below_it():
    finder = SpotFinder(scenario_of("cube"))
    cube = np.array([(x, y, z) for z in (1.5, 3.5) for x in (-1, 1) for y in (-1, 1)])
    noises = np.random.default_rng(0).normal(0, 0.01, (10, *cube.shape))
    spots = [finder.for_fleet(cube + n, np.zeros(8), np.zeros((0, 2)), np.zeros(0)) for n in noises]
    assert np.ptp(spots, axis=0).max() < 0.15
