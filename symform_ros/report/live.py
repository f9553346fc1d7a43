"""Progress during a flight: a table in a terminal, and plain lines in a pipe."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from typing import TextIO

import numpy as np

from symform_ros.flight.log import FlightLog, Frame
from symform_ros.flight.messages import Order, Phase, State
from symform_ros.flight.readiness import fleet_problems
from symform_ros.scenario.model import Scenario

_TABLE_PERIOD, _LINE_PERIOD = 0.25, 2.0  # s
_PATIENCE = 10.0  # s before a pipe is told why the fleet is not ready


class LiveView:
    """Redraws the table in place. Notes scroll above it.

    A `simulated` fleet gets time to start up before its failed checks are shown.
    """

    def __init__(self, scenario: Scenario, stream: TextIO, simulated: bool = False) -> None:
        self._simulated = simulated
        self._scenario, self._stream, self._terminal = scenario, stream, stream.isatty()
        self._shown, self._height = -np.inf, 0
        self._said: list[str] = []

    def note(self, text: str) -> None:
        """Print a line that stays."""
        self.clear()
        self._write(text + "\n")

    def clear(self) -> None:
        """Erase the table."""
        if self._height:
            self._write(f"\x1b[{self._height}F\x1b[J")
            self._height = 0

    def show(self, log: FlightLog, order: Order, states: Sequence[State | None]) -> None:
        """Show the latest frame, if it is time to."""
        period = _TABLE_PERIOD if self._terminal else _LINE_PERIOD
        if not log.frames or (frame := log.frames[-1]).time - self._shown < period:
            return
        self._shown, waiting = frame.time, order.phase is Phase.GROUND
        problems = [list(state.problems) if state else ["silent"] for state in states]
        problems = fleet_problems(self._scenario, states) if waiting else problems
        if waiting and self._simulated and frame.time <= _PATIENCE:
            problems = [["starting"] if found else [] for found in problems]
        if self._terminal:
            self._draw([_headline(log, frame, order), *self._rows(frame, states, problems)])
        elif not waiting:
            self.note(_headline(log, frame, order))
        elif frame.time > _PATIENCE or not any(problems):
            named = zip(self._scenario.names, problems, strict=True)
            lines = [f"{name}: {' '.join(found)}" for name, found in named if found]
            lines = lines or ["All drones are ready."]
            if lines != self._said:
                self._said = lines
                self.note("\n".join(lines))

    def _rows(
        self, frame: Frame, states: Sequence[State | None], problems: list[list[str]]
    ) -> list[str]:
        width = max(map(len, self._scenario.names))
        rows = [f"  {'':{width}}  phase           x      y      z   m/s  battery"]
        for drone, (name, state) in enumerate(zip(self._scenario.names, states, strict=True)):
            place = "".join(f"{coordinate:7.2f}" for coordinate in frame.positions[drone])
            battery = f"{state.battery:.0%}" if state and state.battery is not None else "-"
            speed, trouble = np.linalg.norm(frame.commands[drone]), " ".join(problems[drone])
            rows.append(
                f"  {name:{width}}  {frame.phases[drone]:10}{place.replace('nan', '  -')}"
                f"{speed:6.2f}{battery:>9}  {trouble}"
            )
        return rows

    def _draw(self, lines: list[str]) -> None:
        columns, rows = shutil.get_terminal_size()
        lines = [line[: columns - 1].rstrip() for line in lines[: max(rows - 2, 1)]]
        self.clear()
        self._write("\n".join(lines) + "\n")
        self._height = len(lines)

    def _write(self, text: str) -> None:
        with suppress(OSError):  # a closed pipe must not end the recording
            self._stream.write(text)
            self._stream.flush()


def _headline(log: FlightLog, frame: Frame, order: Order) -> str:
    line = f"{frame.time:6.1f} s  {order.phase.value}"
    if order.phase is Phase.FORMATION and (plan := log.plans.get(order.epoch)):
        if not order.settled:
            return "{}: under way, centre at {:.1f}, {:.1f}, {:.1f}".format(line, *order.middle)
        errors = plan.formation(frame.aim).errors(frame.positions[list(plan.members)])
        return f"{line}: edge error {errors.edge:.1%}, centre error {errors.center:.2f} m"
    if order.phase is Phase.LANDING and log.scenario["safety"].get("land_at") == "start":
        line += " where each took off"
    heights = frame.positions[:, 2][np.isfinite(frame.positions[:, 2])]
    return f"{line}: highest {round(heights.max(), 1) + 0.0:.1f} m" if len(heights) else line
