"""Measuring a link from the messages that arrive on it: rate, jitter, loss and silences.

The two ends' clocks differ by an unknown offset, so a one-way stream shows only each message's
delay above the least (clock_model.py). The least delay itself takes a round trip to measure.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

from symform_ros._timer import Periodic
from symform_ros.estimation.clock_model import ClockModel

READING_PERIOD = 1.0  # s between the readings that are sent
_SETTLING_TIME = 0.5  # s after a stream's first message, in which discovery's backlog arrives
_RUN_LENGTH = 4  # gaps that are averaged, since a rate limiter alternates short and long ones
_GAP_ROUNDING = 0.25  # so that a gap of 1.75 periods is the least that hides a message
_DECIMALS = 4


class Link(str, Enum):
    """One of a drone's links."""

    CAPTURE = "capture"  # from the capture driver to its bridge
    PX4 = "px4"  # from PX4 to its bridge
    COORDINATOR = "coordinator"  # from the coordinator to its bridge, and back
    NEIGHBOURS = "neighbours"  # from other drones' bridges to its formation node


@dataclass(frozen=True)
class Reading:
    """What was measured of one link, over `seconds`. None stands for unknown."""

    link: Link
    seconds: float
    rate: float  # messages that arrived, per s
    silence: float  # the longest time without one, s
    samples: int = 0  # the messages, lost ones included, on which the rest is based
    loss: float | None = None  # the share of those that did not arrive
    jitter: float | None = None  # their mean delay above the least, s
    latency: float | None = None  # the least delay, s

    def rounded(self) -> "Reading":
        """Return it with few digits, to be sent."""
        numbers = {name: value for name, value in vars(self).items() if isinstance(value, float)}
        digits: dict[str, Any] = {name: round(value, _DECIMALS) for name, value in numbers.items()}
        return replace(self, **digits)


def pooled(readings: Sequence[Reading]) -> Reading:
    """Return the one reading that several of the same link amount to."""
    timed = [reading for reading in readings if reading.jitter is not None]
    latency = min((r.latency for r in timed if r.latency is not None), default=None)
    above_least = [
        ((r.latency or 0.0) - (latency or 0.0) + (r.jitter or 0.0), r.samples * (1 - (r.loss or 0)))
        for r in timed
    ]
    return Reading(
        link=readings[0].link,
        seconds=sum(reading.seconds for reading in readings),
        rate=_weighted_mean([(r.rate, r.seconds) for r in readings]) or 0.0,
        silence=max(reading.silence for reading in readings),
        samples=sum(reading.samples for reading in readings),
        loss=_weighted_mean([(r.loss, r.samples) for r in readings if r.loss is not None]),
        jitter=_weighted_mean(above_least),
        latency=latency,
    )


def _weighted_mean(pairs: Sequence[tuple[float, float]]) -> float | None:
    total = sum(weight for _, weight in pairs)
    return sum(value * weight for value, weight in pairs) / total if total > 0 else None


class LinkMeter:
    """Measures one stream. Give it every arrival, even one that a newer message supersedes.

    Messages carry no sequence number, so loss is found from the gaps between their stamps. That
    needs a sender that is `periodic`. Without stamps, only the rate and the silences are known.
    """

    def __init__(self, link: Link, periodic: bool = True) -> None:
        self._link = link
        self._periodic = periodic
        self._clock = ClockModel()
        self._began_at = math.inf  # when the present reading did
        self._arrived_at = math.inf
        self._count = 0
        self._silence = 0.0
        self._excess = 0.0  # s, summed over `_gaps`
        self._gaps: list[float] = []  # s from the stamp before

    def on_arrival(self, stamp: float, now: float) -> None:
        """Take a message's stamp, or 0 for none."""
        clock = self._clock
        before = clock.time
        is_timed = stamp and clock.update(stamp, now)
        if now > self._began_at or self._count:
            self._count += 1
            if now - self._arrived_at > self._silence:
                self._silence = now - self._arrived_at
            if is_timed and before > -math.inf:
                self._gaps.append(clock.time - before)
                self._excess += clock.excess
        elif self._began_at == math.inf:
            self._began_at = now + _SETTLING_TIME
        self._arrived_at = now

    def read(self, now: float) -> Reading | None:
        """Return the reading since the last one. There is none until the stream has begun."""
        seconds = now - self._began_at
        if seconds < READING_PERIOD / 4:
            return None
        gaps = self._gaps
        lost = _count_lost(gaps) if self._periodic else None
        samples = len(gaps) + (lost or 0)
        reading = Reading(
            link=self._link,
            seconds=seconds,
            rate=self._count / seconds,
            silence=max(self._silence, now - self._arrived_at),
            samples=samples,
            loss=None if lost is None else lost / samples,
            jitter=self._excess / len(gaps) if gaps else None,
        )
        self._began_at = now
        self._count = 0
        self._silence = 0.0
        self._excess = 0.0
        self._gaps = []
        return reading.rounded()


def _count_lost(gaps: Sequence[float]) -> int | None:
    """Return how many messages are missing from the gaps between stamps, if that can be told.

    The sender's period T is the lowest decile of the mean of 4 successive gaps: that of a run in
    which none was lost. A gap g hides floor(g / T + 0.25) - 1 messages.
    """
    runs = sorted(map(sum, zip(*(gaps[start:] for start in range(_RUN_LENGTH)), strict=False)))
    period = runs[len(runs) // 10] / _RUN_LENGTH if runs else 0.0
    if period <= 0:
        return None
    return sum(int(gap / period + _GAP_ROUNDING) - 1 for gap in gaps if gap > period)


class NeighbourMeter:
    """Measures the poses of the drones that are followed at full rate, as one link."""

    def __init__(self, periodic: bool) -> None:
        self._periodic = periodic
        self._meters: dict[int, LinkMeter] = {}
        self._readings = Periodic(READING_PERIOD)

    def follow(self, drones: Collection[int]) -> None:
        """Measure these drones' poses from now on, and no others'."""
        self._meters = {
            drone: self._meters.get(drone) or LinkMeter(Link.NEIGHBOURS, self._periodic)
            for drone in drones
        }

    def restart(self, drones: Collection[int]) -> None:
        """Forget these drones' poses so far, and measure none until they next arrive."""
        for drone in self._meters.keys() & drones:
            self._meters[drone] = LinkMeter(Link.NEIGHBOURS, self._periodic)

    def on_arrival(self, drone: int, stamp: float, now: float) -> None:
        """Take the stamp of a drone's pose."""
        if meter := self._meters.get(drone):
            meter.on_arrival(stamp, now)

    def read_if_due(self, now: float) -> Reading | None:
        """Return a reading once per READING_PERIOD. Its rate is the mean of the drones'."""
        if not self._readings.is_due(now):
            return None
        readings = [reading for meter in self._meters.values() if (reading := meter.read(now))]
        if not readings:
            return None
        return replace(pooled(readings), seconds=max(r.seconds for r in readings)).rounded()
