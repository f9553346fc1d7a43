"""A sample of each campaign, and proof that its checks can detect a failure."""

import math
import sys

import numpy as np
import pytest
import yaml
from helpers import DATA, ROOT

from symform_ros.flight.px4_bridge.pose_monitor import PoseMonitor
from symform_ros.report import metrics
from symform_ros.safety.filter import SafetyFilter

sys.path.insert(0, str(ROOT / "benchmarks"))
import fault_missions
import faults
import network_missions
from fault_missions import AVOIDABLE
from planted_bugs import planted

# False poses that are easily missed.
HARDEST = [220, 705, 776, 2596, 3671]
# Speeding up on a false pose, a lost drone that seems to leave a pad, and a box's corner.
HARDEST += [512, 1259, 1057, 2756]
# Every pose late, a link lost at speed, and a pose that slides from the ground.
HARDEST += [3281, 4765, 4664]
# A late pose that seems sound again once its drone is at rest.
HARDEST += [2000220]
# The coordinator is lost while the fleet forms, so the spots that it kept ready no longer fit.
HARDEST += [519]
# One drone 2 m above another, and a third beside them.
STACK = "points: [[0, 0, 2], [0, 0, 0], [2, 0, 0]]"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.long
def test_a_mission_with_random_faults(seed):
    assert fault_missions.fly(seed).failures == [], fault_missions.scenario_text(seed)


@pytest.mark.parametrize("number", HARDEST)
@pytest.mark.long
def test_a_hard_mission(number):
    text = (DATA / "hard_missions" / f"{number}.yaml").read_text()
    assert fault_missions.fly_scenario(text).failures == []


def result_of(formation, fault="", avoidance=""):
    return fault_missions.fly_scenario(
        f"{{formation: {{{formation}}}, poses: {{source: vicon_receiver}}, "
        f"avoidance: {{{avoidance}}}, sim: {{duration: 8, faults: [{fault}]}}}}"
    )


def test_the_campaign_detects_a_flyaway(monkeypatch):
    monkeypatch.setattr(PoseMonitor, "_check_consistency", lambda *_: None)
    fault = "{at: 1, kind: pose_freeze, drone: px4_1, phase: takeoff}"
    assert (
        "past the fence" in result_of("shape: triangle", fault, "fence_max: [6, 6, 6.5]").failures
    )


def test_the_campaign_detects_an_avoidable_breach(monkeypatch):
    def converge(self, nominal, traffic, near, forming, *_):
        if not forming.all():
            return nominal
        return np.clip(np.array([0, 0, 2]) - traffic.position, -1, 1)

    monkeypatch.setattr(SafetyFilter, "command", converge)
    monkeypatch.setattr(fault_missions, "MAX_MISSION_TIME", 15)
    assert AVOIDABLE in result_of("shape: triangle").failures


def test_the_campaign_detects_a_verdict_that_hides_an_armed_drone(monkeypatch):
    monkeypatch.setattr(metrics, "_left_armed", lambda log: ())
    fault = "{at: 1, kind: pilot_takeover, drone: px4_1, duration: 50, phase: landing}"
    monkeypatch.setattr("symform_ros.flight.coordinator.context._LANDING_TIMEOUT", 10)
    assert "a verdict that hides an armed drone" in result_of("shape: triangle", fault).failures


@pytest.mark.parametrize(
    ("bug", "fault"),
    [
        ("lands-unfiltered", ""),
        ("lets-go", ""),
        ("lets-go", "{at: 7, kind: stuck, drone: px4_3}"),  # on another drone
        ("lets-go", "{at: 1, kind: link_loss, duration: 0.3}"),  # long over
        ("lets-go", "{at: 7, kind: clock_step}"),  # in force, and impairs nobody
    ],
)
@pytest.mark.long
def test_a_planted_bug_that_lets_drones_meet_has_no_excuse(bug, fault):
    with planted(bug):
        result = result_of(STACK, fault)
    assert AVOIDABLE in result.failures
    assert not any(breach.excuse for breach in result.breaches)


def test_a_fault_on_both_drones_excuses_a_breach_but_not_a_verdict_that_hides_it():
    fault = "{at: 0, kind: link_loss, phase: landing}"
    result = result_of(STACK, fault)
    assert result.failures == []
    assert list(faults.outcomes(result)) == [
        "Too close: one out of control, and one out of control"
    ]
    with planted("hides-breach"):
        assert result_of(STACK, fault).failures == ["a verdict that hides a breach"]


def test_an_obstacles_row_gives_the_distance_to_the_obstacle():
    crate = "obstacles: [{box: [[3, -3, 0], [9, 3, 0.5]]}]"
    formation = "shape: triangle, center: [6, 0, 2]"
    text = (
        f"{{formation: {{{formation}}}, avoidance: {{{crate}}}, drones: [{{name: a, start: [0, 0, "
        "0]}, {name: b, start: [0, 2, 0]}, {name: c, start: [2, 1, 0]}], "
        "sim: {duration: 10, faults: [{at: 9, kind: link_loss}]}}"
    )
    result = fault_missions.fly_scenario(text)
    assert faults.outcomes(result)["Too close: one out of control, and an obstacle"] < 0.4
    assert result.closest > 0.8


@pytest.mark.long
def test_the_command_plants_a_bug_and_prints_the_mission_that_shows_it(capsys):
    assert faults.main(["1", "9", "--plant", "lets-go"]) == 1
    printed = capsys.readouterr().out
    assert f"# Seed 9: {AVOIDABLE}" in printed
    assert fault_missions.scenario_text(9) in printed


def test_half_the_missions_are_onboard_and_all_are_on_busy():
    sims = [yaml.safe_load(fault_missions.scenario_text(seed))["sim"] for seed in range(1, 120, 2)]
    assert {sim["network"] for sim in sims} == {"busy"}
    assert sum(sim["nodes"] == "onboard" for sim in sims) == len(sims) / 2
    kinds = {fault["kind"] for sim in sims for fault in sim["faults"]}
    assert {"network_outage", "clock_step"} <= kinds


def triangle_mission(**sim):
    formation = {"shape": "triangle"}
    poses = {"source": "vicon_receiver"}
    return {"formation": formation, "poses": poses, "sim": {"duration": 6, **sim}}


@pytest.mark.parametrize(
    ("sim", "flaws"),
    [
        ({"network": "good"}, set()),
        ({"faults": [{"at": 1, "kind": "pose_loss", "duration": 1}]}, {"hold"}),
        ({"faults": [{"at": 1, "kind": "low_battery"}]}, {"hold", "drone lost", "not finished"}),
        ({"vehicle": {"response_time": {"horizontal": 1.4}}, "duration": 14}, {"gain lowered"}),
    ],
)
@pytest.mark.long
def test_the_network_campaign_names_what_is_not_whole(sim, flaws):
    assert set(network_missions.fly(triangle_mission(**sim)).flaws) == flaws


def test_the_network_campaign_times_a_false_pose_from_its_onset():
    slide = {"at": 3, "kind": "pose_slide", "drone": "px4_2", "size": 0.5}
    assert 0.05 < network_missions.time_to_notice(triangle_mission(faults=[slide])) < 1
    harmless = slide | {"size": 0.001}
    assert network_missions.time_to_notice(triangle_mission(faults=[harmless])) == math.inf
