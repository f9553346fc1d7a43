"""The whole mission without ROS: the nodes' state machines, wired straight to the world."""

import json
from collections.abc import Callable
from itertools import compress

import numpy as np

from symform_ros.control.vehicle import PERIOD
from symform_ros.errors import InputError
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.log import FRAME_PERIOD, FlightLog, Frame
from symform_ros.flight.messages import Consensus, Order, Phase, Plan, State, flight_phase
from symform_ros.flight.pilot.pilots import Pilots
from symform_ros.flight.vehicle.bridge import Bridge
from symform_ros.flight.vehicle.capture import Pose, is_visible
from symform_ros.scenario.design import Design
from symform_ros.scenario.load import dump_scenario
from symform_ros.sim.world import World

MAX_LOGGED_DRONE_SECONDS = 100_000
_TICKS_PER_FRAME = round(FRAME_PERIOD / PERIOD)


def check_loggable(design: Design) -> None:
    """Raise InputError if the flight's log would be too large."""
    count = len(design.formation)
    if count * design.duration > MAX_LOGGED_DRONE_SECONDS:
        raise InputError(
            f"{design.scenario.path}: sim.duration: a whole mission is limited to "
            f"{MAX_LOGGED_DRONE_SECONDS:,} drone-seconds, so {MAX_LOGGED_DRONE_SECONDS // count} s "
            f"for {count} drones. Shorten it, or use --trials."
        )


class Rehearsal:
    """One flight. `run` flies it to its end; `step` lets a caller interfere on the way."""

    def __init__(self, design: Design) -> None:
        self._design, scenario = design, design.scenario
        count = len(scenario.drones)
        self.world = World(scenario)
        self.bridges = [Bridge(scenario, index) for index in range(count)]
        self.pilots = Pilots(scenario, list(range(count)))
        self.mission: Mission | None = Mission(design, 0.0)
        self.log = FlightLog(scenario.path.stem, json.loads(dump_scenario(scenario)), truth=True)
        self._order, self._ordered = self.mission.order, 0.0
        self._ticks = 0

    @property
    def finished(self) -> bool:
        """Whether the mission is over, or the drones have come down without their coordinator."""
        led = self.mission is not None and self.mission.order.phase is not Phase.GROUND
        abandoned = (
            self._order.phase is not Phase.GROUND
            and not led
            and all(b.at_rest(self.world.now) for b in self.bridges)
        )
        return abandoned or self._order.phase is Phase.DONE

    def run(self, progress: Callable[[FlightLog], None] = lambda log: None) -> FlightLog:
        """Fly to the end, calling `progress` once per simulated second."""
        while self._ticks % _TICKS_PER_FRAME != 1 or not self.finished:
            self.step()
            if self._ticks % round(1 / PERIOD) == 0:
                progress(self.log)
        return self.log

    def step(self) -> None:
        """Advance by one PERIOD."""
        world, bridges = self.world, self.bridges
        sent, now = world.step(), world.now
        running = [not world.is_struck(drone, "process_loss") for drone in range(len(bridges))]
        for drone, message in sent:
            if drone in self._order.silent and isinstance(message, Pose) and is_visible(message):
                self.pilots.on_sighting(drone, message.position, now)
            if not running[drone]:
                continue
            if isinstance(message, Pose):
                bridges[drone].locator.on_capture([message], now)
            else:
                bridges[drone].on_px4(type(message), message, now)
        self._run_bridges(running, now)
        self._run_mission(running, now)
        commands = self.pilots.step(now)
        for drone, report in enumerate(self.pilots.reports(now)):
            if self.mission and running[drone]:
                self.mission.roster.on_report(drone, report, now)
        for drone, (bridge, command) in enumerate(zip(bridges, commands.tolist(), strict=True)):
            bridge.on_velocity(command, now)
            if running[drone] and (setpoint := bridge.setpoint(now)):
                world.receive(drone, type(setpoint), setpoint)
        if self._ticks % _TICKS_PER_FRAME == 0:
            named = zip(bridges, self.pilots.forming.tolist(), strict=True)
            phases = tuple(flight_phase(b.stage, self._order.phase, f) for b, f in named)
            unseen = tuple(d for d, bridge in enumerate(bridges) if not bridge.locator.located(now))
            positions, epoch = world.positions.copy(), self._order.epoch
            aim = self._order.aim(now - self._ordered)
            self.log.frames.append(Frame(now, positions, commands, phases, epoch, (), unseen, aim))
        self._ticks += 1

    def _run_bridges(self, running: list[bool], now: float) -> None:
        drones, poses = [], []
        for drone, bridge in enumerate(self.bridges):
            for message in bridge.step(now) if running[drone] else ():
                if isinstance(message, Pose):
                    drones.append(drone)
                    poses.append((*message.position, message.stamp))
                elif isinstance(message, State):
                    self.pilots.on_stage(drone, message.stage)
                    if self.mission:
                        self.mission.roster.on_state(drone, message, now)
                else:
                    self.world.receive(drone, type(message), message)
        if drones:
            table = np.array(poses)
            self.pilots.tracks.update(np.array(drones), table[:, :3], table[:, 3], now)

    def _run_mission(self, running: list[bool], now: float) -> None:
        if self.world.faults.coordinator_is_down(now):
            self.mission = None
            return
        self.mission = self.mission or Mission(self._design, now, autostart=False)
        for message in self.mission.step(now):
            if isinstance(message, Order):
                self._order = self.log.last_order = message
                self._ordered = now
                self.pilots.on_order(message, now)
                for bridge in compress(self.bridges, running):
                    bridge.on_order(message, now)
                self.world.faults.note(message.phase, now)
            elif isinstance(message, Plan):
                self.log.plans[message.epoch] = message
                self.pilots.on_plan(message)
            elif isinstance(message, Consensus):
                self.pilots.on_consensus(message, now)
            else:
                self.log.events.append((now, message))
