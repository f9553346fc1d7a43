"""The scenario file, as frozen dataclasses.

Each key is declared here once, with its default, its kind and its help text. The parser, the
JSON Schema and the table in docs/scenario.md all come from these declarations.
"""

import math
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from symform_ros.arrays import ZERO, Vector, vector
from symform_ros.control.cyclic import SIZE_SCHEMES
from symform_ros.control.law_loading import PAPERS_LAW
from symform_ros.control.responses import slowest_of
from symform_ros.control.vehicle import Vehicle
from symform_ros.errors import InputError, did_you_mean
from symform_ros.safety.limits import Limits
from symform_ros.safety.obstacles import Solid
from symform_ros.safety.polygon import Polygon
from symform_ros.scenario._sensing import SENSING, SENSORS, OdometryDrift, Sensing
from symform_ros.scenario.kinds import (
    AnyKeys,
    ByName,
    Choice,
    Items,
    ItemsOrFile,
    Namespace,
    Number,
    Parameters,
    Section,
    Switch,
    Text,
    WordOrNumber,
    key,
)
from symform_ros.scenario.network import NETWORK, NETWORKS, Network
from symform_ros.scenario.vehicles import DESCRIPTION, Description, model_of, overlaid
from symform_ros.shapes.shape import MAX_DRONES

FORMAT_VERSION = 1
MAX_DURATION = 36_000  # s
ESTIMATE_SOURCES = ("px4", "px4_shared", "gps", "relative")
CAPTURE_SOURCES = (
    "vrpn_mocap", "vicon_receiver", "vicon_receiver_mm", "vicon_bridge", "vicon_bridge_transform",
    "mocap4ros2", "motion_capture_tracking", "motion_capture_tracking_v2", "pose_stamped",
    "odometry", "tf",
)  # fmt: skip
GPS_FAULT_KINDS = ("gps_jump", "gps_degraded", "height_drift")
_SENSOR_FAULT_KINDS = ("sensor_loss", "sensor_turned", "sensor_outliers", "wrong_identity")
_ODOMETRY_FAULT_KINDS = ("odometry_jump", "odometry_slide", "odometry_loss")
FAULT_KINDS = (
    "pose_loss", "pose_zero", "pose_jump", "link_loss", "stuck", "pilot_takeover", "low_battery",
    "coordinator_loss", "pose_freeze", "pose_slide", "pose_delay", "pose_lag", "process_loss",
    "network_outage", "clock_step", *GPS_FAULT_KINDS, "heading_error", "thrust_loss",
    "leader_loss", "partition", *_SENSOR_FAULT_KINDS, *_ODOMETRY_FAULT_KINDS,
)  # fmt: skip
MAX_FENCE_CORNERS = 100
HOVER_HEIGHT = 0.6  # m from which a simulated drone starts in the air, unless `hovering` is false
_DEFAULT_REACH_MARGIN = 0.8  # m by which avoidance.reach exceeds min_distance, unless it is given

_COAST_TIME = 1.1  # s for which PX4 flies on without setpoints, with COM_OF_LOSS_T at 1

UNNAMED = "px4_0"  # the name of a drone whose PX4 has no namespace

EDGE = Number(0.05, 100)
COORDINATE = Number(-10_000, 10_000)
ANGLE = Number(-360, 360)
_POINT = Items(COORDINATE, 3, 3)
_ANGLES = Items(ANGLE, 3, 3)
_POINTS = Items(_POINT, 1, MAX_DRONES)
SCALE = Number(0.01, 100)
HEADINGS = ("outward", "inward", "forward")
_HEADING = WordOrNumber(Choice(HEADINGS), ANGLE)
_TIME = Number(0, MAX_DURATION)
_SHAPE = Text("a shape's name, such as hexagon, or a mesh file")
_POLYGON = ItemsOrFile(
    Items(Items(COORDINATE, 2, 2), 3, MAX_FENCE_CORNERS),
    Text("a list of corners [x, y], or a QGroundControl .plan file"),
)
FROM_A_FILE = " (file)"  # ends the label that control.law has, if --law named a file
_LAW = Text(
    "a built-in or installed law's name. A file is given with --law, and never in a scenario",
    r"[A-Za-z_][A-Za-z0-9_-]*( \(file\))?",
)
_NAME = Namespace()
_BODY = Text("a capture body's name")
_TOPIC = Text("a topic such as /vicon/{body}/{body}", r"(/([A-Za-z_]|\{body\})(\w|\{body\})*)+")

