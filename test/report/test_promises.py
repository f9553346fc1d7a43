"""Each promise of a scenario is measured, by the verdict and again by the campaigns."""

import json
import sys
from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, VICON, Flight, fault

from symform_ros.flight._promises import PROMISES, SETTINGS, Promise
from symform_ros.flight.messages import Phase
from symform_ros.report import metrics
from symform_ros.report.verdict import flight_verdict
from symform_ros.scenario.load import json_schema

sys.path.insert(0, str(ROOT / "benchmarks"))
import promises

ROOM = (
    "avoidance={fence_min: [-4, -4, 0.3], fence_max: [4, 4, 4], obstacles: [{cylinder: [-3, 3, "
    "0.2]}], fence_polygon: [[-9, -9], [9, -9], [9, -3], [-3, 9], [-9, 9]]}"
)
STEP = "steps=[{at: 1, center: [0, -1.5, 2]}]"


def keys_in(schema, prefix=""):
    """Yield the dotted name of every key that holds a value."""
    sections = (schema, schema.get("items", {}), *schema.get("anyOf", ()))
    properties = next((each["properties"] for each in sections if "properties" in each), {})
    if not properties:
        yield prefix.rstrip(".")
    for name, inner in properties.items():
        yield from keys_in(inner, f"{prefix}{name}.")


def test_every_scenario_key_makes_a_promise_or_is_said_to_make_none():
    promising = {key for terms in PROMISES.values() for key in terms.keys.split()}
    settings = {key for keys in SETTINGS.values() for key in keys.split()}
    keys = list(keys_in(json_schema()))

    def covers(listed, key):
        return f"{key}.".startswith(f"{listed}.")

    listed = promising | settings
    assert [key for key in keys if not any(covers(each, key) for each in listed)] == []
    assert [each for each in listed if not any(covers(each, key) for key in keys)] == []
    assert not promising & settings


def test_the_table_the_campaigns_and_the_docs_have_every_promise():
    assert list(PROMISES) == list(promises.MEASURES) == list(BREAKS) == list(Promise)
    page = (ROOT / "docs/verdict.md").read_text()
    assert [promise for promise in Promise if f"| `{promise.value}` |" not in page] == []


@pytest.fixture(scope="module")
def flight():
    flight = Flight("triangle", VICON, ROOM, STEP, "safety.land_at=start", "sim.duration=9")
    flight.run()
    return flight


def judged(log):
    outcome = metrics.judge(log, metrics.measure(log))
    return outcome, flight_verdict(outcome, log.min_distance)


def forming_rows(log):
    return np.flatnonzero(metrics.measure(log).forming)


def edited(log, rows, field, change):
    """Return the log with `change` applied to px4_2's entry of a field, in some frames."""
    frames = list(log.frames)
    for row in rows:
        values = getattr(frames[row], field).copy()
        values[1] = change(values)
        frames[row] = replace(frames[row], **{field: values})
    return replace(log, frames=frames)


def put(log, place, rows=None):
    rows = forming_rows(log)[20:30] if rows is None else rows
    return edited(log, rows, "positions", lambda _: place)


def ordered(log, **changes):
    return replace(log, last_order=replace(log.last_order, **changes))


def landing_rows(log):
    return range(forming_rows(log)[-1] + 25, len(log.frames))


def falling(log):
    start = forming_rows(log)[-1] + 5
    x, y, z = log.frames[start].positions[1]
    for row in range(start, len(log.frames)):
        log = put(log, (x, y, max(z - 0.15 * (row - start), 0)), [row])
    return log


