"""flight.mcap: a FlightLog as ROS 2 messages, which Foxglove and PlotJuggler open."""

import json
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from symform_ros.arrays import Array
from symform_ros.errors import InputError
from symform_ros.flight import codec
from symform_ros.flight._signals import Condition
from symform_ros.flight.log import FlightLog, Frame
from symform_ros.flight.messages import LinkReadings, Order, Plan
from symform_ros.report.scene import Figure
from symform_ros.report.schemas import definition
from symform_ros.safety.interventions import Intervention

LOG_VERSION = 1
_HEADER_TOPIC = "/formation/log_header"
_PHASES_TOPIC = "/formation/phases"
_ORDER_TOPIC = "/formation/order"
_PLAN_TOPIC = "/formation/plan"
_EVENTS_TOPIC = "/formation/events"
_LINKS_TOPIC = "/formation/links"
# These two are for viewers only, and are not read back.
_TF_TOPIC = "/tf"
_MARKERS_TOPIC = "/formation/markers"
_CHUNK_BYTES = 8192  # a chunk reaches the disk when full: every 0.4 s for the smallest fleet
_NO_MCAP = "the mcap-ros2-support package is missing (the README says how to install it)"

_STRING = "std_msgs/String"
_POINT = "geometry_msgs/PointStamped"
_VECTOR = "geometry_msgs/Vector3Stamped"
_TRANSFORMS = "tf2_msgs/TFMessage"
_MARKER_ARRAY = "visualization_msgs/MarkerArray"
_NAMED_NUMBERS = "sensor_msgs/JointState"  # the standard type whose numbers viewers plot by name
_MESSAGE_TYPES = (_STRING, _POINT, _VECTOR, _TRANSFORMS, _MARKER_ARRAY, _NAMED_NUMBERS)
# The actions of visualization_msgs/Marker.
_MARKER_ADD = 0
_MARKER_DELETE = 2
_IDENTITY_QUATERNION = (0.0, 0.0, 0.0, 1.0)  # x, y, z, w


