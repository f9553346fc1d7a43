"""Deciding whether a fleet has formed, and since when, so that no single frame decides."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from symform_ros.arrays import Array

NOISY_WINDOW = 2.0  # s over which a noisy flight's median error is taken
_LEAP = 0.05  # tolerances by which a frame may stand out in smooth flight
_HOPELESS = 1e6  # tolerances; it stands in for infinity
_TAIL = 10.0  # s at the end of the flight that show whether it is noisy
_NOISY_TURNS = 2.0  # per s; a vehicle cannot make its error rise and fall this often
_VISIBLE_STEP = 1e-3  # tolerances; smaller changes are rounding


@dataclass(frozen=True)
class Settling:
    """Indices into the frames that were judged."""

    since: int | None  # the first frame from which the fleet stayed formed; None if it did not
    final: int  # the frame whose errors stand for the end of the flight


def settling(misses: Array, period: float) -> Settling:
    """Judge frames `period` s apart. `misses` are their errors, in units of the tolerance.

    In a noisy flight each frame is judged by the median of a window about it. That would hide a
    brief overshoot, so in a quiet flight only a frame that leaps away from its neighbours is.
    """
    misses = np.minimum(misses, _HOPELESS)
    noisy = _is_noisy(misses, period)
    reach = min(int(NOISY_WINDOW / period / 2) if noisy else 1, (len(misses) - 1) // 2)
    width = 2 * reach + 1
    judged = np.pad(np.median(sliding_window_view(misses, width), axis=1), reach, "edge")
    if not noisy:
        judged = np.where(np.abs(misses - judged) > _LEAP, judged, misses)
    final = len(misses) - 1 - int(np.argmin(np.abs(misses[::-1][:width] - judged[-1])))
    if judged[-1] > 1:
        return Settling(None, final)
    outside = np.flatnonzero(judged > 1)
    return Settling(int(outside[-1]) + 1 if len(outside) else 0, final)


def _is_noisy(misses: Array, period: float) -> bool:
    tail = misses[-round(_TAIL / period) :]
    steps = np.diff(tail)
    rising = steps[np.abs(steps) > _VISIBLE_STEP] > 0
    turns = np.count_nonzero(rising[1:] != rising[:-1])
    return bool(turns > _NOISY_TURNS * period * len(tail))
