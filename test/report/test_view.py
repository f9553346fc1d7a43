"""The live view's banner, buttons and texts, without ROS."""

import json
import socket
import threading
import time
import urllib.request
from dataclasses import replace
from types import SimpleNamespace

import pytest
from browser import opened
from helpers import design_of, scenario_of

from symform_ros.flight.messages import LinkReadings, Order, Phase, Plan, Stage, State
from symform_ros.report.observer import FleetObserver
from symform_ros.scenario.load import dump_scenario

view = pytest.importorskip("symform_ros.report.view")


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(view, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


@pytest.fixture
def page(request):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    page = view.Page(port, **getattr(request, "param", {}))
    yield page
    page._server.stop()


def show_fleet(page, simulated):
    observer = FleetObserver(json.loads(dump_scenario(scenario_of("triangle"))), time.monotonic)
    observer.on_state(0, State(Stage.GROUND, simulated=simulated))
    page.show(observer, [""] * 3)


def press(page, *buttons):
    for button in buttons:
        page._on_click(button, None)
    return page.next_command()


def test_real_drones_take_off_only_on_a_second_press_that_comes_in_time(page, clock):
    assert "REAL" in page._banner.content
    assert press(page, "takeoff", "confirm") == ""  # before a fleet is found
    show_fleet(page, simulated=False)
    assert page.next_command() == ""
    assert press(page, "takeoff", "takeoff") == ""
    assert press(page, "cancel", "confirm") == ""
    assert press(page, "takeoff") == ""
    clock.now += 11
    assert press(page, "confirm") == ""
    assert press(page, "takeoff", "confirm") == "takeoff"
    assert press(page, "confirm") == ""


@pytest.mark.parametrize("page", [{"simulated": True}], indirect=True)
def test_a_simulation_takes_one_fresh_press_until_a_drone_says_that_it_is_real(page, clock):
    show_fleet(page, simulated=True)
    assert "SIMULATION" in page._banner.content
    assert press(page, "takeoff") == "takeoff"
    page._on_click("takeoff", None)
    clock.now += 3
    assert page.next_command() == ""
    show_fleet(page, simulated=False)
    assert "REAL" in page._banner.content
    assert press(page, "takeoff") == ""


@pytest.mark.parametrize("page", [{"simulated": True}], indirect=True)
@pytest.mark.parametrize(("again", "command"), [(True, "takeoff"), (False, "")])
def test_take_off_is_offered_after_a_flight_if_the_nodes_stay(page, again, command):
    scenario = scenario_of("triangle")
    observer = FleetObserver(json.loads(dump_scenario(scenario)), time.monotonic)
    observer.on_state(0, State(Stage.DOWN, simulated=True, ticket=7))
    bodies = (((1, 1, 1), 0.5),)
    observer.on_order(
        Order(Phase.DONE, scenario.formation, tickets=(7,), bodies=bodies, again=again)
    )
    page.show(observer, [""] * 3)
    assert press(page, "takeoff") == command
    assert "/bodies/0" in page._handles


def test_land_and_hold_take_one_press_even_while_a_question_is_open(page):
    for button in page._buttons.values():
        button.disabled = False
    assert press(page, "hold") == "hold"
    assert press(page, "resume", "land") == "land"
    assert press(page, "confirm") == ""
    assert press(page, "resume", "confirm") == "resume"


class Fleet:
    """An observer of a triangle in flight, on a clock that the test moves."""

    def __init__(self):
        self.now = 0.0
        design = design_of("triangle")
        self.observer = FleetObserver(json.loads(dump_scenario(design.scenario)), lambda: self.now)
        self.slots = design.formation.points + design.formation.center
        self.order = Order(Phase.FORMATION, design.scenario.formation, 1, run=5, tickets=(7,))
        self.order = replace(self.order, again=True)
        plan = Plan.of(1, [0, 1, 2], design.formation, design.gains)
        self.observer.on_plan(replace(plan, run=5))

    def hear(self, seconds=0.0, offset=0.0, order=True, readings=False, armed=True):
        self.now += seconds
        stage = Stage.FLYING if armed else Stage.GROUND
        for drone, slot in enumerate(self.slots + (offset, 0, 0)):
            self.observer.on_state(drone, State(stage, armed, tuple(slot), ticket=7))
        if order:
            self.observer.on_order(self.order)
        if readings:
            self.observer.on_links(LinkReadings((), (7,)))
        return self

    def shown_on(self, page):
        page.show(self.observer, [""] * 3)
        return page._phase.content + page._verdict.content + page._drones.content


def test_it_gives_the_shapes_error_as_it_flies(page):
    fleet = Fleet()
    assert "formation, formed" in fleet.hear().shown_on(page)
    shown = fleet.hear(offset=0.3).shown_on(page)
    assert "formation, not formed" in shown
    assert "Edge error 0.0%, centre error 0.30 m" in shown


def test_a_lost_coordinator_is_marked_at_once_and_its_return_ends_the_flight(page):
    fleet = Fleet()
    assert "NO COORDINATOR" not in fleet.hear().hear(0.9, order=False).shown_on(page)
    shown = fleet.hear(0.2, order=False).shown_on(page)
    assert "NO COORDINATOR for 1 s" in shown
    assert "Phase" not in shown
    assert not page._handles["/edges/0"].visible
    for _ in range(3):  # it is back, and has not taken over the drones in the air
        assert "NO COORDINATOR" in fleet.hear(1, order=False, readings=True).shown_on(page)
    shown = fleet.hear(1, order=False, readings=True, armed=False).shown_on(page)
    assert "Phase: done" in shown
    assert [name for name, button in page._buttons.items() if not button.disabled] == ["takeoff"]
    assert "NO COORDINATOR" in fleet.hear(3, order=False, armed=False).shown_on(page)
    assert page._buttons["takeoff"].disabled


def test_a_drone_that_is_not_heard_is_not_shown_as_flying(page):
    fleet = Fleet().hear()
    assert "px4_1: flying" in fleet.shown_on(page)
    fleet.now += 1.1
    assert "px4_1: silent" in fleet.shown_on(page)


def test_a_verdict_is_shown_only_with_its_own_flight(page, tmp_path):
    run = {"verdict": "TOO CLOSE: <b>", "broken": ["separation"], "run_id": 5}
    (tmp_path / "summary.json").write_text(json.dumps({"runs": [run]}))
    page._folder = tmp_path
    fleet = Fleet()
    assert "TOO CLOSE" not in fleet.hear().shown_on(page)  # its report is not yet written
    (tmp_path / "report.html").write_text("The report")
    assert "TOO CLOSE: &lt;b&gt;" in fleet.shown_on(page)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"{page.address}/report/1") as response:
        assert (response.headers.get_content_type(), response.read()) == (
            "text/html",
            b"The report",
        )
    fleet.order = replace(fleet.order, run=6)
    assert "TOO CLOSE" not in fleet.hear().shown_on(page)


