"""A whole mission without ROS: the nodes' state machines, a simulated network, and the world."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.vehicle import PERIOD
from symform_ros.errors import InputError
from symform_ros.flight.coordinator.briefer import Briefer
from symform_ros.flight.coordinator.jobs import Runner, run_at_once
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.formation.controller import FormationController
from symform_ros.flight.link_monitor import LinkMonitor
from symform_ros.flight.log import FRAME_PERIOD, FlightLog, Frame
from symform_ros.flight.messages import (
    Consensus,
    Order,
    Phase,
    Ping,
    Plan,
    Report,
    State,
    flight_phase,
)
from symform_ros.flight.px4_bridge.bridge import Bridge
from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.flight.px4_bridge.frames import yaw_of
from symform_ros.planning.design import Design
from symform_ros.scenario.load import dump_scenario
from symform_ros.scenario.standby import with_standby
from symform_ros.sim.computer import Computer
from symform_ros.sim.fault_injection import GROUND
from symform_ros.sim.network import SimulatedNetwork
from symform_ros.sim.world import World

MAX_LOGGED_DRONE_SECONDS = 100_000
_TICKS_PER_FRAME = round(FRAME_PERIOD / PERIOD)
_TICKS_PER_SECOND = round(1 / PERIOD)


def check_loggable(design: Design) -> None:
    """Raise InputError if the flight's log would be too large."""
    count = len(design.formation)
    if count * design.duration > MAX_LOGGED_DRONE_SECONDS:
        raise InputError(
            f"{design.scenario.path}: sim.duration: a whole mission is limited to "
            f"{MAX_LOGGED_DRONE_SECONDS:,} drone-seconds, so {MAX_LOGGED_DRONE_SECONDS // count} s "
            f"for {count} drones. Shorten it, or use --trials."
        )


