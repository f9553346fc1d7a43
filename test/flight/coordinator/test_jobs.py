"""Planning may be slow, obsolete or wrong, and the coordinator goes on. Nothing is flown."""

import threading

import numpy as np
import pytest
from helpers import scenario_of
from ideal_fleet import HeldRunner, IdealFleet

from symform_ros.errors import InputError
from symform_ros.flight.coordinator.jobs import Job, JobQueue, Request, run_on_thread
from symform_ros.flight.messages import Descent, Phase
from symform_ros.planning._cancellation import run_until, stop_if_cancelled
from symform_ros.planning.transfer import transfer
from symform_ros.scenario.model import Step

COORDINATOR = "symform_ros.flight.coordinator"


class Queue(JobQueue):
    def __init__(self, runner=None):
        self.runner = runner or HeldRunner(holds=True)
        self.situation = "flying"
        self.applied = []
        self.answers = []
        self.lead_times = []
        super().__init__(self.runner, lambda: self.situation)

    def job(self, compute, **options):
        return Job(compute, lambda result, now: self.applied.append(result), **options)

    def request(self, compute, **options):
        def prepare(now, lead_time):
            self.lead_times.append(lead_time)
            return self.job(compute, **options)

        self.submit(Request(prepare, self.answers.append, lambda: False), 0.0)


def singular(*_, **__):
    return np.linalg.inv(np.zeros((2, 2)))


def refused(*_):
    raise InputError("there is no room.")


def test_requests_are_planned_one_at_a_time_in_their_order():
    queue = Queue()
    queue.request(lambda: 1)
    queue.request(lambda: 2)
    for done in ([1], [1, 2]):
        assert len(queue.runner.held) == 1
        queue.runner.finish()
        queue.collect(1.0)
        queue.serve(1.0)
        assert (queue.applied, queue.answers) == (done, [""] * len(done))


def test_an_obsolete_job_frees_the_queue_at_once_and_is_never_computed_or_applied():
    queue = Queue()
    queue.start(queue.job(singular), 0.0, queue.answers.append)
    queue.situation = "landing"
    queue.collect(0.1)
    assert not queue.is_busy
    assert queue.runner.finish() is None
    queue.collect(0.2)
    assert (queue.applied, queue.answers) == ([], [])


def test_a_cancelled_thread_stops():
    began = threading.Event()
    futures = []

    def endless():
        began.set()
        while True:
            stop_if_cancelled()

    queue = Queue(lambda compute: futures.append(run_on_thread(compute)) or futures[-1])
    queue.request(endless)
    assert began.wait(10)
    queue.refuse_all("it has stopped.")
    assert (futures[0].result(timeout=10), queue.answers) == (None, ["it has stopped."])


def test_the_planner_of_places_stops_when_it_is_cancelled():
    cancelled = threading.Event()
    places = np.array([(0.0, 0, 2), (4, 0, 2)])

    def compute():
        cancelled.set()
        return transfer(scenario_of("triangle"), places, places[::-1])

    assert run_until(cancelled, compute) is None


def test_a_request_that_is_outrun_is_planned_again_with_more_time():
    queue = Queue()
    queue.request(lambda: 1, is_outrun=lambda now: now < 3)
    for now in (2.0, 4.0):
        queue.runner.finish()
        queue.collect(now)
        queue.serve(now)
    assert (queue.lead_times, queue.applied, queue.answers) == ([0.0, 3.0], [1], [""])


def test_a_job_that_never_ends_is_refused():
    queue = Queue()
    queue.request(lambda: 1)
    queue.collect(59.0)
    assert queue.is_busy
    queue.collect(61.0)
    assert (queue.is_busy, queue.answers) == (False, ["it took over 60 s."])


def test_an_exception_in_any_part_of_a_request_is_its_refusal():
    queue = Queue(HeldRunner())
    queue.request(singular)
    for prepare in (singular, lambda *_: Job(lambda: 1, singular)):
        queue.submit(Request(prepare, queue.answers.append, lambda: False), 0.0)
    assert [answer[:33] for answer in queue.answers] == ["the planner raised LinAlgError in"] * 3
    with pytest.raises(InputError, match="LinAlgError"):
        queue.job(singular).run(0.0)


def test_a_landing_is_planned_at_once_while_a_slow_job_runs():
    fleet = IdealFleet("triangle", "safety.land_at=start").settle()
    answers = []
    fleet.runner.holds = True
    fleet.mission.submit_step(Step(0, edge=3), fleet.now, answers.append)
    fleet.runner.holds = False
    routes = [descent.route for descent in fleet.ask("land").order.descents]
    assert [route[-1] for route in routes] == pytest.approx(
        np.array(fleet.design.scenario.starts), abs=0.01
    )
    assert fleet.run_for(0.1) and answers == ["the flight is ending."]
    assert fleet.runner.finish() is None


@pytest.mark.parametrize(
    ("target", "failure", "said"),
    [
        ("planner.assigned", singular, "LinAlgError"),
        ("planner.assigned", refused, "there is no room."),
        ("navigator.Route.entered_from", singular, "LinAlgError"),
        ("teleop.Teleop.extend", singular, "LinAlgError"),
    ],
)
def test_planning_that_keeps_failing_is_tried_four_times_and_then_lands_the_fleet(
    monkeypatch, target, failure, said
):
    fleet = IdealFleet("triangle")
    monkeypatch.setattr(f"{COORDINATOR}.{target}", failure)
    fleet.run_until(Phase.LANDING)
    assert sum(said in event for event in fleet.events) == 4
    assert fleet.order.failure.startswith("planning failed")
    assert all(descent.route for descent in fleet.order.descents)


def test_planning_that_fails_once_is_tried_again(monkeypatch):
    fleet = IdealFleet("triangle")
    with monkeypatch.context() as patch:
        patch.setattr(f"{COORDINATOR}.planner.assigned", singular)
        assert "planning failed" in fleet.run_for(0.5).events[-1]
    assert fleet.settle().order.failure == ""


def test_a_step_whose_planner_raises_is_skipped(monkeypatch):
    monkeypatch.setattr(f"{COORDINATOR}.planner.stepped", singular)
    fleet = IdealFleet("triangle", "steps=[{at: 1, edge: 3}]").run_for(2)
    assert (fleet.order.phase, fleet.order.skipped) == (Phase.FORMATION, (1,))


def test_hold_land_and_kill_work_with_no_planner_at_all(monkeypatch):
    fleet = IdealFleet("triangle").run_until().run_for(0.5)
    for target in ("planner.assigned", "landing.plan_landing", "landing.landing_spots"):
        monkeypatch.setattr(f"{COORDINATOR}.{target}", singular)
    assert fleet.ask("hold").run_for(1.5).order.paused
    assert fleet.ask("land").order.descents == (Descent(0), Descent(1), Descent(2))
    assert sum("the landing has no plan" in event for event in fleet.run_for(1).events) == 1
    assert fleet.ask("kill").order.phase is Phase.KILL
