"""One tick of a formation node: from the poses and the order to a velocity command.

1. Advance the reference's clock (reference_tracking.py).
2. Estimate where every drone is, and how surely (traffic_monitor.py).
3. Update the stopping points and the estimates of bias and response (safety/filter.py).
4. Compute the nominal command: the formation law (formation_keeping.py), or else take-off and hold
   (position_hold.py), or landing (landing_control.py).
5. Pass it through the safety filter (safety/filter.py).
6. Zero the command of a drone without a fresh pose, and its horizontal part before lift-off.

A blind drone has no pose to filter on. It flies the open-loop command of blind_separation.py.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from symform_ros._small_arrays import all_of, any_of
from symform_ros.arrays import Array, Vector
from symform_ros.control import excitation
from symform_ros.control.fleet_law import FleetState
from symform_ros.control.motion import Motion
from symform_ros.control.proximity import separation
from symform_ros.control.vehicle import PERIOD
from symform_ros.estimation.tracks import Tracks
from symform_ros.flight.formation.blind_separation import blind_velocity
from symform_ros.flight.formation.formation_keeping import FormationKeeping
from symform_ros.flight.formation.landing_control import LandingController
from symform_ros.flight.formation.position_hold import PositionHold
from symform_ros.flight.formation.reference_tracking import ReferenceTracker
from symform_ros.flight.formation.takeoff_pads import TakeoffPads
from symform_ros.flight.formation.traffic_monitor import TrafficMonitor
from symform_ros.flight.messages import MESSAGE_TIMEOUT, Order, Phase
from symform_ros.safety.filter import BIAS_GAIN, SafetyFilter
from symform_ros.safety.traffic import Spheres, Traffic
from symform_ros.scenario._ground import Ground
from symform_ros.scenario.model import FormationSpec, Scenario, Step

_MAX_TIME_STEP = 5 * PERIOD  # s that a late tick may integrate over
_MAX_MONITORED_AGE = 0.2  # s
_LEAST_MARGIN = 0.15  # m beyond min_distance
_CALIBRATION_HEADROOM = 1.5  # the least ratio of max_speed to the speed of a calibration step


class Mode(IntEnum):
    """What the formation controller does for a drone. It follows from the bridge's stage."""

    IDLE = 0  # the command is zero
    FLY = 1  # fly the formation law if allowed, and otherwise climb or hold
    LAND = 2  # descend, clear of the others
    BLIND = 3  # separate and descend without a pose


@dataclass(slots=True)
class Tick:
    """What the controller knows from the coordinator, at the time of one tick."""

    now: float
    order: Order
    order_received_at: float
    keeping: FormationKeeping | None  # for the active plan
    new_consensus: bool  # whether the coordinator has begun a new lag period
    bodies: Spheres | None = None
    contact_at: float = -math.inf  # see Peers.contact_at

    @property
    def order_age(self) -> float:
        """The seconds since the order arrived."""
        return self.now - self.order_received_at

    @property
    def has_coordinator(self) -> bool:
        """Whether the order is recent enough to stand."""
        return bool(self.order_age < MESSAGE_TIMEOUT)


