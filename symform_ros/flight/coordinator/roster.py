"""What the coordinator knows of each drone."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from symform_ros.arrays import ZERO, Array, Vector
from symform_ros.flight.faults import Fault
from symform_ros.flight.first_publisher import FirstPublisherFilter
from symform_ros.flight.messages import (
    MESSAGE_TIMEOUT,
    Order,
    Report,
    Stage,
    State,
    time_to_come_down,
)
from symform_ros.scenario._ground import Ground
from symform_ros.scenario.model import Scenario

_REPORT_TIMEOUT = 1.5 * MESSAGE_TIMEOUT  # s
_PILOT_WAIT = 10.0  # s for which the fleet waits for a safety pilot to land
_STATE_OVERDUE = 0.35  # s without a state, after which a bridge may have stopped
_CLEAR_HEIGHT = 0.3  # m below which a drone is out of the others' way


class Roster:
    """The latest state and report of every drone, and which drones are still members of the fleet.

    Given `simulated`, it accepts only the bridges of a simulation, or only those of real drones.
    """

    def __init__(self, scenario: Scenario, simulated: bool | None = None) -> None:
        count = len(scenario.drones)
        self.scenario = scenario
        self._simulated = simulated
        self._ground = Ground(scenario)
        self._publishers = [FirstPublisherFilter() for _ in range(count)]
        self._tickets_seen_on_ground: set[int] = set()
        self._states: list[State | None] = [None] * count
        self._reports: list[Report | None] = [None] * count
        self._state_received_at = [-math.inf] * count
        self._report_received_at = [-math.inf] * count
        self.healthy_at = [-math.inf] * count  # when each was last found to have no fault
        self._last_commands = [ZERO] * count  # from while each drone still had a position
        self._rejected: dict[int, Vector] = {}  # the last State.rejected, until there is a position
        self.positions: list[Vector] = scenario.starts  # the last known
        self.sightings: dict[int, tuple[float, ...]] = {}  # the last (time, *position, *velocity)
        self.members = list(range(count))
        self.excluded: set[int] = set()  # drones that wait on the ground
        self.dropped: dict[int, float] = {}  # drones that have left, and when each must be down
        self.overloaded = False  # whether a simulation says that its machine cannot keep up
        # An elected coordinator sets these two.
        self._first_epoch = 0  # above which its term's plans are numbered
        self._is_committed = True  # whether any successor would know all that it has ordered

    @property
    def tickets(self) -> tuple[int, ...]:
        """Each drone's latest flight ticket, or 0."""
        return tuple(publisher.ticket for publisher in self._publishers)

    def exclude(self, drones: set[int]) -> None:
        """Make these the drones that wait on the ground."""
        self.excluded = drones
        self.members = [drone for drone in self.members if drone not in drones]

    def drop(self, drone: int, now: float) -> None:
        """Take a drone out of the fleet for a fault."""
        state = self.state(drone, now)
        has_pilot = state and state.stage is Stage.RELEASED and state.position
        wait = _PILOT_WAIT if has_pilot else time_to_come_down(self._height(drone))
        self.dropped[drone] = now + wait
        self.members = [member for member in self.members if member != drone]

    def admit(self, drone: int, now: float) -> None:
        """Make a drone that has armed a member."""
        self.members = sorted({*self.members, drone})
        self.healthy_at[drone] = now

    def follow(self, members: Sequence[int], spares: Sequence[int], dropped: Sequence[int]) -> None:
        """Take who is a member from the mission's state."""
        self.members = list(members)
        self.excluded = set(spares)
        self.dropped = {drone: self.dropped.get(drone, -math.inf) for drone in dropped}

    def restore(
        self, last_seen: Sequence[tuple[int, Vector]], now: float, down: Collection[int] = ()
    ) -> None:
        """Take where the dropped drones were last seen, and wait anew for those not `down`."""
        for drone, position in last_seen:
            if drone not in self.sightings:
                self.positions[drone] = position
        for drone in self.dropped.keys() - down:
            self.drop(drone, now)
        self.restart_grace_periods(now)

    def on_state(self, drone: int, state: State, now: float) -> None:
        """Take a bridge's state."""
        is_foreign = self._simulated not in (None, state.simulated)
        if is_foreign or not self._publishers[drone].accepts(state, now):
            return
        if state.stage is Stage.GROUND:
            self._tickets_seen_on_ground.add(state.ticket)
        self._states[drone] = state
        self._state_received_at[drone] = now
        self.positions[drone] = state.position or self.positions[drone]
        if state.position:
            self.sightings[drone] = (now, *state.position, *state.velocity)
            self._rejected.pop(drone, None)
        elif state.rejected:
            self._rejected[drone] = state.rejected

    def _assume_silent(self, drone: int, state: State, now: float) -> None:
        """Take another's word for the last state of a drone that is not heard."""
        self.on_state(drone, replace(state, simulated=bool(self._simulated)), now - MESSAGE_TIMEOUT)

    def on_report(self, drone: int, report: Report, now: float) -> None:
        """Take a formation node's report, unless it belongs to another flight."""
        if report.ticket not in (0, self._publishers[drone].ticket):
            return
        self._reports[drone] = report
        self._report_received_at[drone] = now
        state = self._states[drone]
        if any(report.command) and state and state.position:
            self._last_commands[drone] = report.command

    def state(self, drone: int, now: float) -> State | None:
        """Return a drone's state, if it is fresh."""
        is_fresh = now - self._state_received_at[drone] < MESSAGE_TIMEOUT
        return self._states[drone] if is_fresh else None

    def silence(self, drone: int, now: float) -> float:
        """Return the seconds since a drone's last state arrived."""
        return now - self._state_received_at[drone]

    def report(self, drone: int, now: float) -> Report | None:
        """Return a drone's report, if it is fresh."""
        is_fresh = now - self._report_received_at[drone] < _REPORT_TIMEOUT
        return self._reports[drone] if is_fresh else None

    def states(self, now: float) -> list[State | None]:
        """Return every drone's fresh state, or None."""
        return [self.state(drone, now) for drone in range(len(self._states))]

    def last_stage(self, drone: int) -> Stage:
        """Return a drone's stage when it was last heard."""
        state = self._states[drone]
        return state.stage if state else Stage.GROUND

    def was_flying(self, drone: int) -> bool:
        """Say whether a drone's bridge had begun to arm it, and not seen it disarm since."""
        return self.last_stage(drone) not in (Stage.GROUND, Stage.DOWN)

    def was_armed(self, drone: int) -> bool:
        """Say whether a drone of this flight had its motors running when last heard."""
        state = self._states[drone]
        return state is not None and state.armed and state.stage is not Stage.GROUND

    def is_uncooperative(self, drone: int) -> bool:
        """Say whether a drone was last released, or landing straight down from a height."""
        stage = self.last_stage(drone)
        if stage is Stage.LANDING:
            return self._height(drone) > 2 * _CLEAR_HEIGHT
        return stage is Stage.RELEASED

    def coming_down(self, drone: int, now: float) -> bool:
        """Say whether a dropped drone is still worth waiting for."""
        state = self.state(drone, now)
        if state and not state.armed:
            return False
        if state and state.position and self._height(drone) < _CLEAR_HEIGHT:
            return False
        return now < self.dropped.get(drone, -math.inf)

    def airborne(self, drone: int, now: float) -> bool:
        """Say whether a dropped drone is seen in the air, or may still be there."""
        state = self.state(drone, now)
        height = self._height(drone)
        if state is None:
            is_high = now < self._state_received_at[drone] + time_to_come_down(height)
        else:
            is_high = state.position is not None and height >= _CLEAR_HEIGHT
        return (is_high and self.was_armed(drone)) or self.coming_down(drone, now)

    def unseen(self, now: float) -> tuple[int, ...]:
        """Return the drones of this flight whose bridge gives no position."""
        return tuple(
            drone
            for drone, state in enumerate(self._states)
            if state and self.was_flying(drone)
            if state.position is None or now - self._state_received_at[drone] > _STATE_OVERDUE
        )

    def silent(self, now: float) -> tuple[int, ...]:
        """Return the drones that send no pose, although the capture's is taken to be true.

        Their bridge stopped in flight while it was valid, or rejects it for a wrong heading.
        """
        last_states = {drone: self._states[drone] for drone in self.unseen(now)}
        return tuple(
            drone
            for drone, state in last_states.items()
            if state and (state.position or state.fault is Fault.NOT_FOLLOWING)
        )

    def rejected_on_the_ground(self, now: float) -> tuple[Vector, ...]:
        """Return the places on the ground at which the capture last showed a rejected body.

        Either that pose is false, or the drone drifted too far while blind to be recognised.
        """
        places = self._rejected.values()
        return tuple(place for place in places if self._ground.height_of(place) < _CLEAR_HEIGHT)

    def unseen_commands(self, now: float) -> tuple[tuple[int, Vector], ...]:
        """Return the last command of each drone that may still be flying it, unobserved.

        That happens when poses come from PX4 and the link to PX4 fails: PX4 holds its last
        setpoint until its failsafe begins.
        """
        unseen = () if self.scenario.uses_capture else self.unseen(now)
        return tuple((drone, self._last_commands[drone]) for drone in unseen)

    def not_forming(self, now: float) -> list[int]:
        """Return the members that do not report flying the formation law."""
        reports = {drone: self.report(drone, now) for drone in self.members}
        return [drone for drone, report in reports.items() if not (report and report.forming)]

    def stopping_points(self, drones: Sequence[int], now: float) -> Array:
        """Return where drones that hold will come to rest: (len(drones), 3), m."""
        points = []
        for drone in drones:
            report = self.report(drone, now)
            points.append(report.stop if report and report.stop else self.positions[drone])
        return np.array(points)

    def newest_order(self, now: float) -> Order | None:
        """Return the newest order of a flight that began before this coordinator started."""
        if self.scenario.elects_coordinator:
            return None  # it must be elected first
        orders = []
        for drone, state in enumerate(self.states(now)):
            if not (state and self.was_armed(drone)):
                continue
            report = self.report(drone, now)
            order = report.last_order if report else None
            began_earlier = state.ticket not in self._tickets_seen_on_ground
            if began_earlier and order and order.run == state.run:
                orders.append(order)
        return max(
            orders,
            key=lambda order: (order.clock, order.epoch, order.elapsed, order.progress),
            default=None,
        )

    def newest_epoch(self) -> int:
        """Return the highest plan number that any drone has held."""
        epochs = (max(report.epoch, report.coming) for report in self._reports if report)
        return max((self._first_epoch, *epochs))

    def restart_grace_periods(self, now: float) -> None:
        """Count every drone as healthy until now."""
        self.healthy_at = [now] * len(self.healthy_at)

    def _height(self, drone: int) -> float:
        return self._ground.height_of(self.positions[drone])
