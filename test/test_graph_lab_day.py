"""A lab's day on real nodes: flying again, places, spares and bodies."""

import math
import signal
import sys
from contextlib import closing

import numpy as np
import pytest
from graph import LiveFlight, flying, started, summary_in
from helpers import ROOT
from std_srvs.srv import Trigger

from symform_ros import Fleet, InputError
from symform_ros.bringup import isolation
from symform_ros.report.recording import read_log

pytestmark = pytest.mark.graph
LAB = """
formation: {points: [[0, 0, 0], [2, 0, 0]], center: [0, 0, 2]}
avoidance: {fence_min: [-5, -5, 0.3], fence_max: [5, 5, 5]}
poses: {source: pose_stamped}
drones:
  - {name: red, start: [-1, -2, 0], yaw_deg: 0}
  - {name: blue, start: [1, -2, 0], yaw_deg: 0}
  - {name: spare, start: [3, -2, 0], yaw_deg: 0}
sim: {speed: 2, duration: 60}
"""


@pytest.fixture
def lab(tmp_path):
    path = tmp_path / "lab.yaml"
    path.write_text(LAB)
    return path


@pytest.mark.long
def test_a_script_flies_twice_and_swaps_a_drone(lab, tmp_path):
    (tmp_path / "up.csv").write_text("t;drone;x;y;z\n0;red;2;0;1,5\n3;red;2;1;2,5\n")
    wand = "bodies=[{name: wand, radius: 0.3, path: [[-2, 3, 1]]}]"
    with Fleet.simulate(lab, out=tmp_path / "run", overrides=[wand]) as fleet:
        fleet.takeoff(60)
        assert (fleet.names, fleet.spares) == (["red", "blue"], ["spare"])
        with pytest.raises(InputError, match="spare is not in the air"):
            fleet.go({"spare": (0, 0, 2)})
        with pytest.raises(InputError, match=r"no drone bleu in this flight\. Did you mean"):
            fleet.land("bleu")
        fleet.go({"red": (2, 0, 1.5), "blue": (-2, 0, 1.5)})
        assert math.dist(fleet.positions["red"], (2, 0, 1.5)) < 0.15
        fleet.play(tmp_path / "up.csv")
        assert math.dist(fleet.positions["red"], (2, 1, 2.5)) < 0.15
        fleet.land("blue")
        assert math.dist(fleet.positions["blue"], (1, -2, 0)) < 0.15
        fleet.takeoff("spare", timeout=60)
        fleet.follow("wand", offset=(0, 0, 2), duration=6)
        center = np.mean([fleet.positions[name] for name in ("red", "spare")], axis=0)
        assert center == pytest.approx((-2, 3, 3), abs=0.2)
        fleet.land()
        assert fleet.phase == "done"
        fleet.takeoff()
        fleet.form()
        center = np.mean([fleet.positions[name] for name in ("red", "blue")], axis=0)
        assert center == pytest.approx((0, 0, 2), abs=0.1)
    first, second = map(summary_in, fleet.folders)
    assert (first["succeeded"], first["lost"], second["succeeded"]) == (True, [], True)
    assert 0.6 < first["min_clearance"] < 2.5
    assert "spare" not in (fleet.folders[1] / "trajectory.csv").read_text()
    log = read_log(fleet.folders[1] / "flight.mcap")
    assert [text for _, text in log.events][:2] == ["arming", "taking off"]
    assert log.frames[-1].bodies == pytest.approx(np.array([(-2, 3, 1)]))


@pytest.mark.long
def test_the_services_send_up_a_spare_and_fly_again_after_a_failure(lab, tmp_path):
    with flying(tmp_path / "run", lab, options=["--stay"]) as flight:
        flight.wait_for(lambda: flight.trigger("takeoff").success)
        flight.wait_for_formation(elapsed=1)
        first_run = flight.order.run
        assert flight.call(Trigger, "/spare/land").message == "spare is not in the air."
        assert flight.call(Trigger, "/spare/takeoff").success
        flight.wait_for_formation(epoch=2)  # so it lands unformed, and this flight fails
        assert flight.trigger("land").success
        flight.wait_for(lambda: flight.order.phase == "done")
        flight.wait_for(lambda: flight.trigger("takeoff").success)
        flight.wait_for(lambda: flight.order.run != first_run and flight.order.elapsed > 5)
        flight.process.send_signal(signal.SIGINT)
        status, first = flight.finish()
    assert (status, first["succeeded"], first["landed"]) == (1, False, True)
    assert summary_in(tmp_path / "run/flight-2")["succeeded"]
    assert ",spare," in (tmp_path / "run/trajectory.csv").read_text()


def lab_day_with_restarts(folder, *options):
    """Run the example. Kill the coordinator in the swap, as green leaves, and in the landing."""
    with isolation.reserve_domain() as domain:
        pass  # found free; the flight takes it
    words = [sys.executable, ROOT / "examples/lab_day.py", f"--out={folder}", f"--domain={domain}"]
    moments = (
        lambda order: order.phase == "formation" and order.motion.spline and order.progress > 1.5,
        lambda order: order.descents and order.phase == "hold",
        lambda order: order.descents and order.phase == "landing",
    )
    with (
        started([*words, *options]) as script,
        closing(LiveFlight(folder, script, domain)) as flight,
    ):
        for has_come in moments:
            flight.wait_for(lambda has_come=has_come: flight.order and has_come(flight.order))
            flight.kill("coordinator")
        assert flight.finish()[0] == 0
    return summary_in(folder), summary_in(folder / "flight-2")


@pytest.mark.long
def test_the_example_goes_on_through_restarts_of_the_coordinator(tmp_path):
    summaries = lab_day_with_restarts(tmp_path, "--set=sim.speed=2")
    assert [(run["succeeded"], run["lost"]) for run in summaries] == [(True, [])] * 2
    events = [text for _, text in read_log(tmp_path / "flight.mcap").events]
    assert events.count("took over a flight in progress") == 3
    assert {"green is down", "spare has joined"} <= set(events)
