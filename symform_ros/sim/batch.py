"""Many independent worlds of one formation, simulated side by side from hover."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.consensus import AverageConsensus, TreeConsensus
from symform_ros.control.cyclic import CyclicLaw
from symform_ros.control.feedforward import PREVIEW_TIME, FeedForward
from symform_ros.control.fleet_law import FleetState, LawInputs
from symform_ros.control.motion import fraction_remaining
from symform_ros.control.proximity import nearest, separation
from symform_ros.control.reference_clock import STALL_TIMEOUT, STALLED_PACE, ReferenceClock
from symform_ros.control.vehicle import PERIOD, Vehicle
from symform_ros.control.velocity_filter import filtered_velocity
from symform_ros.errors import InputError
from symform_ros.planning.design import Design
from symform_ros.planning.route import transits_are_clear
from symform_ros.safety.filter import NEARBY, NEARBY_PERIOD, SafetyFilter
from symform_ros.safety.traffic import Traffic
from symform_ros.scenario._envelope import default_envelope
from symform_ros.scenario.laws import fleet_law
from symform_ros.scenario.model import Scenario
from symform_ros.sim.air import Air
from symform_ros.sim.quadcopter import Quadcopters
from symform_ros.sim.starts import random_biases

_NOISE_BLOCK_TICKS = 50  # noise is drawn for so many ticks at a time
_PACE_UPDATE_PERIOD = 0.1  # s between changes of the reference's pace, as with a coordinator


class Batch:
    """The formation phase alone: the law, consensus and safety filter, on simulated vehicles.

    `starts` is (worlds, n, 3), in slot order. Each world draws from its own generator. The worlds
    share only when the feed-forward's last corrections end, which moves a drone by under 0.1 mm.
    `vehicle` replaces the scenario's true vehicles.
    The physics and the safety filter take all worlds as one array of worlds * n rows.
    """

    def __init__(
        self,
        design: Design,
        starts: Array,
        rngs: Sequence[np.random.Generator],
        vehicle: Vehicle | None = None,
    ) -> None:
        scenario = design.scenario
        count = starts.shape[1]
        rows = starts.reshape(-1, 3)
        self._scenario = scenario
        self._shape = starts.shape
        self._quadcopters = Quadcopters(vehicle or scenario.true_vehicles * len(starts), rows)
        self._quadcopters.wind = np.array(scenario.sim.wind)
        self._air = Air(scenario.sim, scenario.true_vehicles, rngs)
        self._velocity_biases = np.vstack(
            [random_biases(rng, count, scenario.sim.velocity_bias) for rng in rngs]
        )
        self._sensor = _PoseSensor(scenario, starts, rngs)
        self._traffic = Traffic(rows.copy(), np.zeros(rows.shape))
        self._law = CyclicLaw(design.formation, design.gains)
        self._fleet_law = fleet_law(scenario)
        self._fleet_law.start(range(len(rows)))
        self._graph = self._fleet_law.graph(design.formation)
        self._members = np.arange(len(rows)).reshape(starts.shape[:2])
        self._slots = np.tile(design.formation.points + design.formation.center, (len(starts), 1))
        self._lead = design.gains.lead * scenario.assumed_vehicle.lead_axes
        self._to_law_shape = design.formation.law_shape.points - design.formation.points
        self._set_up_consensus()
        self._transits = _PlannedTransits(design, starts) if scenario.plans_transit else None
        self._filter = _new_safety_filter(design, len(rows), count)
        self._all_drones = np.ones(len(rows), dtype=bool)
        self._tick = 0
        self.command = np.zeros(starts.shape)  # m/s: the latest

    def _set_up_consensus(self) -> None:
        self._consensus: AverageConsensus | TreeConsensus
        if self._scenario.control.consensus == "onboard":
            self._consensus = TreeConsensus(self._law.neighbours)
            self._gossip = np.zeros((*self._shape[:2], TreeConsensus.WIDTH))
        else:
            self._consensus = AverageConsensus(self._law.neighbours)
            self._averages: deque[Array] = deque(maxlen=2)

    @property
    def time(self) -> float:
        """The simulated time, in s."""
        return self._tick * PERIOD

    @property
    def positions(self) -> Array:
        """The true positions (worlds, n, 3), in m."""
        return np.array(self._quadcopters.position, order="C").reshape(self._shape)

    def step(self) -> None:
        """Advance every world by one PERIOD."""
        traffic = self._traffic
        self._sensor.update(traffic, self._quadcopters.position, self._tick)
        self._update_nearby()
        nominal = self._nominal_command(self._law_positions())
        self._filter.observe(traffic, PERIOD, self._law.gains.bias, self._all_drones)
        command = self._filter.command(nominal, traffic, self._nearby, self._all_drones)
        self._air.apply(self._quadcopters)
        self._quadcopters.step(command + self._velocity_biases)
        self.command = command.reshape(self._shape)
        self._tick += 1

    def _is_due(self, period: float) -> bool:
        return self._tick % round(period / PERIOD) == 0

    def _update_nearby(self) -> None:
        """Find the rows of each drone's nearest neighbours. In a small fleet they never change."""
        worlds, count, _ = self._shape
        if self._tick == 0 or (count > NEARBY + 1 and self._is_due(NEARBY_PERIOD)):
            slots = nearest(self._traffic.position.reshape(self._shape), min(NEARBY, count - 1))
            first_rows = count * np.arange(worlds)[:, None, None]
            self._nearby = (slots + first_rows).reshape(worlds * count, -1)

    def _law_positions(self) -> Array:
        """Return the positions (worlds, n, 3) that the law acts on.

        They are p + lead v, shifted from the formation's points to the law's shape, and during a
        planned transit from the moving reference to the final slots.
        """
        traffic = self._traffic
        lead = self._lead * self._filter.time_constant_ratio
        predicted = (traffic.position + lead * traffic.velocity).reshape(self._shape)
        positions: Array = predicted + self._to_law_shape
        if self._transits:
            update_pace = self._is_due(_PACE_UPDATE_PERIOD)
            positions += self._transits.step(traffic, self._filter, self._lead, update_pace)
        return positions

    def _nominal_command(self, positions: Array) -> Array:
        """Run the consensus and the law, and return the law's velocities (worlds * n, 3)."""
        law = self._law
        offsets = law.offsets(positions)
        # A deadlocked drone overstates its distance error, so that the formation grows.
        extra_error = (
            0.0 if self._to_law_shape.any() else self._filter.deadlock.distance_error_offset
        )
        if not isinstance(extra_error, float):
            extra_error = extra_error.reshape(self._shape[:2])
        has_consensus: Array | float = 1.0
        if isinstance(self._consensus, TreeConsensus):
            values = law.contribution(positions, offsets, extra_error)
            self._gossip = self._consensus.exchange(law.slots, values, self._gossip)
            self._consensus_values, complete = TreeConsensus.result(self._gossip)
            has_consensus = complete[..., None]
        elif self._is_due(self._scenario.control.lag):
            values = law.contribution(positions, offsets, extra_error)
            self._averages.append(self._consensus.average(values))
            self._consensus_values = self._averages[0][:, None]  # those of the previous period
        velocity = self._law_velocity(offsets, extra_error)
        return (velocity * has_consensus).reshape(-1, 3)

    def _law_velocity(self, offsets: Array, extra_error: Array | float) -> Array:
        """Return the velocities (worlds, n, 3), or raise InputError if a user's law fails."""
        traffic = self._traffic
        slots = self._transits.reference if self._transits else self._slots
        fleet = FleetState(traffic.position, traffic.velocity, slots, traffic.intended, PERIOD)
        active = self._all_drones.reshape(self._shape[:2])
        shared = self._consensus_values
        inputs = LawInputs(
            self._law, offsets, shared, extra_error, self._members, self._graph, active, fleet
        )
        velocity = self._fleet_law.commands(inputs)
        if failure := self._fleet_law.failure:
            raise InputError(f"the law failed: {failure.text}")
        return velocity


