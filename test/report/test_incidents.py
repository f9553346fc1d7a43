"""The report opens with what went wrong: who, when and why."""

from dataclasses import replace

import numpy as np
import pytest
from browser import opened
from helpers import VICON, Flight

from symform_ros.report import metrics
from symform_ros.report._incidents import incidents
from symform_ros.report.outputs import write_flight

MARKUP = "<b>$x^$</b>"
HAS_A_MARK = """() => {
  const canvas = document.querySelector("canvas");
  const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return new Uint32Array(data.buffer).includes(0xfffcabf0);
}"""
FAULTS = (
    "sim.faults=[{at: 1, kind: coordinator_loss, duration: 2},"
    " {at: 4, kind: pose_slide, drone: px4_2, size: 0.5}]"
)


@pytest.fixture(scope="module")
def log():
    flight = Flight("square", VICON, FAULTS, "sim.duration=30").fly_until().fly_for(9)
    flight.mission.request("land", flight.world.now)
    return flight.run()


def found(log):
    return incidents(log, metrics.judge(log, metrics.measure(log)))


def test_each_thing_that_went_wrong_has_its_drones_its_time_and_its_cause(log):
    began = next(time for time, order in log.orders if order.phase == "formation")
    silence, fault, loss, landing = found(log)
    assert silence.text.startswith("The coordinator is lost: no order came for 2.")
    assert silence.time == pytest.approx(began + 1, abs=0.2)
    assert (fault.drones, loss.drones) == ((1,), (1,))
    assert began + 4 < fault.time < began + 5
    assert loss.text == fault.text.replace("Fault", "Lost")
    assert loss.began_at == fault.time
    assert (landing.drones, landing.time) == ((), pytest.approx(began + 9, abs=0.1))
    assert landing.text.startswith("The operator lands")


def test_the_log_shows_a_pose_that_slides_away_from_the_drone(log):
    signals = log.signals[1]
    row = np.searchsorted(signals.time, found(log)[1].time + 1)
    truth = log.frames[np.searchsorted(log.column("time"), signals.time[row])].positions[1]
    assert np.linalg.norm(signals.vector("capture")[row] - truth) > 0.5
    assert signals.column("pose_residual")[row] > 0.3 > log.signals[0].column("pose_residual").max()


def test_one_fault_of_every_drone_is_one_incident_and_a_good_flight_has_none():
    outage = "sim.faults=[{at: 1, kind: network_outage, duration: 1}]"
    flight = Flight("triangle", VICON, outage, "sim.duration=6").fly_until()
    assert [each.text for each in found(flight.log) if "disarm" not in each.text] == []
    (incident,) = found(flight.run())
    assert (incident.drones, incident.text) == ((0, 1, 2), "Fault: its PX4 link is silent")


@pytest.mark.long
def test_in_a_browser_they_head_the_report_and_are_marked_in_the_replay_and_plots(log, tmp_path):
    marked_up = [(time, replace(each, text=MARKUP)) for time, each in log.conditions[1]]
    write_flight(replace(log, conditions=log.conditions | {1: marked_up}), tmp_path)
    loss = found(log)[2]
    with opened((tmp_path / "report.html").as_uri()) as page:
        rows = page.locator("#verdict + #incidents tr")
        cells = rows.nth(3).locator("td").all_inner_texts()
        assert cells == ["3", f"{loss.time:.1f}", "px4_2", f"Lost: {MARKUP}"]
        assert page.locator("b").count() == 0
        close_ups = page.locator("#incidents details[open] svg")
        titles = ["Movement", "Velocity", "Pose residual", "Attitude", "Battery"]
        shown = zip(titles, close_ups.all_text_contents(), strict=True)
        assert all(title in text for title, text in shown)
        assert close_ups.locator("#incident-3").count() == len(titles)
        assert page.locator("main > .plots svg").first.locator("[id^=incident]").count() == 4

        assert page.locator(".track button").all_inner_texts() == ["1", "2", "3", "4"]
        rows.nth(3).click()
        shown_time = float(page.locator("output").inner_text().split()[0])
        assert shown_time == pytest.approx(loss.time, abs=0.15)
        assert page.evaluate(HAS_A_MARK)
        page.locator("input").fill("0")
        assert not page.evaluate(HAS_A_MARK)


def test_a_crash_is_listed_at_the_moment_of_the_impact():
    flight = Flight("triangle", "formation.center=[0,0,3]").fly_until().fly_for(4)
    flight.mission.request("kill", flight.world.now)
    killed_at = flight.world.now
    (crash,) = [each for each in found(flight.fly_for(2).run()) if each.text == "Crashed"]
    assert crash.drones == (0, 1, 2)
    assert crash.time - killed_at == pytest.approx(0.85, abs=0.15)  # a fall of 3 m takes 0.78 s
