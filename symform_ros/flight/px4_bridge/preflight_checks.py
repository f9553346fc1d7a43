"""One drone's checks before take-off. Each failure reads "what: measured cause. Remedy."."""

from collections.abc import Iterator

from symform_ros.flight.faults import Fault
from symform_ros.flight.network_limits import _least_pose_rate
from symform_ros.flight.px4_bridge import body_checks, gps, px4
from symform_ros.flight.px4_bridge.capture import CaptureFeed
from symform_ros.flight.px4_bridge.link import Px4Link
from symform_ros.flight.px4_bridge.pose_monitor import PoseMonitor
from symform_ros.flight.readiness import START_TOLERANCE
from symform_ros.scenario.model import Scenario

_MIN_RATE = 20  # Hz, of PX4's estimate
_REJECTION_MEMORY = 2.0  # s for which a rejected pose counts against a drone
_SLOWEST_TOPIC_TIME = 3.0  # s in which each of PX4's topics delivers: the slowest comes at 1 Hz
# A few poses with these are normal, and show in the rate if they are frequent.
_OCCASIONAL_FAULTS = (Fault.POSE_HIDDEN, Fault.POSE_LATE, Fault.POSE_LOST)
_MATCHING_MESSAGES = "Build the px4_msgs release that matches the firmware."
_FAST_LINK = "A serial link needs 921600 baud or more."
_RECONNECT = 'Reboot PX4: it does not retry after "create entities failed".'

# The fields of px4.FailsafeFlags that prevent arming, in words.
_ARMING_FLAGS = {
    "angular_velocity_invalid": "no rates from the gyroscope",
    "attitude_invalid": "no attitude",
    "local_altitude_invalid": "no altitude",
    "local_velocity_invalid": "no velocity",
    "battery_warning": "a battery warning",
    "battery_unhealthy": "an unhealthy battery",
    "fd_critical_failure": "too much tilt",
    "fd_esc_arming_failure": "an ESC that does not arm",
    "fd_motor_failure": "a motor failure",
}


def drone_problems(
    scenario: Scenario,
    index: int,
    link: Px4Link,
    pose_monitor: PoseMonitor,
    now: float,
    unplaced: str = "",
) -> Iterator[str]:
    """Yield what keeps one drone from taking off. On relative poses, that may be `unplaced`.

    PX4's estimate rests on the link and the capture, and its arming checks rest on the estimate.
    So each is looked at only once those before it pass, and a failure names the first cause.
    """
    drone = scenario.drones[index]
    root = link.px4_root or px4.root(drone.px4_path())
    causes = list(_link_problems(root, link, pose_monitor, now))
    if link.status and link.status.arming_state == px4.ARMED and not drone.hovers:
        causes.append("arming: it is already armed. Disarm it.")
    elif scenario.uses_capture:
        causes += _capture_problems(scenario, index, link, pose_monitor, now)
    elif scenario.uses_sightings and not causes:
        causes += filter(None, [_odometry_problem(link) or unplaced])
    yield from (
        causes
        or list(_estimator_problems(scenario, link, pose_monitor, now))
        or _arming_problems(scenario, link)
    )
    needed = scenario.safety.battery_takeoff
    if link.battery is not None and link.battery < needed:
        yield f"battery: {link.battery:.0%}, which is below {needed:.0%}. Change it."


def needs_offboard(scenario: Scenario, link: Px4Link) -> bool:
    """Say whether to ask a disarmed PX4 for Offboard, in order to learn if it would arm.

    That is when it would not arm in its present mode, and no pilot can have chosen that mode.
    PX4 boots in Hold, which needs GPS.
    """
    status = link.status
    if status is None or status.pre_flight_checks_pass:
        return False
    mode = status.nav_state_user_intention
    has_no_radio = bool(link.failsafe_flags and link.failsafe_flags.manual_control_signal_lost)
    has_no_gps = scenario.uses_capture or scenario.uses_sightings
    return mode != px4.OFFBOARD and (has_no_radio or (mode == px4.HOLD and has_no_gps))


def _link_problems(root: str, link: Px4Link, monitor: PoseMonitor, now: float) -> Iterator[str]:
    """Check that PX4 is heard, in our message versions and often enough, and that it listens."""
    rate = link.estimate_rate(now)
    if link.publishers > 1:
        namespace = root.removesuffix("/fmu") or "/"
        yield f"namespace: {link.publishers} boards publish as {namespace}. Give each its own."
    if link.other_topics:
        topic = link.other_topics[0]
        yield f"versions: PX4 publishes {topic}, another version. {_MATCHING_MESSAGES}"
    elif not link.has_status(now) or now - monitor.estimate_received_at > _SLOWEST_TOPIC_TIME:
        yield _silence_problem(root, link)
    elif rate < _MIN_RATE or not link.alive(monitor, now):
        yield (
            f"link: PX4's estimate comes at {rate:.1f} Hz, and {_MIN_RATE} are needed. "
            f"{_FAST_LINK} Check the radio too."
        )
    elif link.awaited_topics and now - link.heard_since < _SLOWEST_TOPIC_TIME:
        yield f"link: {link.awaited_topics[0]} has not come yet. Wait for it."
    elif link.awaited_topics:
        yield _mismatch_problem(link)
    elif link.unread_topics:
        yield f"link: PX4 does not read {link.unread_topics[0]}. {_RECONNECT}"


def _mismatch_problem(link: Px4Link) -> str:
    topics = ", ".join(link.awaited_topics)
    remedy = f"{_MATCHING_MESSAGES} {_FAST_LINK}"
    return f"versions: PX4's topics exist but deliver nothing: {topics}. {remedy}"


