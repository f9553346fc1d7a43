"""The paper's six-degree-of-freedom quadcopter, with its velocity and attitude controllers."""

from collections.abc import Sequence

import numpy as np

from symform_ros._low_pass import low_pass
from symform_ros._small_arrays import any_of
from symform_ros.arrays import Array, norm
from symform_ros.control.vehicle import GRAVITY, PERIOD, Vehicle

# Thrust per unit mass, in m/s^2: PX4's limits, for a drone that hovers at half thrust.
_MIN_THRUST = 0.24 * GRAVITY
_MAX_THRUST = 2.0 * GRAVITY
_MIN_TILT_COSINE = 0.5  # the thrust makes up for a tilt of at most 60 degrees
_INERTIA = np.array([0.025, 0.025, 0.030])  # kg m^2, about the body's x, y and z
# The coefficients of Euler's equations: (J_y - J_z) / J_x, and so on cyclically.
_GYROSCOPIC = ((np.roll(_INERTIA, -1) - np.roll(_INERTIA, -2)) / _INERTIA)[:, None]
_NEXT_AXIS = np.array([1, 2, 0])
_PREVIOUS_AXIS = np.array([2, 0, 1])
_W_LAST = np.array([1, 2, 3, 0])


def _product_table() -> Array:
    """Return T (4, 4, 4) with (p q)_k = T_kij p_i q_j, for Hamilton quaternions (w, x, y, z)."""
    table = np.zeros((4, 4, 4))
    table[0] = np.diag([1.0, -1, -1, -1])
    for i, j, k in ((1, 2, 3), (2, 3, 1), (3, 1, 2)):
        table[i, 0, i] = 1
        table[i, i, 0] = 1
        table[k, i, j] = 1
        table[k, j, i] = -1
    return table


# A quaternion product is bilinear, so for the whole fleet it is one matrix times _outer(a, b).
_PRODUCT = _product_table()
_CONJUGATE = np.array([1.0, -1, -1, -1])
# The vector part of q* q_d, from q and the (w, x, y) of q_d, whose z is zero.
_ATTITUDE_ERROR = (_PRODUCT * _CONJUGATE[:, None])[1:, :, :3].reshape(3, 12)
# q (0, omega), from q and omega.
_KINEMATICS = _PRODUCT[:, :, 1:].reshape(4, 12)
# The vector part of q (0, e_z) q*, from q and q.
_BODY_Z = np.einsum("kmj,mi->kij", _PRODUCT * _CONJUGATE, _PRODUCT[:, :, 3])[1:].reshape(3, 16)


def _outer(a: Array, b: Array) -> Array:
    """Return each drone's flattened outer product (k * m, n), of a (k, n) and b (m, n)."""
    return (a[:, None] * b).reshape(-1, a.shape[1])


def _stacked(vehicles: Sequence[Vehicle], field: str) -> Array:
    """Return one field of every vehicle: (n,) for a number, or (3, n) for a vector."""
    return np.array([getattr(vehicle, field) for vehicle in vehicles], dtype=float).T.copy()


