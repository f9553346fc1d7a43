"""Beside real PX4: visual odometry and sightings, both made from the simulator's true poses."""

from collections.abc import Sequence

from symform_ros.flight._pose import Pose
from symform_ros.flight.px4_bridge import px4
from symform_ros.nodes.parts._sighting_topics import SightingPublishers
from symform_ros.nodes.runtime import wire
from symform_ros.nodes.runtime.ticked_node import TickedNode
from symform_ros.scenario.model import Scenario
from symform_ros.sim._sensors import Sensors
from symform_ros.sim._visual_odometry import VisualOdometry, for_px4
from symform_ros.sim.fault_injection import ActiveFaults


class SitlSensors:
    """The odometry goes straight to each PX4, as it does from a real drone's camera."""

    def __init__(self, node: TickedNode, scenario: Scenario) -> None:
        self._odometries = [VisualOdometry(scenario, d) for d in range(len(scenario.drones))]
        self._to_px4 = [
            wire.px4_publisher(node, d.px4_path(node.fleet), px4.VehicleOdometry, wire.OFFERED_DEEP)
            for d in scenario.drones
        ]
        self._sensors = Sensors(scenario)
        self._publishers = SightingPublishers(node, scenario)

    def send_odometry(self, drone: int, truth: Pose, stamp: float, faults: ActiveFaults) -> None:
        """Take a drone's true pose, once per PERIOD. `stamp` is on its PX4's clock, or 0."""
        if pose := self._odometries[drone].measure(truth, faults):
            self._to_px4[drone](for_px4(pose, stamp))

    def send_sightings(self, truth: Sequence[Pose], faults: ActiveFaults, now: float) -> None:
        """Take every drone's latest true pose."""
        publishers = self._publishers
        publishers.publish(self._sensors.step(now, truth, faults, publishers.is_read), now)