class CommandPipeline:
    """Computes the velocity commands of the drones in `rows`, from the fleet's `tracks`."""

    def __init__(self, scenario: Scenario, rows: Array, tracks: Tracks) -> None:
        limits = scenario.limits
        vehicle = scenario.assumed_vehicle
        self._rows = rows
        self._tracks = tracks
        self._slowness = vehicle.slowness
        self._least_spacing = min(limits.min_distance + 2 * _LEAST_MARGIN, *_spacings(scenario))
        self._bias_gains = _bias_gains(scenario)
        self.pads = TakeoffPads(scenario, rows)
        self.position_hold = PositionHold(scenario, rows)
        self.landing = LandingController(scenario, rows)
        self.reference = ReferenceTracker(scenario)
        self.traffic_monitor = TrafficMonitor(
            tracks, rows, self.landing.spacing, limits, vehicle, Ground(scenario)
        )
        self.safety_filter = SafetyFilter(
            limits, vehicle, rows, len(scenario.drones), scenario.safety.watchdog
        )
        self._every_row = np.ones(len(rows), dtype=bool)
        self._no_row = ~self._every_row
        self._flying = np.zeros(len(rows), dtype=bool)  # which are in Mode.FLY
        self._landing = np.zeros(len(rows), dtype=bool)  # and which in Mode.LAND
        # For each blind row, when its slide began and that slide (2,). None until its first tick.
        self._blind_slides: dict[int, tuple[float, Array] | None] = {}
        self._stepped_at = -np.inf
        self.near = np.zeros((len(rows), 0), dtype=int)  # the drones that each keeps clear of
        self.forming = np.zeros(len(rows), dtype=bool)  # which are flying the formation law
        self.under_control = np.ones(len(rows), dtype=bool)  # whose commands PX4 is following
        self.plan_failure = ""  # why the plan or the reference could not be flown, if ever

    @property
    def paces(self) -> Array:
        """The share of the reference's speed that each drone can keep."""
        paces: Array = self.reference.paces[self._rows] * self.safety_filter.factors.pace
        return paces

    @property
    def is_idle(self) -> bool:
        """Whether no drone's bridge is flying these commands."""
        return not (any_of(self._flying | self._landing) or self._blind_slides)

    def set_mode(self, row: int, mode: Mode) -> None:
        """Set the mode of the drone at this position in `rows`."""
        self._flying[row] = mode is Mode.FLY
        self._landing[row] = mode is Mode.LAND
        if mode is Mode.BLIND:
            self._blind_slides.setdefault(row, None)
        else:
            self._blind_slides.pop(row, None)

    def allow_spacing(self, spacing: float) -> None:
        """Let the filter give up some of its margin, for a plan whose slots are this close.

        No plan takes the last _LEAST_MARGIN, unless the drone's own scenario is as tight.
        """
        self.safety_filter.spacing = max(spacing, self._least_spacing)

    def stop_forming(self, keeping: FormationKeeping | None) -> None:
        """Take every drone off the formation law, and say so in any on-board consensus."""
        self.forming = np.zeros(len(self._rows), dtype=bool)
        if keeping and keeping.onboard:
            keeping.onboard.withdraw()

    def step(self, tick: Tick) -> Array:
        """Return the ENU velocity commands (rows, 3), in m/s."""
        dt = min(tick.now - self._stepped_at, _MAX_TIME_STEP)
        self._stepped_at = tick.now
        onboard = tick.keeping.onboard if tick.keeping else None
        agreed_pace = onboard.pace if onboard else None
        self.reference.advance_clock(tick.order, tick.order_age, agreed_pace, dt)
        command = self._filtered_command(tick, dt)
        for row in self._blind_slides:
            command[row] = self._blind_command(row, tick)
        return command

    def _filtered_command(self, tick: Tick, dt: float) -> Array:
        """Take steps 2 to 6 of the module's docstring."""
        age = tick.now - self._tracks.received_at
        fresh = age <= MESSAGE_TIMEOUT
        flying = self._flying
        landing = self._landing
        controlled = (flying | landing) & fresh[self._rows]
        waiting = self._rows_in(tick.order, Phase.GROUND, Phase.ARMING)
        if any_of(waiting):
            waiting &= ~(controlled & self.pads.have_been_left)  # no order grounds one that flies
            self.pads.record(self._tracks.position[self._rows], waiting & fresh[self._rows])
            self.landing.reset(waiting)
            controlled &= ~waiting
        if not any_of(controlled):
            return self._idle(tick)

        contact_at = max(tick.order_received_at, tick.contact_at)
        traffic, self.near = self.traffic_monitor.survey(tick.order, contact_at, tick.now)
        traffic.bodies = tick.bodies
        airborne = controlled & self.pads.lifted_off(traffic.position.take(self._rows, 0))
        self._update_estimates(tick, traffic, airborne & self.under_control, age[self._rows], dt)
        nominal = self._checked_formation_command(tick, traffic, fresh, controlled & flying, dt)
        if all_of(self.forming & airborne):
            self.position_hold.release()
            return self.safety_filter.command(nominal, traffic, self.near, self.forming)

        climbing = self._rows_in(tick.order, Phase.TAKEOFF)
        if tick.order.held_in is Phase.TAKEOFF:
            self.position_hold.stop_climbing()
        hold = self._hold_command(tick, controlled & ~self.forming, climbing, dt)
        nominal = np.where(self.forming[:, None], nominal, hold)
        if any_of(landing):
            descent = self._landing_command(tick, traffic, controlled & landing)
            nominal = np.where(landing[:, None], descent, nominal)
        above_floor = flying & ~climbing
        if tick.order.held_in is Phase.TAKEOFF:
            above_floor &= self.position_hold.above_floor
        command = self.safety_filter.command(nominal, traffic, self.near, self.forming, above_floor)
        return np.where(np.array([airborne, airborne, controlled]).T, command, 0.0)

    def _rows_in(self, order: Order, *phases: Phase) -> Array:
        """Return a mask of the drones that are ordered to be in one of these phases."""
        if not order.own_phases:
            return self._every_row if order.phase in phases else self._no_row
        return np.array([order.phase_of(drone) in phases for drone in self._rows.tolist()])

    def _idle(self, tick: Tick) -> Array:
        self.safety_filter.pause()
        self.position_hold.release()
        self.stop_forming(tick.keeping)
        return np.zeros((len(self._rows), 3))

    def _update_estimates(
        self, tick: Tick, traffic: Traffic, airborne: Array, age: Array, dt: float
    ) -> None:
        """The scenario may turn the bias estimate off for the law, but not for a hold."""
        least, most = self._bias_gains
        plan_gain = min(max(tick.keeping.plan.gains.bias, least), most) if tick.keeping else 0.0
        # A position that is extrapolated through a stall says nothing of the vehicle.
        monitored = airborne & (age < _MAX_MONITORED_AGE)
        if plan_gain > 0:
            self.safety_filter.observe(traffic, dt, plan_gain, airborne, monitored)
        else:
            gain = BIAS_GAIN / self._slowness
            self.safety_filter.observe(traffic, dt, gain, airborne & ~self.forming, monitored)

    def _checked_formation_command(
        self, tick: Tick, traffic: Traffic, fresh: Array, flying: Array, dt: float
    ) -> Array:
        """Call the law and the reference, which are not trusted. If they fail, the drones hold."""
        try:
            nominal = self._formation_command(tick, traffic, fresh, flying, dt)
            asked = (nominal, traffic.planned, traffic.intended, traffic.trim)
            if math.isfinite(sum(np.vdot(each, each) for each in asked if each is not None)):
                return nominal
            self.plan_failure = "its plan gives no finite velocity"
        except Exception as error:
            self.plan_failure = f"its plan cannot be flown: {error!r}"
        traffic.planned = None
        traffic.intended = None
        traffic.trim = None
        self.stop_forming(tick.keeping)
        return np.zeros((len(self._rows), 3))

    def _formation_command(
        self, tick: Tick, traffic: Traffic, fresh: Array, flying: Array, dt: float
    ) -> Array:
        """Return the law's velocities. Set who is `forming`, and the feed-forward in `traffic`."""
        keeping = tick.keeping
        order = tick.order
        if keeping is None or not keeping.has_slots or order.phase is Phase.LANDING:
            self.stop_forming(keeping)
            return np.zeros((len(self._rows), 3))
        same_plan = order.epoch == keeping.plan.epoch
        # With consensus on board, the fleet goes on forming without its coordinator. But an order
        # has only the next few seconds of a spline.
        order_stands = tick.has_coordinator or bool(keeping.onboard and not order.motion.spline)
        ordered = order.phase is Phase.FORMATION and same_plan and order_stands
        ratio = self.safety_filter.time_constant_ratio
        motion = order.motion if same_plan else Motion()
        to_law_shape = self.reference.follow(
            keeping.plan, keeping.formation, motion, traffic, keeping.lead, ratio, dt
        )
        nominal, self.forming = keeping.nominal_command(
            traffic,
            fresh,
            cleared=flying & ordered,
            distance_error_offset=self.safety_filter.deadlock.distance_error_offset,
            time_constant_ratio=ratio,
            new_consensus=tick.new_consensus,
            now=tick.now,
            to_law_shape=to_law_shape,
            paces=self.paces if keeping.onboard else None,
            fleet=self._fleet_state(traffic, order, dt),
        )
        return nominal

    def _fleet_state(self, traffic: Traffic, order: Order, dt: float) -> FleetState:
        slots = self.reference.slots
        return FleetState(
            traffic.position, traffic.velocity, slots, traffic.intended, dt, order.steps_done
        )

    def _hold_command(self, tick: Tick, holding: Array, climbing: Array, dt: float) -> Array:
        """Return the velocities that take off or hold, with the steps of a calibration."""
        stop = self.safety_filter.stopping_points
        command = self.position_hold.nominal_command(stop, holding, climbing)
        if tick.order.phase is Phase.CALIBRATION and tick.has_coordinator:
            command += self._calibration_step(tick, dt)
        return command

    def _calibration_step(self, tick: Tick, dt: float) -> Array:
        """Return the test input, and move the hold's setpoints along with it.

        All drones make the same step, so they keep their distances.
        """
        speed = min(excitation.SPEED, self.safety_filter.limits.max_speed / _CALIBRATION_HEADROOM)
        elapsed = tick.order.elapsed + tick.now - tick.order_received_at
        velocity = speed * excitation.direction(elapsed)
        self.position_hold.shift(velocity * dt)
        # The safety filter will divide by this again, and the step must keep its size.
        step: Array = velocity * self.safety_filter.gain_divisor(self.forming)
        return step

    def _landing_command(self, tick: Tick, traffic: Traffic, landing: Array) -> Array:
        safety_filter = self.safety_filter
        self.landing.kept_distance = safety_filter.limits.kept_distance(safety_filter.spacing)
        return self.landing.nominal_command(
            traffic,
            self.near,
            self.safety_filter.stopping_points,
            landing,
            tick.order,
            tick.has_coordinator,
            tick.now,
            tick.order_age,
        )

    def _blind_command(self, row: int, tick: Tick) -> Vector:
        """Return a blind drone's command. Its slide is chosen once, on its first blind tick."""
        chosen = self._blind_slides[row]
        if chosen is None:
            slides = self.traffic_monitor.blind_slides(tick.order, tick.now)
            chosen = (tick.now, slides[self._rows[row]])
            self._blind_slides[row] = chosen
        began, slide = chosen
        return blind_velocity(slide, tick.now - began, self.safety_filter.limits.max_speed)


def _bias_gains(scenario: Scenario) -> tuple[float, float]:
    """Return the least and the greatest bias gain that a plan may have, in 1/s."""
    control = scenario.control
    vehicle = scenario.assumed_vehicle
    if control.bias_gain is not None:
        return control.bias_gain, control.bias_gain
    tuned = round(BIAS_GAIN / vehicle.slowness, 2)
    return (tuned if control.gains is None and not vehicle.ideal else 0.0), tuned


def _spacings(scenario: Scenario) -> list[float]:
    """Return the edges that the scenario names, and the spacings of its points, in m."""
    spacings = [math.inf]
    scale = 1.0
    points = None
    parts: list[FormationSpec | Step] = [scenario.formation, *scenario.steps]
    for part in parts:
        scale = part.scale or scale
        points = None if part.shape else part.points or points
        if points:
            spacings.append(scale * float(separation(np.array(points))))
        spacings.append(part.edge or math.inf)
    return spacings
