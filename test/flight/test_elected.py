"""Whole flights with an elected coordinator, judged on true positions."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, VICON, Flight, scenario_of

from symform_ros.errors import InputError
from symform_ros.flight._beacon import Beacon
from symform_ros.flight._transport import STATION, Topic
from symform_ros.flight._votes import Kill
from symform_ros.flight.formation._peers import Peers
from symform_ros.flight.messages import Order, Phase, Stage, State
from symform_ros.report._incidents import incidents
from symform_ros.report._view_text import phase_html
from symform_ros.report.observer import FleetObserver
from symform_ros.report.outputs import write_flight
from symform_ros.scenario.load import dump_scenario, parse_scenario
from symform_ros.scenario.model import Step

sys.path.insert(0, str(ROOT / "benchmarks"))
import election_missions

ELECTED = "control.coordinator=elected", "sim.nodes=onboard", "sim.network=busy", VICON
CONTINUE = "safety.without_station=continue"
QUICK = "safety.coordinator_timeout=4"  # so that a silent drone is given up sooner
MOVE = "steps=[{at: 3, center: [7, 0, 2.5], speed: 1}]", "sim.duration=13"
FOUR = [{"name": f"px4_{n}", "start": [2 * n - 5, -1 - n % 2, 0]} for n in range(1, 5)]
WITH_A_SPARE = f"drones={json.dumps(FOUR)}", "safety.on_loss=replace"
STATION_LOST = "{at: 0, kind: coordinator_loss}"


def flight_of(shape, faults, *overrides):
    settings = "formation.center=[0,0,2.5]", f"sim.faults=[{faults}]", *overrides
    return Flight(shape, *ELECTED, *settings)


def phases_ordered(flight):
    phases = [order.phase.value for _, order in flight.log.orders]
    return [
        phase for phase, before in zip(phases, [None, *phases], strict=False) if phase != before
    ]


def speeds_in_mid_move(flight):
    """Return the centroid's speeds while it is between 1.5 and 5.5 m along MOVE."""
    x = flight.log.column("positions")[:, :, 0].mean(axis=1)
    return np.gradient(x, flight.log.column("time"))[(x > 1.5) & (x < 5.5)]


def test_the_lead_passes_to_a_drone_and_back_in_mid_move_without_a_stop(tmp_path):
    flight = flight_of("triangle", "{at: 5, kind: coordinator_loss, duration: 3}", CONTINUE, *MOVE)
    outcome = flight.finish()
    assert outcome.leaders == ("station", "px4_1", "station") and not outcome.broken(0.8)
    assert "hold" not in phases_ordered(flight)[3:] and speeds_in_mid_move(flight).min() > 0.8
    ((start, end),) = flight.log.silences
    assert end - start < 2
    write_flight(flight.log, tmp_path, lambda line: None)
    (run,) = json.loads((tmp_path / "summary.json").read_text())["runs"]
    assert run["leaders"] == ["station", "px4_1", "station"]
    assert "The lead passes to px4_1" in (tmp_path / "report.html").read_text()


@pytest.mark.long
def test_a_drone_flies_the_steps_and_the_planned_landing():
    steps = "steps=[{at: 3, center: [3, 0, 2.5]}, {at: 7, shape: square}]", "sim.duration=13"
    flight = flight_of("tetrahedron", STATION_LOST, CONTINUE, "safety.land_at=start", *steps)
    outcome = flight.finish()
    assert outcome.leaders == ("station", "px4_1") and not outcome.broken(0.8)
    assert flight.log.plans[flight.log.last_order.epoch].name == "square"