def _new_safety_filter(design: Design, rows: int, count: int) -> SafetyFilter:
    """Return one filter for `rows` drones, of which each `count` in a row share a world."""
    scenario = design.scenario
    safety_filter = SafetyFilter(
        scenario.limits, scenario.assumed_vehicle, np.arange(rows), count, scenario.safety.watchdog
    )
    safety_filter.spacing = float(separation(design.formation.points))
    return safety_filter


class _PoseSensor:
    """Measures every drone's position, with the scenario's delay, noise and packet loss."""

    def __init__(
        self, scenario: Scenario, starts: Array, rngs: Sequence[np.random.Generator]
    ) -> None:
        rows = starts.reshape(-1, 3)
        self._sim = scenario.sim
        self._rngs = rngs
        self._count = starts.shape[1]
        self._delay_line = deque([rows.copy()] * round(scenario.poses.delay / PERIOD))
        self._last_received = rows.copy()
        self._age = np.zeros((len(rows), 1))  # s since then

    def update(self, traffic: Traffic, true_positions: Array, tick: int) -> None:
        """Set the positions and velocities in `traffic`. A lost pose is extrapolated."""
        self._delay_line.append(np.array(true_positions, order="C"))
        measured = self._delay_line.popleft()
        if not (self._sim.pose_noise or self._sim.packet_loss):
            displacement = measured - traffic.position
            traffic.velocity = filtered_velocity(traffic.velocity, displacement, PERIOD)
            traffic.position = measured
            return
        tick_in_block = tick % _NOISE_BLOCK_TICKS
        if tick_in_block == 0:
            self._draw_block()
        measured = measured + self._noise[tick_in_block]
        lost = self._lost[tick_in_block]
        self._age += PERIOD
        velocity = filtered_velocity(traffic.velocity, measured - self._last_received, self._age)
        traffic.velocity = np.where(lost, traffic.velocity, velocity)
        self._last_received = np.where(lost, self._last_received, measured)
        self._age = np.where(lost, self._age, 0.0)
        traffic.position = self._last_received + self._age * traffic.velocity

    def _draw_block(self) -> None:
        sim = self._sim
        size = (_NOISE_BLOCK_TICKS, self._count)
        self._noise = np.hstack([rng.normal(0, sim.pose_noise, (*size, 3)) for rng in self._rngs])
        self._lost = np.hstack([rng.random((*size, 1)) < sim.packet_loss for rng in self._rngs])


