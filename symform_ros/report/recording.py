"""flight.mcap: a FlightLog as ROS 2 messages, which Foxglove and PlotJuggler open."""

import json
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from symform_ros.errors import InputError
from symform_ros.flight import codec
from symform_ros.flight.log import FlightLog, Frame
from symform_ros.flight.messages import Order, Plan
from symform_ros.report.scene import Figure
from symform_ros.report.schemas import definition

LOG_VERSION = 1
_HEADER, _PHASES, _ORDER = "/formation/log_header", "/formation/phases", "/formation/order"
_PLAN, _EVENTS = "/formation/plan", "/formation/events"
_TF, _MARKERS = "/tf", "/formation/markers"  # for viewers only
_CHUNK_BYTES = 8192  # a chunk reaches the disk when full: every 0.4 s for the smallest fleet
_NO_MCAP = "the mcap-ros2-support package is missing (the README says how to install it)"

_STRING, _POINT, _VECTOR, _TRANSFORMS, _MARKER_ARRAY = _TYPES = (
    "std_msgs/String",
    "geometry_msgs/PointStamped",
    "geometry_msgs/Vector3Stamped",
    "tf2_msgs/TFMessage",
    "visualization_msgs/MarkerArray",
)
_ADD, _DELETE = 0, 2  # a marker's action
_LEVEL = (0.0, 0.0, 0.0, 1.0)