class Recording:
    """Writes the file during the flight. If that fails it warns once, and the flight goes on.

    Each time `at` is in seconds from the start of the log.
    """

    def __init__(self, path: Path, log: FlightLog, warn: Callable[[str], None]) -> None:
        self._path = path
        self._names = log.names
        self._warn = warn
        self._start_ns = time.time_ns()
        self._writer: Any = None
        self._nominal: list[list[float]] = [[] for _ in self._names]  # as last written
        try:
            from mcap_ros2.writer import Writer

            self._file = path.open("wb")
            self._writer = Writer(self._file, chunk_size=_CHUNK_BYTES)
        except (ImportError, OSError) as error:
            self._stop_with_warning(error)
            return
        self._schemas = {
            name: self._writer.register_msgdef(name.replace("/", "/msg/"), definition(name))
            for name in _MESSAGE_TYPES
        }
        header = {"version": LOG_VERSION, "title": log.title, "truth": log.truth}
        self._write_text(_HEADER_TOPIC, 0.0, json.dumps(header | {"scenario": log.scenario}))

    def add_frame(self, frame: Frame, attitudes: Sequence[Sequence[float]] = ()) -> None:
        """Record the positions, commands and TF, and then the phases, which complete the frame.

        `attitudes` are (x, y, z, w). Without them the drones are shown level.
        """
        header = self._header(frame.time)
        transforms = []
        positions = frame.positions.tolist()
        commands = frame.commands.tolist()
        for drone, name in enumerate(self._names):
            if math.isfinite(positions[drone][0]):
                point = _xyzw(positions[drone])
                self._write(f"/{name}/position", _POINT, frame.time, header | {"point": point})
                attitude = _xyzw(attitudes[drone] if attitudes else _IDENTITY_QUATERNION)
                transform = {"translation": point, "rotation": attitude}
                child = f"{name}/base_link"
                transforms.append(header | {"child_frame_id": child, "transform": transform})
            vector = header | {"vector": _xyzw(commands[drone])}
            self._write(f"/{name}/command", _VECTOR, frame.time, vector)
        self._add_nominal(frame, header)
        self._write(_TF_TOPIC, _TRANSFORMS, frame.time, {"transforms": transforms})
        state: dict[str, Any] = {
            "epoch": frame.epoch,
            "phases": frame.phases,
            "overturned": frame.overturned,
            "unseen": frame.unseen,
            "aim": frame.aim,
        }
        if frame.bodies is not None:
            state["bodies"] = [None if math.isnan(x) else [x, y, z] for x, y, z in frame.bodies]
        if frame.yaws is not None:
            state["yaws"] = [None if math.isnan(yaw) else yaw for yaw in frame.yaws.tolist()]
        if frame.nominal is not None:
            state["interventions"] = [each and vars(each) for each in frame.interventions]
        self._write_text(_PHASES_TOPIC, frame.time, json.dumps(state))

    def _add_nominal(self, frame: Frame, header: dict[str, object]) -> None:
        """Record each nominal command that has changed."""
        for drone, nominal in enumerate([] if frame.nominal is None else frame.nominal.tolist()):
            if nominal != self._nominal[drone]:
                self._nominal[drone] = nominal
                topic = f"/{self._names[drone]}/nominal_command"
                self._write(topic, _VECTOR, frame.time, header | {"vector": _xyzw(nominal)})

    def add_scene(self, at: float, figures: Sequence[Figure]) -> None:
        """Record what a viewer should draw."""
        markers = [self._header(at) | _marker(figure) for figure in figures]
        self._write(_MARKERS_TOPIC, _MARKER_ARRAY, at, {"markers": markers})

    def add_order(self, at: float, order: Order) -> None:
        """Record an order."""
        self._write_text(_ORDER_TOPIC, at, codec.encode(order))

    def add_plan(self, at: float, plan: Plan) -> None:
        """Record a plan."""
        self._write_text(_PLAN_TOPIC, at, codec.encode(plan))

    def add_event(self, at: float, event: str) -> None:
        """Record an event."""
        self._write_text(_EVENTS_TOPIC, at, event)

    def add_links(self, at: float, readings: LinkReadings) -> None:
        """Record the links' readings."""
        self._write_text(_LINKS_TOPIC, at, codec.encode(readings))

    def add_signals(self, at: float, drone: int, signals: Mapping[str, float]) -> None:
        """Record the signals of one of a bridge's states."""
        self._add_numbers(at, drone, "signals", signals)

    def _add_numbers(self, at: float, drone: int, topic: str, values: Mapping[str, float]) -> None:
        message = self._header(at) | {"name": list(values), "position": list(values.values())}
        self._write(f"/{self._names[drone]}/{topic}", _NAMED_NUMBERS, at, message)

    def add_condition(self, at: float, drone: int, condition: Condition) -> None:
        """Record a change of a bridge's stage or fault."""
        self._write_text(f"/{self._names[drone]}/condition", at, codec.encode(condition))

    def close(self) -> None:
        """Write the MCAP index, and close the file."""
        if self._writer:
            try:
                self._writer.finish()
                self._file.close()
            except OSError as error:
                self._stop_with_warning(error)

    def _stamp_ns(self, at: float) -> int:
        return self._start_ns + round(at * 1e9)

    def _header(self, at: float) -> dict[str, object]:
        sec, nanosec = divmod(self._stamp_ns(at), 10**9)
        return {"header": {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": "world"}}

    def _write_text(self, topic: str, at: float, text: str) -> None:
        self._write(topic, _STRING, at, {"data": text})

    def _write(self, topic: str, schema: str, at: float, message: dict[str, Any]) -> None:
        if self._writer:
            try:
                self._writer.write_message(
                    topic, self._schemas[schema], message, self._stamp_ns(at)
                )
                if topic == _PHASES_TOPIC:
                    self._file.flush()
            except OSError as error:
                self._stop_with_warning(error)

    def _stop_with_warning(self, error: Exception) -> None:
        if self._writer:
            with suppress(OSError):
                self._file.close()
        self._writer = None
        cause = error.strerror if isinstance(error, OSError) else _NO_MCAP
        self._warn(f"Not recording {self._path}: {cause}. The flight goes on.")


def _xyzw(values: Sequence[float]) -> dict[str, float]:
    """Return the fields of a ROS point or vector, or with four values, of a quaternion."""
    return dict(zip("xyzw", values, strict=False))


def _marker(figure: Figure) -> dict[str, object]:
    points = [_xyzw(point) for point in figure.points.tolist()]
    position = points[0] if figure.text and points else _xyzw((0.0, 0.0, 0.0))
    return {
        "ns": figure.name,
        "id": figure.number,
        "type": figure.kind,
        "action": _MARKER_ADD if points else _MARKER_DELETE,
        "pose": {"position": position, "orientation": _xyzw(_IDENTITY_QUATERNION)},
        "scale": _xyzw([figure.size] * 3),
        "color": dict(zip("rgba", figure.color, strict=True)),
        "points": [] if figure.text else points,
        "text": figure.text,
    }


def read_log(path: Path) -> FlightLog:
    """Read a recording. One that was cut short is read as far as it goes."""
    messages = _read_messages(path)
    log, start_ns = _read_header(path, messages)
    drone_index = {name: drone for drone, name in enumerate(log.names)}
    positions = np.full((len(drone_index), 3), np.nan)
    commands = {kind: np.zeros((len(drone_index), 3)) for kind in ("command", "nominal_command")}
    for topic, stamp_ns, message in messages:
        at = (stamp_ns - start_ns) * 1e-9
        name, _, quantity = topic[1:].rpartition("/")
        if quantity == "position":
            positions[drone_index[name]] = (message.point.x, message.point.y, message.point.z)
        elif quantity in commands:
            vector = message.vector
            commands[quantity][drone_index[name]] = (vector.x, vector.y, vector.z)
        elif topic == _PHASES_TOPIC:  # the last message of a frame
            log.frames.append(_frame(at, positions, commands, json.loads(message.data)))
            positions = np.full(positions.shape, np.nan)
        elif quantity in ("signals", "localization"):
            kept = log.signals if quantity == "signals" else log._localization
            kept[drone_index[name]].add(at, dict(zip(message.name, message.position, strict=False)))
        elif quantity == "condition" and (condition := codec.decode(Condition, message.data)):
            log.conditions.setdefault(drone_index[name], []).append((at, condition))
        elif topic == _ORDER_TOPIC and (order := codec.decode(Order, message.data)):
            log.add_order(at, order)
        elif topic == _PLAN_TOPIC:
            plan = codec.decode(Plan, message.data)
            if plan:
                log.plans[plan.epoch] = plan
        elif topic == _EVENTS_TOPIC:
            log.events.append((at, message.data))
        elif topic == _LINKS_TOPIC and (readings := codec.decode(LinkReadings, message.data)):
            log.links.append((at, readings))
    return log


def _read_header(path: Path, messages: Iterator[tuple[str, int, Any]]) -> tuple[FlightLog, int]:
    """Consume the first message. Return the empty log that it describes, and its stamp in ns."""
    topic, start_ns, message = next(messages, ("", 0, None))
    if message is None or topic != _HEADER_TOPIC:
        raise InputError(f"{path}: not a flight recorded by symform. Name a run's flight.mcap.")
    header = json.loads(message.data)
    if header["version"] > LOG_VERSION:
        raise InputError(f"{path}: written by a newer release. Upgrade symform_ros.")
    return FlightLog(header["title"], header["scenario"], header["truth"]), start_ns


def _frame(at: float, positions: Array, commands: dict[str, Array], state: dict[str, Any]) -> Frame:
    """Build a frame. `state` is its message on the phases topic; older logs lack some keys."""
    frame = Frame(
        time=at,
        positions=positions,
        commands=commands["command"].copy(),
        phases=tuple(state["phases"]),
        epoch=state["epoch"],
        overturned=tuple(state.get("overturned", ())),
        unseen=tuple(state.get("unseen", ())),
        aim=tuple(state.get("aim", ())),
    )
    if "bodies" in state:
        frame = replace(frame, bodies=np.array([at or [np.nan] * 3 for at in state["bodies"]]))
    if "yaws" in state:
        frame = replace(frame, yaws=np.array(state["yaws"], dtype=float))
    if "interventions" not in state:
        return frame
    acted = [codec.decode(Intervention, json.dumps(each)) for each in state["interventions"]]
    return frame.with_filter(commands["nominal_command"].copy(), acted)


def _read_messages(path: Path) -> Iterator[tuple[str, int, Any]]:
    """Yield the topic, the stamp in ns and the decoded message of each record, in file order."""
    try:
        from mcap.reader import NonSeekingReader
        from mcap_ros2.decoder import DecoderFactory
    except ImportError:
        raise InputError(_NO_MCAP) from None
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    # The libraries raise errors of many kinds at a truncated record. Those before it are good.
    with file, suppress(Exception):
        reader = NonSeekingReader(file, validate_crcs=True)
        decoders = DecoderFactory()
        for schema, channel, record in reader.iter_messages(log_time_order=False):
            if channel.topic not in (_TF_TOPIC, _MARKERS_TOPIC):
                decode = decoders.decoder_for(channel.message_encoding, schema)
                yield channel.topic, record.log_time, decode(record.data)
