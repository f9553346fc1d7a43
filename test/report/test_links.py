"""The links that a flight measures, against the network that the simulator imposes."""

import io
import json
from dataclasses import replace
from functools import cache

import pytest
from helpers import DATA, VICON, Flight, fault, scenario_of

from symform_ros.estimation.link_meter import Link
from symform_ros.flight.link_monitor import LinkMonitor, fleet_links
from symform_ros.flight.messages import Order, Phase, Ping, Stage, State
from symform_ros.report import links
from symform_ros.report.assumed_links import AssumedLinks
from symform_ros.report.live import LiveView
from symform_ros.report.observer import FleetObserver
from symform_ros.report.outputs import write_flight
from symform_ros.report.recording import Recording, read_log
from symform_ros.scenario.network import NETWORKS

SLOW = "{latency: 0.06}"
OUTAGE = "sim.faults=[{at: 2, kind: network_outage, duration: 1.0, drone: px4_2}]"


@cache
def flown(nodes, network, *overrides):
    return Flight(
        "triangle", VICON, f"sim.nodes={nodes}", f"sim.network={network}", *overrides
    ).run()


def overall(log, link):
    return links.fleet_reading(link, fleet_links(log.names, log.links))


def assuming(log, network):
    return replace(log, scenario=log.scenario | {"sim": log.scenario["sim"] | {"network": network}})


def warnings_of(log):
    return links.warnings(AssumedLinks.of_data(log.scenario), fleet_links(log.names, log.links))


@pytest.mark.parametrize(
    ("nodes", "link", "hops"),
    [
        ("onboard", Link.CAPTURE, 1),
        ("onboard", Link.PX4, 0),
        ("onboard", Link.NEIGHBOURS, 2),
        ("ground", Link.CAPTURE, 0),
        ("ground", Link.PX4, 1),
    ],
)
def test_a_stream_shows_the_imposed_loss_and_jitter(nodes, link, hops):
    busy = NETWORKS["busy"]
    reading = overall(flown(nodes, "busy"), link)
    delivered = (1 - busy.loss) ** hops
    assert reading.loss == pytest.approx(1 - delivered, abs=0.015)
    assert reading.rate == pytest.approx(50 * delivered, abs=1)
    assert 0.9 * hops * busy.jitter <= reading.jitter <= 1.5 * hops * busy.jitter + 1e-3
    assert reading.latency is None


def test_the_round_trip_shows_the_latency_across_unsynchronised_clocks():
    slow = overall(flown("onboard", SLOW), Link.COORDINATOR)
    assert (slow.latency, slow.jitter, slow.loss) == pytest.approx((0.06, 0, 0), abs=1e-3)
    busy = overall(flown("onboard", "busy"), Link.COORDINATOR)
    assert busy.latency == pytest.approx(0.015, abs=0.01)
    assert busy.jitter == pytest.approx(0.025, abs=0.01)
    assert busy.loss == pytest.approx(0.0975, abs=0.07)


def test_poses_that_stay_on_the_ground_station_have_no_loss_figure():
    reading = overall(flown("ground", "busy"), Link.NEIGHBOURS)
    assert (round(reading.rate), reading.loss) == (50, None)


def test_a_stall_shows_as_a_silence():
    reading = overall(flown("onboard", "stalling"), Link.CAPTURE)
    assert reading.silence == pytest.approx(0.42, abs=0.05)


@pytest.mark.parametrize(
    "flight", [("ground", "busy"), ("onboard", "busy"), ("onboard", "stalling"), ("onboard", SLOW)]
)
def test_the_assumed_network_never_warns(flight):
    log = flown(*flight)
    for end in range(len(log.links)):
        assert not warnings_of(replace(log, links=log.links[max(end - 9, 0) : end + 1]))


@pytest.mark.parametrize(
    ("flight", "expected"),
    [
        (("ground", "busy"), "px4_1's px4 link is worse than the scenario assumes: loss"),
        (
            ("onboard", "stalling"),
            "capture link is worse than the scenario assumes: silent for 0.4",
        ),
        (("onboard", SLOW), "latency and jitter 60 ms, not 10. So is that of px4_2, px4_3."),
        (("onboard", "good", OUTAGE), "px4_2's coordinator link is worse"),
    ],
)
def test_a_worse_network_warns_with_a_remedy(flight, expected):
    (warning,) = [
        line for line in warnings_of(assuming(flown(*flight), "good")) if expected in line
    ]
    assert "power saving" in warning


