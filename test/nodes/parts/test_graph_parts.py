"""Each part on a real node in this process, with a second node at the other end of its topics."""

import time

import pytest
from graph import PATIENCE, Observer, confined_to, rclpy
from helpers import VICON, design_of, scenario_of

from symform_ros.bringup import isolation
from symform_ros.errors import InputError
from symform_ros.estimation.link_meter import Link, LinkMeter
from symform_ros.flight.coordinator.mission import Mission
from symform_ros.flight.messages import Stage, State
from symform_ros.flight.px4_bridge.capture import Pose
from symform_ros.nodes.parts.capture_subscription import MeteredBody, subscribe_to_body
from symform_ros.nodes.parts.drone_telemetry import DroneTelemetry
from symform_ros.nodes.parts.fleet_telemetry import FleetTelemetry
from symform_ros.nodes.parts.shape_parameters import ShapeParameters
from symform_ros.nodes.parts.world_topics import WorldTopics
from symform_ros.nodes.runtime import wire
from symform_ros.nodes.runtime.ticked_node import TickedNode

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus  # isort: skip
from geometry_msgs.msg import PoseStamped  # isort: skip
from nav_msgs.msg import Odometry  # isort: skip
from rclpy.parameter import Parameter  # isort: skip

pytestmark = pytest.mark.graph


@pytest.fixture
def node():
    with isolation.reserve_domain() as domain, confined_to(domain):
        rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
        node = TickedNode("owner")
        yield node
        node.destroy_node()
        rclpy.shutdown()


@pytest.fixture
def subscriber(node):
    subscriber = TickedNode("subscriber")
    yield subscriber
    subscriber.destroy_node()


def first_received(received, node, subscriber, publish):
    """Advance the node's clock and publish, until the subscriber has added to `received`."""
    deadline = time.monotonic() + PATIENCE
    while not received:
        assert time.monotonic() < deadline
        node.now += 0.1
        publish()
        time.sleep(0.02)
        subscriber.poll()
    return received[0]


def test_a_burst_of_capture_poses_is_counted_whole_and_gives_the_newest(node, subscriber):
    meter = LinkMeter(Link.CAPTURE)
    body = MeteredBody(subscriber, scenario_of("triangle", VICON), 0, meter)
    publisher = node.create_publisher(PoseStamped, body.subscription.topic_name, 100)

    def publish(time):
        message = PoseStamped()
        wire.set_stamp(message.header.stamp, time)
        message.pose.position.x = time
        publisher.publish(message)

    def wait_for(x, send):
        deadline = time.monotonic() + PATIENCE
        while [pose.position[0] for pose in body.take()] != [x]:
            assert time.monotonic() < deadline
            send()
            time.sleep(0.05)
            subscriber.poll()

    wait_for(1.0, lambda: publish(1.0))
    subscriber.now = 1.0
    for tick in range(1, 21):
        if tick != 10:
            publish(1 + tick / 20)
    wait_for(2.0, lambda: None)
    assert meter.read(1.0).loss == 1 / 20


def test_diagnostics_give_each_drone_its_level(node, subscriber):
    design = design_of("tetrahedron")
    mission = Mission(design, now=0.0, autostart=False)
    telemetry = FleetTelemetry(node, design.scenario)
    received = []
    subscriber.create_subscription(DiagnosticArray, "/diagnostics", received.append, 1)

    def publish():
        mission.roster.on_state(0, State(Stage.GROUND, problems=("no pose",), ticket=1), node.now)
        mission.roster.on_state(1, State(Stage.RELEASED, ticket=2), node.now)
        telemetry.publish(mission, node.now)

    statuses = first_received(received, node, subscriber, publish).status
    assert {status.name: status.level for status in statuses} == {
        "formation": DiagnosticStatus.OK,
        "px4_1": DiagnosticStatus.WARN,
        "px4_2": DiagnosticStatus.ERROR,
        "px4_3": DiagnosticStatus.STALE,
        "px4_4": DiagnosticStatus.STALE,
    }
    assert statuses[-1].message == "silent"


