"""The messages between the coordinator, the formation nodes and the bridges.

They travel as JSON (codec.py) and are stored in flight logs, so their field names never change.
A drone is named by its index in the scenario's list.
"""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from symform_ros.arrays import ZERO, Array, Vector, vector
from symform_ros.control.cyclic import Gains
from symform_ros.control.formation import Formation
from symform_ros.control.motion import Motion
from symform_ros.estimation.link_meter import Reading
from symform_ros.estimation.response_monitor import ResponseReport
from symform_ros.flight._sightings import Localization
from symform_ros.flight._telemetry import Telemetry
from symform_ros.flight._votes import Voter
from symform_ros.flight.faults import Fault
from symform_ros.safety.interventions import Intervention
from symform_ros.scenario.model import FormationSpec

POSE_MAX_AGE = 0.6  # s for which a drone flies on prediction: a 0.4 s stall, and what follows it
MESSAGE_TIMEOUT = 1.0  # s for which an order, a state or a neighbour's pose stays valid
BEACON_PERIOD = 0.5  # s between the poses that a drone sends to every other

OPERATOR_COMMANDS = "takeoff", "hold", "resume", "land", "kill"  # each is a service
DRONE_COMMANDS = "takeoff", "land"  # each is a service of every drone

Values = tuple[float, float, float, float, float]  # to be averaged; see CyclicLaw.contribution


class Phase(str, Enum):
    """The state of the coordinator's state machine."""

    GROUND = "ground"
    ARMING = "arming"
    TAKEOFF = "takeoff"
    HOLD = "hold"
    FORMATION = "formation"
    CALIBRATION = "calibration"  # small velocity steps, in place of the formation
    LANDING = "landing"
    KILL = "kill"
    DONE = "done"


IN_THE_AIR = (Phase.TAKEOFF, Phase.HOLD, Phase.FORMATION, Phase.CALIBRATION)


class Stage(str, Enum):
    """The state of one bridge's state machine."""

    GROUND = "ground"
    ARMING = "arming"
    FLYING = "flying"
    DESCENDING = "descending"  # steered down, clear of the others
    BLIND = "blind"  # coming down by dead reckoning, until its pose returns
    LANDING = "landing"  # straight down, in Offboard or in PX4's own Land mode
    RELEASED = "released"  # a safety pilot or a PX4 failsafe has control
    DOWN = "down"


@dataclass(frozen=True)
class Descent:
    """One drone's part in the fleet's landing."""

    drone: int
    route: tuple[Vector, ...] = ()  # waypoints down to its spot. With none, it chooses one itself.
    cleared: float | None = None  # m of that which it may fly for now, unless it may fly all

    def __post_init__(self) -> None:
        if len(self.route) == 1:
            raise ValueError("a route has two ends")


