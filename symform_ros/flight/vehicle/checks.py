"""One drone's checks before take-off. Each failure reads "what: cause. Remedy."."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from symform_ros.flight.readiness import fleet_checksum, fleet_problems
from symform_ros.flight.vehicle import frames, px4
from symform_ros.flight.vehicle.capture import CaptureFeed
from symform_ros.flight.vehicle.locator import Locator
from symform_ros.scenario.model import Scenario

__all__ = ["Link", "drone_problems", "fleet_checksum", "fleet_problems"]

_MIN_CAPTURE_RATE = 20  # Hz
_AGREEMENT = 0.3  # m
_MISPLACED = 0.5  # m
_MISALIGNED = math.radians(25)
_RECENT = 2.0  # s for which a refused pose counts against a drone
_LINK_TIMEOUT = 0.5  # s; the estimate comes at 50 Hz or more
_STATUS_TIMEOUT = 3.0  # s; the status comes at 2 Hz


@dataclass
class Link:
    """What has come from one PX4, and what the ROS graph shows of it."""

    status: px4.VehicleStatus | None = None
    status_heard: float = -math.inf
    battery: float | None = None
    has_global_position: bool = False
    publishers: int = 0  # on the status topic that we listen to
    other_topics: list[str] = field(default_factory=list)  # the same topics, in other versions
    # What the node really listens to, where a namespace or a remapping has changed it.
    px4_root: str = ""
    capture_topic: str = ""

    def alive(self, locator: Locator, now: float) -> bool:
        """Say whether both the status and the estimate are arriving."""
        estimate_age, status_age = now - locator.estimate_heard, now - self.status_heard
        return estimate_age < _LINK_TIMEOUT and status_age < _STATUS_TIMEOUT


def drone_problems(
    scenario: Scenario, index: int, link: Link, locator: Locator, now: float
) -> Iterator[str]:
    """Yield what keeps one drone from taking off."""
    drone = scenario.drones[index]
    root = link.px4_root or px4.root(drone.px4_path())
    if not link.alive(locator, now):
        yield _silence(root, link)
    elif locator.estimate is None:
        cause = "Check EKF2_EV_CTRL and EKF2_HGT_REF." if scenario.uses_capture else "Wait for it."
        yield f"estimator: PX4 has no valid position. {cause}"
    elif not scenario.uses_capture and not locator.located(now):
        yield "estimator: its position is unsteady or has no global origin. Wait for it."
    elif not scenario.uses_capture and not locator.flown and locator.origin.strayed > _MISPLACED:
        yield (
            f"estimator: PX4 is {locator.origin.strayed:.1f} m from where it booted, so it may not "
            "be at its start. Put it there and reboot it. safety.land_at: start spares you that."
        )
    elif _fails_own_checks(link, locator) and not scenario.uses_capture:
        yield "arming: PX4's own checks fail. Wait for them, or see why in its console or QGC."
    if link.publishers > 1:
        namespace = root.removesuffix("/fmu") or "/"
        yield f"namespace: {link.publishers} boards publish as {namespace}. Give each its own."
    if link.status and link.status.arming_state == px4.ARMED and not drone.hovers:
        yield "arming: it is already armed. Disarm it."
    if link.battery is not None and link.battery < scenario.safety.battery_takeoff:
        yield f"battery: below {scenario.safety.battery_takeoff:.0%}. Change it."
    if scenario.uses_capture:
        yield from _capture_problems(scenario, index, link, locator, now)


def _fails_own_checks(link: Link, locator: Locator) -> bool:
    """Trust PX4's flag only where it can pass: with GPS, and in a mode that arms by itself."""
    status, estimate = link.status, locator.estimate
    if not (status and estimate and estimate.xy_global) or status.nav_state != px4.HOLD:
        return False
    return not status.pre_flight_checks_pass and status.arming_state != px4.ARMED


def _silence(root: str, link: Link) -> str:
    remedy = "Build the px4_msgs release that matches the firmware."
    if link.other_topics:
        return f"versions: PX4 publishes {link.other_topics[0]}, another version. {remedy}"
    if link.publishers:
        return f"versions: PX4's topics exist but deliver nothing, most likely a mismatch. {remedy}"
    return f"link: nothing from {root}/out. Check the agent, namespace and ROS_DOMAIN_ID."


def _capture_problems(
    scenario: Scenario, index: int, link: Link, locator: Locator, now: float
) -> Iterator[str]:
    """A drone that has flown since it booted has shown its body to be right, wherever it is."""
    flown = locator.flown or bool(link.status and link.status.latest_disarming_reason)
    drone, pose, estimate = scenario.drones[index], locator.pose, locator.estimate
    # A body hidden for a frame or two is normal, and shows in the rate if it is frequent.
    passing = "hidden" in locator.rejection and locator.located(now)
    if now - locator.rejected < _RECENT and not passing:
        yield f"capture: {locator.rejection}. Check the capture system."
        return
    if pose is None or locator.rate(now) < _MIN_CAPTURE_RATE:
        topic = link.capture_topic or CaptureFeed(scenario.poses, drone).topic
        yield f"capture: under {_MIN_CAPTURE_RATE} Hz on {topic}. Check the driver and the body."
        return
    start, yaw = scenario.starts[index], frames.yaw_of(pose.attitude)
    seen = ", ".join(f"{coordinate:.1f}" for coordinate in pose.position)
    if flown:
        misplaced = pose.position[2] > max(z for _, _, z in scenario.starts) + _MISPLACED
    else:
        misplaced = abs(pose.position[2] - start[2]) > _MISPLACED
    if misplaced:
        yield f"capture: seen at ({seen}), the wrong height. Check poses.up and poses.units."
    elif not flown and scenario.placed and math.dist(pose.position, start) > _MISPLACED:
        yield f"capture: seen at ({seen}), not at its start. Check for swapped bodies and axes."
    if math.isfinite(yaw):
        if frames.angle_between(pose.attitude, frames.level_attitude(yaw)) > _MISALIGNED:
            yield "capture: its body is not level. Check poses.up, or redefine the body."
        headings = [] if flown or drone.yaw_deg is None else [math.radians(drone.yaw_deg)]
        headings += [frames.swap_yaw_heading(estimate.heading)] if estimate else []
        if any(abs(frames.wrapped(yaw - heading)) > _MISALIGNED for heading in headings):
            yield "capture: its yaw is not PX4's or yaw_deg. Define the body with the nose along x."
    if estimate and math.dist((estimate.y, estimate.x, -estimate.z), pose.position) > _AGREEMENT:
        yield "estimator: PX4 disagrees with the capture. Check EKF2_EV_CTRL, and turn GPS off."
