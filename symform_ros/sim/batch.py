"""Many worlds of one formation, flown side by side from hover."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.consensus import AverageConsensus, TreeConsensus
from symform_ros.control.cyclic import CyclicLaw
from symform_ros.control.following import FORESIGHT, STALL, STALLED, Clock, Guide
from symform_ros.control.motion import share_left
from symform_ros.control.proximity import nearest, separation
from symform_ros.control.tracks import filtered_velocity
from symform_ros.control.vehicle import PERIOD, Vehicle
from symform_ros.safety.steering import NEARBY, NEARBY_PERIOD, Steering, Traffic
from symform_ros.scenario.course import runs_are_clear
from symform_ros.scenario.design import Design
from symform_ros.scenario.envelope import usual
from symform_ros.sim.air import Air
from symform_ros.sim.quadcopter import Quadcopters
from symform_ros.sim.starts import random_biases

_BLOCK = 50  # ticks of noise drawn at a time
_PACED = 0.1  # s between changes of pace, as with a coordinator


class _Runs:
    """Each world's planned transit, on a clock of its own. One that stalls is given up."""

    def __init__(self, design: Design, starts: Array) -> None:
        scenario, formation = design.scenario, design.formation
        self._slots = formation.points + formation.center
        self._runs = self._slots - starts
        self._length, self._ease = usual(scenario).quickest(self._runs)
        self._runs *= runs_are_clear(scenario, starts, self._runs)[:, None, None]
        self._guide = Guide(scenario.assumed_vehicle, scenario.poses.delay)
        self._clock, self._wanted = (
            Clock(np.full(len(starts), -FORESIGHT / 2)),
            np.ones(len(starts)),
        )
        self._waited, self._patience = np.zeros(len(starts)), STALL * design.plant.vehicle.slowness

    def follow(
        self, traffic: Traffic, steering: Steering, lead: Array, paced: bool
    ) -> Array | float:
        """Set what is planned in `traffic`, and return what takes positions to deviations."""
        shape, clock = self._runs.shape, self._clock
        stretch = steering.stretch.reshape(shape)
        if (clock.progress > self._length + self._ease + FORESIGHT).all():
            trim = self._guide.unwind(PERIOD, stretch)
            traffic.planned = traffic.intended = None
            traffic.trim = None if trim is None else trim.reshape(-1, 3)
            return 0.0
        clock.advance(PERIOD, self._wanted)
        self._waited = (self._waited + PERIOD) * (clock.pace < STALLED)
        self._runs[stalled := self._waited > self._patience] = 0
        guidance = self._guide.follow(self._at, clock, PERIOD, lead, stretch)
        guidance.command[stalled] = 0
        if paced:
            most = steering.factors.pace.reshape(shape[:2])
            paces = guidance.paces(traffic.position.reshape(shape)) * most
            self._wanted = paces.min(axis=1)
        traffic.planned = guidance.command.reshape(-1, 3)
        traffic.intended = guidance.velocity.reshape(-1, 3)
        traffic.trim = guidance.trim.reshape(-1, 3)
        return self._slots - guidance.led

    def _at(self, times: Array) -> Array:
        left = share_left(times, self._length, self._ease)
        slots: Array = self._slots - left[..., None, None] * self._runs
        return slots


