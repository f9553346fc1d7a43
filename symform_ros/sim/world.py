"""Everything outside the nodes: the vehicles, their autopilots and the motion capture system."""

import math
import random
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from symform_ros._yaw import yawed
from symform_ros.arrays import Array, Vector, plus, vector
from symform_ros.control.vehicle import PERIOD
from symform_ros.flight._sightings import Sighting
from symform_ros.flight.px4_bridge import frames, px4
from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.scenario._ground import Ground
from symform_ros.scenario.model import GPS_FAULT_KINDS, Scenario
from symform_ros.sim._odometry_frame import OdometryFrame
from symform_ros.sim._sensors import Sensors
from symform_ros.sim._visual_odometry import VisualOdometry
from symform_ros.sim.air import Air
from symform_ros.sim.autopilot import Autopilot
from symform_ros.sim.bodies import SimulatedBodies
from symform_ros.sim.cameras import MotionCapture
from symform_ros.sim.clocks import Clock
from symform_ros.sim.estimator import WORLD_ORIGIN, Estimator
from symform_ros.sim.fault_injection import ActiveFaults, FaultInjector
from symform_ros.sim.gps import Gps
from symform_ros.sim.quadcopter import Quadcopters
from symform_ros.sim.starts import random_biases
from symform_ros.sim.surface import surface_under

_COMMAND_LOSS_RATE = 0.006  # the fraction of VehicleCommands lost, as measured on loopback
_LOW_BATTERY = 0.1  # the fraction that remains during a low_battery fault: low, but not critical
_IMU_BIAS_SIGMA = 0.01  # m/s^2: the standard deviation on each axis
_MAX_ORIGIN_HEIGHT_ERROR = 0.9  # m


def _tuples(rows: Array) -> list[Any]:
    return list(map(tuple, rows.tolist()))


