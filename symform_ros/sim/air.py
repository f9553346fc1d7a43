"""What the air does to the drones: wind, gusts and each other's downwash.

The downwash is the turbulent jet of Bauersfeld, Muller, Ziegler, Coletti and Scaramuzza, "Robotics
meets Fluid Dynamics: A Characterization of the Induced Airflow below a Quadrotor as a Turbulent
Jet" (arXiv:2403.13321). It was measured in hover, from 2.5 motor distances down. Using it nearer,
or in motion, is our own stretch, and so is the thrust that it costs.
"""

import math
from collections.abc import Sequence

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.vehicle import GRAVITY, PERIOD, Vehicle
from symform_ros.scenario.model import Sim
from symform_ros.sim.quadcopter import Quadcopters

_DECAY, _SPREADING, _ORIGIN = 10.11, 0.07668, -5.817  # the paper's B_d, S and s_0
_MOTORS, _ROTOR = 0.64, 0.18  # the motors' distance and a rotor's radius, in spans, as on an x500
_DENSITY = 1.225  # kg/m^3
_GUST_TIME = 2.0  # s for which a gust lasts
_GUST_AXES = (1.0, 1.0, 0.5)
_UPDATE = 2  # ticks for which the air stays as it is


def lift_left(positions: Array, masses: Array, spans: Array) -> Array:
    """Return the share (..., n) of its thrust that each drone keeps, at `positions` (..., n, 3)."""
    induced = np.sqrt(masses * GRAVITY / (2 * _DENSITY * 4 * np.pi * (_ROTOR * spans) ** 2))
    motors = _MOTORS * spans
    apart = positions[..., None, :, :] - positions[..., :, None, :]  # from the lower to the upper
    depth = apart[..., 2] / motors
    along = np.maximum(depth, 0) - _ORIGIN
    # It is the lower drone's rotors that meet the jet, and they stand round its centre.
    squared = apart[..., 0] ** 2 + apart[..., 1] ** 2 + (motors[:, None] / 2) ** 2
    profile = (1 + (math.sqrt(2) - 1) * squared / (motors * _SPREADING * along) ** 2) ** -2
    speed = induced * _DECAY / along * profile * np.clip(depth, 0, 1)
    # The jets' momenta add. By momentum theory, a rotor at constant power then keeps this much.
    left: Array = 1 / (1 + np.sqrt((speed**2).sum(axis=-1)) / (3 * induced))
    return left


class Air:
    """The air of some worlds, each with the same `vehicles` and a generator of its own."""

    def __init__(
        self, sim: Sim, vehicles: Sequence[Vehicle], chances: Sequence[np.random.Generator]
    ) -> None:
        self._sim, self._chances, self._count = sim, chances, len(vehicles)
        self._masses, self._spans = np.transpose([(kind.mass, kind.span) for kind in vehicles])
        self._gusts, self._ticks = np.zeros((len(chances) * len(vehicles), 3)), 0

    def blow(self, quadcopters: Quadcopters, running: Array | float = 1.0) -> None:
        """Set the wind and the lift for the next PERIOD. Only `running` drones have a downwash."""
        sim, due = self._sim, self._ticks % _UPDATE == 0
        self._ticks += 1
        if sim.gusts and due:
            kept = math.exp(-_UPDATE * PERIOD / _GUST_TIME)
            drawn = np.vstack([chance.normal(size=(self._count, 3)) for chance in self._chances])
            self._gusts = kept * self._gusts + math.sqrt(1 - kept**2) * sim.gusts * drawn
            quadcopters.wind = sim.wind + self._gusts * _GUST_AXES
        if sim.downwash and due:
            positions = quadcopters.position.reshape(-1, self._count, 3)
            masses = self._masses * np.maximum(running, 1e-9)
            quadcopters.lift = lift_left(positions, masses, self._spans).ravel()
