"""How one run ended."""

from dataclasses import dataclass, field, replace

from symform_ros.flight._breaches import Breach
from symform_ros.flight._promises import PROMISES, Promise


@dataclass(frozen=True)
class Outcome:
    """One entry of summary.json. The errors are those at the end of the formation phase."""

    formed: bool
    time_to_form: float | None  # s from the start of the formation phase
    min_separation: float | None  # m; None if no two drones were ever seen
    edge_error: float | None  # worst edge, as a fraction; None without a formation phase
    center_error: float | None  # m
    inverted: bool = False
    max_command: float = 0.0  # m/s
    landed: bool | None = None  # all on the ground and disarmed; None for a trial
    failure: str = ""  # why the mission was cut short
    seed: int | None = None
    lost: tuple[str, ...] = ()  # the drones that left the fleet
    steps_not_flown: tuple[int, ...] = ()  # counted from 1: refused, or never reached
    judged_on: str = "truth"  # or capture, or estimate
    took_off: bool = True  # whether any drone armed for the flight
    crashed: tuple[str, ...] = ()
    left_armed: tuple[str, ...] = ()  # the drones that were not seen to disarm
    unseen: dict[str, float] = field(default_factory=dict, hash=False)  # s flown with no position
    calibrated: bool | None = None  # whether every drone could be identified; None for a formation
    min_clearance: float | None = None  # m from any drone's centre to an obstacle, if there is one
    under_way: bool = False  # whether the landing began in the middle of a planned move
    past_fence: float = 0.0  # m: the farthest that any drone went beyond the walls or the ceiling
    off_spot: dict[str, float] = field(default_factory=dict, hash=False)  # m from its start
    causes: dict[str, str] = field(default_factory=dict, hash=False)  # each lost drone's Fault
    below_floor: float = 0.0  # m: the farthest that any drone sank under the floor, in formation
    off_heading: dict[str, float] = field(default_factory=dict, hash=False)  # degrees
    over_speed: float = 0.0  # m/s by which a command exceeded control.max_speed
    ended_early: bool = False  # whether the operator began the landing before the time was up
    breaches: tuple[Breach, ...] = ()  # the worst moment of each broken limit on position
    leaders: tuple[str, ...] = ()  # who led, in order: `station`, or a drone; none in a trial
    frame_drift: float | None = None  # m: the farthest that a frame of relative poses truly moved

    def with_seed(self, seed: int) -> "Outcome":
        """Return the outcome, marked with the seed that replays it."""
        return replace(self, seed=seed)

    def too_close(self, min_distance: float) -> bool:
        """Say whether two drones came closer than allowed."""
        return self.min_separation is not None and self.min_separation < min_distance

    def grazed(self, min_distance: float) -> bool:
        """Say whether a drone came closer to an obstacle than allowed."""
        return self.min_clearance is not None and self.min_clearance < min_distance / 2

    @property
    def is_whole(self) -> bool:
        """Whether every drone flew every step."""
        return not (self.lost or self.steps_not_flown)

    def broken(self, min_distance: float) -> list[Promise]:
        """Return the promises of the scenario that the flight did not keep."""
        evidence = {
            Promise.SEPARATION: self.too_close(min_distance),
            Promise.CLEARANCE: self.grazed(min_distance),
            Promise.FENCE: self.past_fence,
            Promise.SHAPE: not (self.formed if self.calibrated is None else self.calibrated),
            Promise.FINISH: self.failure,
            Promise.LANDING: self.crashed or self.landed is False,
            Promise.FLEET: self.lost,
            Promise.STEPS: self.steps_not_flown,
            Promise.SPOT: self.off_spot,
            Promise.FLOOR: self.below_floor,
            Promise.HEADING: self.off_heading,
            Promise.SPEED: self.over_speed,
        }
        return [promise for promise in Promise if evidence[promise]]

    def succeeded(self, min_distance: float) -> bool:
        """Say whether the flight kept every promise, but for those that only --strict holds."""
        return all(PROMISES[promise].only_strict for promise in self.broken(min_distance))
