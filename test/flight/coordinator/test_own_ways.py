"""Whole missions in which drones go to places, or fly trajectories, of their own."""

import json
import sys

import numpy as np
import pytest
from helpers import ROOT, Flight, fault, scenario_of

from symform_ros.errors import InputError
from symform_ros.flight.messages import Phase
from symform_ros.planning.design import designs, objections
from symform_ros.scenario.load import dump_scenario, parse_scenario
from symform_ros.scenario.model import Step

sys.path.insert(0, str(ROOT / "benchmarks"))
import lab_missions

ROOM = ("avoidance.fence_min=[-5, -5, 0.3]", "avoidance.fence_max=[5, 5, 4]")
SWAP = "{at: 4, places: {px4_1: [3, 3, 1.5], px4_2: [-3, -3, 2.5]}}"
PLACES = np.array([(3, 3, 1.5), (-3, -3, 2.5)])


def at_landing(flight):
    return flight.fly_until(Phase.LANDING).world.positions.copy()


def write_circles(path, radius=2.0, period=12.0, height=2.0):
    """Two drones go once round a circle, opposite each other, from t = 100 s."""
    lines = ["t,drone,x,y,z"]
    for time in np.linspace(0, period, 49):
        x, y = (
            radius * np.cos(2 * np.pi * time / period),
            radius * np.sin(2 * np.pi * time / period),
        )
        lines += [f"{100 + time},px4_1,{x},{y},{height}", f"{100 + time},px4_2,{-x},{-y},{height}"]
    path.write_text("\n".join(lines))
    return f"steps=[{{at: 1, trajectories: {path}}}]"


PAIR = "formation={points: [[0, 0, 0], [2, 0, 0]], center: [0, 0, 2]}"


@pytest.mark.parametrize("more", ["sim.nodes=onboard", "control={gains: [0.3], size_gain_deg: 12}"])
@pytest.mark.long
def test_named_drones_go_the_rest_stay_and_the_next_step_returns_to_the_formation(more):
    steps = f"steps=[{SWAP}, {{at: 16, edge: 2}}]".replace("at: 4", "at: 6")
    flight = Flight("triangle", *ROOM, steps, "sim.duration=45", more).fly_until().fly_for(5)
    before = flight.world.positions[2].copy()
    assert flight.fly_for(10).world.positions[:2] == pytest.approx(PLACES, abs=0.15)
    assert flight.world.positions[2] == pytest.approx(before, abs=0.3)
    assert at_landing(flight).mean(axis=0) == pytest.approx((0, 0, 2), abs=0.05)
    outcome = flight.finish()
    assert (outcome.succeeded(1.0), outcome.steps_not_flown) == (True, ())


def test_a_step_that_falls_due_on_the_way_waits_and_check_knows_it():
    settings = (f"steps=[{SWAP}, {{at: 5, center: [1, 1, 2]}}]", *ROOM)
    (late,) = objections(designs(scenario_of("triangle", *settings, "sim.duration=10")))
    end = float(late.split("ends at ")[1].split()[0])
    outcome = Flight("triangle", *settings, f"sim.duration={end + 0.3}").finish()
    assert outcome.steps_not_flown == ()


@pytest.mark.parametrize("kind", ["pose_loss", "network_outage"])
@pytest.mark.long
def test_drones_that_a_fault_stops_on_the_way_still_arrive(kind):
    settings = (f"steps=[{SWAP}]", fault(kind, 6, 1.5), "sim.duration=16", "sim.nodes=onboard")
    flight = Flight("triangle", *ROOM, *settings)
    assert at_landing(flight)[:2] == pytest.approx(PLACES, abs=0.1)
    assert "holding" in flight.events


@pytest.mark.parametrize(
    ("faults", "arriving"), [(fault("coordinator_loss", 6, 1.5), 2), (fault("low_battery", 2), 1)]
)
def test_a_move_that_a_restart_or_a_loss_interrupts_is_planned_again(faults, arriving):
    flight = Flight("square", *ROOM, f"steps=[{SWAP}]", faults)
    assert at_landing(flight)[:arriving] == pytest.approx(PLACES[:arriving], abs=0.1)
    outcome = flight.finish()
    assert (outcome.steps_not_flown, outcome.landed) == ((), True)
    assert outcome.min_separation > 1.0
    assert "gave up the move" not in flight.events


def test_places_after_a_loss_return_to_a_formation_of_those_that_are_left():
    flight = Flight("square", "safety.on_loss=hold", fault("low_battery", 1), "sim.duration=40")
    mission = flight.fly_until().fly_for(12).mission
    mission.take(Step(0, places=(("px4_1", (3, 3, 2)),)), flight.world.now)
    mission.request("resume", flight.world.now)
    mission.take(Step(0), flight.fly_until().fly_for(9).world.now)
    assert flight.fly_for(1).mission.plan.name == "polygon:3"


