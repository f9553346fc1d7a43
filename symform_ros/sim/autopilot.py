"""A stand-in for PX4's commander, as unforgiving as the real one."""

import math
from typing import Any

from symform_ros.arrays import Vector
from symform_ros.control.vehicle import PERIOD
from symform_ros.flight.vehicle import frames, px4
from symform_ros.sim.estimator import Estimator

_OFFBOARD_LOSS = 1.0  # s
_WARM_UP = 2.0  # s: with GPS its checks pass well after its position is valid
_SPOOL_UP = 1.0  # s from arming
_NOT_LANDED, _LIFT_OFF = 0.9, 1.85  # s into the thrust ramp that follows
_SAG, _SAG_TIME = 0.68, 1.9  # the share of its climb that a drone lacks at lift-off, fading in s
_IDLE_DISARM = 11.0  # s armed without taking off
_LAND_DETECTION = 3.5  # s on the ground with a commanded descent
_LANDED_DISARM = 2.0  # s
_DESCENT_THRESHOLD = 0.275  # m/s
_LAND_SPEED, _CRAWL_SPEED = 0.7, 0.3  # m/s
_POSITION_GAINS = (0.95, 0.95, 1.0)  # 1/s
_TURN_GAIN, _WANDER = 2.8, 0.01  # 1/s, and the rad/s at which a heading that is not held turns
_RESPONSE, _DRAG = 0.7, 0.2  # s, 1/s
_AUTO_MODES = {3: px4.HOLD, 5: px4.RETURN, 6: px4.LAND}
_DISARMED_BY_LANDING = 7
_STILL = (0.0, 0.0, 0.0)
_ON_THE_GROUND = (0.0, 0.0, -0.1)


