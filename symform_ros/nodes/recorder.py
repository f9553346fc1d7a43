"""The recorder node: the live table, flight.mcap and, at the end, the outputs."""

import json
import math
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped
from std_msgs.msg import String

from symform_ros._timer import Periodic
from symform_ros.arrays import MAX_PLAUSIBLE, Array
from symform_ros.flight._signals import localization_of, signals_of
from symform_ros.flight.body_tracks import BodyTracks
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.log import FRAME_PERIOD, FlightLog, Frame
from symform_ros.flight.messages import (
    MESSAGE_TIMEOUT,
    POSE_MAX_AGE,
    LinkReadings,
    Order,
    Phase,
    Plan,
    Report,
    State,
    flight_phase,
)
from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.flight.px4_bridge.frames import up_axis, yaw_of
from symform_ros.nodes.parts.capture_subscription import subscribe_to_tracked_bodies
from symform_ros.nodes.runtime import wire
from symform_ros.nodes.runtime.ticked_node import TickedNode
from symform_ros.report.live import LiveView
from symform_ros.report.outputs import flight_folder, write_flight
from symform_ros.report.recording import Recording
from symform_ros.report.scene import body_figures, scene
from symform_ros.safety.interventions import Intervention
from symform_ros.scenario.load import dump_scenario
from symform_ros.scenario.model import Scenario

_DISARMED_TIMEOUT = 3.0  # s without an order, after which a disarmed fleet has finished
_SIMULATION_TIMEOUT = 120.0  # s without an order, after which a simulation has, armed or not
_LAST_EVENT_WAIT = 0.4  # s after the DONE order, for events that arrive later than it does
_SCENE_PERIOD = 0.19  # s between the recorded markers
_FRAME_TOLERANCE = 5e-3  # s by which a frame may be early
_YAW_DECIMALS = 3  # of a radian
_TRUTH_DEPTH = 25  # messages
_ORDER_DEPTH = 5  # messages
_IDENTITY_ATTITUDE = (0.0, 0.0, 0.0, 1.0)
_OVERTURNED_COS_TILT = math.cos(math.radians(75))  # PX4 tilts by 45 degrees at most


