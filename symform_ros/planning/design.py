"""A formation with its gains, and the checks on whether it may fly."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from symform_ros.analysis.modes import Modes
from symform_ros.analysis.stability import Margins, Plant, margins
from symform_ros.analysis.tuning import settling_time, tune
from symform_ros.arrays import norm
from symform_ros.control import excitation
from symform_ros.control.consensus import _SLOW_GOSSIP_PERIOD, TreeConsensus
from symform_ros.control.cyclic import CyclicLaw, Gains
from symform_ros.control.formation import Formation
from symform_ros.control.vehicle import PERIOD, VEHICLES
from symform_ros.planning._visibility import sighting_objections
from symform_ros.planning.ending import last_to_end, overrun, review_landing
from symform_ros.planning.hazards import hazards
from symform_ros.planning.timeline import timeline
from symform_ros.scenario._specs import specs
from symform_ros.scenario.geometry import build_formation
from symform_ros.scenario.model import FormationSpec, Scenario

_PAPER_GAINS = Gains((), size_angle=np.radians(5), center=0.15)
_MAX_ASSUMED_SPEED = 1.0  # m/s of the centre, in the estimate of the time to form
# A consensus value is one period old when it arrives and two when it is replaced, so 1.5 on
# average. The extra tenth covers what sampling adds to a pure delay.
_CONSENSUS_DELAY_PERIODS = 1.6

# Without `sim.duration`, the flight goes on after its last step for a settling time within these.
_MIN_SETTLING_TIME = 40.0  # s
_MAX_SETTLING_TIME = 600.0  # s
_MAX_SETTLING_DRONE_SECONDS = 60_000
_MAX_MOVE_OVERLAP = 30.0  # s of the last move that may fall within the settling time


@dataclass(frozen=True)
class Design:
    """One formation of a scenario, with its gains and its stability analysis."""

    scenario: Scenario
    formation: Formation

    @classmethod
    def of(cls, scenario: Scenario, spec: FormationSpec | None = None) -> "Design":
        """Return the design for `spec`, or else for the scenario's first formation."""
        return cls(scenario, build_formation(scenario, spec or scenario.formation))

    @cached_property
    def plant(self) -> Plant:
        """What the law controls: the vehicle model, and the delays of the poses and consensus."""
        scenario = self.scenario
        control = scenario.control
        # From a formation node to the coordinator and back, or on to another formation node.
        two_hops = 2 * scenario.network.typical_delay if scenario.nodes_onboard else 0.0
        consensus_delay = _CONSENSUS_DELAY_PERIODS * control.lag + two_hops
        if control.consensus == "onboard":
            # A look-ahead of 1 is the slowest case: more only adds links, which shortens the tree.
            ring = CyclicLaw(self.formation, Gains((1.0,))).neighbours
            tree = TreeConsensus(ring)
            consensus_delay = PERIOD * tree.rounds + two_hops * tree.mean_rounds
            if scenario.elects_coordinator:
                consensus_delay += _SLOW_GOSSIP_PERIOD / 2 * tree.mean_rounds
        assumed = scenario.assumed_vehicle
        distinct = dict.fromkeys(scenario.vehicles)
        others = tuple(vehicle for vehicle in distinct if vehicle != assumed)
        return Plant(
            assumed,
            scenario.loop_delay,
            consensus_delay,
            others=others,
            neighbour_age=scenario.neighbour_age,
        )

    @property
    def vehicle_name(self) -> str:
        """The vehicle in a word: its built-in name, "described", or in a mixed fleet "slowest"."""
        if self.plant.others:
            return "slowest"
        names = (name for name, vehicle in VEHICLES.items() if vehicle == self.plant.vehicle)
        return next(names, "described")

    @cached_property
    def tuned(self) -> Gains:
        """The gains that `gains: auto` chooses."""
        key = _TuningKey(self.formation.law_shape)
        return _cached_tune(key, self.plant, self.scenario.control.size)

    @cached_property
    def gains(self) -> Gains:
        """The gains to fly: those given, and the rest tuned or as in the paper."""
        control = self.scenario.control
        size_angle = None if control.size_gain_deg is None else np.radians(control.size_gain_deg)
        settings: dict[str, Any] = {
            "cyclic": control.gains,
            "size_angle": size_angle,
            "center": control.center_gain,
            "lead": control.lead,
            "bias": control.bias_gain,
            "twist": control.twist_gain,
            "size_scheme": control.size,
        }
        given = {name: value for name, value in settings.items() if value is not None}
        defaults = self.tuned if control.gains is None else _PAPER_GAINS
        return replace(defaults, **given)

    @cached_property
    def modes(self) -> Modes:
        """The eigenvalues and modes of the law."""
        return Modes(self.formation, self.gains)

    @cached_property
    def margins(self) -> Margins:
        """The gain and delay margins on the scenario's vehicle."""
        return margins(self.modes, self.gains, self.plant)

    @cached_property
    def instability(self) -> str:
        """Why the formation would not settle, or an empty string if it would."""
        if self.modes.rate <= 0:
            return f"the law itself diverges: its contraction rate is {self.modes.rate:.3g}/s."
        if not (self.formation.has_edges or self.gains.center):
            return "with a center_gain of 0, one drone alone has no feedback."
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
        reasons = hazards(self.scenario, self.formation)
        if self.scenario.flies_papers_law and self.instability:
            remedy = describe(self.tuned, self.formation.has_edges)
            reasons.append(f"unstable: {self.instability} These work: {remedy}.")
        return reasons

    @cached_property
    def expected_time(self) -> float:
        """A generous estimate, in s, of the time to form from the scenario's starts.

        It is twice the law's settling time, plus the time that the centroid takes to travel.
        """
        distance = norm(np.mean(self.scenario.starts, axis=0) - self.formation.center)
        max_speed = self.scenario.control.max_speed
        speed = min(max_speed, self.plant.vehicle.max_level, _MAX_ASSUMED_SPEED)
        return float(2 * settling_time(self.modes, self.gains) + distance / speed)

    @cached_property
    def duration(self) -> float:
        """The length of the formation flight, or of the calibration, in s."""
        if self.scenario.control.calibrate:
            return excitation.DURATION
        if self.scenario.sim.duration is not None:
            return self.scenario.sim.duration
        settling_from = max((step.at for step in self.scenario.steps), default=0.0)
        if any(step.is_timed or step.center for step in self.scenario.steps):
            _, moves_end = last_to_end(self.scenario, timeline(self.scenario))
            settling_from = max(settling_from, moves_end - _MAX_MOVE_OVERLAP)
        max_settling = min(_MAX_SETTLING_TIME, _MAX_SETTLING_DRONE_SECONDS / len(self.formation))
        settling = np.clip(self.expected_time, _MIN_SETTLING_TIME, max_settling)
        return settling_from + float(np.ceil(settling))


