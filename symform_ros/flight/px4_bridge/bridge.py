"""One drone's side of the PX4 offboard protocol: what comes in, and what goes out when."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from symform_ros._timer import Periodic
from symform_ros.arrays import MAX_PLAUSIBLE, ZERO, Vector
from symform_ros.flight._beacon import Beacon
from symform_ros.flight._votes import VoteRequest
from symform_ros.flight.faults import Alarm, Fault
from symform_ros.flight.messages import Order, Phase, Stage, State, time_to_come_down
from symform_ros.flight.px4_bridge import body_checks, frames, gps, px4, states
from symform_ros.flight.px4_bridge._beacon_sender import BeaconSender
from symform_ros.flight.px4_bridge._read_telemetry import read_telemetry
from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.flight.px4_bridge.context import HANDOVER_HEIGHT, BridgeContext
from symform_ros.flight.px4_bridge.heading import HeadingHold, wanted_yaw
from symform_ros.flight.px4_bridge.link_meters import LinkMeters
from symform_ros.flight.readiness import fleet_checksum
from symform_ros.scenario.defaults import _without_starts
from symform_ros.scenario.model import Scenario

STATE_PERIOD = 0.1  # s
_HEARTBEAT_PERIOD = 0.1  # s; PX4 gives up after 1 s
_MAX_EXTRAPOLATION = 0.05  # s
_ALOFT_HEIGHT = 0.15  # m from which a drone is clear of the ground
_LEVEL = (0.0, 0.0, px4.NAN)  # m/s^2, in place of a horizontal velocity that is left out
_ARMING_REQUESTS = {px4.CMD_ARM: "to arm", px4.CMD_SET_MODE: "Offboard"}

Outgoing = Pose | State | px4.VehicleOdometry | px4.OffboardControlMode | px4.VehicleCommand


class Bridge:
    """Arms, streams velocities, and lands. Feed it with the `on_` methods, then call `step`.

    What it decides is in states.py. In every state, PX4 gets its capture pose and a kill.
    """

    def __init__(self, scenario: Scenario, index: int) -> None:
        scenario = _without_starts(scenario)
        self._context = BridgeContext(scenario, index)
        self._localizer = self._context.localizer
        self._state: states.BridgeState = states.Ground(self._context, 0.0)
        self._heading = HeadingHold()
        self._error_trend = gps.ErrorTrend()
        self._checksum = fleet_checksum(scenario)
        self._beacons = BeaconSender(self._context)
        self._published: Pose | None = None  # the last position that was published
        self._forwarded_at = -math.inf  # when the last pose that PX4 was sent had arrived
        self._heartbeat_period = Periodic(_HEARTBEAT_PERIOD)
        self._command_period = Periodic(states.RESEND_PERIOD)
        self._state_period = Periodic(STATE_PERIOD)
        self._was_stalled = True
        self.pose_monitor = self._context.pose_monitor
        self.link = self._context.link
        self.meters = LinkMeters()
        self.simulated = False  # a coordinator accepts its states only if it says the same

    @property
    def stage(self) -> Stage:
        """The state of its state machine."""
        return self._state.stage

    @property
    def armed(self) -> bool:
        """Whether PX4's latest status says that it is armed."""
        return self._context.armed

    @property
    def _run(self) -> int:
        """The run whose orders it obeys, or 0."""
        return self._context.flight_ticket.run

    @property
    def _is_killed(self) -> bool:
        return self._context.is_killed

    def on_px4(self, kind: type, message: object, now: float) -> None:
        """Take one of px4.OUTPUTS, or the px4_msgs message of the same name."""
        if kind is px4.VehicleLocalPosition:
            self._on_estimate(cast(px4.VehicleLocalPosition, message), now)
        elif kind is px4.VehicleAttitude and self._localizer:
            self._localizer.odometry.on_attitude(cast(px4.VehicleAttitude, message))
        elif kind is px4.VehicleStatus:
            self._on_status(cast(px4.VehicleStatus, message), now)
        elif kind is px4.BatteryStatus:
            self._on_battery(cast(px4.BatteryStatus, message))
        elif kind is px4.VehicleCommandAck:
            self._on_ack(cast(px4.VehicleCommandAck, message))
        elif kind is px4.FailsafeFlags:
            self.link.failsafe_flags = cast(px4.FailsafeFlags, message)
        elif kind is px4.EstimatorStatusFlags:
            self.link.estimator_flags = cast(px4.EstimatorStatusFlags, message)
            if self._localizer:
                is_fused = bool(self.link.estimator_flags.cs_ev_pos)
                self._localizer.odometry.is_fused = is_fused
                self.pose_monitor._on_odometry_status(is_fused, now)
        elif kind is px4.SensorGps and self._context.may_use_gps:
            self.link.gps = cast(px4.SensorGps, message)
            self.link.last_fix = self.link.gps if gps.has_fix(self.link.gps) else self.link.last_fix

    def on_order(self, order: Order, now: float) -> None:
        """Take an order, if it carries this flight's ticket."""
        context = self._context
        if context.flight_ticket.accepts(order, now):
            phase = Phase.KILL if context.is_killed else order.phase_of(context.index)
            context.order = order if phase is order.phase else replace(order, phase=phase)
            context.order_received_at = now

    def _on_vote_request(self, request: VoteRequest, now: float) -> None:
        """Answer a candidate, in a state that goes out at once."""
        ticket = self._context.flight_ticket
        before = ticket.voter
        ticket.on_vote_request(request, now)
        if ticket.voter != before:
            self._state_period.expire()

    def _on_kill(self, run: int, now: float) -> None:
        """Stop the motors, if that is the run of this flight."""
        context = self._context
        if context.order and run == self._run and not context.is_killed:
            context.is_killed = True
            context.order = replace(context.order, phase=Phase.KILL)
            context.order_received_at = now
            self._command_period.expire()

    def on_velocity(self, velocity: Sequence[float], now: float) -> None:
        """Take the formation node's command: ENU, m/s.

        It is scaled down to the speed limit. One of over twice `max_speed`, or NaN, is dropped.
        """
        context = self._context
        max_speed = context.scenario.control.max_speed
        speed = math.hypot(*velocity)
        if not speed <= 2 * max_speed:
            return
        limit = min(max_speed, self.pose_monitor.safe_speed(now))
        context.velocity = velocity if speed <= limit else [v * limit / speed for v in velocity]
        context.velocity_received_at = now

    def leave(self) -> None:
        """Land, and do not take off again: the process has been asked to end."""
        self._context.leaving = True

    def at_rest(self, now: float) -> bool:
        """Say whether the drone can do without its bridge, which may be its source of position."""
        context = self._context
        if self.stage in (Stage.GROUND, Stage.DOWN):
            starts_in_a_hover = context.scenario.drones[context.index].hovers
            flown_by_hand = context.armed and context.is_linked(now) and not starts_in_a_hover
            return not flown_by_hand
        # Otherwise only if a silent PX4 has had time to land, and the capture does not deny it.
        height = context.height()
        seen_aloft = self.pose_monitor.has_fresh_pose(now) and height > HANDOVER_HEIGHT
        return now - self.link.status_received_at > time_to_come_down(height) and not seen_aloft

    def step(self, now: float) -> list[Outgoing]:
        """Advance. Return a new Pose, a State and PX4 inputs, each if due; not the setpoint."""
        messages = self._new_poses(now)
        self._update_battery(now)
        self._update_state(now)
        self._update_pose_monitor()
        self._update_heading(now)
        if self._state.streams(now) and self._heartbeat_period.is_due(now):
            messages.append(px4.OffboardControlMode())
        command = self._command(now)
        if command and self._command_period.is_due(now):
            messages.append(command)
        stalled = self._context.is_stalled(now)
        if stalled != self._was_stalled:
            self._was_stalled = stalled
            self._state_period.expire()
        if self._state_period.is_due(now):
            error = self._position_error(ZERO)
            self._error_trend.update(error, self.armed, now)
            if not self._localizer:  # whose error does not move the drone
                self._context.drift.update(error[0], now)
            messages.append(self.meters.added_to(self.state(now), now))
        return messages

    def setpoint(self, now: float) -> px4.TrajectorySetpoint | None:
        """Return the setpoint to send now, if any. Anything stale makes it a stop."""
        velocity = self._state.velocity(now) if self._state.streams(now) else None
        self._context.on_setpoint(velocity, now)
        if not velocity:
            return None
        heading = self._heading
        acceleration = _LEVEL if math.isnan(velocity[0]) else px4.UNUSED
        setpoint = px4.TrajectorySetpoint(
            velocity, acceleration=acceleration, yaw=heading.heading, yawspeed=heading.rate
        )
        if self._localizer is None:
            return setpoint
        monitor = self.pose_monitor
        return self._localizer.in_own_frame(setpoint, monitor.aloft and not monitor.touching_down)

    def state(self, now: float) -> State:
        """Return the message for the formation node and the coordinator."""
        context = self._context
        monitor = self.pose_monitor
        status = self.link.status
        alarm = self._state.alarm(now)
        reset = _to_centimetres(monitor.origin.reset)
        rejected = monitor.rejected_position(now)
        return State(
            stage=self.stage,
            armed=self.armed,
            position=monitor.predicted_position if monitor.has_fresh_pose(now) else None,
            problems=self._state.problems(now),
            battery=self.link.battery,
            system_id=status.system_id if status else 0,
            fleet=self._checksum,
            ticket=context.flight_ticket.ticket,
            run=context.flight_ticket.run,
            simulated=self.simulated,
            linked=context.is_linked(now),
            fault=alarm.fault if alarm else None,
            stalled=context.is_stalled(now),
            velocity=_to_centimetres(monitor.velocity),
            flown=context.has_flown_this_body and not self.armed,
            error=self._error_trend.added_to(self._position_error(reset)),
            reset=reset,
            fix=gps.fix_name(self.link.gps),
            battery_fault=context.battery.fault,
            drifting=context.drift.is_drifting,
            rejected=_to_centimetres(rejected) if rejected else None,
            telemetry=read_telemetry(context, now),
            voter=context.flight_ticket.voter if context.scenario.elects_coordinator else None,
            localization=self._localizer.status(context.pad, now) if self._localizer else None,
        )

    def beacon(self, state: State, now: float) -> Beacon | None:
        """Return the message for all the other drones, if it is due. Call it for each new state."""
        return self._beacons.beacon(state, self._published, self.at_rest(now), now)

    def _position_error(self, reset: Vector) -> tuple[float, float]:
        """Return the margin for PX4's estimate or for the poses' noise, whichever is wider."""
        if self._localizer:
            return self._localizer.error, self._localizer.error
        estimate = None if self._context.scenario.uses_capture else self.pose_monitor.estimate
        horizontal, vertical = gps.position_error(estimate, self.link.last_fix, reset)
        noise = round(self.pose_monitor.error_bound - gps._COVERED_ERROR, 2)
        return max(horizontal, noise), max(vertical, noise)

    def _on_estimate(self, estimate: px4.VehicleLocalPosition, now: float) -> None:
        self.meters.px4.on_arrival(estimate.timestamp * 1e-6, now)
        self.link.estimate = estimate
        self.link.estimate_times.append(now)
        self.link.has_global_position = estimate.xy_global
        if self._localizer:
            estimate = self._localizer.in_fleet_frame(estimate, now)
        self.pose_monitor.on_estimate(estimate, now)
        self._heading.on_estimate(estimate, held=self._context.lifted and self.armed)

    def _on_status(self, status: px4.VehicleStatus, now: float) -> None:
        has_rebooted = self.link.shows_reboot(status)
        self.pose_monitor.origin.on_status(has_rebooted)
        if has_rebooted:
            self.link.has_rebooted = True
            self.pose_monitor.flown = False
            self._context.has_flown_this_body = False
        self.link.status = status
        self.link.status_received_at = now
        self.link.heard_since = min(self.link.heard_since, now)
        self._context.armed = status.arming_state == px4.ARMED
        if self.armed:
            self.pose_monitor.flown = True
            self.link.has_rebooted = False
        self.pose_monitor.origin.has_landed = bool(status.latest_disarming_reason)

    def _on_battery(self, battery: px4.BatteryStatus) -> None:
        known = battery.connected and 0 <= battery.remaining <= 1
        self.link.battery = round(float(battery.remaining), 2) if known else None
        self.link.battery_warning = battery.warning if battery.connected else 0

    def _on_ack(self, ack: px4.VehicleCommandAck) -> None:
        if ack.command in _ARMING_REQUESTS and ack.result != px4.ACCEPTED:
            self._context.arming_alarm = Alarm.of(
                Fault.ARMING_REFUSED, request=_ARMING_REQUESTS[ack.command], result=ack.result
            )

    def _new_poses(self, now: float) -> list[Outgoing]:
        """Return the position for the fleet, and any new pose for PX4.

        The position is that of now. If the measurements are overdue it keeps their time instead,
        so that the others see its age.
        """
        monitor = self.pose_monitor
        pose = monitor.pose
        if pose is None or not monitor.has_fresh_pose(now):
            return []
        messages: list[Outgoing] = []
        time = now if now - monitor.time < _MAX_EXTRAPOLATION else monitor.time
        if self._published is None or time > self._published.stamp:
            self._published = Pose(time, monitor.position_at(time), pose.attitude)
            messages.append(self._published)
        is_new = monitor.validated_at == monitor.received_at > self._forwarded_at
        if is_new and self._context.scenario.uses_capture and self._may_forward(pose):
            self._forwarded_at = monitor.received_at
            messages.append(self._visual_odometry(pose))
        return messages

    def _may_forward(self, pose: Pose) -> bool:
        """A disarmed PX4 gets only a body that is known to be its own: see body_checks.py."""
        context = self._context
        if self.armed or self.stage not in (Stage.GROUND, Stage.DOWN):
            return True
        pose = self.pose_monitor.without_noise(pose)
        is_known = body_checks.is_known(context.scenario, context.index, pose, self.link.estimate)
        context.has_flown_this_body = context.has_flown_this_body and is_known
        return is_known

    def _visual_odometry(self, pose: Pose) -> px4.VehicleOdometry:
        """Stamp it in PX4's own clock, once that is known. Until then, 0 means "now"."""
        clock = self.pose_monitor.odometry.clock
        stamp = clock.to_stamp(pose.stamp) if clock.time > -math.inf else 0.0
        return px4.VehicleOdometry(
            position=frames.swap_enu_ned(self.pose_monitor.marker_position),
            q=frames.px4_attitude(pose.attitude),
            timestamp_sample=max(round(stamp * 1e6), 0),
            position_variance=(self.pose_monitor.consistency.noise**2,) * 3,
        )

    def _update_battery(self, now: float) -> None:
        context = self._context
        if self.stage in (Stage.FLYING, Stage.DESCENDING, Stage.BLIND):
            warning = self.link.worst_battery_warning
            distance = context.distance_from_pad()
            context.battery.update(self.link.battery, warning, distance, context.height(), now)

    def _update_state(self, now: float) -> None:
        status = self.link.status
        order = self._context.order
        previous = self.stage
        if status and order:
            self._state = self._state.next(status, order, now)
        self._context.is_coming_down = self.stage in (Stage.DESCENDING, Stage.LANDING)
        if self.stage is not previous:  # its command and its state go out at once
            self._command_period.expire()
            self._state_period.expire()

    def _update_pose_monitor(self) -> None:
        height = self._context.height()
        monitor = self.pose_monitor
        monitor.movable = self.stage is Stage.GROUND and not self.armed
        monitor.aloft = self.armed and height > math.hypot(_ALOFT_HEIGHT, monitor.error_bound)
        if monitor.aloft and self.stage is Stage.FLYING:
            self._context.has_flown_this_body = True
        monitor.touching_down = self.stage is not Stage.FLYING and height < HANDOVER_HEIGHT

    def _update_heading(self, now: float) -> None:
        context = self._context
        order = context.order
        if order is None or order.spec.heading is None:
            return
        may_turn = context.loss_of_control_alarm(now) is None and not context.is_low()
        forming = self.stage is Stage.FLYING and context.ordered_phase(now) is Phase.FORMATION
        if may_turn and self.stage is Stage.DESCENDING:
            self._heading.turn_back(now)
        elif may_turn and forming:
            age = now - context.order_received_at
            self._heading.face(wanted_yaw(order, age, self.pose_monitor.predicted_position), now)
        else:
            self._heading.face(None, now)

    def _command(self, now: float) -> px4.VehicleCommand | None:
        status = self.link.status
        if status is None:
            return None
        if self._context.ordered_phase(now) is Phase.KILL:
            # Even to a drone believed to be disarmed: its status may be all that has stopped.
            return px4.kill_command(status.system_id)
        return self._state.command(status, now)


def _to_centimetres(vector: Vector) -> Vector:
    """Round a vector, to keep the state short. One that is not known becomes zero."""
    x, y, z = vector
    is_known = abs(x) + abs(y) + abs(z) < MAX_PLAUSIBLE  # false for NaN too
    return (round(x, 2), round(y, 2), round(z, 2)) if is_known else ZERO