@dataclass(frozen=True)
class Order:
    """Coordinator to all. It holds everything that a restarted coordinator needs to go on."""

    phase: Phase
    spec: FormationSpec
    epoch: int = 0  # the number of the plan to fly
    elapsed: float = 0.0  # s of formation flight
    steps_done: int = 0  # how many of the scenario's steps have begun
    dropped: tuple[int, ...] = ()  # drones that have left the fleet for a fault
    avoid: tuple[int, ...] = ()  # uncooperative drones: airborne, and not expected to give way
    paused: bool = False  # whether the fleet holds until the operator resumes
    failure: str = ""  # why the mission was cut short
    skipped: tuple[int, ...] = ()  # steps, counted from 1, that were not flown
    run: int = 0  # a random id of this flight, which a restarted coordinator keeps
    tickets: tuple[int, ...] = ()  # each drone's flight ticket; see tickets.py
    silent: tuple[int, ...] = ()  # drones whose bridge has stopped: track them in the capture
    stretches: tuple[tuple[int, Vector], ...] = ()  # slow drones' time-constant ratios, by axis
    motion: Motion = Motion()  # the reference trajectory
    progress: float = 0.0  # s on the reference's clock
    pace: float = 1.0  # the rate of that clock, from 0 to 1
    center: Vector | None = None  # the position of the reference's centre, m
    velocity: Vector = ZERO  # the velocity of that centre, m/s
    settled: bool = True  # whether every requested change is complete
    changes: int = 0  # how many changes were requested, besides the scenario's steps
    given_up: int = 0  # how many could not be completed
    scripted: bool = False  # whether a script leads, in place of the steps and the duration
    onward: tuple[tuple[int, Vector], ...] = ()  # unseen drones' last commands, which PX4 may hold
    left_armed: tuple[int, ...] = ()  # once DONE, the drones that were not seen to disarm
    errors: tuple[tuple[int, float, float], ...] = ()  # each drone that has a State.error, and that
    landing_offsets: tuple[tuple[int, float, float], ...] = ()  # m to a spot that is not below
    descents: tuple[Descent, ...] = ()  # once the landing is planned
    # Drones that are not in the fleet's phase: spares on the ground, and one that joins or leaves.
    own_phases: tuple[tuple[int, Phase], ...] = ()
    rejoined: tuple[int, ...] = ()  # drones that were dropped, and have been sent up again
    bodies: tuple[tuple[Vector, float], ...] = ()  # for viewers: each one's centre and radius, m
    again: bool = False  # whether the coordinator stays for another flight after this one
    occupied: tuple[Vector, ...] = ()  # places where a drone whose pose is rejected may be lying
    causes: tuple[tuple[int, str], ...] = ()  # each dropped drone, and the value of its Fault
    ended_early: bool = False  # whether the operator began the landing before the time was up
    held_in: Phase | None = None  # TAKEOFF or LANDING, if a hold has interrupted it for any drone
    holds: int = 0  # how many holds were asked for, by which a script tells its own from others'
    clock: float = 0.0  # s since the mission began, less any without a coordinator
    handover: str = ""  # the rest of the mission's state, which only a coordinator reads
    # With an elected coordinator; see _votes.py.
    term: int = 0
    revision: int = 0  # rises within a term, whenever more than the clocks has changed
    leader: int = -1  # the drone that it comes from, or -1 for the station
    voters: tuple[int, ...] = ()  # their flight tickets

    def phase_of(self, drone: int) -> Phase:
        """Return the phase that one drone is to fly. A landing or a kill is for all."""
        if self.phase not in IN_THE_AIR:
            return self.phase
        return next((phase for each, phase in self.own_phases if each == drone), self.phase)

    def _is_superseded_by(self, other: "Order") -> bool:
        """Say whether its leader has been replaced by the other's. A kill always stands."""
        return self.run == other.run and self.term < other.term and self.phase is not Phase.KILL

    @property
    def spares(self) -> tuple[int, ...]:
        """The drones that wait on the ground."""
        return tuple(drone for drone, phase in self.own_phases if phase is Phase.GROUND)

    @property
    def current_center(self) -> Vector:
        """The centre of the formation at the time of this order."""
        return self.center or self.spec.center or ZERO

    def aim(self, age: float = 0.0) -> tuple[float, ...]:
        """Return the transform from the plan's formation to the one that errors are measured from.

        It is a shift (m) and a rotation vector (rad), or empty for none. The shift is that at the
        reference's end, and the rotation is the reference's `age` s after this order.
        """
        clock_runs = self.phase is Phase.FORMATION
        time = self.progress + self.pace * age if clock_runs else self.progress
        transform = (*self.motion.shift, *self.motion.turn_at(time))
        return transform if any(transform) else ()