TrajectoryFiles = str | tuple[tuple[str, str], ...]  # one for all, or one for each named drone


@dataclass(frozen=True)
class FormationSpec:
    """The formation to fly: its shape, size, centre and attitude."""

    shape: str = key(
        "", _SHAPE, "A name, J1 to J92, polygon:N, prism:N, antiprism:N, or a mesh file"
    )
    edge: float = key(
        2.0,
        EDGE,
        "Edge length, m. Of an irregular mesh, the mean. For one drone, the unit of tolerance",
    )
    center: Vector | None = key(
        None, _POINT, "Centroid, m. By default above the origin, with the lowest drone 2 m up"
    )
    rpy_deg: Vector = key((0.0, 0.0, 0.0), _ANGLES, "Turns about the world's x, y and z, in order")
    faces: str = key("all", Choice(("all", "tree")), "Use every face, or the paper's minimal tree")
    tolerance: float = key(
        0.025, Number(0.001, 0.5), "Error that counts as formed, in edges. 0.1 on relative poses"
    )
    points: tuple[Vector, ...] | None = key(None, _POINTS, "Instead of a shape: any points, in m")
    scale: float = key(1.0, SCALE, "Factor by which the points are multiplied")
    heading: float | str | None = key(
        None, _HEADING, "Where the drones face: degrees from x, or a word. By default as they stood"
    )
    # Each member's index and place, in m, while the drones are out of this formation.
    own_places: tuple[tuple[int, Vector], ...] | None = None

    def yawed(self, degrees: float) -> "FormationSpec":
        """Return the formation turned about the vertical."""
        if not degrees:
            return self
        roll, pitch, yaw = self.rpy_deg
        yaw = round(math.remainder(yaw + degrees, 360), 9)
        return replace(self, rpy_deg=(roll, pitch, yaw))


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
    speed: float | None = key(
        None, Number(0.01, 12), "Speed of the centroid, m/s. Instead of duration"
    )
    duration: float | None = key(
        None, Number(0.1, MAX_DURATION), "Seconds that it takes. By default as few as is safe"
    )
    spin_deg_s: float | None = key(
        None, Number(-360, 360), "Spin about the vertical, for its duration or else one turn"
    )
    corner_cut: float | None = key(
        None,
        Number(0.01, 100),
        "How far inside a waypoint it may pass, m. By default 0.25",
    )
    places: tuple[tuple[str, Vector], ...] | None = key(
        None, ByName(_POINT, "{red: [2, 0, 1.5]}"), "A place for each named drone, m. The rest stay"
    )
    trajectories: TrajectoryFiles | None = key(
        None,
        ByName(Text("a CSV file"), "{red: eight.csv}", or_one=True),
        "A CSV file of timed positions, or a file for each named drone",
    )
    follow: str | None = key(None, _BODY, "One of `bodies`, to follow for the step's duration")
    offset: Vector | None = key(
        None, _POINT, "From that body to the centroid, m. By default as it is at the start"
    )

    @classmethod
    def between(cls, before: FormationSpec, after: FormationSpec) -> "Step":
        """Return the step from one formation to another, in the keys that a step has."""
        step_keys = {field.name for field in fields(cls)}
        changes = {}
        for name, value in vars(after).items():
            if name in step_keys and value != "" and value != getattr(before, name):
                changes[name] = value
        return cls(0.0, **changes)

    @property
    def spun_deg(self) -> float:
        """The angle of the step's spin: its rate times its duration, or else one whole turn."""
        if not self.spin_deg_s:
            return 0.0
        if self.duration:
            return self.spin_deg_s * self.duration
        return math.copysign(360, self.spin_deg_s)

    @property
    def is_paced(self) -> bool:
        """Whether the step sets its own speed, duration or spin rate."""
        return bool(self.speed or self.duration or self.spin_deg_s)

    @property
    def is_timed(self) -> bool:
        """Whether the step needs a timed reference, even with explicit gains."""
        return self.is_paced or bool(self.path) or self.is_individual

    @property
    def is_individual(self) -> bool:
        """Whether the step takes the drones out of their formation, each on a way of its own."""
        return bool(self.places or self.trajectories)

    @property
    def without_following(self) -> "Step":
        """The step less what a body decides. It only brings the drones into their formation."""
        return replace(self, follow=None, offset=None, duration=None) if self.follow else self

    def applied_to(self, spec: FormationSpec) -> FormationSpec:
        """Return the formation after this step. The planner adds any `own_places`."""
        if self.shape or self.points:
            spec = replace(spec, shape="", points=None, scale=1.0)
        changes: dict[str, Any] = {"own_places": None}
        for name, value in vars(self).items():
            if value is not None and name in vars(spec):
                changes[name] = value
        if self.path:
            changes["center"] = self.path[-1]
        return replace(spec, **changes).yawed(self.spun_deg)


