"""The recorder node: the live table, flight.mcap and, at the end, the outputs."""

import json
import math
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped
from std_msgs.msg import String

from symform_ros.arrays import FAR, Array
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.log import FRAME_PERIOD, FlightLog, Frame
from symform_ros.flight.messages import (
    LEASE,
    STALE,
    Order,
    Phase,
    Plan,
    Report,
    State,
    flight_phase,
)
from symform_ros.flight.vehicle.frames import up_axis
from symform_ros.nodes import wire
from symform_ros.nodes.ticked import TickedNode
from symform_ros.report.live import LiveView
from symform_ros.report.outputs import write_flight
from symform_ros.report.recording import Recording
from symform_ros.report.scene import scene
from symform_ros.scenario.load import dump_scenario
from symform_ros.scenario.model import Scenario

_ABANDONED = 3.0  # s without an order, after which a fleet on the ground has finished
_FORSAKEN = 120.0  # s without one, after which a simulation has, whatever is still armed
_LINGER = 0.4  # s after the last order, for the events that travel beside it
_SCENE_PERIOD = 0.19  # s between the recorded markers
_LEVEL = (0.0, 0.0, 0.0, 1.0)
_ON_ITS_SIDE = math.cos(math.radians(75))  # PX4 tilts by 45 degrees at most


