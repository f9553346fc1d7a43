"""How a vehicle answers a velocity command. Triples are (east, north, up)."""

from dataclasses import dataclass, replace

import numpy as np

from symform_ros.arrays import Array, Vector

PERIOD = 0.02  # s between commands, and the simulator's step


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

    @property
    def lead_axes(self) -> Array:
        """The share of the lead that each axis gets: the quick vertical needs less."""
        total = np.add(self.delay, self.lag) + PERIOD
        share: Array = total / total[0]
        return share

    def slowed(self, factor: float) -> "Vehicle":
        """Return a vehicle that takes `factor` times as long over everything."""
        p, i = self.proportional, self.integral
        return replace(
            self,
            proportional=(p[0] / factor, p[1] / factor, p[2] / factor),
            integral=(i[0] / factor**2, i[1] / factor**2, i[2] / factor**2),
            attitude_frequency=self.attitude_frequency / factor,
            thrust_lag=self.thrust_lag * factor,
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
    "ideal": Vehicle(
        ideal=True, max_climb=np.inf, max_descent=np.inf, delay=(0, 0, 0), lag=(0, 0, 0)
    ),
}
