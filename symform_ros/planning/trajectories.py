"""A lab's own trajectories: sampling them for the fleet, and checking that they can be flown."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from symform_ros.arrays import Array, norm
from symform_ros.control.proximity import closest_pair, separation
from symform_ros.control.spline import KNOT_SPACING, spline_at
from symform_ros.errors import InputError
from symform_ros.safety.limits import MARGIN
from symform_ros.safety.obstacles import Obstacles
from symform_ros.scenario._envelope import vehicle_envelope
from symform_ros.scenario.model import Scenario
from symform_ros.scenario.trajectory_files import Trajectory

MAX_DRONE_SECONDS = 20_000
_CHECKS_PER_KNOT = 5
_CHUNK = 500  # samples whose distances are found at a time, to bound memory
_TOLERANCE = 0.02  # m by which a trajectory may be inside a margin
_MAX_PEAK_RATIO = 1.01  # of a sampled peak to its limit


def sampled(
    trajectories: Sequence[Trajectory], names: list[str], starts: Array, duration: float | None
) -> tuple[Array, Array]:
    """Return the files' times (knots,), and the drones' positions (knots, n, 3) at those.

    In flight the knots are KNOT_SPACING apart, and take any `duration` in all. A drone that has no
    trajectory stays at its start. Samples are joined by a monotone cubic, which never overshoots.
    """
    from scipy.interpolate import PchipInterpolator  # slow to import, and drones do not need it

    first = min(each.times[0] for each in trajectories)
    span = max(each.times[-1] for each in trajectories) - first
    seconds = duration or span
    if seconds * len(names) > MAX_DRONE_SECONDS:
        raise InputError(
            f"the trajectories take {seconds:g} s, and the limit for {len(names)} drones is "
            f"{MAX_DRONE_SECONDS // len(names)} s. Their times must be in seconds."
        )
    times = np.linspace(first, first + span, math.ceil(seconds / KNOT_SPACING - 1e-6) + 1)
    positions = np.tile(starts, (len(times), 1, 1))
    for each in trajectories:
        values = np.tile(each.positions[0], (len(times), 1))
        if len(each.times) > 1:
            curve = PchipInterpolator(each.times, each.positions)
            values = curve(times.clip(each.times[0], each.times[-1]))
        for row in range(len(names)) if each.drone is None else [names.index(each.drone)]:
            positions[:, row] = values + (starts[row] - values[0] if each.is_relative else 0.0)
    return times, positions


def violations(
    scenario: Scenario, names: list[str], times: Array, positions: Array
) -> Iterator[str]:
    """Yield a message, with the file's time and the drones, for each limit that is broken."""
    knots = np.linspace(0, len(times) - 1, _CHECKS_PER_KNOT * (len(times) - 1) + 1)
    fine_times = np.interp(knots, np.arange(len(times)), times)
    flown = spline_at(positions, (knots + 1) * KNOT_SPACING)
    yield from _clearance_violations(scenario, names, fine_times, flown)

    velocity = np.diff(positions, axis=0) / KNOT_SPACING
    peaks = {
        "speed": norm(velocity),
        "climb": velocity[..., 2],
        "descent": -velocity[..., 2],
        "acceleration": norm(np.diff(velocity, axis=0, prepend=velocity[:1])) / KNOT_SPACING,
    }
    limits = vars(vehicle_envelope(scenario))
    for name, values in peaks.items():
        if values.max(initial=0) > _MAX_PEAK_RATIO * limits[name]:
            knot, drone = np.unravel_index(values.argmax(), values.shape)
            unit = "m/s\N{SUPERSCRIPT TWO}" if name == "acceleration" else "m/s"
            yield (
                f"at t = {times[knot]:.1f} s, {names[drone]}'s {name} is {values.max():.2f} "
                f"{unit}, and the limit is {limits[name]:.3g}. Give the step a longer duration."
            )


def _clearance_violations(
    scenario: Scenario, names: list[str], times: Array, flown: Array
) -> Iterator[str]:
    """Name the worst sample for the distance, the fence and the obstacles."""
    limits = scenario.limits
    chunks = np.array_split(flown, math.ceil(len(flown) / _CHUNK))
    sample = int(np.concatenate([separation(chunk) for chunk in chunks]).argmin())
    first, second, distance = closest_pair(flown[sample])
    if distance <= limits.min_distance:
        yield (
            f"at t = {times[sample]:.1f} s, {names[first]} and {names[second]} are "
            f"{distance:.2f} m apart, and min_distance is {limits.min_distance:g} m."
        )
    obstacles = Obstacles(limits.obstacles)
    gaps = {
        f"outside the fence, or within {MARGIN} m of it or of the floor": (
            limits.fence_gaps(flown).min(axis=-1)
        ),
        f"within {limits.standoff:g} m of an obstacle": (
            np.concatenate([obstacles.clearance(chunk) for chunk in chunks]) - limits.standoff
        ),
    }
    for where, gap in gaps.items():
        if gap.min() < -_TOLERANCE:
            worst, drone = np.unravel_index(gap.argmin(), gap.shape)
            yield f"at t = {times[worst]:.1f} s, {names[drone]} is {where}."
