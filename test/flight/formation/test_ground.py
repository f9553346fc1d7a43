"""Pads, tables, slopes and headings; landing on them again; and flying again."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import VICON, Flight, fault, scenario_of

from symform_ros.bringup.backends import for_backend
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.formation.controller import FormationController
from symform_ros.flight.messages import Phase
from symform_ros.flight.px4_bridge import px4
from symform_ros.flight.px4_bridge.bridge import Bridge
from symform_ros.flight.px4_bridge.heading import HeadingHold

HOME = "safety.land_at=start"
SOURCES = [VICON], ["poses.source=px4"], ["poses.source=gps", "poses.origin=[47,8]"]


def standing(*heights, extra=", hovering: false"):
    spots = (-2, -2), (2, -2), (2, 2), (-2, 2)
    return "drones=[{}]".format(
        ", ".join(
            f"{{name: px4_{n}, start: [{x}, {y}, {z}]{extra}}}"
            for n, ((x, y), z) in enumerate(zip(spots, heights, strict=False), 1)
        )
    )


@pytest.mark.parametrize(
    ("heights", "source", "land_at"),
    [
        ((0, 0.75, 1.2, 0.2), SOURCES[0], "start"),
        ((0.2,) * 4, SOURCES[1], "here"),
        ((-0.8, -0.3, 0.3, -2.5), SOURCES[0], "start"),
    ],
)
@pytest.mark.long
def test_drones_climb_straight_off_whatever_they_stand_on(heights, land_at, source):
    settings = standing(*heights), "formation.center=[0,0,3]", f"safety.land_at={land_at}"
    flight = Flight("tetrahedron", *source, *settings, "sim.duration=12")
    assert not any(flight.armed)
    outcome = flight.finish()
    positions = flight.log.column("positions")
    low = np.logical_and.accumulate(positions[..., 2] < np.add(heights, 0.25))
    assert np.abs(positions - positions[0])[low][:, :2].max() < 0.02
    assert outcome.succeeded(0.8)
    assert land_at == "here" or positions[-1] == pytest.approx(positions[0], abs=0.1)


def test_a_start_hovers_only_in_simulation_and_only_from_60_cm():
    scenario = scenario_of("triangle", VICON, standing(0.2, 0.6, -0.5, extra=""))
    assert scenario.hovering == [False, True, False]
    for backend, heights in [
        ("hardware", [0.2, 0.6, -0.5]),
        ("sih", [0.2, 0, -0.5]),
        ("gazebo", [0] * 3),
    ]:
        adapted = for_backend(scenario, backend)
        assert [start[2] for start in adapted.starts] == heights
        assert not any(adapted.hovering)


def test_an_armed_drone_on_a_pad_fails_preflight():
    flight = Flight("triangle", VICON, standing(0.2, 0.2, 0.2, extra=""), "safety.ready_timeout=3")
    flight.world.autopilots[0].armed = True
    assert "px4_1: arming: it is already armed" in flight.finish().failure


@pytest.mark.parametrize(("yaw", "source"), [(-170, SOURCES[0]), (90, SOURCES[1])])
def test_any_heading_is_held(yaw, source):
    flight = Flight("triangle", *source, standing(0, 0, 0, extra=f", yaw_deg: {yaw}"))
    assert flight.finish().succeeded(0.8)
    assert [math.degrees(a.yaw) for a in flight.world.autopilots] == pytest.approx(
        [yaw] * 3, abs=0.1
    )


def test_the_held_heading_follows_a_reset_of_px4s():
    hold = HeadingHold()
    estimate = Flight().fly_for(2).bridges[0].pose_monitor.estimate
    hold.on_estimate(replace(estimate, heading=1.0), held=False)
    hold.on_estimate(replace(estimate, heading=1.1, delta_heading=0.5), held=True)
    assert hold.heading == 1.0
    hold.on_estimate(replace(estimate, delta_heading=0.3, heading_reset_counter=1), held=True)
    assert hold.heading == pytest.approx(1.3)


def again(flight, restart):
    """Make ready for another flight, with nothing rebooted or carried."""
    scenario = flight._design.scenario
    count = len(flight.bridges)
    if restart:
        flight.bridges = [Bridge(scenario, drone) for drone in range(count)]
        flight.controller = FormationController(scenario, list(range(count)))
    flight.mission = Mission(flight._design, flight.world.now)
    flight._order = flight.mission.order
    flight.log = replace(flight.log, frames=[], plans={}, events=[])
    return flight


@pytest.mark.parametrize(
    ("source", "land_at", "restart"),
    [
        *((source, "here", True) for source in SOURCES),
        (["poses.source=px4"], "here", False),
        (["poses.source=px4"], "start", True),
    ],
)
@pytest.mark.long
def test_a_second_and_a_third_flight(source, land_at, restart):
    settings = "formation.center=[3,0,3]", f"safety.land_at={land_at}", "safety.ready_timeout=10"
    flight = Flight("triangle", standing(0, 0, 0), *source, *settings, "sim.duration=7")
    assert flight.finish().succeeded(0.8)
    for _ in range(2):
        outcome = again(flight, restart).finish()
        if restart and land_at == "here" and source == ["poses.source=px4"]:
            assert "from where it booted" in outcome.failure
            assert not outcome.took_off
        else:
            assert outcome.succeeded(0.8), flight.events


def test_a_gps_drone_that_was_left_in_land_mode_flies():
    flight = Flight("triangle")
    for autopilot in flight.world.autopilots:
        autopilot.intention = px4.LAND
    assert flight.finish().succeeded(0.8)


@pytest.mark.parametrize("source", SOURCES[1:])
def test_a_correction_of_height_is_let_in_gently(source):
    flight = Flight("triangle", *source, "formation.center=[0,0,5]", "sim.duration=60")
    estimator = flight.fly_until().world.autopilots[1].estimator
    for _ in range(500):  # the estimate drifts up by 1.5 m, and so the drone down
        estimator.origin = (*estimator.origin[:2], estimator.origin[2] - 0.003)
        flight.step()
    assert flight.fly_for(3).world.positions[1, 2] == pytest.approx(3.5, abs=0.1)
    estimator.reset((0, 0, -1.5))
    assert max(flight.fly_for(0.1).speeds.max() for _ in range(100)) < 0.6
    assert flight.world.positions[:, 2] == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize("shape", ["hexagon", "cube", "icosahedron"])
@pytest.mark.long
def test_each_drone_lands_on_its_own_pad(shape):
    flight = Flight(shape, VICON, HOME, "formation.rpy_deg=[20,0,0]")
    outcome = flight.finish()
    positions = flight.log.column("positions")
    assert positions[-1] == pytest.approx(positions[0], abs=0.15)
    assert (outcome.landed, outcome.too_close(0.8)) == (True, False)


def test_a_pad_far_away_is_reached():
    flight = Flight(
        "triangle", HOME, standing(0, 0, 0), "formation.center=[80,0,2]", "sim.duration=35"
    )
    assert flight.finish().landed
    assert flight.world.positions == pytest.approx(flight.log.frames[0].positions, abs=0.15)


def test_a_drone_whose_pad_is_taken_lands_beside_it():
    flight = Flight("square", HOME, standing(0, 0, 0, 0), fault("low_battery"), "sim.duration=12")
    flight.fly_until(Phase.LANDING)
    flight.world.positions[1, :2] = flight.log.frames[0].positions[0, :2]
    flight.bridges[1].pose_monitor.on_estimate = lambda *_: None
    flight.bridges[1].step = lambda now: [
        replace(flight.bridges[1].pose_monitor.pose, stamp=now, position=(-2, -2, 0))
    ]
    outcome = flight.finish()
    assert (outcome.landed, outcome.too_close(0.8)) == (True, False)
    assert 0.8 < math.dist(flight.world.positions[0], (-2, -2, 0)) < 2.5
