"""The symmetric cyclic law, with size and centre control."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symform_ros.arrays import Array, cross_matrix, norm
from symform_ros.control.formation import Formation
from symform_ros.control.spin import SpinPin
from symform_ros.shapes.shape import face_normal, sides

SIZE_SCHEMES = ("consensus", "local", "decoupled")
SHARED_VALUES = 5  # what the fleet agrees on: centroid (3), distance error, twist or spin

# R(a + s) = AXIAL + cos(s) PLANAR + sin(s) GROW, for the size angle s. The last two are the
# one-sided terms of the decoupled scheme's rotational controller.
AXIAL, PLANAR, GROW, FORWARD, BACKWARD = range(5)


@dataclass(frozen=True)
class Gains:
    """The law's constants. With `lead` and `bias` at zero it is the paper's."""

    cyclic: tuple[float, ...]  # k_m for each look-ahead step m, 1/s
    size_angle: float = 0.0  # alpha_s0, rad
    center: float = 0.0  # k_c, 1/s
    size_scheme: str = "consensus"
    twist: float = 1.0  # weight of the decoupled scheme's rotational controller, 1/(m s)
    lead: float = 0.0  # s: the law acts on where the drones will be
    bias: float = 0.0  # 1/s: how fast a drone learns its vehicle's velocity error


class CyclicLaw:
    """The law of some or all slots of a formation.

    On each of its faces, numbered clockwise about the face's normal, drone i flies

        u_i = sum_m k_m [R_m (x_{i+m} - x_i) + R_m^T (x_{i-m} - x_i)],

    where R_m turns about that normal by m pi / n + alpha_s0 tanh(distance error). It adds
    k_c (centre - centroid). `offsets` is (..., slots, K, 3): each drone's `neighbours`, relative
    to itself. Short rows of `neighbours` are padded with the drone's own slot.

    The law runs on the formation's `carrier`. A flat one that must take its yaw is turned into it
    at the rate k_c too.
    """

    def __init__(
        self, formation: Formation, gains: Gains, slots: Sequence[int] | None = None
    ) -> None:
        self._to_carrier = formation.carrier.points - formation.points
        formation = formation.carrier
        self.formation, self.gains = formation, gains
        self.slots = np.arange(len(formation)) if slots is None else np.array(slots, dtype=int)
        self._decoupled = gains.size_scheme == "decoupled" and not formation.is_polygon
        terms, sides_of = self._collect_terms()
        width = max((len(terms[slot]) for slot in self.slots.tolist()), default=1)
        self.neighbours = np.repeat(self.slots[:, None], width, axis=1)
        self.blocks = np.zeros((len(self.slots), width, 5 if self._decoupled else 3, 3, 3))
        self.edge_weights = np.zeros(self.neighbours.shape)
        for row, slot in enumerate(self.slots.tolist()):
            for column, (other, block) in enumerate(sorted(terms[slot].items())):
                self.neighbours[row, column] = other
                self.blocks[row, column] = block[: self.blocks.shape[2]]
                self.edge_weights[row, column] = (other in sides_of[slot]) / len(sides_of[slot])
        # Under the decoupled scheme the first face alone measures and sets the size.
        self.sized = np.ones(len(self.slots))
        self.size_share = self.sized
        self.twist_probe = np.zeros((*self.neighbours.shape, 3))
        if self._decoupled:
            self.sized = np.isin(self.slots, formation.faces[0]).astype(float)
            self.size_share = self.sized * len(formation) / len(formation.faces[0])
            self._place_twist_probe()
        self._stacked = self.blocks.transpose(0, 1, 4, 2, 3).reshape(
            len(self.slots), 3 * width, 3 * self.blocks.shape[2]
        )
        self._center = np.array(formation.center)
        self._spin: SpinPin | None = None
        if formation.plane_normal is not None and formation.oriented:
            self._spin = SpinPin(formation, self.slots, self.neighbours)

    def offsets(self, positions: Array) -> Array:
        """Return each drone's view of its neighbours, given all slots' positions (..., n, 3)."""
        own = positions.take(self.slots, axis=-2)[..., None, :]
        relative: Array = positions.take(self.neighbours, axis=-2) - own
        return relative

    def distance_error(self, offsets: Array) -> Array:
        """Return the paper's p_i = 1 - |edge| / rho, averaged over each drone's own edges."""
        mean_edge: Array = (norm(offsets) * self.edge_weights).sum(axis=-1)
        return 1 - mean_edge / self.formation.edge

    def contribution(self, own: Array, offsets: Array, room: Array | float = 0.0) -> Array:
        """Return (..., slots, SHARED_VALUES), whose average over the fleet the law needs.

        `room` is added to a drone's distance error, when avoidance wants the shape to swell.
        """
        values = np.zeros((*own.shape[:-1], SHARED_VALUES))
        values[..., :3] = own
        values[..., 3] = self.distance_error(offsets) * self.size_share + room
        if self._spin is not None:
            values[..., 4] = self._spin.share(own)
        elif self._decoupled:
            values[..., 4] = (offsets * self.twist_probe).sum(axis=(-1, -2))
        return values

    def velocity(self, offsets: Array, shared: Array, room: Array | float = 0.0) -> Array:
        """Return commands (..., slots, 3) in m/s, given the agreed (..., slots or 1, 5) values."""
        gains, count = self.gains, len(self.slots)
        by_drone = offsets.reshape(-1, count, self._stacked.shape[1]).swapaxes(0, 1)
        terms = (by_drone @ self._stacked).swapaxes(0, 1).reshape(*offsets.shape[:-2], -1, 3)
        local = gains.size_scheme == "local"
        error = self.distance_error(offsets) + room if local else shared[..., 3]
        angle = (gains.size_angle * np.tanh(error) * self.sized)[..., None]
        command: Array = (
            terms[..., AXIAL, :]
            + np.cos(angle) * terms[..., PLANAR, :]
            + np.sin(angle) * terms[..., GROW, :]
            + gains.center * (self._center - shared[..., :3])
        )
        if self._spin is not None:
            command -= gains.center * shared[..., 4:] * self._spin.turning(offsets)
        elif self._decoupled:
            twist = gains.twist * shared[..., 4:]
            command += np.maximum(twist, 0) * terms[..., FORWARD, :]
            command -= np.minimum(twist, 0) * terms[..., BACKWARD, :]
        return command

    def command(self, positions: Array) -> Array:
        """Return the whole fleet's commands for positions (..., n, 3), with instant consensus."""
        positions = positions + self._to_carrier
        offsets = self.offsets(positions)
        shared = self.contribution(positions, offsets).mean(axis=-2, keepdims=True)
        return self.velocity(offsets, shared)

    def matrix(self, term: int) -> Any:
        """Return the sparse (3n, 3n) matrix that takes stacked positions to one term of the law."""
        from scipy import sparse  # slow to import, and drones do not need it

        blocks, size = self.blocks[:, :, term], 3 * len(self.formation)
        rows, columns, own = np.broadcast_arrays(
            3 * self.slots[:, None, None, None] + np.arange(3)[:, None],
            3 * self.neighbours[..., None, None] + np.arange(3),
            3 * self.slots[:, None, None, None] + np.arange(3),
        )
        places = np.tile(rows.ravel(), 2), np.concatenate([columns.ravel(), own.ravel()])
        return sparse.csr_matrix((np.concatenate([blocks, -blocks]).ravel(), places), (size, size))

    def _collect_terms(self) -> tuple[dict[int, dict[int, Array]], dict[int, set[int]]]:
        terms: dict[int, dict[int, Array]] = defaultdict(
            lambda: defaultdict(lambda: np.zeros((5, 3, 3)))
        )
        sides_of: dict[int, set[int]] = defaultdict(set)
        leaders = set(self.formation.faces[0]) if self._decoupled else set()
        for index, face in enumerate(self.formation.faces):
            normal, count = face_normal(self.formation.points, face), len(face)
            axial, turn = np.outer(normal, normal), cross_matrix(normal)
            planar = np.eye(3) - axial
            for step, gain in enumerate(self.gains.cyclic[: max(count - 2, 1)], 1):
                if gain == 0:
                    continue
                cos, sin = np.cos(step * np.pi / count), np.sin(step * np.pi / count)
                ahead = np.array([axial, cos * planar + sin * turn, cos * turn - sin * planar])
                for place, slot in enumerate(face):
                    if index > 0 and slot in leaders:
                        continue
                    after, before = face[(place + step) % count], face[place - step]
                    terms[slot][after][:3] += gain * ahead
                    terms[slot][before][:3] += gain * ahead.swapaxes(1, 2)
                    if step == 1:
                        sides_of[slot] |= {after, before}
                    if step == 1 and slot in leaders:
                        terms[slot][after][FORWARD] = axial + ahead[PLANAR]
                        terms[slot][before][BACKWARD] = axial + ahead[PLANAR].T
        return terms, sides_of

    def _place_twist_probe(self) -> None:
        """Have one drone measure k_r: how far its edge leaves the plane of the adjacent face."""
        points, (first, *others) = self.formation.points, self.formation.faces
        normal = face_normal(points, first)
        hinges = [
            (np.cross(normal, points[b] - points[a]) @ face_normal(points, face), a, b, face)
            for face in others
            for a, b in sides(first)
            if a in face and b in face
        ]
        leverage, a, b, face = max(hinges, key=lambda hinge: round(abs(float(hinge[0])), 6))
        # The sign makes the upright shape the stable one, for concave folds too.
        probe = np.sign(leverage) * len(points) * face_normal(points, face)
        self.twist_probe[(self.slots[:, None] == a) & (self.neighbours == b)] = probe