# How to break each promise, and what the verdict then says.
BREAKS = {
    Promise.SEPARATION: (
        lambda log: edited(log, [200], "positions", lambda fleet: fleet[2] + (0, 0, 0.5)),
        "TOO CLOSE: 0.50 m (limit 0.8 m): px4_2 and px4_3, at 8.0 s, at (",
    ),
    Promise.CLEARANCE: (
        lambda log: put(log, (-3, 2.5, 2)),
        "TOO CLOSE to an obstacle: 0.30 m (limit 0.4 m): px4_2, at ",
    ),
    Promise.FENCE: (
        lambda log: put(log, (-4.25, 0, 2), [200]),
        "PAST THE FENCE by 0.25 m: px4_2, beyond a wall, at 8.0 s, at (-4.2, 0.0, 2.0).",
    ),
    Promise.SHAPE: (
        lambda log: edited(log, forming_rows(log)[-30:], "positions", lambda p: p[1] + 0.3),
        "Not formed.",
    ),
    Promise.FINISH: (lambda log: ordered(log, failure="it rains"), "Cut short: it rains."),
    Promise.LANDING: (falling, "CRASHED: px4_2."),
    Promise.FLEET: (
        lambda log: ordered(log, dropped=(1,), causes=((1, "battery_low"),)),
        "Lost: px4_2 (its battery is low).",
    ),
    Promise.STEPS: (lambda log: ordered(log, skipped=(1,)), "Steps not flown: 1."),
    Promise.SPOT: (
        lambda log: edited(log, landing_rows(log), "positions", lambda p: p[1] + (0, 1.5, 0)),
        "Landed away from its start: px4_2 by 1.5 m.",
    ),
    Promise.FLOOR: (lambda log: put(log, (2, 2, 0.2)), "Below the floor by 0.10 m: px4_2, at "),
    Promise.HEADING: (
        lambda log: edited(log, forming_rows(log), "yaws", lambda yaws: yaws[1] + np.pi / 4),
        "Off its heading: px4_2 by 45 degrees.",
    ),
    Promise.SPEED: (
        lambda log: edited(log, [200], "commands", lambda _: (3.5, 0, 0)),
        "A command was 0.50 m/s over max_speed.",
    ),
}


def test_a_good_flight_breaks_none(flight):
    assert (judged(flight.log)[0].broken(0.8), promises.broken(flight)) == ([], {})


@pytest.mark.parametrize("promise", Promise)
def test_the_verdict_and_the_campaigns_both_find_a_broken_promise(flight, promise):
    breaking, words = BREAKS[promise]
    flight = copy(flight)
    flight.log = breaking(flight.log)
    outcome, verdict = judged(flight.log)
    assert promise in outcome.broken(0.8)
    assert words in verdict
    assert outcome.succeeded(0.8) == PROMISES[promise].only_strict
    assert promise in promises.broken(flight)


def test_the_campaigns_notice_a_verdict_that_hides_a_broken_promise(flight, monkeypatch):
    flight = copy(flight)
    flight.log = put(flight.log, (0, 0, 4.5))
    assert promises.hidden(flight) == []
    monkeypatch.setattr("symform_ros.report._limits.largest", lambda _: 0.0)
    assert promises.hidden(flight) == [Promise.FENCE]


@pytest.mark.parametrize(
    ("place", "metres", "words"),
    [((0, 0, 4.5), 0.5, "above the ceiling"), ((3.5, 3.5, 2), 0.5**0.5, "beyond a wall")],
)
def test_the_ceiling_and_the_polygon_are_part_of_the_fence(flight, place, metres, words):
    flight = copy(flight)
    flight.log = put(flight.log, place)
    outcome, verdict = judged(flight.log)
    assert outcome.past_fence == pytest.approx(metres)
    assert promises.broken(flight)[Promise.FENCE].size == pytest.approx(metres)
    assert f"px4_2, {words}, at " in verdict


def test_a_drone_that_is_carried_outside_the_fence_while_disarmed_breaks_nothing(flight):
    assert judged(put(flight.log, (9, 0, 0), [0, 1, -1]))[0].past_fence == 0


def test_a_drone_that_starts_outside_the_fence_may_come_in_but_not_go_farther_out(flight):
    armed = next(row for row, frame in enumerate(flight.log.frames) if frame.phase != "ground")
    outside = put(flight.log, (4.5, 0, 0), range(armed + 20))
    assert judged(outside)[0].past_fence == 0
    assert judged(put(outside, (5.1, 0, 0), [armed + 10]))[0].past_fence == pytest.approx(0.5)
    assert judged(put(outside, (4.3, 0, 2)))[0].past_fence == pytest.approx(0.3)


def test_a_measured_position_is_past_the_fence_only_by_more_than_its_noise_and_error(flight):
    measured = replace(flight.log, truth=False)
    assert judged(put(measured, (4.3, 0, 2), [200, 201]))[0].past_fence == 0
    outside = put(measured, (4.3, 0, 2))
    assert judged(outside)[0].past_fence == pytest.approx(0.3)
    on_gps = replace(outside, signals=type(outside.signals)(outside.signals.default_factory))
    on_gps.signals[1].add(0.0, {"error_horizontal": 0.2})
    assert judged(on_gps)[0].past_fence == pytest.approx(0.1)


