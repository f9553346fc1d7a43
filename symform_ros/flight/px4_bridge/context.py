"""What a bridge knows in every state, and the faults that follow from it."""

import math
from collections.abc import Sequence

from symform_ros.flight.faults import Alarm, Fault
from symform_ros.flight.messages import MESSAGE_TIMEOUT, Order, Phase
from symform_ros.flight.px4_bridge import px4
from symform_ros.flight.px4_bridge._localizer import Localizer
from symform_ros.flight.px4_bridge._response_check import ResponseCheck
from symform_ros.flight.px4_bridge.battery import BatteryMonitor
from symform_ros.flight.px4_bridge.gps import DriftDetector
from symform_ros.flight.px4_bridge.link import Px4Link
from symform_ros.flight.px4_bridge.pose_monitor import PoseMonitor
from symform_ros.flight.px4_bridge.preflight_checks import drone_problems
from symform_ros.flight.tickets import FlightTicket
from symform_ros.scenario._ground import Ground
from symform_ros.scenario.model import Scenario

COMMAND_TIMEOUT = 0.24  # s; PX4 would fly a stale velocity for ever
HANDOVER_HEIGHT = 0.4  # m at which position control ends and the touchdown begins
_STALL_TIME = 0.09  # s: four estimates in a row
STOP = (0.0, 0.0, 0.0)  # m/s