class SimulatedFlight:
    """One simulated flight. `run` flies it to its end; `step` lets a caller intervene on the way.

    `mission` is the coordinator's state machine. It is None while the coordinator is down. It runs
    on the ground station, whose clock is `world.now`. So do all the drones' nodes, unless
    `sim.nodes` gives each drone one of the `computers`. Every message goes through `network`.
    """

    def __init__(self, design: Design, runner: Runner = run_at_once) -> None:
        if design.scenario.safety.on_loss == "replace":
            design = replace(design, scenario=with_standby(design.scenario))
        self._design = design
        self._runner = runner
        scenario = design.scenario
        drones = list(range(len(scenario.drones)))
        groups = [[drone] for drone in drones] if scenario.nodes_onboard else [drones]
        self.world = World(scenario)
        self.network = SimulatedNetwork(scenario)
        self._bridges = [Bridge(scenario, drone) for drone in drones]
        self.computers = [Computer(scenario, group, self._bridges) for group in groups]
        self.computer_of = [computer for computer in self.computers for _ in computer.drones]
        self.mission: Mission | None = Mission(design, 0.0, runner=runner)
        self._link_monitor = LinkMonitor(len(drones))
        self.log = FlightLog(scenario.path.stem, json.loads(dump_scenario(scenario)), truth=True)
        self._order = self.mission.order  # the last one that was sent
        self._order_sent_at = 0.0
        self._briefer = Briefer(scenario) if scenario.nodes_onboard else None
        self._ticks = 0

    @property
    def bridges(self) -> list[Bridge]:
        """Each drone's bridge."""
        return self._bridges

    @bridges.setter
    def bridges(self, bridges: list[Bridge]) -> None:
        self._bridges[:] = bridges

    @property
    def controller(self) -> FormationController:
        """The first computer's formation controller. On the ground station it is the only one."""
        return self.computers[0].controller

    @controller.setter
    def controller(self, controller: FormationController) -> None:
        self.computers[0].controller = controller

    @property
    def finished(self) -> bool:
        """Whether the mission is over, or the drones have come down without their coordinator."""
        coordinated = self.mission is not None and self.mission.order.phase is not Phase.GROUND
        down_without_coordinator = (
            self._order.phase is not Phase.GROUND
            and not coordinated
            and all(bridge.at_rest(self.now_of(d)) for d, bridge in enumerate(self.bridges))
        )
        return down_without_coordinator or self._order.phase is Phase.DONE

    def now_of(self, drone: int) -> float:
        """Return the time on the computer that runs a drone's nodes."""
        return self.computer_of[drone].now

    def run(self, progress: Callable[[FlightLog], None] = lambda log: None) -> FlightLog:
        """Fly to the end, calling `progress` once per simulated second."""
        # Stop only just after a frame, so that the log holds the final state.
        while self._ticks % _TICKS_PER_FRAME != 1 or not self.finished:
            self.step()
            if self._ticks % _TICKS_PER_SECOND == 0:
                progress(self.log)
        return self.log

    def step(self) -> None:
        """Advance by one PERIOD."""
        world = self.world
        messages = world.step()
        stopped = {drone for drone, kind in world.active_faults if kind == "process_loss"}
        for computer in self.computers:
            computer.now = computer.clock.at(world.now)
            computer.stopped = stopped
        self._restart_or_stop_mission()
        self.network.advance(world.now, world.active_faults)
        self._send_world_messages(messages)
        for drone in range(len(self.bridges)):
            self._run_bridge(drone)
        self._run_mission()
        self._run_link_monitor()
        commands = [self._run_controller(computer) for computer in self.computers]
        if self._ticks % _TICKS_PER_FRAME == 0:
            self._log_frame(np.concatenate(commands))
        self._ticks += 1

    def _restart_or_stop_mission(self) -> None:
        if self.world.has_fault(GROUND, "coordinator_loss"):
            self.mission = None
        elif self.mission is None:
            self.mission = Mission(
                self._design, self.world.now, autostart=False, runner=self._runner
            )

    def _send_world_messages(self, messages: list[tuple[int, Any]]) -> None:
        """Send PX4's messages and the capture's poses to the bridges.

        The controllers take the poses of a drone whose bridge is silent straight from the capture.
        """
        send = self.network.send
        for drone, message in messages:
            if drone >= len(self.bridges):
                self._send_body_pose(drone - len(self.bridges), message)
                continue
            computer = self.computer_of[drone]
            is_capture = isinstance(message, Pose)
            sender = GROUND if is_capture else drone
            send(sender, computer.place, computer.on_world_message, drone, message)
            if is_capture and drone in self._order.silent:
                for other in self.computers:
                    send(GROUND, other.place, other.on_silent_drones_capture, drone, message)

    def _send_body_pose(self, body: int, pose: Pose) -> None:
        for computer in self.computers:
            self.network.send(GROUND, computer.place, computer.on_body, body, pose)
        if self.mission:
            self.mission.bodies.on_pose(body, pose.position, pose.stamp, self.world.now)

    def _run_bridge(self, drone: int) -> None:
        """Step a bridge, and send its pose, its state and its messages for PX4."""
        computer = self.computer_of[drone]
        for message in computer.step_bridge(drone):
            if isinstance(message, Pose):
                self._send_pose(drone, message)
            elif isinstance(message, State):
                self.log.add_state(self.world.now, drone, message)
                computer.controller.on_state(drone - computer.drones[0], message)
                self.network.send(computer.place, GROUND, self._to_coordinator, drone, message)
            else:
                self._send_to_px4(drone, message)

    def _send_pose(self, drone: int, pose: Pose) -> None:
        """Send a pose to the controllers that subscribe to it, and to all if it is a beacon."""
        computer = self.computer_of[drone]
        clock_step = self.world.active_faults.get((computer.place, "clock_step"), 0.0)
        row = (*pose.position, pose.stamp + (0.0 if computer.place == GROUND else clock_step))
        is_beacon = self.bridges[drone].fallback_beacon.is_due(computer.now)
        for other in self.computers:
            if other is computer or is_beacon or drone in other.subscribed:
                self.network.send(computer.place, other.place, other.on_pose, drone, row)

    def _send_to_px4(self, drone: int, message: Any) -> None:
        place = self.computer_of[drone].place
        self.network.send(place, drone, self.world.receive, drone, type(message), message)

    def _to_coordinator(self, drone: int, message: State | Report) -> None:
        if self.mission is None:
            return
        if isinstance(message, State):
            self.mission.roster.on_state(drone, message, self.world.now)
            self._link_monitor.on_state(drone, message, self.world.now)
        else:
            self.mission.roster.on_report(drone, message, self.world.now)
            self._link_monitor.on_report(drone, message)

    def _run_link_monitor(self) -> None:
        """Send the coordinator's pings, and log its readings of the links."""
        now = self.world.now
        for message in self._link_monitor.step(now) if self.mission else ():
            if isinstance(message, Ping):
                for computer in self.computers:
                    self.network.send(GROUND, computer.place, computer.on_ping, message)
            else:
                self.log.links.append((now, message))

    def _run_mission(self) -> None:
        """Step the coordinator, and log and send its messages."""
        now = self.world.now
        for message in self.mission.step(now) if self.mission else ():
            if isinstance(message, str):
                self.log.events.append((now, message))
                continue
            if isinstance(message, Order):
                self._order = message
                self._order_sent_at = now
                self.log.add_order(now, message)
                self.world.faults.on_phase(message.phase, now)
            elif isinstance(message, Plan):
                self.log.plans[message.epoch] = message
            self._send_to_drones(message)

    def _send_to_drones(self, message: Order | Plan | Consensus) -> None:
        send = self.network.send
        if self._briefer and self.mission and isinstance(message, Order):
            briefings = self._briefer.briefings(message, self.mission.roster, self.world.now)
            for drone, computer in enumerate(self.computers):
                send(GROUND, computer.place, computer.on_briefing, drone, briefings[drone])
        else:
            for computer in self.computers:
                send(GROUND, computer.place, computer.on_coordinator_message, message)

    def _run_controller(self, computer: Computer) -> Array:
        """Step a formation controller, send all that follows, and return its commands."""
        commands: Array = computer.step_controller()
        reports = computer.controller.reports(computer.now)
        for drone, report in zip(computer.drones, reports, strict=False):
            if drone not in computer.stopped:
                self.network.send(computer.place, GROUND, self._to_coordinator, drone, report)
        self._send_gossip(computer)
        for drone, command in zip(computer.drones, commands.tolist(), strict=True):
            bridge = self.bridges[drone]
            bridge.on_velocity(command, computer.now)
            setpoint = None if drone in computer.stopped else bridge.setpoint(computer.now)
            if setpoint:
                self._send_to_px4(drone, setpoint)
        return commands

    def _send_gossip(self, computer: Computer) -> None:
        consensus = computer.controller.onboard
        if consensus is None or not len(consensus.gossip):
            return
        drone = computer.drones[0]
        for other in self.computers:
            if other is not computer and drone in other.gossips_with:
                gossip = consensus.gossip[0].copy()
                self.network.send(computer.place, other.place, other.on_gossip, drone, gossip)

    def _log_frame(self, commands: Array) -> None:
        order = self._order
        now = self.world.now
        forming = [each for c in self.computers for each in c.controller.forming.tolist()]
        phases = tuple(
            flight_phase(bridge.stage, order.phase_of(drone), forming[drone])
            for drone, bridge in enumerate(self.bridges)
        )
        unseen = tuple(
            drone
            for drone, bridge in enumerate(self.bridges)
            if not bridge.pose_monitor.has_fresh_pose(self.now_of(drone))
        )
        positions = self.world.positions.copy()
        aim = order.aim(now - self._order_sent_at)
        yaws = np.array([yaw_of(attitude) for attitude in self.world.attitudes])
        frame = Frame(now, positions, commands, phases, order.epoch, (), unseen, aim, yaws=yaws)
        if self._design.scenario.bodies:
            frame = replace(frame, bodies=self.world.bodies.positions(now))
        controllers = [computer.controller for computer in self.computers]
        nominal = np.concatenate([controller.nominal for controller in controllers])
        interventions = [each for c in controllers for each in c.interventions()]
        self.log.frames.append(frame.with_filter(nominal, interventions))
