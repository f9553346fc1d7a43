"""The simulated network and clocks, as one ROS node has them on the embedded back end and in SITL.

DDS itself delivers at once. So a node passes what it receives from another place through a delay
queue, on the simulation's time. PX4 cannot do that, so its bridge does it for both directions.
That way each message is impaired once.
"""

from collections.abc import Callable
from functools import partial

from symform_ros.flight.briefing import Briefing
from symform_ros.flight.messages import Order, Phase
from symform_ros.scenario.model import Scenario
from symform_ros.sim.clocks import Clock, computer_clock
from symform_ros.sim.fault_injection import GROUND, ActiveFaults, FaultInjector
from symform_ros.sim.network import _CAPTURE, SimulatedNetwork, place_of_nodes

Receiver = Callable[..., None]


def impairs_links(scenario: Scenario) -> bool:
    """Say whether a simulation of this scenario delays or loses any message on the radio."""
    has_outage = any(fault.kind in ("network_outage", "partition") for fault in scenario.sim.faults)
    return has_outage or not scenario.network.is_perfect


class NodeLinks:
    """The links of one of a `drone`'s nodes, or with GROUND of the coordinator.

    The `from_` and `to_` methods wrap a function that takes a message. They return that function
    itself if there is nothing to impair, as is always so unless `simulated`. Each `now` is on
    `clock`, which is that of the node's computer.
    """

    def __init__(self, scenario: Scenario, node: str, drone: int, simulated: bool) -> None:
        self._scenario = scenario
        self._place = GROUND if drone == GROUND else place_of_nodes(scenario, drone)
        self._impairs = simulated and impairs_links(scenario)
        self._is_idle = not (self._impairs or (simulated and scenario.sim.faults))
        self._network = SimulatedNetwork(scenario, f"{node} {drone}")
        self._schedule = FaultInjector(scenario)
        self._faults: ActiveFaults = {}
        self._time = 0.0  # the simulation's
        is_onboard = simulated and self._place != GROUND
        self.clock = computer_clock(scenario, drone) if is_onboard else Clock()

    def advance(self, now: float) -> None:
        """Deliver the messages that are due. Call it before any is received or sent at `now`."""
        self._time = self.clock.time_of(now)
        if not self._is_idle:
            self._faults = self._schedule.sizes(self._time)
            self._network.advance(self._time, self._faults)

    def on_phase(self, phase: Phase) -> None:
        """Record that a phase was ordered, since the faults' times count from that."""
        self._schedule.on_phase(phase, self._time)

    def _on_order(self, order: Order) -> None:
        self._schedule._on_order(order, self._time)

    def _from_capture(self, receive: Receiver) -> Receiver:
        return self._link(_CAPTURE, self._place, receive)

    def has_fault(self, drone: int, kind: str) -> bool:
        """Say whether the scenario's schedule has a fault of this kind in force."""
        return (drone, kind) in self._schedule.sizes(self._time)

    def clock_step(self, drone: int) -> float:
        """Return by how much the clocks on a drone have been set, in s."""
        return self._faults.get((drone, "clock_step"), 0.0)

    @property
    def own_clock_step(self) -> float:
        """By how much this computer's clock has been set, in s. The ground station's never is."""
        return 0.0 if self._place == GROUND else self.clock_step(self._place)

    def from_ground(self, receive: Receiver) -> Receiver:
        """Wrap a receiver of the coordinator's or the capture's messages."""
        return self._link(GROUND, self._place, receive)

    def from_coordinator(self, receive: Callable[[Order], None]) -> Callable[[Order], None]:
        """Wrap a receiver of orders. The fault schedule follows even those that are lost."""
        impaired = self.from_ground(receive)

        def on_order(order: Order) -> None:
            self.on_phase(order.phase)
            impaired(order)

        return on_order

    def from_briefer(self, receive: Callable[[Briefing], None]) -> Callable[[Briefing], None]:
        """Wrap a receiver of briefings, which stand for orders when the nodes run on board."""
        impaired = self.from_ground(receive)

        def on_briefing(briefing: Briefing) -> None:
            self.on_phase(briefing.outline.phase)
            impaired(briefing)

        return on_briefing

    def from_nodes(self, drone: int, receive: Receiver) -> Receiver:
        """Wrap a receiver of what a drone's bridge or formation node sends."""
        return self._link(place_of_nodes(self._scenario, drone), self._place, receive)

    def from_px4(self, drone: int, receive: Receiver) -> Receiver:
        """Wrap a receiver of what a drone's PX4 sends."""
        return self._link(drone, self._place, receive)

    def to_px4(self, drone: int, publish: Receiver) -> Receiver:
        """Wrap a publisher to a drone's PX4."""
        return self._link(self._place, drone, publish)

    def _link(self, sender: int, receiver: int, deliver: Receiver) -> Receiver:
        if not self._impairs or sender == receiver:
            return deliver
        return partial(self._network.send, sender, receiver, deliver)
