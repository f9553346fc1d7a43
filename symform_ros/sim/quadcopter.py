"""The paper's six-degree-of-freedom quadcopter, with its velocity and attitude controllers."""

from collections.abc import Sequence

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.vehicle import GRAVITY, PERIOD, Vehicle

__all__ = ["GRAVITY", "Quadcopters"]

_LIFT_RANGE = (0.24 * GRAVITY, 2.0 * GRAVITY)  # PX4's least and most thrust, over hover's half
_INERTIA = np.array([0.025, 0.025, 0.030])  # kg m^2
_GYROSCOPIC = ((np.roll(_INERTIA, -1) - np.roll(_INERTIA, -2)) / _INERTIA)[:, None]


def _product_table() -> Array:
    """Return T (4, 4, 4) with (p q)_k = T_kij p_i q_j, for Hamilton quaternions (w, x, y, z)."""
    table = np.zeros((4, 4, 4))
    table[0] = np.diag([1.0, -1, -1, -1])
    for i, j, k in ((1, 2, 3), (2, 3, 1), (3, 1, 2)):
        table[i, 0, i] = table[i, i, 0] = table[k, i, j] = 1
        table[k, j, i] = -1
    return table


_PRODUCT = _product_table()
_CONJUGATE = np.array([1.0, -1, -1, -1])
_ERROR = (_PRODUCT * _CONJUGATE[:, None])[1:, :, :3].reshape(3, 12)  # vector part of q* q_d
_TURN = _PRODUCT[:, :, 1:].reshape(4, 12)  # q (0, omega)
_BODY_Z = np.einsum("kmj,mi->kij", _PRODUCT * _CONJUGATE, _PRODUCT[:, :, 3])[1:].reshape(3, 16)


def _outer(a: Array, b: Array) -> Array:
    return (a[:, None] * b).reshape(-1, a.shape[1])


class Quadcopters:
    """Many quadcopters, stepped together. State is stored one component per row, for speed.

    A PID controller turns the velocity error into a wanted acceleration, and so into a thrust
    and an attitude that faces east. The moment is M = K_p beta n - K_d omega.
    """

    def __init__(self, vehicle: Vehicle | Sequence[Vehicle], positions: Array) -> None:
        """Take one `vehicle` for all, or one for each."""
        count = len(positions)
        kinds = [vehicle] * count if isinstance(vehicle, Vehicle) else vehicle

        def each(name: str) -> Array:
            return np.array([getattr(kind, name) for kind in kinds], dtype=float).T.copy()

        self._ideal = kinds[0].ideal
        self._position = np.array(positions.T, dtype=float, order="C")
        self._velocity, self._acceleration, self._integral, self._spin = np.zeros((4, 3, count))
        self._attitude = np.zeros((4, count))
        self._attitude[0] = 1
        self._thrust = np.full(count, GRAVITY)  # per unit mass
        self._p, self._i, self._d = each("proportional"), each("integral"), each("derivative")
        omega = each("attitude_frequency")
        self._stiffness, self._damping = 2 * omega**2, 2 * each("attitude_damping") * omega
        self._thrust_rate, self._drag = PERIOD / (each("thrust_lag") + PERIOD), each("drag")
        self._max_climb, self._max_descent = each("max_climb"), each("max_descent")
        self._max_level, self._max_lean = each("max_level"), each("level_acceleration")
        self.wind = np.zeros(3)  # m/s; or (n, 3), at each
        self.lift = np.ones(count)  # the share of its thrust that each keeps, in others' downwash
        self.surface = np.zeros(count)  # m: the height of what is under each

    @property
    def position(self) -> Array:
        """(n, 3) m."""
        return self._position.T

    @property
    def velocity(self) -> Array:
        """(n, 3) m/s."""
        return self._velocity.T

    @property
    def attitude(self) -> Array:
        """(n, 4) quaternions (x, y, z, w), from body to world."""
        return self._attitude[[1, 2, 3, 0]].T

    def step(self, setpoints: Array, falling: Array | None = None) -> None:
        """Fly velocity setpoints (n, 3) for one PERIOD. `falling` drones have no thrust."""
        before = self._velocity
        if self._ideal:
            self._velocity = before = np.array(setpoints.T, order="C")
        else:
            self._velocity = before + PERIOD * self._accelerate(setpoints.T)
        if falling is not None:
            self._velocity[:, falling] = before[:, falling] - [[0], [0], [GRAVITY * PERIOD]]
        self._position += PERIOD / 2 * (before + self._velocity)
        if (grounded := self._position[2] <= self.surface).any():
            self._position[:2, grounded] -= PERIOD / 2 * (before + self._velocity)[:2, grounded]
            self._position[2, grounded] = self.surface[grounded]
            self.pin(grounded)

    def pin(self, drones: Array) -> None:
        """Bring drones to rest where they are, as the ground or a snag would."""
        for state in (self._velocity, self._acceleration, self._integral, self._spin):
            state[:, drones] = 0
        self._attitude[:, drones] = [[1], [0], [0], [0]]
        self._thrust[drones] = GRAVITY

    def _accelerate(self, setpoints: Array) -> Array:
        excess = np.maximum(np.hypot(setpoints[0], setpoints[1]) / self._max_level, 1)
        error = setpoints / excess - self._velocity
        climb = np.minimum(np.maximum(setpoints[2], -self._max_descent), self._max_climb)
        error[2] = climb - self._velocity[2]
        self._integral += PERIOD * self._i * error
        wanted = self._p * error + self._integral - self._d * self._acceleration

        # As in PX4, the tilt is set for hover thrust and capped, and the thrust
        # makes up for the tilt.
        lean = wanted[:2] / (
            GRAVITY * np.maximum(np.hypot(wanted[0], wanted[1]) / self._max_lean, 1)
        )
        secant = np.sqrt(1 + lean[0] ** 2 + lean[1] ** 2)
        goal = np.array([secant + 1, -lean[1], lean[0]]) / np.sqrt(2 * secant * (secant + 1))
        spin = self._spin
        self._spin = spin + PERIOD * (
            self._stiffness * (_ERROR @ _outer(self._attitude, goal))
            - self._damping * spin
            + _GYROSCOPIC * spin[[1, 2, 0]] * spin[[2, 0, 1]]
        )
        attitude = self._attitude + PERIOD / 2 * (_TURN @ _outer(self._attitude, self._spin))
        self._attitude = attitude / np.sqrt((attitude * attitude).sum(axis=0))

        axis = _BODY_Z @ _outer(self._attitude, self._attitude)
        lift = (GRAVITY + wanted[2]) / np.maximum(axis[2], 0.5)
        lift = np.minimum(np.maximum(lift, _LIFT_RANGE[0]), _LIFT_RANGE[1])
        self._thrust += self._thrust_rate * (lift - self._thrust)
        self._acceleration = self._thrust * self.lift * axis
        self._acceleration -= self._drag * (self._velocity - self.wind.reshape(-1, 3).T)
        self._acceleration[2] -= GRAVITY
        return self._acceleration