def test_a_leader_that_is_lost_in_mid_move_is_replaced_and_so_is_its_drone():
    settings = *WITH_A_SPARE, CONTINUE, QUICK, *MOVE
    flight = flight_of("triangle", f"{STATION_LOST}, {{at: 7, kind: leader_loss}}", *settings)
    outcome = flight.finish()
    assert outcome.leaders == ("station", "px4_1", "px4_2") and outcome.lost == ("px4_1",)
    assert outcome.formed and not (outcome.failure or outcome.steps_not_flown)
    assert outcome.min_separation > 0.8
    texts = [incident.text for incident in incidents(flight.log, outcome)]
    assert "The others keep clear of it: px4_1: it is silent" in texts
    order = next(order for _, order in flight.log.orders if order.phase is Phase.LANDING)
    assert set(order.voters) == set(order.tickets[1:])  # the spare has a vote, in its place
    start, end = flight.log.silences[-1]
    frames = [frame.positions for frame in flight.log.frames if start <= frame.time <= end]
    edges = [np.linalg.norm(positions[1] - positions[2]) for positions in frames]
    assert end - start < 2 and np.ptp(edges) < 0.2


@pytest.mark.long
def test_five_drones_survive_three_losses_one_after_another():
    """Two are left, which are no majority of five, and still land by a plan."""
    losses = ", ".join(f"{{at: {at}, kind: leader_loss}}" for at in (3, 11, 19))
    flight = flight_of("pentagon", f"{STATION_LOST}, {losses}", CONTINUE, QUICK)
    outcome = flight.finish()
    assert len(outcome.leaders) == 5 and outcome.min_separation > 0.8
    assert flight.log.last_order.phase is Phase.DONE and "no route" not in flight.events
    assert set(outcome.causes.values()) == {"drone_silent"}


@pytest.mark.long
@pytest.mark.parametrize(("policy", "x"), [("land", 4), ("home", None)])
def test_with_no_station_the_fleet_holds_and_then_comes_down(policy, x):
    steps = "steps=[{at: 3, center: [4, 0, 2.5]}, {at: 10, center: [9, 0, 2.5]}]"
    settings = f"safety.without_station={policy}", steps, "sim.duration=20", QUICK
    flight = flight_of("triangle", "{at: 7, kind: coordinator_loss}", *settings)
    outcome = flight.finish()
    assert outcome.failure == "the station was lost" and outcome.landed and not outcome.lost
    assert outcome.steps_not_flown == (2,)
    if x is None:
        assert flight.world.positions == pytest.approx(flight.log.frames[0].positions, abs=0.2)
    else:
        assert flight.world.positions[:, 0].mean() == pytest.approx(x, abs=0.3)


def test_a_station_that_is_back_in_time_ends_that_hold():
    flight = flight_of("triangle", "{at: 1, kind: coordinator_loss, duration: 4}", "sim.duration=6")
    assert not flight.finish().broken(0.8) and "holding for the station" in flight.events


def test_a_minority_holds_and_rejoins():
    partition = "{at: 6, kind: partition, drones: [px4_1], duration: 3}"  # the leader's side
    flight = flight_of("triangle", f"{STATION_LOST}, {partition}", CONTINUE, *MOVE)
    flight.fly_until().fly_for(8.8)
    assert flight.log.last_order.leader == 1 and flight.speeds.max() < 0.25
    assert not flight.finish().broken(0.8)


@pytest.mark.long
def test_the_station_stops_leading_a_minority_which_lands_while_the_majority_goes_on():
    partition = "{at: 6, kind: partition, drones: [px4_2, px4_3, px4_4]}"
    flight = flight_of("square", partition, CONTINUE, QUICK, *MOVE)
    outcome = flight.finish()
    assert "the station no longer leads: it does not hear a majority" in flight.events
    assert outcome.leaders == ("station", "px4_2") and outcome.lost == ("px4_1",)
    assert outcome.formed and outcome.min_separation > 0.8 and not outcome.steps_not_flown
    assert not any(flight.armed)


@pytest.mark.long
def test_an_even_split_holds_on_both_sides_and_each_lands_in_its_column():
    partition = "{at: 6, kind: partition, drones: [px4_1, px4_2]}"
    flight = flight_of("square", partition, CONTINUE, "safety.coordinator_timeout=5", *MOVE)
    flight.fly_until().fly_for(10)
    held = flight.world.positions.copy()
    assert flight.mission is None and flight.speeds.max() < 0.2 and held[:, 2].min() > 2
    outcome = flight.finish()
    assert outcome.leaders == ("station",) and outcome.landed and outcome.min_separation > 0.8
    assert flight.world.positions[:, :2] == pytest.approx(held[:, :2], abs=0.3)


