"""What the coordinator publishes for people: the phase, errors, markers and diagnostics."""

from collections.abc import Sequence

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, PointStamped
from rclpy.publisher import Publisher
from std_msgs.msg import ColorRGBA, Float64, String
from visualization_msgs.msg import Marker, MarkerArray

from symform_ros._timer import Periodic
from symform_ros.arrays import Array
from symform_ros.control.formation import Formation
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.link_monitor import LinkMonitor, Links
from symform_ros.flight.messages import Phase, Plan, Stage, State
from symform_ros.nodes.runtime import wire
from symform_ros.nodes.runtime.ticked_node import TickedNode
from symform_ros.report import links
from symform_ros.report.assumed_links import AssumedLinks
from symform_ros.report.scene import Figure, body_figures, scene
from symform_ros.scenario.model import Scenario
from symform_ros.shapes.shape import edge_lengths

_PERIOD = 0.1  # s
_DIAGNOSTICS_EVERY = 5  # periods


class FleetTelemetry:
    """Publishes the fleet's telemetry. Markers and diagnostics are built only for subscribers."""

    def __init__(
        self, node: TickedNode, scenario: Scenario, link_monitor: LinkMonitor | None = None
    ) -> None:
        self._node = node
        self._scenario = scenario
        self._link_monitor = link_monitor
        self._assumed_links = AssumedLinks.of(scenario)
        self._centroid = self._publisher(PointStamped, "/formation/centroid")
        self._distance_error = self._publisher(Float64, "/formation/distance_error")
        self._shape_error = self._publisher(Float64, "/formation/shape_error")
        self._markers = self._publisher(MarkerArray, "/formation/markers")
        self._phase_publisher = node.create_publisher(
            String, node.in_fleet(wire.PHASE), wire.NEWEST
        )
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", wire.OFFERED)
        self._phase: Phase | None = None
        self._period = Periodic(_PERIOD)
        self._count = 0
        self._plan: Plan | None = None
        self._aim: tuple[float, ...] = ()
        self._formation: Formation | None = None

    def publish(self, mission: Mission, now: float) -> None:
        """Publish what is due."""
        if mission.order.phase is not self._phase:
            self._phase = mission.order.phase
            self._phase_publisher.publish(String(data=self._phase.value))
        if not self._period.is_due(now):
            return
        self._count += 1
        self._update_formation(mission.plan, mission.order.aim())
        positions = np.array(mission.roster.positions)
        members = self._plan.members if self._plan else mission.roster.members
        self._publish_metrics(positions[list(members)])
        if self._markers.get_subscription_count():
            self._markers.publish(MarkerArray(markers=self._draw(mission, positions)))
        if self._count % _DIAGNOSTICS_EVERY == 0 and self._diagnostics.get_subscription_count():
            diagnostics = self._stamped(DiagnosticArray)
            diagnostics.status = self._statuses(mission, now)
            self._diagnostics.publish(diagnostics)

    def _update_formation(self, plan: Plan | None, aim: tuple[float, ...]) -> None:
        """Rebuild the formation that errors are measured against, if it has changed."""
        if (plan, aim) != (self._plan, self._aim):
            self._plan = plan
            self._aim = aim
            self._formation = plan.formation(aim) if plan else None

    def _publish_metrics(self, positions: Array) -> None:
        """Publish the centroid and the errors of the members' positions, which are (n, 3), in m.

        The distance error is 1 - mean(l_e / d_e), over the edges e with length l_e and desired
        length d_e. It has no unit, and is positive for a formation that is too small. One drone
        has no edge, so both errors are then 0.
        """
        if len(positions):
            centroid = self._stamped(PointStamped)
            wire.set_xyz(centroid.point, positions.mean(axis=0).tolist())
            self._centroid.publish(centroid)
        if formation := self._formation:
            ratios = edge_lengths(positions, formation.edges) / formation.lengths
            size = ratios.mean() if formation.has_edges else 1.0
            self._distance_error.publish(Float64(data=float(1 - size)))
            self._shape_error.publish(Float64(data=float(formation.errors(positions).shape)))

    def _stamped(self, kind: type) -> Marker:
        message = wire.in_world(kind)
        wire.set_stamp(message.header.stamp, self._node.now + self._node.stamp_offset)
        return message

    def _publisher(self, kind: type, topic: str) -> Publisher:
        return self._node.create_publisher(kind, self._node.in_fleet(topic), wire.OFFERED)

    def _marker(self, figure: Figure) -> Marker:
        marker = self._stamped(Marker)
        marker.ns = figure.name
        marker.id = figure.number
        marker.type = figure.kind
        marker.action = Marker.ADD if len(figure.points) else Marker.DELETE
        wire.set_xyz(marker.scale, [figure.size] * 3)
        marker.color = ColorRGBA(**dict(zip("rgba", figure.color, strict=True)))
        points = [Point(x=x, y=y, z=z) for x, y, z in figure.points.tolist()]
        if figure.text and points:
            marker.text = figure.text
            marker.pose.position = points[0]
        else:
            marker.points = points
        return marker

    def _draw(self, mission: Mission, positions: Array) -> list[Marker]:
        scenario = self._scenario
        center = mission.order.current_center
        figures = scene(scenario.names, positions, mission.plan, center, scenario.limits, self._aim)
        figures += body_figures(mission.order.bodies)
        return [self._marker(figure) for figure in figures]

    def _diagnostic_name(self, name: str) -> str:
        """Put the fleet's namespace in front of a name, since all fleets share /diagnostics."""
        return self._node.in_fleet(f"/{name}").lstrip("/")

    def _statuses(self, mission: Mission, now: float) -> list[DiagnosticStatus]:
        """Return the status of the mission, and then of each drone."""
        order = mission.order
        states = mission.roster.states(now)
        preflight_problems = mission.problems(now) if order.phase is Phase.GROUND else None
        statuses = [
            DiagnosticStatus(
                name=self._diagnostic_name("formation"),
                level=DiagnosticStatus.ERROR if order.failure else DiagnosticStatus.OK,
                message=order.failure or order.phase.value,
            )
        ]
        for drone, (name, state) in enumerate(zip(self._scenario.names, states, strict=True)):
            status = DiagnosticStatus(name=self._diagnostic_name(name), hardware_id=name)
            if state:
                problems = preflight_problems[drone] if preflight_problems else state.problems
                _describe_drone(status, state, problems, dropped=drone in order.dropped)
            else:
                status.level = DiagnosticStatus.STALE
                status.message = "silent"
            if self._link_monitor:
                _describe_links(status, self._assumed_links, self._link_monitor.recent(drone))
            statuses.append(status)
        return statuses


def _describe_drone(
    status: DiagnosticStatus, state: State, problems: Sequence[str], dropped: bool
) -> None:
    """Fill in the status of a drone whose state is fresh."""
    if dropped or state.stage is Stage.RELEASED:
        status.level = DiagnosticStatus.ERROR
    elif problems:
        status.level = DiagnosticStatus.WARN
    else:
        status.level = DiagnosticStatus.OK
    status.message = " ".join(problems) or state.stage.value
    values = {"stage": state.stage.value, "armed": state.armed, "battery": state.battery}
    status.values = [KeyValue(key=key, value=str(value)) for key, value in values.items()]


def _describe_links(status: DiagnosticStatus, assumed: AssumedLinks, measured: Links) -> None:
    """Add a drone's links to its status. One that is worse than assumed makes that a warning."""
    values = [
        KeyValue(key=f"{link.value} {name}", value=text)
        for link in assumed.links
        for name, text in links.figures(measured.get(link)).items()
    ]
    warning = " ".join(links.warnings(assumed, {status.hardware_id: measured}))
    if warning:
        values.append(KeyValue(key="link warning", value=warning))
    if warning and status.level == DiagnosticStatus.OK:
        status.level = DiagnosticStatus.WARN
    status.values = [*status.values, *values]
