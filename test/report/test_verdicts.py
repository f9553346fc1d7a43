"""What a verdict says of crashes, of drones left armed, and of noisy flights."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import VICON, Flight, fault

from symform_ros.analysis.settling import settling
from symform_ros.flight.log import FRAME_PERIOD
from symform_ros.report import metrics
from symform_ros.report.verdict import flight_verdict

TIME = np.arange(0, 45, FRAME_PERIOD)


@pytest.fixture(scope="module")
def log():
    return Flight("tetrahedron", VICON, "sim.duration=15").run()


def judged(log):
    outcome = metrics.judge(log, metrics.measure(log))
    return outcome, flight_verdict(outcome, log.min_distance)


def changed(log, indices, change):
    frames = list(log.frames)
    for index in indices:
        frames[index] = replace(frames[index], **change(frames[index]))
    return replace(log, frames=frames)


def scaled_up(frame):
    return {"positions": 1.1 * frame.positions}


def test_a_good_flight_says_what_it_was_judged_on(log):
    on_gps = log.scenario | {"poses": {"source": "px4"}}
    for variant, source, phrase in [
        (log, "truth", "true positions"),
        (replace(log, truth=False), "capture", "capture system"),
        (replace(log, truth=False, scenario=on_gps), "estimate", "own estimates"),
    ]:
        outcome, verdict = judged(variant)
        assert (outcome.judged_on, outcome.succeeded(0.8)) == (source, True)
        assert phrase in verdict
        assert "All landed and disarmed." in verdict


@pytest.mark.parametrize("from_the_end", [0, 1, 10, 100])
def test_one_bad_frame_changes_nothing(log, from_the_end):
    last = np.flatnonzero(metrics.measure(log).forming)[-1]
    outcome, _ = judged(changed(log, [last - from_the_end], scaled_up))
    assert (outcome.formed, outcome.time_to_form) == (True, judged(log)[0].time_to_form)
    assert outcome.edge_error < 0.025


def test_one_good_frame_does_not_form_a_fleet(log):
    forming = np.flatnonzero(metrics.measure(log).forming)
    assert not judged(changed(log, forming[:-1], scaled_up))[0].formed


@pytest.mark.parametrize("seed", range(50))
def test_without_noise_the_settling_time_follows_the_last_error_out_of_tolerance(seed):
    """Overshoots count, however brief and slight."""
    rng = np.random.default_rng(seed)
    decay, frequency, amplitude = rng.uniform((0.15, 0.0, 2), (1.0, 2.5, 50))
    errors = amplitude * np.exp(-decay * TIME) * np.abs(np.cos(frequency * TIME))
    assert settling(errors, FRAME_PERIOD).since == np.flatnonzero(errors > 1)[-1] + 1


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize(("level", "formed"), [(0.6, True), (1.3, False)])
def test_with_noise_the_typical_error_decides(seed, level, formed):
    noise = np.random.default_rng(seed).normal(0, 0.25, len(TIME))
    errors = np.abs(np.maximum(25.7 - TIME, level) + noise)  # within tolerance from 24.7 s, if ever
    since = settling(errors, FRAME_PERIOD).since
    assert (since is not None) == formed
    assert not formed or TIME[since] == pytest.approx(24.7, abs=0.5)


def test_a_drone_on_its_back_has_crashed(log):
    outcome, verdict = judged(changed(log, [-1], lambda _: {"overturned": (2,)}))
    assert (outcome.formed, outcome.succeeded(0.8)) == (True, False)
    assert verdict.startswith("CRASHED: px4_3.")
    assert "All landed" not in verdict


def test_a_drone_that_falls_has_crashed_though_the_rest_form():
    flight = Flight("square", VICON, "sim.duration=15").fly_until().fly_for(2)
    flight.world.autopilots[1].armed = False
    outcome = flight.finish()
    assert (outcome.formed, outcome.crashed, outcome.succeeded(0.8)) == (True, ("px4_2",), False)


@pytest.mark.parametrize("kind", ["pose_loss", "link_loss", "low_battery", "pilot_takeover"])
@pytest.mark.long
def test_a_drone_that_is_landed_early_has_not_crashed(kind):
    assert Flight("square", VICON, "sim.duration=3", fault(kind)).finish().crashed == ()


def test_a_drone_left_armed_fails_the_flight(log):
    armed = changed(log, [-1], lambda _: {"phases": ("ground", "landing", "ground", "ground")})
    outcome, verdict = judged(armed)
    assert (outcome.formed, outcome.landed, outcome.succeeded(0.8)) == (True, False, False)
    assert "Not seen to disarm: px4_2." in verdict


@pytest.mark.parametrize("frames", [0, 10])
def test_a_fleet_that_never_started_has_not_landed(log, frames):
    outcome, verdict = judged(replace(log, frames=log.frames[:frames]))
    assert not outcome.landed
    assert verdict.endswith("Nothing took off.")


@pytest.mark.parametrize("attended", [False, True])
@pytest.mark.long
def test_without_a_link_nothing_is_presumed_and_the_kill_stays(attended):
    flight = Flight("tetrahedron", VICON, "sim.faults=[{at: 8, kind: link_loss}]")
    flight.mission._context.attended = attended
    flight.fly_until().fly_for(200)
    assert "not seen to disarm: px4_1, px4_2, px4_3, px4_4. /formation/kill stays" in flight.events
    assert flight.finished != attended
    assert "Not seen to disarm: px4_1, px4_2, px4_3, px4_4." in judged(flight.log)[1]


def test_a_link_that_returns_shows_the_disarm():
    flight = Flight("tetrahedron", VICON, "sim.faults=[{at: 8, kind: link_loss, duration: 25}]")
    assert (flight.finish().landed, flight.log.events[-1][1]) == (True, "all down")


def test_the_verdict_says_who_was_unseen_and_for_how_long(log):
    def hidden(frame):
        return {"positions": np.where([[0], [1], [0], [0]], np.nan, frame.positions)}

    first = np.flatnonzero(metrics.measure(log).forming)[0]
    outcome, verdict = judged(changed(replace(log, truth=False), range(first, first + 100), hidden))
    assert outcome.unseen == {"px4_2": 4.0}
    assert "m among those seen (limit 0.8 m). Unseen: px4_2 for 4.0 s." in verdict
    assert judged(log)[0].unseen == {}


@pytest.mark.parametrize(("after", "under_way"), [(8, True), (15, False)])
def test_a_landing_in_the_middle_of_a_move_is_named_as_such(after, under_way):
    flight = Flight("triangle", "steps=[{at: 5, center: [6, 0, 2], speed: 1}]", "sim.duration=30")
    flight.fly_until().fly_for(after).mission.request("land", flight.world.now)
    outcome, verdict = judged(flight.run())
    assert (outcome.under_way, outcome.formed) == (under_way, not under_way)
    assert ("in the middle of a move" in verdict) == under_way
