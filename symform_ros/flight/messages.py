"""What the coordinator, the pilots and the bridges tell each other."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from symform_ros.arrays import ZERO, Vector, vector
from symform_ros.control.cyclic import Gains
from symform_ros.control.formation import Formation
from symform_ros.control.motion import Motion
from symform_ros.safety.watchdog import Finding
from symform_ros.scenario.model import FormationSpec

STALE = 0.3  # s after which a pose is too old to fly on
LEASE = 1.0  # s for which an order or a report stands

# What is said of a drone in flight when its messages stop coming.
LINK_SILENT, LINK_LOST = "its PX4 link is silent", "its PX4 link was lost"
NO_POSE, PILOT_SILENT, SILENT = "it has no pose", "its formation node is silent", "it is silent"
SILENCES = LINK_SILENT, LINK_LOST, NO_POSE, PILOT_SILENT, SILENT

VERBS = "takeoff", "hold", "resume", "land", "kill"  # what an operator can ask for

Values = tuple[float, float, float, float, float]  # see CyclicLaw.contribution


class Phase(str, Enum):
    """Where the mission is."""

    GROUND = "ground"
    ARMING = "arming"
    TAKEOFF = "takeoff"
    HOLD = "hold"
    FORMATION = "formation"
    CALIBRATION = "calibration"  # small steps in place, instead
    LANDING = "landing"
    KILL = "kill"
    DONE = "done"


IN_THE_AIR = (Phase.TAKEOFF, Phase.HOLD, Phase.FORMATION, Phase.CALIBRATION)


class Stage(str, Enum):
    """Where one drone's bridge is."""

    GROUND = "ground"
    ARMING = "arming"
    FLYING = "flying"
    DESCENDING = "descending"  # steered down, clear of the others
    BLIND = "blind"  # coming down by dead reckoning, until its pose returns
    LANDING = "landing"  # straight down, in Offboard or in PX4's own Land mode
    RELEASED = "released"  # a safety pilot or a PX4 failsafe has it
    DOWN = "down"


@dataclass(frozen=True)
class Order:
    """Coordinator to all. It holds everything that a restarted coordinator needs to go on."""

    phase: Phase
    spec: FormationSpec
    epoch: int = 0  # of the plan to fly
    elapsed: float = 0.0  # s of formation flight
    steps_done: int = 0
    dropped: tuple[int, ...] = ()  # drones that have left for good
    avoid: tuple[int, ...] = ()  # drones in the air that cannot be trusted to give way
    paused: bool = False  # until the operator resumes
    failure: str = ""  # why the mission was cut short
    skipped: tuple[int, ...] = ()  # steps, counted from 1, that failed the checks
    run: int = 0  # made up by the coordinator, and kept by one that takes over
    tickets: tuple[int, ...] = ()  # each drone's own; see warrant.py
    silent: tuple[int, ...] = ()  # drones whose bridge has stopped: follow them in the capture
    stretches: tuple[tuple[int, Vector], ...] = ()  # drones that are slower than assumed, by axis
    motion: Motion = Motion()  # the plan's reference
    progress: float = 0.0  # s on that reference's clock
    pace: float = 1.0  # at which the clock is to run
    center: Vector | None = None  # where the reference's centre is by now
    velocity: Vector = ZERO  # and how it moves
    settled: bool = True  # whether every change that was asked for is over
    changes: int = 0  # how many were asked for, besides the steps
    given_up: int = 0  # how many could not be completed
    scripted: bool = False  # whether a script leads, in place of the steps and the duration
    onward: tuple[tuple[int, Vector], ...] = ()  # unseen drones' last commands: they may fly on

    @property
    def middle(self) -> Vector:
        """The centre of the formation, as far as it has come."""
        return self.center or self.spec.center or ZERO

    def aim(self, age: float = 0.0) -> tuple[float, ...]:
        """Return the shift and the turn that take the plan's formation to the one to judge by.

        That is where the reference will end, at the attitude that it has `age` s after this order.
        """
        time = self.progress + self.pace * age * (self.phase is Phase.FORMATION)
        aim = self.motion.shift + self.motion.turn_at(time)
        return aim if any(aim) else ()


