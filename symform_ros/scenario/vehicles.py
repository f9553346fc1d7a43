"""A vehicle as a scenario describes it, and the model that follows from that."""

import json
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from symform_ros.control.responses import is_stable, summarised, with_response_time
from symform_ros.control.vehicle import VEHICLES, Vehicle
from symform_ros.errors import InputError
from symform_ros.scenario import document
from symform_ros.scenario.kinds import Choice, Number, Section, Text, WordOrKeys, key
from symform_ros.scenario.qgc import read_parameters

_RATE_LOOP = 0.05  # s that the rate loop and the motors add to the attitude loop's 1 / MC_ROLL_P
_DEFAULT_ATTITUDE_GAIN = 4.0  # PX4 1.17's


@dataclass(frozen=True)
class ResponseTime:
    """The delay plus the lag."""

    horizontal: float | None = key(None, Number(0.2, 5), "Seconds to 63 % of a level step")
    vertical: float | None = key(None, Number(0.08, 5), "Seconds to 63 % of a vertical step")


@dataclass(frozen=True)
class Fitted:
    """The level velocity loop that fits a flight best. These need not be PX4's own values."""

    gain: float | None = key(None, Number(0.1, 10), "As `identify` prints it, 1/s")
    integral: float | None = key(None, Number(0, 10), "As `identify` prints it, 1/s^2")
    tilt_rate: float | None = key(None, Number(0.5, 20), "As `identify` prints it, rad/s")
    drag: float | None = key(None, Number(0, 3), "As `identify` prints it, 1/s")


@dataclass(frozen=True)
class VehicleSpec:
    """What differs from the default vehicle. A later key overrides what an earlier one implies."""

    params: str | None = key(
        None, Text("a file's name"), "A QGroundControl parameter file, for the keys below"
    )
    MPC_XY_VEL_P_ACC: float | None = key(None, Number(0.1, 10), "PX4's own. By default 1.8")
    MPC_XY_VEL_I_ACC: float | None = key(None, Number(0, 60), "By default 0.4")
    MPC_XY_VEL_D_ACC: float | None = key(None, Number(0, 2), "By default 0.2")
    MPC_Z_VEL_P_ACC: float | None = key(None, Number(0.2, 15), "By default 4")
    MPC_Z_VEL_I_ACC: float | None = key(None, Number(0, 10), "By default 2")
    MPC_Z_VEL_D_ACC: float | None = key(None, Number(0, 2), "By default 0")
    MC_ROLL_P: float | None = key(
        None, Number(0.5, 12), "By default 4. The lower of the two counts"
    )
    MC_PITCH_P: float | None = key(None, Number(0.5, 12), "By default 4")
    MPC_XY_VEL_MAX: float | None = key(None, Number(0.2, 30), "By default 12 m/s")
    MPC_Z_VEL_MAX_UP: float | None = key(None, Number(0.5, 10), "By default 3 m/s")
    MPC_Z_VEL_MAX_DN: float | None = key(None, Number(0.5, 10), "By default 1.5 m/s")
    MPC_TILTMAX_AIR: float | None = key(None, Number(5, 89), "By default 45 degrees")
    fitted: Fitted | None = key(None, Section(Fitted), "The loop that `identify` found")
    response_time: ResponseTime | None = key(None, Section(ResponseTime), "Delay plus lag")
    slowness: float | None = key(None, Number(0.3, 6), "It takes so many times as long as that")
    mass: float | None = key(None, Number(0.01, 100), "kg, for downwash. By default 1")
    span: float | None = key(
        None, Number(0.05, 10), "m across the rotor tips, for downwash and min_distance"
    )

    @property
    def px4_parameters(self) -> dict[str, float]:
        """Those that are given."""
        return {name: v for name, v in vars(self).items() if name.isupper() and v is not None}


Description = str | VehicleSpec
DESCRIPTION = WordOrKeys(Choice(tuple(VEHICLES)), Section(VehicleSpec))
_PX4_KEYS = [field for field in fields(VehicleSpec) if field.name.isupper()]