@pytest.mark.parametrize("kind", ["pose_freeze", "pose_slide"])
def test_a_neighbour_that_withholds_a_false_pose_is_not_a_poor_link(kind):
    log = flown("onboard", "good", fault(kind))
    assert any("px4_2 is lost" in text for _, text in log.events)
    assert warnings_of(log) == []


def test_a_warning_is_in_every_output_and_does_not_fail_the_flight(tmp_path):
    log = assuming(flown("onboard", SLOW), "perfect")
    said = []
    assert write_flight(log, tmp_path, said.append) == 0
    assert said[1].startswith("Warning: px4_1's coordinator link is worse")
    entry = json.loads((tmp_path / "summary.json").read_text())["runs"][0]["links"]["px4_3"]
    assert (entry["coordinator"]["latency"], entry["coordinator"]["worse"]) == (0.06, True)
    assert (entry["capture"]["latency"], entry["capture"]["worse"]) == (None, False)
    page = (tmp_path / "report.html").read_text()
    assert "<td>capture</td><td>50 Hz</td><td>unknown</td>" in page
    assert "coordinator link is worse" in page

    terminal = io.StringIO()
    terminal.isatty = lambda: True
    scenario = scenario_of("triangle", VICON, "sim.nodes=onboard")
    LiveView(scenario, terminal).show(log, Order(Phase.LANDING, scenario.formation), [None] * 3)
    assert "Warning: px4_1's coordinator link" in terminal.getvalue()
    assert "coordinator: 10 Hz, latency 60 ms, jitter 0 ms, loss 0.0%  WORSE" in terminal.getvalue()


def test_the_live_page_shows_this_fleets_recent_links():
    view = pytest.importorskip("symform_ros.report._view_text")
    log = assuming(flown("onboard", SLOW), "perfect")
    now = 0.0
    observer = FleetObserver(log.scenario, lambda: now)
    readings = log.links[12][1]  # in formation: a change of stage would add a state

    def page():
        return view.status_html(observer, [""] * 3)

    observer.on_links(readings)  # as from a bag: no drone has these tickets
    assert "coordinator: unknown" in page()
    observer.on_state(0, State(Stage.FLYING, ticket=readings.tickets[0]))
    observer.on_links(readings)
    assert "coordinator: 10 Hz, latency 60 ms" in page()
    assert "coordinator link is worse" in page()
    now = 11.0
    assert "latency 60 ms" not in page()


def test_a_recording_keeps_the_readings_and_an_old_one_has_none(tmp_path):
    pytest.importorskip("mcap_ros2")
    log = flown("onboard", "busy")
    recording = Recording(tmp_path / "flight.mcap", log, pytest.fail)
    for entry in log.links:
        recording.add_links(*entry)
    recording.close()
    stored = read_log(tmp_path / "flight.mcap")
    assert fleet_links(log.names, stored.links) == fleet_links(log.names, log.links)

    write_flight(read_log(DATA / "flight_v1.mcap"), tmp_path, lambda line: None)
    drones = json.loads((tmp_path / "summary.json").read_text())["runs"][0]["links"].values()
    assert {entry for drone in drones for entry in drone.values()} == {None}
    assert "this log has no readings" in (tmp_path / "report.html").read_text()


def test_a_busy_coordinator_does_not_blame_the_link():
    monitor = LinkMonitor(1)
    echoes = []
    for tick in [*range(200), *range(250, 450)]:  # it stops for a second
        now = tick / 50
        monitor.on_state(0, State(Stage.GROUND, echoes=tuple(echoes)), now)
        echoes = [(m.number, 0.02) for m in monitor.step(now) if isinstance(m, Ping)]
    reading = monitor.recent(0)[Link.COORDINATOR]
    assert (reading.silence, reading.jitter, reading.loss) == pytest.approx((0.02, 0, 0))