def test_odometry_has_a_unit_quaternion_and_a_velocity_in_the_body_frame(node, subscriber):
    telemetry = DroneTelemetry(node, "red")
    facing_north = (0.0, 0.0, 1.0, 1.0)
    received = []
    subscriber.create_subscription(Odometry, "/red/odom", received.append, 1)

    def publish():
        telemetry.show_state(State(Stage.FLYING))
        telemetry.show_pose(12.5, (1.0, 2.0, 3.0), facing_north, (0.0, 0.5, 0.0))

    odometry = first_received(received, node, subscriber, publish)
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("world", "red/base_link")
    assert wire.seconds(odometry.header.stamp) == 12.5
    assert wire.xyz(odometry.pose.pose.position) == (1, 2, 3)
    assert wire.xyzw(odometry.pose.pose.orientation) == pytest.approx((0, 0, 0.5**0.5, 0.5**0.5))
    assert wire.xyz(odometry.twist.twist.linear) == pytest.approx((0.5, 0, 0))
    assert odometry.twist.covariance.reshape(6, 6).diagonal().tolist() == [0, 0, 0, 1e6, 1e6, 1e6]


@pytest.mark.parametrize("source", [VICON, "poses.source=odometry"])
def test_a_simulated_capture_reaches_the_subscriber_of_that_body(node, subscriber, source):
    scenario = scenario_of("triangle", source)
    topics = WorldTopics(node, scenario)
    poses = [Pose(2.5, (float(drone), 2.0, 3.0), (0.0, 0.0, 0.0, 1.0)) for drone in range(3)]
    received = []
    subscribe_to_body(subscriber, scenario, 1, received.append)

    def publish():
        for drone, pose in enumerate(poses):
            topics.capture(drone, pose)

    assert first_received(received, node, subscriber, publish) == [poses[1]]


def test_a_capture_of_another_type_is_answered_with_the_source_to_use(node, subscriber):
    scenario = scenario_of("triangle", "poses={source: odometry, topic: '/cameras/{body}'}")
    body = MeteredBody(subscriber, scenario, 0, LinkMeter(Link.CAPTURE))
    driver = Observer(node.context.get_domain_id())
    driver.node.create_publisher(PoseStamped, body.subscription.topic_name, 1)

    def advice():
        subscriber.now += 1
        return body.take() or body.advice

    assert "PoseStamped. Set poses.source to vrpn_mocap or" in driver.wait_for(advice)
    driver.close()


def test_the_parameters_follow_the_formation(node):
    parameters = ShapeParameters(node, scenario_of("triangle").formation)
    parameters.mirror(scenario_of("square", "formation.edge=3").formation)
    assert node.get_parameter("shape").value == "square"
    assert node.get_parameter("edge").value == 3


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"use_sim_time": True}, "use_sim_time cannot be changed"),
        ({"edge": 3.0, "step": "{edge: 3}"}, "step cannot be changed"),
        ({"step": "{at: 1, edge: 3}"}, "without `at`"),
    ],
)
def test_bad_parameters_are_refused_with_the_reason(node, values, reason):
    design = design_of("triangle")
    parameters = ShapeParameters(node, design.scenario.formation)
    changes = [Parameter(name, value=value) for name, value in values.items()]
    with pytest.raises(InputError, match=reason):
        parameters.apply(changes, Mission(design, now=0.0), now=0.0)


@pytest.mark.parametrize("source", ["pose_stamped", "vicon_bridge_transform", "odometry"])
def test_a_pose_that_is_read_directly_is_the_one_that_rclpy_would_give(node, subscriber, source):
    scenario = scenario_of("triangle", f"poses={{source: {source}, up: y, units: mm}}")
    body = MeteredBody(subscriber, scenario, 0, LinkMeter(Link.CAPTURE))
    as_objects = []
    subscribe_to_body(subscriber, scenario, 0, as_objects.append)
    message = wire.in_world(body.subscription.msg_type)
    wire.set_stamp(message.header.stamp, 7.25)
    if source == "vicon_bridge_transform":
        position, attitude = message.transform.translation, message.transform.rotation
    else:
        pose = message.pose.pose if source == "odometry" else message.pose
        position, attitude = pose.position, pose.orientation
    if source != "pose_stamped":
        message.child_frame_id = "a body"
    wire.set_xyz(position, (100.0, -2000.0, 30.0))
    attitude.x, attitude.y, attitude.z, attitude.w = 0.1, 0.7, -0.1, 0.7
    publisher = node.create_publisher(type(message), body.subscription.topic_name, 10)
    direct = []

    def publish():
        publisher.publish(message)
        direct.extend(body.take() if as_objects else ())

    expected = first_received(as_objects, node, subscriber, publish)
    assert [first_received(direct, node, subscriber, publish)] == expected