class Quadcopters:
    """Many quadcopters, stepped together. Inside, a vector is (3, n), which is faster.

    Each has a position p and velocity v in ENU, an attitude q and a body rate omega. With T the
    thrust per unit mass, z_b the body's z axis, M the moment and J the inertia, in SI units:

        dp/dt = v                      dv/dt = lift T z_b - drag (v - wind) - g e_z
        dq/dt = q (0, omega) / 2       J domega/dt = M - omega x J omega

    A PID controller turns the velocity error into a desired acceleration, and so into a thrust
    and an attitude that faces east. An `ideal` vehicle has its setpoint as its velocity at once.
    """

    def __init__(self, vehicle: Vehicle | Sequence[Vehicle], positions: Array) -> None:
        """Take one `vehicle` for all drones, or one for each."""
        count = len(positions)
        vehicles = [vehicle] * count if isinstance(vehicle, Vehicle) else vehicle
        self._set_parameters(vehicles)
        self._position = np.array(positions.T, dtype=float, order="C")
        self._velocity = np.zeros((3, count))
        self._acceleration = np.zeros((3, count))
        self._integral = np.zeros((3, count))  # m/s^2: the PID controller's integral term
        self._body_rate = np.zeros((3, count))
        self._attitude = np.zeros((4, count))  # (w, x, y, z)
        self._attitude[0] = 1
        self._thrust = np.full(count, GRAVITY)  # per unit mass
        self.wind = np.zeros(3)  # m/s; or (n, 3), at each drone
        self.lift = np.ones(count)  # the fraction of its thrust that each keeps in downwash
        self.surface = np.zeros(count)  # m: the height of the surface under each
        self.heading_error: Array | None = None  # (n,) rad: its estimated yaw less the true one

    def _set_parameters(self, vehicles: Sequence[Vehicle]) -> None:
        self._ideal = vehicles[0].ideal
        self._kp = _stacked(vehicles, "proportional")
        self._ki = _stacked(vehicles, "integral")
        self._kd = _stacked(vehicles, "derivative")
        frequency = _stacked(vehicles, "attitude_frequency")
        self._attitude_gain = 2 * frequency**2
        self._rate_gain = 2 * _stacked(vehicles, "attitude_damping") * frequency
        self._thrust_lag = _stacked(vehicles, "thrust_lag") + PERIOD  # s, for backward Euler
        self._drag = _stacked(vehicles, "drag")
        self._max_climb = _stacked(vehicles, "max_climb")
        self._max_descent = _stacked(vehicles, "max_descent")
        self._max_horizontal_speed = _stacked(vehicles, "max_level")
        self._max_horizontal_acceleration = np.array(
            [vehicle.level_acceleration for vehicle in vehicles]
        )

    @property
    def position(self) -> Array:
        """The positions (n, 3), in m."""
        return self._position.T

    @property
    def velocity(self) -> Array:
        """The velocities (n, 3), in m/s."""
        return self._velocity.T

    @property
    def attitude(self) -> Array:
        """The quaternions (n, 4) from body to world, as (x, y, z, w)."""
        return self._attitude.take(_W_LAST, 0).T

    def step(self, setpoints: Array, falling: Array | None = None) -> None:
        """Fly velocity setpoints (n, 3) for one PERIOD. `falling` drones have no thrust.

        The velocity is integrated by Euler's method, and the position by the trapezoidal rule.
        """
        if self._ideal:
            self._velocity = np.array(np.nan_to_num(setpoints.T), order="C")
            before = self._velocity
        else:
            before = self._velocity
            self._velocity = before + PERIOD * self._accelerate(setpoints.T)
        if falling is not None:
            self._velocity[:, falling] = before[:, falling] - [[0], [0], [GRAVITY * PERIOD]]
        displacement = PERIOD / 2 * (before + self._velocity)
        # A drone on the ground that is not told to climb has too little thrust for a gust to lift.
        is_idle = (self._position[2] <= self.surface) & (setpoints[:, 2] < 0)
        self._position += displacement
        grounded = is_idle | (self._position[2] <= self.surface)
        if any_of(grounded):
            self._position[:2, grounded] -= displacement[:2, grounded]  # it does not slide
            self._position[2, grounded] = self.surface[grounded]
            self.pin(grounded)

    def pin(self, drones: Array) -> None:
        """Bring drones to rest where they are, as the ground or a snag would."""
        for state in (self._velocity, self._acceleration, self._integral, self._body_rate):
            state[:, drones] = 0
        self._attitude[:, drones] = [[1], [0], [0], [0]]
        self._thrust[drones] = GRAVITY

    def _accelerate(self, setpoints: Array) -> Array:
        """Run the controllers, and return dv/dt (3, n).

        As in PX4 the thrust makes up for the tilt: its command is (g + a_d,z) / z_b,z, within its
        limits. T follows that command through a first-order lag.
        """
        desired = self._desired_acceleration(setpoints)
        if self.heading_error is not None:
            turned = (desired[0] + 1j * desired[1]) * np.exp(-1j * self.heading_error)
            desired[:2] = (turned.real, turned.imag)
        self._step_attitude(self._desired_attitude(desired))
        body_z = _BODY_Z.dot(_outer(self._attitude, self._attitude))
        command = (GRAVITY + desired[2]) / np.maximum(body_z[2], _MIN_TILT_COSINE)
        command = np.minimum(np.maximum(command, _MIN_THRUST), _MAX_THRUST)
        self._thrust = low_pass(self._thrust, command, PERIOD, self._thrust_lag)
        self._acceleration = self._thrust * self.lift * body_z
        self._acceleration -= self._drag * (self._velocity - self.wind.reshape(-1, 3).T)
        self._acceleration[2] -= GRAVITY
        return self._acceleration

    def _desired_acceleration(self, setpoints: Array) -> Array:
        """Run the velocity PID: a_d = K_p e + K_i integral(e) - K_d dv/dt, (3, n) in m/s^2.

        The error e is the setpoint, within the vehicle's speed limits, less the velocity. With a
        horizontal setpoint of NaN, the vehicle is held level.
        """
        overspeed = np.maximum(np.hypot(setpoints[0], setpoints[1]) / self._max_horizontal_speed, 1)
        error = setpoints / overspeed - self._velocity
        climb = np.minimum(np.maximum(setpoints[2], -self._max_descent), self._max_climb)
        error[2] = climb - self._velocity[2]
        self._integral += PERIOD * self._ki * error
        desired: Array = self._kp * error + self._integral - self._kd * self._acceleration
        level = np.isnan(setpoints[0])
        if any_of(level):
            self._integral[:2, level] = 0
            desired[:2, level] = 0
        return desired

    def _desired_attitude(self, acceleration: Array) -> Array:
        """Return (w, x, y) of q_d, the shortest rotation from e_z to the direction of the thrust.

        As in PX4, the tilt is set for hover thrust and capped. That direction is (t_x, t_y, 1),
        with t = a_d,xy / g. For its length c, q_d = (c + 1, -t_y, t_x, 0) / sqrt(2 c (c + 1)).
        """
        horizontal = np.hypot(acceleration[0], acceleration[1])
        excess = np.maximum(horizontal / self._max_horizontal_acceleration, 1)
        t = acceleration[:2] / (GRAVITY * excess)
        c = np.sqrt(1 + t[0] ** 2 + t[1] ** 2)
        attitude: Array = np.array([c + 1, -t[1], t[0]]) / np.sqrt(2 * c * (c + 1))
        return attitude

    def _step_attitude(self, desired: Array) -> None:
        """Run the attitude controller, M = K_p beta n - K_d omega, and integrate omega and q.

        The error is a rotation by beta about the axis n, so vec(q* q_d) = sin(beta / 2) n, which
        stands for beta n / 2. For the vehicle's attitude frequency w and damping ratio zeta:

            M = J (2 w^2 vec(q* q_d) - 2 zeta w omega)
        """
        rate = self._body_rate
        self._body_rate = rate + PERIOD * (
            self._attitude_gain * _ATTITUDE_ERROR.dot(_outer(self._attitude, desired))
            - self._rate_gain * rate
            + _GYROSCOPIC * rate.take(_NEXT_AXIS, 0) * rate.take(_PREVIOUS_AXIS, 0)
        )
        change = PERIOD / 2 * _KINEMATICS.dot(_outer(self._attitude, self._body_rate))
        attitude = self._attitude + change
        self._attitude = attitude / norm(attitude.T)
