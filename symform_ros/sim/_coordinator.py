"""The simulator's transport for a coordinator: the station's, or a drone's standby."""

from symform_ros.flight._transport import STATION, Channel, Message
from symform_ros.flight.coordinator._elected_wiring import wiring_for
from symform_ros.flight.coordinator.jobs import Runner
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.planning.design import Design
from symform_ros.sim._subscriptions import Subscriptions
from symform_ros.sim.fault_injection import ActiveFaults


class SimulatedCoordinator:
    """A fault stops it, and it then starts again with nothing. Its clock is the world's."""

    def __init__(self, design: Design, place: int, runner: Runner) -> None:
        def new_mission(now: float) -> Mission:
            return Mission(design, now, autostart=False, runner=runner, on_board=place != STATION)

        self.place = place
        self.wiring = wiring_for(design.scenario, new_mission, place)
        self._stopped_by = (place, "coordinator_loss" if place == STATION else "leader_loss")
        self._subscriptions = Subscriptions(self.wiring.channels)
        self._now = 0.0

    @property
    def channels(self) -> frozenset[Channel]:
        """Those that it receives."""
        return self._subscriptions.channels

    def begin_tick(self, now: float, faults: ActiveFaults) -> None:
        """Set the time, and stop or start as the faults say."""
        self._now = now
        if self._stopped_by not in faults:
            if not self.wiring.is_running:
                self.wiring.start(now)
        elif self.wiring.is_running:
            self.wiring.stop("the coordinator has stopped.")

    def deliver(self, message: Message) -> None:
        """Take a message as it arrives."""
        self.wiring.take(self._now, [message])

    def step(self, now: float) -> list[Message]:
        """Step the coordinator, and return its outbox."""
        outbox = self.wiring.step(now)
        self._subscriptions.update(self.wiring.channels, now)
        return outbox