@dataclass(frozen=True)
class Plan:
    """Coordinator to all: the formation, its gains, and the drone in each slot."""

    epoch: int  # its number, which rises with each new plan
    members: tuple[int, ...]  # the drone in each slot
    gains: Gains
    name: str  # from here on, the fields are those of Formation
    center: Vector
    edge: float
    points: tuple[Vector, ...]
    faces: tuple[tuple[int, ...], ...]
    edges: tuple[tuple[int, int], ...]
    run: int = 0  # as in Order
    oriented: bool = False
    irregular: bool = False
    term: int = field(default=0, compare=False)  # of its sender, which may not be its maker

    def __post_init__(self) -> None:
        if not self._is_consistent():
            raise ValueError("inconsistent plan")

    @classmethod
    def of(cls, epoch: int, members: list[int], formation: Formation, gains: Gains) -> "Plan":
        """Return the plan that describes a formation."""
        return cls(
            epoch=epoch,
            members=tuple(members),
            gains=gains,
            name=formation.name,
            center=formation.center,
            edge=formation.edge,
            points=tuple(vector(point) for point in formation.points.round(9)),
            faces=formation.faces,
            edges=tuple((first, second) for first, second in formation.edges.tolist()),
            oriented=formation.oriented,
            irregular=formation.irregular,
        )

    def formation(self, aim: tuple[float, ...] = ()) -> Formation:
        """Return the formation described, moved by an order's `aim`."""
        formation = Formation(
            name=self.name,
            points=np.array(self.points),
            center=self.center,
            edge=self.edge,
            faces=self.faces,
            edges=np.array(self.edges, dtype=int).reshape(-1, 2),
            oriented=self.oriented,
            irregular=self.irregular,
        )
        return formation.moved(vector(aim[:3]), vector(aim[3:])) if aim else formation

    @property
    def drone_edges(self) -> Array:
        """The edges (e, 2), as pairs of drones and not of slots."""
        pairs: Array = np.array(self.members)[self.formation().edges]
        return pairs

    def _is_consistent(self) -> bool:
        slots = set(range(len(self.points)))
        joined = set() if self.irregular and len(slots) == 1 else slots
        min_face_size = 2 if self.irregular else 3
        return (
            len(set(self.members)) == len(self.members) == len(slots) >= 1
            and set().union(*self.faces) == set().union(*self.edges) == joined
            and all(
                len({self.points[slot] for slot in face}) == len(face) >= min_face_size
                for face in self.faces
            )
            and min(self.edge, *self.gains.cyclic[:1]) > 0
            and min(self.members) >= 0
        )


@dataclass(frozen=True)
class Consensus:
    """Coordinator to all, once per `control.lag`: the average of the reported values."""

    epoch: int
    values: Values
    run: int = 0


@dataclass(frozen=True)
class Report:
    """Formation node to coordinator."""

    epoch: int  # of the plan that the drone holds
    forming: bool  # whether it is flying the formation law
    command: Vector = (0.0, 0.0, 0.0)  # its latest velocity command, m/s
    values: Values | None = None  # its input to the consensus
    last_order: Order | None = None  # sent while the coordinator is silent, for its successor
    ticket: int = 0  # its bridge's flight ticket, if the report has come over a network
    finding: ResponseReport | None = None  # sent if its vehicle does not respond as assumed
    pace: float = 1.0  # the fastest rate of the reference's clock that it can follow
    stop: Vector | None = None  # where it holds, or will come to rest
    coming: int = 0  # the epoch of a newer plan that it is ready to switch to
    link: Reading | None = None  # of its neighbours' poses, about once a second
    digest: int = 0  # of the order's details that it holds; see briefing.py
    pad: Vector | None = None  # where it took off, if it is to land there
    landing_progress: float | None = 0.0  # m flown of its Descent's route; None once it has left it
    nominal: Vector = ZERO  # what `command` was before the safety filter, m/s
    intervention: Intervention | None = None  # the constraint that acted on it
    law_failure: str = ""  # why its law can no longer be flown, with the user's file and line
    last_seen: tuple[tuple[int, Vector], ...] = ()  # each drone, sent with `last_order` if elected


@dataclass(frozen=True)
class Script:
    """A script's heartbeat to the coordinator, several times a second."""

    identity: int
    ticket: int  # any drone's flight ticket, to show that the script belongs to this flight
    leads: bool = False  # whether it has begun to command
    leaving: bool = False  # whether it has ended normally
    failed: bool = False  # whether it has ended with an error