class RecorderNode(TickedNode):
    """Only listens, so nothing that goes wrong here can disturb the flight."""

    def __init__(
        self,
        scenario: Scenario,
        folder: Path,
        title: str,
        truth: bool,
        notes: Sequence[str] = (),
        simulated: bool = False,
        fleet: str = "",
    ) -> None:
        super().__init__("recorder", fleet=fleet)
        count, self._folder, self._simulated = len(scenario.drones), folder, simulated
        self._log = FlightLog(title, json.loads(dump_scenario(scenario)), truth)
        self._view, self._roster = LiveView(scenario, sys.stdout, simulated), Roster(scenario)
        self._recording = Recording(folder / "flight.mcap", self._log, self._view.note)
        for note in notes:
            self._add_event(0.0, note)
        self._positions, self._commands = np.full((count, 3), np.nan), np.zeros((count, 3))
        self._seen, self._drones = np.full(count, -np.inf), range(count)
        self._order = Order(Phase.GROUND, scenario.formation)
        self._began, self._framed, self._order_heard = math.inf, -math.inf, math.inf
        self._done_at, self._drawn = math.inf, -math.inf
        self._scenario, self._attitudes = scenario, [_LEVEL] * count
        listen = partial(wire.json_subscription, self)
        for drone, name in enumerate(scenario.names):
            own = self.in_fleet(f"/{name}")
            listen(f"{own}/state", State, partial(self._on_state, drone), wire.SHARED)
            listen(f"{own}/report", Report, partial(self._on_report, drone))
            if not truth:
                on_pose = partial(self._on_pose, drone)
                self.create_subscription(PoseStamped, f"{own}/pose", on_pose, wire.LATEST)
        if truth:
            topic = self.in_fleet(wire.TRUTH)
            self.create_subscription(PoseArray, topic, self._on_truth, wire.queued(25))
        listen(self.in_fleet(wire.ORDER), Order, self._on_order, wire.queued(5))
        listen(self.in_fleet(wire.PLAN), Plan, self._on_plan, wire.LATCHED)
        self.create_subscription(String, self.in_fleet(wire.EVENTS), self._on_event, wire.LATCHED)

    @property
    def finished(self) -> bool:
        """It ends with the mission, or once a fleet that lost its coordinator is down."""
        silent = self.now - self._order_heard > _ABANDONED
        down = silent and not any(state and state.armed for state in self._roster.states(self.now))
        in_flight = self.patient and self._order_heard < math.inf
        return (
            (self.leaving and not in_flight)
            or (self._simulated and self.now - self._order_heard > _FORSAKEN)
            or self.now > self._done_at + _LINGER
            or (down and any(self._roster.states(self.now)))
        )

    def tick(self) -> None:
        """Take a frame when one is due."""
        now = self.now
        self._began = min(self._began, now)
        if now - self._framed < FRAME_PERIOD - 5e-3:
            return
        self._framed = now
        self.poll()
        if not self._log.truth:
            self._add_frame(
                now, np.where((now - self._seen < STALE)[:, None], self._positions, np.nan)
            )
        self._view.show(self._log, self._order, self._roster.states(now))

    def close(self) -> None:
        """Write the outputs. The exit status is the verdict."""
        self.poll()
        self._recording.close()
        self._view.clear()
        self.status = write_flight(self._log, self._folder, self._view.note)

    def _add_frame(self, time: float, positions: Array, overturned: tuple[int, ...] = ()) -> None:
        if time < self._began:
            return
        roster = self._roster
        reports = (roster.report(drone, self.now) for drone in self._drones)
        phases = tuple(
            flight_phase(roster.last_stage(drone), self._order.phase, bool(r and r.forming))
            for drone, r in enumerate(reports)
        )
        commands, epoch, unseen = self._commands.copy(), self._order.epoch, roster.unseen(self.now)
        aim = self._order.aim(min(max(time - self._order_heard, -LEASE), LEASE))
        at = time - self._began
        frame = Frame(at, positions, commands, phases, epoch, overturned, unseen, aim)
        self._log.frames.append(frame)
        self._recording.add_frame(frame, self._attitudes)
        if time - self._drawn >= _SCENE_PERIOD:
            self._drawn, plan = time, self._log.plans.get(epoch)
            center, scenario = self._order.middle, self._scenario
            figures = scene(scenario.names, positions, plan, center, scenario.limits, aim)
            self._recording.add_scene(frame.time, figures)

    def _on_truth(self, message: PoseArray) -> None:
        if len(message.poses) == len(self._drones):
            positions = np.array([wire.xyz(pose.position) for pose in message.poses])
            self._attitudes = attitudes = [wire.xyzw(pose.orientation) for pose in message.poses]
            overturned = tuple(d for d, q in enumerate(attitudes) if up_axis(q)[2] < _ON_ITS_SIDE)
            self._add_frame(wire.seconds(message.header.stamp), positions, overturned)

    def _on_pose(self, drone: int, message: PoseStamped) -> None:
        position = wire.xyz(message.pose.position)
        if sum(map(abs, position)) < FAR:
            self._positions[drone], self._seen[drone] = position, self.now
            self._attitudes[drone] = wire.xyzw(message.pose.orientation)

    def _on_state(self, drone: int, state: State) -> None:
        self._roster.on_state(drone, state, self.now)

    def _on_report(self, drone: int, report: Report) -> None:
        self._commands[drone] = report.command
        self._roster.on_report(drone, report, self.now)

    def _is_of_this_flight(self, order: Order) -> bool:
        """A recording that is played nearby must neither end this one nor get into it."""
        tickets = set(self._roster.tickets) - {0}
        return (
            order.run == self._order.run != 0 or not tickets or bool(tickets & set(order.tickets))
        )

    def _on_order(self, order: Order) -> None:
        if not self._is_of_this_flight(order):
            return
        self._order = self._log.last_order = order
        self._order_heard = self.now
        if order.phase is Phase.DONE:
            self._done_at = min(self._done_at, self.now)
        self._recording.add_order(self.now - self._began, order)

    def _on_plan(self, plan: Plan) -> None:
        ours = plan.run == self._order.run and max(plan.members) < len(self._drones)
        if ours and plan.epoch not in self._log.plans:
            self._log.plans[plan.epoch] = plan
            self._recording.add_plan(self.now - self._began, plan)

    def _on_event(self, message: String) -> None:
        time = max(self.now - self._began, 0.0)
        self._add_event(time, message.data)
        self._view.note(f"{time:6.1f} s  {message.data}")

    def _add_event(self, time: float, text: str) -> None:
        self._log.events.append((time, text))
        self._recording.add_event(time, text)
