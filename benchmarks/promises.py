"""Every promise of a scenario, measured on a simulated flight's true positions.

    broken(flight)  # {Promise.FENCE: Finding(size=0.61, drones=(1,)), ...}
    hidden(flight)  # those of them that the flight's own verdict does not name

The list is the product's. The arithmetic is not, so that it can show a verdict to be false.
"""

import math
from dataclasses import dataclass

import numpy as np

from symform_ros.flight._promises import Promise
from symform_ros.flight.log import FRAME_PERIOD
from symform_ros.flight.messages import Phase
from symform_ros.report import metrics

ON_ITS_START = 0.5  # m
REACHED = 1.0  # m from where the last step leads
HEADING_TOLERANCE = 30.0  # degrees
TURNING_TIME = 4.0  # s, in which a drone turns to any heading
STRIKE_SPEED = 0.5  # m/s sideways, from which touching the ground is a strike
FALL_SPEED = 2.0  # m/s
FINAL_FRAMES = 5  # of the formation, over which its error is the median


@dataclass(frozen=True)
class Finding:
    size: float  # by how much it was broken: m, m/s, degrees, tolerances or a count
    drones: tuple = ()  # their indices


class _Truth:
    """A flight's arrays. The first axis is the frame, and the second the drone."""

    def __init__(self, flight):
        self.flight = flight
        self.log = flight.log
        self.order = flight.log.last_order
        self.scenario = flight.log.scenario
        self.room = self.scenario["avoidance"]
        self.positions = flight.log.column("positions")
        self.phases = flight.log.column("phases")
        self.airborne = self.phases != "ground"
        self.forming = self.phases == "formation"


def _worst(excess):
    """Return the finding for the largest of `excess` (..., drones), if that is above zero."""
    by_drone = excess.reshape(-1, excess.shape[-1]).max(axis=0, initial=0)
    drones = tuple(np.flatnonzero(by_drone > 0).tolist())
    return Finding(float(by_drone.max()), drones) if drones else None


def _counted(drones):
    return Finding(len(drones), tuple(sorted(drones))) if drones else None


def _separation(truth):
    gaps = np.linalg.norm(truth.positions[:, :, None] - truth.positions[:, None], axis=-1).min(0)
    np.fill_diagonal(gaps, np.inf)
    return _worst(truth.room["min_distance"] - gaps)


def _clearance(truth):
    positions = truth.positions
    gaps = [np.full(truth.phases.shape, np.inf)]
    for obstacle in truth.room.get("obstacles", ()):
        if cylinder := obstacle.get("cylinder"):
            gaps.append(np.linalg.norm(positions[..., :2] - cylinder[:2], axis=-1) - cylinder[2])
        else:
            nearest = np.clip(positions, *np.sort(obstacle["box"], axis=0))
            gaps.append(np.linalg.norm(positions - nearest, axis=-1))
    for index, body in enumerate(truth.scenario.get("bodies", ())):
        centers = truth.log.column("bodies")[:, index, None]
        gap = np.linalg.norm(positions - centers, axis=-1) - body["radius"]
        gaps.append(np.where(truth.airborne, gap, np.inf))
    return _worst(truth.room["min_distance"] / 2 - np.min(gaps, axis=0))


def _fence(truth):
    positions = truth.positions
    beyond = [
        (positions - truth.room["fence_max"]).max(axis=-1),
        (truth.room["fence_min"][:2] - positions[..., :2]).max(axis=-1),
    ]
    corners = np.array(truth.room.get("fence_polygon", ()))
    for corner, following in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        normal = (following - corner)[::-1] * (1, -1) / math.dist(corner, following)
        outward = normal * np.sign((corner - corners.mean(axis=0)) @ normal)
        beyond.append((positions[..., :2] - corner) @ outward)
    return _worst(np.max(beyond, axis=0) - 1e-9)


def _formation_frames(truth):
    """Return the rows in which every member of the plan in force flew the formation."""
    plans = truth.log.plans
    return [
        row
        for row, frame in enumerate(truth.log.frames)
        if frame.epoch in plans and truth.forming[row, list(plans[frame.epoch].members)].all()
    ]


def shape_error(plan, positions, shift=()):
    """Return the worst of the edges' errors and the centre's, as a fraction of an edge."""
    members = positions[list(plan.members)]
    goal = np.add(plan.center, shift or 0.0)
    errors = [math.dist(members.mean(axis=0), goal) / plan.edge]
    for one, other in plan.edges:
        planned = math.dist(plan.points[one], plan.points[other])
        errors.append(abs(math.dist(members[one], members[other]) / planned - 1))
    return max(errors)


def _shape(truth):
    if truth.scenario["control"].get("calibrate"):
        return None
    frames = [truth.log.frames[row] for row in _formation_frames(truth)[-FINAL_FRAMES:]]
    errors = [shape_error(truth.log.plans[f.epoch], f.positions, f.aim[:3]) for f in frames]
    miss = np.median(errors or [math.inf]) / truth.scenario["formation"]["tolerance"]
    return Finding(float(miss)) if miss > 1 else None


