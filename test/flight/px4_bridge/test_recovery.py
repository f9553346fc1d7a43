"""Stalls, outages and clock steps are ridden through, and a pilot keeps the drone."""

import numpy as np
import pytest
from helpers import VICON, Flight, fault

from symform_ros.flight.messages import Phase, Stage
from symform_ros.flight.px4_bridge import px4

TRAVEL = "steps=[{at: 3, center: [8, 0, 2], speed: 2}]"
UNEVENTFUL = ["arming", "taking off", "forming triangle", "landing", "all down"]


def fleet_fault(kind, **keys):
    return f"sim.faults=[{ {'at': 5, 'kind': kind} | keys }]"


def is_whole(flight):
    outcome = flight.finish()
    filters = [computer.controller._pipeline.safety_filter for computer in flight.computers]
    keeps_its_gains = all(each.factors.gain_divisor.max() == 1 for each in filters)
    return outcome.succeeded(0.8) and outcome.is_whole and keeps_its_gains


@pytest.mark.parametrize("nodes", ["onboard", "ground"])
@pytest.mark.parametrize("source", ["vicon_receiver", "vicon_receiver_mm", "px4"])
@pytest.mark.long
def test_a_lossy_network_that_also_stalls_raises_no_fault(nodes, source):
    network = "sim.network={latency: 0.01, jitter: 0.015, loss: 0.05, stall: 0.4, stall_every: 8}"
    flight = Flight(
        "triangle",
        f"poses.source={source}",
        f"sim.nodes={nodes}",
        network,
        TRAVEL,
        "sim.duration=13",
    )
    assert is_whole(flight)
    assert flight.events.splitlines() == UNEVENTFUL


@pytest.mark.parametrize("nodes", ["onboard", "ground"])
def test_px4_gets_each_pose_with_its_true_time_in_its_own_clock(nodes):
    flight = Flight("triangle", VICON, f"sim.nodes={nodes}", "sim.network=busy", TRAVEL)
    since = flight.fly_until().fly_for(5).world.now
    flight.fly_for(1)
    estimator = flight.world.autopilots[0].estimator
    times = [frame.time for frame in flight.log.frames]
    east = flight.log.column("positions")[:, 0, 0]
    for odometry in flight.sent(0, px4.VehicleOdometry, since):
        stamped = estimator.clock.time_of(odometry.timestamp_sample * 1e-6)
        taken = stamped - estimator.vision_delay
        assert odometry.position[1] == pytest.approx(np.interp(taken, times, east), abs=0.02)
    assert flight.speeds[0] > 1.5


@pytest.mark.parametrize("seconds", [0.95, 2.5])
@pytest.mark.long
def test_a_cube_goes_on_after_all_its_links_to_px4_were_silent(seconds):
    flight = Flight("cube", VICON, fleet_fault("link_loss", duration=seconds))
    assert is_whole(flight)
    assert "its PX4 link is silent" in flight.events


@pytest.mark.parametrize("source", [VICON, "poses.source=px4"])
@pytest.mark.parametrize("nodes", ["onboard", "ground"])
@pytest.mark.long
def test_a_travelling_fleet_rejoins_after_an_outage(nodes, source):
    outage = fleet_fault("network_outage", duration=2.5)
    flight = Flight("triangle", source, f"sim.nodes={nodes}", TRAVEL, outage)
    assert is_whole(flight)
    assert flight.world.positions[:, 0].mean() == pytest.approx(8, abs=0.2)


@pytest.mark.parametrize("keys", [{"size": -0.8}, {"size": -0.2}, {"size": -5, "drone": "px4_2"}])
@pytest.mark.long
def test_a_clock_that_is_set_in_motion_changes_nothing(keys):
    settings = "sim.nodes=onboard", "sim.network=good", TRAVEL, fleet_fault("clock_step", **keys)
    flight = Flight("triangle", VICON, *settings)
    assert is_whole(flight)
    assert flight.events.splitlines() == UNEVENTFUL


@pytest.mark.parametrize("after", [0.3, 1.5])  # before PX4's failsafe begins, and during it
def test_a_pilot_who_takes_over_during_an_outage_keeps_the_drone(after):
    flight = Flight("square", VICON, fault("link_loss", duration=2)).fly_until().fly_for(1 + after)
    autopilot = flight.world.autopilots[1]
    autopilot.intention = px4.POSITION
    taken = flight.world.now
    assert flight.fly_for(8).bridges[1].stage is Stage.RELEASED
    assert autopilot.intention == px4.POSITION
    assert not flight.sent(1, px4.VehicleCommand, taken)


def test_markers_that_are_off_the_imu_are_allowed_for():
    drones = ", ".join(f"{{name: d{n}, marker_offset: [0.1, 0.05, 0.1]}}" for n in range(3))
    spin = "formation.heading=outward", "steps=[{at: 3, spin_deg_s: 60, duration: 5}]"
    flight = Flight("triangle", VICON, f"drones=[{drones}]", *spin)
    monitor = flight.fly_until().fly_for(9).bridges[0].pose_monitor
    truth = flight.world.positions[0]
    assert monitor.predicted_position == pytest.approx(truth, abs=0.01)
    assert monitor.estimate.y == pytest.approx(truth[0], abs=0.01)
    assert np.linalg.norm(monitor.marker_position - truth) == pytest.approx(0.15, abs=0.01)
    assert is_whole(flight)
    assert flight.events.splitlines() == UNEVENTFUL


def test_a_stall_before_lift_off_gives_a_failsafe_that_only_delays_it():
    flight = Flight(
        "triangle", VICON, fleet_fault("network_outage", phase="takeoff", at=0.3, duration=0.45)
    )
    status = flight.fly_until(Phase.TAKEOFF).fly_for(1.5).bridges[0].link.status
    assert (status.failsafe, status.nav_state_user_intention) == (True, px4.OFFBOARD)
    assert is_whole(flight)
    assert flight.events.splitlines() == UNEVENTFUL


def test_a_gap_in_px4s_link_does_not_let_a_swapped_body_in():
    faults = (
        "sim.faults=[{at: 3, kind: pose_jump, drone: px4_2}, "
        "{at: 3.3, kind: link_loss, drone: px4_2, duration: 0.5}]"
    )
    flight = Flight("triangle", VICON, faults).fly_until().fly_for(4.5)
    assert not flight.bridges[1].pose_monitor.has_fresh_pose(flight.world.now)
