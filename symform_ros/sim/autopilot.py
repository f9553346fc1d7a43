"""A stand-in for PX4's commander, as strict as the real one. It follows PX4 1.17."""

import math
from typing import Any

from symform_ros._low_pass import low_pass
from symform_ros._timer import Lasting, Periodic
from symform_ros.arrays import Vector
from symform_ros.control.vehicle import PERIOD
from symform_ros.flight.px4_bridge import frames, px4
from symform_ros.sim.estimator import Estimator

# Arming and take-off
_GPS_WARM_UP_TIME = 2.0  # s: with GPS, PX4's checks pass well after its position is valid
_SPOOL_UP_TIME = 1.0  # s from arming until the thrust ramp may start
_TAKEOFF_SETPOINT_MAX_AGE = 1.0  # s: an older setpoint does not start the thrust ramp
_NOT_LANDED_TIME = 0.9  # s into the thrust ramp, from when PX4 reports that it is not landed
_LIFT_OFF_TIME = 1.85  # s into the thrust ramp
_CLIMB_DEFICIT = 0.68  # the fraction of the commanded climb rate that is missing at lift-off
_CLIMB_DEFICIT_TIME_CONSTANT = 1.9  # s
_IDLE_DISARM_TIME = 11.0  # s armed without taking off

# Flight
_OFFBOARD_TIMEOUT = 1.0  # s without a heartbeat: COM_OF_LOSS_T
_POSITION_GAINS = (0.95, 0.95, 1.0)  # 1/s
_YAW_GAIN = 2.8  # 1/s
_YAW_DRIFT_RATE = 0.01  # rad/s, while the setpoint has no heading
_VELOCITY_TIME_CONSTANT = 0.7  # s
_DRAG = 0.2  # 1/s
_AUTO_MODES = {3: px4.HOLD, 5: px4.RETURN, 6: px4.LAND}  # by the sub-mode of CMD_SET_MODE

# Landing
_LAND_SPEED = 0.7  # m/s
_CRAWL_SPEED = 0.3  # m/s, below _CRAWL_HEIGHT
_CRAWL_HEIGHT = 0.3  # m
_DESCENT_THRESHOLD = 0.275  # m/s: the land detector ignores a slower commanded descent
_LAND_DETECTOR_SETPOINT_MAX_AGE = 0.1  # s
_LAND_DETECTION_TIME = 3.5  # s on the ground with a commanded descent
_LANDED_DISARM_TIME = 2.0  # s from detecting the landing
_DISARMED_BY_LANDING = 7  # a value of VehicleStatus.latest_disarming_reason

# The charge below which PX4 gives each battery warning: BAT_LOW_THR and BAT_CRIT_THR
_BATTERY_THRESHOLDS = (0.15, 0.07)

# Publishing
_STATUS_MIN_PERIOD = 0.2  # s, if the status has changed
_STATUS_MAX_PERIOD = 0.5  # s
_SLOW_TOPIC_PERIOD = 1.0  # s, for the land detector, the battery and the GPS receiver

_HOVER = (0.0, 0.0, 0.0)  # m/s
_STAY_ON_GROUND = (0.0, 0.0, -0.1)  # m/s


