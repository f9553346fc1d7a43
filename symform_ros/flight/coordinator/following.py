"""Following a tracked body: the velocity with which the formation is driven, as by a joystick."""

from dataclasses import dataclass, replace

from symform_ros.arrays import ZERO, Vector, vector
from symform_ros.flight.body_tracks import BodyTracks
from symform_ros.scenario.model import Scenario, Step

_GAIN = 1.0  # 1/s


@dataclass  # released as mutable. The coordinator only ever replaces it.
class Following:
    """A step that follows a body. Its times are on the reference's clock, in s."""

    body: int
    begin: float
    end: float
    offset: Vector | None  # m from the body to the formation's centre; None until it is seen

    @classmethod
    def of(cls, scenario: Scenario, step: Step, progress: float) -> "Following | None":
        """Return what a step that is taken at this time follows, if anything."""
        if not step.follow:
            return None
        body = [body.name for body in scenario.bodies].index(step.follow)
        begin = max(step.at, progress)
        return cls(body, begin, begin + (step.duration or 0.0), step.offset)

    def delayed(self, seconds: float) -> "Following":
        """Return it so much later."""
        return replace(self, begin=self.begin + seconds, end=self.end + seconds)

    def with_offset(self, bodies: BodyTracks, goal: Vector, now: float) -> "Following":
        """Return it with the present offset, if it has none and the body is seen."""
        if self.offset is None and bodies.is_seen(now)[self.body]:
            spheres = bodies.spheres(now)
            assert spheres
            return replace(self, offset=vector(goal - spheres.center[self.body]))
        return self

    def velocity(self, bodies: BodyTracks, goal: Vector, lead_time: float, now: float) -> Vector:
        """Return w + k (c + w lead_time + offset - goal), in m/s, or zero while the body is lost.

        c and w are the body's position and velocity. `goal` is where the formation's centre would
        come to rest, which it reaches about `lead_time` s from now.
        """
        spheres = bodies.spheres(now)
        if spheres is None or not bodies.is_seen(now)[self.body]:
            return ZERO
        position = spheres.center[self.body]
        velocity = spheres.velocity[self.body]
        self.offset = self.with_offset(bodies, goal, now).offset
        return vector(velocity + _GAIN * (position + velocity * lead_time + self.offset - goal))
