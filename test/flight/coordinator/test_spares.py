"""One drone lands, or a spare joins, while the rest fly on."""

from concurrent.futures import Future

import numpy as np
import pytest
from helpers import Flight, fault, scenario_of

from symform_ros.flight.messages import Phase
from symform_ros.scenario.load import dump_scenario, parse_scenario
from symform_ros.scenario.model import Step
from symform_ros.scenario.standby import with_standby

REPLACE = "safety.on_loss=replace"


def fleet_of(count):
    return "drones=[" + ", ".join(f"{{name: px4_{k + 1}}}" for k in range(count)) + "]"


def formed(shape, count, *settings):
    flight = Flight(shape, fleet_of(count), REPLACE, "sim.duration=25", *settings)
    return flight.fly_until().fly_for(4)


def ask(flight, verb, drone):
    return flight.mission.request_for(drone, verb, flight.world.now)


def change(flight, verb, drone):
    assert ask(flight, verb, drone)[0]
    return flight.fly_until().fly_for(4)


@pytest.mark.parametrize("settings", [(), ("sim.nodes=onboard", "sim.network=busy")])
@pytest.mark.long
def test_one_comes_home_a_spare_joins_and_the_shape_is_the_same_again(settings):
    away = "steps=[{at: 1, center: [0, 4, 3]}]"
    flight = formed("square_pyramid", 6, away, *settings).fly_for(2)
    pads = flight.log.frames[0].positions
    assert flight.armed == [True] * 5 + [False]
    change(flight, "land", 1)
    assert flight.world.positions[1] == pytest.approx(pads[1], abs=0.1)
    assert (flight.armed[1], sorted(flight.mission.plan.members)) == (False, [0, 2, 3, 4])
    plan = change(flight, "takeoff", 5).mission.plan
    assert (plan.name, sorted(plan.members)) == ("square_pyramid", [0, 2, 3, 4, 5])
    assert len(change(flight, "takeoff", 1).mission.plan.members) == 6
    outcome = flight.finish()
    assert (outcome.succeeded(1.0), outcome.lost) == (True, ())


def test_they_land_one_by_one_and_the_last_ends_the_flight():
    flight = change(change(formed("triangle", 3), "land", 0), "land", 2)
    assert flight.world.positions[1] == pytest.approx((0, 0, 2), abs=0.1)
    assert ask(flight, "land", 1)[0]
    assert flight.finish().succeeded(1.0)


def test_refusals_give_the_cause_and_change_nothing():
    flight = Flight("triangle", fleet_of(4), REPLACE)
    assert "only once the fleet is in the air" in ask(flight, "takeoff", 3)[1]
    flight = formed("triangle", 4)
    flight.world.autopilots[3].battery = 0.3
    before = flight.fly_for(2).mission.order
    assert ask(flight, "takeoff", 0) == (False, "px4_1 is in the air already.")
    assert ask(flight, "land", 3) == (False, "px4_4 is not in the air.")
    assert ask(flight, "takeoff", 3)[1].startswith("px4_4 is not ready: battery")
    assert flight.mission.order == before
    assert ask(flight, "land", 0)[0]
    assert "px4_1 is still joining or leaving" in ask(flight, "land", 1)[1]


def test_a_spare_replaces_a_lost_drone():
    flight = formed("triangle", 4, fault("low_battery", 4))
    outcome = flight.finish()
    assert (outcome.succeeded(1.0), outcome.lost) == (True, ("px4_2",))
    assert sorted(flight.mission.plan.members) == [0, 2, 3]


def test_it_takes_the_lost_drones_own_place():
    flight = formed("triangle", 4, fault("low_battery", 10))
    flight.mission.take(Step(0, places=(("px4_2", (3, 3, 2)),)), flight.world.now)
    assert flight.fly_until(Phase.LANDING).world.positions[3] == pytest.approx((3, 3, 2), abs=0.1)


@pytest.mark.parametrize(
    ("shape", "count", "failure"), [("square", 4, ""), ("triangle", 3, "lost")]
)
def test_with_no_spare_the_rest_reform_or_land(shape, count, failure):
    flight = formed(shape, count, fault("low_battery", 4), "sim.duration=12")
    outcome = flight.finish()
    assert "no spare is ready to replace px4_2" in flight.events
    assert (outcome.failure[-4:], outcome.landed) == (failure, True)


def test_a_spare_that_does_not_arm_is_given_up_and_the_fleet_flies_on():
    flight = formed("triangle", 4, "sim.duration=10")
    receive = flight.world.receive
    flight.world.receive = lambda drone, *message: drone == 3 or receive(drone, *message)
    change(flight, "takeoff", 3)
    assert "px4_4 could not join" in flight.events
    assert flight.finish().succeeded(1.0)


