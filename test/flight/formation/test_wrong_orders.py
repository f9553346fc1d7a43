"""No plan, reference or order makes a healthy drone hit anything."""

import json
import random
import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, VICON, Flight, fault, scenario_of

from symform_ros.flight import codec
from symform_ros.flight.formation._peers import Peers
from symform_ros.flight.formation.formation_keeping import FormationKeeping
from symform_ros.flight.messages import Descent, Order, Phase, Plan, Stage
from symform_ros.safety.filter import SafetyFilter
from symform_ros.safety.traffic import Spheres, Traffic

sys.path.insert(0, str(ROOT / "benchmarks"))
import contained
import wrong_orders

TRIM_AT_THE_FENCE = 8  # a mission in which the trim of a wild reference presses against a wall
HIDDEN_FAULT = 15


def failures(seed):
    return contained.failures_of(wrong_orders.fly(seed))


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 2, 3, 4, 5, 6, 17, 19, HIDDEN_FAULT, TRIM_AT_THE_FENCE])
def test_a_mission_with_wrong_orders(seed):
    assert failures(seed) == []


@pytest.mark.long
def test_that_campaign_detects_a_trim_that_is_trusted(monkeypatch):
    monkeypatch.setattr(SafetyFilter, "_trim_share", lambda *_: 1.0)
    assert any(failure.startswith("fence") for failure in failures(TRIM_AT_THE_FENCE))


@pytest.mark.long
def test_its_false_lists_would_drive_a_fleet_that_believed_them_to_the_fence(monkeypatch):
    monkeypatch.setattr(contained, "MAX_MISSION_TIME", 25)
    judging, _ = wrong_orders.fly(HIDDEN_FAULT)
    monkeypatch.setattr(Peers, "judge", lambda self, order, *_: order)
    believing, _ = wrong_orders.fly(HIDDEN_FAULT)
    assert believing["fence"] < 0.3 and judging["fence"] > 1


@pytest.mark.parametrize("phase", [Phase.GROUND, Phase.ARMING])
def test_a_flying_drone_that_is_ordered_to_wait_on_the_ground_still_holds_and_flies_on(phase):
    flight = Flight("triangle").fly_until().fly_for(1)
    take = flight.controller.on_order
    flight.controller.on_order = lambda order, now: take(replace(order, phase=phase), now)
    pipeline = flight.controller._pipeline
    flight.fly_for(0.5)
    assert np.abs(flight.computers[0].formation.commands[:, :2]).max() > 0.01
    assert flight.controller._pipeline is pipeline and pipeline.pads.have_been_left.all()


@pytest.mark.parametrize(("edge", "kept"), [(2.0, 0.95), (0.9, 0.85)])
def test_only_the_drones_own_scenario_can_take_the_last_of_the_margin(edge, kept):
    flight = Flight("triangle", f"formation.edge={edge}")
    pipeline = flight.controller._pipeline
    pipeline.allow_spacing(0.01)
    safety_filter = pipeline.safety_filter
    assert safety_filter.limits.kept_distance(safety_filter.spacing) == pytest.approx(kept)


def with_orders(flight, **wrong):
    """Have these fields replaced in every order that the drones get from now on."""
    for receiver in (flight.controller, *flight.bridges):
        take = receiver.on_order
        receiver.on_order = lambda order, now, take=take: take(replace(order, **wrong), now)
    return flight


def test_a_landing_that_is_held_with_no_pause_is_flown_and_not_left_to_px4():
    flight = Flight("triangle", "sim.duration=0.5").fly_until()
    with_orders(flight, held_in=Phase.LANDING, descents=()).fly_until(Phase.LANDING).fly_for(12)
    assert flight.world.positions[:, 2].max() < 0.4
    assert not any(bridge._context.exit_alarm for bridge in flight.bridges)


def test_no_calibration_step_takes_a_held_drone_through_the_floor():
    flight = Flight("triangle", "avoidance.fence_min=[-9, -9, 1]").fly_until()
    with_orders(flight, phase=Phase.CALIBRATION, held_in=Phase.TAKEOFF, elapsed=15.1).fly_for(4)
    assert flight.controller._pipeline.position_hold._anchor[:, 2].max() < 0.5
    assert flight.world.positions[:, 2].min() > 1


@pytest.mark.parametrize("bias", [0.0, 1e-9, 1e9])
def test_no_plan_changes_the_correction_for_a_bias(bias):
    flight = Flight("triangle", "sim.velocity_bias=0.3")
    take = flight.controller.on_plan
    flight.controller.on_plan = lambda plan: take(
        replace(plan, gains=replace(plan.gains, bias=bias))
    )
    true = Flight("triangle", "sim.velocity_bias=0.3").fly_until().fly_for(1)
    assert np.array_equal(flight.fly_until().fly_for(1).world.positions, true.world.positions)


def test_no_route_keeps_a_drone_up_on_a_low_battery():
    flight = Flight("triangle", VICON, "sim.duration=0.5", fault("low_battery", 1)).fly_until()
    routes = tuple(Descent(d, ((2.0 * d, 0, 1.5), (2.0 * d, 0, 0)), 0.0) for d in range(3))
    with_orders(flight, descents=routes, dropped=()).fly_until(Phase.LANDING).fly_for(16)
    assert [bridge.stage is Stage.DESCENDING for bridge in flight.bridges] == [True, False, True]
    assert flight.world.positions[1, 2] < 0.1


