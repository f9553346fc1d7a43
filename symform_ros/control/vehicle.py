"""How a vehicle answers a velocity command. Triples are (east, north, up)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from symform_ros.arrays import Array, Vector

PERIOD = 0.02  # s between commands, and the simulator's step
GRAVITY = 9.81  # m/s^2


@dataclass(frozen=True)
class Vehicle:
    """PX4's default velocity loop on a small quadcopter, or with `ideal`, no lag at all."""

    ideal: bool = False
    proportional: Vector = (1.8, 1.8, 4.0)  # 1/s
    integral: Vector = (0.4, 0.4, 2.0)  # 1/s^2
    derivative: Vector = (0.2, 0.2, 0.0)  # on measured acceleration
    attitude_frequency: float = 6.0  # rad/s
    attitude_damping: float = 0.9
    thrust_lag: float = 0.08  # s
    drag: float = 0.2  # 1/s
    max_climb: float = 3.0  # m/s
    max_descent: float = 1.5  # m/s
    # The same response in short, for predicting where a drone stops: a delay, then a lag.
    delay: Vector = (0.28, 0.28, 0.09)  # s
    lag: Vector = (0.41, 0.41, 0.16)  # s
    slowness: float = 1.0  # by which every rate of the default vehicle's steering is divided
    max_level: float = 12.0  # m/s
    max_tilt: float = 45.0  # degrees
    mass: float = 1.0  # kg
    span: float = 0.6  # m across the rotor tips

    @property
    def response_time(self) -> tuple[float, float]:
        """The delay plus the lag, horizontal and vertical: the s to 63 % of a step."""
        return self.delay[0] + self.lag[0], self.delay[2] + self.lag[2]

    @property
    def stretch(self) -> float:
        """How many times as long as the default vehicle it takes to stop, and at least 1."""
        return max(self.response_time[0] / (Vehicle.delay[0] + Vehicle.lag[0]), 1.0)

    @property
    def level_acceleration(self) -> float:
        """The most that its tilt allows, m/s^2."""
        return GRAVITY * round(math.tan(math.radians(self.max_tilt)), 9)

    @property
    def lead_axes(self) -> Array:
        """The share of the lead that each axis gets: the quick vertical needs less."""
        total = np.add(self.delay, self.lag) + PERIOD
        share: Array = total / total[0]
        return share

    def slowed(self, factor: float, vertical: float | None = None) -> "Vehicle":
        """Return a vehicle that takes `factor` times as long over everything, or only sideways.

        Its delay, lag and slowness stay as they were: see responses.summarised.
        """
        p, i, up = self.proportional, self.integral, vertical or factor
        return replace(
            self,
            proportional=(p[0] / factor, p[1] / factor, p[2] / up),
            integral=(i[0] / factor**2, i[1] / factor**2, i[2] / up**2),
            attitude_frequency=self.attitude_frequency / factor,
            thrust_lag=self.thrust_lag * up,
            drag=self.drag / factor,
        )

    def response(self, s: Array) -> Array:
        """Return position over command (2, len(s)), horizontal and vertical, at frequencies `s`.

        This is the simulator's quadcopter, linearised about hover and sampled every PERIOD.
        """
        old = np.exp(-s * PERIOD)
        rate = (1 - old) / PERIOD
        if self.ideal:
            return np.array([old / rate] * 2)
        omega = self.attitude_frequency
        tilt = omega**2 / (rate**2 + old * (2 * self.attitude_damping * omega * rate + omega**2))
        thrust = 1 / (1 + self.thrust_lag * rate)
        rows = []
        for axis, actuator in ((0, tilt), (2, thrust)):
            gain = actuator * (self.proportional[axis] + self.integral[axis] / rate)
            feedback = gain + actuator * self.derivative[axis] * rate + self.drag
            rows.append(gain / (rate + old * feedback) * old * (1 + old) / (2 * rate))
        return np.array(rows)


VEHICLES = {
    "px4": Vehicle(),
    # Gazebo's, as `fly --calibrate` measured it: the default loops at a pace of their own.
    "x500": replace(
        Vehicle().slowed(1.028, 0.845),
        delay=(0.288, 0.288, 0.075),
        lag=(0.422, 0.422, 0.135),
        slowness=1.02,
        mass=2.06,
        span=0.77,
    ),
    "ideal": Vehicle(
        ideal=True, max_climb=np.inf, max_descent=np.inf, delay=(0, 0, 0), lag=(0, 0, 0)
    ),
}
