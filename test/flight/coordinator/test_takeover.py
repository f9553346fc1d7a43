"""A successor goes on from the state that the drones hand back. Nothing is flown."""

from dataclasses import replace

import numpy as np
import pytest
from ideal_fleet import IdealFleet

from symform_ros.flight.coordinator._state import HeldFor
from symform_ros.flight.faults import Fault
from symform_ros.flight.messages import Phase, Stage
from symform_ros.scenario.model import Step

SPARE = "drones=[{name: a}, {name: b}, {name: c}, {name: s}]"
PLACES = "steps=[{at: 2, places: {px4_1: [4, 3, 2], px4_2: [-4, 3, 3]}, speed: 1}]"
GOALS = np.array([(4, 3, 2), (-4, 3, 3)])


def lose(fleet, drone):
    fleet.changes[drone] = {"fault": Fault.UNEXPECTED_DISARM, "problems": ("PX4 disarmed",)}
    fleet.stages[drone] = Stage.DOWN
    fleet.positions[drone, 2] = 0
    fleet.plan = None
    return fleet.run_for(0.1)


def write_arc(path):
    """One drone flies a half circle in 8 s, outside the formation."""
    angles = np.linspace(0, np.pi, 33)
    rows = [f"{k / 4},px4_1,{4 * np.cos(a)},{4 * np.sin(a)},2" for k, a in enumerate(angles)]
    path.write_text("\n".join(["t,drone,x,y,z", *rows]))
    return f"steps=[{{at: 2, trajectories: {path}}}]"


def test_a_held_fleet_comes_back_with_the_same_state():
    fleet = IdealFleet("triangle", SPARE, "steps=[{at: 1, center: [3, 0, 2]}]").run_for(2)
    before = fleet.ask("hold").state
    after = fleet.restart().run_for(1).state
    assert replace(after, clock=before.clock) == before
    assert (after.held_for, after.unused_spares, after.current_step) == (HeldFor.OPERATOR, (3,), 1)
    assert after.clock == pytest.approx(before.clock + 1, abs=0.2)
    assert fleet.events[-2:] == ["took over a flight in progress", "holding for the operator"]


