"""The scenario file, as frozen dataclasses. Each key is declared here once."""

import math
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path

from symform_ros.arrays import ZERO, Vector, vector
from symform_ros.control.cyclic import SIZE_SCHEMES
from symform_ros.control.responses import slowest_of
from symform_ros.control.vehicle import Vehicle
from symform_ros.errors import InputError, did_you_mean
from symform_ros.safety.limits import Limits
from symform_ros.safety.obstacles import Solid
from symform_ros.scenario.kinds import (
    Choice,
    Items,
    Namespace,
    Number,
    Section,
    Switch,
    Text,
    WordOrNumber,
    key,
)
from symform_ros.scenario.vehicles import DESCRIPTION, Description, model_of, overlaid
from symform_ros.shapes.shape import MAX_DRONES

FORMAT_VERSION = 1
MAX_DURATION = 36_000
ESTIMATE_SOURCES = ("px4", "px4_shared", "gps")
CAPTURE_SOURCES = (
    "vrpn_mocap", "vicon_receiver", "vicon_receiver_mm", "vicon_bridge", "vicon_bridge_transform",
    "mocap4ros2", "motion_capture_tracking", "pose_stamped", "odometry", "tf",
)  # fmt: skip
FAULT_KINDS = (
    "pose_loss", "pose_zero", "pose_jump", "link_loss", "stuck", "pilot_takeover", "low_battery",
    "coordinator_loss", "pose_freeze", "pose_slide", "pose_delay", "pose_lag", "process_loss",
)  # fmt: skip
HOVER_HEIGHT = 0.6  # m from which a simulated drone starts in the air, unless the file says not

UNNAMED = "px4_0"  # what the drone is called whose PX4 has no namespace

EDGE = Number(0.05, 100)
COORDINATE = Number(-10_000, 10_000)
ANGLE = Number(-360, 360)
_POINT = Items(COORDINATE, 3, 3)
_ANGLES = Items(ANGLE, 3, 3)
_POINTS = Items(_POINT, 2, MAX_DRONES)
SCALE = Number(0.01, 100)
HEADINGS = ("outward", "inward", "forward")
_HEADING = WordOrNumber(Choice(HEADINGS), ANGLE)
_TIME = Number(0, MAX_DURATION)
_SHAPE = Text("a shape's name, such as hexagon, or a mesh file")
_NAME = Namespace()
_TOPIC = Text("a topic such as /vicon/{body}/{body}", r"(/([A-Za-z_]|\{body\})(\w|\{body\})*)+")


@dataclass(frozen=True)
class FormationSpec:
    """What to fly."""

    shape: str = key(
        "", _SHAPE, "A name, J1 to J92, polygon:N, prism:N, antiprism:N, or a mesh file"
    )
    edge: float = key(2.0, EDGE, "Edge length, m. Of an irregular mesh, the mean")
    center: Vector | None = key(
        None, _POINT, "Centroid, m. By default above the origin, with the lowest drone 2 m up"
    )
    rpy_deg: Vector = key((0.0, 0.0, 0.0), _ANGLES, "Turns about the world's x, y and z, in order")
    faces: str = key("all", Choice(("all", "tree")), "Use every face, or the paper's minimal tree")
    tolerance: float = key(0.025, Number(0.001, 0.5), "Error that counts as formed, in edges")
    points: tuple[Vector, ...] | None = key(None, _POINTS, "Instead of a shape: any points, in m")
    scale: float = key(1.0, SCALE, "By which the points are multiplied")
    heading: float | str | None = key(
        None, _HEADING, "Where the drones face: degrees from x, or a word. By default as they stood"
    )

    def yawed(self, degrees: float) -> "FormationSpec":
        """Return it turned about the vertical."""
        roll, pitch, yaw = self.rpy_deg
        yaw = round(math.remainder(yaw + degrees, 360), 9)
        return replace(self, rpy_deg=(roll, pitch, yaw)) if degrees else self