class Batch:
    """The formation phase alone: the law, consensus and steering, on the simulated vehicles.

    `starts` is (worlds, n, 3), in slot order. Each world draws from its own generator, so its
    result does not depend on its company. `vehicle` replaces the scenario's true ones.
    """

    def __init__(
        self,
        design: Design,
        starts: Array,
        chances: Sequence[np.random.Generator],
        vehicle: Vehicle | None = None,
    ) -> None:
        scenario, count = design.scenario, starts.shape[1]
        assumed, flat = scenario.assumed_vehicle, starts.reshape(-1, 3)
        self._scenario, self._shape, self._chances = scenario, starts.shape, chances
        self._law = CyclicLaw(design.formation, design.gains)
        self._lead = design.gains.lead * assumed.lead_axes
        self._quadcopters = Quadcopters(vehicle or scenario.true_vehicles * len(starts), flat)
        self._air = Air(scenario.sim, scenario.true_vehicles, chances)
        self._quadcopters.wind = np.array(scenario.sim.wind)
        self._biases = np.vstack(
            [random_biases(c, count, scenario.sim.velocity_bias) for c in chances]
        )
        rows, watched = np.arange(len(flat)), scenario.safety.watchdog
        self._steering = Steering(scenario.limits, assumed, rows, count, watched)
        self._steering.spacing = float(separation(design.formation.points))
        self._traffic = Traffic(flat.copy(), np.zeros(flat.shape))
        self._seen, self._age = flat.copy(), np.zeros((len(flat), 1))
        self._in_transit = deque([flat.copy()] * round(scenario.poses.delay / PERIOD))
        self._all = np.ones(len(flat), dtype=bool)
        self._consensus: AverageConsensus | TreeConsensus
        if scenario.control.consensus == "onboard":
            self._consensus = TreeConsensus(self._law.neighbours)
            self._gossip = np.zeros((*starts.shape[:2], TreeConsensus.WIDTH))
        else:
            self._consensus = AverageConsensus(self._law.neighbours)
            self._agreed: deque[Array] = deque(maxlen=2)
        self._runs = _Runs(design, starts) if scenario.plans_transit else None
        self._to_carrier = design.formation.carrier.points - design.formation.points
        self._tick = 0
        self.command = np.zeros(starts.shape)  # the latest, m/s

    @property
    def time(self) -> float:
        """Seconds flown."""
        return self._tick * PERIOD

    @property
    def positions(self) -> Array:
        """True positions (worlds, n, 3)."""
        return np.array(self._quadcopters.position, order="C").reshape(self._shape)

    def step(self) -> None:
        """Advance every world by one PERIOD."""
        traffic, law, (worlds, count, _) = self._traffic, self._law, self._shape
        self._sense()
        if self._tick == 0 or (count > NEARBY + 1 and self._every(NEARBY_PERIOD)):
            near = nearest(traffic.position.reshape(self._shape), min(NEARBY, count - 1))
            self._near = (near + count * np.arange(worlds)[:, None, None]).reshape(
                worlds * count, -1
            )
        lead = self._lead * self._steering.stretch
        led = (traffic.position + lead * traffic.velocity).reshape(self._shape) + self._to_carrier
        if self._runs:
            led += self._runs.follow(traffic, self._steering, self._lead, self._every(_PACED))
        offsets = law.offsets(led)
        room = 0.0 if self._to_carrier.any() else self._steering.unjammer.room
        room = room if isinstance(room, float) else room.reshape(worlds, count)
        ready: Array | float = 1.0
        if isinstance(self._consensus, TreeConsensus):
            values = law.contribution(led, offsets, room)
            self._gossip = self._consensus.exchange(law.slots, values, self._gossip)
            self._shared, complete = TreeConsensus.result(self._gossip)
            ready = complete[..., None]
        elif self._every(self._scenario.control.lag):
            self._agreed.append(self._consensus.average(law.contribution(led, offsets, room)))
            self._shared = self._agreed[0][:, None]  # the previous period's
        wish = (law.velocity(offsets, self._shared, room) * ready).reshape(-1, 3)
        self._steering.observe(traffic, PERIOD, law.gains.bias, self._all)
        command = self._steering.command(wish, traffic, self._near, self._all)
        self._air.blow(self._quadcopters)
        self._quadcopters.step(command + self._biases)
        self.command = command.reshape(self._shape)
        self._tick += 1

    def _every(self, period: float) -> bool:
        return self._tick % round(period / PERIOD) == 0

    def _sense(self) -> None:
        """Deliver the delayed, noisy poses, less those that are lost."""
        sim, traffic = self._scenario.sim, self._traffic
        self._in_transit.append(np.array(self._quadcopters.position, order="C"))
        pose = self._in_transit.popleft()
        if not (sim.pose_noise or sim.packet_loss):
            traffic.velocity = filtered_velocity(traffic.velocity, pose - traffic.position, PERIOD)
            traffic.position = pose
            return
        if self._tick % _BLOCK == 0:
            size = _BLOCK, self._shape[1]
            self._noise = np.hstack(
                [c.normal(0, sim.pose_noise, (*size, 3)) for c in self._chances]
            )
            self._lost = np.hstack([c.random((*size, 1)) < sim.packet_loss for c in self._chances])
        pose, lost = pose + self._noise[self._tick % _BLOCK], self._lost[self._tick % _BLOCK]
        self._age += PERIOD
        velocity = filtered_velocity(traffic.velocity, pose - self._seen, self._age)
        traffic.velocity = np.where(lost, traffic.velocity, velocity)
        self._seen, self._age = np.where(lost, self._seen, pose), self._age * lost
        traffic.position = self._seen + self._age * traffic.velocity