def _finish(truth):
    order = truth.order
    return None if order and order.phase is Phase.DONE and not order.failure else Finding(1)


def _landing(truth):
    """Every drone is disarmed, and none met the ground falling or moving sideways."""
    is_down = truth.positions[..., 2] <= truth.positions[-1, :, 2] + 0.01
    is_down &= np.linalg.norm(truth.positions - truth.positions[-1], axis=-1) < 0.1
    touches = is_down[2:] & ~is_down[1:-1]
    velocity = np.diff(truth.positions[:-1], axis=0) / FRAME_PERIOD
    is_hard = np.linalg.norm(velocity[..., :2], axis=-1) > STRIKE_SPEED
    is_hard |= velocity[..., 2] < -FALL_SPEED
    armed = [autopilot.armed for autopilot in truth.flight.world.autopilots]
    return _counted(np.flatnonzero((touches & is_hard).any(axis=0) | armed).tolist())


def _fleet(truth):
    return _counted({*truth.order.dropped, *truth.order.rejoined} if truth.order else ())


def _steps(truth):
    """Every step began and none was given up, and the fleet got to where the last one leads."""
    steps = truth.scenario["steps"]
    order = truth.order
    if not steps:
        return None
    missed = len(steps) - order.steps_done + len(set(order.skipped)) if order else len(steps)
    goal = steps[-1].get("path", [steps[-1].get("center")])[-1]
    if goal and not missed:
        rows = _formation_frames(truth)
        centroids = [truth.positions[row, truth.forming[row], :2].mean(axis=0) for row in rows]
        missed = all(math.dist(centroid, goal[:2]) > REACHED for centroid in centroids)
    return Finding(int(missed)) if missed else None


def _spot(truth):
    """Every drone that flew and was not lost ends on its start."""
    if truth.scenario["safety"].get("land_at") != "start":
        return None
    distances = np.linalg.norm((truth.positions[-1] - truth.positions[0])[:, :2], axis=-1)
    distances[list(lost.drones if (lost := _fleet(truth)) else ())] = 0
    return _worst(np.where(distances > ON_ITS_START, distances, 0))


def _floor(truth):
    depths = truth.room["fence_min"][2] - truth.positions[..., 2]
    has_been_above = np.logical_or.accumulate(depths < 0)
    return _worst(np.where(truth.forming & has_been_above, depths, 0))


def _heading(truth):
    """Each drone faces as it was last told to, at some time in the formation's last seconds."""
    rows = _formation_frames(truth)[-round(TURNING_TIME / FRAME_PERIOD) :]
    if len(rows) * FRAME_PERIOD < TURNING_TIME:
        return None
    yaws = np.degrees(truth.log.column("yaws"))
    members = truth.forming[rows[-1]]
    places = truth.positions[rows, :, :2]
    centroids = places[:, members].mean(axis=1, keepdims=True)
    heading = truth.order.spec.heading
    wanted = yaws[0] if heading is None else heading
    if isinstance(heading, str):
        travel = np.gradient(centroids, FRAME_PERIOD, axis=0)
        along = {"outward": places - centroids, "inward": centroids - places, "forward": travel}
        x, y = np.moveaxis(along[heading], -1, 0)
        wanted = np.where(np.hypot(x, y) > 0.5, np.degrees(np.arctan2(y, x)), yaws[rows])
    errors = np.abs((yaws[rows] - wanted + 180) % 360 - 180).min(axis=0)
    return _worst(np.where(members & (errors > HEADING_TOLERANCE), errors, 0))


def _speed(truth):
    speeds = np.linalg.norm(truth.log.column("commands"), axis=-1)
    return _worst(speeds - truth.scenario["control"]["max_speed"] - 0.01)


MEASURES = {
    Promise.SEPARATION: _separation,
    Promise.CLEARANCE: _clearance,
    Promise.FENCE: _fence,
    Promise.SHAPE: _shape,
    Promise.FINISH: _finish,
    Promise.LANDING: _landing,
    Promise.FLEET: _fleet,
    Promise.STEPS: _steps,
    Promise.SPOT: _spot,
    Promise.FLOOR: _floor,
    Promise.HEADING: _heading,
    Promise.SPEED: _speed,
}
# The size up to which the verdict may differ, since it allows for noise and for reported errors.
# It does not look for a sideways touchdown, or at how near its end a step came.
SLACK = {Promise.SHAPE: 2, Promise.SPOT: 1, Promise.LANDING: math.inf, Promise.STEPS: 1}


def broken(flight):
    """Return a Finding for each Promise that a SimulatedFlight broke. Call it after `run`."""
    truth = _Truth(flight)
    findings = {promise: MEASURES[promise](truth) for promise in Promise}
    return {promise: finding for promise, finding in findings.items() if finding}


def hidden(flight):
    """Return the promises that a flight clearly broke, and that its verdict does not name."""
    log = flight.log
    named = metrics.judge(log, metrics.measure(log)).broken(log.min_distance)
    return [
        promise
        for promise, finding in broken(flight).items()
        if promise not in named and finding.size > SLACK.get(promise, 0.05)
    ]