@dataclass(frozen=True)
class Control:
    """The control law. A gain left out is tuned with `gains: auto`, or else is the paper's."""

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
    consensus: str = key(
        "coordinator",
        Choice(("coordinator", "onboard")),
        "Who runs consensus. With an elected coordinator the default is onboard",
    )
    calibrate: str | None = key(
        None, _NAME, "all, or one drone's name: fly small steps in place of the formation"
    )
    feedforward: bool | None = key(
        None,
        Switch(),
        "Whether to form and morph along planned straight lines. By default with `gains: auto`",
    )
    law: str = key(PAPERS_LAW, _LAW, "Or displacement, distance, bearing, or an installed one")
    law_params: Parameters | None = key(None, AnyKeys(), "That law's `params`")
    coordinator: str = key(
        "station",
        Choice(("station", "elected")),
        "With elected, the drones elect one of them to lead while the station is lost",
    )


@dataclass(frozen=True)
class Obstacle:
    """A fixed obstacle: a cylinder or a box."""

    cylinder: Vector | None = key(None, _POINT, "x, y and radius, m: from floor to ceiling")
    box: tuple[Vector, Vector] | None = key(None, Items(_POINT, 2, 2), "Two opposite corners, m")

    @property
    def solid(self) -> Solid:
        """The volume that the obstacle occupies."""
        if self.cylinder:
            return Solid.cylinder(*self.cylinder)
        corner, opposite = self.box or (ZERO, ZERO)
        low = vector(map(min, corner, opposite))
        high = vector(map(max, corner, opposite))
        return Solid(low, high)


@dataclass(frozen=True)
class Avoidance:
    """Collision avoidance: between drones, and with the fence and the obstacles."""

    mode: str = key(
        "barrier",
        Choice(("barrier", "potential", "tanh", "none")),
        "Avoidance in formation. Take-off, hold and landing always use the barrier",
    )
    min_distance: float = key(
        0.8,
        Number(0.01, 50),
        "Minimum distance between centres, m. With a span, by default 0.1 more",
    )
    reach: float | None = key(
        None, Number(0.02, 100), "The paper's r2, m. By default min_distance + 0.8"
    )
    tanh_gain: float = key(1.2, Number(0, 100), "Gain of the tanh law")
    fence_min: Vector = key((-1e4, -1e4, 0.3), _POINT, "Lower corner of the fence; z is the floor")
    fence_max: Vector = key((1e4, 1e4, 1e4), _POINT, "Upper corner of the fence; z is the ceiling")
    obstacles: tuple[Obstacle, ...] = key((), Items(Section(Obstacle), 0, 100), "Fixed obstacles")
    fence_polygon: Polygon | str | None = key(
        None, _POLYGON, "A convex fence: its corners [x, y], m, or a QGroundControl .plan file"
    )


@dataclass(frozen=True)
class Poses:
    """Where positions come from."""

    source: str = key(
        "px4",
        Choice(ESTIMATE_SOURCES + CAPTURE_SOURCES),
        "PX4's estimate, alone or with sightings, or a capture driver",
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
        0.03, Number(0.01, 10), "Drift allowed between the capture and PX4's velocity, m"
    )
    rate: float = key(50.0, Number(5, 1000), "Poses a second. Simulated, and allowed for")


