"""One drone's side of the PX4 offboard protocol: what comes in, and what goes out when."""

import math
from collections.abc import Sequence
from typing import cast

from symform_ros.flight.messages import Order, Phase, Stage, State, time_to_come_down
from symform_ros.flight.readiness import fleet_checksum
from symform_ros.flight.vehicle import frames, px4, stages
from symform_ros.flight.vehicle.capture import Pose
from symform_ros.flight.vehicle.heading import HeadingHold, wanted_yaw
from symform_ros.flight.vehicle.situation import COMMAND_TIMEOUT, HANDOVER_HEIGHT, Situation
from symform_ros.scenario.model import Scenario

__all__ = ["COMMAND_TIMEOUT", "STATE_PERIOD", "Bridge"]

STATE_PERIOD = 0.1  # s
_HEARTBEAT_PERIOD = 0.1  # s; PX4 gives up after 1 s
_EARLY = 1e-3  # s: rounding must not make a period miss its tick
_ALOFT = 0.15  # m

Outgoing = Pose | State | px4.VehicleOdometry | px4.OffboardControlMode | px4.VehicleCommand


class Bridge:
    """Arms, streams velocities, and lands. Feed it with the `on_` methods, then call `step`.

    What it decides is in stages.py. In every stage, PX4 gets its capture pose and a kill.
    """

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._drone = Situation(scenario, index)
        self._conduct: stages.Conduct = stages.Ground(self._drone, 0.0)
        self._heading, self._checksum = HeadingHold(), fleet_checksum(scenario)
        self._pose_sent = self._heartbeat_sent = self._command_sent = self._state_sent = -math.inf
        self.locator, self.link = self._drone.locator, self._drone.link
        self.simulated = False  # only a coordinator that is the same hears it

    @property
    def stage(self) -> Stage:
        """Where it is in its flight."""
        return self._conduct.stage

    @property
    def armed(self) -> bool:
        """Whether PX4 was armed when last heard."""
        return self._drone.armed

    def on_px4(self, kind: type, message: object, now: float) -> None:
        """Take one of px4.OUTPUTS, or the px4_msgs message of the same name."""
        if kind is px4.VehicleLocalPosition:
            self._on_estimate(cast(px4.VehicleLocalPosition, message), now)
        elif kind is px4.VehicleStatus:
            self._on_status(cast(px4.VehicleStatus, message), now)
        elif kind is px4.BatteryStatus:
            self._on_battery(cast(px4.BatteryStatus, message))
        elif kind is px4.VehicleCommandAck:
            self._on_answer(cast(px4.VehicleCommandAck, message))

    def on_order(self, order: Order, now: float) -> None:
        """Take an order, if it is this flight's."""
        if self._drone.warrant.admits(order):
            self._drone.order, self._drone.order_heard = order, now

    def on_velocity(self, velocity: Sequence[float], now: float) -> None:
        """Take the pilot's ENU command. One that is not finite or is far too fast is dropped."""
        drone = self._drone
        limit, speed = drone.scenario.control.max_speed, math.hypot(*velocity)
        if speed <= 2 * limit:
            limit = min(limit, self.locator.safe_speed(now))
            drone.velocity = velocity if speed <= limit else [v * limit / speed for v in velocity]
            drone.velocity_heard = now

    def leave(self) -> None:
        """Land, and do not take off again: the process has been asked to end."""
        self._drone.leaving = True

    def at_rest(self, now: float) -> bool:
        """Say whether the drone can do without its bridge, which may be its source of position."""
        drone = self._drone
        if self.stage in (Stage.GROUND, Stage.DOWN):
            hovering_start = drone.scenario.drones[drone.index].hovers
            hand_flown = drone.armed and drone.is_linked(now) and not hovering_start
            return not hand_flown
        # Otherwise only if a silent PX4 has had time to land, and the capture does not deny it.
        seen_aloft = self.locator.located(now) and drone.height() > HANDOVER_HEIGHT
        return now - self.link.status_heard > time_to_come_down(drone.height()) and not seen_aloft

    def step(self, now: float) -> list[Outgoing]:
        """Advance. Return a new Pose, a State and PX4 inputs, each if due; not the setpoint."""
        out = self._new_pose()
        self._advance(now)
        self._tell_locator()
        if (order := self._drone.order) and order.spec.heading is not None:
            self._turn(order, now)
        if self._conduct.streams(now) and now - self._heartbeat_sent >= _HEARTBEAT_PERIOD - _EARLY:
            self._heartbeat_sent = now
            out.append(px4.OffboardControlMode())
        if now - self._command_sent >= stages.RESEND_PERIOD and (command := self._command(now)):
            self._command_sent = now
            out.append(command)
        if now - self._state_sent >= STATE_PERIOD - _EARLY:
            self._state_sent = now
            out.append(self.state(now))
        return out

    def setpoint(self, now: float) -> px4.TrajectorySetpoint | None:
        """Return the setpoint to send now, if any. Anything stale makes it a stop."""
        if self._conduct.streams(now) and (velocity := self._conduct.velocity(now)):
            return px4.TrajectorySetpoint(
                velocity, yaw=self._heading.heading, yawspeed=self._heading.rate
            )
        return None

    def state(self, now: float) -> State:
        """Return what the bridge tells the others."""
        locator, status, warrant = self.locator, self.link.status, self._drone.warrant
        return State(
            stage=self.stage,
            armed=self.armed,
            position=locator.pose.position if locator.pose and locator.located(now) else None,
            problems=self._conduct.problems(now),
            battery=self.link.battery,
            system_id=status.system_id if status else 0,
            fleet=self._checksum,
            ticket=warrant.ticket,
            run=warrant.run,
            simulated=self.simulated,
            linked=self._drone.is_linked(now),
        )

    def _on_estimate(self, estimate: px4.VehicleLocalPosition, now: float) -> None:
        self.locator.on_estimate(estimate, now)
        self.link.has_global_position = estimate.xy_global
        self._heading.on_estimate(estimate, held=self._drone.lifted and self._drone.armed)

    def _on_status(self, status: px4.VehicleStatus, now: float) -> None:
        self.link.status, self.link.status_heard = status, now
        self._drone.armed = status.arming_state == px4.ARMED
        self.locator.flown |= self._drone.armed
        self.locator.origin.has_landed = bool(status.latest_disarming_reason)

    def _on_battery(self, battery: px4.BatteryStatus) -> None:
        known = battery.connected and 0 <= battery.remaining <= 1
        self.link.battery = round(float(battery.remaining), 2) if known else None

    def _on_answer(self, answer: px4.VehicleCommandAck) -> None:
        what = {px4.CMD_ARM: "to arm", px4.CMD_SET_MODE: "Offboard"}.get(answer.command)
        if what and answer.result != px4.ACCEPTED:
            self._drone.refusal = f"PX4 refused {what} (result {answer.result})"

    def _new_pose(self) -> list[Outgoing]:
        """Pass on each good pose once. PX4 gets it only if it is beyond doubt."""
        locator = self.locator
        if locator.pose is None or locator.heard <= self._pose_sent:
            return []
        pose, self._pose_sent = locator.pose, locator.heard
        if not (self._drone.scenario.uses_capture and locator.vouched == locator.heard):
            return [pose]
        ned = frames.swap_enu_ned(pose.position)
        return [pose, px4.VehicleOdometry(ned, frames.px4_attitude(pose.attitude))]

    def _advance(self, now: float) -> None:
        status, order, before = self.link.status, self._drone.order, self._conduct
        if status and order:
            self._conduct = before.next(status, order, now)
        if self._conduct.stage is not before.stage:
            self._command_sent = self._state_sent = -math.inf

    def _turn(self, order: Order, now: float) -> None:
        drone, yaw = self._drone, None
        steady = not (drone.trouble(now) or drone.is_low())
        if steady and self.stage is Stage.DESCENDING:
            return self._heading.turn_back(now)
        if steady and self.stage is Stage.FLYING and drone.ordered(now) is Phase.FORMATION:
            yaw = wanted_yaw(order, now - drone.order_heard, self.locator.reckoned)
        self._heading.face(yaw, now)

    def _tell_locator(self) -> None:
        drone, stage, height = self._drone, self._conduct.stage, self._drone.height()
        self.locator.movable = stage is Stage.GROUND and not drone.armed
        self.locator.aloft = drone.armed and height > _ALOFT
        self.locator.touching_down = stage is not Stage.FLYING and height < HANDOVER_HEIGHT

    def _command(self, now: float) -> px4.VehicleCommand | None:
        if (status := self.link.status) is None:
            return None
        if self._drone.ordered(now) is Phase.KILL:
            # Even to a drone believed to be disarmed: its status may be all that has stopped.
            return px4.VehicleCommand(px4.CMD_ARM, status.system_id, 0.0, px4.FORCE)
        return self._conduct.command(status, now)
