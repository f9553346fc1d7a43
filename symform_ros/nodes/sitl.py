"""The world under real PX4: the simulator's time and truth, a capture system, and the pace."""

import select
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from geometry_msgs.msg import TwistStamped
from std_msgs.msg import Bool, String

from symform_ros.arrays import Vector
from symform_ros.flight.messages import STALE, Order, Phase
from symform_ros.flight.vehicle import px4
from symform_ros.flight.vehicle.capture import Pose
from symform_ros.nodes import streams, wire
from symform_ros.nodes.ticked import TickedNode
from symform_ros.nodes.world_topics import WorldTopics
from symform_ros.scenario.model import Scenario
from symform_ros.sim.cameras import Cameras
from symform_ros.sim.faults import Faults
from symform_ros.sim.gazebo import GazeboTruth
from symform_ros.sim.machine import Brakes, Load, simulator_names
from symform_ros.sim.pace import Backlog, Pacer, PaceWatch
from symform_ros.sim.sih import SihTruth
from symform_ros.sim.startup import Startup

# How far each kind of follower may fall behind, in s. All are well inside its time-outs.
_PX4_LAG, _LINK_LAG, _DRONE_LAG, _COORDINATOR_LAG = 0.09, 0.24, 0.13, 0.5
_IDLE, _WAITING = 0.05, 0.003  # s of wall time between looks, with no poses coming


class SitlNode(TickedNode):
    """Each tick waits for true poses. The flight's clock starts once every PX4 is up."""

    def __init__(self, scenario: Scenario, backend: str, logs: Path, fleet: str = "") -> None:
        super().__init__("clock", "sim", fleet=fleet)
        count, simulators = len(scenario.drones), simulator_names(scenario, backend)
        self._truth = GazeboTruth(count) if backend == "gazebo" else SihTruth(scenario.starts)
        self._startup = Startup([d.file_name for d in scenario.drones], time.monotonic())
        self._cameras = Cameras(scenario) if scenario.uses_capture else None
        self._faults, self._topics = Faults(scenario), WorldTopics(self, scenario)
        self._pacer, self._watch = Pacer(len(simulators)), PaceWatch(scenario.sim.speed)
        self._brakes, self._load = Brakes([logs / f"{name}.pid" for name in simulators]), Load()
        self._latest = [Pose(0.0, start, (0.0, 0.0, 0.0, 1.0)) for start in scenario.starts]
        self._epochs: list[float] = []  # each drone's simulated time when the clock started
        self._times = [0.0] * len(simulators)
        self._links = [Backlog() for _ in range(count)]
        self._overloaded = self._flight_is_over = False
        self._events = self.create_publisher(String, self.in_fleet(wire.EVENTS), wire.LATCHED)
        self._overloads = self.create_publisher(Bool, self.in_fleet(wire.OVERLOADED), wire.LATCHED)
        self._overloads.publish(Bool(data=False))
        estimate = px4.VehicleLocalPosition
        for drone, name in enumerate(scenario.names):
            topic = wire.px4_topic(scenario.drones[drone].px4_path(fleet), estimate)
            callback = partial(self._on_estimate, drone)
            self.create_subscription(
                wire.px4_class(estimate), topic, callback, wire.LATEST, raw=True
            )
            on_command = partial(self._on_command, drone)
            streams.subscription(self, TwistStamped, self.in_fleet(f"/{name}/cmd_vel"), on_command)
        wire.json_subscription(self, self.in_fleet(wire.ORDER), Order, self._on_order)

    def tick(self) -> None:
        """Pass on the poses that come, and make the simulator wait for whoever is behind."""
        patience = _WAITING if any(self._pacer.waiting) else _IDLE
        ready = select.select(self._truth.files, [], [], patience)[0]
        if self.leaving:  # the same signal has ended the tool that the poses come from
            return
        poses = [pair for file in ready for pair in self._truth.read(file)]
        if self._epochs:
            self._fly(poses, time.monotonic())
        else:
            self._start(poses, time.monotonic())

    def close(self) -> None:
        """Leave no simulator suspended."""
        self._brakes.release()
        self._truth.close()

    def _start(self, poses: list[tuple[int, Pose]], wall: float) -> None:
        self.poll()
        for drone, pose in poses:
            self._latest[drone] = pose
            self._startup.present.add(drone)
        if line := self._startup.progress(wall):
            with suppress(OSError):  # the terminal may be gone
                print(line, flush=True)
        if self._startup.is_over(wall):
            self._epochs = [pose.stamp for pose in self._latest]

    def _fly(self, poses: list[tuple[int, Pose]], wall: float) -> None:
        faults, before = self._faults.sizes(self.now), self.now
        for drone, pose in poses:
            pose.stamp = round(pose.stamp - self._epochs[drone], 6)
            simulator = drone % len(self._times)
            self._latest[drone], self._times[simulator] = pose, pose.stamp
            self._pacer.advanced(simulator, pose.stamp, wall)
            if self._cameras and (seen := self._cameras.film(drone, pose, faults)):
                self._topics.capture(drone, seen)
        self.now = max(self._times)
        if self.now - before >= STALE:  # this node itself was starved, so nobody was waited for
            self._watch.on_overload(wall)
        self._report(wall)
        if self.now > before or any(self._pacer.waiting):
            self.poll()
            self._pace(wall)
        if self.now > before:
            self._topics.tick(self.now, ((p.position, p.attitude) for p in self._latest))

    def _pace(self, wall: float) -> None:
        if self._flight_is_over:  # the nodes are leaving
            return self._brakes.release()
        self._brakes.apply(self._pacer.step(self._times, wall))
        if self._pacer.gave_up:
            self._watch.restart()
            if self._load.saturated:
                self._watch.on_overload(wall)

    def _report(self, wall: float) -> None:
        self._load.sample(wall)
        for event in self._watch.step(self.now, wall):
            self._events.publish(String(data=event))
        if self._watch.overloaded(wall) != self._overloaded:
            self._overloaded = not self._overloaded
            self._overloads.publish(Bool(data=self._overloaded))

    def _on_estimate(self, drone: int, serialized: bytes) -> None:
        self._startup.linked.add(drone)
        if not self._epochs:
            return
        if isinstance(self._truth, GazeboTruth):
            until = streams.px4_stamp(serialized) - self._epochs[drone] + _PX4_LAG
        else:
            # SIH runs inside PX4 and waits for all of it but its link, which can block for a
            # second of the wall clock, or queue up in the agent. Suspending it lets that pass.
            sent = self._links[drone].sent_at(streams.px4_stamp(serialized), self._times[drone])
            until = sent + _LINK_LAG
        self._pacer.allow(("px4", drone), until, time.monotonic())

    def _on_command(self, drone: int, stamp: float, frame: bytes, velocity: Vector) -> None:
        self._pacer.allow(("nodes", drone), stamp + _DRONE_LAG, time.monotonic())

    def _on_order(self, order: Order) -> None:
        self._pacer.allow("coordinator", self.now + _COORDINATOR_LAG, time.monotonic())
        self._flight_is_over = order.phase is Phase.DONE
        self._faults.note(order.phase, self.now)