class Recording:
    """Writes as the flight goes. If the disk fails it says so once, and the flight goes on."""

    def __init__(self, path: Path, log: FlightLog, warn: Callable[[str], None]) -> None:
        self._path, self._names, self._warn = path, log.names, warn
        self._began = time.time_ns()
        self._writer: Any = None
        try:
            from mcap_ros2.writer import Writer

            self._file = path.open("wb")
            self._writer = Writer(self._file, chunk_size=_CHUNK_BYTES)
        except (ImportError, OSError) as error:
            self._give_up(error)
            return
        self._schemas = {
            name: self._writer.register_msgdef(name.replace("/", "/msg/"), definition(name))
            for name in _TYPES
        }
        header = {"version": LOG_VERSION, "title": log.title, "truth": log.truth}
        self._text(_HEADER, 0.0, json.dumps(header | {"scenario": log.scenario}))

    def add_frame(self, frame: Frame, attitudes: Sequence[Sequence[float]] = ()) -> None:
        """Record the positions, commands and TF, and then the phases, which complete the frame.

        `attitudes` are (x, y, z, w). Without them the drones are shown level.
        """
        header, transforms = self._header(frame.time), []
        positions, commands = frame.positions.tolist(), frame.commands.tolist()
        for drone, name in enumerate(self._names):
            if math.isfinite(positions[drone][0]):
                point = _xyzw(positions[drone])
                self._write(f"/{name}/position", _POINT, frame.time, header | {"point": point})
                attitude = _xyzw(attitudes[drone] if attitudes else _LEVEL)
                transform = {"translation": point, "rotation": attitude}
                child = f"{name}/base_link"
                transforms.append(header | {"child_frame_id": child, "transform": transform})
            vector = header | {"vector": _xyzw(commands[drone])}
            self._write(f"/{name}/command", _VECTOR, frame.time, vector)
        self._write(_TF, _TRANSFORMS, frame.time, {"transforms": transforms})
        state = {"epoch": frame.epoch, "phases": frame.phases, "overturned": frame.overturned}
        state |= {"unseen": frame.unseen, "aim": frame.aim}
        self._text(_PHASES, frame.time, json.dumps(state))

    def add_scene(self, at: float, figures: Sequence[Figure]) -> None:
        """Record what a viewer should draw."""
        markers = [self._header(at) | _marker(figure) for figure in figures]
        self._write(_MARKERS, _MARKER_ARRAY, at, {"markers": markers})

    def add_order(self, at: float, order: Order) -> None:
        """Record an order."""
        self._text(_ORDER, at, codec.encode(order))

    def add_plan(self, at: float, plan: Plan) -> None:
        """Record a plan."""
        self._text(_PLAN, at, codec.encode(plan))

    def add_event(self, at: float, event: str) -> None:
        """Record an event."""
        self._text(_EVENTS, at, event)

    def close(self) -> None:
        """Write the index."""
        if self._writer:
            try:
                self._writer.finish()
                self._file.close()
            except OSError as error:
                self._give_up(error)

    def _stamp(self, at: float) -> int:
        return self._began + round(at * 1e9)

    def _header(self, at: float) -> dict[str, object]:
        sec, nanosec = divmod(self._stamp(at), 10**9)
        return {"header": {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": "world"}}

    def _text(self, topic: str, at: float, text: str) -> None:
        self._write(topic, _STRING, at, {"data": text})

    def _write(self, topic: str, schema: str, at: float, message: dict[str, Any]) -> None:
        if self._writer:
            try:
                self._writer.write_message(topic, self._schemas[schema], message, self._stamp(at))
                if topic == _PHASES:
                    self._file.flush()
            except OSError as error:
                self._give_up(error)

    def _give_up(self, error: Exception) -> None:
        if self._writer:
            with suppress(OSError):
                self._file.close()
        self._writer = None
        cause = error.strerror if isinstance(error, OSError) else _NO_MCAP
        self._warn(f"Not recording {self._path}: {cause}. The flight goes on.")


def _xyzw(values: Sequence[float]) -> dict[str, float]:
    return dict(zip("xyzw", values, strict=False))


def _marker(figure: Figure) -> dict[str, object]:
    points = [_xyzw(point) for point in figure.points.tolist()]
    place = points[0] if figure.text and points else _xyzw((0.0, 0.0, 0.0))
    return {
        "ns": figure.name,
        "id": figure.number,
        "type": figure.kind,
        "action": _ADD if points else _DELETE,
        "pose": {"position": place, "orientation": _xyzw(_LEVEL)},
        "scale": _xyzw([figure.size] * 3),
        "color": dict(zip("rgba", figure.color, strict=True)),
        "points": [] if figure.text else points,
        "text": figure.text,
    }


def read_log(path: Path) -> FlightLog:
    """Read a recording. One that was cut short is read as far as it goes."""
    messages = _messages(path)
    topic, began, first = next(messages, ("", 0, None))
    if first is None or topic != _HEADER:
        raise InputError(f"{path}: not a flight recorded by symform. Name a run's flight.mcap.")
    header = json.loads(first.data)
    if header["version"] > LOG_VERSION:
        raise InputError(f"{path}: written by a newer release. Upgrade symform_ros.")
    log = FlightLog(header["title"], header["scenario"], header["truth"])
    index = {name: drone for drone, name in enumerate(log.names)}
    positions, commands = np.full((len(index), 3), np.nan), np.zeros((len(index), 3))
    for topic, stamp, message in messages:
        at, (owner, _, leaf) = (stamp - began) * 1e-9, topic[1:].rpartition("/")
        if leaf == "position":
            positions[index[owner]] = message.point.x, message.point.y, message.point.z
        elif leaf == "command":
            commands[index[owner]] = message.vector.x, message.vector.y, message.vector.z
        elif topic == _PHASES:
            state = json.loads(message.data)
            phases, epoch = tuple(state["phases"]), state["epoch"]
            more = {key: tuple(state.get(key, ())) for key in ("overturned", "unseen", "aim")}
            log.frames.append(Frame(at, positions, commands, phases, epoch, **more))
            positions, commands = np.full(positions.shape, np.nan), commands.copy()
        elif topic == _ORDER:
            log.last_order = codec.decode(Order, message.data)
        elif topic == _PLAN and (plan := codec.decode(Plan, message.data)):
            log.plans[plan.epoch] = plan
        elif topic == _EVENTS:
            log.events.append((at, message.data))
    return log


def _messages(path: Path) -> Iterator[tuple[str, int, Any]]:
    try:
        from mcap.reader import NonSeekingReader
        from mcap_ros2.decoder import DecoderFactory
    except ImportError:
        raise InputError(_NO_MCAP) from None
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    # The libraries raise errors of many kinds at a torn record. Whatever came before it is good.
    with file, suppress(Exception):
        reader, decoders = NonSeekingReader(file, validate_crcs=True), DecoderFactory()
        for schema, channel, record in reader.iter_messages(log_time_order=False):
            if channel.topic not in (_TF, _MARKERS):
                decode = decoders.decoder_for(channel.message_encoding, schema)
                yield channel.topic, record.log_time, decode(record.data)
