"""A whole mission without ROS: the nodes' state machines, a simulated network, and the world."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.vehicle import PERIOD
from symform_ros.errors import InputError
from symform_ros.flight._pose import Capture, Pose
from symform_ros.flight._transport import STATION, Channel, Message, Topic
from symform_ros.flight.coordinator.jobs import Runner, run_at_once
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.formation.controller import FormationController
from symform_ros.flight.log import FRAME_PERIOD, FlightLog, Frame
from symform_ros.flight.messages import Order, Phase, flight_phase
from symform_ros.flight.px4_bridge.bridge import Bridge
from symform_ros.flight.px4_bridge.frames import yaw_of
from symform_ros.planning.design import Design
from symform_ros.scenario.load import dump_scenario
from symform_ros.scenario.standby import with_standby
from symform_ros.sim._coordinator import SimulatedCoordinator
from symform_ros.sim._impaired_transport import with_clock_step
from symform_ros.sim.computer import Computer
from symform_ros.sim.fault_injection import GROUND
from symform_ros.sim.network import _CAPTURE, SimulatedNetwork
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

    The drones' nodes run on the ground station, whose clock is `world.now`, unless `sim.nodes`
    gives each drone one of the `computers`. Every message goes through `network`.
    """

    def __init__(self, design: Design, runner: Runner = run_at_once) -> None:
        if design.scenario.safety.on_loss == "replace":
            design = replace(design, scenario=with_standby(design.scenario))
        self._design = design
        scenario = design.scenario
        drones = list(range(len(scenario.drones)))
        groups = [[drone] for drone in drones] if scenario.nodes_onboard else [drones]
        self.world = World(scenario)
        self.network = SimulatedNetwork(scenario)
        self._bridges = [Bridge(scenario, drone) for drone in drones]
        self.computers = [Computer(scenario, group, self._bridges) for group in groups]
        self.computer_of = [computer for computer in self.computers for _ in computer.drones]
        places = [STATION, *drones] if scenario.elects_coordinator else [STATION]
        self._coordinators = [SimulatedCoordinator(design, place, runner) for place in places]
        self._coordinators[0].wiring.start(0.0, Mission(design, 0.0, runner=runner))
        self.log = FlightLog(scenario.path.stem, json.loads(dump_scenario(scenario)), truth=True)
        self._order = Order(Phase.GROUND, scenario.formation)  # the last one that was sent
        self._order_sent_at = 0.0
        # Each channel's, found when first needed.
        self._subscribers: dict[Channel, list[Computer | SimulatedCoordinator]] = {}
        self._ticks = 0

    @property
    def mission(self) -> Mission | None:
        """The state machine of whichever coordinator leads, on `world.now`. None if none does."""
        missions = [coordinator.wiring.mission for coordinator in self._coordinators]
        return missions[1 + self._order.leader] or next(filter(None, missions), None)

    @mission.setter
    def mission(self, mission: Mission | None) -> None:
        station = self._coordinators[0].wiring
        if mission:
            station.start(self.world.now, mission)
        else:
            station.stop("the coordinator has stopped.")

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
        for coordinator in self._coordinators:
            coordinator.begin_tick(world.now, world.active_faults)
        self.network.advance(world.now, world.active_faults)
        self._send_world_messages(messages)
        for drone, computer in enumerate(self.computer_of):
            self._run_bridge(computer, drone)
        for coordinator in self._coordinators:
            self._run_coordinator(coordinator)
        for computer in self.computers:
            self._run_formation(computer)
        if self._ticks % _TICKS_PER_FRAME == 0:
            self._log_frame(np.concatenate([c.formation.commands for c in self.computers]))
        self._ticks += 1

    def _send_world_messages(self, messages: list[tuple[int, Any]]) -> None:
        """Send what PX4, the capture and the sensors say. The bodies come after the drones."""
        for index, message in messages:
            if isinstance(message, Pose):
                capture = Capture([message], (message.stamp,))
                self._publish(_CAPTURE, (Topic.CAPTURE, index, capture))
            else:
                self._publish(index, (Topic.FROM_PX4, index, (type(message), message)))
        for drone, sighting in self.world._sightings(self._reads_sightings):
            computer = self.computer_of[drone]
            self.network.send(drone, computer.place, computer._deliver_sighting, drone, sighting)

    def _reads_sightings(self, drone: int, other: int) -> bool:
        return self.computer_of[drone]._reads_sightings(drone, other)

    def _run_formation(self, computer: Computer) -> None:
        """Step a formation controller, and have its bridges answer with their setpoints."""
        channels = computer.channels
        is_stopped = self.world.has_fault(computer.place, "leader_loss")
        self._send(computer, computer._skip_formation() if is_stopped else computer.run_formation())
        if computer.channels is not channels:
            self._subscribers.clear()
        for drone in computer.drones:
            self._run_bridge(computer, drone, react=True)

    def _run_bridge(self, computer: Computer, drone: int, react: bool = False) -> None:
        channels = computer.channels
        outbox = computer.run_bridge(drone, react)
        if computer.channels is not channels:
            self._subscribers.clear()
        self._send(computer, outbox)

    def _send(self, computer: Computer, outbox: Sequence[Message]) -> None:
        """Send what one of a computer's nodes has to say."""
        place = computer.place
        world = self.world
        if world.active_faults and place != GROUND:
            outbox = with_clock_step(outbox, world.active_faults.get((place, "clock_step"), 0.0))
        for message in outbox:
            topic, drone, content = message
            if topic is Topic.TO_PX4:
                self.network.send(place, drone, world.receive, drone, type(content), content)
                continue
            self._publish(place, message)
            if topic is Topic.STATE:
                self.log.add_state(world.now, drone, content)

    def _publish(self, sender: int, message: Message) -> None:
        """Send a message from a place, to each that subscribes to its channel."""
        channel = message[:2]
        if channel not in self._subscribers:
            everyone: list[Computer | SimulatedCoordinator] = [*self.computers, *self._coordinators]
            self._subscribers[channel] = [each for each in everyone if channel in each.channels]
        for subscriber in self._subscribers[channel]:
            self.network.send(sender, subscriber.place, subscriber.deliver, message)

    def _run_coordinator(self, coordinator: SimulatedCoordinator) -> None:
        """Step a coordinator, and log and send its messages."""
        now = self.world.now
        channels = coordinator.channels
        outbox = coordinator.step(now)
        if coordinator.channels is not channels:
            self._subscribers.clear()
        for message in outbox:
            topic, _, content = message
            if topic is Topic.EVENT:
                self.log.events.append((now, content))
            elif topic is Topic.LINKS:
                self.log.links.append((now, content))
            elif topic is Topic.PLAN:
                self.log.plans[content.epoch] = content
            elif topic is Topic.ORDER and not content._is_superseded_by(self._order):
                self._order = content
                self._order_sent_at = now
                self.log.add_order(now, content)
                self.world.faults._on_order(content, now)
            self._publish(coordinator.place, message)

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