class BridgeContext:
    """The latest from PX4, the coordinator and the formation node, and this flight's history."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self.scenario = scenario
        self.index = index
        self._ground = Ground(scenario)
        self.link = Px4Link()
        self.pose_monitor = PoseMonitor(scenario, index)
        self.localizer = Localizer(scenario, index) if scenario.uses_sightings else None
        self.may_use_gps = not (scenario.uses_capture or scenario.uses_sightings)
        self.battery = BatteryMonitor(scenario)
        self.drift = DriftDetector()
        self.response_check = ResponseCheck(scenario, index, self.pose_monitor)
        self.armed = False
        self.is_coming_down = False
        self.leaving = False  # whether the process has been asked to end
        self.has_flown_this_body = False  # and followed it ever since, which shows it to be right

        self.flight_ticket = FlightTicket(index)
        self.order: Order | None = None
        self.order_received_at = -math.inf
        self.is_killed = False  # by a Kill, which no later order of this flight undoes
        self.velocity: Sequence[float] = STOP  # the formation node's command: ENU, m/s
        self.velocity_received_at = -math.inf
        self._setpoint: Sequence[float] | None = None
        self._flown_setpoint: Sequence[float] | None = None  # the last that can have reached PX4

        self.pad = scenario.starts[index]  # where the drone took off
        self._standing_height = 0.0  # m above the scenario's ground at which it stood there
        self.lifted = False  # whether it has been told to climb
        self.arming_alarm: Alarm | None = None  # PX4's refusal, if it would not arm
        self.exit_alarm: Alarm | None = None  # the first fault for which it left the flight

    @property
    def setpoint(self) -> Sequence[float] | None:
        """The NED velocity that PX4 is being sent, in m/s. A part that is left out is NaN."""
        return self._setpoint

    def on_setpoint(self, velocity: Sequence[float] | None, now: float) -> None:
        """Take that velocity, as it is sent."""
        self._setpoint = velocity
        if not self.is_stalled(now):
            self._flown_setpoint = velocity

    def begin_flight(self) -> None:
        """Note where the drone stands, and forget the last flight."""
        self.pad = self.pose_monitor.predicted_position
        self._standing_height = 0.0 if self.armed else max(self._ground.height_of(self.pad), 0.0)
        self.lifted = self.armed  # a simulated drone may start in a hover
        self.battery = BatteryMonitor(self.scenario)
        self.arming_alarm = None
        self.exit_alarm = None

    def end_flight(self) -> None:
        """Draw a new flight ticket, which makes the last flight's orders void."""
        self.order = None
        self.is_killed = False
        self.flight_ticket = FlightTicket(self.index)

    def ordered_phase(self, now: float) -> Phase | None:
        """Return the phase of the latest order, unless that has timed out."""
        if self.order and (self.is_killed or now - self.order_received_at < MESSAGE_TIMEOUT):
            return self.order.phase
        return None

    def is_held_in(self, phase: Phase, now: float) -> bool:
        """Say whether the operator has stopped the take-off or the landing, and not resumed it."""
        order = self.order if self.ordered_phase(now) else None
        return order is not None and order.paused and order.held_in is phase

    def height(self) -> float:
        """Return the height above the ground, in m, by dead reckoning if need be.

        On the way down it is the least that the drift of a frame of relative poses allows.
        """
        if self.pose_monitor.pose is None:
            return math.inf
        height = self._ground.height_of(self.pose_monitor.predicted_position)
        drift = self.localizer.drift[1] if self.localizer and self.is_coming_down else 0.0
        return height - self._standing_height - drift

    def distance_from_pad(self) -> float:
        """Return the horizontal distance from where the drone took off, in m."""
        return math.dist(self.pose_monitor.predicted_position[:2], self.pad[:2])

    def is_on_a_planned_route(self, now: float) -> bool:
        """Say whether the coordinator is leading this drone along a route to its spot."""
        descents = self.order.descents if self.order and self.ordered_phase(now) else ()
        return any(descent.drone == self.index and descent.route for descent in descents)

    def is_low(self) -> bool:
        """Say whether only the touchdown is left."""
        return self.height() < HANDOVER_HEIGHT

    def is_linked(self, now: float) -> bool:
        """Say whether PX4's messages are arriving."""
        return self.link.alive(self.pose_monitor, now)

    def is_stalled(self, now: float) -> bool:
        """Say whether PX4's estimate is overdue. One radio carries both directions."""
        return now - self.pose_monitor.estimate_received_at > _STALL_TIME

    def is_in_offboard(self) -> bool:
        """Say whether PX4's latest status has it following the setpoints."""
        return self.link.status is not None and self.link.status.nav_state == px4.OFFBOARD

    def has_command(self, now: float) -> bool:
        """Say whether the formation node's velocity is fresh."""
        return now - self.velocity_received_at <= COMMAND_TIMEOUT

    def failed_checks(self, now: float) -> tuple[str, ...]:
        """Return what keeps the drone from taking off."""
        unplaced = self.localizer.problem(now) if self.localizer else ""
        monitor = self.pose_monitor
        return tuple(drone_problems(self.scenario, self.index, self.link, monitor, now, unplaced))

    def loss_of_control_alarm(self, now: float) -> Alarm | None:
        """Return the fault that keeps the drone from following its commands, if there is one."""
        if not self.is_linked(now):
            return Alarm.of(Fault.PX4_LINK_SILENT)
        if fault := self.pose_monitor.active_fault(now):
            return Alarm.of(fault)
        if not self.has_command(now):
            return Alarm.of(Fault.COMMAND_TIMEOUT)
        # On the ground, any gap in the capture gives a failsafe, which only delays the lift-off.
        if self.pose_monitor.aloft and not self.is_in_offboard():
            return Alarm.of(Fault.PX4_FAILSAFE)
        return None

    def response_alarm(self, landing: bool, now: float) -> Alarm | None:
        """Run the response check, once on each tick. Return its fault, if there is one."""
        setpoint = self._flown_setpoint
        is_flown = self.is_linked(now) and self.is_in_offboard()
        if not (is_flown and setpoint and math.isfinite(setpoint[0])):
            setpoint = None
        wander = self.localizer.wander if self.localizer else 0.0
        fault = self.response_check.update(setpoint, self.is_low(), landing, now, wander)
        return Alarm.of(fault) if fault else None

    def must_land_alarm(self, now: float) -> Alarm | None:
        """Return the fault for which a drone that is under control must land, if there is one."""
        if self.battery.fault is Fault.BATTERY_LOW:
            return Alarm.of(Fault.BATTERY_LOW)
        if self.localizer and self.localizer.fault:
            return Alarm.of(self.localizer.fault)
        if now - self.order_received_at > self.scenario.safety.coordinator_timeout:
            return Alarm.of(Fault.COORDINATOR_LOST)
        return None
