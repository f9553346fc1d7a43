"""A flight's metrics, from its log: the errors in each frame, and the outcome."""

from dataclasses import dataclass, field, replace

import numpy as np

from symform_ros.analysis.settling import if_finite, settling
from symform_ros.arrays import Array, norm, rotation
from symform_ros.control.proximity import separation
from symform_ros.flight._breaches import over_speed
from symform_ros.flight.log import FRAME_PERIOD, FlightLog, Frame
from symform_ros.flight.messages import Phase
from symform_ros.flight.outcome import Outcome
from symform_ros.report import _limits
from symform_ros.report._losses import losses
from symform_ros.report._placing import off_heading, off_spot
from symform_ros.report._relative import frame_drift, frame_offset
from symform_ros.report.crashes import crashed_drones
from symform_ros.report.steps import steps_not_flown

_FALL_CHECK_FRAMES = 10  # the frames at the end of a log in which a fall is looked for
_RESTING_DROP = 0.1  # m that a drone on the ground may sink during those frames
_RESTING_BAND = _RESTING_DROP / 2  # m from its first or last height within which it is at rest
_CHUNK_SIZE = 100_000  # drone-frames measured at a time, to bound memory
_PLACEHOLDER_SPACING = 1e7  # m between the placeholders for unknown positions
_MAX_REAL_SEPARATION = 1e6  # m; a larger separation is a distance to a placeholder


@dataclass(frozen=True)
class Series:
    """A flight's metrics, each of shape (frames,). They are NaN where they cannot be known."""

    time: Array  # s from the start of the log
    separation: Array  # m between the closest pair
    edge: Array  # the worst edge's error, as a fraction of its planned length
    center: Array  # m from the centroid to its goal
    shape: Array  # m from the formation subspace: the paper's |V x|
    inverted: Array  # whether the shape has a negative scale
    formed: Array  # whether every error is within the tolerance
    forming: Array  # whether the formation phase was on
    miss: Array = field(default_factory=lambda: np.empty(0))  # the largest error, in tolerances


@dataclass(frozen=True)
class _FormationResult:
    """How the formation phase ended. The defaults are for a flight that had none to measure."""

    formed: bool = False
    time_to_form: float | None = None
    edge_error: float | None = None
    center_error: float | None = None
    inverted: bool = False


