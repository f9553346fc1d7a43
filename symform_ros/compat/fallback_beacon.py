"""When a program that routes the poses itself sends one to every other drone."""

from symform_ros.flight.messages import BEACON_PERIOD
from symform_ros.flight.px4_bridge.context import BridgeContext


class FallbackBeacon:
    """In release 54fe619 these were only a fallback. Today the drones always need them."""

    def __init__(self, context: BridgeContext) -> None:
        self._phase = context.index / len(context.scenario.drones)  # so that they take turns
        self._count: int | None = None  # of the period in which the last was sent

    def is_due(self, now: float) -> bool:
        """Say whether the pose that is published now is to be a beacon too."""
        before = self._count
        self._count = int(now / BEACON_PERIOD + self._phase)
        return self._count != before
