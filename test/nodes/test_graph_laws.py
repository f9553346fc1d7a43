"""A user's law in the real nodes."""

import pytest
from graph import flying

from symform_ros.report.recording import read_log

pytestmark = pytest.mark.graph

# One drone rams the others. Its law then hangs where no signal can reach it.
LAW = """
import signal, time
from symform_ros import Law

class Hostile(Law):
    def command(self, view):
        if view.drone == 1 and view.time > 3:
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])
            time.sleep(1000)
        return 5 * view.neighbours[0] if view.drone == 1 else (0, 0, 0)
"""


@pytest.mark.long
def test_a_law_rams_and_then_hangs_and_its_drone_is_stopped_and_landed(tmp_path):
    from geometry_msgs.msg import TwistStamped

    (tmp_path / "law.py").write_text(LAW)
    settings = "formation={shape: triangle}", "steps=[]", "sim.speed=2", "safety.land_at=here"
    options = [f"--law={tmp_path}/law.py:Hostile"]
    with flying(tmp_path / "run", "show", *settings, options=options) as flight:
        speeds = []
        flight.node.create_subscription(
            TwistStamped,
            "/px4_2/cmd_vel_nominal",
            lambda message: speeds.append(
                abs(message.twist.linear.x) + abs(message.twist.linear.y)
            ),
            10,
        )
        flight.wait_for(lambda: flight.order and flight.order.phase == "done")
        status, run = flight.finish()
    assert (status, run["landed"], run["lost"], run["min_separation"] > 0.8) == (
        1,
        True,
        ["px4_2"],
        True,
    )
    assert "px4_2: its formation node is silent" in flight.events
    assert (max(speeds) > 4, run["filter"]["formation"]["drone"] > 0.1) == (True, True)
    assert read_log(tmp_path / "run/flight.mcap").scenario["control"]["law"] == "Hostile (file)"
