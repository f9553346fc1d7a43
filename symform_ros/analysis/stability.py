"""Stability of the linearised, sampled loop, with the vehicle's response and every delay.

The formation splits into scalar loops, each judged by its Nyquist plot: the shape's modes, the
size, the centre and the bias estimate. docs/method.md gives the argument.
"""

from dataclasses import dataclass, replace

import numpy as np

from symform_ros.analysis.modes import Modes
from symform_ros.arrays import Array
from symform_ros.control.cyclic import Gains
from symform_ros.control.tracks import SMOOTHING
from symform_ros.control.vehicle import PERIOD, Vehicle

_OMEGA = np.geomspace(1e-3, np.pi / PERIOD, 1200)  # rad/s
_NODE_DELAY = PERIOD / 2  # s that a neighbour's pose waits for the next tick, on average


@dataclass(frozen=True)
class Plant:
    """Everything between the law's output and its input."""

    vehicle: Vehicle
    pose_delay: float  # s
    consensus_delay: float  # s
    slowness: float = 1.0  # the real vehicle's lag, over the one that the drones assume
    others: tuple[Vehicle, ...] = ()  # in a mixed fleet: what else is steered as `vehicle`

    def slowed(self, factor: float) -> "Plant":
        """Return the plant with a vehicle whose lag is off by `factor`."""
        return replace(self, slowness=factor)

    def responses(
        self, s: Array, lead: float, bias: float, real: Vehicle | None = None
    ) -> tuple[Array, Array]:
        """Return the law's input over its output, and the bias loop; each (2, len(s))."""
        vehicle, axes = self.vehicle, [0, 2]
        old = np.exp(-s * PERIOD)
        seen = (real or vehicle).slowed(self.slowness).response(s)
        seen = seen * np.exp(-s * (self.pose_delay + _NODE_DELAY))
        speed = (1 - old) / (SMOOTHING + PERIOD - SMOOTHING * old)
        lag = np.array(vehicle.lag)[axes, None]
        delay = np.array(vehicle.delay)[axes, None] + self.pose_delay
        stop = (1 + lag * speed) * seen + delay * PERIOD * old / (delay + PERIOD - delay * old)
        correction = bias * (PERIOD * old - (1 - old) * stop) / (1 - (1 - bias * PERIOD) * old)
        led = 1 + lead * vehicle.lead_axes[axes, None] * speed
        return led * seen / (1 - correction), -correction


@dataclass(frozen=True)
class Margins:
    """How far a loop is from instability."""

    gain: float  # the factor by which its gain may grow; below 1 it is unstable
    delay: float  # s of further delay that it survives
    loop: str  # which loop has the least gain margin

    @property
    def stable(self) -> bool:
        """Whether small errors die away."""
        return self.gain > 1


def margins(modes: Modes, gains: Gains, plant: Plant) -> Margins:
    """Return the least margins over all loops. `modes` must be those of `gains.cyclic`.

    A mixed fleet is judged as if it were all of one kind, for each kind in turn.
    """
    if modes.rate <= 0:
        return Margins(0.0, 0.0, "shape")
    found = [_margins(modes, gains, plant, real) for real in (plant.vehicle, *plant.others)]
    least = min(found, key=lambda result: result.gain)
    return replace(least, delay=min(result.delay for result in found))


def _margins(modes: Modes, gains: Gains, plant: Plant, real: Vehicle) -> Margins:
    s = 1j * _OMEGA
    response, bias_loop = plant.responses(s, gains.lead, gains.bias, real)
    late = np.exp(-s * plant.consensus_delay)
    loops = {
        "shape": modes.extremes @ response,
        "centre": gains.center * late * response,
        "bias": bias_loop,
    }
    if gains.size_scheme == "local":
        poles = modes.local_poles(gains.size_angle)
        if poles.real.min() < -1e-9:
            return Margins(0.0, 0.0, "size")
        loops["size"] = poles[:, None] * response[0]
    else:
        loops["size"] = gains.size_angle * late * modes.size_loop(response)
    if modes.twist_rate:
        loops["twist"] = gains.twist * modes.twist_rate * late * response
    gain, loop = min((gain_margin(values), name) for name, values in loops.items())
    delay = min(_delay_margin(values) for values in loops.values()) if gain > 1 else 0.0
    return Margins(gain, delay, loop)


def largest_gain(plant: Plant, lead: float, bias: float, mix: Array, delay: float) -> float:
    """Return the gain at which loops with (horizontal, vertical) weights `mix` turn unstable."""
    s = 1j * _OMEGA
    return gain_margin(mix @ plant.responses(s, lead, bias)[0] * np.exp(-s * delay))


def gain_margin(loops: Array) -> float:
    """Return one over the farthest crossing of the negative real axis by any row of `loops`."""
    row, column = np.nonzero(loops.imag[:, :-1] * loops.imag[:, 1:] < 0)
    before, after = loops[row, column], loops[row, column + 1]
    crossing = (before + (after - before) * before.imag / (before.imag - after.imag)).real
    return float(1 / max(-crossing.min(initial=0), -loops[:, -1].real.min(), 1e-6))


def _delay_margin(loops: Array) -> float:
    above = np.abs(loops) > 1
    row, column = np.nonzero(above[:, :-1] != above[:, 1:])
    phase_left = np.angle(-loops[row, column + 1]) % (2 * np.pi)
    return float((phase_left / _OMEGA[column + 1]).min(initial=1e3))
