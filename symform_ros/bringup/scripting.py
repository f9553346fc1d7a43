"""The child processes of a `Fleet`: its ROS node, and the simulation that it may have started."""

import json
import math
import os
import re
import select
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from symform_ros.arrays import Vector
from symform_ros.bringup.supervisor import with_this_package
from symform_ros.errors import FlightError, InputError

_RESPONSE_TIMEOUT = 60.0  # s; the node gives up on a service well before
_POLL_PERIOD = 0.05  # s
_READ_SIZE = 1 << 16  # bytes
_MAX_OUTPUT_SIZE = 1 << 24  # bytes

# What `Simulation` reads from the output of `symform fly`. Those lines must keep this form.
_DOMAIN_PATTERN = r"ROS_DOMAIN_ID=(\d+) "
_NAMESPACE_PATTERN = r"service call (\S*)/formation/takeoff"
_VIEW_ADDRESS_PATTERN = r"Live view: (\S+)\n"
_REPORT_PATTERN = r"^Report: (.*)$"
_ERROR_PREFIX = "symform: "


@dataclass(frozen=True)
class Status:
    """The fleet's state, as nodes/script.py reports it. The fields are the keys of its JSON."""

    names: list[str]
    positions: dict[str, Vector]  # m, of the drones that have a pose
    simulated: bool
    ready_timeout: float  # s, the scenario's safety.ready_timeout
    phase: str
    events: list[str] = field(default_factory=list)
    silence: float = 0.0  # s since the coordinator's last order
    formed: bool = False  # whether the formation's errors are within its tolerance
    # The rest are copied from the latest Order.
    paused: bool = False  # until the operator resumes
    failure: str = ""  # why the mission was cut short
    settled: bool = False  # whether every requested change is over
    progress: float = 0.0  # s on the reference's clock
    changes: int = 0  # how many changes were requested, besides the scenario's steps
    given_up: int = 0  # how many changes could not be completed
    left_armed: list[int] = field(default_factory=list)  # once done, those not seen to disarm
    run: int = 0  # the flight's id
    again: bool = False  # whether the coordinator stays for another flight
    dropped: list[int] = field(default_factory=list)  # the drones that were lost
    # These are worked out from it.
    spares: list[str] = field(default_factory=list)  # the drones that wait on the ground
    unflown: list[str] = field(default_factory=list)  # those of them that have never been up
    is_changing: bool = False  # whether a drone is joining or leaving
    # These too are copied from the latest Order.
    holds: int = 0  # how many were asked for, by anyone
    held_in: str | None = None  # the phase that a hold has interrupted: takeoff or landing


class Link:
    """Runs nodes/script.py as a child process, and exchanges lines of JSON with it.

    The child has a session of its own, so that Ctrl-C reaches only the user's script.
    """

    def __init__(self, environment: Mapping[str, str], namespace: str, watching: bool) -> None:
        argv = [sys.executable, "-m", "symform_ros.nodes.script", namespace]
        if watching:
            argv.append("--watch")
        self._process = subprocess.Popen(
            argv,
            env=with_this_package(environment),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        self._request_id = 0
        self._buffer = b""

    def ask(self, **request: object) -> tuple[bool, str, Status | None]:
        """Send a request. Return success, a message, and the status once a fleet has been found."""
        assert self._process.stdin
        self._request_id += 1
        with suppress(BrokenPipeError, ValueError):  # the read below reports a dead node better
            line = json.dumps(request | {"id": self._request_id})
            self._process.stdin.write(line.encode() + b"\n")
        response = self._read_response()
        while response["id"] != self._request_id:  # it belongs to a request that was interrupted
            response = self._read_response()
        status = Status(**response["status"]) if response["status"] else None
        return response["success"], response["message"], status

    def close(self) -> None:
        """End the node. That lands the fleet, unless a `leave` request was sent first."""
        self._process.communicate()

    def _read_response(self) -> Any:
        output = self._process.stdout
        assert output
        while b"\n" not in self._buffer:
            readable = not output.closed and select.select([output], [], [], _RESPONSE_TIMEOUT)[0]
            data = output.read(_READ_SIZE) if readable else b""
            if not data:
                raise FlightError("the connection to the fleet has ended.")
            self._buffer += data
        line, _, self._buffer = self._buffer.partition(b"\n")
        return json.loads(line)


class Simulation:
    """Runs `symform fly --stay`, which lands and ends by itself if this process dies."""

    def __init__(self, arguments: Sequence[str]) -> None:
        self._is_strict = "--strict" in arguments
        self._output = tempfile.TemporaryFile("a+")  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-m", "symform_ros", "fly", "--stay", *arguments],
            env=with_this_package(os.environ),
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )

    @property
    def output(self) -> str:
        """Everything that the simulation has printed."""
        return os.pread(self._output.fileno(), _MAX_OUTPUT_SIZE, 0).decode(errors="replace")

    @property
    def has_ended(self) -> bool:
        """Whether the simulation has exited."""
        return self._process.poll() is not None

    @property
    def has_failed_strictly(self) -> bool:
        """Whether the simulation was started with --strict, and has ended in failure."""
        return self._is_strict and bool(self._process.poll())

    def domain(self) -> int:
        """Wait for the simulation's ROS domain. Raise InputError if it refuses to start."""
        return int(self._wait_for_output(_DOMAIN_PATTERN))

    def namespace(self) -> str:
        """Wait for the fleet's namespace. Raise InputError if the simulation refuses to start."""
        return self._wait_for_output(_NAMESPACE_PATTERN)

    def view_address(self, timeout: float) -> str | None:
        """Wait for the live view's address. A timeout gives None, since a flight needs no view."""
        with suppress(TimeoutError):
            return self._wait_for_output(_VIEW_ADDRESS_PATTERN, timeout)
        return None

    def require_running(self) -> None:
        """Raise InputError, with the simulation's last error message, if it has ended."""
        if self.has_ended:
            raise InputError(self.output.strip().rpartition(_ERROR_PREFIX)[2])

    def end(self) -> Path | None:
        """Land any airborne drones, wait for the outputs, and return their folder."""
        if not self.has_ended:
            self._process.send_signal(signal.SIGINT)
        self._process.wait()
        reports = re.findall(_REPORT_PATTERN, self.output, re.MULTILINE)
        self._output.close()
        return min((Path(report).parent for report in reports), default=None)

    def _wait_for_output(self, pattern: str, timeout: float = math.inf) -> str:
        """Wait until the output matches a pattern, and return the pattern's first group."""
        deadline = time.monotonic() + timeout
        while not (match := re.search(pattern, self.output)):
            self.require_running()
            if time.monotonic() > deadline:
                raise TimeoutError
            time.sleep(_POLL_PERIOD)
        return match[1]
