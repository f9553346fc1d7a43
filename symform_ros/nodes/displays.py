"""What the coordinator publishes for people: errors, markers and diagnostics."""

import itertools
import math

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, PointStamped
from std_msgs.msg import ColorRGBA, Float64
from visualization_msgs.msg import Marker, MarkerArray

from symform_ros.arrays import Array
from symform_ros.control.formation import Formation
from symform_ros.flight.messages import Phase, Plan, Stage
from symform_ros.flight.mission import Mission
from symform_ros.nodes import wire
from symform_ros.nodes.host import TickedNode
from symform_ros.scenario.model import Scenario
from symform_ros.shapes.shape import edge_lengths

_PERIOD = 0.1  # s
_DIAGNOSTICS_EVERY = 5
_VIEW = 15.0  # m: how far an open side of the fence is drawn from the formation


class Displays:
    """Markers and diagnostics are built only while someone listens."""

    def __init__(self, node: TickedNode, scenario: Scenario) -> None:
        self._node, self._scenario = node, scenario
        self._centroid = node.create_publisher(PointStamped, "/formation/centroid", wire.OFFERED)
        self._distance = node.create_publisher(Float64, "/formation/distance_error", wire.OFFERED)
        self._shape = node.create_publisher(Float64, "/formation/shape_error", wire.OFFERED)
        self._markers = node.create_publisher(MarkerArray, "/formation/markers", wire.OFFERED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", wire.OFFERED)
        self._published, self._count = -math.inf, 0
        self._plan: Plan | None = None
        self._formation: Formation | None = None

    def publish(self, mission: Mission, now: float) -> None:
        """Publish what is due."""
        if now - self._published < _PERIOD - 1e-3:
            return
        self._published, self._count = now, self._count + 1
        if mission.plan is not self._plan:
            self._plan, self._formation = (
                mission.plan,
                mission.plan.formation() if mission.plan else None,
            )
        positions = np.array(mission.roster.positions)
        members = positions[list(self._plan.members if self._plan else mission.roster.members)]
        if len(members):
            centroid = self._stamped(PointStamped)
            wire.set_xyz(centroid.point, members.mean(axis=0).tolist())
            self._centroid.publish(centroid)
        if formation := self._formation:
            mean_edge = edge_lengths(members, formation.edges).mean()
            self._distance.publish(Float64(data=float(1 - mean_edge / formation.edge)))
            self._shape.publish(Float64(data=float(formation.errors(members).shape)))
        if self._markers.get_subscription_count():
            self._markers.publish(MarkerArray(markers=self._draw(mission, positions, members)))
        if self._count % _DIAGNOSTICS_EVERY == 0 and self._diagnostics.get_subscription_count():
            diagnostics = self._stamped(DiagnosticArray)
            diagnostics.status = self._statuses(mission, now)
            self._diagnostics.publish(diagnostics)

    def _stamped(self, kind: type) -> Marker:
        message = wire.in_world(kind)
        wire.set_stamp(message.header.stamp, self._node.now + self._node.stamp_offset)
        return message

    def _marker(
        self, name: str, kind: int, size: float, color: tuple[float, ...], points: Array
    ) -> Marker:
        marker = self._stamped(Marker)
        marker.ns, marker.type = name, kind
        marker.action = (
            Marker.ADD if len(points) or kind == Marker.TEXT_VIEW_FACING else Marker.DELETE
        )
        wire.set_xyz(marker.scale, [size] * 3)
        marker.color = ColorRGBA(**dict(zip("rgba", color, strict=True)))
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in points.reshape(-1, 3).tolist()]
        return marker

    def _draw(self, mission: Mission, positions: Array, members: Array) -> list[Marker]:
        formation, limits, none = self._formation, self._scenario.limits, np.zeros((0, 3))
        center = np.array(mission.order.spec.center)
        low = np.where(np.abs(limits.fence_min) < 1e4, limits.fence_min, center - _VIEW)
        high = np.where(np.abs(limits.fence_max) < 1e4, limits.fence_max, center + _VIEW)
        corners = np.array(list(itertools.product(*zip(low, high, strict=True))))
        fence = corners[[(a, a | bit) for a in range(8) for bit in (1, 2, 4) if not a & bit], :]
        edges = members[formation.edges] if formation else none
        targets = formation.targets(members) if formation else none
        markers = [
            self._marker(
                "drones",
                Marker.SPHERE_LIST,
                limits.min_distance / 2,
                (0.2, 0.6, 1.0, 1.0),
                positions,
            ),
            self._marker("edges", Marker.LINE_LIST, 0.03, (0.9, 0.9, 0.9, 0.9), edges),
            self._marker("targets", Marker.SPHERE_LIST, 0.15, (0.2, 0.9, 0.4, 0.7), targets),
            self._marker("fence", Marker.LINE_LIST, 0.02, (1.0, 0.5, 0.1, 0.6), fence),
        ]
        for drone, name in enumerate(self._scenario.names):
            label = self._marker("names", Marker.TEXT_VIEW_FACING, 0.25, (1.0, 1.0, 1.0, 1.0), none)
            label.id, label.text = drone, name
            wire.set_xyz(label.pose.position, (positions[drone] + (0, 0, 0.4)).tolist())
            markers.append(label)
        return markers

    def _statuses(self, mission: Mission, now: float) -> list[DiagnosticStatus]:
        order, states = mission.order, mission.roster.states(now)
        checks = mission.problems(now) if order.phase is Phase.GROUND else None
        level = DiagnosticStatus.ERROR if order.failure else DiagnosticStatus.OK
        statuses = [
            DiagnosticStatus(
                name="formation", level=level, message=order.failure or order.phase.value
            )
        ]
        for drone, (name, state) in enumerate(zip(self._scenario.names, states, strict=True)):
            status = DiagnosticStatus(
                name=name, hardware_id=name, level=DiagnosticStatus.STALE, message="silent"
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
