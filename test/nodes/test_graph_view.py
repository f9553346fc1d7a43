"""The live view of a fleet that loses its coordinator, in a browser."""

import signal
import subprocess

import pytest
from browser import opened
from graph import flying

pytestmark = pytest.mark.graph
RESET_TIME = 5000  # ms after a landing order, by when the bridges take another run's
PAIR = """
formation: {points: [[0, 0, 0], [2, 0, 0]], center: [0, 0, 1]}
safety: {coordinator_timeout: 2, takeoff_height: 1}
sim: {duration: 600, faults: [{at: 4, kind: coordinator_loss, duration: 14}]}
"""


@pytest.mark.long
def test_it_marks_the_loss_gives_the_verdict_and_recovers(tmp_path):
    pytest.importorskip("viser")
    (tmp_path / "pair.yaml").write_text(PAIR)
    folder = tmp_path / "run"
    options = ["--view", "--stay"]
    with flying(folder, tmp_path / "pair.yaml", options=options, stdout=subprocess.PIPE) as flight:
        line = next(line for line in flight.process.stdout if line.startswith("Live view"))
        with opened(line.split()[-1]) as page:
            page.get_by_text("px4_2: ground, disarmed").wait_for()
            assert flight.trigger("land").success  # before any flight
            page.get_by_text("Phase: done").wait_for()
            page.wait_for_timeout(RESET_TIME)
            flight.wait_for(lambda: flight.trigger("takeoff").success)
            page.get_by_text("centre error").first.wait_for()
            page.get_by_text("NO COORDINATOR").wait_for()
            assert page.get_by_text("Phase:").count() == 0
            page.get_by_text("Lost: px4_1, px4_2 (it lost the coordinator)").wait_for()
            page.get_by_text("Phase: done").wait_for()
            assert page.get_by_role("button", name="Land").is_disabled()
            assert page.get_by_role("button", name="Take off").is_enabled()

            with page.expect_popup() as popup:
                page.get_by_role("link", name="Open the report").click()
            popup.value.get_by_role("cell", name="The coordinator is lost").wait_for()
            assert "Pose residual" in popup.value.locator("#incidents").text_content()
            popup.value.close()

            flight.order = None
            assert flight.trigger("land").success
            flight.wait_for(lambda: flight.order and flight.order.phase == "done")
            flight.process.send_signal(signal.SIGINT)
            status, run = flight.finish()
            page.get_by_text("The run has ended.").wait_for()
            link = page.get_by_role("link", name="Open the report").get_attribute("href")
            assert link.startswith("data:text/html")
    assert (status, run["took_off"]) == (1, True)
    assert run["causes"] == dict.fromkeys(("px4_1", "px4_2"), "coordinator_lost")
    assert not (folder / "flight-2").exists()