@dataclass(frozen=True)
class Safety:
    """Take-off, and what happens when something fails."""

    takeoff_height: float = key(1.5, Number(0.6, 100), "Height at which the formation begins, m")
    on_loss: str = key(
        "reform",
        Choice(("reform", "hold", "land", "replace")),
        "What the others do when a drone is lost. replace sends up a spare, or else reforms",
    )
    land_at: str = key(
        "here", Choice(("here", "start")), "Land below the formation, or each where it took off"
    )
    ready_timeout: float = key(60.0, Number(1, 3600), "Wait for all to be ready, s")
    pose_timeout: float = key(2.0, Number(0.5, 5), "A drone without its pose lands after this, s")
    coordinator_timeout: float = key(
        10.0, Number(2, MAX_DURATION), "Drones without a coordinator land after this, s"
    )
    battery_takeoff: float = key(0.4, Number(0, 1), "Minimum charge for take-off, as a fraction")
    battery_land: float = key(0.2, Number(0, 1), "Charge at which a drone leaves and lands")
    watchdog: bool = key(True, Switch(), "Whether each drone monitors how its vehicle responds")
    without_station: str = key(
        "land",
        Choice(("land", "home", "continue")),
        "What an elected drone does: hold for `coordinator_timeout` and land or fly home, or go on",
    )


@dataclass(frozen=True)
class Drone:
    """One vehicle."""

    name: str = key(
        MISSING, _NAME, f'Its ROS namespace, such as fleet/uav1. "" is {UNNAMED}, on /fmu'
    )
    start: Vector | None = key(None, _POINT, "Where it stands or hovers, m")
    yaw_deg: float | None = key(None, ANGLE, "Its heading at the start, from x. It is held")
    body: str | None = key(None, _BODY, "Its capture name, if different")
    hovering: bool | None = key(
        None, Switch(), "Whether it starts in the air. By default only in simulation, from 0.6 m"
    )
    px4_namespace: str | None = key(
        None, Namespace(may_be_empty=True), 'That of its PX4, if different. "" is none'
    )
    spare: bool | None = key(
        None, Switch(), "Whether it waits on the ground. By default, those beyond the shape's needs"
    )
    vehicle: Description | None = key(None, DESCRIPTION, "As `vehicle`, where it differs from that")
    true_vehicle: Description | None = key(
        None, DESCRIPTION, "As `sim.vehicle`, for this one alone"
    )
    marker_offset: Vector | None = key(
        None, Items(Number(-1, 1), 3, 3), "From its IMU to its capture body: forward, left, up, m"
    )

    @property
    def file_name(self) -> str:
        """The drone's name as it appears in file names."""
        return self.name.replace("/", ".")

    def px4_path(self, fleet: str = "") -> str:
        """Return the namespace of the drone's PX4 under the fleet's, without outer slashes."""
        own = self.name if self.px4_namespace is None else self.px4_namespace
        return f"{fleet}/{own}".strip("/")

    @property
    def hovers(self) -> bool:
        """Whether the drone starts in the air."""
        if self.hovering is None:
            return self.start is not None and self.start[2] >= HOVER_HEIGHT
        return self.hovering


@dataclass(frozen=True)
class Body:
    """Something that the capture tracks and that is not flown, taken to be a sphere."""

    name: str = key(MISSING, _BODY, "Its name in the capture")
    radius: float = key(0.5, Number(0, 50), "Of a sphere about it that holds all of it, m")
    path: tuple[Vector, ...] | None = key(
        None, Items(_POINT, 1, 100), "In simulation: waypoints that it moves along, to and fro, m"
    )
    speed: float = key(1.0, Number(0, 10), "In simulation: its speed along them, m/s")


@dataclass(frozen=True)
class InjectedFault:
    """A failure to inject."""

    at: float = key(MISSING, _TIME, "Seconds from the start of its phase")
    kind: str = key(MISSING, Choice(FAULT_KINDS), "What fails")
    drone: str | None = key(
        None, _NAME, "The drone affected. By default all, or else the access point or the capture"
    )
    duration: float | None = key(
        None, _TIME, "How long it lasts, s. By default for ever; a pilot lands after 5 s"
    )
    phase: str = key(
        "formation", Choice(("arming", "takeoff", "formation", "landing")), "What `at` counts from"
    )
    size: float | None = key(None, Number(-180, 180), "Its magnitude, for the kinds that have one")
    drones: tuple[str, ...] | None = key(
        None, Items(_NAME, 1, MAX_DRONES), "In a partition: those that hear only each other"
    )


