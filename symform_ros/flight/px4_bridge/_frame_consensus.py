"""In flight: the corrections that keep the drones' poses in one frame, and what error is left.

For each neighbour a drone proposes the rate that would bring the two poses into line with its own
filter. Each end then flies half the difference between the two proposals. So a pair's corrections
are equal and opposite whatever the sensors' biases, and the frame rests on the odometries' mean.
"""

import math

from symform_ros.arrays import scaled
from symform_ros.control.vehicle import PERIOD
from symform_ros.flight._sightings import BROADCAST_PERIOD, Correction
from symform_ros.flight.px4_bridge._neighbour import FramePose, Neighbour
from symform_ros.scenario.model import Scenario

_GAIN_TIMES_DELAY = 2.2  # on `busy` the poses begin to oscillate at 3.6
_LEAST_DELAY = 0.2  # s: that of a proposal on `busy`
# These two and the gain are shared among a drone's pairs, by Metropolis weights.
_YAW_GAIN = 2.0  # 1/s
_MAX_SPEED = 1.5  # m/s
_COVERED_ERROR = 0.2  # m between two drones that the safety filter's usual margin allows for


def gain_for(scenario: Scenario) -> float:
    """Return the consensus gain, in 1/s. A slow network lowers it."""
    delay = BROADCAST_PERIOD + PERIOD + scenario.neighbour_age
    return _GAIN_TIMES_DELAY / max(delay, _LEAST_DELAY)


def proposal(neighbour: Neighbour, pose: FramePose, pairs: int, gain: float) -> Correction:
    """Return the correction that a drone with so many `pairs` proposes for one of them."""
    shift, turn = neighbour.weighted_mismatch(pose)
    share = 1 / (1 + max(pairs, len(neighbour.broadcast.pairs)))
    gain = min(gain, _MAX_SPEED / max(math.hypot(*shift), 1e-9))
    x, y, z = scaled(shift, share * gain)
    return round(x, 4), round(y, 4), round(z, 4), round(share * _YAW_GAIN * turn, 5)


def total_correction(
    proposals: dict[int, Correction], neighbours: dict[int, Neighbour], is_unreliable: bool
) -> Correction:
    """Return the sum over the pairs. A drone that no other answers follows its own proposals."""
    shared = [
        [(own - theirs) / 2 for own, theirs in zip(proposals[drone], pair.correction, strict=True)]
        for drone in proposals
        if (pair := neighbours[drone].pair) and pair.correction
    ]
    flown = shared if shared and not is_unreliable else list(proposals.values())
    x, y, z, yaw = (sum(row[axis] for row in flown) for axis in range(4))
    return x, y, z, yaw


def margin(neighbours: list[Neighbour], pose: FramePose, is_unreliable: bool) -> float:
    """Return a drone's share, in m, of what the poses may misstate a neighbour's distance by.

    A pair's error counts less by as much as it is farther apart than the nearest pair. Each end
    has half of it. If the neighbour does not take its half, this drone has it all.
    """
    nearest = min(neighbour.distance for neighbour in neighbours)
    shares = [0.0]
    for neighbour in neighbours:
        error = neighbour.distance_error(pose) - (neighbour.distance - nearest) - _COVERED_ERROR
        shares.append(error / 2 if neighbour.pair and not is_unreliable else error)
    return round(max(shares), 2)
