"""The first drone's two nodes, measuring themselves for nodes.py.

The "plain" style is the baseline: rclpy's executor, its message objects, and one callback each.
"""

import bisect
import gc
import json
import os
import sys
import time

import common  # noqa: F401
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import serialize_message

from symform_ros.control.vehicle import PERIOD
from symform_ros.flight.messages import Order, Phase
from symform_ros.nodes.bridge import BridgeNode
from symform_ros.nodes.formation import FormationNode
from symform_ros.nodes.parts import _px4_topics, capture_subscription
from symform_ros.nodes.runtime import executor, streams, ticked_node, wire
from symform_ros.scenario.load import load_scenario

WINDOW = 15.0  # s of formation flight from its start, for CPU; then as long again, for the rest


def body(message):
    if hasattr(message, "twist"):
        return message.twist.linear
    return message.pose.position if hasattr(message, "pose") else message.transform.translation


def plain_publisher(node, kind, topic, child=""):
    publisher = node.create_publisher(kind, topic, wire.OFFERED)

    def publish(stamp, values):
        message = wire.in_world(kind)
        wire.set_stamp(message.header.stamp, stamp)
        wire.set_xyz(body(message), values[:3])
        if child:
            message.child_frame_id = child
        publisher.publish(message)

    return publish


def plain_subscription(node, kind, topic, callback, qos=wire.LATEST):
    def receive(message):
        callback(
            wire.seconds(message.header.stamp),
            getattr(message, "child_frame_id", "").encode(),
            wire.xyz(body(message)),
        )

    return node.create_subscription(kind, topic, receive, qos)


def make_plain(node, executor):
    node.poll = lambda: None
    node.stamp_offset = time.time() - time.monotonic()
    on_trigger = node.trigger.callback

    def tick():
        node.now = time.monotonic()
        node.tick()

    def trigger(message):
        node.now = time.monotonic()
        on_trigger(message)
        node.react()

    node.trigger.callback = trigger
    node.create_timer(PERIOD, tick)
    executor.add_node(node)


def plain_runner(nodes):
    executor = SingleThreadedExecutor()
    for node in nodes:
        make_plain(node, executor)

    def run(until):
        while not until():
            executor.spin_once(0.1)

    return run


class Tap:
    """Counts bytes, and times each estimate to the first setpoint that depends on it."""

    def __init__(self, node):
        self.bytes = 0
        self.latency = []
        self.estimates = []
        self.forwarded = []
        self.command_stamp = 0.0
        self.used = 0
        self.node = node
        ticked_node.deliver = self.deliver
        self.react = node.react
        node.react = self.timed_react

    def deliver(self, subscription):
        info = None
        while taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
            message, info = taken
            if subscription.topic_name != "/clock":
                self.bytes += len(message if subscription.raw else serialize_message(message))
            if "local_position" in subscription.topic_name:
                self.estimates.append(info["source_timestamp"] * 1e-9)
                self.forwarded.append(self.node.now + self.node.stamp_offset)
            elif "cmd_vel" in subscription.topic_name:
                self.command_stamp = streams.unpack(message, 1)[0]
            subscription.callback(message)
        return info

    def timed_react(self):
        self.react()
        used = bisect.bisect(self.forwarded, self.command_stamp + 1e-4)
        if used > self.used:
            self.used = used
            self.latency.append(1000 * (time.time() - self.estimates[used - 1]))


def main(path, style, clock, result):
    rclpy.init(args=[])
    if style == "plain":
        streams.publisher = plain_publisher
        streams.subscription = plain_subscription
        _px4_topics._PACKED_DIRECTLY = ()
        capture_subscription._STRINGS_BEFORE_POSE = {}
    nodes = [kind(load_scenario(path), 0) for kind in (BridgeNode, FormationNode)]
    node = nodes[0]
    phases = set()
    orders = wire.json_subscription(node, wire.ORDER, Order, lambda order: phases.add(order.phase))
    run = (
        plain_runner(nodes)
        if style == "plain"
        else executor.PollingExecutor(nodes, clock == "simulated").run
    )
    node.simulated = True  # on either clock, or the simulation's coordinator would ignore it
    gc.freeze()
    run(lambda: Phase.FORMATION in phases)
    node.destroy_subscription(orders)
    start = node.now
    cpu = time.process_time()
    run(lambda: node.now > start + WINDOW)
    cpu = time.process_time() - cpu
    tap = Tap(node)
    run(lambda: node.now > start + WINDOW * (2 if style == "polled" else 1))
    with open(f"{result}.partial", "w") as file:
        json.dump(
            {"cpu": 100 * cpu / WINDOW, "bytes": tap.bytes / WINDOW / 1000, "latency": tap.latency},
            file,
        )
    os.replace(file.name, result)
    run(lambda: False)


if __name__ == "__main__":
    main(*sys.argv[1:])