@dataclass(frozen=True)
class _DeadZone:
    """A part of the room in which the simulated capture sees nothing."""

    box: tuple[Vector, Vector] = key(MISSING, Items(_POINT, 2, 2), "Two opposite corners, m")

    @property
    def corners(self) -> tuple[Vector, Vector]:
        """The box's lower and upper corners."""
        return vector(map(min, *self.box)), vector(map(max, *self.box))


@dataclass(frozen=True)
class Sim:
    """The run's length, and the simulated world."""

    duration: float | None = key(
        None,
        Number(0.1, MAX_DURATION),
        "Seconds in formation, on every back end. By default 40, or longer for a slow shape",
    )
    start_ball: float = key(5.0, Number(0.1, 1000), "Radius of the random starts of --trials, m")
    faults: tuple[InjectedFault, ...] = key(
        (), Items(Section(InjectedFault), 0, 100), "Failures to inject"
    )
    wind: Vector = key((0.0, 0.0, 0.0), Items(Number(-20, 20), 3, 3), "Steady wind, m/s")
    velocity_bias: float = key(
        0.0, Number(0, 2), "Each vehicle misses its setpoint by this, in its own direction, m/s"
    )
    pose_noise: float = key(0.0, Number(0, 0.2), "Standard deviation of each coordinate, m")
    packet_loss: float = key(0.0, Number(0, 0.9), "Share of PX4 and capture messages lost")
    speed: float = key(
        1.0,
        Number(0.1, 10),
        "Real-time factor of `fly`. On PX4, by default what the cores can sustain",
    )
    seed: int = key(0, Number(0, 2**32, whole=True), "Seed of everything random")
    vehicle: Description | None = key(
        None, DESCRIPTION, "As `vehicle`: the one that is simulated. The nodes are not told of it"
    )
    downwash: bool = key(False, Switch(), "Whether drones feel the downwash of those above them")
    gusts: float = key(0.0, Number(0, 10), "Standard deviation of the wind at each drone, m/s")
    nodes: str = key(
        "ground", Choice(("ground", "onboard")), "Where the drones' bridges and formation nodes run"
    )
    network: str | Network = key(
        "perfect", NETWORK, "The keys below, or a name. Simulated, and assumed of real drones"
    )
    dead_zones: tuple[_DeadZone, ...] = key(
        (), Items(Section(_DeadZone), 0, 20), "Boxes in which the capture sees nothing"
    )
    odometry: OdometryDrift | None = key(
        None, Section(OdometryDrift), "Simulated with source px4 or relative, and assumed of that"
    )