class World:
    """Receives px4.INPUTS. Each step returns px4.OUTPUTS and, as a Vicon system would, Poses."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        sim = scenario.sim
        self._motion_capture = MotionCapture(scenario) if scenario.uses_capture else None
        self._ground = Ground(scenario)
        self._array_rng = np.random.default_rng(sim.seed)
        self._scalar_rng = random.Random(sim.seed)
        starts = np.array(scenario.starts)
        self._heading_errors = np.zeros(len(starts))  # rad: PX4's yaw less the true one
        self.quadcopters = Quadcopters(scenario.true_vehicles, starts)
        self.quadcopters.wind = np.array(sim.wind)
        self._air = Air(sim, scenario.true_vehicles, [self._array_rng])
        self._velocity_biases = random_biases(self._array_rng, len(starts), sim.velocity_bias)
        self.autopilots = [
            Autopilot(index + 1, self._new_estimator(index), hovering=scenario.drones[index].hovers)
            for index in range(len(starts))
        ]
        for autopilot, drone in zip(self.autopilots, scenario.drones, strict=True):
            autopilot.yaw = math.radians(drone.yaw_deg or 0)
        self._sensors = Sensors(scenario) if scenario.uses_sightings else None
        self._odometry_frames = [
            OdometryFrame(VisualOdometry(scenario, drone), autopilot.estimator)
            for drone, autopilot in enumerate(self.autopilots)
            if scenario._has_visual_odometry
        ]
        self._true_poses: list[Pose] = []  # kept only with visual odometry
        self.faults = FaultInjector(scenario)
        self.bodies = SimulatedBodies(scenario, self.faults)
        self.active_faults: ActiveFaults = {}
        self._has_gps_faults = any(fault.kind in GPS_FAULT_KINDS for fault in sim.faults)
        self._frozen_estimates: dict[int, Vector] = {}
        self._delay_line = deque([self._noisy_state()] * round(scenario.poses.delay / PERIOD))
        self._ticks = 0
        self.now = 0.0

    @property
    def positions(self) -> Array:
        """The true positions (n, 3), in m."""
        return self.quadcopters.position

    @property
    def attitudes(self) -> list[frames.Quaternion]:
        """The true attitudes.

        The physics flies every drone facing east. Its body is symmetric, so the autopilot's yaw
        can be added afterwards.
        """
        tilts = _tuples(self.quadcopters.attitude)
        return [
            frames.turned(tilt, autopilot.yaw)
            for tilt, autopilot in zip(tilts, self.autopilots, strict=True)
        ]

    def has_fault(self, drone: int, kind: str) -> bool:
        """Say whether a fault of this kind is active on a drone."""
        return (drone, kind) in self.active_faults

    def receive(self, drone: int, kind: type, message: Any) -> None:
        """Deliver a message to a drone's autopilot, unless it is lost."""
        if kind is px4.VehicleCommand and self._scalar_rng.random() < _COMMAND_LOSS_RATE:
            return
        if kind is px4.TrajectorySetpoint and self._odometry_frames:
            message = self._odometry_frames[drone].in_world(message)
        if self._link_delivers(drone):
            self.autopilots[drone].receive(kind, message, self.now)

    def step(self) -> list[tuple[int, Any]]:
        """Advance by one PERIOD, and return (drone, message) for everything that is sent.

        A tracked body's pose has an index that follows those of the drones.
        """
        self._ticks += 1
        self.now = self._ticks * PERIOD
        now = self.now
        self._update_faults()
        self._step_physics()
        sent: list[tuple[int, Any]] = self._capture_poses() + self.bodies.captures(now)
        positions, velocities = self._measured_state()
        if self._odometry_frames:
            self._true_poses = list(map(partial(Pose, now), positions, self.attitudes))
        for drone, autopilot in enumerate(self.autopilots):
            resting = not autopilot.armed
            autopilot.estimator.clock_step = self.active_faults.get((drone, "clock_step"), 0.0)
            if self._has_gps_faults:
                sizes = (self.active_faults.get((drone, kind), 0.0) for kind in GPS_FAULT_KINDS)
                autopilot.estimator.gps.step(*sizes)
            yaw = autopilot.yaw + float(self._heading_errors[drone])
            estimate = autopilot.estimator.report(
                positions[drone], velocities[drone], now, yaw, resting
            )
            attitudes = self._step_visual_odometry(drone, estimate) if self._odometry_frames else ()
            if not self._motion_capture and (self.active_faults or self._frozen_estimates):
                self._apply_pose_faults(drone, estimate)
            for message in (estimate, *attitudes, *autopilot.publish(now)):
                if self._link_delivers(drone):
                    sent.append((drone, message))
        return sent

    def _sightings(self, is_read: Callable[[int, int], bool]) -> list[tuple[int, Sighting]]:
        """Return (drone, sighting) for what the sensors deliver. Call it after each `step`."""
        if self._sensors is None:
            return []
        return self._sensors.step(self.now, self._true_poses, self.active_faults, is_read)

    def _step_visual_odometry(self, drone: int, estimate: px4.VehicleLocalPosition) -> list[Any]:
        """Move the estimate into the odometry's frame. Return the attitude, if it is needed."""
        truth = self._true_poses[drone]
        self._odometry_frames[drone].feed(truth, self.active_faults)
        attitude = self._odometry_frames[drone].report(estimate, truth.attitude)
        return [attitude] if self._sensors else []

    def _new_estimator(self, drone: int) -> Estimator:
        start = self._scenario.starts[drone]
        poses = self._scenario.poses
        # With GPS each origin is the drone's own spawn point, at a height that is somewhat off.
        height_error = self._scalar_rng.uniform(-_MAX_ORIGIN_HEIGHT_ERROR, _MAX_ORIGIN_HEIGHT_ERROR)
        if poses.source == "px4_shared":
            origin = (0.0, 0.0, 0.0)
        else:
            origin = (start[0], start[1], start[2] + height_error)
        uses_vision = self._motion_capture is not None or self._scenario._has_visual_odometry
        estimator = Estimator(origin, uses_vision, poses.origin or WORLD_ORIGIN)
        estimator.clock = Clock.random(self._scenario, f"px4 {drone}")
        estimator.gps = Gps(random.Random(f"gps {self._scenario.sim.seed} {drone}"))
        if self._motion_capture:
            estimator.vision_delay = PERIOD * round(poses.delay / PERIOD)
        if uses_vision:
            estimator.drift = vector(self._array_rng.normal(0, _IMU_BIAS_SIGMA, 3))
        if self._scenario.uses_sightings:  # the IMU turns with the drone
            yaw = math.radians(self._scenario.drones[drone].yaw_deg or 0)
            estimator.drift = yawed(estimator.drift, yaw)
        return estimator

    def _link_delivers(self, drone: int) -> bool:
        """Draw whether one message gets through between a drone's bridge and its autopilot."""
        if (drone, "link_loss") in self.active_faults:
            return False
        loss_rate = self._scenario.sim.packet_loss
        return not loss_rate or self._scalar_rng.random() >= loss_rate

    def _update_faults(self) -> None:
        """Look up the active faults, and act on those that have just begun or ended."""
        before = self.active_faults
        self.active_faults = self.faults.sizes(self.now)
        for drone, kind in sorted(before.keys() ^ self.active_faults.keys()):
            begins = (drone, kind) in self.active_faults
            if kind == "pilot_takeover":
                self.autopilots[drone].intention = px4.POSITION if begins else px4.LAND
            elif kind == "low_battery":
                self.autopilots[drone].battery = _LOW_BATTERY if begins else 1.0
            elif kind == "heading_error":
                size = self.active_faults.get((drone, kind), 0.0)
                self._heading_errors[drone] = math.radians(size)
                self.quadcopters.heading_error = self._heading_errors

    def _step_physics(self) -> None:
        surface = surface_under(self._ground, self.positions)
        self.quadcopters.surface = surface
        heights = (self.positions[:, 2] - surface).tolist()
        setpoints = self._true_setpoints(heights)
        armed = [autopilot.armed for autopilot in self.autopilots]
        falling = [drone for drone, height in enumerate(heights) if height > 0 and not armed[drone]]
        self._air.apply(self.quadcopters, np.array(armed))
        before = self.quadcopters.velocity.copy()
        self.quadcopters.step(setpoints, np.array(falling) if falling else None)
        if self.quadcopters.heading_error is not None:
            self._mislead_estimators(self.quadcopters.velocity - before)

    def _mislead_estimators(self, velocity_changes: Array) -> None:
        """A wrong heading also turns the IMU's acceleration, so PX4's velocity goes wrong."""
        horizontal = velocity_changes[:, 0] + 1j * velocity_changes[:, 1]
        errors = horizontal * (np.exp(1j * self._heading_errors) - 1)
        for autopilot, error in zip(self.autopilots, errors.tolist(), strict=True):
            estimator = autopilot.estimator
            estimator.velocity_error = plus(estimator.velocity_error, (error.real, error.imag, 0.0))

    def _true_setpoints(self, heights: list[float]) -> Array:
        """Run the autopilots, and return the true velocities (n, 3) that the drones aim for."""
        autopilots = self.autopilots
        pairs = list(zip(autopilots, heights, strict=True))
        setpoints = np.array([autopilot.fly(height, self.now) for autopilot, height in pairs])
        if self._motion_capture or self._odometry_frames or self._has_gps_faults:
            # PX4 controls its estimate, so an airborne drone is off by the estimate's error.
            errors = np.array([autopilot.estimator.velocity_error for autopilot in autopilots])
            airborne = np.array(heights) > 0
            setpoints -= errors * airborne[:, None]
        if self._scenario.sim.velocity_bias:
            in_offboard = [
                autopilot.intention == px4.OFFBOARD and height > 0 for autopilot, height in pairs
            ]
            setpoints[in_offboard] += self._velocity_biases[in_offboard]
        for (drone, kind), size in self.active_faults.items():
            if kind == "stuck" and autopilots[drone].obeys_setpoints(self.now):
                setpoints[drone] = 0
            elif kind == "thrust_loss":
                setpoints[drone, 2] = min(setpoints[drone, 2], -size)
        return setpoints

    def _capture_poses(self) -> list[tuple[int, Pose]]:
        """Return (drone, pose) for what the motion capture publishes, if the scenario has one."""
        motion_capture = self._motion_capture
        if motion_capture is None:
            return []
        published = []
        truths = zip(_tuples(self.positions), self.attitudes, strict=True)
        for drone, (position, attitude) in enumerate(truths):
            truth = Pose(self.now, position, attitude)
            pose = motion_capture.capture(drone, truth, self.active_faults)
            self.autopilots[drone].estimator.lever_arm = motion_capture.lever_arm(drone, attitude)
            if pose:
                published.append((drone, pose))
        return published

    def _measured_state(self) -> tuple[Any, Any]:
        """Return the positions and the velocities that the estimators are given.

        The scenario's noise and delay belong to its pose source, so with motion capture or visual
        odometry these have neither.
        """
        if self._motion_capture or self._odometry_frames:
            return _tuples(self.positions), _tuples(self.quadcopters.velocity)
        self._delay_line.append(self._noisy_state())
        return self._delay_line.popleft()

    def _noisy_state(self) -> tuple[Any, Any]:
        positions = self.quadcopters.position
        if sigma := self._scenario.sim.pose_noise:
            positions = positions + self._array_rng.normal(0, sigma, positions.shape)
        return _tuples(positions), _tuples(self.quadcopters.velocity)

    def _apply_pose_faults(self, drone: int, estimate: px4.VehicleLocalPosition) -> None:
        """Apply the pose_* faults to PX4's estimate, for a scenario whose poses come from PX4."""
        if self.has_fault(drone, "pose_freeze"):
            frozen = self._frozen_estimates.setdefault(drone, (estimate.x, estimate.y, estimate.z))
            estimate.x, estimate.y, estimate.z = frozen
        else:
            self._frozen_estimates.pop(drone, None)
        if self.has_fault(drone, "pose_loss"):
            estimate.xy_valid = False
        estimate.y += self.active_faults.get((drone, "pose_jump"), 0.0)  # y is east, in NED
        if self.has_fault(drone, "pose_zero"):
            estimate.x = 0.0
            estimate.y = 0.0
            estimate.z = 0.0
