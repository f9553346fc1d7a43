"""A fleet that is driven from outside: by goals, by velocities, and from the live view."""

import shutil
import socket
import subprocess

import numpy as np
import pytest
from graph import PATIENCE, flying

geometry = pytest.importorskip("geometry_msgs.msg")
pytestmark = pytest.mark.graph
PAIR = "formation: {points: [[0, 0, 0], [2, 0, 0]], center: [0, 0, 2]}\nsim: {duration: 600}"
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
TRY_SOCKET = """address => new Promise(done => {
  const socket = new WebSocket(address);
  socket.onopen = () => done("open");
  socket.onerror = () => done("refused");
})"""


@pytest.fixture
def pair(tmp_path):
    path = tmp_path / "pair.yaml"
    path.write_text(PAIR)
    return path


def centroid(flight):
    point = flight.receive(geometry.PointStamped, "/formation/centroid")[-1].point
    return np.array([point.x, point.y, point.z])


@pytest.mark.long
def test_a_goal_and_a_velocity_move_the_formation(pair, tmp_path):
    with flying(tmp_path / "run", pair, "sim.speed=2") as flight:
        goals = flight.node.create_publisher(geometry.PoseStamped, "/formation/goal", 1)
        twists = flight.node.create_publisher(geometry.Twist, "/formation/cmd_vel", 1)
        flight.wait_for_formation()
        goal = geometry.PoseStamped()
        twist = geometry.Twist()
        goal.header.frame_id = "map"
        goal.pose.position.x = 3.0
        twist.linear.y = 1.0
        flight.wait_for(lambda: goals.publish(goal) or "frame is map" in flight.events[-1])
        goal.header.frame_id = "world"
        flight.wait_for(lambda: goals.publish(goal) or flight.order.changes)
        flight.wait_for(lambda: np.abs(centroid(flight) - (3, 0, 2)).max() < 0.05)
        flight.wait_for(lambda: twists.publish(twist) or flight.order.current_center[1] > 1)
        flight.wait_for(lambda: flight.order.settled)
        stop = flight.order.current_center
        flight.wait_for_formation(flight.order.elapsed + 3)
        assert centroid(flight) == pytest.approx(stop, abs=0.05)
        flight.trigger("land")
        assert flight.finish()[0] == 0


@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
@pytest.mark.long
def test_the_live_view_flies_the_fleet_and_no_other_page_can(pair, tmp_path):
    pytest.importorskip("viser")
    playwright = pytest.importorskip("playwright.sync_api")
    other_page = tmp_path / "other.html"
    other_page.write_text("<p>Another page</p>")
    options = ["--view", "--wait"]
    with (
        flying(tmp_path / "run", pair, options=options, stdout=subprocess.PIPE) as flight,
        playwright.sync_playwright() as driver,
    ):
        line = next(line for line in flight.process.stdout if line.startswith("Live view"))
        address = line.split()[-1]
        port = int(line.rpartition(":")[2])
        with pytest.raises(ConnectionRefusedError):  # it listens on 127.0.0.1 alone
            socket.create_connection(("127.0.0.2", port))
        browser = driver.chromium.launch(executable_path=BROWSER, args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 900, "height": 500})
        outside_requests = []
        page.set_default_timeout(1000 * PATIENCE)
        page.route("**", lambda route: _allow_only(address, route, outside_requests))
        page.goto(address)
        page.get_by_text("px4_2: ground, disarmed").wait_for()
        assert page.get_by_text("SIMULATION").is_visible()
        assert outside_requests == []

        own_socket = f"ws://127.0.0.1:{port}"
        assert page.evaluate(TRY_SOCKET, own_socket) == "open"
        other = browser.new_page()
        other.goto(other_page.as_uri())
        assert other.evaluate(TRY_SOCKET, own_socket) == "refused"
        policy = page.request.get(address).headers["content-security-policy"]
        assert "frame-ancestors 'none'" in policy
        other.close()

        for button, phase in ("Take off", "formation"), ("Hold", "hold"), ("Resume", "formation"):
            page.get_by_role("button", name=button).click()
            page.get_by_text(f"Phase: {phase}").wait_for()
        page.get_by_role("button", name="Land").click()
        flight.wait_for(lambda: flight.order and flight.order.phase == "landing")
        flight.kill("symform_ros.nodes.viewer")
        browser.close()
        run = flight.finish()[1]
    assert (run["landed"], run["failure"], run["lost"]) == (True, "", [])


def _allow_only(address, route, outside_requests):
    """Let no request leave this machine, and note any that would have."""
    if route.request.url.startswith((address, "blob:", "data:")):
        return route.continue_()
    outside_requests.append(route.request.url)
    route.abort()
