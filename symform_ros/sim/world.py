"""Everything outside the nodes: the vehicles, their autopilots and the capture system."""

import math
import random
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from symform_ros.arrays import Array, Vector, vector
from symform_ros.control.vehicle import PERIOD
from symform_ros.flight.vehicle import frames, px4
from symform_ros.flight.vehicle.capture import Pose
from symform_ros.scenario.ground import Ground
from symform_ros.scenario.model import Scenario
from symform_ros.sim.air import Air
from symform_ros.sim.autopilot import Autopilot
from symform_ros.sim.cameras import Cameras
from symform_ros.sim.estimator import WORLD_ORIGIN, Estimator
from symform_ros.sim.faults import Active, Faults
from symform_ros.sim.quadcopter import Quadcopters
from symform_ros.sim.starts import random_biases
from symform_ros.sim.surface import surface_under

_COMMAND_LOSS = 0.006  # as measured on loopback
_EMPTY_BATTERY = 0.05
_IMU_ERROR = 0.01  # m/s^2 on each axis, the standard deviation


def _tuples(rows: Array) -> list[Any]:
    return list(map(tuple, rows.tolist()))


class World:
    """Takes px4.INPUTS. Each step gives px4.OUTPUTS and, as a Vicon system would, Poses."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, sim = scenario, scenario.sim
        self._cameras = Cameras(scenario) if scenario.uses_capture else None
        self._ground = Ground(scenario)
        self._chance, self._dice = np.random.default_rng(sim.seed), random.Random(sim.seed)
        starts = np.array(scenario.starts)
        self.quadcopters = Quadcopters(scenario.true_vehicles, starts)
        self._air = Air(sim, scenario.true_vehicles, [self._chance])
        self.quadcopters.wind = np.array(sim.wind)
        self._biases = random_biases(self._chance, len(starts), sim.velocity_bias)
        self.autopilots = [
            Autopilot(index + 1, self._estimator(start), hovering=scenario.drones[index].hovers)
            for index, start in enumerate(scenario.starts)
        ]
        for autopilot, drone in zip(self.autopilots, scenario.drones, strict=True):
            autopilot.yaw = math.radians(drone.yaw_deg or 0)
        self.faults = Faults(scenario)
        self._active: Active = {}
        self._stuck: dict[int, Vector] = {}  # estimates that are frozen
        self._in_transit = deque([self._sample()] * round(scenario.poses.delay / PERIOD))
        self._ticks = 0
        self.now = 0.0

    @property
    def positions(self) -> Array:
        """True positions (n, 3)."""
        return self.quadcopters.position

    @property
    def attitudes(self) -> list[frames.Quaternion]:
        """True attitudes. The model flies facing east, which a symmetric body may turn from."""
        leans = _tuples(self.quadcopters.attitude)
        return [frames.turned(q, a.yaw) for q, a in zip(leans, self.autopilots, strict=True)]

    def is_struck(self, drone: int, kind: str) -> bool:
        """Say whether a fault is in force."""
        return (drone, kind) in self._active

    def receive(self, drone: int, kind: type, message: Any) -> None:
        """Deliver a message to a drone's autopilot, unless it is lost."""
        unlucky = kind is px4.VehicleCommand and self._dice.random() < _COMMAND_LOSS
        if not unlucky and self._linked(drone):
            self.autopilots[drone].receive(kind, message, self.now)

    def step(self) -> list[tuple[int, Any]]:
        """Advance by one PERIOD, and return (drone, message) for all that is sent."""
        self._ticks += 1
        self.now = now = self._ticks * PERIOD
        self._apply_faults()
        self._move()
        out: list[tuple[int, Any]] = list(self._film(self._cameras)) if self._cameras else []
        for drone, (position, velocity) in enumerate(zip(*self._sensed(), strict=True)):
            autopilot = self.autopilots[drone]
            resting = not autopilot.armed
            estimate = autopilot.estimator.report(position, velocity, now, autopilot.yaw, resting)
            if not self._cameras and (self._active or self._stuck):
                self._corrupt(drone, estimate)
            out += [(drone, m) for m in (estimate, *autopilot.publish(now)) if self._linked(drone)]
        return out

    def _film(self, cameras: Cameras) -> Iterator[tuple[int, Pose]]:
        truths = zip(_tuples(self.positions), self.attitudes, strict=True)
        for drone, (position, attitude) in enumerate(truths):
            pose = cameras.film(drone, Pose(self.now, position, attitude), self._active)
            self.autopilots[drone].estimator.filmed = cameras.filmed(drone)
            if pose:
                yield drone, pose

    def _sensed(self) -> tuple[Any, Any]:
        """Return positions and velocities. The noise and the delay are those of the pose source."""
        if self._cameras:
            return _tuples(self.positions), _tuples(self.quadcopters.velocity)
        self._in_transit.append(self._sample())
        return self._in_transit.popleft()

    def _estimator(self, start: Vector) -> Estimator:
        poses = self._scenario.poses
        # With GPS each origin is its own spawn point, and its height is off by up to a metre.
        origin = start[0], start[1], start[2] + self._dice.uniform(-0.9, 0.9)
        origin = (0.0, 0.0, 0.0) if poses.source == "px4_shared" else origin
        estimator = Estimator(origin, self._cameras is not None, poses.origin or WORLD_ORIGIN)
        if self._cameras:
            estimator.drift = vector(self._chance.normal(0, _IMU_ERROR, 3))
        return estimator

    def _linked(self, drone: int) -> bool:
        loss = self._scenario.sim.packet_loss
        return (drone, "link_loss") not in self._active and not (
            loss and self._dice.random() < loss
        )

    def _sample(self) -> tuple[Any, Any]:
        bodies, position = self.quadcopters, self.quadcopters.position
        if noise := self._scenario.sim.pose_noise:
            position = position + self._chance.normal(0, noise, position.shape)
        return _tuples(position), _tuples(bodies.velocity)

    def _apply_faults(self) -> None:
        before, self._active = self._active, self.faults.sizes(self.now)
        for drone, kind in sorted(before.keys() ^ self._active.keys()):
            begins = (drone, kind) in self._active
            if kind == "pilot_takeover":
                self.autopilots[drone].intention = px4.POSITION if begins else px4.LAND
            elif kind == "low_battery":
                self.autopilots[drone].battery = _EMPTY_BATTERY if begins else 1.0

    def _move(self) -> None:
        self.quadcopters.surface = surface = surface_under(self._ground, self.positions)
        heights, autopilots = (self.positions[:, 2] - surface).tolist(), self.autopilots
        velocity = np.array([a.fly(z, self.now) for a, z in zip(autopilots, heights, strict=True)])
        if self._cameras:  # the controllers fly the estimate
            errors = [a.estimator.velocity_error for a in autopilots]
            velocity -= np.array(errors) * (np.array(heights) > 0)[:, None]
        if self._scenario.sim.velocity_bias:
            obeying = [
                a.intention == px4.OFFBOARD and z > 0
                for a, z in zip(autopilots, heights, strict=True)
            ]
            velocity[obeying] += self._biases[obeying]
        for drone, kind in self._active:
            if kind == "stuck" and autopilots[drone].obeys_setpoints(self.now):
                velocity[drone] = 0
        falling = [i for i, a in enumerate(autopilots) if not a.armed and heights[i] > 0]
        self._air.blow(self.quadcopters, np.array([a.armed for a in autopilots]))
        self.quadcopters.step(velocity, np.array(falling) if falling else None)

    def _corrupt(self, drone: int, e: px4.VehicleLocalPosition) -> None:
        """Apply pose faults to the estimate, where that is the source of poses."""
        if self.is_struck(drone, "pose_freeze"):
            e.x, e.y, e.z = self._stuck.setdefault(drone, (e.x, e.y, e.z))
        else:
            self._stuck.pop(drone, None)
        e.xy_valid &= not self.is_struck(drone, "pose_loss")
        e.y += self._active.get((drone, "pose_jump"), 0.0)
        if self.is_struck(drone, "pose_zero"):
            e.x = e.y = e.z = 0.0
