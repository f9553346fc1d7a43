"""A formation with its gains, and the verdict on whether it may fly."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from symform_ros.analysis.modes import Modes
from symform_ros.analysis.stability import Margins, Plant, margins
from symform_ros.analysis.tuning import settling_time, tune
from symform_ros.arrays import norm
from symform_ros.control import exercise
from symform_ros.control.consensus import TreeConsensus
from symform_ros.control.cyclic import CyclicLaw, Gains
from symform_ros.control.formation import Formation
from symform_ros.control.vehicle import PERIOD, VEHICLES
from symform_ros.scenario.geometry import build_formation, hazards
from symform_ros.scenario.model import FormationSpec, Scenario
from symform_ros.scenario.timeline import timeline

_PAPER = Gains((), size_angle=np.radians(5), center=0.15)
_DEFAULT_DURATION = (40.0, 600.0)  # s, the shortest and the longest
_MOST_SHOWN = 30.0  # s of the last move that may fall within that
_DEFAULT_DRONE_SECONDS = 60_000
# A value is one lag old when it arrives and two when it is replaced. The extra tenth covers what
# sampling adds to a pure delay.
_LAGS_OF_DELAY = 1.6


@dataclass(frozen=True)
class Design:
    """One formation of a scenario: by default its first."""

    scenario: Scenario
    formation: Formation

    @classmethod
    def of(cls, scenario: Scenario, spec: FormationSpec | None = None) -> "Design":
        """Return the design for `spec`."""
        return cls(scenario, build_formation(scenario, spec or scenario.formation))

    @cached_property
    def plant(self) -> Plant:
        """The vehicle and the delays."""
        control = self.scenario.control
        delay = _LAGS_OF_DELAY * control.lag
        if control.consensus == "onboard":
            # The slowest case: a look-ahead only adds links, which shortens the tree.
            ring = CyclicLaw(self.formation, Gains((1.0,))).neighbours
            delay = PERIOD * TreeConsensus(ring).rounds
        assumed = self.scenario.assumed_vehicle
        others = tuple(kind for kind in dict.fromkeys(self.scenario.vehicles) if kind != assumed)
        return Plant(assumed, self.scenario.poses.delay, delay, others=others)

    @property
    def vehicle_name(self) -> str:
        """A word for what flies."""
        if self.plant.others:
            return "slowest"
        named = (name for name, kind in VEHICLES.items() if kind == self.plant.vehicle)
        return next(named, "described")

    @cached_property
    def tuned(self) -> Gains:
        """What `gains: auto` chooses."""
        return _tuned(_Tunable(self.formation.carrier), self.plant, self.scenario.control.size)

    @cached_property
    def gains(self) -> Gains:
        """The gains to fly: those given, and the rest tuned or as in the paper."""
        control = self.scenario.control
        size = None if control.size_gain_deg is None else np.radians(control.size_gain_deg)
        given: dict[str, Any] = {
            "cyclic": control.gains, "size_angle": size, "center": control.center_gain,
            "lead": control.lead, "bias": control.bias_gain, "twist": control.twist_gain,
            "size_scheme": control.size,
        }  # fmt: skip
        base = self.tuned if control.gains is None else _PAPER
        return replace(base, **{name: v for name, v in given.items() if v is not None})

    @cached_property
    def modes(self) -> Modes:
        """The law's spectrum."""
        return Modes(self.formation, self.gains)

    @cached_property
    def margins(self) -> Margins:
        """The margins on the scenario's vehicle."""
        return margins(self.modes, self.gains, self.plant)

    @cached_property
    def instability(self) -> str:
        """Why the formation would not settle, or nothing if it would."""
        if self.modes.rate <= 0:
            return f"the law itself diverges: its contraction rate is {self.modes.rate:.3g}/s."
        if self.gains.size_angle > self.modes.size_angle_limit:
            limit = np.degrees(self.modes.size_angle_limit)
            return f"the size gain is above this shape's limit of {limit:.3g} degrees."
        if not self.margins.stable:
            return (
                f"the {self.margins.loop} loop oscillates on the {self.vehicle_name} vehicle "
                f"(gain margin {self.margins.gain:.2f})."
            )
        return ""

    @property
    def objections(self) -> list[str]:
        """Every reason not to fly, each with its remedy."""
        found = hazards(self.scenario, self.formation)
        if self.instability:
            found.append(f"unstable: {self.instability} These work: {describe(self.tuned)}.")
        return found

    @cached_property
    def expected_time(self) -> float:
        """A generous estimate, in s, of the time to form from the scenario's starts."""
        travel = norm(np.mean(self.scenario.starts, axis=0) - self.formation.center)
        speed = min(self.scenario.control.max_speed, self.plant.vehicle.max_level, 1.0)
        return float(2 * settling_time(self.modes, self.gains) + travel / speed)

    @cached_property
    def duration(self) -> float:
        """Seconds of formation flight, or of calibration."""
        if self.scenario.control.calibrate:
            return exercise.DURATION
        if self.scenario.sim.duration is not None:
            return self.scenario.sim.duration
        last_step = max((step.at for step in self.scenario.steps), default=0.0)
        if any(step.is_timed for step in self.scenario.steps):
            last_step = max(last_step, timeline(self.scenario)[-1].course.motion.end - _MOST_SHOWN)
        shortest, longest = _DEFAULT_DURATION
        longest = min(longest, _DEFAULT_DRONE_SECONDS / len(self.formation))
        return last_step + float(np.ceil(np.clip(self.expected_time, shortest, longest)))


@dataclass(frozen=True, eq=False)
class _Tunable:
    """Stands for every formation with the same gains: its centre and its yaw make no difference."""

    formation: Formation

    def __hash__(self) -> int:
        points, formation = self.formation.points, self.formation
        profile = np.array([norm(points), points[:, 2]]).round(6) + 0.0
        return hash((formation.name, formation.faces, profile.tobytes()))

    def __eq__(self, other: object) -> bool:
        return hash(self) == hash(other)


@lru_cache(maxsize=64)
def _tuned(tunable: _Tunable, plant: Plant, size_scheme: str) -> Gains:
    return tune(tunable.formation, plant, size_scheme)


def specs(scenario: Scenario) -> list[FormationSpec]:
    """Return the first formation, and the one after each step."""
    found = [scenario.formation]
    for step in scenario.steps:
        found.append(step.applied_to(found[-1]))
    return found


def designs(scenario: Scenario) -> list[Design]:
    """Return the design of each of `specs`."""
    return [Design.of(scenario, spec) for spec in specs(scenario)]


def objections(all_designs: list[Design]) -> list[str]:
    """Return every reason not to fly any of a scenario's designs. A calibration flies none."""
    if not all_designs or all_designs[0].scenario.control.calibrate:
        return []
    legs = timeline(all_designs[0].scenario)
    return [
        f"step {index}: {reason}" if index else reason
        for index, design in enumerate(all_designs)
        for reason in design.objections or (legs[index].objections if index < len(legs) else ())
    ]


def describe(gains: Gains) -> str:
    """Return gains as the keys of a scenario's `control` section."""
    cyclic = ", ".join(f"{gain:.3g}" for gain in gains.cyclic)
    twist = f", twist_gain: {gains.twist:.3g}" if gains.size_scheme == "decoupled" else ""
    return (
        f"gains: [{cyclic}], size_gain_deg: {np.degrees(gains.size_angle):.3g}, "
        f"center_gain: {gains.center:.3g}, lead: {gains.lead:g}, bias_gain: {gains.bias:.3g}{twist}"
    )
