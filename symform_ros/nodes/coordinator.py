"""The station's coordinator node, which begins each flight and ends with it."""

import math
from dataclasses import replace

from symform_ros._timer import Lasting
from symform_ros.flight._transport import STATION
from symform_ros.flight.coordinator.jobs import run_on_thread
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.messages import Phase
from symform_ros.nodes._coordinating import CoordinatingNode
from symform_ros.scenario.model import Scenario

_LAST_ORDER_TIME = 0.5  # s for which the last order is repeated


class CoordinatorNode(CoordinatingNode):
    """With `stay`, each mission that is over is replaced by one that waits for the operator."""

    def __init__(
        self,
        scenario: Scenario,
        autostart: bool,
        attended: bool,
        faults: bool,
        fleet: str = "",
        stay: bool = False,
    ) -> None:
        super().__init__(scenario, STATION, faults, fleet)
        self._autostart = autostart
        self._attended = attended
        self._stay = stay
        self._has_flown = False
        self._done_at = math.inf
        self._waits_to_land = Lasting()
        self._has_given_up = False  # on being elected, by when the drones land by themselves

    @property
    def finished(self) -> bool:
        """Whether the mission is over. Asked to end before that, it lands the fleet first."""
        mission = self._wiring.mission
        is_between_flights = self._has_flown and mission and mission.order.phase is Phase.GROUND
        cannot_land = self._has_given_up or not self._wiring.is_running
        if self.shutdown_requested and (cannot_land or is_between_flights):
            return True
        return self._is_done and (self.shutdown_requested or not self._stay)

    @property
    def _is_done(self) -> bool:
        return self.now > self._done_at + _LAST_ORDER_TIME

    def tick(self) -> None:
        """Step the mission, and note its end."""
        if self._stay and self._is_done:
            self._stop("the flight has ended.")
            self._has_flown = True
            self._done_at = math.inf
        super().tick()
        if self._wiring.flight_is_done:
            self._done_at = min(self._done_at, self.now)

    def _new_mission(self, now: float) -> Mission:
        """Only the first may take off by itself."""
        mission = Mission(
            self._design, now, self._autostart, self._attended, self.simulated, run_on_thread
        )
        mission.order = replace(mission.order, again=self._stay)
        self._autostart = False
        return mission

    def _before_step(self) -> None:
        if self.shutdown_requested and not self.finished:
            self._wiring.land(self.now)
            waited = self._waits_to_land.update(self._wiring.mission is None, self.now)
            self._has_given_up = waited > self._design.scenario.safety.coordinator_timeout