def test_each_drone_keeps_its_slot_even_if_another_is_nearer():
    fleet = IdealFleet("square").settle()
    before = fleet.plan
    fleet.plan = None
    turn = np.radians(55)
    fleet.positions[:, :2] @= [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
    plan = fleet.restart().settle().plan
    assert (plan.members, plan.epoch) == (before.members, before.epoch + 1)


def test_a_request_whose_plan_had_not_arrived_is_planned_again():
    fleet = IdealFleet("triangle").settle()
    fleet.takes_plans = False
    fleet.mission.take(Step(0, edge=3), fleet.now)
    assert (fleet.run_for(0.2).order.changes, fleet.order.spec.edge) == (0, 2)
    fleet.takes_plans = True
    order = fleet.restart().settle().order
    assert (order.changes, order.spec.edge, fleet.state.requested) == (1, 3, None)


@pytest.mark.parametrize("interrupt", [IdealFleet.restart, lambda fleet: lose(fleet, 3)])
def test_a_move_to_places_goes_on_at_its_speed(interrupt):
    fleet = interrupt(IdealFleet("square", PLACES).run_for(4))
    assert not fleet.order.settled
    path = np.array([fleet.run_for(0.5).positions[:2].copy() for _ in range(18)])
    assert np.linalg.norm(np.diff(path, axis=0), axis=2).max() < 0.5 * 1.3
    assert fleet.settle().run_for(3).positions[:2] == pytest.approx(GOALS, abs=0.02)
    assert (fleet.order.skipped, fleet.order.given_up, fleet.state.own_step) == ((), 0, None)


@pytest.mark.parametrize("interrupt", [IdealFleet.restart, lambda fleet: lose(fleet, 3)])
def test_a_trajectory_goes_on_from_where_it_stopped(tmp_path, interrupt):
    fleet = IdealFleet("square", write_arc(tmp_path / "arc.csv"))
    while fleet.positions[0, 1] < 3:
        fleet.run_for(0.1)
    interrupt(fleet)
    path = np.array([fleet.run_for(0.3).positions[0].copy() for _ in range(36)])
    assert np.linalg.norm(path[:, :2], axis=1) == pytest.approx(4, abs=0.1)
    assert np.diff(path[:, 0]).max() < 0.2
    assert (tuple(path[-1].round(1)), fleet.order.skipped) == ((-4, 0, 2), ())


def test_a_move_that_cannot_be_planned_again_is_given_up_where_it_is(tmp_path):
    fleet = IdealFleet("square", write_arc(tmp_path / "arc.csv")).run_for(8)
    (tmp_path / "arc.csv").unlink()
    before = fleet.restart().positions.copy()
    assert fleet.settle().positions == pytest.approx(before, abs=0.02)
    assert (fleet.order.skipped, fleet.order.given_up) == ((1,), 1)
    assert any("gave up the move" in event and "arc.csv" in event for event in fleet.events)


def test_an_earlier_releases_order_gives_up_what_it_does_not_hold():
    fleet = IdealFleet("square", PLACES).run_for(4)
    fleet.order = replace(fleet.order, handover="", clock=0.0)
    before = fleet.restart().positions.copy()
    assert fleet.settle().positions == pytest.approx(before, abs=0.02)
    assert fleet.order.skipped == (1,)


def test_a_state_that_names_a_drone_of_another_fleet_is_not_used():
    fleet = IdealFleet("triangle").settle()
    fleet.order = replace(fleet.order, handover='{"members": [0, 1, 9]}')
    assert sorted(fleet.restart().settle().plan.members) == [0, 1, 2]


def test_following_goes_on_at_the_offset_that_it_began_with():
    steps = "steps=[{at: 2, follow: wand, duration: 12}]"
    fleet = IdealFleet("triangle", "bodies=[{name: wand}]", steps)

    def show_wand(x, seconds):
        for _ in range(10 * seconds):
            fleet.mission.bodies.on_pose(0, (x, 5.0, 1.0), 0.0, fleet.now)
            fleet.run_for(0.1)

    show_wand(0.0, 4)
    fleet.restart()
    show_wand(1.5, 7)
    assert fleet.positions.mean(axis=0) == pytest.approx((1.5, 0, 2), abs=0.1)
    assert fleet.order.skipped == ()


def test_a_landing_keeps_its_spots_wherever_the_drones_have_got_to():
    fleet = IdealFleet("tetrahedron").settle().ask("land")
    spots = [descent.route[-1] for descent in fleet.order.descents]
    fleet.positions += (0.6, 0.0, -0.3)
    descents = fleet.restart().order.descents
    assert [descent.route[-1] for descent in descents] == spots
    assert np.array([each.route[0] for each in descents]) == pytest.approx(
        fleet.positions, abs=0.01
    )


def test_no_drone_lands_on_one_that_only_the_last_coordinator_saw():
    fleet = IdealFleet("square", "safety.on_loss=hold").settle()
    fleet.positions[3, :2] = fleet.positions[0, :2]
    lose(fleet, 3).stages[3] = None
    fleet.run_for(1.2).restart().run_for(0.5).ask("land")
    spots = np.array([descent.route[-1] for descent in fleet.order.descents])
    assert np.linalg.norm(spots - fleet.positions[3], axis=1).min() > 1


def test_a_fault_that_keeps_returning_is_counted_across_restarts():
    fleet = IdealFleet("square").settle()
    for _ in range(4):
        assert fleet.order.dropped == ()
        fleet.changes[1] = {"fault": Fault.POSE_LOST, "problems": ("it has no pose",)}
        fleet.run_for(1.2).restart().run_for(0.2).changes[1] = {}
        fleet.run_for(0.5)
    assert fleet.order.dropped == (1,)


def test_a_successor_waits_for_every_drones_order_but_not_for_long():
    fleet = IdealFleet("square").settle()
    fleet.stages[3] = None
    assert fleet.restart().state.phase is Phase.GROUND
    assert fleet.run_for(0.6).state.phase is Phase.HOLD


def test_a_request_in_that_wait_is_for_the_flight_in_progress():
    fleet = IdealFleet("square").settle()
    run = fleet.order.run
    fleet.stages[3] = None
    order = fleet.restart().ask("land").order
    assert (order.phase, order.run, order.failure) == (Phase.LANDING, run, "")
