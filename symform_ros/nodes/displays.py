"""What the coordinator publishes for people: the phase, errors, markers and diagnostics."""

import math

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, PointStamped
from rclpy.publisher import Publisher
from std_msgs.msg import ColorRGBA, Float64, String
from visualization_msgs.msg import Marker, MarkerArray

from symform_ros.arrays import Array
from symform_ros.control.formation import Formation
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.messages import Phase, Plan, Stage
from symform_ros.nodes import wire
from symform_ros.nodes.ticked import TickedNode
from symform_ros.report.scene import Figure, scene
from symform_ros.scenario.model import Scenario
from symform_ros.shapes.shape import edge_lengths

_PERIOD = 0.1  # s
_DIAGNOSTICS_EVERY = 5


class Displays:
    """Markers and diagnostics are built only while someone listens."""

    def __init__(self, node: TickedNode, scenario: Scenario) -> None:
        self._node, self._scenario = node, scenario
        self._centroid = self._publisher(PointStamped, "/formation/centroid")
        self._distance = self._publisher(Float64, "/formation/distance_error")
        self._shape = self._publisher(Float64, "/formation/shape_error")
        self._markers = self._publisher(MarkerArray, "/formation/markers")
        self._phases = node.create_publisher(String, node.in_fleet(wire.PHASE), wire.NEWEST)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", wire.OFFERED)
        self._phase: Phase | None = None
        self._published, self._count = -math.inf, 0
        self._plan: Plan | None = None
        self._aim: tuple[float, ...] = ()
        self._formation: Formation | None = None

    def publish(self, mission: Mission, now: float) -> None:
        """Publish what is due."""
        if mission.order.phase is not self._phase:
            self._phase = mission.order.phase
            self._phases.publish(String(data=self._phase.value))
        if now - self._published < _PERIOD - 1e-3:
            return
        self._published, self._count = now, self._count + 1
        if (aimed := (mission.plan, mission.order.aim())) != (self._plan, self._aim):
            self._plan, self._aim = aimed
            self._formation = self._plan.formation(self._aim) if self._plan else None
        positions = np.array(mission.roster.positions)
        members = positions[list(self._plan.members if self._plan else mission.roster.members)]
        if len(members):
            centroid = self._stamped(PointStamped)
            wire.set_xyz(centroid.point, members.mean(axis=0).tolist())
            self._centroid.publish(centroid)
        if formation := self._formation:
            size = (edge_lengths(members, formation.edges) / formation.lengths).mean()
            self._distance.publish(Float64(data=float(1 - size)))
            self._shape.publish(Float64(data=float(formation.errors(members).shape)))
        if self._markers.get_subscription_count():
            self._markers.publish(MarkerArray(markers=self._draw(mission, positions)))
        if self._count % _DIAGNOSTICS_EVERY == 0 and self._diagnostics.get_subscription_count():
            diagnostics = self._stamped(DiagnosticArray)
            diagnostics.status = self._statuses(mission, now)
            self._diagnostics.publish(diagnostics)

    def _stamped(self, kind: type) -> Marker:
        message = wire.in_world(kind)
        wire.set_stamp(message.header.stamp, self._node.now + self._node.stamp_offset)
        return message

    def _publisher(self, kind: type, topic: str) -> Publisher:
        return self._node.create_publisher(kind, self._node.in_fleet(topic), wire.OFFERED)

    def _marker(self, figure: Figure) -> Marker:
        marker = self._stamped(Marker)
        marker.ns, marker.id, marker.type = figure.name, figure.number, figure.kind
        marker.action = Marker.ADD if len(figure.points) else Marker.DELETE
        wire.set_xyz(marker.scale, [figure.size] * 3)
        marker.color = ColorRGBA(**dict(zip("rgba", figure.color, strict=True)))
        points = [Point(x=x, y=y, z=z) for x, y, z in figure.points.tolist()]
        if figure.text and points:
            marker.text, marker.pose.position = figure.text, points[0]
        else:
            marker.points = points
        return marker

    def _draw(self, mission: Mission, positions: Array) -> list[Marker]:
        scenario, center = self._scenario, mission.order.middle
        figures = scene(scenario.names, positions, mission.plan, center, scenario.limits, self._aim)
        return [self._marker(figure) for figure in figures]

    def _label(self, name: str) -> str:
        """All fleets share /diagnostics."""
        return self._node.in_fleet(f"/{name}").lstrip("/")

    def _statuses(self, mission: Mission, now: float) -> list[DiagnosticStatus]:
        order, states = mission.order, mission.roster.states(now)
        checks = mission.problems(now) if order.phase is Phase.GROUND else None
        level = DiagnosticStatus.ERROR if order.failure else DiagnosticStatus.OK
        statuses = [
            DiagnosticStatus(
                name=self._label("formation"),
                level=level,
                message=order.failure or order.phase.value,
            )
        ]
        for drone, (name, state) in enumerate(zip(self._scenario.names, states, strict=True)):
            status = DiagnosticStatus(
                name=self._label(name),
                hardware_id=name,
                level=DiagnosticStatus.STALE,
                message="silent",
            )
            if state:
                problems = checks[drone] if checks else state.problems
                lost = drone in order.dropped or state.stage is Stage.RELEASED
                status.level = DiagnosticStatus.WARN if problems else DiagnosticStatus.OK
                status.level = DiagnosticStatus.ERROR if lost else status.level
                status.message = " ".join(problems) or state.stage.value
                shown = {"stage": state.stage.value, "armed": state.armed, "battery": state.battery}
                status.values = [
                    KeyValue(key=key, value=str(value)) for key, value in shown.items()
                ]
            statuses.append(status)
        return statuses
