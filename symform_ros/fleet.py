"""Flying a fleet from a Python script. docs/scripting.md is its manual."""

import json
import math
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any

from symform_ros.arrays import Vector, vector
from symform_ros.bringup import isolation
from symform_ros.bringup.ros_arguments import fleet_namespace
from symform_ros.bringup.scripting import Link, Simulation, Status
from symform_ros.errors import FlightError, InputError
from symform_ros.shapes.mesh import is_mesh_path

Point = Sequence[float]

_POLL = 0.05  # s
_PATIENCE = 60.0  # s for which a call waits, by default, once nothing more is planned to happen
_LANDING_TIME = 300.0  # s
_DISCOVERY = 5.0  # s in which real drones that are ready will have been heard
_FORSAKEN = 15.0  # s without an order
_STILL, _STILL_FOR = 0.1, 0.5  # m that a holding drone may move in so many s
_ALOFT = ("hold", "formation")
_ENDING = ("landing", "kill", "done")


class Fleet:
    """A flight under a script's command. Get one from `simulate` or `connect`, in a `with`.

    Each call returns when it is done. It raises InputError, with the reason, if it is refused,
    FlightError if the flight does not get there, and TimeoutError after `timeout` seconds. If the
    script raises, is interrupted or is killed, the fleet lands.
    """

    def __init__(self, link: Link, simulation: Simulation | None, watching: bool = False) -> None:
        self._link, self._simulation, self._watching = link, simulation, watching
        self._leads = self._closed = False
        self._last: Status | None = None
        self.folder: Path | None = None  # of a simulation's outputs, once it has ended

    @classmethod
    def simulate(
        cls,
        scenario: str | Path,
        out: str | Path | None = None,
        backend: str = "embedded",
        overrides: Sequence[str] = (),
        view: bool = False,
        options: Sequence[str] = (),
    ) -> "Fleet":
        """Start a simulated fleet, on the ground. `options` are any others of `symform fly`."""
        arguments = [str(scenario), f"--backend={backend}", *(f"--set={s}" for s in overrides)]
        arguments += [*[f"--out={out}"] * (out is not None), *["--view"] * view, *options]
        if backend == "hardware":
            raise InputError("backend: launch real drones yourself, and then use Fleet.connect().")
        simulation = Simulation(arguments)
        try:
            environment = isolation.isolated(os.environ, simulation.domain())
            if view and (address := simulation.view_address(_PATIENCE)):
                print(f"Live view: {address}", flush=True)
            fleet = cls(Link(environment, simulation.namespace(), False), simulation)
        except BaseException:
            simulation.end()
            raise
        fleet._find(_PATIENCE)
        return fleet

    @classmethod
    def connect(
        cls,
        namespace: str = "",
        domain: int | None = None,
        watch: bool = False,
        timeout: float = 30.0,
    ) -> "Fleet":
        """Join a running fleet in this shell's ROS domain, or a simulation in its `domain`.

        With `watch`, the script can only read, and its end does nothing to the flight.
        """
        isolation.require_ros()
        environment = os.environ if domain is None else isolation.isolated(os.environ, domain)
        fleet = cls(Link(environment, fleet_namespace(namespace), watch), None, watch)
        fleet._find(timeout)
        return fleet

    @property
    def names(self) -> list[str]:
        """The drones' names."""
        return self._status().names

    @property
    def positions(self) -> dict[str, Vector]:
        """Each drone's (x, y, z) in m, at most 0.1 s old. One without a pose is left out."""
        return {name: vector(place) for name, place in self._status().positions.items()}

    @property
    def phase(self) -> str:
        """The mission's phase, such as ground, hold, formation or done."""
        return self._status().phase

    @property
    def events(self) -> list[str]:
        """What the coordinator has said, oldest first."""
        return self._status().events

    def takeoff(self, timeout: float | None = None) -> None:
        """Arm, climb to the take-off height, and hold there."""
        began, status = time.monotonic(), self._status()
        patience = status.ready_timeout if status.simulated else _DISCOVERY
        while (status := self._status()).phase == "ground":
            accepted, reason = self._command(verb="takeoff")
            if accepted:
                break
            if time.monotonic() - began > min(patience, timeout or math.inf):
                raise InputError(f"not ready for take-off.\n{reason}")
            time.sleep(10 * _POLL)
        if status.phase in _ENDING:
            raise InputError("this flight has ended. Start another.")
        left = timeout and timeout - (time.monotonic() - began)
        self._wait("take off", lambda status: status.phase in _ALOFT, left)

    def form(
        self,
        shape: str | Path | None = None,
        edge: float | None = None,
        center: Point | None = None,
        rpy_deg: Point | None = None,
        points: Sequence[Point] | None = None,
        scale: float | None = None,
        heading: float | str | None = None,
        duration: float | None = None,
        timeout: float | None = None,
    ) -> None:
        """Form, morph, resize or turn. What is left out stays: at first, the scenario's."""
        if shape is not None:
            shape = str(Path(shape).resolve() if is_mesh_path(str(shape)) else shape)
        size = {"shape": shape, "points": points, "edge": edge, "scale": scale}
        place = {"center": center, "rpy_deg": rpy_deg, "heading": heading}
        self._step("form", timeout, duration=duration, **size, **place)

    def move(
        self,
        center: Point,
        speed: float | None = None,
        duration: float | None = None,
        timeout: float | None = None,
    ) -> None:
        """Take the formation's centre to a place: by default as quickly as is safe."""
        self._step("move", timeout, center=center, speed=speed, duration=duration)

    def follow(
        self,
        path: Sequence[Point],
        speed: float | None = None,
        duration: float | None = None,
        timeout: float | None = None,
    ) -> None:
        """Take the formation's centre along waypoints, with no stop between them."""
        self._step("follow the path", timeout, path=path, speed=speed, duration=duration)

    def spin(
        self, deg_s: float, duration: float | None = None, timeout: float | None = None
    ) -> None:
        """Spin about the vertical, counterclockwise from above: by default for one turn."""
        self._step("spin", timeout, spin_deg_s=deg_s, duration=duration)

    def hold(self, timeout: float | None = None) -> None:
        """Stop every drone where it is, until `resume` or the next move."""
        self._require(verb="hold")
        self._wait("hold", lambda status: status.paused and self._is_still(), timeout)

    def resume(self, timeout: float | None = None) -> None:
        """Go on after a hold."""
        before = self._status()
        self._require(verb="resume")
        self._arrive("resume", before, 0, timeout)

    def land(self, timeout: float | None = None) -> None:
        """Land and disarm. That ends the flight."""
        if self.phase not in _ENDING:
            self._require(verb="land")
        self._wait("land", lambda status: status.phase == "done", timeout or _LANDING_TIME, True)
        if (last := "".join(self._status().events[-1:])).startswith("not seen to disarm"):
            raise FlightError(last)

    def close(self) -> None:
        """Land if this script has commanded the flight, and end a simulation. `with` calls it."""
        self._end(failed=False)

    def __enter__(self) -> "Fleet":
        return self

    def __exit__(self, kind: type | None, error: object, trace: TracebackType | None) -> None:
        left_in_order = error is None or (isinstance(error, SystemExit) and not error.code)
        self._end(failed=not left_in_order)

    def _end(self, failed: bool) -> None:
        if self._closed:
            return
        try:
            if not failed:
                if self._leads and self.phase not in ("ground", "done"):
                    self.land()
                self._link.ask(leave=True)
        finally:
            self._closed = True
            self._link.close()
            if self._simulation:
                self.folder = self._simulation.end()

    def _find(self, timeout: float) -> None:
        """Wait for the coordinator, and then for as long as more drones may yet be heard."""
        deadline = time.monotonic() + timeout
        try:
            while (status := self._link.ask()[2]) is None:
                if self._simulation:
                    self._simulation.require_running()
                if time.monotonic() > deadline:
                    raise TimeoutError(
                        f"no coordinator was found in {timeout:g} s. Check the namespace and "
                        "ROS_DOMAIN_ID. For a simulation, give the domain that it printed."
                    )
                time.sleep(_POLL)
            deadline = time.monotonic() + (status.ready_timeout if self._simulation else _DISCOVERY)
            while len(self.positions) < len(status.names) and time.monotonic() < deadline:
                if self._simulation:
                    self._simulation.require_running()
                time.sleep(_POLL)
            time.sleep(10 * _POLL)  # for an order, if the fleet is flying
        except BaseException:
            self._end(failed=True)
            raise

    def _status(self) -> Status:
        self._last = self._last if self._closed else self._link.ask()[2]
        assert self._last
        return self._last

    def _command(self, **request: object) -> tuple[bool, str]:
        if self._watching:
            raise InputError("this script only watches. Connect without `watch` to command.")
        self._leads = True
        return self._link.ask(**request)[:2]

    def _require(self, **request: object) -> None:
        accepted, reason = self._command(**request)
        if not accepted:
            raise InputError(reason.removeprefix("parameter: "))

    def _step(self, what: str, timeout: float | None, **keys: Any) -> None:
        if (before := self._status()).phase == "ground":
            raise InputError(f"cannot {what} on the ground. Take off first.")
        if before.phase in _ENDING:
            raise FlightError(f"cannot {what}: {before.failure or 'the flight has ended'}.")
        given = {key: value for key, value in keys.items() if value is not None}
        self._require(step=json.dumps(given, default=_plain, ensure_ascii=False))
        if self._status().paused:
            self._require(verb="resume")
        self._arrive(what, before, 1, timeout)

    def _arrive(self, what: str, before: Status, changes: int, timeout: float | None) -> None:
        def is_there(status: Status) -> bool:
            if status.given_up > before.given_up:
                raise FlightError(f"could not {what}: {status.events[-1]}.")
            heard = status.changes >= before.changes + changes and status.phase == "formation"
            return heard and status.settled and status.formed

        self._wait(what, is_there, timeout)

    def _is_still(self) -> bool:
        before = self.positions
        time.sleep(_STILL_FOR)
        moved = (
            math.dist(place, before.get(name, place)) for name, place in self.positions.items()
        )
        return all(distance < _STILL for distance in moved)

    def _wait(
        self,
        what: str,
        done: Callable[[Status], bool],
        timeout: float | None,
        landing: bool = False,
    ) -> None:
        began, progress = time.monotonic(), None
        while not done(status := self._status()):
            if status.phase in _ENDING and not landing:
                raise FlightError(f"could not {what}: {status.failure or 'the fleet is landing'}.")
            if status.silence > _FORSAKEN:
                raise FlightError(f"could not {what}: the coordinator is silent.")
            if timeout is None and not status.settled and status.progress != progress:
                began, progress = time.monotonic(), status.progress
            if time.monotonic() - began > (limit := _PATIENCE if timeout is None else timeout):
                raise TimeoutError(f"could not {what} in {limit:g} s. The phase is {status.phase}.")
            time.sleep(_POLL)


def _plain(value: Any) -> Any:
    """NumPy's arrays and numbers become lists and floats."""
    return value.tolist() if hasattr(value, "tolist") else list(value)
