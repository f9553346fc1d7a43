"""What a bridge knows, whatever stage it is in."""

import math
from collections.abc import Sequence

from symform_ros.flight.messages import LEASE, LINK_SILENT, NO_POSE, PILOT_SILENT, Order, Phase
from symform_ros.flight.vehicle.checks import Link, drone_problems
from symform_ros.flight.vehicle.locator import Locator
from symform_ros.flight.warrant import Warrant
from symform_ros.scenario.ground import Ground
from symform_ros.scenario.model import Scenario

COMMAND_TIMEOUT = 0.24  # s; PX4 would fly a stale velocity for ever
HANDOVER_HEIGHT = 0.4  # m at which steering ends and the touchdown begins
STOP = (0.0, 0.0, 0.0)


class Situation:
    """The latest from PX4, the coordinator and the pilot, and what has happened in this flight."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self.scenario, self.index = scenario, index
        self._ground = Ground(scenario)
        self.link, self.locator = Link(), Locator(scenario, index)
        self.armed = False
        self.leaving = False  # whether the process has been asked to end

        self.warrant = Warrant(index)
        self.order: Order | None = None
        self.order_heard = -math.inf
        self.velocity: Sequence[float] = STOP  # the pilot's command, ENU
        self.velocity_heard = -math.inf

        self.pad = scenario.starts[index]  # where it took off
        self._legs = 0.0  # m by which it stood higher there than the scenario says
        self.lifted = False  # whether it has been told to climb
        self.refusal = ""  # PX4's answer, if it would not arm
        self.reason = ""  # the first cause for which it left the flight

    def begin_flight(self) -> None:
        """Note where the drone stands, and forget the last flight."""
        self.pad = self.locator.reckoned
        self._legs = 0.0 if self.armed else max(self._ground.height_of(self.pad), 0.0)
        self.lifted = self.armed  # a simulated drone may start in a hover
        self.reason = self.refusal = ""

    def end_flight(self) -> None:
        """Make that flight's orders void."""
        self.order, self.warrant = None, Warrant(self.index)

    def ordered(self, now: float) -> Phase | None:
        """Return the phase that was ordered, for as long as the order stands."""
        return self.order.phase if self.order and now - self.order_heard < LEASE else None

    def height(self) -> float:
        """Return the height above the ground, in m, by dead reckoning if need be."""
        if self.locator.pose is None:
            return math.inf
        return self._ground.height_of(self.locator.reckoned) - self._legs

    def is_low(self) -> bool:
        """Say whether only the touchdown is left."""
        return self.height() < HANDOVER_HEIGHT

    def is_linked(self, now: float) -> bool:
        """Say whether PX4 is heard."""
        return self.link.alive(self.locator, now)

    def has_command(self, now: float) -> bool:
        """Say whether the pilot's velocity is fresh."""
        return now - self.velocity_heard <= COMMAND_TIMEOUT

    def failed_checks(self, now: float) -> tuple[str, ...]:
        """Return what keeps the drone from taking off."""
        return tuple(drone_problems(self.scenario, self.index, self.link, self.locator, now))

    def trouble(self, now: float) -> str:
        """Return what keeps the drone from being steered, if anything."""
        if not self.is_linked(now):
            return LINK_SILENT
        if not self.locator.located(now):
            rejected = self.locator.rejected > self.locator.heard
            return self.locator.rejection if rejected else NO_POSE
        return "" if self.has_command(now) else PILOT_SILENT