class _PlannedTransits:
    """Each world's straight-line reference from its starts to its slots, on its own clock.

    A world whose lines are not clear, or whose reference stalls, is left to the law alone.
    """

    def __init__(self, design: Design, starts: Array) -> None:
        scenario = design.scenario
        formation = design.formation
        self._slots = formation.points + formation.center
        self._displacements = self._slots - starts  # (worlds, n, 3)
        # A transit is over after the sum of these two times.
        self._move_time, self._ramp_time = default_envelope(scenario).quickest(self._displacements)
        self._displacements *= transits_are_clear(scenario, starts, self._displacements)[
            :, None, None
        ]
        self._feedforward = FeedForward(scenario.assumed_vehicle, scenario.poses.delay)
        self.reference = starts.reshape(-1, 3)  # m: where each drone should be, as of `step`
        self._clock = ReferenceClock(np.full(len(starts), -PREVIEW_TIME / 2))
        self._target_pace = np.ones(len(starts))
        self._stalled_time = np.zeros(len(starts))  # s
        self._stall_timeout = STALL_TIMEOUT * design.plant.vehicle.slowness  # s

    def step(
        self, traffic: Traffic, safety_filter: SafetyFilter, lead: Array, update_pace: bool
    ) -> Array | float:
        """Put the feed-forward in `traffic`, and return the final slots less the reference.

        With that offset added to the positions, the law sees only the tracking errors.
        """
        shape = self._displacements.shape
        clock = self._clock
        response_ratio = safety_filter.time_constant_ratio.reshape(shape)
        if (clock.progress > self._move_time + self._ramp_time + PREVIEW_TIME).all():
            self._step_after_arrival(traffic, response_ratio)
            return 0.0
        clock.advance(PERIOD, self._target_pace)
        self._stalled_time = np.where(clock.pace < STALLED_PACE, self._stalled_time + PERIOD, 0.0)
        abandoned = self._stalled_time > self._stall_timeout
        self._displacements[abandoned] = 0
        sample = self._feedforward.follow(self._reference_at, clock, PERIOD, lead, response_ratio)
        sample.command[abandoned] = 0
        if update_pace:
            max_paces = safety_filter.factors.pace.reshape(shape[:2])
            paces = sample.paces(traffic.position.reshape(shape)) * max_paces
            self._target_pace = paces.min(axis=1)
        self.reference = sample.position.reshape(-1, 3)
        traffic.planned = sample.command.reshape(-1, 3)
        traffic.intended = sample.velocity.reshape(-1, 3)
        traffic.trim = sample.trim.reshape(-1, 3)
        return self._slots - sample.led

    def _step_after_arrival(self, traffic: Traffic, response_ratio: Array) -> None:
        """Feed forward only the trim, which lasts until PX4's integrator has unwound."""
        trim = self._feedforward.unwind(PERIOD, response_ratio)
        traffic.planned = None
        traffic.intended = None
        traffic.trim = None if trim is None else trim.reshape(-1, 3)

    def _reference_at(self, times: Array) -> Array:
        """Return the reference positions (..., worlds, n, 3) at `times` (..., worlds)."""
        remaining = fraction_remaining(times, self._move_time, self._ramp_time)
        positions: Array = self._slots - remaining[..., None, None] * self._displacements
        return positions