@dataclass(frozen=True)
class State:
    """Bridge to its formation node and the coordinator."""

    stage: Stage
    armed: bool = False
    position: Vector | None = None  # None without a fresh pose
    problems: tuple[str, ...] = ()  # on the ground, failed checks; otherwise the text of `fault`
    battery: float | None = None  # the charge, from 0 to 1
    system_id: int = 0
    fleet: int = 0  # checksum of the settings that all hosts must share
    ticket: int = 0  # the flight ticket that an order must carry
    run: int = 0  # the run that it obeys; 0 until it has had an order
    simulated: bool = False
    linked: bool = True  # whether PX4 is heard. If not, `armed` is only the last that was known.
    fault: Fault | None = None  # the active fault, or the one for which it left the flight
    links: tuple[Reading, ...] = ()  # of the capture and PX4, about once a second
    echoes: tuple[tuple[int, float], ...] = ()  # each new ping's number, and the s that it was held
    velocity: Vector = ZERO  # m/s, which the coordinator passes on to the drones near it
    stalled: bool = False  # whether PX4's messages are overdue, and so most likely its setpoints
    flown: bool = False  # whether it stands where this bridge landed it, so that its body is right
    error: tuple[float, float] = (0.0, 0.0)  # m of margin for its position: horizontal, vertical
    reset: Vector = ZERO  # m: the sum of its estimate's resets in this flight
    fix: str = ""  # the kind of GPS fix, in words, if it flies on one
    battery_fault: Fault | None = None  # one that has lasted
    drifting: bool = False  # whether `error` is changing too quickly for a touchdown
    rejected: Vector | None = None  # where the capture shows its body, if that is not believed
    telemetry: Telemetry | None = None
    voter: Voter | None = None  # with an elected coordinator
    localization: Localization | None = None  # on relative poses

    def battery_is_at_most(self, least: float) -> bool:
        """Say whether the charge is known to be down to this fraction."""
        return self.battery is not None and self.battery <= least

    def summary(self) -> str:
        """Return a line such as "flying, armed, battery 80%: it has no pose"."""
        arming = "armed" if self.armed else "disarmed"
        battery = "unknown" if self.battery is None else f"{self.battery:.0%}"
        line = f"{self.stage.value}, {arming if self.linked else 'PX4 unheard'}, battery {battery}"
        return f"{line}: {' '.join(self.problems)}" if self.problems else line


@dataclass(frozen=True)
class Ping:
    """Coordinator or preflight to the bridges, whose next states echo it. It commands nothing."""

    number: int


@dataclass(frozen=True)
class LinkReadings:
    """Coordinator to the recorder and the live view, once a second: each drone's new readings."""

    drones: tuple[tuple[Reading, ...], ...]
    tickets: tuple[int, ...] = ()  # as in Order


def time_to_come_down(height: float) -> float:
    """Return the seconds after which a drone that PX4 lands from `height` m must have disarmed."""
    return _TOUCHDOWN_TIME + max(height, 0.0) / _SLOWEST_DESCENT


_TOUCHDOWN_TIME = 8.0  # s for PX4 to start its failsafe, detect the landing and disarm
_SLOWEST_DESCENT = 0.4  # m/s


def flight_phase(stage: Stage, mission: Phase, forming: bool) -> str:
    """Return one drone's phase as the outputs name it."""
    if stage in (Stage.DESCENDING, Stage.LANDING):
        return "landing"
    if stage is Stage.ARMING and mission in (Phase.LANDING, Phase.KILL, Phase.DONE):
        return "landing"  # it may have armed
    if stage in (Stage.GROUND, Stage.ARMING, Stage.DOWN) or mission is Phase.ARMING:
        return "ground"
    if stage is Stage.FLYING and mission is Phase.TAKEOFF:
        return "takeoff"
    if stage in (Stage.FLYING, Stage.BLIND) and mission is Phase.LANDING:
        return "landing"
    return "formation" if forming and stage is Stage.FLYING else "hold"