@dataclass(frozen=True)
class Plan:
    """Coordinator to all: the formation, its gains, and the drone in each slot."""

    epoch: int
    members: tuple[int, ...]
    gains: Gains
    name: str
    center: Vector
    edge: float
    points: tuple[Vector, ...]
    faces: tuple[tuple[int, ...], ...]
    edges: tuple[tuple[int, int], ...]
    run: int = 0
    oriented: bool = False
    irregular: bool = False

    def __post_init__(self) -> None:
        slots = set(range(len(self.points)))
        sound = (
            len(set(self.members)) == len(self.members) == len(slots) >= 2
            and set().union(*self.faces) == set().union(*self.edges) == slots
            and all(
                len({self.points[slot] for slot in face}) == len(face) > 2 - self.irregular
                for face in self.faces
            )
            and min(self.edge, *self.gains.cyclic[:1]) > 0 <= min(self.members)
        )
        if not sound:
            raise ValueError("inconsistent plan")

    @classmethod
    def of(cls, epoch: int, members: list[int], formation: Formation, gains: Gains) -> "Plan":
        """Describe a formation."""
        f = formation
        points = tuple(vector(point) for point in f.points.round(9))
        edges = tuple((a, b) for a, b in f.edges.tolist())
        shape = f.name, f.center, f.edge, points, f.faces, edges
        return cls(epoch, tuple(members), gains, *shape, 0, f.oriented, f.irregular)

    def formation(self, aim: tuple[float, ...] = ()) -> Formation:
        """Return the formation described, moved by an order's `aim`."""
        points, edges = np.array(self.points), np.array(self.edges)
        shape = self.name, points, self.center, self.edge, self.faces, edges
        formation = Formation(*shape, self.oriented, self.irregular)
        return formation.moved(vector(aim[:3]), vector(aim[3:])) if aim else formation


@dataclass(frozen=True)
class Consensus:
    """Coordinator to all, once per lag period: the average of the reported values."""

    epoch: int
    values: Values
    run: int = 0


@dataclass(frozen=True)
class Report:
    """Pilot to coordinator."""

    epoch: int  # of the plan that it holds
    forming: bool
    command: Vector = (0.0, 0.0, 0.0)  # the latest, m/s
    values: Values | None = None
    last_order: Order | None = None  # sent while the coordinator is silent
    ticket: int = 0  # its bridge's, if it has come over a network
    finding: Finding | None = None  # if its vehicle does not answer as assumed
    pace: float = 1.0  # of the reference, that it can keep up with
    stop: Vector | None = None  # where it holds, or will have stopped
    coming: int = 0  # the epoch of a plan that it is ready to go over to


@dataclass(frozen=True)
class Script:
    """A script to the coordinator, several times a second for as long as it runs."""

    identity: int
    ticket: int  # of any drone, to show that it is of this flight
    leads: bool = False  # whether it has begun to command
    leaving: bool = False  # whether it has ended as it should
    failed: bool = False  # whether it has ended otherwise


@dataclass(frozen=True)
class State:
    """Bridge to its pilot and the coordinator."""

    stage: Stage
    armed: bool = False
    position: Vector | None = None  # None without a fresh pose
    problems: tuple[str, ...] = ()  # on the ground, failed checks; in the air, what is wrong
    battery: float | None = None
    system_id: int = 0
    fleet: int = 0  # checksum of the settings that all hosts must share
    ticket: int = 0  # that an order must carry
    run: int = 0  # that it obeys; 0 until it has had an order
    simulated: bool = False
    linked: bool = True  # whether PX4 is heard. If not, `armed` is only the last that was known.

    def is_flat(self, least: float) -> bool:
        """Say whether the battery is known to be down to this share."""
        return self.battery is not None and self.battery <= least

    def in_words(self) -> str:
        """Return a line such as "flying, armed, battery 80%: it has no pose"."""
        arming = "armed" if self.armed else "disarmed"
        battery = "unknown" if self.battery is None else f"{self.battery:.0%}"
        line = f"{self.stage.value}, {arming if self.linked else 'PX4 unheard'}, battery {battery}"
        return f"{line}: {' '.join(self.problems)}" if self.problems else line


def time_to_come_down(height: float) -> float:
    """Return the seconds after which a drone that PX4 is landing unseen must have disarmed."""
    return 8.0 + max(height, 0.0) / 0.4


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
