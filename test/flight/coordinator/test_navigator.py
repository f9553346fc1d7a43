"""The navigator's plans, references and clock. Nothing is flown."""

import numpy as np
import pytest
from helpers import design_of

from symform_ros.flight.coordinator._state import MissionState
from symform_ros.flight.coordinator.navigator import Navigator
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.coordinator.teleop import Teleop
from symform_ros.flight.messages import Order, Report
from symform_ros.scenario.model import Step

DESIGN = design_of("square", "formation.center=[0,0,2]")
SLOTS = DESIGN.formation.points + DESIGN.formation.center
STATE = MissionState.before_takeoff(DESIGN.scenario, 7)


def navigator_at(positions):
    roster = Roster(DESIGN.scenario)
    roster.positions = [tuple(position) for position in positions]
    return Navigator(DESIGN, roster, 7, Teleop()), roster


def report(roster, epoch, drones=range(4), **more):
    for drone in drones:
        roster.on_report(drone, Report(epoch, True, **more), 0.0)


def forming():
    navigator, roster = navigator_at(SLOTS[[2, 0, 3, 1]])
    assert navigator.slots_job(0.0).run(0.0)
    report(roster, 1)
    navigator.entry_job(0.0).run(0.0)
    navigator.advance(5.0)
    return navigator, roster


def take(navigator, step):
    return navigator.step_job(step, SLOTS, flying=True, lead_time=None).run(0.0)


def test_a_job_changes_nothing_until_it_is_applied():
    navigator, _ = navigator_at(SLOTS[[2, 0, 3, 1]])
    job = navigator.slots_job(0.0)
    result = job.compute()
    assert (navigator.plan, navigator.fill_state(STATE)) == (None, STATE)
    job.apply(result, 0.0)
    assert navigator.plan.members == navigator.fill_state(STATE).slots == (1, 3, 0, 2)


def test_a_new_plan_is_flown_only_once_every_member_has_it_and_the_clock_waits():
    navigator, roster = forming()
    assert take(navigator, Step(0, edge=3)) is False
    report(roster, 1, range(3), coming=2)
    navigator.advance(1.0)
    navigator.update(0.0)
    assert (navigator.plan.epoch, navigator.plan_to_send(0.0).epoch, navigator.pace) == (1, 2, 0)
    report(roster, 1, coming=2)
    navigator.update(0.0)
    assert (navigator.plan.epoch, navigator.plan_to_send(0.0), navigator.pace) == (2, None, 1)


def test_a_hold_keeps_the_goal_and_the_slots_of_a_plan_that_was_on_its_way():
    navigator, _ = forming()
    take(navigator, Step(0, shape="tetrahedron", center=(0, 0, 3)))
    members = navigator.plan_to_send(0.0).members
    navigator.halt()
    navigator.slots_job(0.0).run(0.0)
    assert (navigator.plan.name, navigator.plan.members) == ("tetrahedron", members)


def test_the_clock_runs_at_the_slowest_members_pace_and_names_one_that_stalls():
    navigator, roster = forming()
    navigator.goal_job((9.0, 0.0, 2.0), 0.0, None, 0.0).run(0.0)
    report(roster, 1, [2], pace=0.0)
    navigator.advance(1.0)
    navigator.update(0.0)
    assert (navigator.pace, navigator.straggler(0.0)) == (0, None)
    navigator.advance(9.0)
    assert navigator.straggler(0.0) == 2
    assert navigator.give_up()
    assert (navigator.is_moving, navigator.spec.center[0] < 1) == (False, True)


def test_a_move_to_places_that_is_given_up_while_it_is_interrupted_ends_where_the_drones_are():
    navigator, roster = forming()
    take(navigator, Step(0, places=(("px4_1", (5.0, 5.0, 2.0)),)))
    assert (navigator.discard_plan(), navigator.is_moving) == (True, True)
    assert (navigator.give_up(), navigator.is_moving) == (True, False)
    assert [place for _, place in navigator.spec.own_places] == roster.positions


def test_a_number_of_drones_gets_back_the_shape_that_it_flew_even_from_a_successor():
    navigator, roster = forming()
    navigator.discard_plan()
    roster.members = [0, 1, 2]
    navigator.slots_job(0.0).run(0.0)
    successor, _ = navigator_at(SLOTS)
    successor.restore(navigator.fill_state(STATE))
    assert (successor.spec.shape, successor.spec_for(4).shape) == ("polygon:3", "square")


def test_the_released_calls_that_took_orders_still_work():
    navigator, _ = forming()
    navigator.goal_job((9.0, 0.0, 2.0), 0.0, None, 0.0).run(0.0)
    order = navigator.stamp_order(navigator.fill_order(Order(STATE.phase, STATE.spec)))
    successor, _ = navigator_at(SLOTS)
    successor.take_over(order)
    assert (order.settled, successor.is_moving, successor.progress) == (False, True, 5.0)
    assert np.array(successor.spec.center) == pytest.approx((9, 0, 2))
