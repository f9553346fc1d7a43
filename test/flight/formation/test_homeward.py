"""The way home through a gap in the radio, and the places where a lost drone may be lying."""

import sys

import numpy as np
import pytest
from helpers import ROOT, VICON, Flight, fault, scenario_of

from symform_ros.estimation.tracks import Tracks
from symform_ros.flight.formation.traffic_monitor import TrafficMonitor
from symform_ros.flight.messages import Order, Phase, Stage
from symform_ros.scenario._ground import Ground

sys.path.insert(0, str(ROOT / "benchmarks"))
from homeward_missions import fly_homeward, homeward_text

AWAY = (
    "formation.center=[0,0,2]",
    "safety.land_at=start",
    "steps=[{at: 0.5, center: [12,0,2]}]",
    "sim.nodes=onboard",
    "sim.network=good",
)


def outage(seconds, drone=None, at=2):
    who = f", drone: {drone}" if drone else ""
    when = f"at: {at}, phase: landing, duration: {seconds}"
    return f"sim.faults=[{{kind: network_outage, {when}{who}}}]"


@pytest.mark.long
@pytest.mark.parametrize(
    ("source", "gap"), [(VICON, outage(1.5)), ("poses.source=px4", outage(3, "px4_1"))]
)
def test_a_drone_whose_link_returns_goes_on_home(source, gap):
    flight = Flight("triangle", *AWAY, source, gap)
    starts = flight.world.positions.copy()
    assert flight.finish().succeeded(0.8)
    assert flight.world.positions == pytest.approx(starts, abs=0.15)


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 11])
def test_a_neighbour_whose_pose_is_old_takes_no_spot_but_its_own(seed):
    assert fly_homeward(homeward_text(seed)).failures == []


@pytest.mark.long
def test_a_drone_that_stays_cut_off_lands_where_it_is():
    flight = Flight("triangle", *AWAY, outage(60, "px4_1", at=0.5))
    starts = flight.world.positions.copy()
    outcome = flight.finish()
    assert (outcome.causes, outcome.too_close(0.8)) == ({"px4_1": "drone_silent"}, False)
    assert not any(flight.fly_for(10).armed)
    assert np.linalg.norm(flight.world.positions[0] - starts[0]) > 5


def test_a_drone_that_is_down_on_raised_ground_is_kept_clear_of_there():
    drones = "drones=[{name: a, start: [0,0,2], hovering: false}, {name: b, start: [5,0,0]}]"
    scenario = scenario_of("triangle", drones[:-1] + ", {name: c, start: [9,0,0]}]", *RAISED)
    tracks = Tracks(3)
    tracks.update(np.arange(3), np.array([[0, 0, 2.1], [5, 0, 3], [9, 0, 3]]), np.ones(3), 1.0)
    tracks.update(np.arange(1, 3), np.array([[5, 0, 3], [9, 0, 3]]), np.full(2, 4.0), 4.0)
    monitor = TrafficMonitor(tracks, np.array([1]), 1.0, ground=Ground(scenario))
    traffic, _ = monitor.survey(Order(Phase.HOLD, scenario.formation, dropped=(0,)), 4.0, 4.0)
    assert traffic.position[0, 2] + traffic.keep_out_margin[0] == pytest.approx(2.4)


RAISED = ("formation.center=[0,0,5]", "safety.takeoff_height=3")


def test_where_a_drone_with_a_false_pose_may_lie_stays_taken():
    slide = "sim.faults=[{at: 2, kind: pose_slide, drone: px4_2, size: 0.4}]"
    flight = Flight("square", VICON, "formation.center=[0,0,1.5]", slide, "sim.duration=60")
    flight.mission._context.attended = True
    flight.fly_until().fly_for(24)
    assert flight.bridges[1].stage is Stage.DOWN
    assert flight.mission.roster.positions[1] == pytest.approx(flight.world.positions[1], abs=1.6)
    assert len(flight.mission.order.occupied) == 1
    flight.filter_outputs(lambda sent: [each for each in sent if each[0] != 1])
    assert len(flight.fly_for(2).mission.order.occupied) == 1


def test_px4s_battery_warning_stays_until_it_disarms():
    flight = Flight("square", fault("low_battery", duration=1.2), "sim.duration=3")
    assert flight.fly_until().fly_for(4).bridges[1].link.worst_battery_warning == 1
    assert flight.bridges[1].link.battery == 1
    assert flight.finish() and flight.fly_for(2).bridges[1].link.worst_battery_warning == 0
