"""A step counts as flown only if the log bears out the coordinator's count."""

from dataclasses import replace

import pytest
from helpers import Flight

from symform_ros.report.steps import steps_not_flown

ROUND_TRIP = "{at: 3, path: [[4, 0, 3], [0, 0, 3]]}"


@pytest.fixture(scope="module")
def log():
    steps = f"steps=[{ROUND_TRIP}, {{at: 8, edge: 2.5}}]"
    return Flight("triangle", "formation.center=[0,0,3]", steps, "sim.duration=12").run()


@pytest.mark.parametrize(
    "asked",
    [{"center": [0, 2, 3]}, {"edge": 3}, {"rpy_deg": [20, 0, 0]}, {"spin_deg_s": 90}],
    ids=lambda asked: next(iter(asked)),
)
def test_a_step_that_the_coordinator_counted_and_did_not_fly(log, asked):
    assert steps_not_flown(log) == ()
    first, second = log.scenario["steps"]
    claimed = replace(log, scenario=log.scenario | {"steps": [first, second | asked]})
    assert steps_not_flown(claimed) == (2,)


def test_a_round_trip_on_which_the_drones_stayed_where_they_were(log):
    frames = [
        replace(frame, positions=frame.positions - (frame.positions[:, 0].mean(), 0, 0))
        for frame in log.frames
    ]
    assert steps_not_flown(replace(log, frames=frames)) == (1,)


def test_a_round_trip_that_turned_back_short_of_its_waypoint():
    steps = f"steps=[{ROUND_TRIP}]"
    log = Flight("triangle", "formation.center=[0,0,3]", steps, "sim.duration=12").run()
    assert steps_not_flown(log) == ()
    frames = [
        replace(frame, positions=frame.positions - (0.35 * frame.positions[:, 0].mean(), 0, 0))
        for frame in log.frames
    ]
    assert steps_not_flown(replace(log, frames=frames)) == (1,)
