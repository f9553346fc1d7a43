"""The processes behind a `Fleet`: the node that speaks for it, and a simulation of its own."""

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

_ANSWER_TIME = 60.0  # s; the node gives up on a service well before


@dataclass(frozen=True)
class Status:
    """What the node has heard of the fleet. The later fields are those of the latest Order."""

    names: list[str]
    positions: dict[str, Vector]
    simulated: bool
    ready_timeout: float
    phase: str
    events: list[str] = field(default_factory=list)
    silence: float = 0.0
    formed: bool = False
    paused: bool = False
    failure: str = ""
    settled: bool = False
    progress: float = 0.0
    changes: int = 0
    given_up: int = 0


class Link:
    """Runs nodes/script.py. It has its own session, so that Ctrl-C reaches only the script."""

    def __init__(self, environment: Mapping[str, str], namespace: str, watching: bool) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-m", "symform_ros.nodes.script", namespace, *["--watch"] * watching],
            env=with_this_package(environment),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        self._asked, self._unread = 0, b""

    def ask(self, **request: object) -> tuple[bool, str, Status | None]:
        """Return success, a message, and the status once a fleet has been found."""
        assert self._process.stdin
        self._asked += 1
        with suppress(BrokenPipeError, ValueError):  # the lack of an answer says it better
            self._process.stdin.write(json.dumps(request | {"id": self._asked}).encode() + b"\n")
        while (answer := self._read())["id"] != self._asked:
            continue  # to a request that was interrupted
        return answer["success"], answer["message"], answer["status"] and Status(**answer["status"])

    def close(self) -> None:
        """End the node. Unless it was asked to leave, that lands the fleet."""
        self._process.communicate()

    def _read(self) -> Any:
        output = self._process.stdout
        assert output
        while b"\n" not in self._unread:
            ready = not output.closed and select.select([output], [], [], _ANSWER_TIME)[0]
            if not (data := ready and output.read(1 << 16)):
                raise FlightError("the connection to the fleet has ended.")
            self._unread += data
        line, _, self._unread = self._unread.partition(b"\n")
        return json.loads(line)


class Simulation:
    """`symform fly --wait`, which lands and ends by itself if this process dies."""

    def __init__(self, arguments: Sequence[str]) -> None:
        self._output = tempfile.TemporaryFile("a+")  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-m", "symform_ros", "fly", "--wait", *arguments],
            env=with_this_package(os.environ),
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )

    @property
    def output(self) -> str:
        """All that it has printed."""
        return os.pread(self._output.fileno(), 1 << 24, 0).decode(errors="replace")

    @property
    def has_ended(self) -> bool:
        """Whether its processes are gone."""
        return self._process.poll() is not None

    def domain(self) -> int:
        """Wait until it has chosen its ROS domain. Raise InputError if it refuses to start."""
        return int(self._wait_for(r"ROS_DOMAIN_ID=(\d+) "))

    def namespace(self) -> str:
        """Wait in the same way until it has named the fleet's namespace."""
        return self._wait_for(r"service call (\S*)/formation/takeoff")

    def view_address(self, timeout: float) -> str | None:
        """Wait for the live view's address. A view that never comes up does not stop a flight."""
        with suppress(TimeoutError):
            return self._wait_for(r"Live view: (\S+)\n", timeout)
        return None

    def require_running(self) -> None:
        """Raise InputError, with its last words, if it has ended."""
        if self.has_ended:
            raise InputError(self.output.strip().rpartition("symform: ")[2])

    def end(self) -> Path | None:
        """Land whatever flies, and wait for the outputs. Return their folder."""
        if not self.has_ended:
            self._process.send_signal(signal.SIGINT)
        self._process.wait()
        found = re.search(r"^Report: (.*)$", self.output, re.MULTILINE)
        self._output.close()
        return Path(found[1]).parent if found else None

    def _wait_for(self, pattern: str, timeout: float = math.inf) -> str:
        """Return a pattern's group, once the output holds it."""
        deadline = time.monotonic() + timeout
        while not (found := re.search(pattern, self.output)):
            self.require_running()
            if time.monotonic() > deadline:
                raise TimeoutError
            time.sleep(0.05)
        return found[1]
