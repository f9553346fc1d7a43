"""The safety filter: a control barrier function (CBF), solved as a quadratic program (QP).

A drone's stopping point s, in m, is where it would come to rest if it were commanded to stop now.
By the vehicle model ds/dt = u, the velocity command in m/s (see stopping_points.py). Each drone
solves its own QP on every tick:

    minimise    |u - u_0|^2
    subject to  n_k . u >= b_k   for every constraint k,   with  b_k = -(alpha / sigma) h_k - f_k

u_0 is the nominal command, after steps 1 to 3 below. The gap h_k, in m, is the barrier function,
and n_k is the unit vector along which it grows. alpha is APPROACH_RATE, 1.2 /s. sigma is the
vehicle's slowness, as described times as identified in flight, and 1 for the default vehicle.
Poses that are over 0.1 s late raise it further: see `Limits.delay_factor`.
With f_k = 0 a constraint is the CBF condition dh/dt >= -(alpha / sigma) h, in which n_k and the
neighbour's stopping point are taken as fixed. So two drones that both approach may close their gap
at twice that rate. f_k >= 0 is an allowance for a planned move, and is 0 once h_k <= 0.

    Constraint      Gap h                                Normal n
    neighbour j     n . (s - s_j) - d - m_j              (p - p_j) / |p - p_j|, of the positions
    fence wall      distance of s inside it - MARGIN     the wall's inward normal
    obstacle        least distance of the path from      away from the obstacle, at the nearest
                    p to s, at 9 points, - standoff      of those points
    tracked body    see bodies.py

d is `Limits.kept_distance`, and m_j is the neighbour's keep-out margin. On GPS every gap is
also less by the reported error along n (position_error.py). On relative poses, those of the
fence and the obstacles are less by the frame's drift too. constraints.py gives f_k,
and how b_k is tightened for a neighbour that does not cooperate and for a vehicle that is not yet
identified. Each b_k is capped at `max_speed`.

`SafetyFilter.command` takes these steps:

1. Divide the feedback command by the gain divisor. Add the feed-forward of a planned move, and the
   saturation compensation (saturation.py).
2. Add a push out of downwash (downwash.py), and sink with an uncooperative drone that is overhead.
   Scale down to the speed limits (speed_limits.py).
3. Add a perturbation if the drone is deadlocked (deadlock.py), and a sidestep if it is blocked.
4. Solve the QP exactly. solver.py has the rule for one that is infeasible. Usually the command
   already meets every constraint, which _broad_phase.py shows without building them all.
5. Scale down to the speed limits. They are not constraints of the QP. Scaling down keeps a
   constraint with b_k <= 0, but can leave one with b_k > 0, which demands a retreat, unmet.
6. Add the bias correction and the feed-forward trim, and clip to `max_speed`. These two come after
   the QP because their purpose is to make ds/dt = u true. Each is at most MAX_CORRECTION, and
   the trim fades out near any limit.

In the avoidance modes other than `barrier`, a drone that flies the formation law replaces steps 2
to 5 with `_apply_paper_avoidance`. It then has no constraint for its neighbours or for the fence.
"""

import numpy as np

from symform_ros._small_arrays import all_of, any_of, largest, least, zero_unless
from symform_ros.arrays import Array, Vector, clip_norm, dot, norm
from symform_ros.control.vehicle import PERIOD, Vehicle
from symform_ros.estimation.response_monitor import ResponseFactors, ResponseMonitor
from symform_ros.safety._broad_phase import BroadPhase
from symform_ros.safety.avoidance import paper_repulsion
from symform_ros.safety.bodies import BodyConstraints
from symform_ros.safety.constraints import SeparationConstraints, StaticConstraints
from symform_ros.safety.deadlock import DeadlockResolver
from symform_ros.safety.downwash import out_of_downwash
from symform_ros.safety.interventions import FilterTrace, Intervention
from symform_ros.safety.limits import _CEILING, Limits
from symform_ros.safety.saturation import SaturationCompensator
from symform_ros.safety.solver import load_nnls, solve, with_sidestep
from symform_ros.safety.speed_limits import SpeedLimits
from symform_ros.safety.stopping_points import MAX_CORRECTION, StoppingPoints
from symform_ros.safety.traffic import Traffic