def test_a_pilot_who_flies_out_of_the_fence_is_named_and_is_not_expected_home():
    takeover = fault("pilot_takeover", duration=2)
    log = Flight("square", VICON, ROOM, takeover, "safety.land_at=start", "sim.duration=3").run()
    since = next(time for time, condition in log.conditions[1] if condition.fault)
    rows = [row for row, frame in enumerate(log.frames) if frame.time > since]
    outcome, verdict = judged(edited(log, rows, "positions", lambda p: (5, 0, p[1, 2])))
    assert "PAST THE FENCE by 1.00 m: px4_2, beyond a wall under its pilot" in verdict
    assert (outcome.causes, outcome.off_spot) == ({"px4_2": "pilot_takeover"}, {})


def test_a_drone_that_is_lost_with_no_coordinator_has_its_own_cause():
    faults = (
        "sim.faults=[{at: 1, kind: coordinator_loss}, {at: 2, kind: low_battery, drone: px4_2}]"
    )
    outcome = Flight("triangle", VICON, faults).finish()
    causes = {"px4_1": "coordinator_lost", "px4_2": "battery_low", "px4_3": "coordinator_lost"}
    assert (outcome.causes, outcome.lost) == (causes, tuple(causes))


@pytest.mark.parametrize("heading", ["170", "inward", "forward"])
def test_a_heading_is_kept_by_drones_that_turn_and_broken_by_those_that_do_not(heading):
    step = "steps=[{at: 1, center: [0, 9, 2], speed: 1}]"
    flight = Flight("triangle", VICON, f"formation.heading={heading}", step, "sim.duration=9")
    log = flight.fly_until(Phase.LANDING).log
    assert judged(log)[0].off_heading == {}
    assert Promise.HEADING not in promises.broken(flight)
    flight.log = edited(log, forming_rows(log), "yaws", lambda yaws: yaws[1] + 1.5)
    assert list(judged(flight.log)[0].off_heading) == ["px4_2"]
    assert promises.broken(flight)[Promise.HEADING].drones == (1,)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())["runs"]


@pytest.mark.long
def test_an_outage_that_carries_a_drone_past_the_fence_fails_the_flight(symform, tmp_path):
    (tmp_path / "breach.yaml").write_text(
        "formation: {shape: triangle, center: [0, 1, 2]}\n"
        "avoidance: {fence_polygon: [[-4, -4], [9.6, -4], [9.6, 5], [-4, 5]]}\n"
        "drones: [{name: a, start: [-1, 0.42, 2]}, {name: b, start: [1, 0.42, 2]},\n"
        "  {name: c, start: [0, 2.15, 2]}]\n"
        "steps: [{at: 1, center: [8, 1, 2]}]\n"
        "sim: {duration: 9, faults: [{at: 4.4, kind: network_outage, duration: 1.2}]}"
    )
    status, printed, _ = symform("sim", "breach.yaml", f"--set={VICON}", "--out", "run")
    (run,) = summary(tmp_path / "run")
    (breach,) = run["breaches"]
    assert (status, run["succeeded"], breach["promise"]) == (1, False, "fence")
    assert run["past_fence"] == pytest.approx(breach["place"][0] - 9.6, abs=0.01)
    assert printed.startswith(f"PAST THE FENCE by {run['past_fence']:.2f} m: {breach['drones'][0]}")


@pytest.mark.long
def test_a_start_that_is_too_near_another_to_land_on_fails_only_with_strict(symform, tmp_path):
    (tmp_path / "near.yaml").write_text(
        "formation: {points: [[0, 0, 0], [2, 0, 0]]}\nsafety: {land_at: start}\n"
        "drones: [{name: a, start: [0, 0, 0]}, {name: b, start: [0.82, 0, 0]}]\nsim: {duration: 6}"
    )
    assert symform("sim", "near.yaml", "--out", "run")[0] == 0
    (run,) = summary(tmp_path / "run")
    assert (len(run["off_spot"]), run["broken"]) == (1, ["spot"])
    assert symform("sim", "near.yaml", "--strict", "--out", "strict")[0] == 1


def test_trials_are_held_to_the_fence_too(symform, tmp_path):
    (tmp_path / "gale.yaml").write_text(
        "formation: {shape: triangle}\navoidance: {fence_max: [1.6, 9, 9]}\n"
        "sim: {duration: 5, velocity_bias: 2, start_ball: 2}"
    )
    status, printed, _ = symform("sim", "gale.yaml", "--trials=6", "--workers=1", "--out", "run")
    outside = [run for run in summary(tmp_path / "run") if run["past_fence"]]
    assert status == 1
    assert f" {len(outside)} went PAST THE FENCE." in printed
    for run in outside:
        (breach,) = [each for each in run["breaches"] if each["promise"] == "fence"]
        assert run["past_fence"] == pytest.approx(breach["place"][0] - 1.6, abs=0.01)
