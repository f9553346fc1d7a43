"""The node beside PX4 SITL: it publishes time, true poses and capture, and paces the simulator."""

import math
import select
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from geometry_msgs.msg import TwistStamped
from std_msgs.msg import Bool, String

from symform_ros.arrays import Vector
from symform_ros.flight.messages import Order, Phase
from symform_ros.flight.px4_bridge import px4
from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.nodes.parts._sitl_sensors import SitlSensors
from symform_ros.nodes.parts.world_topics import WorldTopics
from symform_ros.nodes.runtime import streams, wire
from symform_ros.nodes.runtime.ticked_node import TickedNode
from symform_ros.scenario.model import Scenario
from symform_ros.sim.bodies import SimulatedBodies
from symform_ros.sim.cameras import MotionCapture
from symform_ros.sim.fault_injection import FaultInjector
from symform_ros.sim.sitl.cpu_load import CpuLoad
from symform_ros.sim.sitl.gazebo import GazeboTruth
from symform_ros.sim.sitl.machine import ProcessSuspender, match_px4_priority, simulator_names
from symform_ros.sim.sitl.pace import PaceMonitor, Pacer, SendTimeEstimator
from symform_ros.sim.sitl.px4_client import Px4Client
from symform_ros.sim.sitl.sih import SihTruth
from symform_ros.sim.sitl.startup import Startup

# How far each of these may fall behind the simulation, in s. All are well inside its time-outs.
_PX4_LAG = 0.09
_LINK_LAG = 0.24
_DRONE_LAG = 0.13
_COORDINATOR_LAG = 0.5
_STARVED_STEP = 0.3  # s of simulated time in one tick
# How long a tick waits for poses, in s of wall time.
_POSE_TIMEOUT = 0.05
_SUSPENDED_POSE_TIMEOUT = 0.003  # while a simulator is suspended, so that it is soon resumed


