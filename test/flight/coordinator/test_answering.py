"""The coordinator keeps answering: while it plans, under a stream of goals, and after a restart."""

from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest
from helpers import VICON, Flight, fault

from symform_ros.errors import InputError
from symform_ros.estimation.response_monitor import ResponseReport
from symform_ros.flight.coordinator.jobs import run_at_once
from symform_ros.flight.messages import Consensus, Order, Phase, Plan
from symform_ros.scenario.model import Step

PLACE = "formation.center=[0,0,3]"
LONG = "sim.duration=60"
WALL = "avoidance.obstacles=[{box: [[6, -10000, 0], [7, 10000, 10000]]}]"
TRAVEL = "steps=[{at: 3, center: [6, 0, 3], speed: 2}, {at: 6, edge: 2.6}]"


class SlowFlight(Flight):
    """Each planning job takes `seconds` of simulated time. It notes what the coordinator sends."""

    def __init__(self, shape, *overrides, seconds=1.6):
        super().__init__(shape, PLACE, *overrides, runner=self._run)
        self._seconds = seconds
        self._job = None
        self.sent_at = {Order: [], Plan: [], Consensus: [], str: []}
        step = self.mission.step

        def noted(now):
            if self._job and now >= self._job[0]:
                _, compute, future = self._job
                self._job = None
                done = run_at_once(compute)
                if done.exception():
                    future.set_exception(done.exception())
                else:
                    future.set_result(done.result())
            messages = step(now)
            for message in messages:
                self.sent_at[type(message)].append(now)
            return messages

        self.mission.step = noted

    def _run(self, compute):
        assert self._job is None or self._job[1]() is None  # the last is done, or cancelled
        self._job = (self.world.now + self._seconds, compute, Future())
        return self._job[2]


def center(flight):
    return flight.world.positions[flight.mission.roster.members].mean(axis=0)


def is_whole(flight):
    outcome = flight.finish()
    return outcome.succeeded(0.8) and outcome.is_whole


def lose_plans(flight, until):
    """Keep every plan from the drones until this time."""
    take = flight.controller.on_plan
    flight.controller.on_plan = lambda plan: take(plan) if flight.world.now > until else None


def test_steps_that_take_seconds_to_plan_are_flown_with_no_gap_in_orders_or_consensus():
    flight = SlowFlight("triangle", TRAVEL).fly_until()
    formed_at = flight.world.now
    flight.fly_until(Phase.LANDING)
    assert np.diff(flight.sent_at[Order]).max() < 0.15
    assert np.diff([t for t in flight.sent_at[Consensus] if t > formed_at]).max() < 0.25
    assert is_whole(flight)
    assert "holding" not in flight.events


def test_a_kill_does_not_wait_for_planning_and_the_caller_is_refused():
    flight = SlowFlight("triangle", LONG).fly_until()
    answers = []
    flight.mission.submit_step(Step(0, edge=3), flight.world.now, answers.append)
    flight.fly_for(0.2).mission.request("kill", flight.world.now)
    assert (flight.fly_for(0.3).armed, answers) == ([False] * 3, ["the flight is ending."])
    assert flight.fly_for(1.2).mission.goal.edge == 2


def test_requests_are_answered_in_order_and_each_builds_on_the_last():
    flight = SlowFlight("triangle", LONG).fly_until().fly_for(3)
    answers = []
    for change in ({"edge": 3}, {"edge": 0.5}, {"center": (2, 0, 3)}):
        flight.mission.submit_change(
            lambda spec, change=change: replace(spec, **change), flight.world.now, answers.append
        )
    flight.fly_for(14)
    assert [bool(answer) for answer in answers] == [False, True, False]
    assert "longer edge" in answers[1]
    assert (flight.mission.plan.edge, flight.mission.order.changes) == (pytest.approx(3), 2)
    assert center(flight) == pytest.approx((2, 0, 3), abs=0.1)


@pytest.mark.parametrize("is_moving", [False, True])
def test_a_goal_that_takes_seconds_to_plan_makes_no_jump_in_the_reference(is_moving):
    flight = SlowFlight("triangle", LONG).fly_until().fly_for(3)
    if is_moving:
        flight.mission.take(Step(0, center=(20, 0, 3), speed=1), flight.world.now)
        flight.fly_for(2)
    flight.mission.send_to((5, 3, 3), None, flight.world.now)
    centers = [flight.fly_for(0.1).mission.order.current_center for _ in range(90)]
    assert np.linalg.norm(np.diff(centers, axis=0), axis=1).max() < 0.45
    assert center(flight) == pytest.approx((5, 3, 3), abs=0.1)


def test_a_plan_for_a_fleet_that_has_since_lost_a_drone_is_not_flown():
    step = "steps=[{at: 5.5, center: [3, 0, 3]}]"
    flight = SlowFlight("square", step, fault("low_battery", at=1.6), "sim.duration=13.5")
    outcome = flight.finish()
    assert (outcome.lost, outcome.steps_not_flown) == (("px4_2",), ())
    assert [len(plan.members) for plan in flight.log.plans.values()] == [4, 3, 3]
    assert np.diff(flight.sent_at[Order]).max() < 0.15