@pytest.mark.parametrize(
    ("places", "message"),
    [
        ({"px4_9": (0, 0, 2)}, "there is no drone px4_9"),
        ({"px4_1": (3, 3, 2), "px4_3": (3, 3, 2)}, "px4_1 and px4_3 would be 0.00 m apart"),
        ({"px4_2": (6, 0, 2)}, "px4_2's place is outside the fence"),
        ({"px4_2": (-3.5, 3, 2)}, "px4_2's place is within 0.65 m of obstacle 1"),
    ],
)
def test_bad_places_are_refused_with_the_cause_and_change_nothing(places, message):
    pillar = "avoidance.obstacles=[{cylinder: [-3, 3, 0.3]}]"
    flight = Flight("triangle", *ROOM, pillar).fly_until().fly_for(4)
    before = flight.mission.order
    with pytest.raises(InputError, match=message):
        flight.mission.take(Step(0, places=tuple(places.items())), flight.world.now)
    assert flight.mission.order == before


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("places: {px4_l: [0, 0, 2]}", "no drone px4_l. Did you mean"),
        ("places: [[0, 0, 2]]", "expected drones' names"),
        ("places: {px4_1: [0, 0, 2]}, shape: square", "shape: it does not go with places"),
        ("follow: wand, duration: 3", "there is no body wand"),
        ("offset: [0, 0, 2]", "it needs a body to follow"),
    ],
)
def test_mistakes_in_the_file_are_named(step, message):
    with pytest.raises(InputError, match=message):
        scenario_of("triangle", f"steps=[{{at: 1, {step}}}]")


def test_the_new_keys_survive_being_written(tmp_path):
    steps = f"steps=[{SWAP}, {{at: 9, trajectories: {{px4_1: {tmp_path}/a.csv}}}}]"
    scenario = scenario_of("triangle", steps, "bodies=[{name: wand, path: [[0, 0, 1]]}]")
    assert parse_scenario(dump_scenario(scenario)) == scenario
    assert "bodies" not in json.loads(dump_scenario(scenario_of("triangle")))


def test_trajectories_are_flown_on_their_paths_and_at_their_speed(tmp_path):
    flight = Flight("triangle", PAIR, write_circles(tmp_path / "a.csv"), "sim.duration=22")
    assert at_landing(flight) == pytest.approx(np.array([(2, 0, 2), (-2, 0, 2)]), abs=0.05)
    first = flight.log.column("positions")[:, 0]
    far_side = first[first[:, 0] < -1.4]  # a quarter of the circle
    assert np.linalg.norm(far_side[:, :2], axis=1) == pytest.approx(2, abs=0.05)
    assert len(far_side) * 0.04 == pytest.approx(3, abs=0.15)


def test_an_order_carries_only_the_next_seconds_of_them(tmp_path):
    steps = write_circles(tmp_path / "a.csv", period=300)
    flight = Flight("triangle", PAIR, steps, "sim.duration=400").fly_until().fly_for(12)
    assert 16 <= len(flight.mission.order.motion.spline.points) <= 20


@pytest.mark.parametrize(
    ("circle", "message"),
    [
        ({"radius": 0.3}, "s, px4_1 and px4_2 are 0.60 m apart"),
        ({"radius": 5, "period": 40}, "is outside the fence"),
        ({"period": 4.25}, "acceleration is 4.3"),
        ({"radius": 4, "period": 8}, "speed is 3.1"),
    ],
)
def test_check_names_the_time_and_the_drones(tmp_path, circle, message):
    scenario = scenario_of("triangle", PAIR, *ROOM, write_circles(tmp_path / "a.csv", **circle))
    (objection,) = objections(designs(scenario))
    assert objection.startswith("step 1: at t = 1")
    assert message in objection


def test_a_flights_own_trajectory_is_flown_again(symform, tmp_path):
    (tmp_path / "a.yaml").write_text(
        "formation: {shape: triangle}\nsteps: [{at: 4, center: [3, 1, 3]}]\nsim: {duration: 9}"
    )
    assert symform("sim", "a.yaml", "--out=first")[0] == 0
    replay = ("--set=steps=[{at: 4, trajectories: first/trajectory.csv}]", "--set=sim.duration=22")
    assert symform("check", "a.yaml", *replay)[0] == 0
    assert symform("sim", "a.yaml", *replay, "--out=second", "--strict")[0] == 0
    ends = [
        np.genfromtxt(tmp_path / run / "trajectory.csv", delimiter=",")[-3:, 2:5]
        for run in ("first", "second")
    ]
    assert ends[1] == pytest.approx(ends[0], abs=0.1)


@pytest.mark.parametrize(
    ("row", "seed"), [("swap", 4), ("places", 2), ("body", 0), ("body", 6000034)]
)
@pytest.mark.long
def test_a_mission_of_each_campaign(row, seed):
    result = lab_missions.fly(getattr(lab_missions, f"{row}_text")(seed))
    assert result.failures == []
    assert row != "swap" or result.seconds < 9


def test_that_campaign_detects_drones_that_ignore_the_body(monkeypatch):
    monkeypatch.setattr(
        "symform_ros.flight.formation._wiring.FormationWiring._on_capture", lambda *_: None
    )
    assert "clearance" in lab_missions.fly(lab_missions.body_text(0)).failures
