"""The paper's symmetric cyclic control law, with size and centre control.

`CyclicLaw.velocity` evaluates it. On a face of n drones, numbered clockwise about the face's
outward normal, drone i at position x_i (m) is commanded the velocity (m/s)

    u_i = sum_m k_m [R_m (x_{i+m} - x_i) + R_m^T (x_{i-m} - x_i)]       equations (6) and (20)

Indices are modulo n. The look-ahead step m runs from 1 to at most n - 2, and k_m is its gain, in
1/s. A drone on several faces adds up their commands, equation (21). R_m is the rotation about the
normal by

    m pi / n + alpha_s,   alpha_s = alpha_s0 tanh(p)                    equation (25)

where p is the fleet's average of p_i = 1 - |x_{i+1} - x_i| / rho, and rho is the desired edge
length, in m. A positive size angle alpha_s makes the formation grow. Each drone also adds

    u_c = k_c (x_c - x_0)                                               Remark V.4

which moves the fleet's centroid x_0 to the desired centre x_c. The averages p and x_0 come from
consensus.py. All else is the relative positions of a drone's neighbours. A drone that flies
alone is on no face, so u_c is its whole command.

The size scheme says where alpha_s applies:

    consensus   On every face.
    local       On every face, but each drone uses its own p_i in place of p.
    decoupled   On the first face alone, which ignores the others (Remark V.5). The appendix's
                rotational controller, called twist here, turns it into line with them.

The paper numbers a polyhedron's faces counterclockwise, but the equilibrium of its rotation
matrices is clockwise. docs/method.md lists every departure from the paper.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symform_ros._small_arrays import OnChange
from symform_ros.arrays import Array, cross_matrix, norm
from symform_ros.control.formation import Formation
from symform_ros.control.yaw import YawControl
from symform_ros.shapes.shape import face_normal, sides

SIZE_SCHEMES = ("consensus", "local", "decoupled")

# The values that the fleet averages by consensus, and their columns.
SHARED_VALUES = 5
_CENTROID = slice(0, 3)  # x_0, m
_DISTANCE_ERROR = 3  # p
_ROTATION_ERROR = 4  # the sine of the spin under yaw control, or else k_r in m for the twist

# Only alpha_s changes in flight, so each rotation is split into constant matrices:
#     R_m = AXIAL + cos(alpha_s) PLANAR + sin(alpha_s) GROW
# These are their indices in CyclicLaw.blocks.
AXIAL = 0
PLANAR = 1
GROW = 2
FORWARD = 3  # the rotational controller's R_r, which acts on the next drone
BACKWARD = 4  # its R_r^T, which acts on the previous drone
_CYCLIC_TERMS = 3
_ALL_TERMS = 5


@dataclass(frozen=True)
class Gains:
    """The law's constants. With `lead` and `bias` at zero, the law is the paper's."""

    cyclic: tuple[float, ...]  # k_m for each look-ahead step m, 1/s. k_1 must not be 0.
    size_angle: float = 0.0  # alpha_s0, rad
    center: float = 0.0  # k_c, 1/s
    size_scheme: str = "consensus"
    twist: float = 1.0  # gain of the decoupled scheme's rotational controller, 1/(m s)
    lead: float = 0.0  # s: the caller gives the law x + lead v, to cancel part of the vehicle's lag
    bias: float = 0.0  # 1/s: gain of the estimator of a vehicle's steady velocity error


class CyclicLaw:
    """The law of all of a formation's slots, or of only those in `slots`.

    One control step is `offsets`, `contribution`, consensus on the contributions, and `velocity`.
    `command` does all four for a whole fleet. In the shapes below, n is the size of the formation,
    S the number of `slots`, and K the most neighbours that any of them has. Leading axes (...)
    are a batch.

    The law runs on the formation's `law_shape`. For an irregular formation that is a regular ring,
    and positions must first be offset onto it, which only `command` does itself. If a flat
    formation has a required yaw, yaw control turns it there, also at the rate k_c.

    Attributes:
        neighbours: (S, K) slots. A short row is padded with the drone's own slot.
        blocks: (S, K, 3 or 5, 3, 3). The matrices that multiply each neighbour's offset, by term,
            summed over faces and look-ahead steps.
        edge_weights: (S, K). They average over the neighbours that share an edge with the drone.
        controls_size: (S,). 1 if the drone applies the size angle, and 0 if not.
        size_share: (S,). The weight of the drone's p_i in the fleet's average.
        twist_probe: (S, K, 3). Its product with the offsets averages to k_r over the fleet.
    """

    def __init__(
        self, formation: Formation, gains: Gains, slots: Sequence[int] | None = None
    ) -> None:
        self._to_law_shape = formation.law_shape.points - formation.points
        formation = formation.law_shape
        self.formation = formation
        self.gains = gains
        self.slots = np.arange(len(formation)) if slots is None else np.array(slots, dtype=int)
        self._center = np.array(formation.center)
        self._decoupled = gains.size_scheme == "decoupled" and len(formation.faces) > 1
        self.neighbours, self.blocks, self.edge_weights = _neighbour_tables(
            formation, gains.cyclic, self.slots, self._decoupled
        )
        self._has_edges = self.edge_weights.any(axis=1).astype(float)
        # The blocks as one (3 K, 3 terms) matrix for each drone, so that a step is one product.
        count, width, terms = self.blocks.shape[:3]
        self._stacked = self.blocks.transpose(0, 1, 4, 2, 3).reshape(count, 3 * width, 3 * terms)

        self.controls_size = np.ones(count)
        self.size_share = self.controls_size
        self.twist_probe = np.zeros((count, width, 3))
        if self._decoupled:
            first_face = formation.faces[0]
            self.controls_size = np.isin(self.slots, first_face).astype(float)
            self.size_share = self.controls_size * len(formation) / len(first_face)
            self.twist_probe = _twist_probe(formation, self.slots, self.neighbours)

        # Consensus changes the size angle and the centre's error only once in a lag period.
        self._size_and_center = OnChange(self._size_and_center_terms)
        self._yaw_control: YawControl | None = None
        if formation.plane_normal is not None and formation.oriented:
            self._yaw_control = YawControl(formation, self.slots, self.neighbours)

    def velocity(self, offsets: Array, shared: Array, room: Array | float = 0.0) -> Array:
        """Return the commands u_i + u_c, (..., S, 3) in m/s. The module gives the equations.

        `offsets` is (..., S, K, 3), in m. `shared` is the fleet's average of the contributions,
        (..., S or 1, SHARED_VALUES). Only the local scheme reads `room` here: the others
        get it through `contribution`.

        The decoupled scheme adds the appendix's rotational controller on the first face, with R_r
        the rotation by pi / n:

            twist |k_r| R_r (x_{i+1} - x_i)      if k_r > 0
            twist |k_r| R_r^T (x_{i-1} - x_i)    if k_r < 0
        """
        gains = self.gains
        if gains.size_scheme == "local":
            error = self.distance_error(offsets) + room
        else:
            error = shared[..., _DISTANCE_ERROR]
        cosine, sine, center = self._size_and_center(error, shared)
        terms = self._sum_over_neighbours(offsets)
        command: Array = (
            terms[..., AXIAL, :]
            + cosine * terms[..., PLANAR, :]
            + sine * terms[..., GROW, :]
            + center
        )
        if self._yaw_control is not None:
            spin = shared[..., _ROTATION_ERROR, None]
            command -= gains.center * spin * self._yaw_control.spin_direction(offsets)
        elif self._decoupled:
            twist = gains.twist * shared[..., _ROTATION_ERROR, None]
            command += np.maximum(twist, 0) * terms[..., FORWARD, :]
            command -= np.minimum(twist, 0) * terms[..., BACKWARD, :]
        return command

    def center_error(self, shared: Array) -> Array:
        """Return x_c - x_0, (..., 3) in m, from the fleet's averages."""
        error: Array = self._center - shared[..., _CENTROID]
        return error

    def offsets(self, positions: Array) -> Array:
        """Return x_j - x_i for each neighbour j, (..., S, K, 3), from positions (..., n, 3)."""
        own = positions.take(self.slots, axis=-2)[..., None, :]
        relative: Array = positions.take(self.neighbours, axis=-2) - own
        return relative

    def distance_error(self, offsets: Array) -> Array:
        """Return p_i = 1 - |edge| / rho, (..., S), averaged over each drone's own edges.

        It is 0 for a drone that has none.
        """
        mean_edge: Array = (norm(offsets) * self.edge_weights).sum(axis=-1)
        error: Array = self._has_edges - mean_edge / self.formation.edge
        return error

    def contribution(self, own: Array, offsets: Array, room: Array | float = 0.0) -> Array:
        """Return each drone's input to consensus, (..., S, SHARED_VALUES).

        `own` is the drones' positions, (..., S, 3) in m. `room` is added to a drone's
        distance error. Deadlock resolution uses it to make the formation grow.
        """
        values = np.zeros((*own.shape[:-1], SHARED_VALUES))
        values[..., _CENTROID] = own
        values[..., _DISTANCE_ERROR] = self.distance_error(offsets) * self.size_share + room
        if self._yaw_control is not None:
            values[..., _ROTATION_ERROR] = self._yaw_control.spin_error(own)
        elif self._decoupled:
            values[..., _ROTATION_ERROR] = (offsets * self.twist_probe).sum(axis=(-1, -2))
        return values

    def command(self, positions: Array) -> Array:
        """Return the whole fleet's commands for positions (..., n, 3), with instant consensus."""
        positions = positions + self._to_law_shape
        offsets = self.offsets(positions)
        shared = self.contribution(positions, offsets).mean(axis=-2, keepdims=True)
        return self.velocity(offsets, shared)

    def matrix(self, term: int) -> Any:
        """Return the sparse (3n, 3n) matrix that takes stacked positions to one term of the law.

        The L of u = -L x, in equations (7) and (22), is -(matrix(AXIAL) + matrix(PLANAR)).
        """
        from scipy import sparse  # slow to import, and drones do not need it

        # A block multiplies x_j - x_i, so it goes in the neighbour's columns, and with its sign
        # changed in the drone's own.
        blocks = self.blocks[:, :, term]
        rows, neighbour_columns, own_columns = np.broadcast_arrays(
            3 * self.slots[:, None, None, None] + np.arange(3)[:, None],
            3 * self.neighbours[..., None, None] + np.arange(3),
            3 * self.slots[:, None, None, None] + np.arange(3),
        )
        entries = np.concatenate([blocks, -blocks]).ravel()
        columns = np.concatenate([neighbour_columns.ravel(), own_columns.ravel()])
        size = 3 * len(self.formation)
        return sparse.csr_matrix((entries, (np.tile(rows.ravel(), 2), columns)), (size, size))

    def _size_and_center_terms(self, error: Array, shared: Array) -> tuple[Array, Array, Array]:
        """Return cos(alpha_s) and sin(alpha_s), for each axis, and u_c."""
        size_angle = (self.gains.size_angle * np.tanh(error) * self.controls_size)[..., None]
        cosine = np.cos(size_angle).repeat(3, -1)
        sine = np.sin(size_angle).repeat(3, -1)
        return cosine, sine, self.gains.center * self.center_error(shared)

    def _sum_over_neighbours(self, offsets: Array) -> Array:
        """Return the sum over j of block_ij (x_j - x_i) for each term, (..., S, terms, 3)."""
        by_drone = offsets.reshape(-1, len(self.slots), self._stacked.shape[1]).swapaxes(0, 1)
        sums: Array = (by_drone @ self._stacked).swapaxes(0, 1)
        return sums.reshape(*offsets.shape[:-2], -1, 3)


