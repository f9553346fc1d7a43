"""Topic names, quality of service, and conversions between dataclasses and ROS messages."""

import importlib
from collections.abc import Callable, Hashable, Sequence
from dataclasses import fields
from functools import lru_cache
from typing import Any, TypeVar, cast

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from std_msgs.msg import String

from symform_ros.errors import InputError
from symform_ros.flight import codec
from symform_ros.flight.px4_bridge import px4
from symform_ros.flight.px4_bridge.capture import CaptureFeed

T = TypeVar("T")
WORLD = "world"  # the frame of every position: ENU, in metres

# Topics and services, within the fleet's namespace.
ORDER = "/formation/order"
PLAN = "/formation/plan"
CONSENSUS = "/formation/consensus"
EVENTS = "/formation/events"
BEACONS = "/formation/beacons"
PING = "/formation/ping"
LINKS = "/formation/links"
FALLBACK_BEACONS = "/formation/fallback_beacons"
TRUTH = "/sim/true_poses"
OVERLOADED = "/sim/overloaded"
PHASE = "/formation/phase"
CLOCK = "/clock"
GOAL = "/formation/goal"
DRIVE = "/formation/cmd_vel"
SCENARIO = "/formation/scenario"
SCRIPT = "/formation/script"
TAKE_STEP = "/formation/set_parameters"  # sets the coordinator's, whatever that node is called


def queued(depth: int) -> QoSProfile:
    """Return best-effort, volatile QoS. As a subscription it matches every publisher."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


# For subscriptions.
LATEST = queued(1)
# For a topic on which a bag may be played too, whose messages must not push out the live ones.
SHARED = queued(4)

# For publishers. They are reliable so that subscribers with ROS's default QoS match. Our own
# subscriptions still take the messages best-effort.
OFFERED = QoSProfile(depth=1)
OFFERED_DEEP = QoSProfile(depth=10)

# For both ends, where a late subscriber needs the last message, or the last twenty.
NEWEST = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATCHED = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# For the simulator's stand-ins for PX4's publishers.
PX4_OUT = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.BEST_EFFORT, durability=DurabilityPolicy.TRANSIENT_LOCAL
)


def seconds(stamp: Any) -> float:
    """Return a builtin_interfaces/Time in seconds."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


def set_stamp(stamp: Any, time: float) -> None:
    """Write seconds into a builtin_interfaces/Time."""
    stamp.sec, stamp.nanosec = divmod(round(max(time, 0.0) * 1e9), 10**9)


def set_xyz(target: Any, values: Sequence[float]) -> None:
    """Write three floats into a Point or a Vector3."""
    target.x, target.y, target.z = values


def set_pose(target: Any, position: Sequence[float], attitude: Sequence[float]) -> None:
    """Write a position and an (x, y, z, w) attitude into a Pose."""
    set_xyz(target.position, position)
    q = target.orientation
    q.x, q.y, q.z, q.w = attitude


def xyz(source: Any) -> tuple[float, float, float]:
    """Read a Point or a Vector3."""
    return source.x, source.y, source.z


def xyzw(source: Any) -> tuple[float, float, float, float]:
    """Read a Quaternion."""
    return source.x, source.y, source.z, source.w


def in_world(kind: Any) -> Any:
    """Return a new stamped message, in the world frame."""
    message = kind()
    message.header.frame_id = WORLD
    return message


def json_publisher(node: Node, topic: str, qos: QoSProfile = OFFERED) -> Callable[[object], None]:
    """Return a function that publishes a dataclass as JSON text."""
    publisher = node.create_publisher(String, topic, qos)
    message = String()

    def publish(value: object) -> None:
        message.data = codec.encode(value)
        publisher.publish(message)

    return publish


def json_subscription(
    node: Node, topic: str, kind: type[T], callback: Callable[[T], None], qos: QoSProfile = LATEST
) -> Subscription:
    """Call back with each well-formed dataclass that arrives as JSON text."""

    def receive(message: String) -> None:
        value = _decode(cast(Hashable, kind), message.data)
        if value is not None:
            callback(value)

    return node.create_subscription(String, topic, receive, qos)


@lru_cache(maxsize=64)
def _decode(kind: Any, text: str) -> Any:
    """The nodes of one process receive the same texts. The messages are frozen, and so shared."""
    return codec.decode(kind, text)


def capture_class(feed: CaptureFeed) -> Any:
    """Return the message class of a capture driver, or raise InputError."""
    package, name = feed.driver.message_type.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError):
        raise InputError(
            f"poses.source: this driver publishes {feed.driver.message_type}, which is not "
            "installed. Source the driver's workspace."
        ) from None


def px4_class(kind: type) -> Any:
    """Return the installed px4_msgs class for one of the `px4` module's dataclasses.

    Raise InputError if it has none: after 1.18, PX4 replaced SensorGps by VehicleGnss.
    """
    import px4_msgs.msg  # only the nodes that talk to PX4 need it

    if not hasattr(px4_msgs.msg, kind.__name__):
        raise InputError(
            f"the installed px4_msgs has no {kind.__name__}, so it is not of a supported release. "
            "Use PX4 1.14 to 1.18, and the release branch of px4_msgs that matches."
        )
    return getattr(px4_msgs.msg, kind.__name__)


def px4_topic(drone: str, kind: type) -> str:
    """Return the topic of a PX4 message in a namespace, for the installed px4_msgs."""
    return px4.topic(drone, kind, px4_class(kind))


def px4_publisher(node: Node, drone: str, kind: Any, qos: QoSProfile) -> Callable[[object], None]:
    """Return a function that publishes one of the `px4` module's dataclasses as px4_msgs."""
    message = px4_class(kind)()
    names = [field.name for field in fields(kind)]
    publisher = node.create_publisher(type(message), px4_topic(drone, kind), qos)

    written: dict[str, object] = {}

    def publish(value: object) -> None:
        for name in names:
            # Setting an array field is slow, and the unused ones never change.
            field = getattr(value, name)
            if field is not written.get(name):
                setattr(message, name, field)
                written[name] = field
        publisher.publish(message)

    return publish
