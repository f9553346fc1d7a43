"""Whether the network that a scenario assumes is good enough to fly on.

The longest path has two hops: from drone to drone, or from PX4 to the ground and back.
"""

import math
from dataclasses import asdict
from typing import Any

from symform_ros.control.vehicle import PERIOD
from symform_ros.flight.messages import POSE_MAX_AGE
from symform_ros.scenario.model import Scenario
from symform_ros.scenario.network import Network

_HOPS = 2
_MIN_POSE_RATE = 6  # Hz. PX4 begins to fuse only poses under 0.2 s apart: its EV_MAX_INTERVAL.


def network_objections(scenario: Scenario) -> list[str]:
    """Return a reason not to fly if poses are too few for PX4, or outlive their prediction."""
    if scenario.uses_capture and scenario.poses.rate < _MIN_POSE_RATE:
        return [f"poses.rate is too low: PX4 needs {_MIN_POSE_RATE} Hz or more to fuse the poses."]
    network = scenario.network
    age = network.stall + _HOPS * network.typical_delay
    if age < POSE_MAX_AGE:
        return []
    cause = "a stall and two hops" if network.stall else "two hops"
    return [
        f"sim.network is too poor: {cause} take {age:.2f} s, and a drone flies on prediction for "
        f"only {POSE_MAX_AGE:g} s. Use a better network."
    ]


def review_network(scenario: Scenario) -> dict[str, Any]:
    """Return the network as plain data, with a warning if it is likely to make the fleet hold."""
    gap = _longest_gap(scenario)
    warnings = []
    if gap > POSE_MAX_AGE and not network_objections(scenario):
        warnings.append(
            f"on sim.network, expect a pose to be {gap:.2f} s old about once a minute. After "
            f"{POSE_MAX_AGE:g} s the fleet may hold. Reduce the jitter, the loss or the stalls."
        )
    name = scenario.sim.network if isinstance(scenario.sim.network, str) else "described"
    return {
        "name": name,
        "nodes": scenario.sim.nodes,
        **asdict(scenario.network),
        "longest_gap": gap,
        "warnings": warnings,
    }


def _least_pose_rate(scenario: Scenario) -> int:
    """Return the poses a second that a drone needs to take off: two in five of those expected."""
    return max(round(2 / 5 / _pose_interval(scenario)), _MIN_POSE_RATE)


def _pose_interval(scenario: Scenario) -> float:
    """Return the seconds between a drone's capture poses. A bridge takes one in each PERIOD."""
    return max(1 / scenario.poses.rate, PERIOD) if scenario.uses_capture else PERIOD


def _longest_gap(scenario: Scenario) -> float:
    """Estimate the greatest age of the newest pose, in s, among the N poses of one minute.

    The largest of N exponential delays is about jitter ln N. If each pose is lost with probability
    q, the longest run of losses is about ln N / ln(1 / q) poses. Both are added to a stall.

    The bridges' poses make two hops. A slow capture's make one, if the bridges are on board.
    """
    gap = _longest_gap_over(scenario.network, _HOPS, PERIOD)
    if not scenario.nodes_onboard:
        return gap
    interval = _pose_interval(scenario)
    return max(gap, interval - PERIOD + _longest_gap_over(scenario.network, 1, interval))


def _longest_gap_over(network: Network, hops: int, interval: float) -> float:
    log_count = math.log(60 / interval)
    loss = 1 - (1 - network.loss) ** hops
    lost_in_a_row = log_count / -math.log(loss) if loss else 0.0
    delay = hops * network.latency + network.jitter * log_count
    return network.stall + delay + interval * lost_in_a_row