@dataclass(frozen=True)
class Step:
    """A change of formation during the flight."""

    at: float = key(MISSING, _TIME, "Seconds of formation flight before the change")
    shape: str | None = key(None, _SHAPE, "New shape, for the same number of drones")
    edge: float | None = key(None, EDGE, "New edge length, m")
    center: Vector | None = key(None, _POINT, "New centroid, m")
    rpy_deg: Vector | None = key(None, _ANGLES, "New attitude")
    points: tuple[Vector, ...] | None = key(None, _POINTS, "New points, one for each drone")
    scale: float | None = key(None, SCALE, "New scale of the points")
    heading: float | str | None = key(None, _HEADING, "New heading")
    path: tuple[Vector, ...] | None = key(
        None, Items(_POINT, 1, 100), "Waypoints for the centroid, m. It ends on the last"
    )
    speed: float | None = key(None, Number(0.01, 12), "Of the centroid, m/s. Instead of duration")
    duration: float | None = key(
        None, Number(0.1, MAX_DURATION), "Seconds that it takes. By default as few as is safe"
    )
    spin_deg_s: float | None = key(
        None, Number(-360, 360), "Spin about the vertical, for its duration or else one turn"
    )

    @classmethod
    def between(cls, before: FormationSpec, after: FormationSpec) -> "Step":
        """Return the step from one formation to another, as far as a step can say it."""
        names = {field.name for field in fields(cls)}
        changes = {
            n: v
            for n, v in vars(after).items()
            if n in names and v != "" and v != getattr(before, n)
        }
        return cls(0.0, **changes)

    @property
    def spun_deg(self) -> float:
        """How far it spins."""
        rate = self.spin_deg_s or 0.0
        return rate * self.duration if self.duration else math.copysign(360 * bool(rate), rate)

    @property
    def is_paced(self) -> bool:
        """Whether it says how quick it is."""
        return bool(self.speed or self.duration or self.spin_deg_s)

    @property
    def is_timed(self) -> bool:
        """Whether it needs a reference, whatever the gains."""
        return self.is_paced or bool(self.path)

    def applied_to(self, spec: FormationSpec) -> FormationSpec:
        """Return the formation after this step."""
        if self.shape or self.points:
            spec = replace(spec, shape="", points=None, scale=1.0)
        changes = {
            name: v for name, v in vars(self).items() if v is not None and name in vars(spec)
        }
        changes |= {"center": self.path[-1]} if self.path else {}
        return replace(spec, **changes).yawed(self.spun_deg)


@dataclass(frozen=True)
class Control:
    """The law. A gain left out is tuned under `gains: auto`, and is otherwise the paper's."""

    gains: tuple[float, ...] | None = key(
        None, Items(Number(0, 1000), 1, 500, auto=True), "auto, or a gain per look-ahead step, 1/s"
    )
    size_gain_deg: float | None = key(None, Number(0, 90), "Size angle. Tuned, or else 5")
    center_gain: float | None = key(None, Number(0, 100), "Centre gain, 1/s. Tuned, or else 0.15")
    lead: float | None = key(None, Number(0, 3), "How far ahead the law looks, s. Tuned, or else 0")
    bias_gain: float | None = key(
        None, Number(0, 5), "Rate of bias rejection, 1/s. Tuned, or else 0 (off)"
    )
    twist_gain: float | None = key(
        None, Number(0, 100), "Rotational gain of the decoupled scheme. Tuned, or else 1"
    )
    size: str = key(
        "consensus",
        Choice(SIZE_SCHEMES),
        "Size from the fleet's average edge, from each drone's own edges, or from the first face",
    )
    lag: float = key(0.1, Number(0.02, 2), "Consensus period, s: the paper's tau")
    max_speed: float = key(3.0, Number(0.05, 12), "Limit on the commanded speed, m/s")
    assignment: str = key(
        "optimal",
        Choice(("optimal", "projection", "fixed")),
        "Slots by least squares, by the paper's projection (polygons only), or in list order",
    )
    consensus: str = key("coordinator", Choice(("coordinator", "onboard")), "Who runs consensus")
    calibrate: str | None = key(
        None, _NAME, "all, or one drone's name: fly small steps in place of the formation"
    )
    feedforward: bool | None = key(
        None,
        Switch(),
        "Whether to form and morph along planned runs. By default with `gains: auto`",
    )


