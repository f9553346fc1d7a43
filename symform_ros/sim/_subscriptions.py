"""A simulated node's subscriptions, each of which takes as long to begin as it does over DDS."""

from symform_ros.flight._transport import Channel

_DISCOVERY_TIME = 0.3  # s from subscribing to a channel in flight to receiving it


class Subscriptions:
    """`channels` are those that the node receives. It has its first ones from the start."""

    def __init__(self, channels: frozenset[Channel]) -> None:
        self.channels = channels
        self._wanted = channels
        self._discovered_at: dict[Channel, float] = {}  # of those that it has yet to receive

    def update(self, wanted: frozenset[Channel], now: float) -> bool:
        """Take the channels that the node wants. Say whether `channels` has been replaced."""
        if wanted is self._wanted and not self._discovered_at:
            return False
        waiting = dict.fromkeys(wanted - self._wanted, now + _DISCOVERY_TIME) | self._discovered_at
        self._discovered_at = {c: at for c, at in waiting.items() if at > now and c in wanted}
        if wanted is self._wanted and len(waiting) == len(self._discovered_at):
            return False
        self._wanted = wanted
        self.channels = wanted.difference(self._discovered_at)
        return True
