"""The real nodes on relative poses, over DDS."""

import subprocess

import pytest
from graph import SYMFORM, flying

from symform_ros.report import _relative
from symform_ros.report.recording import read_log

pytestmark = pytest.mark.graph
TRIANGLE = (
    "formation={shape: triangle, edge: 2, center: [0, 0, 2]}",
    "drones=[{name: a, start: [5, 1, 0], yaw_deg: 100}, {name: b, start: [7, 1, 0], yaw_deg: -30, "
    "body: 'tag36h11:2'}, {name: c, start: [6, 3, 0], yaw_deg: 170}]",
    "steps=[]",
    "sim.duration=6",
)
APRIL_TAGS = (
    "sensing={message: tf, delay: 0.1, "
    "mounts: [{frame: '{drone}/optical', position: [0.1, 0, 0], optical: true}]}"
)


@pytest.mark.parametrize(
    "sensing", ["sensing=infrared_uwb", pytest.param(APRIL_TAGS, marks=pytest.mark.long)]
)
def test_preflight_shows_who_sees_whom_and_the_fleet_forms(tmp_path, sensing):
    with flying(tmp_path, "no_capture", *TRIANGLE, sensing, options=["--wait"]) as flight:
        settings = (f"--set={each}" for each in (*TRIANGLE, sensing))
        command = *SYMFORM, "preflight", "no_capture", *settings, "--backend=embedded"
        preflight = subprocess.run(
            [*command, f"--domain={flight.domain}", "--timeout=60"], capture_output=True, text=True
        )
        assert preflight.returncode == 0, preflight.stdout + preflight.stderr
        assert preflight.stdout.splitlines()[1::2] == [
            "  sees: b, c",
            "  sees: a, c",
            "  sees: a, b",
        ]
        assert flight.trigger("takeoff").success
        status, run = flight.finish()
    assert status == 0 and run["frame_drift"] < 0.4, run
    assert _relative.estimate_errors(read_log(tmp_path / "flight.mcap")).coverage > 0.97
