"""Judging a flight from its log."""

from dataclasses import dataclass, field

import numpy as np

from symform_ros.analysis.settling import settling
from symform_ros.arrays import Array, norm, rotation
from symform_ros.control.proximity import separation
from symform_ros.flight.log import FRAME_PERIOD, FlightLog, Frame
from symform_ros.flight.messages import Phase
from symform_ros.flight.outcome import Outcome
from symform_ros.report.crashes import crashed_drones
from symform_ros.safety.obstacles import Obstacles

_SETTLED, _LAST_FRAMES = 0.1, 10  # m that a drone on the ground may move in so many frames
_CHUNK = 100_000  # drone-frames measured at a time, to bound memory


@dataclass(frozen=True)
class Series:
    """A flight's measures, one value per frame. They are NaN where they cannot be known."""

    time: Array
    separation: Array
    edge: Array
    center: Array
    shape: Array
    inverted: Array
    formed: Array
    forming: Array  # whether the formation phase was on
    miss: Array = field(default_factory=lambda: np.empty(0))  # the largest error, in tolerances


def measure(log: FlightLog) -> Series:
    """Measure each frame against the plan in force, and the earliest frames against the first."""
    count, positions = len(log.frames), log.column("positions").reshape(-1, len(log.names), 3)
    closest, edge, center, shape, miss = np.full((5, count), np.nan)
    inverted = np.zeros(count, dtype=bool)
    epochs = np.maximum(log.column("epoch"), min(log.plans, default=0))
    formations = {epoch: plan.formation() for epoch, plan in log.plans.items()}
    aims = np.array([frame.aim or (0.0,) * 6 for frame in log.frames]).reshape(-1, 6)
    size = max(1, _CHUNK // len(log.names))
    for rows in (np.arange(start, min(start + size, count)) for start in range(0, count, size)):
        # Unknown positions are moved far from everything, and from each other.
        nowhere = 1e7 * np.arange(1, len(log.names) + 1)[:, None]
        found = separation(np.where(np.isnan(positions[rows]), nowhere, positions[rows]))
        closest[rows] = np.where(found < 1e6, found, np.nan)
        for epoch in formations.keys() & set(epochs[rows].tolist()):
            part, formation = rows[epochs[rows] == epoch], formations[epoch]
            members = positions[part][:, log.plans[epoch].members]
            errors = formation.errors(_as_planned(members, aims[part]))
            edge[part], center[part], shape[part] = errors.edge, errors.center, errors.shape
            inverted[part] = errors.inverted
            miss[part] = errors.miss(formation.edge, log.scenario["formation"]["tolerance"])
    forming = np.array([_is_forming(log, frame) for frame in log.frames], dtype=bool)
    time = log.column("time")
    return Series(time, closest, edge, center, shape, inverted, miss <= 1, forming, miss)


def _as_planned(positions: Array, aims: Array) -> Array:
    """Return positions (frames, n, 3) with each frame's aim undone, to hold against the plan."""
    if not aims.any():
        return positions
    middle = positions.mean(axis=1, keepdims=True)
    undone: Array = (positions - middle) @ rotation(aims[:, 3:]) + middle - aims[:, None, :3]
    return undone


def _is_forming(log: FlightLog, frame: Frame) -> bool:
    """The phase ends with the first member to land, not with the last to hear the order."""
    plan = log.plans.get(frame.epoch)
    members = {frame.phases[drone] for drone in plan.members} if plan else set(frame.phases)
    return "formation" in members and "landing" not in members


def judge(log: FlightLog, series: Series) -> Outcome:
    """Return the flight's entry in summary.json."""
    order, seen = log.last_order, np.isfinite(series.separation)
    ended = order is not None and order.phase in (Phase.LANDING, Phase.KILL, Phase.DONE)
    forming = np.flatnonzero(series.forming)
    measured = forming[np.isfinite(series.edge[forming])]
    formed, time_to_form, edge, center, inverted = False, None, None, None, False
    if len(measured):
        # Holds between the first and the last frame of the phase count too.
        frames = np.arange(forming[0], measured[-1] + 1)
        frames = frames[np.isfinite(series.edge[frames])]
        settled = settling(series.miss[frames], FRAME_PERIOD)
        last = frames[settled.final]
        formed, inverted = settled.since is not None, bool(series.inverted[last])
        edge, center = float(series.edge[last]), float(series.center[last])
        if settled.since is not None:
            time_to_form = float(series.time[frames[settled.since]] - series.time[forming[0]])
    flown = set(range(1, order.steps_done + 1)) - set(order.skipped) if order else set()
    steps = range(1, len(log.scenario["steps"]) + 1)
    superseded = log.scenario["control"].get("calibrate") or (order and order.scripted)
    took_off = any(frame.phase != "ground" for frame in log.frames)
    left_armed = _left_armed(log)
    return Outcome(
        formed=formed,
        time_to_form=time_to_form,
        min_separation=float(series.separation[seen].min()) if seen.any() else None,
        edge_error=edge,
        center_error=center,
        inverted=inverted,
        max_command=max((float(norm(frame.commands).max()) for frame in log.frames), default=0.0),
        landed=took_off and not left_armed and not _ends_falling(log),
        failure=order.failure if order and ended else "the coordinator did not finish the mission",
        lost=tuple(name for n, name in enumerate(log.names) if order and n in order.dropped),
        steps_not_flown=tuple(step for step in steps if step not in flown and not superseded),
        judged_on=log.judged_on,
        took_off=took_off,
        crashed=crashed_drones(log),
        left_armed=left_armed,
        unseen=_unseen(log),
        min_clearance=_clearance(log),
        under_way=bool(len(forming) and order and not order.settled),
    )


def _clearance(log: FlightLog) -> float | None:
    if not log.frames or not log.obstacles:
        return None
    clearances = Obstacles(log.obstacles).clearance(log.column("positions"))
    return None if np.isnan(clearances).all() else float(np.nanmin(clearances))


def _left_armed(log: FlightLog) -> tuple[str, ...]:
    last_phases = zip(log.names, log.frames[-1].phases, strict=True) if log.frames else ()
    return tuple(name for name, phase in last_phases if phase != "ground")


def _ends_falling(log: FlightLog) -> bool:
    before, last = log.frames[max(len(log.frames) - _LAST_FRAMES, 0)], log.frames[-1]
    return log.truth and bool((before.positions[:, 2] - last.positions[:, 2]).max() > _SETTLED)


def _unseen(log: FlightLog) -> dict[str, float]:
    """Return the seconds for which each drone had no position, and may have been in the air."""
    if len(log.frames) < 2:
        return {}
    heights = log.column("positions")[..., 2]
    unseen = np.isnan(heights)
    for row, frame in enumerate(log.frames):
        unseen[row, list(frame.unseen)] = True
    unseen &= log.column("phases") != "ground"
    if log.truth:
        at_start, at_end = (np.abs(heights - heights[row]) < _SETTLED / 2 for row in (0, -1))
        unseen &= ~np.logical_and.accumulate(at_start)  # it has yet to rise
        unseen &= ~np.logical_and.accumulate(at_end[::-1])[::-1]  # it has come to rest
    seconds = (np.diff(log.column("time")) @ unseen[1:]).round(1).tolist()
    return {name: time for name, time in zip(log.names, seconds, strict=True) if time}
