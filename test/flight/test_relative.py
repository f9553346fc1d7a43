"""Whole missions on relative poses, judged on the true positions."""

import math
import random
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, Flight

from symform_ros._yaw import yawed
from symform_ros.arrays import plus
from symform_ros.flight import codec
from symform_ros.flight._sightings import Broadcast
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.messages import Phase, Stage
from symform_ros.flight.px4_bridge import px4
from symform_ros.report import _relative, metrics
from symform_ros.sim.world import World

sys.path.insert(0, str(ROOT / "benchmarks"))
import relative_missions

PADS = [(7.0, 3.0, 130), (9.1, 3.4, -60), (6.8, 5.2, 15), (8.9, 5.6, -170), (11.0, 4.5, 80)]


def relative(*overrides, shape="tetrahedron", count=4):
    drones = ", ".join(
        f"{{name: px4_{number}, start: [{x}, {y}, 0], yaw_deg: {yaw}}}"
        for number, (x, y, yaw) in enumerate(PADS[:count], 1)
    )
    settings = "poses.source=relative", "formation.center=[0, 0, 3]", f"drones=[{drones}]"
    return Flight(shape, *settings, "sim.nodes=onboard", "sim.network=good", *overrides)


def with_fault(kind, *overrides, keys="drone: px4_2"):
    fault = f"sim.faults=[{{at: 4, kind: {kind}, {keys}}}]"
    return relative(fault, "sim.duration=14", *overrides)


def believed(flight):
    return np.array([bridge.pose_monitor.predicted_position for bridge in flight.bridges])


@pytest.mark.parametrize(
    ("sensor", "nodes", "error"), [("infrared_uwb", "onboard", 0.03), ("camera", "ground", 0.05)]
)
def test_drones_put_down_anywhere_form_a_solid_and_know_their_error(sensor, nodes, error):
    flight = relative(f"sensing={sensor}", f"sim.nodes={nodes}", "sim.duration=16")
    outcome = flight.finish()
    series = metrics.measure(flight.log)
    assert not outcome.broken(0.8) and 0 < outcome.frame_drift < 0.4
    assert np.median(series.edge[series.forming][-250:]) < error
    errors = _relative.estimate_errors(flight.log)
    assert errors.coverage >= 0.99
    assert np.abs(errors.error / errors.sigma).mean() > 0.4  # it claims no more doubt than it has
    assert not [event for _, event in flight.log.events if "px4_" in event]


def test_the_frame_is_at_the_centroid_with_x_along_the_first_nose():
    flight = relative().fly_until(Phase.ARMING)
    pads = np.array(PADS[:4])[:, :2] @ (1, 1j)
    expected = (pads - pads.mean()) * np.exp(-1j * math.radians(PADS[0][2]))
    assert np.abs(believed(flight) @ (1, 1j, 0) - expected).max() < 0.06


def test_the_commands_are_the_same_in_a_world_that_is_moved_and_turned():
    def setpoints(shift, turn_deg):
        flight = relative("steps=[{at: 3, center: [3, 1, 3]}]")
        scenario = flight._design.scenario
        drones = tuple(
            replace(
                drone,
                start=plus(yawed(drone.start, math.radians(turn_deg)), shift),
                yaw_deg=drone.yaw_deg + turn_deg,
            )
            for drone in scenario.drones
        )
        flight.world = World(replace(scenario, drones=drones))
        sent = []
        receive = flight.world.receive
        flight.world.receive = lambda *message: (sent.append(message), receive(*message))
        flight.fly_for(16)
        rows = [(d, *m.velocity, m.yaw) for d, kind, m in sent if kind is px4.TrajectorySetpoint]
        return np.array(rows), flight.world.positions

    commands, positions = setpoints((0, 0, 0), 0)
    moved_commands, moved_positions = setpoints((120, -45, 0), 107)
    assert np.linalg.norm(moved_positions - positions, axis=1).min() > 100
    assert np.abs(commands[:, 1:3]).max() > 1
    assert moved_commands == pytest.approx(commands, abs=1e-3)


def test_the_nodes_are_told_no_start_and_no_heading():
    flight = relative()
    other = Flight("tetrahedron", "poses.source=relative", "formation.center=[0, 0, 3]")
    told = other.bridges[0]._context.scenario.drones
    assert flight._design.scenario.drones != other._design.scenario.drones
    assert flight.bridges[0]._context.scenario.drones == told
    assert flight.controller._scenario.drones == told
    assert flight.mission.roster.scenario.drones == told