@dataclass(frozen=True)
class Obstacle:
    """Something to keep clear of."""

    cylinder: Vector | None = key(None, _POINT, "x, y and radius, m: from floor to ceiling")
    box: tuple[Vector, Vector] | None = key(None, Items(_POINT, 2, 2), "Two opposite corners, m")

    @property
    def solid(self) -> Solid:
        """The space that it takes."""
        if self.cylinder:
            return Solid.cylinder(*self.cylinder)
        corners = self.box or (ZERO, ZERO)
        return Solid(vector(map(min, *corners)), vector(map(max, *corners)))


@dataclass(frozen=True)
class Avoidance:
    """Keeping clear of each other and of the room."""

    mode: str = key(
        "barrier",
        Choice(("barrier", "potential", "tanh", "none")),
        "Avoidance in formation. Take-off, hold and landing always use the barrier",
    )
    min_distance: float = key(
        0.8, Number(0.01, 50), "Least distance between centres, m. With a span, by default 0.1 more"
    )
    reach: float | None = key(
        None, Number(0.02, 100), "The paper's r2, m. By default min_distance + 0.8"
    )
    tanh_gain: float = key(1.2, Number(0, 100), "Gain of the tanh law")
    fence_min: Vector = key((-1e4, -1e4, 0.3), _POINT, "Lower corner of the fence; z is the floor")
    fence_max: Vector = key((1e4, 1e4, 1e4), _POINT, "Upper corner of the fence; z is the ceiling")
    obstacles: tuple[Obstacle, ...] = key(
        (), Items(Section(Obstacle), 0, 100), "Things in the room"
    )


@dataclass(frozen=True)
class Poses:
    """Where positions come from."""

    source: str = key(
        "px4", Choice(ESTIMATE_SOURCES + CAPTURE_SOURCES), "PX4's estimate, or a capture driver"
    )
    topic: str | None = key(None, _TOPIC, "The driver's topic, if not its usual one")
    units: str | None = key(None, Choice(("m", "mm")), "The driver's units, if not its usual ones")
    up: str = key("z", Choice(("z", "y")), "The capture system's vertical axis")
    origin: tuple[float, float] | None = key(
        None, Items(Number(-180, 180), 2, 2), "Latitude and longitude of the world origin, for gps"
    )
    delay: float = key(
        0.02, Number(0, 1), "Age of a pose on arrival, s. Simulated, and allowed for"
    )
    slack: float = key(
        0.03, Number(0.01, 10), "Slip between the capture and PX4's velocity that is no fault, m"
    )


@dataclass(frozen=True)
class Safety:
    """Take-off, and what happens when something fails."""

    takeoff_height: float = key(1.5, Number(0.6, 100), "Height at which the formation begins, m")
    on_loss: str = key(
        "reform", Choice(("reform", "hold", "land")), "What the others do when a drone is lost"
    )
    land_at: str = key(
        "here", Choice(("here", "start")), "Land below the formation, or each where it took off"
    )
    ready_timeout: float = key(60.0, Number(1, 3600), "Wait for all to be ready, s")
    pose_timeout: float = key(2.0, Number(0.5, 5), "A drone without its pose lands after this, s")
    coordinator_timeout: float = key(
        10.0, Number(2, MAX_DURATION), "Drones without a coordinator land after this, s"
    )
    battery_takeoff: float = key(0.4, Number(0, 1), "Least charge for take-off, as a fraction")
    battery_land: float = key(0.2, Number(0, 1), "Charge at which a drone leaves and lands")
    watchdog: bool = key(True, Switch(), "Whether each drone watches how its vehicle answers")