def _rotation_terms(normal: Array, angle: float) -> Array:
    """Return AXIAL, PLANAR and GROW, (3, 3, 3), for a rotation by `angle` + alpha_s.

    With A = normal normal^T and N the cross-product matrix of the normal, the rotation by an angle
    a is A + cos(a) (I - A) + sin(a) N. The terms follow from the cosine and the sine of a sum.
    """
    axial = np.outer(normal, normal)
    in_plane = np.eye(3) - axial
    cross = cross_matrix(normal)
    cos = np.cos(angle)
    sin = np.sin(angle)
    return np.array([axial, cos * in_plane + sin * cross, cos * cross - sin * in_plane])


def _sum_over_faces(
    formation: Formation, cyclic_gains: tuple[float, ...], decoupled: bool
) -> tuple[dict[int, dict[int, Array]], dict[int, set[int]]]:
    """Collect the coefficients of equations (20) and (21).

    Return the blocks (terms, 3, 3) by slot and neighbour, and for each slot the neighbours with
    which it shares an edge.
    """
    blocks: dict[int, dict[int, Array]] = defaultdict(
        lambda: defaultdict(lambda: np.zeros((_ALL_TERMS, 3, 3)))
    )
    edge_neighbours: dict[int, set[int]] = defaultdict(set)
    decoupled_slots = set(formation.faces[0]) if decoupled else set()
    for face_index, face in enumerate(formation.faces):
        normal = face_normal(formation.points, face)
        count = len(face)
        for step, gain in enumerate(cyclic_gains[: max(count - 2, 1)], 1):
            if gain == 0:
                continue
            rotation = _rotation_terms(normal, step * np.pi / count)
            for i, slot in enumerate(face):
                if face_index > 0 and slot in decoupled_slots:
                    continue
                ahead = face[(i + step) % count]
                behind = face[i - step]
                blocks[slot][ahead][:_CYCLIC_TERMS] += gain * rotation
                blocks[slot][behind][:_CYCLIC_TERMS] += gain * rotation.swapaxes(1, 2)
                if step == 1:
                    edge_neighbours[slot] |= {ahead, behind}
                if step == 1 and slot in decoupled_slots:
                    blocks[slot][ahead][FORWARD] = rotation[AXIAL] + rotation[PLANAR]
                    blocks[slot][behind][BACKWARD] = rotation[AXIAL] + rotation[PLANAR].T
    return blocks, edge_neighbours


