"""A script flies one drone on the real nodes."""

import json

import pytest

from symform_ros import Fleet

pytest.importorskip("rclpy")
pytestmark = pytest.mark.graph

SCENARIO = """
formation: {points: [[0, 0, 0]], center: [0, 0, 1.5]}
poses: {source: vrpn_mocap}
sim: {speed: 2}
"""


@pytest.mark.long
def test_a_script_flies_one_drone(tmp_path):
    path = tmp_path / "one.yaml"
    path.write_text(SCENARIO)
    with Fleet.simulate(path, out=tmp_path / "run") as fleet:
        fleet.takeoff()
        fleet.follow([(1, 0, 1.5), (1, 1, 1.5)])
        assert fleet.positions["px4_1"] == pytest.approx((1, 1, 1.5), abs=0.1)
        fleet.move((0, 1, 1.2))
        assert fleet.positions["px4_1"] == pytest.approx((0, 1, 1.2), abs=0.1)
        fleet.land()
    run = json.loads((fleet.folder / "summary.json").read_text())["runs"][0]
    assert (run["succeeded"], run["judged_on"], run["edge_error"]) == (True, "truth", None)