@pytest.mark.parametrize(("verb", "drone", "members"), [("land", 0, 3), ("takeoff", 4, 5)])
@pytest.mark.long
def test_a_restarted_coordinator_completes_the_change(verb, drone, members):
    flight = formed("square", 5, fault("coordinator_loss", 5.5, 1.5), "sim.duration=12")
    assert ask(flight, verb, drone)[0]
    outcome = flight.finish()
    assert "took over" in flight.events
    assert (outcome.succeeded(1.0), len(flight.mission.plan.members)) == (True, members)


@pytest.mark.parametrize(("verb", "drone"), [("land", 0), ("takeoff", 4)])
@pytest.mark.parametrize("delay", [0.1, 4])
@pytest.mark.long
def test_a_landing_in_the_middle_of_a_change_brings_all_down(verb, drone, delay):
    flight = formed("square", 5)
    assert ask(flight, verb, drone)[0]
    flight.fly_for(delay).mission.request("land", flight.world.now)
    outcome = flight.finish()
    assert (outcome.landed, outcome.crashed, any(flight.armed)) == (True, (), False)
    assert outcome.min_separation > 1.0


def test_a_hold_keeps_a_joining_drone_down_and_stops_a_leaving_one():
    flight = formed("square", 5, "steps=[{at: 0.5, center: [0, 6, 2]}]", "sim.duration=12").fly_for(
        3
    )
    assert ask(flight, "takeoff", 4)[0]
    flight.fly_for(0.1).mission.request("hold", flight.world.now)
    assert not flight.fly_for(12).armed[4]
    assert flight.log.column("positions")[:, 4, 2].max() < 0.05
    assert ask(flight, "land", 0)[0]
    flight.fly_for(1.5).mission.request("hold", flight.world.now)
    assert (flight.fly_for(5).speeds[0] < 0.1, flight.world.positions[0, 2] > 1.5) == (True, True)
    flight.mission.request("resume", flight.world.now)
    assert flight.finish().succeeded(1.0)


def test_a_change_that_is_asked_for_while_a_resumption_is_planned_goes_first():
    futures = []

    def runner(compute):
        futures.append((Future(), compute))
        return futures[-1][0]

    def fly_and_plan(seconds):
        for _ in range(round(seconds / 0.5)):
            flight.fly_for(0.5)
            while futures:
                future, compute = futures.pop()
                future.set_result(compute())

    flight = Flight("square", "sim.duration=60", runner=runner)
    fly_and_plan(12)
    flight.mission.request("hold", flight.world.now)
    flight.fly_for(2).mission.request("resume", flight.world.now)
    assert flight.fly_for(0.5).mission.order.phase is Phase.HOLD
    assert (len(futures), ask(flight, "land", 0)[0]) == (1, True)
    fly_and_plan(20)
    assert (flight.mission.order.phase, len(flight.mission.plan.members)) == (Phase.FORMATION, 3)


def test_a_spare_does_not_arm_beside_a_body():
    start = with_standby(scenario_of("triangle", fleet_of(4))).starts[3]
    flight = formed("triangle", 4, f"bodies=[{{name: w, path: [[{start[0]}, {start[1] - 1}, 1]]}}]")
    assert ask(flight, "takeoff", 3) == (False, "px4_4 is not ready: w is too near it.")


def test_only_a_spare_that_could_take_off_stands_by():
    flying = [f"{{name: d{k}, start: [{2 * k}, 0, 0]}}" for k in range(3)]
    spares = ["{name: near, start: [0.2, 0, 0]}", "{name: none}", "{name: good, start: [0, 3, 0]}"]
    spares += [
        "{name: out, start: [30, 0, 0]}",
        "{name: wide, start: [4, 3, 0], vehicle: {span: 1}, spare: true}",
    ]
    drones = f"drones=[{', '.join(flying + spares)}]"
    scenario = with_standby(scenario_of("triangle", drones, "avoidance.fence_max=[9, 9, 9]"))
    assert (scenario.names[3:], scenario.takeoff_indices) == (["good"], [0, 1, 2])
    assert [spare.name for spare in scenario.spares] == ["near", "none", "out", "wide"]


def test_every_host_gives_the_spares_the_same_starts():
    scenario = with_standby(scenario_of("triangle", fleet_of(5)))
    assert with_standby(parse_scenario(dump_scenario(scenario))) == scenario
    assert np.array_equal(scenario.starts[:3], scenario_of("triangle").starts)