@dataclass(frozen=True)
class Scenario:
    """A whole scenario. After loading, `drones` is complete and every drone has a start.

    For a flight, standby.py moves the `spares` that can be sent up to the end of `drones`.
    """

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
    # The keys that the file or an override set, such as sim.speed. A back end may choose the rest.
    given: frozenset[str] = field(default=frozenset(), compare=False)
    spares: tuple[Drone, ...] = field(default=(), compare=False)  # listed, and not in `drones`
    # The `params` files that described the vehicles: a drone's name, or "" for the fleet, and path.
    parameter_files: tuple[tuple[str, Path], ...] = field(default=(), compare=False)
    law_file: str = ""  # FILE.py:CLASS, from --law. No scenario file can set it.
    bodies: tuple[Body, ...] = key((), Items(Section(Body), 0, 10), "Tracked, and kept clear of")
    sensing: str | Sensing = key(
        "infrared_uwb", SENSING, "For relative poses: the keys below, or a sensor's name"
    )

    def index_of(self, name: str) -> int:
        """Return a drone's index in `drones`, or raise InputError."""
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
        """The one model that the whole fleet is controlled with: the slowest on each axis."""
        return slowest_of(self.vehicles or [model_of(self.vehicle)])

    def true_description(self, drone: Drone) -> Description:
        """Return the description of the vehicle that a simulator flies for a drone."""
        return drone.true_vehicle or self.sim.vehicle or overlaid(self.vehicle, drone.vehicle)

    @property
    def true_vehicles(self) -> list[Vehicle]:
        """Each drone's vehicle as it is simulated, in list order."""
        return [model_of(self.true_description(drone)) for drone in self.drones]

    @property
    def takeoff_indices(self) -> list[int]:
        """The indices of the drones that take off: all but spares, or one that is calibrated."""
        calibrated = self.control.calibrate
        if calibrated is None or calibrated == "all":
            return [index for index, drone in enumerate(self.drones) if not drone.spare]
        return [self.index_of(calibrated)]

    @property
    def uses_capture(self) -> bool:
        """Whether poses come from a motion-capture driver."""
        return self.poses.source in CAPTURE_SOURCES

    @property
    def uses_sightings(self) -> bool:
        """Whether poses come from the drones' odometry and their sightings of each other."""
        return self.poses.source == "relative"

    @property
    def _sensor(self) -> Sensing:
        return SENSORS[self.sensing] if isinstance(self.sensing, str) else self.sensing

    @property
    def _odometry(self) -> OdometryDrift:
        return self.sim.odometry or OdometryDrift()

    @property
    def _has_visual_odometry(self) -> bool:
        """Whether the stand-in for PX4 flies on it, in place of GPS."""
        return self.uses_sightings or (self.poses.source == "px4" and bool(self.sim.odometry))

    @property
    def network(self) -> Network:
        """One hop of the radio network."""
        network = self.sim.network
        return NETWORKS[network] if isinstance(network, str) else network

    @property
    def nodes_onboard(self) -> bool:
        """Whether each drone's nodes run on a computer of its own."""
        return self.sim.nodes == "onboard"

    @property
    def elects_coordinator(self) -> bool:
        """Whether each drone's computer has a coordinator on standby."""
        return self.control.coordinator == "elected"

    @property
    def loop_delay(self) -> float:
        """The seconds from a pose to the command that it causes, which prediction does not cover.

        That is the poses' own delay, and the radio hop to PX4 if the nodes are on the ground.
        """
        return self.poses.delay + (0.0 if self.nodes_onboard else self.network.typical_delay)

    @property
    def neighbour_age(self) -> float:
        """The mean seconds that a neighbour's pose spends on the network.

        Its position is predicted over that time, but its velocity is that late.
        """
        if self.nodes_onboard:
            return 2 * self.network.typical_delay
        return 0.0 if self.uses_capture else self.network.typical_delay

    @property
    def flies_papers_law(self) -> bool:
        """Whether the law is the cyclic one, which the gains and the analysis are for."""
        return self.control.law == PAPERS_LAW

    @property
    def plans_transit(self) -> bool:
        """Whether the fleet forms by planned straight-line transits, not by the law alone."""
        if self.control.feedforward is None:
            is_tuned = self.control.gains is None and self.flies_papers_law
            return is_tuned or bool(self.avoidance.obstacles)
        return self.control.feedforward

    @cached_property
    def limits(self) -> Limits:
        """The limits that the safety filter enforces."""
        avoidance = self.avoidance
        polygon = avoidance.fence_polygon  # a file's name only until the scenario is loaded
        return Limits(
            max_speed=self.control.max_speed,
            mode=avoidance.mode if self.flies_papers_law else "barrier",
            min_distance=avoidance.min_distance,
            reach=avoidance.reach or avoidance.min_distance + _DEFAULT_REACH_MARGIN,
            tanh_gain=avoidance.tanh_gain,
            fence_min=avoidance.fence_min,
            fence_max=avoidance.fence_max,
            pose_delay=self.loop_delay,
            obstacles=tuple(obstacle.solid for obstacle in avoidance.obstacles),
            neighbour_age=self.neighbour_age,
            coast_time=0.0 if self.nodes_onboard or self.network.is_perfect else _COAST_TIME,
            fence_polygon=polygon if isinstance(polygon, tuple) else (),
            trusts_law=self.flies_papers_law,
            error_is_noise=self.uses_capture,
        )
