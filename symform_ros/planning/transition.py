"""The moves that carry out one step: from one formation to the next."""

import math
from dataclasses import replace

import numpy as np

from symform_ros.arrays import ZERO, Array, Vector, minus, norm, rotation, vector, vectors
from symform_ros.control.assignment import assign
from symform_ros.control.formation import Formation
from symform_ros.control.motion import Motion, Move
from symform_ros.control.proximity import separation
from symform_ros.planning.timing import CORNER_CUT, path_moves, timed_move
from symform_ros.scenario._envelope import default_envelope
from symform_ros.scenario.geometry import build_formation
from symform_ros.scenario.model import FormationSpec, Scenario, Step

_MIN_MOVE = 1e-4  # m or rad: less is no move
_KEEP_ENDED_MOVES = 2.0  # s for which a move that is over stays in the motion


class Transition:
    """Plans a step that begins at `time`, for a fleet with the old spec, formation and motion.

    `until` is when the next step will move the centre. If this step's duration lasts until then,
    the centre keeps its speed and does not stop in between.
    """

    def __init__(
        self,
        scenario: Scenario,
        old_spec: FormationSpec,
        old_formation: Formation,
        old_motion: Motion,
        step: Step,
        time: float,
        until: float,
    ) -> None:
        self.spec = step.applied_to(old_spec)
        self.formation = build_formation(scenario, self.spec, len(old_formation))
        is_same_shape = (self.spec.shape, self.spec.points) == (old_spec.shape, old_spec.points)
        self.keeps_shape = is_same_shape and not old_spec.own_places
        # The change of attitude, apart from the spin, which is a move of its own.
        self.turn = _rotation_between(old_spec.rpy_deg, self.spec.yawed(-step.spun_deg).rpy_deg)
        self._step = step
        self._time = time
        self._keep_speed = step.duration is not None and until <= time + step.duration + 1e-6
        self._old_center = old_spec.center or ZERO
        self._old_motion = old_motion
        self._spin = math.radians(step.spun_deg)
        # The slots (n, 3) about the centre, before the step and after all of it but the spin.
        self._old_points = old_formation.points @ yaw_matrix(old_motion.yaw).T
        self._new_points = self.formation.points @ yaw_matrix(self._spin)
        spacing = min(float(separation(self._old_points)), float(separation(self._new_points)))
        self._envelope = default_envelope(scenario, spacing)

    def as_rigid_body(self) -> tuple[Motion, Array]:
        """Return the motion that turns and resizes the formation, and each new slot's old one."""
        order = np.arange(len(self.formation))
        return self._motion(self.turn, order), order

    def by_transits(self) -> tuple[Motion, Array]:
        """Return the motion straight to the nearest new slots, and each new slot's old one."""
        unspun = replace(self.formation, points=self._new_points, oriented=True)
        order = assign(unspun, self._old_points, "optimal")
        return self._motion(ZERO, order), order

    def _motion(self, turn: Vector, order: Array) -> Motion:
        """Return the earlier moves and the step's own, all counted back from the new formation."""
        turn_matrix = rotation(np.array(turn))
        reshape = self._new_points - self._old_points[order] @ turn_matrix.T
        earlier = self._old_motion.since(self._time - _KEEP_ENDED_MOVES).moves
        moves = [rotated_move(move, turn_matrix, order) for move in earlier]
        moves += self._step_moves(turn, reshape if norm(reshape).max() > _MIN_MOVE else None)
        spin_matrix = yaw_matrix(self._spin)
        moves = [rotated_move(move, spin_matrix) for move in moves]
        if self._spin:
            moves.append(self._spin_move())
        return Motion(tuple(moves))

    def _step_moves(self, turn: Vector, reshape: Array | None) -> list[Move]:
        """Return the moves that take the centre to its goal, and turn and reshape the formation."""
        step = self._step
        moves = []
        shift = minus(self.formation.center, self._old_center)
        if step.path or (step.speed and any(shift)):
            moves = self._path_moves()
            shift = ZERO
        if reshape is None and math.hypot(*shift, *turn) <= _MIN_MOVE:
            return moves
        keep_speed = self._keep_speed and any(shift)
        move = timed_move(
            self._envelope,
            self._new_points,
            self._time,
            shift,
            turn,
            reshape,
            step.duration,
            keep_speed,
        )
        # The shift is a move of its own, so that a new centre can cut it short and leave the rest.
        if any(shift):
            moves.append(replace(move, turn=ZERO, reshape=()))
        if any(turn) or reshape is not None:
            moves.append(replace(move, shift=ZERO))
        return moves

    def _path_moves(self) -> list[Move]:
        step = self._step
        waypoints = np.array([self._old_center, *(step.path or [self.formation.center])])
        cut = step.corner_cut or CORNER_CUT
        return path_moves(
            self._envelope, waypoints, self._time, step.speed, step.duration, self._keep_speed, cut
        )

    def _spin_move(self) -> Move:
        """Return the spin about the vertical, with ramps that the outermost slot can follow."""
        seconds = abs(self._step.spun_deg / (self._step.spin_deg_s or 1.0))
        radius = float(norm(self._new_points[:, :2]).max())
        speed = abs(self._spin) / seconds * radius
        ease = float(self._envelope.ease_for(speed))
        return Move(self._time, seconds, ease, turn=(0, 0, self._spin))


def yaw_matrix(angle: float) -> Array:
    """Return the rotation matrix (3, 3) for an angle about the vertical, in rad."""
    return rotation(np.array([0.0, 0.0, angle]))


def rotated_move(move: Move, matrix: Array, order: Array | slice = slice(None)) -> Move:
    """Return an earlier move, for a formation that will end rotated and with its slots reordered.

    A move's `reshape` is given at the formation's final attitude, so it rotates with that.
    Its `aside` is in the world's axes, and does not.
    """
    reshape = vectors(np.array(move.reshape)[order] @ matrix.T) if move.reshape else ()
    aside = vectors(np.array(move.aside)[order]) if move.aside else ()
    return replace(move, reshape=reshape, aside=aside)


def _rotation_between(old_rpy_deg: Vector, new_rpy_deg: Vector) -> Vector:
    """Return the rotation vector, in rad and in the world's axes, from one attitude to another."""
    from scipy.spatial.transform import Rotation  # slow to import, and drones do not need it

    old = Rotation.from_euler("xyz", old_rpy_deg, degrees=True)
    new = Rotation.from_euler("xyz", new_rpy_deg, degrees=True)
    return vector((new * old.inv()).as_rotvec().round(9))