def test_a_mounted_camera_and_a_marker_off_the_centre_are_allowed_for():
    mount = "{frame: '{drone}/cam', position: [0.2, 0, -0.1], rpy_deg: [0, 20, 45], optical: true}"
    markers = (f"drones.{drone}.marker_offset=[-0.2, 0.1, 0.15]" for drone in range(4))
    flight = relative(f"sensing={{mounts: [{mount}]}}", *markers).fly_until().fly_for(5)
    assert _relative.estimate_errors(flight.log).coverage >= 0.99


def test_a_sensor_that_is_a_little_askew_does_not_move_the_frame():
    odometry = "sim.odometry={drift: 0, heading_drift_deg: 0.1, hover_drift: 0.01}"
    outcome = with_fault("sensor_turned", odometry, keys="drone: px4_2, size: 3").finish()
    assert not outcome.broken(0.8) and outcome.frame_drift < 0.15


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("sensor_loss", "drone: px4_2"),
        ("sensor_loss", "duration: 3"),
        ("sensor_outliers", "size: 0.1"),
        ("odometry_jump", "drone: px4_2"),
        ("pose_jump", "drone: px4_2"),
    ],
)
def test_what_can_be_gated_out_loses_no_drone(kind, keys):
    assert not with_fault(kind, keys=keys).finish().broken(0.8)


def test_wrong_identities_from_the_start_lose_no_drone():
    flight = relative("sensing={wrong_identity: 0.05}")
    assert not flight.finish().broken(0.8)
    assert _relative.estimate_errors(flight.log).coverage >= 0.99


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "size", "cause"),
    [
        ("sensor_turned", 30, "sightings_rejected"),
        ("wrong_identity", 1, "sightings_rejected"),
        ("odometry_slide", 0.12, "odometry_diverged"),
        ("odometry_slide", 0.6, "odometry_diverged"),
        ("odometry_loss", 0, "pose_lost"),
        ("network_outage", 0, "drone_silent"),
    ],
)
def test_a_lasting_fault_costs_only_its_own_drone(kind, size, cause):
    outcome = with_fault(kind, keys=f"drone: px4_2, size: {size}").finish()
    assert outcome.causes == {"px4_2": cause}
    assert outcome.min_separation > 0.8 and not outcome.crashed and outcome.frame_drift < 0.6


def test_a_drone_whose_odometry_ends_stops_while_px4_can_still_brake():
    move = "steps=[{at: 1, center: [20, 0, 3], speed: 2}]"
    flight = with_fault("odometry_loss", move, "sim.duration=20").fly_until().fly_for(4 + 4)
    assert np.linalg.norm(flight.world.quadcopters.velocity[1, :2]) < 0.7


def test_in_fog_the_margins_grow_and_then_all_land():
    drift = "sim.odometry={hover_drift: 0.04}"
    flight = with_fault("sensor_loss", drift, keys="duration: 60").fly_until().fly_for(4)
    before = flight.bridges[0].state(flight.now_of(0)).error
    after = flight.fly_for(4).bridges[0].state(flight.now_of(0)).error
    assert before[0] < 0.03 and after[0] > 0.07
    outcome = flight.finish()
    assert set(outcome.causes.values()) == {"sightings_lost"}
    assert outcome.landed and outcome.min_separation > 0.8


def test_the_fleet_lands_before_the_drift_has_used_up_the_room_at_the_fence():
    settings = "avoidance.fence_max=[2.3, 9, 9]", "sim.odometry={hover_drift: 0.08}"
    outcome = relative(*settings, "formation.tolerance=0.3", "sim.duration=200").finish()
    assert "no room in its slot" in outcome.failure
    assert outcome.landed and not (outcome.past_fence or outcome.crashed)


def test_the_fleet_turns_for_home_while_its_pads_still_have_room():
    fence = "avoidance.fence_min=[-2.9, -9, 0.3]"
    away = "steps=[{at: 1, center: [60, 0, 3], speed: 2}]"
    flight = relative(fence, away, "safety.land_at=start", "sim.duration=50")
    outcome = flight.finish()
    assert "no room at its start" in outcome.failure
    assert 5 < flight.log.column("positions")[..., 0].max() < 40
    assert outcome.landed and not (outcome.past_fence or outcome.off_spot)


def test_the_filter_keeps_the_drifts_bound_from_an_obstacle():
    def clearance(hover_drift):
        flight = Flight(
            "point",
            "formation={points: [[0, 0, 0]], center: [0, 0, 4], tolerance: 0.5}",
            "poses.source=relative",
            "avoidance.obstacles=[{cylinder: [4, 0.1, 0.5]}]",
            "steps=[{at: 1, center: [8, 0, 4], speed: 1}]",
            "sim.duration=14",
            f"sim.odometry={{drift: 0, heading_drift_deg: 0, hover_drift: {hover_drift}}}",
        ).fly_until()
        path = [believed(flight.fly_for(0.1))[0] for _ in range(100)]
        return min(math.dist(place[:2], (4, 0.1)) - 0.5 for place in path)

    assert clearance(0) < 1.0 and clearance(0.06) > 1.15


