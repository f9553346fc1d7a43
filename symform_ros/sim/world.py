"""Everything outside the nodes: the vehicles, their autopilots and the capture system."""

import random
from collections import deque
from typing import Any

import numpy as np

from symform_ros.arrays import Array, Vector
from symform_ros.control.vehicle import PERIOD, VEHICLES
from symform_ros.flight import px4
from symform_ros.flight.capture import Pose
from symform_ros.scenario.model import Scenario
from symform_ros.sim.autopilot import Autopilot
from symform_ros.sim.cameras import JUMP, corrupted
from symform_ros.sim.estimator import WORLD_ORIGIN, Estimator
from symform_ros.sim.faults import Faults
from symform_ros.sim.quadcopter import Quadcopters
from symform_ros.sim.starts import random_biases

_COMMAND_LOSS = 0.006  # as measured on loopback
_EMPTY_BATTERY = 0.05


class World:
    """Takes px4.INPUTS. Each step gives px4.OUTPUTS and, as a Vicon system would, Poses."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, sim = scenario, scenario.sim
        self._captured = scenario.uses_capture
        self._chance, self._dice = np.random.default_rng(sim.seed), random.Random(sim.seed)
        starts = np.array(scenario.starts)
        self.quadcopters = Quadcopters(VEHICLES[scenario.vehicle], starts)
        self.quadcopters.wind = np.array(sim.wind)
        self._biases = random_biases(self._chance, len(starts), sim.velocity_bias)
        self.autopilots = [
            Autopilot(index + 1, self._estimator(start), hovering=start[2] > 0)
            for index, start in enumerate(scenario.starts)
        ]
        self.faults = Faults(scenario)
        self._active: set[tuple[int, str]] = set()
        self._in_transit = deque([self._sample()] * round(scenario.poses.delay / PERIOD))
        self._ticks = 0
        self.now = 0.0

    @property
    def positions(self) -> Array:
        """True positions (n, 3)."""
        return self.quadcopters.position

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
        self._in_transit.append(self._sample())
        out: list[tuple[int, Any]] = []
        for drone, (position, velocity, attitude) in enumerate(
            zip(*self._in_transit.popleft(), strict=True)
        ):
            autopilot = self.autopilots[drone]
            estimate = autopilot.estimator.report(position, velocity, now)
            pose = Pose(now, tuple(position), tuple(attitude)) if self._captured else None
            if self._active:
                pose = self._corrupt(drone, pose, estimate)
            if pose and self._dice.random() >= self._scenario.sim.packet_loss:
                out.append((drone, pose))
            out += [(drone, m) for m in (estimate, *autopilot.publish(now)) if self._linked(drone)]
        return out

    def _estimator(self, start: Vector) -> Estimator:
        poses = self._scenario.poses
        # With GPS each origin is its own spawn point, and its height is off by up to a metre.
        origin = start[0], start[1], start[2] + self._dice.uniform(-0.9, 0.9)
        origin = (0.0, 0.0, 0.0) if poses.source == "px4_shared" else origin
        return Estimator(origin, self._captured, poses.origin or WORLD_ORIGIN)

    def _linked(self, drone: int) -> bool:
        loss = self._scenario.sim.packet_loss
        return (drone, "link_loss") not in self._active and not (
            loss and self._dice.random() < loss
        )

    def _sample(self) -> tuple[Any, Any, Any]:
        bodies, position = self.quadcopters, self.quadcopters.position
        if noise := self._scenario.sim.pose_noise:
            position = position + self._chance.normal(0, noise, position.shape)
        return position.tolist(), bodies.velocity.tolist(), bodies.attitude.tolist()

    def _apply_faults(self) -> None:
        before, self._active = self._active, self.faults.active(self.now)
        for drone, kind in before ^ self._active:
            begins = (drone, kind) in self._active
            if kind == "pilot_takeover":
                self.autopilots[drone].intention = px4.POSITION if begins else px4.LAND
            elif kind == "low_battery":
                self.autopilots[drone].battery = _EMPTY_BATTERY if begins else 1.0

    def _move(self) -> None:
        heights, autopilots = self.positions[:, 2].tolist(), self.autopilots
        velocity = np.array([a.fly(z, self.now) for a, z in zip(autopilots, heights, strict=True)])
        if self._scenario.sim.velocity_bias:
            obeying = [
                a.intention == px4.OFFBOARD and z > 0
                for a, z in zip(autopilots, heights, strict=True)
            ]
            velocity[obeying] += self._biases[obeying]
        for drone, kind in self._active:
            if kind == "stuck" and autopilots[drone].intention == px4.OFFBOARD:
                velocity[drone] = 0
        falling = [i for i, a in enumerate(autopilots) if not a.armed and heights[i] > 0]
        self.quadcopters.step(velocity, np.array(falling) if falling else None)

    def _corrupt(
        self, drone: int, pose: Pose | None, estimate: px4.VehicleLocalPosition
    ) -> Pose | None:
        """Apply pose faults to the capture pose if there is one, and otherwise to the estimate."""
        if pose:
            return corrupted(drone, pose, self._active)
        lost, zero, jump = ((drone, f"pose_{k}") in self._active for k in ("loss", "zero", "jump"))
        estimate.xy_valid &= not lost
        estimate.y += JUMP * jump
        if zero:
            estimate.x = estimate.y = estimate.z = 0.0
        return None
