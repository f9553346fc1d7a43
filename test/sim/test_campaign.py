"""A sample of the fault campaign, and proof that its judge can tell a failure."""

import sys

import numpy as np
import pytest
from helpers import ROOT

from symform_ros.flight.vehicle.locator import Locator
from symform_ros.report import metrics
from symform_ros.safety.steering import Steering

sys.path.insert(0, str(ROOT / "benchmarks"))
import fault_missions

# False poses that are easily missed.
HARDEST = [220, 705, 776, 2596, 3671]
# Speeding up on a false pose, a lost drone that seems to leave a pad, and a box's corner.
HARDEST += [512, 1259, 1057, 2756]
# Every pose late, a link lost at speed, and a pose that slides from the ground.
HARDEST += [3281, 4765, 4664]


@pytest.mark.parametrize("seed", [*range(4), *HARDEST])
def test_a_mission_with_random_faults(seed):
    assert fault_missions.fly(seed).failures == [], fault_missions.scenario_text(seed)


def failures_of(monkeypatch, shape, fault):
    text = (
        f"{{formation: {{shape: {shape}}}, poses: {{source: vicon_receiver}}, "
        f"sim: {{duration: 8, faults: [{fault}]}}}}"
    )
    monkeypatch.setattr(fault_missions, "scenario_text", lambda _: text)
    return fault_missions.fly(0).failures


def test_the_judge_sees_a_flyaway(monkeypatch):
    monkeypatch.setattr(Locator, "_cross_examine", lambda *_: "")
    fault = "{at: 1, kind: pose_freeze, drone: px4_1, phase: takeoff}"
    assert "past the fence" in failures_of(monkeypatch, "triangle", fault)


def test_the_judge_sees_an_avoidable_breach(monkeypatch):
    def converge(self, wish, traffic, near, forming, *_):
        return np.clip(np.array([0, 0, 2]) - traffic.position, -1, 1) if forming.all() else wish

    monkeypatch.setattr(Steering, "command", converge)
    monkeypatch.setattr(fault_missions, "LONGEST", 15)
    assert "a breach that could have been avoided" in failures_of(monkeypatch, "triangle", "")


def test_the_judge_sees_a_verdict_that_presumes(monkeypatch):
    monkeypatch.setattr(metrics, "_left_armed", lambda log: ())
    fault = "{at: 1, kind: pilot_takeover, drone: px4_1, duration: 50, phase: landing}"
    monkeypatch.setattr("symform_ros.flight.coordinator.mission._LANDING_TIMEOUT", 10)
    assert "a verdict that hides an armed drone" in failures_of(monkeypatch, "triangle", fault)