def _neighbour_tables(
    formation: Formation, cyclic_gains: tuple[float, ...], slots: Array, decoupled: bool
) -> tuple[Array, Array, Array]:
    """Return CyclicLaw's `neighbours`, `blocks` and `edge_weights`, padded to one width."""
    blocks_of, edge_neighbours = _sum_over_faces(formation, cyclic_gains, decoupled)
    terms = _ALL_TERMS if decoupled else _CYCLIC_TERMS
    width = max([1, *(len(blocks_of[slot]) for slot in slots.tolist())])
    neighbours = np.repeat(slots[:, None], width, axis=1)
    blocks = np.zeros((len(slots), width, terms, 3, 3))
    edge_weights = np.zeros(neighbours.shape)
    for row, slot in enumerate(slots.tolist()):
        for column, (neighbour, block) in enumerate(sorted(blocks_of[slot].items())):
            neighbours[row, column] = neighbour
            blocks[row, column] = block[:terms]
            weight = 1 / len(edge_neighbours[slot])
            edge_weights[row, column] = weight if neighbour in edge_neighbours[slot] else 0.0
    return neighbours, blocks, edge_weights


def _twist_probe(formation: Formation, slots: Array, neighbours: Array) -> Array:
    """Return the weights (S, K, 3) with which one drone measures the appendix's k_r.

    k_r = (x_b - x_a) . n_2, in m, is how far an edge (a, b) of the first face leaves the plane of
    the adjacent face, whose normal is n_2. The edge is the one whose k_r is most sensitive to a
    rotation of the first face. Drone a alone measures it, so its weight is multiplied by the size
    of the fleet, which the average divides out.
    """
    points = formation.points
    first_face, *other_faces = formation.faces
    normal = face_normal(points, first_face)
    shared_edges = [
        (np.cross(normal, points[b] - points[a]) @ face_normal(points, face), a, b, face)
        for face in other_faces
        for a, b in sides(first_face)
        if a in face and b in face
    ]
    sensitivity, a, b, face = max(shared_edges, key=lambda edge: round(abs(float(edge[0])), 6))
    # The sign makes the upright shape the stable one, for concave folds too.
    weight = np.sign(sensitivity) * len(points) * face_normal(points, face)
    probe = np.zeros((*neighbours.shape, 3))
    probe[(slots[:, None] == a) & (neighbours == b)] = weight
    return probe
