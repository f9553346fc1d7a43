"""Flights in which each drone hears only its neighbours and beacons, over a lossy network."""

import pytest
from scattered import ScatteredFlight

from symform_ros.control.proximity import separation
from symform_ros.flight.messages import Phase

MODES = ["control.consensus=coordinator", "control.consensus=onboard"]


def closest_until_down(flight, drones):
    while any(flight.armed[drone] for drone in drones):
        assert flight.world.now < 100, flight.events
        flight.step()
    return separation(flight.log.column("positions")).min()


@pytest.mark.long
def test_a_partition_heals_and_no_two_drones_fly_different_plans():
    step = "steps=[{at: 2, shape: octahedron, center: [0, 0, 4]}]"
    flight = ScatteredFlight("hexagon", MODES[1], step, "sim.duration=14", loss=0.2)
    flight.fly_until().fly_for(1.2)
    heals = flight.world.now + 4
    flown = set()
    while flight.mission.order.phase is not Phase.LANDING:
        flight.cut_off = {0, 1} if flight.world.now < heals else set()
        flight.step()
        epochs = {node.plan.epoch for node in flight.controllers if node.forming[0]}
        assert len(epochs) <= 1
        flown |= epochs
    assert len(flown) == 2
    assert flight.finish().succeeded(0.8)


@pytest.mark.long
def test_drones_that_stay_cut_off_land_and_the_rest_form():
    flight = (
        ScatteredFlight("octahedron", MODES[1], "sim.duration=11", loss=0.2).fly_until().fly_for(2)
    )
    flight.cut_off = {0, 1}
    plan = flight.fly_until(Phase.HOLD).fly_until().fly_for(5).mission.plan
    assert sorted(plan.members) == [2, 3, 4, 5]
    # They had been pushed metres aside. Only runs that begin there form it so soon.
    errors = plan.formation().errors(flight.world.positions[list(plan.members)])
    assert errors.normalised(plan.edge, 0.05) < 1
    assert closest_until_down(flight, range(6)) > 0.8


@pytest.mark.parametrize(
    ("shape", "mode", "cut_off"), [("cube", MODES[0], {3, 7}), ("prism:3", MODES[1], {0, 4, 5})]
)
@pytest.mark.long
def test_the_two_sides_of_a_partition_do_not_dodge_into_each_other(shape, mode, cut_off):
    flight = ScatteredFlight(shape, mode, "sim.duration=9").fly_until().fly_for(7.4)
    flight.cut_off = cut_off
    assert closest_until_down(flight, cut_off) > 0.8


@pytest.mark.long
def test_stacked_drones_land_apart_when_the_whole_network_fails():
    flight = ScatteredFlight("prism:3", "sim.duration=14").fly_until().fly_for(7)
    flight.blackout = True
    assert closest_until_down(flight, range(6)) > 0.8


def test_a_drone_that_misses_the_landing_order_does_not_chase_the_others_down():
    flight = ScatteredFlight("tetrahedron", MODES[1], "sim.duration=8").fly_until().fly_for(7.9)
    for deaf in (flight.controllers[3], flight.bridges[3]):
        deaf.on_order = lambda *_: None
    height = flight.world.positions[3, 2]
    assert flight.fly_for(1.5).world.positions[3, 2] == pytest.approx(height, abs=0.1)
    assert flight.finish().succeeded(0.8)


@pytest.mark.long
def test_beacons_warn_in_time_of_drones_that_are_not_neighbours():
    order = [0, 4, 1, 5, 2, 6, 3, 7]  # along a line, so that all must pass through the others
    drones = ", ".join(f"{{name: d{n}, start: [{3 * x}, 0, 5]}}" for n, x in enumerate(order))
    settings = f"drones=[{drones}]", "formation.center=[10,0,5]", "control.assignment=fixed"
    flight = ScatteredFlight("octagon", *settings, "poses.delay=0.1", "sim.duration=20", loss=0.2)
    outcome = flight.finish()
    assert outcome.succeeded(0.8)
    assert outcome.min_separation < 1.5  # they did have to avoid each other