@pytest.mark.parametrize(("kind", "seconds"), [("goals", 0), ("goals", 0.3), ("parameters", 0)])
def test_a_stream_of_requests_lets_a_holding_fleet_resume_towards_the_last(kind, seconds):
    settings = "triangle", VICON, LONG, fault("pose_loss", at=3, duration=1)
    flight = SlowFlight(*settings, seconds=seconds) if seconds else Flight(*settings, PLACE)
    mission = flight.fly_until().fly_for(2).mission
    for count in range(1, 71 if kind == "goals" else 26):
        goal = (0.03 * count, 0.0, 3.0)
        if kind == "goals":
            mission.send_to(goal, None, flight.world.now)
        else:
            mission.submit_step(Step(0, center=goal), flight.world.now, lambda refusal: None)
        if mission.order.phase is Phase.HOLD and "on_plan" not in vars(flight.controller):
            lose_plans(flight, until=flight.world.now + 0.8)
        flight.fly_for(0.1 if kind == "goals" else 0.28)
    assert "holding" in flight.events
    assert mission.order.phase is Phase.FORMATION
    while mission.goal.center != pytest.approx(goal):
        assert flight.fly_for(0.5).world.now < 50
    assert center(flight.fly_for(3)) == pytest.approx(goal, abs=0.1)


@pytest.mark.parametrize("phase", [Phase.TAKEOFF, Phase.FORMATION])
def test_a_goal_or_a_step_during_a_hold_has_its_route_checked(phase):
    flight = Flight("triangle", PLACE, LONG, WALL).fly_until(phase).fly_for(2)
    mission = flight.mission
    mission.request("hold", flight.world.now)
    flight.fly_for(1)
    mission.send_to((12, 0, 3), None, flight.world.now)
    with pytest.raises(InputError, match="no way past obstacle 1"):
        mission.take(Step(0, center=(12, 0, 3)), flight.world.now)
    assert "refused a goal: there is no way past obstacle 1" in flight.fly_for(0.1).events
    assert mission.goal.center == (0, 0, 3)
    mission.send_to((0, 3, 3), None, flight.world.now)
    mission.request("resume", flight.world.now)
    assert center(flight.fly_until().fly_for(6)) == pytest.approx((0, 3, 3), abs=0.1)


@pytest.mark.parametrize(
    ("at", "seconds", "consensus"),
    [(2.38, 1, "coordinator"), (2.5, 1, "coordinator"), (1, 5, "onboard")],
)
@pytest.mark.long
def test_a_restart_loses_no_step(at, seconds, consensus):
    steps = "steps=[{at: 3, center: [4, 0, 3]}, {at: 6, center: [0, 0, 3]}]"
    down = f"sim.faults=[{{at: {at}, kind: coordinator_loss, duration: {seconds}}}]"
    flight = Flight("triangle", PLACE, steps, down, f"control.consensus={consensus}")
    assert is_whole(flight)
    assert "took over" in flight.events
    assert flight.log.column("positions")[..., 0].mean(axis=1).max() > 3.5


def test_a_plan_that_is_two_stalls_late_is_waited_for():
    flight = Flight("triangle", PLACE, TRAVEL).fly_until().fly_for(5)
    lose_plans(flight, until=flight.world.now + 0.3 + 1.2)
    assert is_whole(flight)
    assert "holding" not in flight.events


@pytest.mark.parametrize(("phase", "at"), [("takeoff", 0.5), ("formation", 5.3), ("landing", 0.5)])
@pytest.mark.long
def test_after_an_outage_every_drone_flies_every_step(phase, at):
    outage = f"sim.faults=[{{phase: {phase}, at: {at}, kind: network_outage, duration: 2.5}}]"
    assert is_whole(Flight("triangle", PLACE, TRAVEL, outage, "sim.nodes=onboard"))


def test_a_dropped_drone_that_oscillates_does_not_land_the_rest():
    flight = Flight("square", PLACE, fault("low_battery", at=1.5)).fly_until().fly_for(4.5)
    roster = flight.mission.roster
    take = roster.on_report
    swinging = ResponseReport((1.0, 1.0, 1.0), softness=5.0, swings=True, beaten=True)
    roster.on_report = lambda drone, report, now: take(
        drone, replace(report, finding=swinging) if drone == 1 else report, now
    )
    outcome = flight.finish()
    assert (outcome.lost, outcome.failure, outcome.formed) == (("px4_2",), "", True)


def test_softened_gains_do_not_outlive_their_flight():
    flight = Flight("triangle", PLACE, "sim.vehicle={slowness: 2}", "sim.duration=6")
    flight.finish()
    controller = flight.controller
    assert any(report.finding for report in controller.reports(flight.world.now + 1))
    controller.on_order(Order(Phase.ARMING, flight.mission.goal), flight.world.now + 2)
    assert [report.finding for report in controller.reports(flight.world.now + 2)] == [None] * 3
