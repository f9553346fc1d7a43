"""An elected coordinator over DDS: the operator's commands follow whoever leads."""

import signal

import pytest
from graph import flying
from helpers import VICON

from symform_ros import Fleet
from symform_ros.flight.messages import Phase

pytestmark = pytest.mark.graph
ELECTED = (
    "control.coordinator=elected",
    "safety.without_station=continue",
    "sim.nodes=onboard",
    "sim.duration=100",
    VICON,
)


@pytest.fixture
def triangle(tmp_path):
    path = tmp_path / "triangle.yaml"
    path.write_text("formation: {shape: triangle, center: [0, 0, 2]}")
    return str(path)


def test_services_reach_a_drone_that_leads_and_a_kill_needs_no_coordinator(tmp_path, triangle):
    faults = "sim.faults=[{at: 1, kind: coordinator_loss}]"
    with flying(tmp_path / "run", triangle, *ELECTED, faults) as flight:
        flight.wait_for(lambda: flight.order and flight.order.leader >= 0)
        assert flight.trigger("hold").success
        flight.wait_for(lambda: flight.order.paused)
        assert flight.trigger("resume").success
        flight.wait_for(lambda: flight.order.phase is Phase.FORMATION)
        for drone in (1, 2, 3):
            flight.kill(f"standby:px4_{drone}", signal.SIGINT)
        flight.wait_for(
            lambda: not any("standby" in " ".join(w) for w in flight.processes().values())
        )
        assert flight.trigger("kill").success
        status, summary = flight.finish()
    assert status == 1 and summary["leaders"][0] == "station" and len(summary["leaders"]) > 1
    assert len(summary["crashed"]) == 3 and not summary["left_armed"]


@pytest.mark.long
def test_a_script_goes_on_through_a_drone_and_back_and_flies_again(tmp_path, triangle):
    faults = "sim.faults=[{at: 1, kind: coordinator_loss, duration: 14}]"
    with flying(tmp_path / "run", triangle, *ELECTED, faults, options=["--stay"]) as flight:
        with Fleet.connect(domain=flight.domain) as fleet:
            fleet.takeoff()
            fleet.form("triangle")
            fleet.move((2, 0, 2))
            flight.wait_for(lambda: flight.order and flight.order.leader >= 0)
            fleet.move((0, 0, 2))
            flight.wait_for(lambda: flight.order.term > 0 and flight.order.leader < 0)
            fleet.land()
            fleet.takeoff()
            fleet.land()
        flight.process.send_signal(signal.SIGINT)
        _, summary = flight.finish()
    assert summary["succeeded"] and summary["leaders"] == ["station", "px4_1", "station"]
