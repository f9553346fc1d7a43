"""What the flight log keeps of a bridge's states: numbers to plot, and changes of condition."""

import math
from array import array
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from symform_ros.arrays import Array
from symform_ros.flight._telemetry import Telemetry
from symform_ros.flight.faults import Fault
from symform_ros.flight.messages import Stage, State

_VECTORS = ("capture", "estimate", "setpoint", "velocity")
# As they are named in flight.mcap. They mean what they do in Telemetry and State.
SIGNAL_NAMES = (
    *(f"{vector}_{axis}" for vector in _VECTORS for axis in "xyz"),
    "roll_deg", "pitch_deg", "yaw_deg", "px4_yaw_deg", "pose_residual", "battery",
    "error_horizontal", "error_vertical",
)  # fmt: skip
# On relative poses. They mean what they do in State, Localization and NeighbourEstimate.
LOCALIZATION_NAMES = (
    *(f"{vector}_{axis}" for vector in ("position", "neighbour", "sigma") for axis in "xyz"),
    "neighbour", "neighbour_age", "drift_horizontal", "drift_vertical",
)  # fmt: skip
_UNKNOWN = (math.nan,) * 3


@dataclass(frozen=True)
class Condition:
    """A bridge's stage, and its fault in flight."""

    stage: Stage
    fault: Fault | None = None
    text: str = ""  # of the fault, for people

    @classmethod
    def of(cls, state: State) -> "Condition":
        """Return a state's condition. A check that fails before the flight is no fault."""
        if state.fault is None or state.stage in (Stage.GROUND, Stage.ARMING):
            return cls(state.stage)
        return cls(state.stage, state.fault, " ".join(state.problems))


def signals_of(state: State) -> dict[str, float]:
    """Return a state's signals by name, with NaN for those that it lacks."""
    telemetry = state.telemetry or Telemetry(pose_residual=math.nan)
    values = (
        *(telemetry.capture or _UNKNOWN),
        *(telemetry.estimate or _UNKNOWN),
        *(telemetry.setpoint or _UNKNOWN),
        *(_UNKNOWN if state.stalled else state.velocity),
        *(telemetry.attitude_deg or _UNKNOWN),
        math.nan if telemetry.px4_yaw_deg is None else telemetry.px4_yaw_deg,
        telemetry.pose_residual,
        math.nan if state.battery is None else state.battery,
        *state.error,
    )
    return dict(zip(SIGNAL_NAMES, values, strict=True))


def localization_of(state: State) -> dict[str, float]:
    """Return a state's LOCALIZATION_NAMES, or nothing if its drone is not on relative poses."""
    if state.localization is None:
        return {}
    each = state.localization.estimate
    estimate = (*each.offset, *each.sigma, each.other, each.age) if each else (math.nan,) * 8
    values = (*(state.position or _UNKNOWN), *estimate, *state.localization.drift)
    return dict(zip(LOCALIZATION_NAMES, map(float, values), strict=True))


class Signals:
    """One drone's signals over a flight. They are packed, since a log may hold a million rows."""

    def __init__(self, names: tuple[str, ...] = SIGNAL_NAMES) -> None:
        self._names = names
        self._times = array("d")
        self._values = array("d")

    def add(self, time: float, values: Mapping[str, float]) -> None:
        """Add a row, at a time in s from the start of the log."""
        self._times.append(time)
        self._values.extend(values.get(name, math.nan) for name in self._names)

    @property
    def time(self) -> Array:
        """The time (rows,) of each row, in s."""
        return np.array(self._times)

    def column(self, name: str) -> Array:
        """Return one of its signals (rows,)."""
        return np.array(self._values[self._names.index(name) :: len(self._names)])

    def vector(self, name: str) -> Array:
        """Return the x, y and z (rows, 3) of a vector, such as the capture."""
        return np.column_stack([self.column(f"{name}_{axis}") for axis in "xyz"])
