"""Progress during a flight: a table in a terminal, and plain lines in a pipe."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from typing import TextIO

import numpy as np

from symform_ros.analysis.settling import if_finite
from symform_ros.estimation.link_meter import READING_PERIOD, Link
from symform_ros.flight.link_monitor import RECENT_TIME, fleet_links
from symform_ros.flight.log import FlightLog, Frame, _leader_name
from symform_ros.flight.messages import Order, Phase, State
from symform_ros.flight.readiness import fleet_problems
from symform_ros.report import links
from symform_ros.report.assumed_links import AssumedLinks
from symform_ros.report.verdict import errors_text
from symform_ros.scenario.model import Scenario

_TABLE_PERIOD = 0.25  # s between redraws of the table in a terminal
_LINE_PERIOD = 2.0  # s between lines in a pipe
_STARTUP_GRACE = 10.0  # s before failed checks are shown in a pipe, or for a simulated fleet


class LiveView:
    """Redraws the table in position. Notes scroll above it.

    A `simulated` fleet gets time to start up before its failed checks are shown.
    """

    def __init__(self, scenario: Scenario, stream: TextIO, simulated: bool = False) -> None:
        self._simulated = simulated
        self._scenario = scenario
        self._stream = stream
        self._is_terminal = stream.isatty()
        self._last_shown_at = -np.inf
        self._table_height = 0  # lines now on the screen
        self._last_readiness: list[str] = []
        self._assumed_links = AssumedLinks.of(scenario)
        self._link_rows: list[str] = []
        self._links_shown_at = -np.inf
        self._warned_of: set[Link] = set()

    def restart(self) -> None:
        """Begin again, for a log whose time starts from zero."""
        self._last_shown_at = -np.inf
        self._links_shown_at = -np.inf

    def note(self, text: str) -> None:
        """Print a line that the table will not overwrite."""
        self.clear()
        self._write(text + "\n")

    def clear(self) -> None:
        """Erase the table."""
        if self._table_height:
            # ANSI: move the cursor up to the table's first line, and erase from there down.
            self._write(f"\x1b[{self._table_height}F\x1b[J")
            self._table_height = 0

    def show(self, log: FlightLog, order: Order, states: Sequence[State | None]) -> None:
        """Show the latest frame, if it is time to."""
        period = _TABLE_PERIOD if self._is_terminal else _LINE_PERIOD
        if not log.frames:
            return
        frame = log.frames[-1]
        if frame.time - self._last_shown_at < period:
            return
        self._last_shown_at = frame.time
        problems = self._problems(frame, order, states)
        if frame.time - self._links_shown_at >= READING_PERIOD:
            self._update_links(log, frame.time)
        if self._is_terminal:
            headline = _headline(log, frame, order)
            rows = self._table_rows(frame, states, problems)
            self._draw_table([headline, *rows, *self._link_rows])
        elif order.phase is not Phase.GROUND:
            self.note(_headline(log, frame, order))
        elif frame.time > _STARTUP_GRACE or not any(problems):
            self._note_readiness(problems)

    def _update_links(self, log: FlightLog, now: float) -> None:
        """Make a row for each link, over all the drones. Print its warning the first time."""
        self._links_shown_at = now
        fleet = fleet_links(log.names, log.links, now - RECENT_TIME)
        self._link_rows = []
        for link in self._assumed_links.links:
            warning = links.warning(self._assumed_links, link, fleet)
            row = links.describe(link, links.fleet_reading(link, fleet))
            self._link_rows.append(f"  {row}  WORSE THAN ASSUMED" if warning else f"  {row}")
            if warning and link not in self._warned_of:
                self._warned_of.add(link)
                self.note(f"Warning: {warning}")

    def _problems(
        self, frame: Frame, order: Order, states: Sequence[State | None]
    ) -> list[list[str]]:
        """Return each drone's failed preflight checks on the ground, or its faults in flight."""
        if order.phase is not Phase.GROUND:
            return [list(state.problems) if state else ["silent"] for state in states]
        found = zip(self._scenario.drones, fleet_problems(self._scenario, states), strict=True)
        problems = [[] if drone.spare else failed for drone, failed in found]
        if self._simulated and frame.time <= _STARTUP_GRACE:
            return [["starting"] if failed else [] for failed in problems]
        return problems

    def _note_readiness(self, problems: list[list[str]]) -> None:
        """Print the failed checks, or that there are none, unless that was printed last time."""
        by_name = zip(self._scenario.names, problems, strict=True)
        lines = [f"{name}: {' '.join(failed)}" for name, failed in by_name if failed]
        lines = lines or ["All drones are ready."]
        if lines != self._last_readiness:
            self._last_readiness = lines
            self.note("\n".join(lines))

    def _table_rows(
        self, frame: Frame, states: Sequence[State | None], problems: list[list[str]]
    ) -> list[str]:
        width = max(map(len, self._scenario.names))
        rows = [f"  {'':{width}}  phase           x      y      z   m/s  battery"]
        for drone, (name, state) in enumerate(zip(self._scenario.names, states, strict=True)):
            position = "".join(f"{coordinate:7.2f}" for coordinate in frame.positions[drone])
            battery = f"{state.battery:.0%}" if state and state.battery is not None else "-"
            speed = np.linalg.norm(frame.commands[drone])
            failed_checks = " ".join(problems[drone])
            rows.append(
                f"  {name:{width}}  {frame.phases[drone]:10}{position.replace('nan', '  -')}"
                f"{speed:6.2f}{battery:>9}  {failed_checks}"
            )
        return rows

    def _draw_table(self, lines: list[str]) -> None:
        columns, rows = shutil.get_terminal_size()
        lines = [line[: columns - 1].rstrip() for line in lines[: max(rows - 2, 1)]]
        self.clear()
        self._write("\n".join(lines) + "\n")
        self._table_height = len(lines)

    def _write(self, text: str) -> None:
        with suppress(OSError):  # a closed pipe must not end the recording
            self._stream.write(text)
            self._stream.flush()


def _headline(log: FlightLog, frame: Frame, order: Order) -> str:
    """Return the time and the phase, with the formation's progress or else the greatest height."""
    line = f"{frame.time:6.1f} s  {order.phase.value}"
    if order.leader >= 0:
        line += f", led by {_leader_name(order.leader, log.names)}"
    plan = log.plans.get(order.epoch)
    if order.phase is Phase.FORMATION and plan:
        if not order.settled:
            x, y, z = order.current_center
            return f"{line}: under way, centre at {x:.1f}, {y:.1f}, {z:.1f}"
        errors = plan.formation(frame.aim).errors(frame.positions[list(plan.members)])
        if np.isnan(errors.center):
            return f"{line}: a position is unknown"
        return f"{line}: {errors_text(if_finite(float(errors.edge)), float(errors.center))}"
    if order.phase is Phase.LANDING and log.scenario["safety"].get("land_at") == "start":
        line += " where each took off"
    heights = frame.positions[:, 2]
    known_heights = heights[np.isfinite(heights)]
    if not len(known_heights):
        return line
    highest = round(known_heights.max(), 1) + 0.0  # adding zero turns -0.0 into 0.0
    return f"{line}: highest {highest:.1f} m"
