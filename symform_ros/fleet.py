"""The interface for flying a fleet from a Python script. docs/scripting.md is its manual."""

import functools
import inspect
import math
import os
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any

from symform_ros.arrays import Vector, vector
from symform_ros.bringup import isolation
from symform_ros.bringup.connection import (
    DEFAULT_TIMEOUT,
    DISCOVERY_TIME,
    ENDING_PHASES,
    Connection,
)
from symform_ros.bringup.ros_arguments import fleet_namespace
from symform_ros.bringup.scripting import Link, Simulation, Status
from symform_ros.control.law import Law
from symform_ros.errors import FlightError, InputError, did_you_mean
from symform_ros.flight.faults import Alarm, Fault
from symform_ros.report._results import read_run
from symform_ros.shapes.mesh import is_mesh_path

Point = Sequence[float]

_LANDING_TIMEOUT = 300.0  # s
_RESET_TIME = 4.0  # s after a landing, by when a bridge is ready for another flight
# A hold is complete once no drone moves as far as this distance in this time.
_STATIONARY_DISTANCE = 0.1  # m
_STATIONARY_TIME = 0.5  # s
_AIRBORNE_PHASES = ("hold", "formation")  # those that follow a finished take-off


def _drone_may_come_first(method: Callable[..., None]) -> Callable[..., None]:
    """Let a name be the first argument, as in `land("green")`. A number there is the timeout."""

    @functools.wraps(method)
    def call(fleet: "Fleet", *arguments: Any, **keywords: Any) -> None:
        if arguments and isinstance(arguments[0], str):
            method(fleet, *arguments[1:], drone=arguments[0], **keywords)
        else:
            method(fleet, *arguments, **keywords)

    return call