class Autopilot:
    """Modes, arming, take-off, failsafe and land detection. It yields an ENU velocity to fly."""

    def __init__(self, system_id: int, estimator: Estimator, hovering: bool = False) -> None:
        self.system_id, self.estimator = system_id, estimator
        self.armed, self.landed = hovering, not hovering
        self.intention = px4.HOLD  # the mode last asked for
        self.healthy = True  # whether its own arming checks pass
        self.battery = 1.0
        self.yaw = 0.0  # true, from the world's x
        self._coasting = 0.0, 0.0  # the level velocity that it keeps if it loses its position
        self._disarmings = 0
        self._before_land = px4.HOLD
        self._setpoint: Any = px4.TrajectorySetpoint(px4.UNUSED)
        self._heartbeat = self._setpoint_heard = self._status_sent = self._slow_sent = -math.inf
        self._armed_at = self._ramp_start = -math.inf if hovering else math.inf
        self._contact_since = math.inf
        self._status: px4.VehicleStatus | None = None
        self._acks: list[Any] = []

    def receive(self, kind: type, message: Any, now: float) -> None:
        """Take one of px4.INPUTS."""
        if kind is px4.TrajectorySetpoint:
            self._setpoint, self._setpoint_heard = message, now
        elif kind is px4.OffboardControlMode:
            stamp = min(message.timestamp * 1e-6 or now, now)
            self._heartbeat = stamp if message.velocity else -math.inf
        elif kind is px4.VehicleOdometry:
            self.estimator.on_vision(message, now)
        elif message.target_system in (0, self.system_id) and message.target_component in (0, 1):
            result = self._obey(message, now)
            self._acks += [] if result is None else [px4.VehicleCommandAck(message.command, result)]

    def fly(self, height: float, now: float) -> Vector:
        """Return the velocity that the controllers are given, at a true height above ground."""
        if not self.armed:
            return _ON_THE_GROUND
        asked = self._asked_velocity()
        if self._in_failsafe(now) or self.intention in (px4.LAND, px4.RETURN):
            velocity = 0.0, 0.0, -(_LAND_SPEED if height > 0.3 else _CRAWL_SPEED)
        else:
            velocity = asked if self.intention == px4.OFFBOARD else _STILL
        velocity = self._level_if_lost(velocity, now)
        if self._ramp_start == math.inf:
            wanted = velocity[2] > 0 and now - self._setpoint_heard < 1
            if wanted and now - self._armed_at >= _SPOOL_UP:
                self._ramp_start = now
            elif now - self._armed_at > _IDLE_DISARM or self.intention == px4.LAND:
                self._disarm(now)
            return _ON_THE_GROUND
        # The land detector reads the setpoint topic too, whatever the mode.
        streaming = now - self._setpoint_heard < 0.1
        sinking = (asked if streaming else velocity)[2] < -_DESCENT_THRESHOLD
        self._contact_since = min(self._contact_since, now) if sinking and height <= 0 else math.inf
        contact, ramp = now - self._contact_since, now - self._ramp_start
        self.landed = contact > _LAND_DETECTION or ramp < _NOT_LANDED
        if contact > _LAND_DETECTION + _LANDED_DISARM:
            self._disarm(now)
        if ramp < _LIFT_OFF:
            return _ON_THE_GROUND
        if height > 0:
            self._turn()
        sag = _SAG * math.exp((_LIFT_OFF - ramp) / _SAG_TIME) * (velocity[2] > 0)
        return velocity[0], velocity[1], velocity[2] * (1 - sag)

    def publish(self, now: float) -> list[Any]:
        """Return the acknowledgements and the slow px4.OUTPUTS that are due."""
        out, self._acks = self._acks, []
        if now - self._status_sent >= 0.2:
            failsafe = self._in_failsafe(now)
            fallback = px4.POSITION if self.estimator.valid(now) else px4.DESCEND  # both descend
            status = px4.VehicleStatus(
                px4.ARMED if self.armed else px4.DISARMED, fallback if failsafe else self.intention,
                self.intention, failsafe, self.system_id, self._may_arm(now),
                _DISARMED_BY_LANDING if self._disarmings else 0,
            )  # fmt: skip
            if status != self._status or now - self._status_sent >= 0.5:
                self._status, self._status_sent = status, now
                out.append(status)
        if now - self._slow_sent >= 1:
            self._slow_sent = now
            out += [px4.VehicleLandDetected(self.landed), px4.BatteryStatus(True, self.battery)]
        return out

    def obeys_setpoints(self, now: float) -> bool:
        """Say whether it is flying Offboard."""
        return self.intention == px4.OFFBOARD and self._offboard_available(now)

    def _level_if_lost(self, velocity: Vector, now: float) -> Vector:
        """Without a position PX4 can only fly level, and so keeps its speed but for the drag."""
        (x, y), (u, v, w) = self._coasting, velocity
        if self.estimator.valid(now):
            self._coasting = x + (u - x) * PERIOD / _RESPONSE, y + (v - y) * PERIOD / _RESPONSE
            return velocity
        self._coasting = x * (1 - _DRAG * PERIOD), y * (1 - _DRAG * PERIOD)
        return x, y, w

    def _turn(self) -> None:
        rate = _WANDER
        if math.isfinite(heading := self._setpoint.yaw):
            rate = _TURN_GAIN * frames.wrapped(frames.swap_yaw_heading(heading) - self.yaw)
            rate -= self._setpoint.yawspeed
        self.yaw += PERIOD * rate * (self.intention == px4.OFFBOARD)

    def _offboard_available(self, now: float) -> bool:
        return now - self._heartbeat < _OFFBOARD_LOSS and self.estimator.valid(now)

    def _in_failsafe(self, now: float) -> bool:
        return self.armed and self.intention == px4.OFFBOARD and not self._offboard_available(now)

    def _may_arm(self, now: float) -> bool:
        if now < _WARM_UP and self.estimator.has_gps:
            return False
        if self.intention == px4.OFFBOARD:
            return self.healthy and self._offboard_available(now)
        holding = self.intention == px4.HOLD and self.estimator.has_gps
        return self.healthy and holding and self.estimator.valid(now)

    def _asked_velocity(self) -> Vector:
        """A position that is not NaN is obeyed, even with only the velocity flag set."""
        setpoint = self._setpoint
        velocity = [v if math.isfinite(v) else 0.0 for v in setpoint.velocity]
        for axis, wanted in enumerate(setpoint.position):
            if math.isfinite(wanted):
                velocity[axis] += _POSITION_GAINS[axis] * (wanted - self.estimator.position[axis])
        return frames.swap_enu_ned(velocity)

    def _disarm(self, now: float) -> None:
        self._disarmings += self.armed
        self.armed, self.landed = False, True
        self._ramp_start = self._contact_since = math.inf
        # It goes back to the mode before Land, unless that is an Offboard with no stream.
        unfed = self._before_land == px4.OFFBOARD and not self._offboard_available(now)
        if self.intention == px4.LAND and not unfed:
            self.intention = self._before_land

    def _obey(self, command: Any, now: float) -> int | None:
        if command.command == px4.CMD_ARM:
            if command.param1 not in (0, 1):
                return None
            accepted = self._arm(command, now)
        elif command.command == px4.CMD_LAND:
            accepted = self._switch(px4.LAND, now)
        elif command.command == px4.CMD_SET_MODE and command.param2 == px4.MODE_OFFBOARD:
            accepted = self._switch(px4.OFFBOARD, now)
        elif command.command == px4.CMD_SET_MODE and command.param2 == px4.MODE_AUTO:
            accepted = command.param3 in _AUTO_MODES and self._switch(
                _AUTO_MODES[command.param3], now
            )
        else:
            return px4.UNSUPPORTED
        return px4.ACCEPTED if accepted else px4.TEMPORARILY_REJECTED

    def _arm(self, command: Any, now: float) -> bool:
        forced = command.param2 == px4.FORCE
        unchecked = forced and not command.from_external
        if command.param1 == 0 and (self.landed or forced):
            self._disarm(now)
        elif command.param1 == 1 and not self.armed and (unchecked or self._may_arm(now)):
            self.armed, self._armed_at = True, now
        return bool(self.armed == (command.param1 == 1))

    def _switch(self, mode: int, now: float) -> bool:
        if self.armed and mode == px4.OFFBOARD and not self._offboard_available(now):
            return False
        if self.armed and mode in (px4.HOLD, px4.RETURN) and not self.estimator.has_gps:
            return False
        if mode == px4.LAND and self.intention != px4.LAND:
            self._before_land = self.intention
        self.intention = mode
        return True
