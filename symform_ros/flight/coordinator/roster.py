"""What the coordinator knows of each drone."""

import math
from collections.abc import Sequence

import numpy as np

from symform_ros.arrays import ZERO, Array, Vector
from symform_ros.flight.messages import (
    LEASE,
    SILENCES,
    SILENT,
    Order,
    Report,
    Stage,
    State,
    time_to_come_down,
)
from symform_ros.flight.warrant import Incumbent
from symform_ros.scenario.ground import Ground
from symform_ros.scenario.model import Scenario

_PILOT_WAIT = 10.0  # s for which the fleet waits for a safety pilot to land
_SILENCE_GRACE = 10.0  # s for which it waits for a drone that it cannot hear
_QUIET = 0.35  # s without a state, after which a bridge may have stopped
_LOW = 0.3  # m below which a drone is out of the others' way


class Roster:
    """The latest state and report of every drone, and who has left the fleet.

    Given `simulated`, it hears only the bridges of a simulation, or only those of real drones.
    """

    def __init__(self, scenario: Scenario, simulated: bool | None = None) -> None:
        count = len(scenario.drones)
        self._scenario, self._simulated, self._ground = scenario, simulated, Ground(scenario)
        self._senders = [Incumbent() for _ in range(count)]
        self._seen_waiting: set[int] = set()  # tickets
        self._states: list[State | None] = [None] * count
        self._reports: list[Report | None] = [None] * count
        self._state_heard, self._report_heard = [-math.inf] * count, [-math.inf] * count
        self._fit_at = [-math.inf] * count
        self._last_commands = [ZERO] * count  # while each was still seen
        self.positions: list[Vector] = scenario.starts  # the last known
        self.members = list(range(count))
        self.benched: set[int] = set()  # those that stay on the ground in this flight
        self.dropped: dict[int, float] = {}  # and the time by which each must be down
        self.overloaded = False  # whether a simulation says that its machine cannot keep up

    @property
    def tickets(self) -> tuple[int, ...]:
        """Each drone's latest ticket, or 0."""
        return tuple(sender.ticket for sender in self._senders)

    def bench(self, drones: set[int]) -> None:
        """Leave drones out of the flight from its start."""
        self.benched = drones
        self.members = [drone for drone in self.members if drone not in drones]

    def on_state(self, drone: int, state: State, now: float) -> None:
        """Take a bridge's state."""
        foreign = self._simulated not in (None, state.simulated)
        if foreign or not self._senders[drone].admits(state, now):
            return
        if state.stage is Stage.GROUND:
            self._seen_waiting.add(state.ticket)
        self._states[drone], self._state_heard[drone] = state, now
        self.positions[drone] = state.position or self.positions[drone]

    def on_report(self, drone: int, report: Report, now: float) -> None:
        """Take a pilot's report, unless it is of another flight."""
        if report.ticket in (0, self._senders[drone].ticket):
            self._reports[drone], self._report_heard[drone] = report, now
            if any(report.command) and (state := self._states[drone]) and state.position:
                self._last_commands[drone] = report.command

    def state(self, drone: int, now: float) -> State | None:
        """Return a drone's state, if it is fresh."""
        return self._states[drone] if now - self._state_heard[drone] < LEASE else None

    def report(self, drone: int, now: float) -> Report | None:
        """Return a drone's report, if it is fresh."""
        return self._reports[drone] if now - self._report_heard[drone] < 1.5 * LEASE else None

    def states(self, now: float) -> list[State | None]:
        """Return every drone's fresh state, or None."""
        return [self.state(drone, now) for drone in range(len(self._states))]

    def last_stage(self, drone: int) -> Stage:
        """Return a drone's stage when it was last heard."""
        state = self._states[drone]
        return state.stage if state else Stage.GROUND

    def is_unsteered(self, drone: int) -> bool:
        """Say whether a drone was last in other hands, or coming straight down from on high."""
        stage = self.last_stage(drone)
        return stage is Stage.RELEASED or (
            stage is Stage.LANDING and self._height(drone) > 2 * _LOW
        )

    def unseen(self, now: float) -> tuple[int, ...]:
        """Return the drones of this flight whose bridge gives no position."""
        return tuple(
            drone
            for drone, state in enumerate(self._states)
            if state and self.was_flying(drone)
            if state.position is None or now - self._state_heard[drone] > _QUIET
        )

    def silent(self, now: float) -> tuple[int, ...]:
        """Return the drones whose bridge stopped in flight, with their pose still sound."""
        states = self._states
        return tuple(d for d in self.unseen(now) if (state := states[d]) and state.position)

    def onward(self, now: float) -> tuple[tuple[int, Vector], ...]:
        """Return the last command of each drone that may be flying on at it, with none to see.

        That is so if its link to PX4 has failed, and its poses came over that link.
        """
        unseen = () if self._scenario.uses_capture else self.unseen(now)
        return tuple((drone, self._last_commands[drone]) for drone in unseen)

    def was_flying(self, drone: int) -> bool:
        """Say whether a drone's bridge had begun to arm it, and not seen it disarm since."""
        state = self._states[drone]
        return state is not None and state.stage not in (Stage.GROUND, Stage.DOWN)

    def was_armed(self, drone: int) -> bool:
        """Say whether a drone of this flight had its motors running when last heard."""
        state = self._states[drone]
        return state is not None and state.armed and state.stage is not Stage.GROUND

    def newest_order(self, now: float) -> Order | None:
        """Return the newest order of a flight that began before this roster heard its drones."""
        orders = [
            report.last_order
            for drone, state in enumerate(self.states(now))
            if state and self.was_armed(drone) and state.ticket not in self._seen_waiting
            if (report := self.report(drone, now)) and report.last_order
            if report.last_order.run == state.run
        ]
        return max(
            orders, key=lambda order: (order.epoch, order.elapsed, order.progress), default=None
        )

    def stops(self, drones: Sequence[int], now: float) -> Array:
        """Return where drones that hold will be at rest (n, 3)."""
        reports = ((drone, self.report(drone, now)) for drone in drones)
        return np.array([(r and r.stop) or self.positions[drone] for drone, r in reports])

    def newest_epoch(self) -> int:
        """Return the highest plan number that any drone has held."""
        return max((max(r.epoch, r.coming) for r in self._reports if r), default=0)

    def trust_all(self, now: float) -> None:
        """Start every drone's grace period afresh."""
        self._fit_at = [now] * len(self._fit_at)

    def assess(self, drone: int, now: float) -> tuple[str, bool]:
        """Return what is wrong with a drone in flight, if anything, and whether it is for good."""
        trouble, for_good = self._trouble(drone, now)
        if self.overloaded and trouble in SILENCES:
            trouble = "it fell behind, because the machine is overloaded"
        return trouble, for_good

    def _trouble(self, drone: int, now: float) -> tuple[str, bool]:
        state, safety = self.state(drone, now), self._scenario.safety
        if state and state.stage not in (Stage.FLYING, Stage.BLIND):
            return (state.problems or ("it has stopped flying",))[0], True
        if state and state.stage is Stage.FLYING and not state.problems and self.report(drone, now):
            self._fit_at[drone] = now
            return "", False
        grace = max(safety.pose_timeout + 1, min(safety.coordinator_timeout, _SILENCE_GRACE))
        trouble = state.problems[0] if state and state.problems else SILENT
        return trouble, now - self._fit_at[drone] > grace

    def drop(self, drone: int, now: float) -> None:
        """Take a drone out of the fleet."""
        state = self.state(drone, now)
        wait = time_to_come_down(self._height(drone))
        piloted = state and state.stage is Stage.RELEASED and state.position
        self.dropped[drone] = now + (_PILOT_WAIT if piloted else wait)
        self.members.remove(drone)

    def coming_down(self, drone: int, now: float) -> bool:
        """Say whether a dropped drone is still worth waiting for."""
        state = self.state(drone, now)
        low = state and (not state.armed or (state.position and self._height(drone) < _LOW))
        return now < self.dropped.get(drone, -math.inf) and not low

    def airborne(self, drone: int, now: float) -> bool:
        """Say whether a dropped drone is seen in the air, or may still be there."""
        state, height = self.state(drone, now), self._height(drone)
        if state is None:
            aloft = now < self._state_heard[drone] + time_to_come_down(height)
        else:
            aloft = state.position is not None and height >= _LOW
        return (aloft and self.was_armed(drone)) or self.coming_down(drone, now)

    def _height(self, drone: int) -> float:
        return self._ground.height_of(self.positions[drone])