class Autopilot:
    """Modes, arming, take-off, failsafe and land detection. Its output is an ENU velocity."""

    def __init__(self, system_id: int, estimator: Estimator, hovering: bool = False) -> None:
        self.system_id = system_id
        self.estimator = estimator
        self.armed = hovering
        self.landed = not hovering
        self.intention = px4.HOLD  # the mode last requested: PX4's nav_state_user_intention
        self.healthy = True  # whether PX4's own arming checks pass
        self.battery = 1.0  # the fraction that remains
        self.battery_warning = 0  # as the battery itself reports, whatever its charge
        self._latched_warning = 0
        self.yaw = 0.0  # rad: the true yaw, from the world's x
        self._coast_velocity = (0.0, 0.0)  # m/s, horizontal: kept if the position is lost
        self._has_disarmed = False
        self._mode_before_land = px4.HOLD
        self._setpoint: Any = px4.TrajectorySetpoint(px4.UNUSED)
        self._heartbeat_stamp = -math.inf
        self._setpoint_received_at = -math.inf
        self._status_sent_at = -math.inf
        self._slow_topics = Periodic(_SLOW_TOPIC_PERIOD)
        # For these two, inf means "not yet" and -inf "long ago".
        self._armed_at = -math.inf if hovering else math.inf
        self._ramp_started_at = -math.inf if hovering else math.inf
        self._ground_contact = Lasting()
        self._last_status: px4.VehicleStatus | None = None
        self._acks: list[Any] = []

    def receive(self, kind: type, message: Any, now: float) -> None:
        """Handle a message whose `kind` is one of px4.INPUTS."""
        if kind is px4.TrajectorySetpoint:
            self._setpoint = message
            self._setpoint_received_at = now
        elif kind is px4.OffboardControlMode:
            stamp = self.estimator.time_of(message.timestamp, now)
            self._heartbeat_stamp = stamp if message.velocity else -math.inf
        elif kind is px4.VehicleOdometry:
            self.estimator.on_vision(message, now)
        elif message.target_system in (0, self.system_id) and message.target_component in (0, 1):
            result = self._handle_command(message, now)
            if result is not None:
                self._acks.append(px4.VehicleCommandAck(message.command, result))

    def fly(self, height: float, now: float) -> Vector:
        """Return the velocity controller's setpoint, given the true height above the ground.

        Its horizontal part is NaN if the drone is to be held level.
        """
        if self.landed:
            self.estimator.on_landed(now)
        if not self.armed:
            return _STAY_ON_GROUND
        requested = self._setpoint_velocity()
        if self._in_failsafe(now) or self.intention in (px4.LAND, px4.RETURN):
            velocity = (0.0, 0.0, -(_LAND_SPEED if height > _CRAWL_HEIGHT else _CRAWL_SPEED))
        else:
            velocity = requested if self.intention == px4.OFFBOARD else _HOVER
        velocity = self._coast_if_position_lost(velocity, now)
        if self.obeys_setpoints(now) and self._asks_for_level_flight():
            velocity = (math.nan, math.nan, velocity[2])
        if self._ramp_started_at == math.inf:
            self._wait_for_takeoff(velocity[2], now)
            return _STAY_ON_GROUND
        ramp_time = now - self._ramp_started_at
        # The land detector reads the setpoint topic too, whatever the mode.
        streaming = now - self._setpoint_received_at < _LAND_DETECTOR_SETPOINT_MAX_AGE
        self._detect_landing(requested[2] if streaming else velocity[2], height, ramp_time, now)
        if ramp_time < _LIFT_OFF_TIME:
            return _STAY_ON_GROUND
        if height > 0 and self.intention == px4.OFFBOARD:
            self._step_yaw()
        deficit = 0.0
        if velocity[2] > 0:
            decay = math.exp((_LIFT_OFF_TIME - ramp_time) / _CLIMB_DEFICIT_TIME_CONSTANT)
            deficit = _CLIMB_DEFICIT * decay
        return velocity[0], velocity[1], velocity[2] * (1 - deficit)

    def publish(self, now: float) -> list[Any]:
        """Return the acknowledgements, and the low-rate px4.OUTPUTS that are due."""
        messages = self._acks
        self._acks = []
        if now - self._status_sent_at >= _STATUS_MIN_PERIOD:
            status = self._status(now)
            if status != self._last_status or now - self._status_sent_at >= _STATUS_MAX_PERIOD:
                self._last_status = status
                self._status_sent_at = now
                messages += [status, self._failsafe_flags(now), self.estimator.flags(now)]
        if self._slow_topics.is_due(now):
            self._update_battery_warning()
            messages.append(px4.VehicleLandDetected(self.landed))
            messages.append(px4.BatteryStatus(True, self.battery, self._battery_level()))
            if self.estimator.has_gps:
                messages.append(self.estimator.gps.report())
        return messages

    def obeys_setpoints(self, now: float) -> bool:
        """Say whether the drone is flying in Offboard mode."""
        return self.intention == px4.OFFBOARD and self._offboard_available(now)

    def _status(self, now: float) -> px4.VehicleStatus:
        failsafe = self._in_failsafe(now)
        # The drone descends in either of these modes.
        failsafe_mode = px4.POSITION if self.estimator.valid(now) else px4.DESCEND
        return px4.VehicleStatus(
            arming_state=px4.ARMED if self.armed else px4.DISARMED,
            nav_state=failsafe_mode if failsafe else self.intention,
            nav_state_user_intention=self.intention,
            failsafe=failsafe,
            system_id=self.system_id,
            pre_flight_checks_pass=self._may_arm(now),
            latest_disarming_reason=_DISARMED_BY_LANDING if self._has_disarmed else 0,
        )

    def _failsafe_flags(self, now: float) -> px4.FailsafeFlags:
        return px4.FailsafeFlags(
            offboard_control_signal_lost=not self._offboard_available(now),
            manual_control_signal_lost=self.intention != px4.POSITION,
            local_velocity_invalid=not self.estimator.valid(now),
            battery_warning=self._latched_warning,
        )

    def _battery_level(self) -> int:
        by_charge = sum(self.battery < threshold for threshold in _BATTERY_THRESHOLDS)
        return max(self.battery_warning, by_charge)

    def _update_battery_warning(self) -> None:
        """While PX4 is armed, the warning in its failsafe flags can only rise."""
        self._latched_warning = max(self._battery_level(), self._latched_warning * self.armed)

    def _wait_for_takeoff(self, climb_rate: float, now: float) -> None:
        """Start the thrust ramp on a setpoint that climbs, or disarm if none comes."""
        wants_to_climb = (
            climb_rate > 0 and now - self._setpoint_received_at < _TAKEOFF_SETPOINT_MAX_AGE
        )
        if wants_to_climb and now - self._armed_at >= _SPOOL_UP_TIME:
            self._ramp_started_at = now
        elif now - self._armed_at > _IDLE_DISARM_TIME or self.intention == px4.LAND:
            self._disarm(now)

    def _detect_landing(
        self, climb_rate: float, height: float, ramp_time: float, now: float
    ) -> None:
        """Set `landed`, and later disarm, while a descent is commanded on the ground."""
        has_contact = climb_rate < -_DESCENT_THRESHOLD and height <= 0
        contact_time = self._ground_contact.update(has_contact, now)
        self.landed = contact_time > _LAND_DETECTION_TIME or ramp_time < _NOT_LANDED_TIME
        if contact_time > _LAND_DETECTION_TIME + _LANDED_DISARM_TIME:
            self._disarm(now)

    def _coast_if_position_lost(self, velocity: Vector, now: float) -> Vector:
        """Return `velocity`, or without a position, the horizontal velocity that the drone keeps.

        PX4 can then only hold a horizontal attitude. The coasting velocity c follows the command u
        by dc/dt = (u - c) / T while there is a position, and decays by dc/dt = -drag c after.
        """
        cx, cy = self._coast_velocity
        ux, uy, uz = velocity
        if self.estimator.valid(now):
            self._coast_velocity = (
                low_pass(cx, ux, PERIOD, _VELOCITY_TIME_CONSTANT),
                low_pass(cy, uy, PERIOD, _VELOCITY_TIME_CONSTANT),
            )
            return velocity
        self._coast_velocity = (cx * (1 - _DRAG * PERIOD), cy * (1 - _DRAG * PERIOD))
        return cx, cy, uz

    def _step_yaw(self) -> None:
        """Turn by a proportional law with feed-forward, or drift if no heading is set."""
        heading = self._setpoint.yaw
        if math.isfinite(heading):
            error = frames.wrapped(frames.swap_yaw_heading(heading) - self.yaw)
            rate = _YAW_GAIN * error - self._setpoint.yawspeed  # yawspeed is NED, so clockwise
        else:
            rate = _YAW_DRIFT_RATE
        self.yaw += PERIOD * rate

    def _offboard_available(self, now: float) -> bool:
        return now - self._heartbeat_stamp < _OFFBOARD_TIMEOUT and self.estimator.valid(now)

    def _in_failsafe(self, now: float) -> bool:
        return self.armed and self.intention == px4.OFFBOARD and not self._offboard_available(now)

    def _may_arm(self, now: float) -> bool:
        if now < _GPS_WARM_UP_TIME and self.estimator.has_gps:
            return False
        if self.intention == px4.OFFBOARD:
            return self.healthy and self._offboard_available(now)
        holding = self.intention == px4.HOLD and self.estimator.has_gps
        may_run = holding or self.intention == px4.POSITION
        return self.healthy and may_run and self.estimator.valid(now)

    def _asks_for_level_flight(self) -> bool:
        """Say whether the setpoint has, horizontally, no velocity and an acceleration of zero."""
        setpoint = self._setpoint
        return math.isnan(setpoint.velocity[0]) and not any(setpoint.acceleration[:2])

    def _setpoint_velocity(self) -> Vector:
        """Return v_sp + K (p_sp - p) in ENU, leaving out each term that is NaN.

        As in PX4, a position that is not NaN is obeyed even with only the velocity flag set.
        """
        setpoint = self._setpoint
        velocity = [speed if math.isfinite(speed) else 0.0 for speed in setpoint.velocity]
        for axis, target in enumerate(setpoint.position):
            if math.isfinite(target):
                velocity[axis] += _POSITION_GAINS[axis] * (target - self.estimator.position[axis])
        return frames.swap_enu_ned(velocity)

    def _disarm(self, now: float) -> None:
        if self.armed:
            self._has_disarmed = True
        self.armed = False
        self.landed = True
        self._ramp_started_at = math.inf
        self._ground_contact = Lasting()
        # PX4 goes back to the mode before Land, unless that is Offboard and the stream has ended.
        can_go_back = self._mode_before_land != px4.OFFBOARD or self._offboard_available(now)
        if self.intention == px4.LAND and can_go_back:
            self.intention = self._mode_before_land

    def _handle_command(self, command: Any, now: float) -> int | None:
        """Return the result to acknowledge a VehicleCommand with, or None for no response."""
        if command.command == px4.CMD_ARM:
            if command.param1 not in (0, 1):
                return None
            accepted = self._arm_or_disarm(command, now)
        elif command.command == px4.CMD_LAND:
            accepted = self._switch_mode(px4.LAND, now)
        elif command.command == px4.CMD_SET_MODE and command.param2 == px4.MODE_OFFBOARD:
            accepted = self._switch_mode(px4.OFFBOARD, now)
        elif command.command == px4.CMD_SET_MODE and command.param2 == px4.MODE_AUTO:
            mode = _AUTO_MODES.get(command.param3)
            accepted = mode is not None and self._switch_mode(mode, now)
        else:
            return px4.UNSUPPORTED
        return px4.ACCEPTED if accepted else px4.TEMPORARILY_REJECTED

    def _arm_or_disarm(self, command: Any, now: float) -> bool:
        """Carry out a CMD_ARM if it is allowed, and say whether the state is the one requested."""
        arm = bool(command.param1 == 1)
        forced = command.param2 == px4.FORCE
        skip_checks = forced and not command.from_external
        if not arm and (self.landed or forced):
            self._disarm(now)
        elif arm and not self.armed and (skip_checks or self._may_arm(now)):
            self.armed = True
            self._armed_at = now
        return self.armed == arm

    def _switch_mode(self, mode: int, now: float) -> bool:
        if self.armed and mode == px4.OFFBOARD and not self._offboard_available(now):
            return False
        if self.armed and mode in (px4.HOLD, px4.RETURN) and not self.estimator.has_gps:
            return False
        if mode == px4.LAND and self.intention != px4.LAND:
            self._mode_before_land = self.intention
        self.intention = mode
        return True