@dataclass(frozen=True)
class Drone:
    """One vehicle."""

    name: str = key(
        MISSING, _NAME, f'Its ROS namespace, such as fleet/uav1. "" is {UNNAMED}, on /fmu'
    )
    start: Vector | None = key(None, _POINT, "Where it stands or hovers, m")
    yaw_deg: float | None = key(None, ANGLE, "Its heading at the start, from x. It is held")
    body: str | None = key(None, Text("a capture body's name"), "Its capture name, if different")
    hovering: bool | None = key(
        None, Switch(), "Whether it starts in the air. By default only in simulation, from 0.6 m"
    )
    px4_namespace: str | None = key(
        None, Namespace(may_be_empty=True), 'That of its PX4, if different. "" is none'
    )
    spare: bool | None = key(
        None, Switch(), "Whether it is left out. By default, those listed beyond the shape's needs"
    )
    vehicle: Description | None = key(None, DESCRIPTION, "As `vehicle`, where it differs from that")
    true_vehicle: Description | None = key(
        None, DESCRIPTION, "As `sim.vehicle`, for this one alone"
    )

    @property
    def file_name(self) -> str:
        """Its name, as it stands in the names of files."""
        return self.name.replace("/", ".")

    def px4_path(self, fleet: str = "") -> str:
        """Return its PX4's whole namespace within a fleet's, without slashes at the ends."""
        own = self.name if self.px4_namespace is None else self.px4_namespace
        return f"{fleet}/{own}".strip("/")

    @property
    def hovers(self) -> bool:
        """Whether it starts in the air."""
        if self.hovering is None:
            return self.start is not None and self.start[2] >= HOVER_HEIGHT
        return self.hovering


@dataclass(frozen=True)
class Fault:
    """A failure to inject."""

    at: float = key(MISSING, _TIME, "Seconds from the start of its phase")
    kind: str = key(MISSING, Choice(FAULT_KINDS), "What fails")
    drone: str | None = key(None, _NAME, "Whom it strikes. By default every drone")
    duration: float | None = key(
        None, _TIME, "How long it lasts, s. By default for ever; a pilot lands after 5 s"
    )
    phase: str = key(
        "formation", Choice(("arming", "takeoff", "formation", "landing")), "What `at` counts from"
    )
    size: float | None = key(None, Number(0, 10), "How bad it is, for the kinds that have a size")


@dataclass(frozen=True)
class Sim:
    """The run's length, and the simulated world."""

    duration: float | None = key(
        None,
        Number(0.1, MAX_DURATION),
        "Seconds in formation, on every back end. By default 40, or longer for a slow shape",
    )
    start_ball: float = key(5.0, Number(0.1, 1000), "Radius of the random starts of --trials, m")
    faults: tuple[Fault, ...] = key((), Items(Section(Fault), 0, 100), "Failures to inject")
    wind: Vector = key((0.0, 0.0, 0.0), Items(Number(-20, 20), 3, 3), "Steady wind, m/s")
    velocity_bias: float = key(
        0.0, Number(0, 2), "Each vehicle misses its setpoint by this, in its own direction, m/s"
    )
    pose_noise: float = key(0.0, Number(0, 0.05), "Standard deviation of each coordinate, m")
    packet_loss: float = key(0.0, Number(0, 0.9), "Share of PX4 and capture messages lost")
    speed: float = key(
        1.0, Number(0.1, 10), "Pace of `fly`, in real times. On PX4, by default what the cores hold"
    )
    seed: int = key(0, Number(0, 2**32, whole=True), "Seed of everything random")
    vehicle: Description | None = key(
        None, DESCRIPTION, "As `vehicle`: what truly flies. The nodes know nothing of it"
    )
    downwash: bool = key(False, Switch(), "Whether drones feel the wash of those above them")
    gusts: float = key(0.0, Number(0, 10), "Standard deviation of the wind at each drone, m/s")


