"""Vehicles that are not as described."""

import sys

import numpy as np
import pytest
from helpers import ROOT, VICON, Flight, design_of

from symform_ros.estimation.model_bank import SAMPLE
from symform_ros.estimation.oscillation_detector import OscillationDetector
from symform_ros.estimation.response_monitor import CAUTIOUS_SPEED
from symform_ros.flight.messages import Phase
from symform_ros.sim import trials

sys.path.insert(0, str(ROOT / "benchmarks"))
import vehicle_missions


def cubes(*settings):
    design = design_of("cube", *settings)
    return trials.fly_batch(design, trials.seeded_batch(design, range(6)), 30, settle=3)


@pytest.mark.parametrize("truth", ["{slowness: 2}", *vehicle_missions.TUNINGS.values()])
@pytest.mark.long
def test_it_is_the_response_monitor_that_forms_an_undescribed_vehicle(truth):
    assert all(outcome.succeeded(0.8) for outcome in cubes(f"sim.vehicle={truth}"))
    unmonitored = cubes(f"sim.vehicle={truth}", "safety.watchdog=false")
    assert not all(outcome.succeeded(0.8) for outcome in unmonitored)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.long
def test_a_whole_mission_in_an_undescribed_vehicle(seed):
    result = vehicle_missions.fly(seed)
    assert (result.safe, result.formed) == (True, True), vehicle_missions.scenario_text(seed)


def test_caution_ends_on_evidence_and_costs_little():
    batch = trials.seeded_batch(design_of("hexagon"), range(6))
    speeds = []
    for _ in range(60):
        batch.step()
        speeds.append(np.linalg.norm(batch.command[..., :2], axis=-1).max())
    assert speeds[5] < 1.15 * CAUTIOUS_SPEED < 2 < max(speeds)
    monitored, unmonitored = (
        np.mean([outcome.time_to_form for outcome in cubes(f"safety.watchdog={switch}")])
        for switch in ("on", "off")
    )
    assert monitored < 1.1 * unmonitored


def test_the_operator_and_the_others_are_told_of_one_slow_drone():
    drones = "drones=[{name: a}, {name: b, true_vehicle: {slowness: 2.4}}, {name: c}, {name: d}]"
    flight = Flight("tetrahedron", drones, "formation.center=[3,0,3]", "sim.duration=20")
    ((drone, ratio),) = flight.fly_until().fly_for(8).mission.order.stretches
    assert (drone, ratio[0]) == (1, pytest.approx(2.4, rel=0.1))
    assert flight.finish().succeeded(0.8)
    assert "b: it is 2.4 times as slow as assumed" in flight.events


@pytest.mark.parametrize(
    "disturbance",
    [
        "sim={gusts: 2, seed: 4}",  # on most seeds, gusts this strong do lower some drone's gains
        "sim.downwash=true",
        "sim.velocity_bias=0.3",
        "sim.pose_noise=0.01",
    ],
)
@pytest.mark.long
def test_a_disturbance_is_not_blamed_on_the_vehicle(disturbance):
    flight = Flight("cube", VICON, disturbance, "sim.duration=20")
    assert not flight.finish().too_close(0.8)
    assert "px4_" not in flight.events


@pytest.mark.long
def test_wandering_on_noisy_poses_is_no_oscillation():
    noisy = "poses={source: pose_stamped, rate: 10}", "sim.pose_noise=0.1", "formation.edge=2.6"
    flight = Flight("square", *noisy, "sim.duration=60")
    assert flight.finish().failure == ""
    assert "oscillates" not in flight.events


def test_explicit_gains_that_oscillate_are_reduced():
    flight = Flight(
        "hexagon", "control={gains: [1.2], size_gain_deg: 15, center_gain: 0.4}", "sim.duration=45"
    )
    assert design_of("hexagon", "control.gains=[1.2]").instability
    assert flight.finish().succeeded(0.8)
    assert "it oscillates" in flight.events


def test_a_fleet_that_keeps_oscillating_holds_and_lands():
    truth = "sim.vehicle={MPC_XY_VEL_P_ACC: 9, MC_ROLL_P: 2, MPC_TILTMAX_AIR: 15}"
    flight = Flight("triangle", truth, "formation.edge=5", "sim.duration=90")
    flight.fly_until().fly_until(Phase.HOLD)
    outcome = flight.finish()
    assert outcome.failure.endswith("oscillates, however low its gains")
    assert (outcome.landed, outcome.too_close(0.8)) == (True, False)


@pytest.mark.parametrize("seed", range(10))
def test_only_a_sustained_oscillation_is_detected(seed):
    rng = np.random.default_rng(seed)
    period = rng.uniform(1.2, 6)
    size = rng.uniform(0.5, 2)
    heading = rng.normal(size=3)
    growth = np.array([1.2, 1.0, 0.5])  # per half-cycle
    detector = OscillationDetector(3)
    found = np.zeros(3, dtype=bool)
    for time in np.arange(0, 4 * period, SAMPLE):
        speed = size * growth ** (2 * time / period) * np.sin(2 * np.pi * time / period)
        velocity = np.outer(speed, heading / np.linalg.norm(heading))
        found |= detector.sample(velocity, np.ones(3), np.ones(3, dtype=bool))
    assert found.tolist() == [True, True, False]