class SitlNode(TickedNode):
    """Each tick waits for true poses from Gazebo or SIH. /clock starts once every PX4 is up.

    Neither simulator waits for a PX4 or a node that has fallen behind, so this node suspends the
    simulator's process until they have caught up.
    """

    def __init__(self, scenario: Scenario, backend: str, logs: Path, fleet: str = "") -> None:
        super().__init__("clock", "sim", fleet=fleet)
        count = len(scenario.drones)
        simulators = simulator_names(scenario, backend)
        # SIH's drones face north. On relative poses, that is the fleet's x.
        turn = -math.pi / 2 if scenario.uses_sightings else 0.0
        self._truth = GazeboTruth(count) if backend == "gazebo" else SihTruth(scenario.starts, turn)
        self._startup = Startup([d.file_name for d in scenario.drones], time.monotonic())
        self._clients = [Px4Client(logs, drone.file_name) for drone in scenario.drones]
        self._cameras = MotionCapture(scenario) if scenario.uses_capture else None
        self._sensors = SitlSensors(self, scenario) if scenario.uses_sightings else None
        self._faults = FaultInjector(scenario)
        self._bodies = SimulatedBodies(scenario, self._faults)
        self._topics = WorldTopics(self, scenario)
        self._pacer = Pacer(len(simulators))
        self._pace_monitor = PaceMonitor(scenario.sim.speed)
        self._suspender = ProcessSuspender([logs / f"{name}.pid" for name in simulators])
        self._load = CpuLoad()
        self._latest_poses = [Pose(0.0, start, (0.0, 0.0, 0.0, 1.0)) for start in scenario.starts]
        self._start_stamps: list[float] = []  # each drone's simulated time when /clock started
        self._simulator_times = [0.0] * len(simulators)  # s since then
        self._links = [SendTimeEstimator() for _ in range(count)]
        self._overloaded = False
        self._flight_is_over = False
        self._events = self.create_publisher(String, self.in_fleet(wire.EVENTS), wire.LATCHED)
        self._overload_publisher = self.create_publisher(
            Bool, self.in_fleet(wire.OVERLOADED), wire.LATCHED
        )
        self._overload_publisher.publish(Bool(data=False))
        self._subscribe_to_fleet(scenario)

    def _subscribe_to_fleet(self, scenario: Scenario) -> None:
        """Subscribe to the topics that show how far each PX4 and each node has come."""
        estimate = px4.VehicleLocalPosition
        for drone, name in enumerate(scenario.names):
            topic = wire.px4_topic(scenario.drones[drone].px4_path(self.fleet), estimate)
            callback = partial(self._on_estimate, drone)
            self.create_subscription(
                wire.px4_class(estimate), topic, callback, wire.LATEST, raw=True
            )
            on_command = partial(self._on_command, drone)
            streams.subscription(self, TwistStamped, self.in_fleet(f"/{name}/cmd_vel"), on_command)
        wire.json_subscription(self, self.in_fleet(wire.ORDER), Order, self._on_order)

    def tick(self) -> None:
        """Pass on the poses that come, and make the simulator wait for whoever is behind."""
        timeout = _SUSPENDED_POSE_TIMEOUT if any(self._pacer.waiting) else _POSE_TIMEOUT
        ready = select.select(self._truth.files, [], [], timeout)[0]
        if self.shutdown_requested:  # the same signal has ended the tool that the poses come from
            return
        poses = [pair for file in ready for pair in self._truth.read(file)]
        if self._start_stamps:
            self._step_flight(poses, time.monotonic())
        else:
            self._step_startup(poses, time.monotonic())

    def close(self) -> None:
        """Leave no simulator suspended."""
        self._suspender.release()
        self._truth.close()

    def _step_startup(self, poses: list[tuple[int, Pose]], wall: float) -> None:
        """Report which drones are still awaited, and start the clock once the start-up is over."""
        self.poll()
        for drone, pose in poses:
            self._latest_poses[drone] = pose
            self._startup.present.add(drone)
        if line := self._startup.progress(wall):
            with suppress(OSError):  # the terminal may be gone
                print(line, flush=True)
        if self._startup.is_over(wall):
            self._start_stamps = [pose.stamp for pose in self._latest_poses]
            if isinstance(self._truth, SihTruth):
                match_px4_priority()

    def _step_flight(self, poses: list[tuple[int, Pose]], wall: float) -> None:
        """Advance the clock to the newest pose, and publish the capture, the truth and the time."""
        faults = self._faults.sizes(self.now)
        before = self.now
        for drone, pose in poses:
            if self._sensors:  # only Gazebo's time is PX4's
                px4_time = pose.stamp if isinstance(self._truth, GazeboTruth) else 0.0
                self._sensors.send_odometry(drone, pose, px4_time, faults)
            pose.stamp = round(pose.stamp - self._start_stamps[drone], 6)
            # Gazebo is one simulator for all drones, and SIH is one for each.
            simulator = drone % len(self._simulator_times)
            self._latest_poses[drone] = pose
            self._simulator_times[simulator] = pose.stamp
            self._pacer.on_simulator_time(simulator, pose.stamp, wall)
            captured = self._cameras.capture(drone, pose, faults) if self._cameras else None
            if captured:
                self._topics.capture(drone, captured)
        self.now = max(self._simulator_times)
        if self.now - before >= _STARVED_STEP:
            # This node itself was starved of CPU, so the simulator waited for nobody.
            self._pace_monitor.on_overload(wall)
        self._report_load(wall)
        if self.now > before or any(self._pacer.waiting):
            self.poll()
            self._suspend_or_resume(wall)
        if self.now > before:
            for index, body_pose in self._bodies.captures(self.now):
                self._topics.capture(index, body_pose)
            if self._sensors:
                self._sensors.send_sightings(self._latest_poses, faults, self.now)
            truth = ((pose.position, pose.attitude) for pose in self._latest_poses)
            self._topics.tick(self.now, truth)

    def _suspend_or_resume(self, wall: float) -> None:
        if self._flight_is_over:  # the nodes are shutting down, so none is waited for
            self._suspender.release()
            return
        self._suspender.apply(self._pacer.step(self._simulator_times, wall))
        if self._pacer.dropped_follower:
            self._pace_monitor.restart()
            if self._load.saturated:
                self._pace_monitor.on_overload(wall)

    def _report_load(self, wall: float) -> None:
        self._load.sample(wall)
        for event in self._pace_monitor.step(self.now, wall):
            self._events.publish(String(data=event))
        if self._pace_monitor.overloaded(wall) != self._overloaded:
            self._overloaded = not self._overloaded
            self._overload_publisher.publish(Bool(data=self._overloaded))

    def _on_estimate(self, drone: int, serialized: bytes) -> None:
        if not self._start_stamps:
            if drone not in self._startup.linked and self._clients[drone].is_sound():
                self._startup.linked.add(drone)
                self._clients[drone].mark_connected()
            self._startup.restarts = sum(client.restarts for client in self._clients)
            return
        stamp = streams.px4_stamp(serialized)
        if isinstance(self._truth, GazeboTruth):
            until = stamp - self._start_stamps[drone] + _PX4_LAG
        else:
            # SIH runs inside PX4 and waits for all of it but its link, which can block for a
            # second of the wall clock, or queue up in the agent. Suspending it lets that pass.
            sent = self._links[drone].sent_at(stamp, self._simulator_times[drone])
            until = sent + _LINK_LAG
        self._pacer.allow(("px4", drone), until, time.monotonic())

    def _on_command(self, drone: int, stamp: float, frame: bytes, velocity: Vector) -> None:
        self._pacer.allow(("nodes", drone), stamp + _DRONE_LAG, time.monotonic())

    def _on_order(self, order: Order) -> None:
        self._pacer.allow("coordinator", self.now + _COORDINATOR_LAG, time.monotonic())
        if order.phase is Phase.DONE:  # it sends no orders between flights
            self._pacer.forget("coordinator")
        self._flight_is_over = order.phase is Phase.DONE and not order.again
        self._faults.on_phase(order.phase, self.now)