class RecorderNode(TickedNode):
    """Records a flight. It only subscribes, so nothing that goes wrong here can disturb the flight.

    With `truth` it records the simulator's true poses, and otherwise the bridges' poses. With
    `stay` it goes on to record each later flight, from its first order, in a folder of its own.
    """

    def __init__(
        self,
        scenario: Scenario,
        folder: Path,
        title: str,
        truth: bool,
        notes: Sequence[str] = (),
        simulated: bool = False,
        fleet: str = "",
        stay: bool = False,
    ) -> None:
        super().__init__("recorder", fleet=fleet)
        count = len(scenario.drones)
        self._run_folder = folder
        self._stay = stay
        self._flights = 0  # that have begun to be recorded
        self._writers: list[threading.Thread] = []
        self._successes: list[Path] = []  # the folder of each flight that succeeded
        self._is_recording = False
        self._early_events: list[str] = []  # of a flight whose first order has yet to arrive
        self._bodies = BodyTracks(scenario)
        self._simulated = simulated
        self._new_log = partial(FlightLog, title, json.loads(dump_scenario(scenario)), truth)
        self._notes = notes
        self._view = LiveView(scenario, sys.stdout, simulated)
        self._roster = Roster(scenario)
        self._positions = np.full((count, 3), np.nan)
        self._commands = np.zeros((count, 3))
        self._nominal = np.zeros((count, 3))
        self._interventions: list[Intervention | None] = [None] * count
        self._pose_received_at = np.full(count, -np.inf)
        self._drones = range(count)
        self._order = Order(Phase.GROUND, scenario.formation)
        self._frame_period = Periodic(FRAME_PERIOD - _FRAME_TOLERANCE)
        self._scene_period = Periodic(_SCENE_PERIOD)
        self._scenario = scenario
        self._attitudes = [_IDENTITY_ATTITUDE] * count
        self._begin_flight()
        self._subscribe_to_fleet(scenario, truth)

    def _begin_flight(self) -> None:
        self._flights += 1
        self._is_recording = True
        self._folder = flight_folder(self._run_folder, self._flights)
        with suppress(OSError):  # the recording says what is wrong
            self._folder.mkdir(exist_ok=True)
        self._log = self._new_log()
        self._recording = Recording(self._folder / "flight.mcap", self._log, self._view.note)
        self._started_at = math.inf
        self._order_received_at = math.inf  # until the first order, so that no time-out runs
        self._done_at = math.inf
        self._view.restart()
        for note in self._notes:
            self._add_event(0.0, note)

    def _end_flight(self) -> None:
        """Write the outputs on a thread, so that the start of the next flight is not missed."""
        self._is_recording = False
        self._recording.close()
        self._view.clear()
        self._writers.append(threading.Thread(target=self._write, args=(self._log, self._folder)))
        self._writers[-1].start()

    def _write(self, log: FlightLog, folder: Path) -> None:
        if write_flight(log, folder, self._view.note) == 0:
            self._successes.append(folder)

    def _subscribe_to_fleet(self, scenario: Scenario, truth: bool) -> None:
        subscribe = partial(wire.json_subscription, self)
        for drone, name in enumerate(scenario.names):
            prefix = self.in_fleet(f"/{name}")
            subscribe(f"{prefix}/state", State, partial(self._on_state, drone), wire.SHARED)
            subscribe(f"{prefix}/report", Report, partial(self._on_report, drone))
            if not truth:
                on_pose = partial(self._on_pose, drone)
                self.create_subscription(PoseStamped, f"{prefix}/pose", on_pose, wire.LATEST)
        if truth:
            topic = self.in_fleet(wire.TRUTH)
            self.create_subscription(PoseArray, topic, self._on_truth, wire.queued(_TRUTH_DEPTH))
        subscribe(self.in_fleet(wire.ORDER), Order, self._on_order, wire.queued(_ORDER_DEPTH))
        subscribe(self.in_fleet(wire.LINKS), LinkReadings, self._on_links, wire.SHARED)
        subscribe(self.in_fleet(wire.PLAN), Plan, self._on_plan, wire.LATCHED)
        self.create_subscription(String, self.in_fleet(wire.EVENTS), self._on_event, wire.LATCHED)
        subscribe_to_tracked_bodies(self, scenario, self._on_body)

    @property
    def finished(self) -> bool:
        """Whether the flight is over, unless it is to `stay`.

        It also ends when asked to, unless `outlasts_flight` is set and a flight has begun.
        """
        flight_has_begun = self._is_recording and self._order_received_at < math.inf
        if self.shutdown_requested and not (self.outlasts_flight and flight_has_begun):
            return True
        return not self._stay and self._flight_is_over()

    @property
    def _elapsed(self) -> float:
        """The seconds from the start of the log."""
        return max(self.now - self._started_at, 0.0)

    def _flight_is_over(self) -> bool:
        """Say whether the mission is done, or a fleet that has lost its coordinator is down."""
        if self.now > self._done_at + _LAST_EVENT_WAIT:
            return True
        order_age = self.now - self._order_received_at
        if self._simulated and order_age > _SIMULATION_TIMEOUT:
            return True
        return order_age > _DISARMED_TIMEOUT and self._fleet_is_disarmed()

    def tick(self) -> None:
        """Take a frame when one is due."""
        now = self.now
        if self._stay and self._is_recording and self._flight_is_over():
            self._end_flight()
        self._started_at = min(self._started_at, now)
        if not self._frame_period.is_due(now):
            return
        # Poll once more after DONE: a slow poll can read it, and miss the disarm just before it.
        if self._order.phase is Phase.DONE and self._is_recording:
            self._done_at = min(self._done_at, now)
        self.poll()
        if not self._is_recording:
            return
        if not self._log.truth:
            fresh = now - self._pose_received_at < POSE_MAX_AGE
            self._add_frame(now, np.where(fresh[:, None], self._positions, np.nan))
        self._view.show(self._log, self._order, self._roster.states(now))

    def close(self) -> None:
        """Write the outputs. The exit status is the worst verdict."""
        if self._is_recording:
            self.poll()
            self._end_flight()
        for writer in self._writers:
            writer.join()
        self.status = int(len(self._successes) < self._flights)

    def _fleet_is_disarmed(self) -> bool:
        """Say whether at least one drone reports its state, and none that does is armed."""
        states = [state for state in self._roster.states(self.now) if state]
        return bool(states) and not any(state.armed for state in states)

    def _add_frame(self, time: float, positions: Array, overturned: tuple[int, ...] = ()) -> None:
        if time < self._started_at or not self._is_recording:
            return
        phases = tuple(self._flight_phase(drone) for drone in self._drones)
        commands = self._commands.copy()
        epoch = self._order.epoch
        unseen = self._roster.unseen(self.now)
        order_age = min(max(time - self._order_received_at, -MESSAGE_TIMEOUT), MESSAGE_TIMEOUT)
        aim = self._order.aim(order_age)
        elapsed = time - self._started_at
        frame = Frame(elapsed, positions, commands, phases, epoch, overturned, unseen, aim)
        yaws = np.array([yaw_of(attitude) for attitude in self._attitudes]).round(_YAW_DECIMALS)
        frame = replace(frame, yaws=np.where(np.isnan(positions[:, 0]), np.nan, yaws))
        frame = frame.with_filter(self._nominal.copy(), self._interventions)
        if self._scenario.bodies:
            frame = replace(frame, bodies=self._bodies.positions(self.now))
        self._log.frames.append(frame)
        self._recording.add_frame(frame, self._attitudes)
        if self._scene_period.is_due(time):
            plan = self._log.plans.get(epoch)
            center = self._order.current_center
            scenario = self._scenario
            figures = scene(scenario.names, positions, plan, center, scenario.limits, aim)
            self._recording.add_scene(frame.time, figures + body_figures(self._order.bodies))

    def _flight_phase(self, drone: int) -> str:
        report = self._roster.report(drone, self.now)
        forming = bool(report and report.forming)
        return flight_phase(self._roster.last_stage(drone), self._order.phase_of(drone), forming)

    def _on_truth(self, message: PoseArray) -> None:
        if len(message.poses) != len(self._drones):
            return
        positions = np.array([wire.xyz(pose.position) for pose in message.poses])
        self._attitudes = [wire.xyzw(pose.orientation) for pose in message.poses]
        overturned = tuple(
            drone
            for drone, attitude in enumerate(self._attitudes)
            if up_axis(attitude)[2] < _OVERTURNED_COS_TILT
        )
        self._add_frame(wire.seconds(message.header.stamp), positions, overturned)

    def _on_pose(self, drone: int, message: PoseStamped) -> None:
        position = wire.xyz(message.pose.position)
        if sum(map(abs, position)) < MAX_PLAUSIBLE:
            self._positions[drone] = position
            self._pose_received_at[drone] = self.now
            self._attitudes[drone] = wire.xyzw(message.pose.orientation)

    def _on_body(self, body: int, pose: Pose) -> None:
        self._bodies.on_pose(body, pose.position, pose.stamp, self.now)

    def _on_state(self, drone: int, state: State) -> None:
        self._roster.on_state(drone, state, self.now)
        if self._is_recording and self._roster.state(drone, self.now) is state:
            self._recording.add_signals(self._elapsed, drone, signals_of(state))
            if localization := localization_of(state):
                self._recording._add_numbers(self._elapsed, drone, "localization", localization)
            if condition := self._log.add_state(self._elapsed, drone, state):
                self._recording.add_condition(self._elapsed, drone, condition)

    def _on_report(self, drone: int, report: Report) -> None:
        self._commands[drone] = report.command
        self._nominal[drone] = report.nominal
        self._interventions[drone] = report.intervention
        self._roster.on_report(drone, report, self.now)

    def _is_of_this_flight(self, order: Order) -> bool:
        """Say whether an order is of the run being recorded, or carries a live drone's ticket.

        A bag that is played nearby must neither end this recording nor get into it. While no
        drone's ticket is known, every order counts.
        """
        if order.run != 0 and order.run == self._order.run:
            return True
        tickets = set(self._roster.tickets) - {0}
        return not tickets or not tickets.isdisjoint(order.tickets)

    def _ends_no_flight(self, order: Order) -> bool:
        """Say whether an order lands a fleet that has not armed, as Land on the ground does."""
        is_new = order.run != self._order.run
        is_ending = order.phase in (Phase.LANDING, Phase.KILL, Phase.DONE)
        return is_new and is_ending and not any(map(self._roster.was_armed, self._drones))

    def _on_order(self, order: Order) -> None:
        if not self._is_of_this_flight(order) or order._is_superseded_by(self._order):
            return
        if self._stay and self._ends_no_flight(order):
            if self._is_recording:  # it says why, if the run ends with no flight at all
                self._log.last_order = order
            return
        if not self._is_recording:
            if order.run == self._order.run:
                return
            self._begin_flight()
            self._started_at = self.now
            while self._early_events:
                self._on_event(String(data=self._early_events.pop(0)))
        self._order = order
        self._log.add_order(self._elapsed, order)
        self._order_received_at = self.now
        self._recording.add_order(self._elapsed, order)

    def _on_plan(self, plan: Plan) -> None:
        of_this_flight = plan.run == self._order.run and max(plan.members) < len(self._drones)
        if self._is_recording and of_this_flight and plan.epoch not in self._log.plans:
            self._log.plans[plan.epoch] = plan
            self._recording.add_plan(self._elapsed, plan)

    def _on_links(self, readings: LinkReadings) -> None:
        tickets = set(self._roster.tickets) - {0}
        if self._is_recording and tickets.intersection(readings.tickets):
            self._log.links.append((self._elapsed, readings))
            self._recording.add_links(self._elapsed, readings)

    def _on_event(self, message: String) -> None:
        if not self._is_recording:
            self._early_events = [message.data]
            return
        time = self._elapsed
        self._add_event(time, message.data)
        self._view.note(f"{time:6.1f} s  {message.data}")

    def _add_event(self, time: float, text: str) -> None:
        self._log.events.append((time, text))
        self._recording.add_event(time, text)