def test_preflight_names_the_drone_that_faces_away():
    facing_in = [45, 135, -45, 45]
    yaws = (f"drones.{drone}.yaw_deg={yaw}" for drone, yaw in enumerate(facing_in))
    flight = relative("sensing={field_of_view_deg: 180}", *yaws).fly_for(5)
    states = [bridge.state(flight.now_of(d)) for d, bridge in enumerate(flight.bridges)]
    assert [state.localization.sees for state in states] == [(1, 2, 3), (0, 2, 3), (0, 1, 3), ()]
    assert states[0].problems == ("frame: it waits for px4_4.",)
    assert states[3].problems[0].startswith("sightings: it sees no drone, on /px4_4/sightings/*")
    assert flight.mission.order.phase is Phase.GROUND


def test_the_errors_of_a_long_chain_on_the_ground_are_not_taken_for_a_sliding_odometry():
    text = relative_missions.as_text(relative_missions.scenario_of(2_000_045, "camera"))
    flight = relative_missions.RecordedMission(text)
    while flight.world.now < 8:
        flight.step()
    assert [bridge.stage for bridge in flight.bridges] == [Stage.FLYING] * 12


def test_two_groups_that_stand_apart_find_one_frame():
    pads = [(1.5 * (n % 3) + 9 * (n // 6), 1.6 * (n // 3 % 2) + 0.3 * (n % 3)) for n in range(12)]
    drones = ", ".join(
        f"{{name: d{n}, start: [{x}, {y}, 0], yaw_deg: {29 * n}}}" for n, (x, y) in enumerate(pads)
    )
    flight = Flight("icosahedron", "poses.source=relative", f"drones=[{drones}]")
    flight.fly_until(Phase.ARMING)
    assert np.linalg.norm(believed(flight) - flight.world.positions, axis=1).max() < 0.2


def test_a_drone_in_flight_listens_to_no_more_in_a_larger_fleet():
    flight = Flight("polygon:20", "poses.source=relative").fly_until().fly_for(1)
    assert max(len(bridge._localizer.listener.wanted) for bridge in flight.bridges) <= 7


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_no_broadcast_that_can_be_decoded_stops_a_bridge(seed):
    rng = random.Random(seed)

    def garbled(match):
        return rng.choice(["0", "-1", "1e-9", "9e9", "-9e9", "900"] + [match[0]] * 60)

    flight = relative().fly_until()
    listener = flight.bridges[0]._localizer.listener
    take = listener.on_broadcast

    def on_broadcast(broadcast, now):
        text = re.sub(r"-?\d+\.\d+(e-\d+)?", garbled, codec.encode(broadcast))
        take(codec.decode(Broadcast, text), now)

    listener.on_broadcast = on_broadcast
    assert flight.finish().landed


def test_a_spare_joins_in_the_frame_that_the_others_have_kept():
    settings = "safety.on_loss=replace", "sim.duration=12"
    flight = relative("sim.faults=[{at: 3, kind: low_battery, drone: px4_1}]", *settings, count=5)
    outcome = flight.finish()
    assert flight.log.plans[max(flight.log.plans)].name == "tetrahedron"
    assert outcome.formed and outcome.lost == ("px4_1",) and outcome.min_separation > 0.8


def test_a_second_flight_agrees_on_a_new_frame():
    flight = relative("steps=[{at: 1, center: [4, 0, 3]}]", "sim.duration=8")
    flight.run()
    flight.mission = None
    flight.fly_for(4)
    flight.mission = Mission(flight._design, flight.world.now)
    flight.fly_until(Phase.ARMING)
    assert np.abs(believed(flight).mean(axis=0)).max() < 0.05
    assert flight.world.positions[:, 0].mean() > 3
    outcome = flight.fly_until(Phase.LANDING).finish()
    assert outcome.formed and outcome.min_separation > 0.8


def test_odometry_alone_loses_the_shape_that_sightings_keep():
    def error(source):
        move = "steps=[{at: 1, center: [20, 0, 3], speed: 2}]"
        settings = f"poses.source={source}", "sim.odometry={}", move, "sim.duration=17"
        return Flight("tetrahedron", *settings).finish().edge_error

    assert error("relative") < 0.05 and error("px4") > 0.1


@pytest.mark.long
@pytest.mark.parametrize("variant", ["", "faults", "half view", "no station"])
@pytest.mark.parametrize(("seed", "sensor"), [(100, "infrared_uwb"), (112, "camera")])
def test_a_mission_of_the_campaigns(seed, sensor, variant):
    assert not relative_missions.fly(relative_missions.scenario_of(seed, sensor, variant)).failures