def with_parameter_file(description: Any, folder: Path) -> Any:
    """Return a description that holds its `params` file's values, and no longer needs the file."""
    if not isinstance(description, VehicleSpec) or description.params is None:
        return description
    path = folder / Path(description.params).expanduser()
    found = read_parameters(path)
    values = {
        field.name: field.metadata["kind"].read(found[field.name], field.name)
        for field in _PX4_KEYS
        if field.name in found
    }
    if not values:
        raise InputError(f"{path}: holds none of a PX4 multicopter's velocity or attitude gains.")
    values.update(description.px4_parameters)
    return replace(description, params=None, **values)


def overlaid(fleet: Description, own: Description | None) -> Description:
    """Return one drone's description: its own keys, over the fleet's."""
    if not isinstance(own, VehicleSpec):
        return own or fleet
    if isinstance(fleet, str):
        return own if fleet in ("px4", "ideal") else overlaid(_spec_of(VEHICLES[fleet]), own)
    if own.px4_parameters or own.fitted or own.response_time:  # the fleet's measures are not its
        fleet = replace(fleet, fitted=None, response_time=None, slowness=None)
    return replace(fleet, **{name: v for name, v in vars(own).items() if v is not None})


@lru_cache(maxsize=256)
def model_of(description: Description) -> Vehicle:
    """Return the model. If it is not stable, its delay and lag mean nothing."""
    if isinstance(description, str):
        return VEHICLES[description]
    vehicle, times = _tuned(description), description.response_time
    if not is_stable(vehicle):
        return vehicle
    if times:
        vehicle = with_response_time(vehicle, times.horizontal, times.vertical)
    return summarised(vehicle.slowed(description.slowness or 1.0))


def models_in(scenario: dict[str, Any]) -> list[Vehicle]:
    """Return each drone's model, from a scenario as a flight log holds it."""

    def read(section: dict[str, Any]) -> Any:
        node = document.parse(json.dumps(section.get("vehicle")), "the log's scenario")
        return None if node.value is None else DESCRIPTION.read(node, "vehicle")

    fleet = read(scenario) or "px4"
    return [model_of(overlaid(fleet, read(drone))) for drone in scenario["drones"]]


def _spec_of(vehicle: Vehicle) -> VehicleSpec:
    loop = vehicle.proportional[0], vehicle.integral[0], vehicle.attitude_frequency, vehicle.drag
    times = ResponseTime(*vehicle.response_time)
    return VehicleSpec(
        fitted=Fitted(*loop), response_time=times, mass=vehicle.mass, span=vehicle.span
    )


def _tuned(spec: VehicleSpec) -> Vehicle:
    usual, fitted = Vehicle(), spec.fitted or Fitted()
    attitude_gain = min(
        spec.MC_ROLL_P or _DEFAULT_ATTITUDE_GAIN, spec.MC_PITCH_P or _DEFAULT_ATTITUDE_GAIN
    )
    tilt_rate = round(2 * usual.attitude_damping / (1 / attitude_gain + _RATE_LOOP), 9)
    p = _first(fitted.gain, spec.MPC_XY_VEL_P_ACC, usual.proportional[0])
    i = _first(fitted.integral, spec.MPC_XY_VEL_I_ACC, usual.integral[0])
    d = _first(spec.MPC_XY_VEL_D_ACC, usual.derivative[0])
    return Vehicle(
        proportional=(p, p, _first(spec.MPC_Z_VEL_P_ACC, usual.proportional[2])),
        integral=(i, i, _first(spec.MPC_Z_VEL_I_ACC, usual.integral[2])),
        derivative=(d, d, _first(spec.MPC_Z_VEL_D_ACC, usual.derivative[2])),
        attitude_frequency=_first(fitted.tilt_rate, tilt_rate),
        drag=_first(fitted.drag, usual.drag),
        max_climb=_first(spec.MPC_Z_VEL_MAX_UP, usual.max_climb),
        max_descent=_first(spec.MPC_Z_VEL_MAX_DN, usual.max_descent),
        max_level=_first(spec.MPC_XY_VEL_MAX, usual.max_level),
        max_tilt=_first(spec.MPC_TILTMAX_AIR, usual.max_tilt),
        mass=_first(spec.mass, usual.mass),
        span=_first(spec.span, usual.span),
    )


def _first(*values: float | None) -> float:
    return next(value for value in values if value is not None)
