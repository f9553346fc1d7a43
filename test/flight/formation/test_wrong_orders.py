"""No plan, reference or order makes a healthy drone hit anything."""

import json
import random
import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, Flight

from symform_ros.flight import codec
from symform_ros.flight.formation._peers import Peers
from symform_ros.flight.formation.formation_keeping import FormationKeeping
from symform_ros.flight.messages import Order, Phase, Plan
from symform_ros.safety.filter import SafetyFilter

sys.path.insert(0, str(ROOT / "benchmarks"))
import contained
import wrong_orders

TRIM_AT_THE_FENCE = 19  # a mission in which the trim of a wild reference presses against a wall
HIDDEN_FAULT = 15


def failures(seed):
    return contained.failures_of(wrong_orders.fly(seed))


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 2, 3, 4, 5, 6, 17, HIDDEN_FAULT, TRIM_AT_THE_FENCE])
def test_a_mission_with_wrong_orders(seed):
    assert failures(seed) == []


@pytest.mark.long
def test_that_campaign_detects_a_trim_that_is_trusted(monkeypatch):
    monkeypatch.setattr(SafetyFilter, "_trim_share", lambda self: 1.0)
    assert any(failure.startswith("fence") for failure in failures(TRIM_AT_THE_FENCE))


@pytest.mark.long
def test_that_campaign_detects_lists_that_are_believed(monkeypatch):
    monkeypatch.setattr(Peers, "judge", lambda self, order, *_: order)
    assert any(failures(seed) for seed in (6, 14, 22, 30))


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
