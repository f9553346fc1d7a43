"""Holds a drone's saved PX4 parameters against the table in px4_parameters.py."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from symform_ros.bringup import px4_parameters
from symform_ros.bringup.interfaces import RELEASES
from symform_ros.bringup.px4_parameters import Derived, Installation, Parameter
from symform_ros.errors import InputError
from symform_ros.report import ulog
from symform_ros.scenario import qgc
from symform_ros.scenario.model import Drone, Scenario
from symform_ros.scenario.vehicles import VehicleSpec, overlaid
from symform_ros.textfile import read_text

_IN_EVERY_PX4 = "SYS_AUTOSTART"  # a file that has it holds all of a drone's parameters
_WRITTEN_BY = "Written by symform params"  # in the header of a file that no drone saved
_TUNING_TOLERANCE = 0.02  # relative, between a gain in the scenario and the drone's own


@dataclass(frozen=True)
class Saved:
    """The parameters in one file."""

    path: Path
    values: dict[str, float]
    version: str  # of the firmware, such as 1.16, or empty if the file does not say
    board: str | None = None  # of a ULog, the autopilot's serial number
    is_written: bool = False  # whether `symform params` wrote it, so that it lacks the lab's own


@dataclass(frozen=True)
class Finding:
    """A parameter that is wrong."""

    name: str
    value: float | str
    right: str
    reason: str
    is_default: bool = False  # whether it is not in the file, and taken to be at PX4's default

    @property
    def text(self) -> str:
        """The finding as a line for the user."""
        value = self.value if isinstance(self.value, str) else f"{self.value:.7g}"
        found = f"is not in the file, so {value} by default" if self.is_default else f"is {value}"
        return f"{self.name} {found}, and should be {self.right}. Why: {self.reason}"


@dataclass(frozen=True)
class Audit:
    """What is wrong in one file."""

    path: Path
    release: str
    drone: str | None  # None if the path names none
    findings: list[Finding]
    notes: list[str] = field(default_factory=list)  # of what is not wrong, but left to the lab
    unset: list[Finding] = field(default_factory=list)  # what a written file leaves to set by hand


def read(path: Path) -> Saved:
    """Read a QGroundControl file or a ULog, whatever its name, or raise InputError."""
    if ulog.is_ulog(path):
        saved = Saved(path, *ulog.read_parameters(path))
    else:
        saved = Saved(path, qgc.read_values(path), qgc.read_version(path), None, _is_written(path))
    known = {row.name for row in px4_parameters.TABLE}
    if not any(name in known or name.startswith(("MPC_", "MC_")) for name in saved.values):
        raise InputError(f"{path}: holds none of a PX4 multicopter's parameters.")
    return saved


def _is_written(path: Path) -> bool:
    return _WRITTEN_BY in read_text(path)


def audit(
    scenario: Scenario,
    files: Sequence[Saved],
    release: str | None = None,
    domain: int = 0,
    drone: Drone | None = None,
) -> list[Audit]:
    """Audit each file, by default for its own release and for the drone that its path names."""
    audits = []
    for number, saved in enumerate(files):
        owner = drone or _owner(scenario, saved.path)
        own_release = release or _nearest_release(saved.version)
        # A file that names no release may be loaded into any.
        releases = [own_release] if release or saved.version else RELEASES
        installations = [
            Installation(scenario, each, domain) for each in ([owner] if owner else scenario.drones)
        ]
        # A file of no known drone is wrong only in what would be wrong for every drone.
        first, *others = (list(_findings(each, saved, releases)) for each in installations)
        for other in others:
            first = [found for found in first if any(found.name == it.name for it in other)]
        unset = [found for found in first if _is_left_to_set(found, saved)]
        wrong = [found for found in first if found not in unset]
        findings = [*_too_old(saved), *wrong, *_shared_identities(saved, files[:number])]
        notes = list(_notes(installations[0], saved, releases))
        name = owner.name if owner else None
        audits.append(Audit(saved.path, own_release, name, findings, notes, unset))
    return audits


def _nearest_release(version: str) -> str:
    if version in RELEASES:
        return version
    return RELEASES[0] if _is_too_old(version) else RELEASES[-1]


def _is_too_old(version: str) -> bool:
    return bool(version) and _numbers(version) < _numbers(RELEASES[0])


def _numbers(version: str) -> list[int]:
    return [int(part) for part in version.split(".")]


def _too_old(saved: Saved) -> Iterator[Finding]:
    if _is_too_old(saved.version):
        reason = "Earlier firmware has no uXRCE-DDS client, and other estimator parameters."
        yield Finding("PX4's version", saved.version, f"{RELEASES[0]} or later", reason)


def _owner(scenario: Scenario, path: Path) -> Drone | None:
    """Return the drone after which the file, or a folder that it is in, is named."""
    drones = sorted((*scenario.drones, *scenario.spares), key=lambda drone: -len(drone.name))
    for part in reversed(path.parts):
        for drone in drones:
            if re.match(rf"{re.escape(drone.file_name)}(?![A-Za-z0-9])", part):
                return drone
    return None


def _findings(
    installation: Installation, saved: Saved, releases: Sequence[str]
) -> Iterator[Finding]:
    for row in _rows(installation, saved, releases):
        is_missing = row.name not in saved.values
        if is_missing and row.is_required:
            yield Finding(row.name, "not in the file", _right_values(row, installation), row.reason)
        if is_missing and not _has_its_default(row, saved):
            continue
        found = saved.values.get(row.name, row.earlier_defaults.get(releases[-1], row.default))
        if not (math.isfinite(found) and row.accepts(found, installation)):
            yield Finding(row.name, found, _right_values(row, installation), row.reason, is_missing)


def _notes(installation: Installation, saved: Saved, releases: Sequence[str]) -> Iterator[str]:
    for row in _rows(installation, saved, releases):
        value = saved.values.get(row.name)
        if value is not None and value in row.caveats:
            yield f"{row.name} is {value:.7g}. {row.caveats[value]}"
    port = saved.values.get("UXRCE_DDS_CFG", 0)
    is_numbered = saved.values.get("UXRCE_DDS_NS_IDX", -1) >= 0  # its namespace is then uav_N
    if port and installation.drone.px4_path() and not is_numbered:
        yield (
            f"UXRCE_DDS_CFG is {port:.7g}. That starts a client with no namespace, and one in "
            'etc/extras.txt then fails with "already running". Set 0.'
        )


def _is_left_to_set(found: Finding, saved: Saved) -> bool:
    """Say whether a finding is only of a parameter that `symform params` cannot write."""
    is_required = any(row.name == found.name and row.is_required for row in px4_parameters.TABLE)
    is_as_written = saved.is_written and _IN_EVERY_PX4 not in saved.values
    return is_as_written and is_required and found.name not in saved.values


def _rows(installation: Installation, saved: Saved, releases: Sequence[str]) -> list[Parameter]:
    """Return the rows to hold a file against. Of several releases' rows, the last one's holds.

    Firmware from between two releases has some of the parameters of each, so any row counts whose
    parameter is in the file.
    """
    scenario = installation.scenario
    rows = {}
    for other in RELEASES:
        of_other = px4_parameters.rows_for(scenario, other)
        rows.update({name: row for name, row in of_other.items() if name in saved.values})
    for release in releases:
        rows.update(px4_parameters.rows_for(scenario, release))
    channels = saved.values.get("RC_CHAN_CNT", 0)
    if channels >= 1:  # a channel that the radio does not send never changes
        rows["RC_MAP_KILL_SW"] = replace(rows["RC_MAP_KILL_SW"], between=(1, channels))
    order = [row.name for row in px4_parameters.TABLE]
    used = [row for row in rows.values() if not row.is_unused(saved.values)]
    listed = sorted(used, key=lambda row: order.index(row.name))
    if port := px4_parameters.SERIAL_PORTS.get(round(saved.values.get("UXRCE_DDS_CFG", 0))):
        listed.append(replace(px4_parameters.BAUD_RATE, name=f"SER_{port}_BAUD"))
    return listed + _tuning_rows(installation)


def _tuning_rows(installation: Installation) -> list[Parameter]:
    """Return a row for each gain or limit by which the scenario describes the vehicle."""
    vehicle = overlaid(installation.scenario.vehicle, installation.drone.vehicle)
    described = vehicle.px4_parameters if isinstance(vehicle, VehicleSpec) else {}
    reason = "The scenario's `vehicle` says so, and its gains and margins follow from that."
    rows = []
    for name, value in described.items():
        limits = (value * (1 - _TUNING_TOLERANCE), value * (1 + _TUNING_TOLERANCE))
        rows.append(Parameter(name, float(value), value, reason, between=limits))
    return rows


def _has_its_default(row: Parameter, saved: Saved) -> bool:
    """Say whether a parameter that is not in the file is taken to exist, at its default."""
    if row.value is None:
        return False
    may_not_exist = row.is_optional or row.releases != RELEASES
    return not (may_not_exist and _IN_EVERY_PX4 in saved.values)


def _right_values(row: Parameter, installation: Installation) -> str:
    value = row.value_for(installation)
    others = " or ".join(row.alternatives())
    if value is None:
        return others
    is_plain = isinstance(row.value, Derived) or not others
    return f"{value:.10g}" if is_plain else f"{value:.10g} (or {others})"


def _shared_identities(saved: Saved, earlier: Sequence[Saved]) -> Iterator[Finding]:
    """Yield each identity that an earlier file of another drone has too."""
    others = [other for other in earlier if _are_two_drones(saved, other)]
    for row in px4_parameters.TABLE:
        value = saved.values.get(row.name)
        twins = [other for other in others if other.values.get(row.name) == value]
        if row.is_identity and value is not None and twins:
            yield Finding(row.name, value, f"other than in {twins[0].path}", row.reason)


def _are_two_drones(one: Saved, other: Saved) -> bool:
    """A ULog says which board wrote it. Two saved files are taken to be of two drones."""
    if one.board is None and other.board is None:
        return one.path.resolve() != other.path.resolve()
    return bool(one.board and other.board) and one.board != other.board
