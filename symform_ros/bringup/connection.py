"""A script's connection to a fleet: sending requests, and waiting until they are carried out."""

import json
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from symform_ros.bringup.scripting import Link, Simulation, Status
from symform_ros.errors import FlightError, InputError

DEFAULT_TIMEOUT = 60.0  # s for which a call waits once nothing more is planned to happen
DISCOVERY_TIME = 5.0  # s within which a message arrives from every real drone that is ready
ENDING_PHASES = ("landing", "kill", "done")
_POLL_PERIOD = 0.05  # s
_RETRY_PERIOD = 0.5  # s between requests, while the drones are not ready
_FIRST_ORDER_TIME = 0.5  # s in which an order arrives, if the fleet is already flying
_COORDINATOR_TIMEOUT = 15.0  # s without an order
_FORMED_TIME = 1.0  # s for which a shape must hold: a fleet that overshoots passes through it


class Connection:
    """What a `Fleet` runs on. An `action` names what is awaited, in error messages."""

    def __init__(self, link: Link, simulation: Simulation | None, watching: bool) -> None:
        self._link = link
        self._simulation = simulation
        self._watching = watching
        self._last_status: Status | None = None
        self._own_holds = 0  # this script's, and all that had ended or were older than it
        self.has_commanded = False
        self.is_closed = False

    def discover(self, timeout: float) -> None:
        """Wait for the coordinator, and then for every drone's pose that can be expected."""
        status = self._wait_for_coordinator(timeout)
        deadline = time.monotonic() + (status.ready_timeout if self._simulation else DISCOVERY_TIME)
        expected = set(status.names) - set(status.unflown)
        while not expected.issubset(self.status().positions) and time.monotonic() < deadline:
            self._pause()
        time.sleep(_FIRST_ORDER_TIME)

    def leave(self) -> None:
        """Say that the script ends normally. Otherwise the coordinator lands the fleet."""
        self._link.ask(leave=True)

    def close(self) -> Path | None:
        """End the node and any simulation, and return that simulation's folder."""
        self.is_closed = True
        self._link.close()
        return self._simulation.end() if self._simulation else None

    def status(self) -> Status:
        """Fetch the fleet's status. Once the connection is closed, return the last one fetched."""
        if not self.is_closed:
            before = self._last_status
            _, _, status = self._link.ask()
            assert status
            if before and before.run != status.run:
                self._own_holds = 0
            if before is None or not status.paused:
                self._own_holds = max(self._own_holds, status.holds)
            self._last_status = status
        assert self._last_status
        return self._last_status

    def hold(self) -> None:
        """Ask for a hold, which this script may end."""
        self.command("hold")
        self._own_holds += 1

    def resume(self) -> None:
        """End a hold, unless someone else has asked for one. Only they can end theirs."""
        if not self._is_held_by_another(self.status()):
            self.command("resume")

    def require_control(self) -> None:
        """Raise InputError if this script may not command."""
        if self._watching:
            raise InputError("this script only watches. Connect without `watch` to command.")

    def command(self, verb: str, drone: str = "", patience: float = 0.0) -> None:
        """Call the fleet's service, or a drone's. Raise InputError if refused for `patience` s."""
        self.require_control()
        if verb != "hold":
            self.wait(verb, lambda status: not self._is_held_by_another(status), None, may_end=True)
        deadline = time.monotonic() + patience
        run = self.status().run
        while True:
            try:
                return self._send(verb=verb, drone=drone)
            except InputError:
                if time.monotonic() >= deadline:
                    raise
            time.sleep(_RETRY_PERIOD)
            if self.status().run != run:  # someone else has begun the flight
                return None

    def fly_step(self, action: str, timeout: float | None, **keys: Any) -> None:
        """Fly one step, given by its scenario keys."""
        self.require_control()
        before = self.status()
        if before.phase == "ground":
            raise InputError(f"cannot {action} on the ground. Take off first.")
        if before.phase in ENDING_PHASES:
            raise FlightError(f"cannot {action}: {before.failure or 'the flight has ended'}.")
        step = {key: value for key, value in keys.items() if value is not None}
        self._send(step=json.dumps(step, default=_to_builtin, ensure_ascii=False))
        if self.status().paused:
            self.resume()
        self.wait_until_formed(action, before, new_changes=1, timeout=timeout)

    def wait_until_formed(
        self, action: str, before: Status, new_changes: int, timeout: float | None
    ) -> None:
        """Wait until `new_changes` more changes than in `before` are flown, and the shape holds."""
        formed_since = math.inf  # on the reference's clock

        def has_stayed_formed(status: Status) -> bool:
            nonlocal formed_since
            if status.given_up > before.given_up:
                raise FlightError(f"could not {action}: {status.events[-1]}.")
            acknowledged = status.changes >= before.changes + new_changes
            is_flown = acknowledged and status.phase == "formation" and status.settled
            is_formed = is_flown and status.formed
            formed_since = min(formed_since, status.progress) if is_formed else math.inf
            return status.progress - formed_since >= _FORMED_TIME

        self.wait(action, has_stayed_formed, timeout)

    def wait(
        self,
        action: str,
        is_done: Callable[[Status], bool],
        timeout: float | None,
        may_end: bool = False,
    ) -> Status:
        """Poll until `is_done`, and return that status. Unless it `may_end`, a landing is an error.

        Without a timeout the default one applies, and it restarts whenever the reference advances.
        Either restarts while someone else holds the fleet.
        """
        limit = DEFAULT_TIMEOUT if timeout is None else timeout
        started_at = time.monotonic()
        last_progress = None
        status = self.status()
        while not is_done(status):
            if status.phase in ENDING_PHASES and not may_end:
                reason = status.failure or "the fleet is landing"
                raise FlightError(f"could not {action}: {reason}.")
            if status.silence > _COORDINATOR_TIMEOUT and status.phase != "done":
                raise FlightError(f"could not {action}: the coordinator is silent.")
            if timeout is None and not status.settled and status.progress != last_progress:
                started_at = time.monotonic()
                last_progress = status.progress
            if self._is_held_by_another(status):
                started_at = time.monotonic()
            if time.monotonic() - started_at > limit:
                raise TimeoutError(
                    f"could not {action} in {limit:g} s. The phase is {status.phase}."
                )
            time.sleep(_POLL_PERIOD)
            status = self.status()
        return status

    def _is_held_by_another(self, status: Status) -> bool:
        return status.paused and status.holds > self._own_holds

    def _send(self, **request: str) -> None:
        """Send a request to nodes/script.py. Raise InputError if it is refused."""
        self.has_commanded = True
        accepted, reason, _ = self._link.ask(**request)
        if not accepted:
            # A step travels as a ROS parameter, which a script's author need not know.
            raise InputError(reason.removeprefix("parameter: "))

    def _wait_for_coordinator(self, timeout: float) -> Status:
        deadline = time.monotonic() + timeout
        while True:
            _, _, status = self._link.ask()
            if status is not None:
                return status
            if time.monotonic() > deadline:
                raise TimeoutError(
                    f"no coordinator was found in {timeout:g} s. Check the namespace and "
                    "ROS_DOMAIN_ID. For a simulation, give the domain that it printed."
                )
            self._pause()

    def _pause(self) -> None:
        if self._simulation:
            self._simulation.require_running()
        time.sleep(_POLL_PERIOD)


def _to_builtin(value: Any) -> Any:
    """Convert NumPy's arrays and numbers, and any other sequence, to what JSON can hold."""
    return value.tolist() if hasattr(value, "tolist") else list(value)