def _silence_problem(root: str, link: Px4Link) -> str:
    if link.publishers and link.awaited_topics:
        return _mismatch_problem(link)
    return (
        f"link: nothing from {root}/out. Check the agent, the namespace and ROS_DOMAIN_ID. PX4 "
        f"also stays silent with UXRCE_DDS_SYNCT at 1 on Wi-Fi, or on a slow link. {_FAST_LINK}"
    )


def _capture_problems(
    scenario: Scenario, index: int, link: Px4Link, monitor: PoseMonitor, now: float
) -> list[str]:
    """Check that the drone's own body is seen, steadily."""
    if monitor.seen and now - monitor.seen_at < _REJECTION_MEMORY:
        has_flown = monitor.flown or bool(link.status and link.status.latest_disarming_reason)
        landed_at = link.estimate if has_flown else None
        pose = monitor.without_noise(monitor.seen)
        if problems := list(body_checks.body_problems(scenario, index, pose, landed_at)):
            note = " PX4 has rebooted, and no longer knows where it landed." * link.has_rebooted
            return [problem + note for problem in problems]
    fault = monitor.last_fault
    was_brief = fault in _OCCASIONAL_FAULTS and monitor.has_fresh_pose(now)
    if fault and now - monitor.rejected_at < _REJECTION_MEMORY and not was_brief:
        return [f"capture: {fault.spec.text}. Check the capture system."]
    rate = monitor.rate(now)
    needed = _least_pose_rate(scenario)
    if rate < needed:
        topic = link.capture_topic or CaptureFeed(scenario.poses, scenario.drones[index]).topic
        hint = " If that is the source's own rate, set poses.rate." if rate else ""
        remedy = link.capture_advice or f"Check the driver and the body.{hint}"
        return [f"capture: under {needed} Hz on {topic}, at {rate} Hz. {remedy}"]
    return []


def _estimator_problems(
    scenario: Scenario, link: Px4Link, monitor: PoseMonitor, now: float
) -> Iterator[str]:
    """Check that PX4 has a position, and with a capture that it has it from there."""
    unfused = _unfused(link.estimator_flags) if scenario.uses_capture else ""
    distance = monitor.origin.distance_from_boot
    if unfused:
        cause = "does not" if monitor.estimate else "has no valid position, and does not"
        yield (
            f"estimator: PX4 {cause} fuse the capture's {unfused}. Set EKF2_EV_CTRL to 11 and "
            "reboot it. `symform params` audits the rest."
        )
    elif scenario.poses.source == "gps" and link.gps and not gps.has_fix(link.gps):
        yield "gps: it has no 3D fix. Wait for one, under open sky."
    elif monitor.estimate is None:
        remedy = "Check EKF2_EV_CTRL and EKF2_HGT_REF." if scenario.uses_capture else "Wait for it."
        yield f"estimator: PX4 has no valid position. {remedy}"
    elif scenario.uses_capture and monitor.pose:
        yield from body_checks.estimate_problems(
            monitor.without_noise(monitor.pose), monitor.estimate
        )
    elif error := monitor.origin.error_after_reboot:
        yield _reboot_problem(scenario, error)
    elif not monitor.has_fresh_pose(now):
        yield "estimator: its position is unsteady or has no global origin. Wait for it."
    elif not monitor.flown and distance > START_TOLERANCE:
        yield (
            f"estimator: PX4 is {distance:.1f} m from where it booted, so it may not "
            "be at its start. Put it there and reboot it. safety.land_at: start spares you that."
        )


def _odometry_problem(link: Px4Link) -> str:
    if unfused := _unfused(link.estimator_flags):
        return (
            f"estimator: PX4 does not fuse the {unfused} of any visual odometry. Start that. "
            "`symform params` audits the parameters."
        )
    return ""


def _reboot_problem(scenario: Scenario, error: float) -> str:
    if scenario.poses.source == "px4_shared":
        return (
            f"estimator: PX4 has rebooted, and its position has moved by {error:.1f} m. Give it "
            "the shared origin again. If the drone was only carried, restart its nodes."
        )
    return (
        f"estimator: PX4 has rebooted {error:.1f} m from where it should be, and has lost its "
        "origin. Put it on its start and reboot it. If it is there already, restart its nodes."
    )


def _unfused(flags: px4.EstimatorStatusFlags | None) -> str:
    """Return what PX4 leaves out of the capture, in words. PX4 1.14 does not say."""
    if flags is None:
        return ""
    is_fused = {
        "position": flags.cs_ev_pos,
        "height": flags.cs_ev_hgt,
        "yaw": flags.cs_ev_yaw or flags.cs_mag_hdg or flags.cs_mag_3d,
    }
    return ", ".join(part for part in is_fused if not is_fused[part])


def _arming_problems(scenario: Scenario, link: Px4Link) -> list[str]:
    """Check that a disarmed PX4 hears the bridge, and passes its own arming checks."""
    status = link.status
    flags = link.failsafe_flags
    if status is None or status.arming_state == px4.ARMED:
        return []
    if needs_offboard(scenario, link):
        return [f"link: PX4 stays in mode {status.nav_state} when asked for Offboard. {_RECONNECT}"]
    if flags and flags.offboard_control_signal_lost and not flags.local_velocity_invalid:
        return [f"link: PX4 does not hear the Offboard heartbeat. {_RECONNECT}"]
    if status.pre_flight_checks_pass:
        return []
    reasons = ", ".join(text for name, text in _ARMING_FLAGS.items() if getattr(flags, name, False))
    found = f", with {reasons}" if reasons else f", in mode {status.nav_state}"
    return [f"arming: PX4's own checks fail{found}. Its console and QGroundControl say why."]