def measure(log: FlightLog) -> Series:
    """Measure each frame against the plan in force. Frames before the first plan use that plan."""
    count = len(log.frames)
    positions = log.column("positions").reshape(-1, len(log.names), 3)
    if offset := frame_offset(log):  # the fleet cannot know how its frame has drifted
        positions = offset.applied_to(positions)
    closest, edge, center, shape, miss = np.full((5, count), np.nan)
    inverted = np.zeros(count, dtype=bool)
    epochs = np.maximum(log.column("epoch"), min(log.plans, default=0))
    formations = {epoch: plan.formation() for epoch, plan in log.plans.items()}
    aims = np.array([frame.aim or (0.0,) * 6 for frame in log.frames]).reshape(-1, 6)
    frames_per_chunk = max(1, _CHUNK_SIZE // len(log.names))
    for start in range(0, count, frames_per_chunk):
        chunk = np.arange(start, min(start + frames_per_chunk, count))
        closest[chunk] = _known_separation(positions[chunk])
        for epoch in formations.keys() & set(epochs[chunk].tolist()):
            rows = chunk[epochs[chunk] == epoch]
            formation = formations[epoch]
            members = positions[rows][:, log.plans[epoch].members]
            errors = formation.errors(_to_plan_frame(members, aims[rows]))
            edge[rows] = errors.edge
            center[rows] = errors.center
            shape[rows] = errors.shape
            inverted[rows] = errors.inverted
            miss[rows] = errors.normalised(formation.edge, log.scenario["formation"]["tolerance"])
    forming = np.array([_is_forming(log, frame) for frame in log.frames], dtype=bool)
    formed = miss <= 1
    time = log.column("time")
    return Series(time, closest, edge, center, shape, inverted, formed, forming, miss)


def _known_separation(positions: Array) -> Array:
    """Return the least distance (frames,), in m, between the known `positions` (frames, n, 3).

    It is NaN where fewer than two are known. Each unknown position is replaced by a placeholder
    that is far from the fleet and from the other placeholders.
    """
    placeholders = _PLACEHOLDER_SPACING * np.arange(1, positions.shape[1] + 1)[:, None]
    closest = separation(np.where(np.isnan(positions), placeholders, positions))
    return np.where(closest < _MAX_REAL_SEPARATION, closest, np.nan)


def _to_plan_frame(positions: Array, aims: Array) -> Array:
    """Undo the ordered translation and rotation, so that positions can be compared with the plan.

        p' = R^T (p - c) + c - s

    `positions` p are (frames, n, 3), in m, and c is their centroid in each frame. Each row of
    `aims` (frames, 6) holds the translation s, in m, and the rotation vector of R, in rad.
    """
    if not aims.any():
        return positions
    centroid = positions.mean(axis=1, keepdims=True)
    shifts = aims[:, None, :3]
    in_plan_frame: Array = (positions - centroid) @ rotation(aims[:, 3:]) + centroid - shifts
    return in_plan_frame


def _is_forming(log: FlightLog, frame: Frame) -> bool:
    """Say whether the formation phase is on.

    It ends when the first member starts to land, since others may receive the order late.
    """
    plan = log.plans.get(frame.epoch)
    phases = {frame.phases[drone] for drone in plan.members} if plan else set(frame.phases)
    return "formation" in phases and "landing" not in phases


def judge(log: FlightLog, series: Series) -> Outcome:
    """Return the flight's entry in summary.json."""
    order = log.last_order
    ended = order is not None and order.phase in (Phase.LANDING, Phase.KILL, Phase.DONE)
    first = _last_frame_before_arming(log)
    flown = replace(log, frames=log.frames[first:])
    separations = series.separation[first:][np.isfinite(series.separation[first:])]
    formation = _formation_result(series)
    took_off = any(frame.phase != "ground" for frame in log.frames)
    left_armed = _left_armed(log)
    lost = losses(log)
    causes = {log.names[loss.drone]: loss.cause for loss in lost}
    max_command = max((float(norm(frame.commands).max()) for frame in log.frames), default=0.0)
    outcome = Outcome(
        formed=formation.formed,
        time_to_form=formation.time_to_form,
        min_separation=float(separations.min()) if len(separations) else None,
        edge_error=formation.edge_error,
        center_error=formation.center_error,
        inverted=formation.inverted,
        max_command=max_command,
        landed=took_off and not left_armed and not _ends_falling(log),
        failure=order.failure if order and ended else "the coordinator did not finish the mission",
        lost=tuple(causes),
        steps_not_flown=steps_not_flown(log),
        judged_on=log.judged_on,
        took_off=took_off,
        crashed=crashed_drones(flown),
        left_armed=left_armed,
        unseen=_seconds_unseen(log),
        under_way=bool(series.forming.any() and order and not order.settled),
        off_spot=off_spot(log, lost) if took_off else {},
        causes=causes,
        off_heading=off_heading(log),
        over_speed=over_speed(max_command, log.scenario["control"]["max_speed"]),
        ended_early=bool(order and order.ended_early),
        leaders=tuple(name for _, name in log.leaders),
        frame_drift=frame_drift(log) if took_off else None,
    )
    return _with_limits(outcome, flown, series.separation[first:]) if log.frames else outcome


def _last_frame_before_arming(log: FlightLog) -> int:
    """Until then a lab carries its drones about and mends its capture, which is not judged."""
    armed = (index for index, frame in enumerate(log.frames) if frame.phase != "ground")
    return max(next(armed, len(log.frames)) - 1, 0)


def _formation_result(series: Series) -> _FormationResult:
    """Judge the formation phase on the frames in which every member's position is known."""
    forming = np.flatnonzero(series.forming)
    measured = forming[np.isfinite(series.center[forming])]
    if not len(measured):
        return _FormationResult()
    # Holds between the first and the last frame of the phase count too.
    frames = np.arange(forming[0], measured[-1] + 1)
    frames = frames[np.isfinite(series.center[frames])]
    settled = settling(series.miss[frames], FRAME_PERIOD)
    time_to_form = None
    if settled.since is not None:
        time_to_form = float(series.time[frames[settled.since]] - series.time[forming[0]])
    final = frames[settled.final]
    return _FormationResult(
        formed=settled.since is not None,
        time_to_form=time_to_form,
        edge_error=if_finite(series.edge[final]),
        center_error=float(series.center[final]),
        inverted=bool(series.inverted[final]),
    )


def _with_limits(outcome: Outcome, flown: FlightLog, separation: Array) -> Outcome:
    """Add how the flight stood to the fence and the obstacles."""
    clearances = [float(np.nanmin(each)) for each in _limits.clearances(flown).values()]
    return replace(
        outcome,
        min_clearance=min(clearances, default=None),
        past_fence=_limits.largest(_limits.past_fence(flown)),
        below_floor=_limits.largest(_limits.below_floor(flown)),
        breaches=tuple(_limits.breaches(flown, separation)),
    )


def _left_armed(log: FlightLog) -> tuple[str, ...]:
    """Name the drones that are not in the ground phase in the last frame."""
    last_phases = zip(log.names, log.frames[-1].phases, strict=True) if log.frames else ()
    return tuple(name for name, phase in last_phases if phase != "ground")


def _ends_falling(log: FlightLog) -> bool:
    """Say whether a simulator's true positions show a drone still descending as the log ends."""
    before = log.frames[max(len(log.frames) - _FALL_CHECK_FRAMES, 0)]
    last = log.frames[-1]
    drops = before.positions[:, 2] - last.positions[:, 2]
    return log.truth and bool(drops.max() > _RESTING_DROP)


def _seconds_unseen(log: FlightLog) -> dict[str, float]:
    """Return the seconds for which each drone had no position, and may have been in the air."""
    if len(log.frames) < 2:
        return {}
    heights = log.column("positions")[..., 2]
    unseen = np.isnan(heights)
    for row, frame in enumerate(log.frames):
        unseen[row, list(frame.unseen)] = True
    unseen &= log.column("phases") != "ground"
    if log.truth:
        at_first_height = np.abs(heights - heights[0]) < _RESTING_BAND
        at_last_height = np.abs(heights - heights[-1]) < _RESTING_BAND
        before_lift_off = np.logical_and.accumulate(at_first_height)
        after_touchdown = np.logical_and.accumulate(at_last_height[::-1])[::-1]
        unseen &= ~(before_lift_off | after_touchdown)
    durations = (np.diff(log.column("time")) @ unseen[1:]).round(1).tolist()
    return {name: seconds for name, seconds in zip(log.names, durations, strict=True) if seconds}
