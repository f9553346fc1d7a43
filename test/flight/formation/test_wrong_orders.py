"""No plan, reference or order makes a healthy drone hit anything."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, Flight

from symform_ros.flight.formation._peers import Peers
from symform_ros.flight.formation.formation_keeping import FormationKeeping
from symform_ros.flight.messages import Phase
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
