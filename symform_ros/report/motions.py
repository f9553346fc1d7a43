"""Commands and velocities, for identification: from a flight log, a PX4 ULog or a CSV file."""

import csv
import io
import math
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

from symform_ros.analysis.identification import SAMPLE, Motion
from symform_ros.arrays import FAR, Array
from symform_ros.control.vehicle import PERIOD
from symform_ros.errors import InputError
from symform_ros.flight.log import FlightLog
from symform_ros.flight.vehicle.px4 import OFFBOARD
from symform_ros.textfile import read_text

COLUMNS = ("t", "sp_vn", "sp_ve", "sp_vd", "vn", "ve", "vd")
_LARGEST_TABLE = 100_000_000  # bytes
_LONGEST = 4000.0  # s; more is no one flight, or not in seconds
_GAP, _SHORTEST = 0.35, 2.0  # s without data that break a motion, and s that one must last
_ALOFT = 0.5  # m above the lowest point, from which the ground and the take-off ramp are past
_HELD = PERIOD / 2  # s from a command to the middle of the time for which it stands
_REPORTED = 0.02  # s by which a command has aged, on average, when the recorder first logs it


def flight_motions(log: FlightLog, drone: int) -> list[Motion]:
    """Return the stretches in which a drone was seen, and steered clear of the ground."""
    frames = [frame for frame in log.frames if math.isfinite(frame.positions[drone, 0])]
    times, first = np.unique([frame.time for frame in frames], return_index=True)
    if len(frames := [frames[row] for row in first]) < 3:
        return []
    position = np.array([frame.positions[drone] for frame in frames])
    command = np.array([frame.commands[drone] for frame in frames])
    steered = [f.phases[drone] in ("formation", "hold") and drone not in f.unseen for f in frames]
    # A recording repeats each reported command until the next, where a simulation logs every one.
    new = np.abs(np.diff(command, axis=0, prepend=np.inf)).sum(axis=1) > 0
    held = np.mean(new[steered]) < 0.7 if any(steered) else False
    sent = times[new] + (-_REPORTED if held else _HELD)
    seen = times - (0 if log.truth else log.scenario["poses"]["delay"])
    velocity = np.gradient(position, seen, axis=0)
    return _resampled(sent, command[new], seen[steered], velocity[steered])


def ulog_motions(path: Path) -> list[Motion]:
    """Return a ULog's stretches of flight in Offboard. Other modes feed forward, and seem quick."""
    try:
        from pyulog import ULog
    except ImportError:
        raise InputError("reading a ULog needs the pyulog package. Install it with pip.") from None
    topics = ["vehicle_local_position_setpoint", "vehicle_local_position", "vehicle_status"]
    try:
        with redirect_stdout(io.StringIO()):  # it prints what it makes of a torn end
            found = {d.name: d.data for d in ULog(str(path), topics).data_list if not d.multi_id}
        asked, flown, status = (found[topic] for topic in topics)
        sent, seen, changed = (data["timestamp"] * 1e-6 for data in (asked, flown, status))
        command, velocity = (np.column_stack([d["vx"], d["vy"], d["vz"]]) for d in (asked, flown))
        mode = status["nav_state"][np.maximum(np.searchsorted(changed, seen, "right") - 1, 0)]
        height = -flown["z"]
    except KeyError as missing:
        raise InputError(
            f"{path}: holds no {missing.args[0]}. Log a multicopter's flight."
        ) from None
    except Exception as error:  # pyulog's errors are of many kinds, which differ by release
        raise InputError(f"{path}: cannot be read as a ULog: {error}.") from None
    usable = (mode == OFFBOARD) & (height > np.nanmin(height) + _ALOFT)
    if not usable.any():
        raise InputError(f"{path}: holds no flight in Offboard. Record one with `fly --calibrate`.")
    return _resampled(sent, command.astype(float), seen[usable], velocity[usable].astype(float))


def table_motions(path: Path) -> list[Motion]:
    """Return the stretches of a CSV file with the COLUMNS. A row with an empty cell is a gap."""
    lines = read_text(path, _LARGEST_TABLE).split("\n")
    top, separator, names = _header(path, lines)
    rows, reader = [], csv.reader(lines[top + 1 :], delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            named = dict(zip(names, cells, strict=False))
            if all(named.get(column, "").strip() for column in COLUMNS):
                where = f"{path}:{top + 1 + reader.line_num}"
                rows.append([_number(named[c], separator, f"{where}: {c}") for c in COLUMNS])
    except csv.Error as error:
        raise InputError(f"{path}:{top + 1 + reader.line_num}: not CSV: {error}.") from None
    if not rows:
        raise InputError(f"{path}: no row has a value in each of {','.join(COLUMNS)}.")
    table = np.array(rows)
    table = table[np.isfinite(table[:, 0])]
    table = table[np.unique(table[:, 0], return_index=True)[1]]
    if len(table) > 1 and (
        np.ptp(table[:, 0]) > _LONGEST or np.median(np.diff(table[:, 0])) > _GAP
    ):
        raise InputError(f"{path}: t must be in seconds, for one flight, at 5 Hz or more.")
    return _resampled(table[:, 0], table[:, 1:4], table[:, 0], table[:, 4:])


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    lacking = ""
    for top, line in enumerate(lines[:50]):
        for separator in ",;\t|":
            names = [name.strip(" #\"'").lower() for name in line.split(separator)]
            if set(COLUMNS) <= set(names):
                return top, separator, names
            if len(missing := [c for c in COLUMNS if c not in names]) < len(COLUMNS) / 2:
                lacking = f"{path}:{top + 1}: no column is named {' or '.join(missing)}."
    expected = f"CSV with the columns {','.join(COLUMNS)}"
    if lacking:
        raise InputError(f"{lacking} Expected {expected}.")
    raise InputError(f"{path}: expected a flight.mcap, a PX4 ULog, or {expected}.")


def _number(text: str, separator: str, where: str) -> float:
    plain = text.replace("\N{MINUS SIGN}", "-")
    try:
        return float(plain if separator == "," else plain.replace(",", "."))
    except ValueError:
        raise InputError(f"{where}: expected a number, found {text[:40]!r}.") from None


def _resampled(sent: Array, command: Array, seen: Array, velocity: Array) -> list[Motion]:
    """Put both on one grid of times, broken wherever the velocity has a gap."""
    sane_command, sane = (np.abs(values).sum(axis=1) < FAR for values in (command, velocity))
    sent, command, seen, velocity = (
        sent[sane_command],
        command[sane_command],
        seen[sane],
        velocity[sane],
    )
    motions = []
    for part in np.split(seen, np.flatnonzero(np.abs(np.diff(seen)) > _GAP) + 1):
        if len(sent) and len(part) and part[-1] - part[0] >= _SHORTEST:
            grid = np.arange(part[0], part[-1], SAMPLE)
            asked = np.column_stack([np.interp(grid, sent, axis) for axis in command.T])
            flown = np.column_stack([np.interp(grid, seen, axis) for axis in velocity.T])
            motions.append(Motion(asked, flown, float(part[0])))
    return motions
