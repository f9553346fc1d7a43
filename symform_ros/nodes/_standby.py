"""The coordinator on a drone's computer, which leads only if it is elected."""

from symform_ros.errors import InputError
from symform_ros.flight.coordinator.jobs import run_on_thread
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.nodes._coordinating import CoordinatingNode
from symform_ros.scenario.model import Scenario


class StandbyNode(CoordinatingNode):
    """It stays for every flight. Asked to end, it does so at once, and the rest elect another."""

    def __init__(self, scenario: Scenario, index: int, fleet: str, backend: str) -> None:
        if not scenario.elects_coordinator:
            raise InputError(f"{scenario.path}: a standby needs control.coordinator: elected.")
        super().__init__(scenario, index, backend != "hardware", fleet)

    def _new_mission(self, now: float) -> Mission:
        return Mission(
            self._design,
            now,
            autostart=False,
            simulated=self.simulated,
            runner=run_on_thread,
            on_board=True,
        )