@pytest.mark.parametrize(("heard", "avoided"), [((0, 1, 2), (3,)), ((0, 1), ()), ((0,), ())])
def test_with_no_leader_only_a_majority_takes_the_rest_to_be_lost(heard, avoided):
    scenario = scenario_of("square", *ELECTED)
    peers = Peers(scenario)
    for now, drones in ((0.0, range(4)), (2.0, heard)):
        for drone in drones:
            peers.on_beacon(Beacon(drone, now, (2.0 * drone, 0, 3), in_flight=True), now)
    order = Order(Phase.HOLD, scenario.formation)
    assert peers.judge(order, peers.contact_at(0.0, 2.0), 2.0).avoid == avoided


def test_the_view_shows_who_leads_and_no_order_of_a_leader_that_was_replaced():
    scenario = scenario_of("triangle", *ELECTED)
    observer = FleetObserver(json.loads(dump_scenario(scenario)), lambda: 0.0)
    observer.on_state(0, State(Stage.FLYING, ticket=5))
    order = Order(Phase.HOLD, scenario.formation, run=1, tickets=(5, 6, 7))
    observer.on_order(order)
    assert "Leader: station" in phase_html(observer)
    observer.on_order(replace(order, term=1, leader=2))
    observer.on_order(order)
    assert "Leader: px4_3" in phase_html(observer)


def test_no_plan_begins_before_a_majority_holds_its_cause():
    """The bridges' answers are lost, though every formation node says that it has the plan."""
    flight = flight_of("triangle", "", CONTINUE).fly_until().fly_for(4)
    epoch = flight.mission.order.epoch
    leader = flight._coordinators[0].wiring._leader
    hear = leader.on_answer
    stale = flight.bridges[0].state(flight.now_of(0)).voter
    leader.on_answer = lambda ticket, voter, now: hear(ticket, stale, now)
    flight.mission.take(Step(0, edge=2.5), flight.world.now)
    assert flight.fly_for(1.5).mission.order.epoch == epoch
    leader.on_answer = hear
    assert flight.fly_for(0.6).mission.order.epoch > epoch


@pytest.mark.parametrize("host", ["station", "bridge"])
def test_a_kill_needs_no_leader_and_reaches_every_bridge_that_can_hear_it(host):
    flight = flight_of("square", "{at: 1, kind: partition, drones: [px4_3, px4_4]}", CONTINUE)
    flight.fly_until().fly_for(3)
    assert flight.mission is None
    station = flight._coordinators[0].wiring
    assert station.request("land", None, flight.world.now)[0] is False
    flight.computers[0].deliver((Topic.KILL, STATION, Kill(flight.log.last_order.run + 1, STATION)))
    assert all(flight.fly_for(0.5).armed)  # that was another flight's
    if host == "station":
        assert station.request("kill", None, flight.world.now) == (True, "kill accepted")
    else:
        flight.computers[3]._bridge_wirings[3].kill(flight.now_of(3))
    assert flight.fly_for(1).armed == [host != "station"] * 2 + [host == "station"] * 2


def test_a_station_that_hears_only_a_spare_keeps_its_kill_until_the_link_returns():
    partition = "{at: 0, kind: partition, drones: [px4_1, px4_2, px4_3], duration: 3}"
    flight = flight_of("triangle", partition, CONTINUE, *WITH_A_SPARE).fly_until().fly_for(2)
    assert flight._coordinators[0].wiring.request("kill", None, flight.world.now)[0]
    assert all(flight.fly_for(0.5).armed[:3]) and not any(flight.fly_for(1.5).armed)


@pytest.mark.parametrize(
    "kind", ["coordinator_loss", "partition, drones: [px4_1, px4_2, px4_3]"], ids=["lost", "cut"]
)
def test_a_take_off_that_is_held_on_the_ground_has_one_leader_and_can_be_resumed(kind):
    fault = f"{{at: 2, phase: takeoff, duration: 3, kind: {kind}}}"
    flight = flight_of("triangle", fault, CONTINUE).fly_until(Phase.TAKEOFF).fly_for(0.3)
    assert flight.mission.request("hold", flight.world.now)[0]
    flight.fly_for(8)
    assert [bool(each.wiring.mission) for each in flight._coordinators] == [True] + 3 * [False]
    assert flight.mission.request("resume", flight.world.now)[0]
    assert all(flight.fly_until().armed)