@dataclass(frozen=True)
class Scenario:
    """A whole scenario. After loading, `drones` is complete and every drone has a start."""

    formation: FormationSpec = key(MISSING, Section(FormationSpec), "What to fly")
    version: int = key(FORMAT_VERSION, Number(1, FORMAT_VERSION, whole=True), "The file's format")
    control: Control = key(Control(), Section(Control), "The law")
    avoidance: Avoidance = key(Avoidance(), Section(Avoidance), "Separation and the fence")
    vehicle: Description = key(
        "px4", DESCRIPTION, "The keys below, or a name. An ideal one flies its command at once"
    )
    drones: tuple[Drone, ...] = key(
        (), Items(Section(Drone), 0, MAX_DRONES), "The fleet. By default px4_1, px4_2, ..."
    )
    poses: Poses = key(Poses(), Section(Poses), "Where positions come from")
    safety: Safety = key(Safety(), Section(Safety), "Take-off and failures")
    steps: tuple[Step, ...] = key((), Items(Section(Step), 0, 200), "Timed changes of formation")
    sim: Sim = key(Sim(), Section(Sim), "Duration and the simulated world")
    path: Path = Path("scenario.yaml")  # mesh files are found beside it
    placed: bool = False  # whether the file gave every start, as real drones may need
    # The keys that the file or an override set, such as sim.speed. A back end may choose others.
    given: frozenset[str] = field(default=frozenset(), compare=False)
    spares: tuple[Drone, ...] = field(default=(), compare=False)  # listed, and not in `drones`

    def index_of(self, name: str) -> int:
        """Return a drone's place in the list, or raise InputError."""
        name = name.strip("/") or UNNAMED
        if name in self.names:
            return self.names.index(name)
        if any(spare.name == name for spare in self.spares):
            raise InputError(f"{self.path}: drones: {name} is a spare, and does not fly.")
        hint = did_you_mean(name, self.names)
        raise InputError(f"{self.path}: drones: there is no {name}.{hint}")

    @property
    def names(self) -> list[str]:
        """The drones' names, in list order."""
        return [drone.name for drone in self.drones]

    @property
    def starts(self) -> list[Vector]:
        """The drones' starts, in list order."""
        return [drone.start for drone in self.drones if drone.start is not None]

    @property
    def hovering(self) -> list[bool]:
        """Whether each drone starts in the air, in list order."""
        return [drone.hovers for drone in self.drones]

    @property
    def vehicles(self) -> list[Vehicle]:
        """Each drone's vehicle as it is described, in list order."""
        return [model_of(overlaid(self.vehicle, drone.vehicle)) for drone in self.drones]

    @cached_property
    def assumed_vehicle(self) -> Vehicle:
        """What the whole fleet is steered as."""
        return slowest_of(self.vehicles or [model_of(self.vehicle)])

    def true_description(self, drone: Drone) -> Description:
        """Return what a simulator flies for a drone."""
        return drone.true_vehicle or self.sim.vehicle or overlaid(self.vehicle, drone.vehicle)

    @property
    def true_vehicles(self) -> list[Vehicle]:
        """Each drone's vehicle as it is simulated, in list order."""
        return [model_of(self.true_description(drone)) for drone in self.drones]

    @property
    def flyers(self) -> list[int]:
        """The drones that take off: all, unless one is calibrated alone."""
        alone = self.control.calibrate not in (None, "all")
        return (
            [self.index_of(self.control.calibrate or "")] if alone else [*range(len(self.drones))]
        )

    @property
    def uses_capture(self) -> bool:
        """Whether poses come from a motion-capture driver."""
        return self.poses.source in CAPTURE_SOURCES

    @property
    def plans_transit(self) -> bool:
        """Whether the fleet forms along planned runs, and not by the law alone."""
        if self.control.feedforward is None:
            return self.control.gains is None or bool(self.avoidance.obstacles)
        return self.control.feedforward

    @cached_property
    def limits(self) -> Limits:
        """What the steering keeps to."""
        avoidance = self.avoidance
        return Limits(
            max_speed=self.control.max_speed,
            mode=avoidance.mode,
            min_distance=avoidance.min_distance,
            reach=avoidance.reach or avoidance.min_distance + 0.8,
            tanh_gain=avoidance.tanh_gain,
            fence_min=avoidance.fence_min,
            fence_max=avoidance.fence_max,
            pose_delay=self.poses.delay,
            obstacles=tuple(obstacle.solid for obstacle in avoidance.obstacles),
        )