class Fleet:
    """A flight under a script's command. Get one from `simulate` or `connect`, in a `with`.

    Each call returns when it is done. It raises InputError, with the reason, if it is refused,
    FlightError if the flight does not get there, and TimeoutError after `timeout` seconds. If the
    script raises, is interrupted or is killed, the fleet lands.
    """

    def __init__(self, link: Link, simulation: Simulation | None, watching: bool = False) -> None:
        self._connection = Connection(link, simulation, watching)
        self._simulation = simulation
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
        law: str | Path | type[Law] | None = None,
    ) -> "Fleet":
        """Start a simulated fleet, on the ground. `options` are any others of `symform fly`.

        `law` is a law's name, FILE.py:CLASS, or a class that was imported from a file of its own.
        """
        arguments = [str(scenario), f"--backend={backend}"]
        arguments += [f"--set={override}" for override in overrides]
        if out is not None:
            arguments.append(f"--out={out}")
        if view:
            arguments.append("--view")
        if law is not None:
            arguments.append(f"--law={_law_argument(law)}")
        arguments += options
        if backend == "hardware":
            raise InputError("backend: launch real drones yourself, and then use Fleet.connect().")
        simulation = Simulation(arguments)
        try:
            environment = isolation.isolated(os.environ, simulation.domain())
            address = simulation.view_address(DEFAULT_TIMEOUT) if view else None
            if address:
                print(f"Live view: {address}", flush=True)
            fleet = cls(Link(environment, simulation.namespace(), watching=False), simulation)
        except BaseException:
            simulation.end()
            raise
        fleet._discover(DEFAULT_TIMEOUT)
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
        fleet._discover(timeout)
        return fleet

    @property
    def names(self) -> list[str]:
        """The drones' names. A spare is left out until it has been sent up."""
        status = self._connection.status()
        return [name for name in status.names if name not in status.unflown]

    @property
    def spares(self) -> list[str]:
        """The drones that wait on the ground, which `takeoff` can send up by name."""
        return self._connection.status().spares

    @property
    def folders(self) -> list[Path]:
        """The outputs of each of a simulation's flights, once it has ended."""
        from symform_ros.report.outputs import flight_folders  # slow to import

        return flight_folders(self.folder) if self.folder else []

    @property
    def summaries(self) -> list[dict[str, Any]]:
        """Each of those flights' entries in summary.json, which holds its verdict."""
        return [run for run in map(read_run, self.folders) if run]

    @property
    def positions(self) -> dict[str, Vector]:
        """The (x, y, z) in m of each of `names` that has a pose, at most 0.1 s old."""
        status = self._connection.status()
        known = status.positions.items()
        return {name: vector(position) for name, position in known if name not in status.unflown}

    @property
    def phase(self) -> str:
        """The mission's phase, such as ground, hold, formation or done."""
        return self._connection.status().phase

    @property
    def events(self) -> list[str]:
        """The coordinator's event messages, oldest first."""
        return self._connection.status().events

    @_drone_may_come_first
    def takeoff(self, timeout: float | None = None, drone: str | None = None) -> None:
        """Arm, climb to the take-off height, and hold there. After a landing, begin a new flight.

        With the name of a `drone`, that one joins the fleet in the air, which then forms anew.
        """
        self._connection.require_control()
        if drone is not None:
            self._change_roster("takeoff", drone, timeout)
            return
        started_at = time.monotonic()
        before = self._connection.status()
        if before.phase in ENDING_PHASES and not (before.phase == "done" and before.again):
            raise InputError("this flight is ending. To fly again, launch with --stay, and land.")
        if before.phase in ("ground", "done"):
            self._begin_flight(before, timeout)
        if timeout:
            timeout = timeout - (time.monotonic() - started_at)
        self._connection.wait(
            "take off",
            lambda status: status.phase in _AIRBORNE_PHASES and not status.held_in,
            timeout,
        )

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
        """Form, morph, resize or turn.

        An argument that is left out keeps its present value, which at first is the scenario's.
        """
        if shape is not None:
            shape = str(Path(shape).resolve() if is_mesh_path(str(shape)) else shape)
        geometry = {"shape": shape, "points": points, "edge": edge, "scale": scale}
        pose = {"center": center, "rpy_deg": rpy_deg, "heading": heading}
        self._connection.fly_step("form", timeout, duration=duration, **geometry, **pose)

    def move(
        self,
        center: Point,
        speed: float | None = None,
        duration: float | None = None,
        timeout: float | None = None,
    ) -> None:
        """Take the formation's centre to a place: by default as quickly as is safe."""
        self._connection.fly_step("move", timeout, center=center, speed=speed, duration=duration)

    def go(
        self,
        places: Mapping[str, Point],
        speed: float | None = None,
        duration: float | None = None,
        timeout: float | None = None,
    ) -> None:
        """Send named drones to places of their own. The rest stay, until `form` brings all back."""
        if not isinstance(places, Mapping) or not all(isinstance(name, str) for name in places):
            raise InputError('places: expected names and places, as in {"red": (2, 0, 1.5)}.')
        self._connection.fly_step(
            "go", timeout, places=dict(places), speed=speed, duration=duration
        )

    def play(
        self,
        trajectories: str | Path | Mapping[str, str | Path],
        duration: float | None = None,
        timeout: float | None = None,
    ) -> None:
        """Fly the trajectories in a CSV file, or in a file for each named drone."""
        files: str | dict[str, str]
        if isinstance(trajectories, Mapping):
            files = {drone: _absolute(path) for drone, path in trajectories.items()}
        else:
            files = _absolute(trajectories)
        self._connection.fly_step(
            "fly the trajectories", timeout, trajectories=files, duration=duration
        )

    def follow(
        self,
        path: Sequence[Point] | str,
        speed: float | None = None,
        duration: float | None = None,
        timeout: float | None = None,
        corner_cut: float | None = None,
        offset: Point | None = None,
    ) -> None:
        """Take the formation's centre along waypoints, passing within `corner_cut` m of each.

        Given a tracked body's name, follow that for `duration`, at an `offset` from it.
        """
        keys = {"speed": speed, "duration": duration, "corner_cut": corner_cut, "offset": offset}
        if isinstance(path, str):
            self._connection.fly_step(f"follow {path}", timeout, follow=path, **keys)
        else:
            self._connection.fly_step("follow the path", timeout, path=path, **keys)

    def spin(
        self, deg_s: float, duration: float | None = None, timeout: float | None = None
    ) -> None:
        """Spin about the vertical, counterclockwise from above: by default for one turn."""
        self._connection.fly_step("spin", timeout, spin_deg_s=deg_s, duration=duration)

    def hold(self, timeout: float | None = None) -> None:
        """Stop every drone where it is, until `resume` or the next move."""
        self._connection.hold()
        self._connection.wait(
            "hold", lambda status: status.paused and self._is_stationary(), timeout
        )

    def resume(self, timeout: float | None = None) -> None:
        """Go on after a hold. If the operator has asked for one, wait until they resume."""
        before = self._connection.status()
        self._connection.resume()
        self._connection.wait_until_formed("resume", before, new_changes=0, timeout=timeout)

    @_drone_may_come_first
    def land(self, timeout: float | None = None, drone: str | None = None) -> None:
        """Land and disarm. That ends the flight.

        With the name of a `drone`, only that one lands, where it took off. The rest form anew.
        """
        if drone is not None:
            self._change_roster("land", drone, timeout or _LANDING_TIMEOUT)
            return
        if self.phase not in ENDING_PHASES:
            self._connection.command("land")
        timeout = timeout or _LANDING_TIMEOUT
        self._connection.wait("land", lambda status: status.phase == "done", timeout, may_end=True)
        status = self._connection.status()
        if status.left_armed:
            drones = ", ".join(status.names[drone] for drone in status.left_armed)
            raise FlightError(Alarm.of(Fault.NOT_SEEN_TO_DISARM, drones=drones).text)

    def close(self) -> None:
        """Land if this script has commanded the flight, and end a simulation. `with` calls it."""
        self._end(failed=False)

    def __enter__(self) -> "Fleet":
        return self

    def __exit__(self, kind: type | None, error: object, trace: TracebackType | None) -> None:
        clean_exit = error is None or (isinstance(error, SystemExit) and not error.code)
        self._end(failed=not clean_exit)

    def _end(self, failed: bool) -> None:
        """End the connection. After a failure, the coordinator lands the fleet for that."""
        if self._connection.is_closed:
            return
        try:
            if not failed:
                if self._connection.has_commanded and self.phase not in ("ground", "done"):
                    self.land()
                self._connection.leave()
        finally:
            self.folder = self._connection.close()
        verdicts = "\n".join(run["verdict"] for run in self.summaries if run["broken"])
        if verdicts and not failed and self._simulation and self._simulation.has_failed_strictly:
            raise FlightError(verdicts)
        if verdicts:
            print(verdicts, file=sys.stderr)

    def _discover(self, timeout: float) -> None:
        try:
            self._connection.discover(timeout)
        except BaseException:
            self._end(failed=True)
            raise

    def _begin_flight(self, before: Status, timeout: float | None) -> None:
        connection = self._connection
        patience = before.ready_timeout if before.simulated else DISCOVERY_TIME + _RESET_TIME
        try:
            connection.command("takeoff", patience=min(patience, timeout or math.inf))
        except InputError as error:
            raise InputError(f"not ready for take-off.\n{error}") from None
        connection.wait("take off", lambda status: status.run != before.run, None, may_end=True)

    def _change_roster(self, verb: str, drone: str, timeout: float | None) -> None:
        """Have one drone take off or land, and wait until the fleet is steady again."""
        connection = self._connection
        before = connection.status()
        if drone not in before.names:
            hint = did_you_mean(drone, before.names) or " A spare needs a start inside the fence."
            raise InputError(f"there is no drone {drone} in this flight.{hint}")
        is_joining = verb == "takeoff"
        may_have_just_landed = is_joining and drone not in before.unflown
        connection.command(verb, drone, patience=_RESET_TIME if may_have_just_landed else 0.0)
        if not is_joining and len(before.names) - len(before.spares) - len(before.dropped) == 1:
            connection.wait("land", lambda status: status.phase == "done", timeout, may_end=True)
            return

        def has_changed(status: Status) -> bool:
            return status.changes > before.changes and not status.is_changing

        action = f"send up {drone}" if is_joining else f"land {drone}"
        after = connection.wait(action, has_changed, timeout)
        if (is_joining and drone in after.spares) or after.names.index(drone) in after.dropped:
            raise FlightError(f"could not {action}. The fleet's events say why.")
        if not after.paused:
            connection.wait_until_formed(action, after, new_changes=0, timeout=timeout)

    def _is_stationary(self) -> bool:
        before = self.positions
        time.sleep(_STATIONARY_TIME)
        return all(
            math.dist(position, before.get(name, position)) < _STATIONARY_DISTANCE
            for name, position in self.positions.items()
        )


def _law_argument(law: str | Path | type[Law]) -> str:
    if isinstance(law, str | Path):
        return str(law)
    if law.__module__ == "__main__":
        raise InputError(f"law: the nodes must import {law.__name__}. Put it in a file of its own.")
    return f"{inspect.getfile(law)}:{law.__name__}"


def _absolute(path: str | Path) -> str:
    return str(Path(path).expanduser().resolve())