@dataclass(frozen=True, eq=False)
class _TuningKey:
    """A formation as a cache key. It ignores the centre and the yaw, which change no gain."""

    formation: Formation

    def __hash__(self) -> int:
        points = self.formation.points
        radii_and_heights = np.array([norm(points), points[:, 2]]).round(6) + 0.0  # no -0.0
        return hash((self.formation.name, self.formation.faces, radii_and_heights.tobytes()))

    def __eq__(self, other: object) -> bool:
        return hash(self) == hash(other)


@lru_cache(maxsize=64)
def _cached_tune(key: _TuningKey, plant: Plant, size_scheme: str) -> Gains:
    return tune(key.formation, plant, size_scheme)


def planned_specs(scenario: Scenario) -> list[FormationSpec]:
    """Return the same with the drones' own places, which takes planning."""
    if not any(step.is_individual for step in scenario.steps):
        return specs(scenario)
    legs = zip(specs(scenario), timeline(scenario), strict=True)
    return [replace(spec, own_places=leg.route.spec.own_places) for spec, leg in legs]


def designs(scenario: Scenario) -> list[Design]:
    """Return the design of the first formation, and of the one after each step."""
    return [Design.of(scenario, spec) for spec in planned_specs(scenario)]


def objections(all_designs: list[Design]) -> list[str]:
    """Return every reason not to fly a scenario's designs. A calibration flies none of them.

    The route to a formation is objected to only if the formation itself is sound.
    """
    if not all_designs or all_designs[0].scenario.control.calibrate:
        return []
    scenario = all_designs[0].scenario
    legs = timeline(scenario)
    messages: list[str] = []
    for index, (design, spec) in enumerate(zip(all_designs, specs(scenario), strict=False)):
        reasons = design.objections + sighting_objections(scenario, spec, design.formation)
        if not reasons and index < len(legs):
            reasons = list(legs[index].objections)
        prefix = f"step {index}: " if index else ""
        messages.extend(prefix + reason for reason in reasons)
    if late := overrun(scenario, legs):
        messages.append(f"step {late[0]}: {late[1]}")
    return messages or list(review_landing(scenario, legs[-1]).objections)


def describe(gains: Gains, has_edges: bool = True) -> str:
    """Return gains as the keys of a scenario's `control` section, without those that do nothing."""
    center = f"center_gain: {gains.center:.3g}, lead: {gains.lead:g}, bias_gain: {gains.bias:.3g}"
    if not has_edges:
        return center
    cyclic = ", ".join(f"{gain:.3g}" for gain in gains.cyclic)
    twist = f", twist_gain: {gains.twist:.3g}" if gains.size_scheme == "decoupled" else ""
    return f"gains: [{cyclic}], size_gain_deg: {np.degrees(gains.size_angle):.3g}, {center}{twist}"
