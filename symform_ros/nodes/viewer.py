"""The live view's process: `python -m symform_ros.nodes.viewer SCENARIO`.

It only subscribes and calls the operator's services, so the flight is not affected if it crashes
or falls behind.
"""

import argparse
import io
import os
import signal
import subprocess
import sys
import threading
from contextlib import redirect_stdout
from pathlib import Path

from symform_ros.flight.readiness import fleet_problems
from symform_ros.nodes.fleet_client import NO_ANSWER, FleetClient
from symform_ros.nodes.runtime.process import end_ros, start_ros
from symform_ros.report.observer import FleetObserver
from symform_ros.report.view import Page
from symform_ros.scenario.load import load_scenario
from symform_ros.scenario.model import Scenario
from symform_ros.scenario.standby import with_standby

_PERIOD = 0.1  # s between updates of the page
_LAST_UPDATE_TIME = 0.7  # s in which the last update reaches the browser


def main() -> None:
    """Serve the page until the process is ended."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--namespace", default="")
    parser.add_argument("--port", type=int, required=True)
    parser.add_argument("--backend", default="hardware")
    options = parser.parse_args()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # there is nothing to finish yet
    scenario = with_standby(load_scenario(options.scenario))
    with redirect_stdout(io.StringIO()):  # viser's banner
        page = Page(options.port, options.backend != "hardware", options.scenario.parent)
    print(f"Live view: {page.address}", flush=True)
    if os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        _open_browser(page.address)
    start_ros([])
    client = FleetClient("viewer", options.namespace)
    ended = threading.Event()
    signal.signal(signal.SIGINT, lambda *_: ended.set())
    while not ended.is_set():
        client.spin(_PERIOD)
        _carry_out_presses(page, client)
        if client.observer:
            page.show(client.observer, _problem_lines(scenario, client.observer))
    if client.observer:
        page.show_end(client.observer)
        client.spin(_LAST_UPDATE_TIME)
    end_ros()
    os._exit(0)  # viser would print, and wait for its threads


def _carry_out_presses(page: Page, client: FleetClient) -> None:
    """Call the service of each press, now or never."""
    while verb := page.next_command():
        accepted, reason = client.trigger(verb, wait=False)
        page.say("" if accepted else reason)
        if reason == NO_ANSWER:
            page.discard_presses()


def _problem_lines(scenario: Scenario, observer: FleetObserver) -> list[str]:
    """Return a line for each drone: failed preflight checks, or in flight what it reports."""
    if observer.can_take_off:
        problems = fleet_problems(scenario, observer.states)
    else:
        problems = [list(state.problems) if state else [] for state in observer.states]
    return [" ".join(found) for found in problems]


def _open_browser(address: str) -> None:
    """Start the browser in a session of its own, or it would end with the flight."""
    subprocess.Popen(
        [sys.executable, "-m", "webbrowser", address],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


if __name__ == "__main__":
    main()
