"""The live view's process: `python -m symform_ros.nodes.viewer SCENARIO`.

It only listens and calls the operator's services, so neither its death nor its pace can touch
the flight.
"""

import argparse
import io
import os
import signal
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

from symform_ros.flight.messages import Phase
from symform_ros.flight.readiness import fleet_problems
from symform_ros.nodes.process import start_ros
from symform_ros.nodes.remote import Remote
from symform_ros.report.view import Page
from symform_ros.scenario.load import load_scenario

_PERIOD = 0.1  # s


def main() -> None:
    """Serve the page until the process is ended."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--namespace", default="")
    parser.add_argument("--port", type=int, required=True)
    options = parser.parse_args()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # there is nothing to finish
    scenario = load_scenario(options.scenario)
    with redirect_stdout(io.StringIO()):  # viser's banner
        page = Page(options.port)
    print(f"Live view: {page.address}", flush=True)
    if os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        _open_browser(page.address)
    start_ros([])
    remote = Remote("viewer", options.namespace)
    while True:
        remote.spin(_PERIOD)
        while not page.pressed.empty():
            accepted, reason = remote.trigger(page.pressed.get())
            page.say("" if accepted else reason)
        if watch := remote.watch:
            problems = [list(state.problems) if state else [] for state in watch.states]
            if watch.phase is Phase.GROUND:
                problems = fleet_problems(scenario, watch.states)
            page.show(watch, [" ".join(found) for found in problems])


def _open_browser(address: str) -> None:
    """In a session of its own, or the browser would end with the flight."""
    subprocess.Popen(
        [sys.executable, "-m", "webbrowser", address],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


if __name__ == "__main__":
    main()