def test_a_route_may_repeat_a_waypoint_any_number_of_times():
    flight = Flight("triangle", "sim.duration=0.5").fly_until(Phase.LANDING)
    here = tuple(flight.world.positions[0].tolist())
    with_orders(flight, descents=(Descent(0, (here,) * 5000),)).fly_for(0.5)
    assert flight.controller._pipeline.landing._attempts[0].follower.is_descending


def test_a_drone_that_is_told_to_form_on_its_pad_does_not_move_sideways():
    flight = Flight("triangle").fly_until(Phase.TAKEOFF)
    formed = Flight("triangle").fly_until().fly_for(0.2)
    flight.controller.on_plan(formed.mission.plan)
    with_orders(flight, phase=Phase.FORMATION, epoch=formed.mission.plan.epoch)
    for _ in range(15):
        flight.controller.on_consensus(
            *formed.mission._context.navigator.consensus(formed.world.now), flight.world.now
        )
        flight.step()
    assert flight.controller.forming.all() and flight.world.positions[:, 2].max() < 0.3
    assert not flight.computers[0].formation.commands[:, :2].any()


@pytest.mark.parametrize(("distance", "share"), [(5.0, 1.0), (1.05, 0.0)])
def test_the_trim_fades_out_near_a_tracked_body(distance, share):
    scenario = scenario_of("triangle")
    rows = np.arange(1)
    safety_filter = SafetyFilter(scenario.limits, scenario.assumed_vehicle, rows, 1)
    traffic = Traffic(np.array([[0.0, 0.0, 2.0]]), np.zeros((1, 3)))
    traffic.bodies = Spheres(np.array([[distance, 0.0, 2.0]]), np.zeros((1, 3)), np.array([0.4]))
    traffic.trim = np.array([[0.5, 0.0, 0.0]])
    everyone = np.ones(1, dtype=bool)
    safety_filter.observe(traffic, 0.02, 0.0, everyone)
    command = safety_filter.command(np.zeros((1, 3)), traffic, np.zeros((1, 0), int), everyone)
    assert command[0] == pytest.approx((0.5 * share, 0, 0), abs=1e-6)


def raises(*_, **__):
    raise np.linalg.LinAlgError("singular")


def not_a_number(*_, **__):
    return np.full((3, 3), np.nan), np.ones(3, dtype=bool)


@pytest.mark.parametrize(("law", "cause"), [(raises, "singular"), (not_a_number, "no finite")])
def test_a_plan_that_cannot_be_flown_ends_in_a_landing_under_control(monkeypatch, law, cause):
    flight = Flight("triangle").fly_until().fly_for(1)
    monkeypatch.setattr(FormationKeeping, "nominal_command", law)
    outcome = flight.finish()
    assert cause in flight.log.last_order.failure and not flight.log.last_order.dropped
    assert not any(flight.armed) and outcome.min_separation > 0.8


def damaged(value, rng):
    """Return JSON in which some numbers are absurd, and some lists too long or too short."""
    if isinstance(value, dict):
        kept = ("run", "tickets")
        return {key: each if key in kept else damaged(each, rng) for key, each in value.items()}
    if isinstance(value, list):
        items = [damaged(each, rng) for each in value]
        return rng.choice([[], items[1:], items * 2]) if rng.random() < 0.02 else items
    if type(value) in (int, float) and rng.random() < 0.05:
        return type(value)(rng.choice([0, -1, 1, 99, 1e-300, 9e9, -9e9]))
    return value


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("phase", [Phase.FORMATION, Phase.LANDING])
def test_no_order_that_can_be_decoded_stops_a_node(phase):
    step = "steps=[{at: 0.2, center: [3, 0, 2], rpy_deg: [0, 0, 90], edge: 2.5, heading: forward}]"
    flight = Flight("triangle", step, "sim.duration=1", "formation.heading=outward")
    flight.fly_until(phase).fly_for(0.6)
    rng = random.Random(0)
    controller, order, now = flight.controller, flight.mission.order, flight.world.now
    plan = controller.plan
    taken = 0
    for _ in range(300):
        now += 0.02
        for kind, true in ((Plan, plan), (Order, order)):
            wrong = codec.decode(kind, json.dumps(damaged(json.loads(codec.encode(true)), rng)))
            if kind is Plan and wrong:
                controller.on_plan(wrong)
            elif wrong:
                taken += 1
                controller.on_order(wrong, now)
                flight.bridges[0].on_order(wrong, flight.world.now)
        controller.tracks.update(np.arange(3), flight.world.positions, np.full(3, now), now)
        assert np.isfinite(controller.step(now)).all()
        controller.reports(now)
        flight.bridges[0].step(flight.world.now)
        setpoint = flight.bridges[0].setpoint(flight.world.now)
        assert np.isfinite([*setpoint.velocity, setpoint.yaw, setpoint.yawspeed]).all()
    assert taken > 100
