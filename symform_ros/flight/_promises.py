"""What a scenario promises, and which of its keys make each promise.

`Outcome.broken` says which a flight broke, and benchmarks/promises.py says so again with arithmetic
of its own. A new scenario key goes into `PROMISES` or `SETTINGS`, or test_promises.py fails.
"""

from dataclasses import dataclass
from enum import Enum


class Promise(str, Enum):
    """Something that a flight is held against. The value is its name in summary.json."""

    SEPARATION = "separation"
    CLEARANCE = "clearance"
    FENCE = "fence"
    SHAPE = "shape"
    FINISH = "finish"
    LANDING = "landing"
    FLEET = "fleet"
    STEPS = "steps"
    SPOT = "spot"
    FLOOR = "floor"
    HEADING = "heading"
    SPEED = "speed"


@dataclass(frozen=True)
class Terms:
    """One row of the table. A key that names a section stands for every key in it."""

    keys: str  # separated by spaces
    only_strict: bool = False  # whether breaking it fails a flight only with --strict


PROMISES = {
    Promise.SEPARATION: Terms("avoidance.min_distance vehicle.span"),
    Promise.CLEARANCE: Terms(
        "avoidance.obstacles.cylinder avoidance.obstacles.box bodies.name bodies.radius"
    ),
    Promise.FENCE: Terms("avoidance.fence_min avoidance.fence_max avoidance.fence_polygon"),
    Promise.SHAPE: Terms(
        "formation.shape formation.points formation.edge formation.scale formation.center "
        "formation.rpy_deg formation.tolerance control.calibrate"
    ),
    Promise.FINISH: Terms("sim.duration safety.takeoff_height safety.ready_timeout"),
    Promise.LANDING: Terms("safety.land_at"),
    Promise.FLEET: Terms("drones.name drones.spare", only_strict=True),
    Promise.STEPS: Terms(
        "steps.at steps.shape steps.points steps.edge steps.scale steps.center steps.rpy_deg "
        "steps.path steps.corner_cut steps.spin_deg_s steps.places steps.trajectories "
        "steps.follow steps.offset",
        only_strict=True,
    ),
    Promise.SPOT: Terms("safety.land_at drones.start", only_strict=True),
    Promise.FLOOR: Terms("avoidance.fence_min", only_strict=True),
    Promise.HEADING: Terms("formation.heading steps.heading drones.yaw_deg", only_strict=True),
    Promise.SPEED: Terms("control.max_speed", only_strict=True),
}

# The keys that promise nothing, after the reason.
SETTINGS = {
    "They choose how the promises are kept": (
        "formation.faces control.gains control.size_gain_deg control.center_gain control.lead "
        "control.bias_gain control.twist_gain control.size control.lag control.assignment "
        "control.consensus control.feedforward control.law control.law_params avoidance.mode "
        "avoidance.reach avoidance.tanh_gain control.coordinator"
    ),
    "They say when a fault is raised, and what follows it": (
        "safety.on_loss safety.pose_timeout safety.coordinator_timeout safety.battery_takeoff "
        "safety.battery_land safety.watchdog safety.without_station"
    ),
    "They set a pace, which the fleet lowers for a drone that lags": "steps.speed steps.duration",
    "They describe the file, the drones or the room": (
        "version vehicle poses drones.body drones.hovering drones.px4_namespace drones.vehicle "
        "drones.marker_offset sensing"
    ),
    "They describe the simulated world": (
        "drones.true_vehicle bodies.path bodies.speed sim.start_ball sim.faults sim.wind "
        "sim.velocity_bias sim.pose_noise sim.packet_loss sim.speed sim.seed sim.vehicle "
        "sim.downwash sim.gusts sim.nodes sim.network sim.dead_zones sim.odometry"
    ),
}