NEARBY = 12  # neighbours that get a constraint: as many equal spheres as can touch one
NEARBY_PERIOD = 0.1  # s between searches for them
BIAS_GAIN = 2.0  # 1/s, where the scenario does not choose one
_MAX_TIME_CONSTANT_RATIO = 5.0  # the most that is accepted from another drone's report
_EXPENDABLE_MARGIN = 0.6  # share of the margin beyond min_distance that a boxed-in drone gives up
_BLOCKED_VIOLATION = 0.05  # m/s of constraint violation, above which a default vehicle is blocked
_STATIONARY_SPEED = 0.05  # m/s of feed-forward, below which a drone's slot counts as stationary
_FULL_TRIM_GAP = 0.5  # m: more than the largest trim covers before the bias estimate cancels it
_LOWEST_BOUND = -1e3  # m/s; keeps the bounds of an unlimited fence finite


class SafetyFilter:
    """Filters the velocity commands of the drones in `rows`, out of a `fleet` of that many.

    On each tick, call `observe` and then `command`. If the drones are `monitored`, the gains and
    the constraints adapt to how each is found to respond: see estimation/response_monitor.py.
    """

    def __init__(
        self, limits: Limits, vehicle: Vehicle, rows: Array, fleet: int, monitored: bool = False
    ) -> None:
        count = len(rows)
        load_nnls()
        self.limits = limits
        self._vehicle = vehicle
        self._rows = rows
        self._delay_factor = limits.delay_factor(Vehicle.delay[0] * vehicle.slowness)
        self.deadlock = DeadlockResolver(rows % fleet)
        self._saturation = SaturationCompensator(count)
        self._stopping = StoppingPoints(limits, vehicle, count)
        self._speed_limits = SpeedLimits(limits, vehicle)
        ratio = 1 / float(vehicle.lead_axes[2])
        self._fence_and_obstacles = StaticConstraints(limits, response_ratio=ratio)
        self._obstacles_only = StaticConstraints(limits, fenced=False, response_ratio=ratio)
        self._broad_phase = BroadPhase(limits)
        self._bodies = BodyConstraints(limits, vehicle.response_time[0] + limits.pose_delay)
        self.response_monitor: ResponseMonitor | None = None
        if monitored and not vehicle.ideal:
            over_radio = limits.coast_time > 0
            self.response_monitor = ResponseMonitor(vehicle, count, limits.pose_delay, over_radio)
        self.factors = self.response_monitor or ResponseFactors(count)
        # Each drone's time-constant ratio (n, 3): as it reports it, or as identified here.
        self.time_constant_ratio = np.ones((max(fleet, count), 3))
        self._adapt()
        self._command = np.zeros((count, 3))  # m/s, the latest
        self._command_without_trim = np.zeros((count, 3))
        # The same two, as the vehicles are flying them.
        self._applied = self._command
        self._applied_without_trim = self._command_without_trim
        # Set for drones whose link to PX4 has stalled, and who so fly on their last command.
        self.stalled = np.zeros(count, dtype=bool)
        self._frame_drift: Array | None = None  # (rows, 2) m, on relative poses
        self._wander = np.zeros(count)  # m/s; see Localization
        self._slot_velocity: Array | float = 0.0  # m/s
        self._dt = PERIOD
        self._under_other_law: Array | bool = False  # which may oscillate by that law's fault
        self._trace: FilterTrace | None = None
        self.nominal = np.zeros((count, 3))  # m/s: the latest commands as they were asked for
        self.gaps = np.zeros((count, 0))  # m: the latest h, for each neighbour in `near`
        self.spacing = np.inf  # m: the formation's least spacing, which avoidance must not disturb

    @property
    def stopping_points(self) -> Array:
        """The stopping points (rows, 3), in m, as of the last `observe`."""
        return self._stopping.point

    def interventions(self) -> list[Intervention | None]:
        """Return the constraint that acted on each row's latest command, if one did."""
        return self._trace.interventions() if self._trace else [None] * len(self._rows)

    def on_time_constant_ratios(self, ratios: dict[int, Vector]) -> None:
        """Take the ratios of the drones that report being slower than assumed. The rest are 1."""
        self.time_constant_ratio.fill(1.0)
        for drone in ratios.keys() & range(len(self.time_constant_ratio)):
            self.time_constant_ratio[drone] = np.clip(ratios[drone], 1.0, _MAX_TIME_CONSTANT_RATIO)
        self._adapt()

    def _on_drift(self, row: int, drift: tuple[float, float], wander: float) -> None:
        """Take those two of a drone's Localization."""
        self._wander[row] = wander
        if self._frame_drift is None:
            self._frame_drift = np.zeros((len(self._rows), 2))
        self._frame_drift[row] = drift

    def pause(self) -> None:
        """Note a tick on which no drone flies this filter's commands."""
        self._saturation.reset()
        self._trace = None
        self.nominal = np.zeros(self.nominal.shape)
        if self.response_monitor:
            self.response_monitor.pause()

    def observe(
        self,
        traffic: Traffic,
        dt: float,
        bias_gain: float,
        airborne: Array,
        monitored: Array | None = None,
    ) -> None:
        """Update the stopping points and, for the `airborne` drones, the bias estimates.

        The response monitor learns from the `monitored` drones, which by default are the same.
        """
        velocity = traffic.velocity.take(self._rows, axis=0)
        position = traffic.position.take(self._rows, axis=0)
        self._update_applied_commands()
        self._identify_response(traffic, position, airborne if monitored is None else monitored, dt)
        gain = bias_gain / self.factors.gain_divisor if bias_gain else None
        ratio = self.factors.time_constant_ratio
        self._dt = dt
        self._stopping.update(
            position, velocity, self._applied_without_trim, ratio, dt, gain, airborne
        )

    def command(
        self,
        nominal: Array,
        traffic: Traffic,
        near: Array,
        forming: Array,
        floor: Array | bool = True,
    ) -> Array:
        """Return the velocities to send (rows, 3), in m/s, for `nominal` feedback commands.

        `near` (rows, K) indexes each drone's neighbours in `traffic`. Drones that are `forming`
        add their feed-forward, and use the scenario's avoidance mode. The rest use the barrier.
        `floor` says for which drones the fence's floor is a constraint.
        """
        feedforward = self._of_forming_drones(traffic.planned, forming)
        slot_velocity = self._of_forming_drones(traffic.intended, forming)
        self._slot_velocity = 0.0 if slot_velocity is None else slot_velocity
        requested = nominal / self.gain_divisor(forming)
        if feedforward is not None:
            requested = requested + feedforward
        self.nominal = requested
        self._under_other_law = False if self.limits.trusts_law else forming
        self._trace = None
        compensation = self._saturation.compensation(self._feedback_slowness)
        safe = self._avoid(requested + compensation, traffic, near, floor, forming, feedforward)

        correction = self._stopping.correction
        command = safe + correction
        trim = self._of_forming_drones(traffic.trim, forming)
        if trim is not None:
            trim = clip_norm(trim, MAX_CORRECTION) * self._trim_share(traffic)
            command += trim
        self._command = clip_norm(command, self.limits.max_speed)
        self._command_without_trim = self._command if trim is None else self._command - trim
        applied = self._command_without_trim - correction
        self._saturation.update(requested, applied, self._dt, feedforward is not None, forming)
        return self._command

    def gain_divisor(self, forming: Array) -> Array | float:
        """Return by what `command` divides each nominal command (rows, 3).

        The formation law is tuned to the assumed vehicle, so only the response monitor's divisor
        applies to it. The other manoeuvres are tuned to the default vehicle, so horizontally the
        assumed vehicle's slowness applies too. Vertically they are not divided. Any law but the
        paper's is flown as it is.
        """
        identified = self.factors.gain_divisor
        if not self.limits.trusts_law:
            identified = np.where(forming, 1.0, identified)
        if self._vehicle.slowness == 1 and largest(identified) == 1:
            return 1.0
        horizontal = identified * np.where(forming, 1, self._vehicle.slowness)
        vertical = np.where(forming, horizontal, 1)
        return np.column_stack([horizontal, horizontal, vertical])

    def _trim_share(self, traffic: Traffic) -> Array | float:
        """Return the share (rows, 1) of its trim that each drone gets: none at a limit.

        The trim comes from the reference, and passes no constraint. If that is wrong, or the drone
        does not follow it, the trim is a velocity error which could carry it through the margin.
        """
        stop = self.stopping_points
        is_clear = min(least(self.gaps), self._broad_phase.least_gap(stop)) >= _FULL_TRIM_GAP
        if self.limits.mode != "barrier" or (is_clear and not traffic.bodies):
            return 1.0
        gaps = np.hstack([self.gaps, self._broad_phase.gaps(stop)])
        if bodies := traffic.bodies:
            to_bodies = norm(stop[:, None] - bodies.center) - bodies.radius
            gaps = np.hstack([gaps, to_bodies - self.limits.standoff])
        share: Array = np.clip(gaps.min(axis=1, keepdims=True) / _FULL_TRIM_GAP, 0, 1)
        return share

    def _update_applied_commands(self) -> None:
        command = self._command
        without_trim = self._command_without_trim
        if any_of(self.stalled):
            command = np.where(self.stalled[:, None], self._applied, command)
            without_trim = np.where(self.stalled[:, None], self._applied_without_trim, without_trim)
        self._applied = command
        self._applied_without_trim = without_trim

    def _identify_response(
        self, traffic: Traffic, position: Array, monitored: Array, dt: float
    ) -> None:
        monitor = self.response_monitor
        if monitor is None:
            return
        previous_ratio = monitor.time_constant_ratio
        # The monitor reads this only at the end of a sample.
        perturbed = self._perturbed(traffic) if monitor._ends_sample(dt) else monitored
        noise: Array | float = 0.0
        if self.limits.error_is_noise and traffic.error is not None:
            noise = traffic.error[self._rows, :1]
        intended = self._slot_velocity
        command = self._applied
        drift = self._wander
        if monitor.observe(position, command, monitored, perturbed, dt, intended, noise, drift):
            # A bias that was estimated with the wrong model is mostly that model's error.
            self._stopping.reset_bias((monitor.time_constant_ratio != previous_ratio).any(axis=1))
            self._adapt()

    def _perturbed(self, traffic: Traffic) -> Array:
        """Return which drones may be going to and fro on purpose."""
        if traffic.uncooperative is not None and any_of(traffic.uncooperative):
            return np.ones(len(self._rows), dtype=bool)  # any may be dodging that one
        return self.deadlock.deadlocked | self._saturation.catching_up | self._under_other_law

    def _adapt(self) -> None:
        """Take the response monitor's factors. `_slowness` is sigma (rows,)."""
        self._slowness = self._vehicle.slowness * self.factors.slowness * self._delay_factor
        self._feedback_slowness = self._vehicle.slowness * self.factors.gain_divisor
        if self.response_monitor:
            self.time_constant_ratio[self._rows] = self.factors.time_constant_ratio

    def _of_forming_drones(self, velocities: Array | None, forming: Array) -> Array | None:
        """Select these drones' rows of the fleet's velocities, with 0 for any not `forming`."""
        if velocities is None:
            return None
        return zero_unless(forming, velocities.take(self._rows, 0))

    def _avoid(
        self,
        nominal: Array,
        traffic: Traffic,
        near: Array,
        floor: Array | bool,
        forming: Array,
        feedforward: Array | None,
    ) -> Array:
        """Apply the scenario's avoidance mode to the `forming` drones, and the CBF to the rest."""
        if self.limits.mode == "barrier":
            return self._apply_barrier(nominal, traffic, near, floor, forming, feedforward)
        if all_of(forming):
            return self._apply_paper_avoidance(nominal, traffic, near, feedforward)
        by_paper = self._apply_paper_avoidance(nominal, traffic, near, feedforward)
        by_barrier = self._apply_barrier(nominal, traffic, near, floor, False, None)
        return np.where(forming[:, None], by_paper, by_barrier)

    def _apply_paper_avoidance(
        self, nominal: Array, traffic: Traffic, near: Array, feedforward: Array | None
    ) -> Array:
        """Add the paper's repulsion. It ignores obstacles, so a QP with only those follows it."""
        limits = self.limits
        if limits.mode != "none":
            nominal = nominal + paper_repulsion(traffic, self._rows, near, limits, self.spacing)
        if not (limits.obstacles or traffic.bodies):
            return nominal
        normals, bounds = self._static(self._obstacles_only, traffic, False, feedforward)
        limited = self._speed_limits.apply(nominal)
        self._trace = self._new_trace(nominal, limited, near[:, :0], traffic)
        return self._solved(self._trace, limited, normals, bounds.clip(min=_LOWEST_BOUND), None)

    def _apply_barrier(
        self,
        nominal: Array,
        traffic: Traffic,
        near: Array,
        floor: Array | bool,
        forming: Array | bool,
        feedforward: Array | None,
    ) -> Array:
        """Take steps 2 to 5 of the module's docstring. The neighbours' constraints come first."""
        separation = self._separation_constraints(traffic, near)
        separation_bounds = separation.bounds(
            self._slowness, self.factors.caution, feedforward, self.limits.coast_time
        )
        unlimited = self._out_from_under(nominal, separation, traffic.position[:, 2].take(near))
        nominal = self._speed_limits.apply(unlimited, self.factors.speed_limit)
        self._trace = self._new_trace(unlimited, nominal, near, traffic)
        speed_away = dot(separation.normals, nominal[:, None])
        is_unhindered = self.deadlock.idle and largest(separation_bounds - speed_away) <= 0
        if is_unhindered and self._clears_surroundings(nominal, traffic, floor):
            return nominal

        static_normals, static_bounds = self._static(
            self._fence_and_obstacles, traffic, floor, feedforward
        )
        if separation.uncooperative is not None:
            # The column's normal is level, so the QP would climb it to get past anything else.
            no_climb = np.where(separation._in_a_column(), 0.0, -np.inf)
            static_bounds[:, _CEILING] = np.maximum(static_bounds[:, _CEILING], no_climb)
        bounds = np.concatenate([separation_bounds, static_bounds], axis=1)
        bounds = np.minimum(np.maximum(bounds, _LOWEST_BOUND), self.limits.max_speed)
        normals = np.empty((*bounds.shape, 3))
        normals[:, : separation.count] = separation.normals
        normals[:, separation.count :] = static_normals
        violation = bounds[:, : separation.count] - speed_away
        nominal = self._break_deadlock(nominal, separation, violation, forming, feedforward)
        may_be_boxed_in = traffic.keep_out_margin is not None or traffic.bodies is not None
        essential = self._essential_bounds(bounds, separation) if may_be_boxed_in else None
        return self._solved(self._trace, nominal, normals, bounds, essential)

    def _out_from_under(
        self, nominal: Array, separation: SeparationConstraints, heights: Array
    ) -> Array:
        """Add the push out of downwash, and sink with an uncooperative drone that is overhead.

        A neighbour whose height is below the floor is down, or nearly, and gives no push.
        """
        distances = np.where(heights < self.limits.fence_min[2], np.inf, separation.distances)
        push = out_of_downwash(separation.offsets, distances, self.spacing)
        if not isinstance(push, float):
            nominal = nominal + push / self._slowness[:, None]
        if separation.uncooperative is None:
            return nominal
        above_floor = self.stopping_points[:, 2] - self.limits.fence_min[2]
        max_climb = separation.max_climb(self._slowness, above_floor)
        return np.column_stack([nominal[:, :2], np.minimum(nominal[:, 2], max_climb)])

    def _clears_surroundings(self, command: Array, traffic: Traffic, floor: Array | bool) -> bool:
        """Say whether the commands surely meet every constraint that `_static` would give."""
        position = traffic.position.take(self._rows, 0)
        return traffic.bodies is None and self._broad_phase.clears(
            command,
            position,
            self.stopping_points,
            floor,
            self._slowness,
            self._error_in_room(traffic),
        )

    def _error_in_room(self, traffic: Traffic) -> Array | None:
        """Return each drone's error (rows, 2) against the fence and the obstacles, in m."""
        if traffic.error is None:
            return self._frame_drift
        error: Array = traffic.error[self._rows]
        return error if self._frame_drift is None else error + self._frame_drift

    def _new_trace(
        self, unlimited: Array, limited: Array, near: Array, traffic: Traffic
    ) -> FilterTrace:
        bodies = len(traffic.bodies.radius) if traffic.bodies else 0
        return FilterTrace(unlimited, limited, near, len(self.limits.walls), bodies=bodies)

    def _solved(
        self,
        trace: FilterTrace,
        nominal: Array,
        normals: Array,
        bounds: Array,
        essential: Array | None,
    ) -> Array:
        """Add the sidestep, solve the QP, and scale down to the speed limits."""
        trace.constraints = bounds.shape[1]
        first_wall = trace.near.shape[1]
        walls = slice(first_wall, first_wall + trace.walls)
        sidestepping = with_sidestep(nominal, normals, bounds, walls)
        if sidestepping is nominal:  # no constraint was violated
            return nominal
        trace.solution = solve(sidestepping, normals, bounds, essential, self.limits.max_speed)
        return self._speed_limits.apply(trace.solution.command)

    def _static(
        self,
        constraints: StaticConstraints,
        traffic: Traffic,
        floor: Array | bool,
        feedforward: Array | None,
    ) -> tuple[Array, Array]:
        """Return this tick's normals and bounds, for the fence, the obstacles and the bodies."""
        slowness = self._slowness
        position = traffic.position.take(self._rows, 0)
        error = self._error_in_room(traffic)
        stop = self.stopping_points
        normals, bounds = constraints.normals_and_bounds(
            position, stop, floor, slowness, feedforward, error
        )
        if traffic.bodies is None:
            return normals, bounds
        planned = np.broadcast_to(self._slot_velocity, stop.shape)
        more = self._bodies.normals_and_bounds(traffic.bodies, position, stop, planned, slowness)
        normals = np.broadcast_to(normals, (*bounds.shape, 3))
        return np.hstack([normals, more[0]]), np.hstack([bounds, more[1]])

    def _separation_constraints(self, traffic: Traffic, near: Array) -> SeparationConstraints:
        """Build this tick's constraints for the neighbours, and publish their `gaps`."""
        neighbour_stops = self._stopping.of_others(traffic, self.time_constant_ratio).take(
            near, axis=0
        )
        kept_distance = self.limits.kept_distance(self.spacing)
        separation = SeparationConstraints(
            traffic, self._rows, near, self.stopping_points, neighbour_stops, kept_distance
        )
        self.gaps = separation.gaps
        return separation

    def _break_deadlock(
        self,
        nominal: Array,
        separation: SeparationConstraints,
        violation: Array,
        forming: Array | bool,
        feedforward: Array | None,
    ) -> Array:
        """Tell the deadlock resolver which drones a neighbour blocks, and add its perturbation."""
        slowness = self._slowness
        if separation.uncooperative is not None:
            violation[separation.uncooperative] = 0  # a larger formation would not move that one
        blocked = (violation.max(axis=-1, initial=0) > _BLOCKED_VIOLATION / slowness) & forming
        if feedforward is not None:
            # While a drone's slot moves, the reference either separates the two or waits for them.
            blocked &= norm(feedforward) < _STATIONARY_SPEED
        perturbation = self.deadlock.perturbation(blocked, self._dt / slowness)
        if perturbation is None:
            return nominal
        gain = np.where(forming, 1 / slowness, 0.0)
        return self._speed_limits.apply(nominal + perturbation * gain[:, None])

    def _essential_bounds(self, bounds: Array, separation: SeparationConstraints) -> Array:
        """Return the bounds that stay hard if the QP is infeasible.

        A drone that keep-out margins or a body have boxed in may enter those margins, and use
        _EXPENDABLE_MARGIN of d - min_distance. Nothing of the fence or an obstacle is given up.
        """
        margin = self.limits.kept_distance(self.spacing) - self.limits.min_distance
        essential = bounds.copy()
        essential[:, : separation.count] = separation.relaxed_bounds(
            self._slowness, _EXPENDABLE_MARGIN * margin
        ).clip(min=_LOWEST_BOUND)
        return essential