@pytest.mark.long
def test_in_a_browser_real_drones_need_a_confirmation_and_a_stalled_page_says_so(page):
    commands = []
    is_stalled = threading.Event()

    def serve():
        while not is_stalled.wait(0.1):
            show_fleet(page, simulated=False)
            commands.extend(filter(None, [page.next_command()]))

    server = threading.Thread(target=serve, daemon=True)
    with opened(page.address) as browser:
        server.start()
        question = browser.get_by_text("Real drones will arm and take off")
        browser.get_by_text("REAL DRONES", exact=True).wait_for()
        for answer, expected in ("Cancel", []), ("Yes, fly", ["takeoff"]):
            browser.get_by_role("button", name="Take off").click()
            question.wait_for()
            assert commands == []
            browser.get_by_role("button", name=answer).click()
            question.wait_for(state="hidden")
            browser.wait_for_timeout(300)
            assert commands == expected
        notice = browser.get_by_text("NOT LIVE")
        notice.wait_for(state="hidden")
        is_stalled.set()
        server.join()
        notice.wait_for()
        show_fleet(page, simulated=False)
        notice.wait_for(state="hidden")


@pytest.mark.parametrize(
    ("phase", "paused", "enabled"),
    [
        (Phase.ARMING, False, {"hold", "land"}),
        (Phase.TAKEOFF, False, {"hold", "land"}),
        (Phase.HOLD, True, {"resume", "land"}),
        (Phase.LANDING, False, {"hold"}),
        (Phase.LANDING, True, {"resume", "land"}),
    ],
)
def test_hold_can_be_pressed_in_every_phase_in_which_drones_move(page, phase, paused, enabled):
    scenario = scenario_of("triangle")
    observer = FleetObserver(json.loads(dump_scenario(scenario)), lambda: 0.0)
    observer.on_state(0, State(Stage.FLYING, ticket=7))
    observer.on_order(Order(phase, scenario.formation, run=1, tickets=(7, 0, 0), paused=paused))
    page.show(observer, [""] * 3)
    assert {name for name, button in page._buttons.items() if not button.disabled} == enabled
