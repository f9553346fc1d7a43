"""When a battery is low: it must stay so, since the reading dips under a punch of throttle."""

import math

from symform_ros._timer import Lasting
from symform_ros.flight.faults import Fault
from symform_ros.flight.px4_bridge import px4
from symform_ros.scenario._envelope import default_envelope
from symform_ros.scenario.model import Scenario

_LASTING_TIME = 3.5  # s. PX4 reports once a second, so a dip of up to 3 s passes.
_SAG_TIME = 10.0  # s after lift-off, by which the voltage has settled under the load
_MIN_DRAIN_TIME = 20.0  # s over which the drain is measured before it is used
_RESERVE = 1.3  # on the time to fly home, for detours, wind and waiting
_NEAR_HOME = 10.0  # m, within which a drone may as well land where it is


class BatteryMonitor:
    """Says whether a drone must land, or its fleet turn for home.

    With charge c, the drain r per second since the lift-off, and t seconds to fly home and land:

        land if c <= battery_land,   turn for home if c <= battery_land + 1.3 r t
    """

    def __init__(self, scenario: Scenario) -> None:
        self._least = scenario.safety.battery_land
        self._goes_home = scenario.safety.land_at == "start"
        self._envelope = default_envelope(scenario)
        self._lifted_at = math.inf
        self._settled: tuple[float, float] | None = None  # a time, and the charge then
        self._low = Lasting()
        self._short = Lasting()
        self.fault: Fault | None = None

    def update(
        self, charge: float | None, warning: int, distance: float, height: float, now: float
    ) -> None:
        """Take the charge and PX4's warning level in flight, `distance` m from the pad."""
        self._lifted_at = min(self._lifted_at, now)
        is_low = warning >= px4.BATTERY_LOW or (charge is not None and charge <= self._least)
        is_short = charge is not None and self._is_short(charge, distance, height, now)
        low_for = self._low.update(is_low, now)
        short_for = self._short.update(is_short, now)
        if warning >= px4.BATTERY_CRITICAL or low_for >= _LASTING_TIME:
            self.fault = Fault.BATTERY_LOW
        else:
            self.fault = Fault.BATTERY_RESERVE if short_for >= _LASTING_TIME else None

    def _is_short(self, charge: float, distance: float, height: float, now: float) -> bool:
        """Say whether the charge would be down to `battery_land` before the drone is home."""
        if now - self._lifted_at < _SAG_TIME:
            return False
        if self._settled is None or charge > self._settled[1]:  # that one was read in a dip
            self._settled = (now, charge)
        since, charge_then = self._settled
        if not self._goes_home or distance < _NEAR_HOME or now - since < _MIN_DRAIN_TIME:
            return False
        drain = (charge_then - charge) / (now - since)
        seconds = distance / self._envelope.speed + max(height, 0.0) / self._envelope.descent
        return charge <= self._least + _RESERVE * drain * seconds
