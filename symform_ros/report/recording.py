"""flight.mcap: a FlightLog as ROS 2 messages, which Foxglove and PlotJuggler open."""

import json
import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from symform_ros.errors import InputError
from symform_ros.flight import codec
from symform_ros.flight.log import FlightLog, Frame
from symform_ros.flight.messages import Order, Plan

LOG_VERSION = 1
_HEADER, _PHASES, _ORDER = "/formation/log_header", "/formation/phases", "/formation/order"
_PLAN, _EVENTS = "/formation/plan", "/formation/events"
_CHUNK_BYTES = 8192  # a chunk reaches the disk when full: every 0.4 s for the smallest fleet
_NO_MCAP = "the mcap-ros2-support package is missing (pip install mcap-ros2-support)"

_XYZ = "float64 x\nfloat64 y\nfloat64 z"
_STAMPED = {
    "std_msgs/Header": "builtin_interfaces/Time stamp\nstring frame_id",
    "builtin_interfaces/Time": "int32 sec\nuint32 nanosec",
}
_SCHEMAS: dict[str, tuple[str, dict[str, str]]] = {
    "std_msgs/msg/String": ("string data", {}),
    "geometry_msgs/msg/PointStamped": (
        "std_msgs/Header header\ngeometry_msgs/Point point",
        _STAMPED | {"geometry_msgs/Point": _XYZ},
    ),
    "geometry_msgs/msg/Vector3Stamped": (
        "std_msgs/Header header\ngeometry_msgs/Vector3 vector",
        _STAMPED | {"geometry_msgs/Vector3": _XYZ},
    ),
}
_STRING, _POINT, _VECTOR = _SCHEMAS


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
            name: self._writer.register_msgdef(
                name, text + "".join(f"\n{'=' * 80}\nMSG: {n}\n{t}" for n, t in parts.items())
            )
            for name, (text, parts) in _SCHEMAS.items()
        }
        header = {"version": LOG_VERSION, "title": log.title, "truth": log.truth}
        self._text(_HEADER, 0.0, json.dumps(header | {"scenario": log.scenario}))

    def add_frame(self, frame: Frame) -> None:
        """Record the positions and commands, and then the phases, which complete the frame."""
        sec, nanosec = divmod(self._stamp(frame.time), 10**9)
        header = {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": "world"}
        rows = zip(self._names, frame.positions.tolist(), frame.commands.tolist(), strict=True)
        for name, (x, y, z), (u, v, w) in rows:
            if math.isfinite(x):
                point = {"header": header, "point": {"x": x, "y": y, "z": z}}
                self._write(f"/{name}/position", _POINT, frame.time, point)
            vector = {"header": header, "vector": {"x": u, "y": v, "z": w}}
            self._write(f"/{name}/command", _VECTOR, frame.time, vector)
        state = {"epoch": frame.epoch, "phases": frame.phases, "overturned": frame.overturned}
        state["unseen"] = frame.unseen
        self._text(_PHASES, frame.time, json.dumps(state))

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
        at, (_, owner, leaf) = (stamp - began) * 1e-9, topic.split("/", 2)
        if leaf == "position":
            positions[index[owner]] = message.point.x, message.point.y, message.point.z
        elif leaf == "command":
            commands[index[owner]] = message.vector.x, message.vector.y, message.vector.z
        elif topic == _PHASES:
            state = json.loads(message.data)
            phases, epoch = tuple(state["phases"]), state["epoch"]
            overturned, unseen = tuple(state.get("overturned", ())), tuple(state.get("unseen", ()))
            log.frames.append(Frame(at, positions, commands, phases, epoch, overturned, unseen))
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
        reader = NonSeekingReader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        for _, channel, record, message in reader.iter_decoded_messages(log_time_order=False):
            yield channel.topic, record.log_time, message