@pytest.mark.long
@pytest.mark.parametrize("is_ending", [False, True])
def test_a_station_waits_for_the_end_of_a_move_to_places_unless_it_is_ending(is_ending):
    step = "steps=[{at: 3, places: {px4_1: [7, 0, 2.5]}, speed: 1}]"
    fault = "{at: 0, kind: coordinator_loss, duration: 6}"
    flight = flight_of("triangle", fault, CONTINUE, step, "sim.duration=16").fly_until().fly_for(7)
    assert flight.log.last_order.leader == 0
    for _ in range(75 * is_ending):
        flight._coordinators[0].wiring.land(flight.world.now)
        flight.step()
    assert (flight.log.last_order.phase is Phase.LANDING) == is_ending
    outcome = flight.finish()
    assert outcome.leaders[-1] == "station"
    assert is_ending or "hold" not in phases_ordered(flight)[3:]
    landed_at = next(time for time, order in flight.log.orders if order.phase is Phase.LANDING)
    assert flight.log.leaders[-1][0] <= landed_at


def test_a_kill_in_an_election_ends_the_flight_as_killed():
    flight = flight_of("triangle", STATION_LOST, CONTINUE).fly_until().fly_for(0.5)
    flight.computers[2]._bridge_wirings[2].kill(flight.now_of(2))
    assert not any(flight.fly_for(0.5).armed)
    assert flight.fly_for(2.5).log.last_order.failure == "the motors were killed"


@pytest.mark.long
def test_a_leader_that_leaves_the_fleet_hands_the_lead_on():
    faults = f"{STATION_LOST}, {{at: 2, kind: low_battery, drone: px4_1}}"
    flight = flight_of("square", faults, CONTINUE)
    outcome = flight.finish()
    assert "px4_1 no longer leads: it has left the fleet" in flight.events
    assert outcome.causes == {"px4_1": "battery_low"} and outcome.succeeded(0.8)
    assert {bridge.stage for bridge in flight.bridges} <= {Stage.DOWN, Stage.GROUND}


@pytest.mark.long
@pytest.mark.parametrize(
    ("seed", "with_faults"), [(0, False), (1, False), (19, True), (34, True), (2_000_022, True)]
)
def test_random_missions(seed, with_faults):
    result = election_missions.fly(*election_missions.scenario_of(seed, with_faults))
    assert not result.failures and (len(result.leaders) > 1) == with_faults


def test_the_defaults():
    elected = scenario_of("triangle", *ELECTED)
    assert (elected.control.consensus, elected.safety.without_station) == ("onboard", "land")
    chosen = scenario_of("triangle", *ELECTED, "control.consensus=coordinator")
    assert parse_scenario(dump_scenario(chosen)).control == chosen.control
    assert chosen.control.consensus == "coordinator"
    plain = json.loads(dump_scenario(scenario_of("triangle")))
    assert "coordinator" not in plain["control"] and "without_station" not in plain["safety"]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("control.coordinator=elected", "Set sim.nodes to onboard"),
        ("safety.without_station=home", "Set control.coordinator to elected"),
        ("sim.faults=[{at: 1, kind: leader_loss}]", "Set control.coordinator to elected"),
        ("sim.faults=[{at: 1, kind: partition}]", "a partition needs `drones`"),
        ("sim.faults=[{at: 1, kind: stuck, drones: [px4_1]}]", "No other fault has that key"),
        ("sim.faults=[{at: 1, kind: partition, drones: [px4_9]}]", "name some of px4_1"),
        ("sim.faults=[{at: 1, kind: leader_loss, drone: px4_1}]", "is not one drone's"),
    ],
)
def test_settings_that_do_not_fit_are_refused(setting, message):
    with pytest.raises(InputError, match=message):
        scenario_of("triangle", setting)
