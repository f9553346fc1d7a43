"""A simulated Wi-Fi: each drone has a radio, and the ground station is wired to the access point.

A place is a drone's index, or GROUND. A message crosses the radio of each end that is a drone.
"""

import heapq
import itertools
import math
import random
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from symform_ros.control.vehicle import PERIOD
from symform_ros.scenario.model import Scenario
from symform_ros.sim.fault_injection import GROUND, ActiveFaults

_CAPTURE = -2  # as a sender: it is wired, like GROUND, but no partition cuts it off


def place_of_nodes(scenario: Scenario, drone: int) -> int:
    """Return where a drone's bridge and formation node run. Its PX4 is always on the drone."""
    return drone if scenario.nodes_onboard else GROUND


class Radios:
    """Draws each message's fate, as `sim.network` and the network_outage and partition faults say.

    On each hop a message is lost with probability `loss`. Otherwise it waits for the end of any
    stall, and then for `latency` plus an exponential delay of mean `jitter`. Messages between the
    same two places stay in order. The stalls depend on `sim.seed` alone, so that the processes of
    one simulation agree on them. `name` gives each process its own other draws.
    """

    def __init__(self, scenario: Scenario, name: str = "") -> None:
        self._network = scenario.network
        self._is_perfect = scenario.network.is_perfect
        self._seed = scenario.sim.seed
        self._rng = random.Random(f"radios {name} {self._seed}")
        self._last_arrival: dict[tuple[int, int], float] = {}
        self.faults: ActiveFaults = {}  # its owner keeps these current

    def arrival(self, sender: int, receiver: int, now: float) -> float | None:
        """Return when a message that is sent now arrives, or None if it is lost."""
        if sender == _CAPTURE:
            sender = GROUND
        elif self.faults.get((sender, "partition")) != self.faults.get((receiver, "partition")):
            return None
        if sender == receiver or (self._is_perfect and not self.faults):
            return now
        if (GROUND, "network_outage") in self.faults:
            return None
        network = self._network
        time = now
        for radio in (sender, receiver):
            if radio == GROUND:
                continue
            if (radio, "network_outage") in self.faults or self._rng.random() < network.loss:
                return None
            time = self._after_stall(radio, time) + network.latency
            time += network.jitter * self._rng.expovariate(1.0)
        time = max(time, self._last_arrival.get((sender, receiver), 0.0))
        self._last_arrival[sender, receiver] = time
        return time

    def _after_stall(self, radio: int, time: float) -> float:
        """A radio stalls once in each period of `stall_every`, at a random time within it."""
        network = self._network
        if not network.stall:
            return time
        period = math.floor(time / network.stall_every)
        slack = max(network.stall_every - network.stall, 0.0)
        start = period * network.stall_every + slack * _uniform(self._seed, radio, period)
        return start + network.stall if start <= time < start + network.stall else time


@lru_cache(maxsize=4096)
def _uniform(seed: int, radio: int, period: int) -> float:
    return random.Random(f"stall {seed} {radio} {period}").random()


class SimulatedNetwork:
    """Holds each message until it is due, and then calls its receiver."""

    def __init__(self, scenario: Scenario, name: str = "") -> None:
        self.radios = Radios(scenario, name)
        self._queue: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._count = itertools.count()
        self._now = 0.0

    def send(
        self, sender: int, receiver: int, deliver: Callable[..., None], *arguments: Any
    ) -> None:
        """Have `deliver(*arguments)` called when the message arrives, which may be at once."""
        arrival = (
            self._now if sender == receiver else self.radios.arrival(sender, receiver, self._now)
        )
        if arrival is None:
            return
        if arrival <= self._now + PERIOD / 2:
            deliver(*arguments)
        else:
            heapq.heappush(self._queue, (arrival, next(self._count), deliver, arguments))

    def advance(self, now: float, faults: ActiveFaults) -> None:
        """Begin a tick, and deliver the messages whose arrival is nearest to it."""
        self._now = now
        self.radios.faults = faults
        while self._queue and self._queue[0][0] <= now + PERIOD / 2:
            _, _, deliver, arguments = heapq.heappop(self._queue)
            deliver(*arguments)
