"""The routing that the nodes and the simulator share. Each test is a short script of messages."""

from dataclasses import replace

import pytest
from helpers import VICON, design_of, scenario_of

from symform_ros.flight._beacon import Beacon
from symform_ros.flight._pose import Capture, Pose
from symform_ros.flight._transport import STATION, Topic
from symform_ros.flight.formation._wiring import FormationWiring
from symform_ros.flight.messages import Order, Phase, Ping, Plan, Stage, State
from symform_ros.flight.px4_bridge._wiring import BridgeWiring
from symform_ros.flight.px4_bridge.bridge import Bridge
from symform_ros.sim._impaired_transport import ImpairedTransport

LEVEL = (0.0, 0.0, 0.0, 1.0)
DESIGN = design_of("triangle")
PLAN = replace(Plan.of(1, [0, 1, 2], DESIGN.formation, DESIGN.gains), run=5)
ORDER = Order(Phase.HOLD, DESIGN.scenario.formation, run=5, tickets=(7, 8, 9))
STATE = (Topic.STATE, 0, State(Stage.GROUND, ticket=7))


def sent(outbox, topic):
    return [message for each, _, message in outbox if each is topic]


@pytest.mark.parametrize(("tickets", "run", "epoch"), [((7,), 5, 1), ((6,), 5, 0), ((7,), 4, 0)])
def test_a_plan_counts_only_from_a_coordinator_that_has_the_ticket(tickets, run, epoch):
    wiring = FormationWiring(DESIGN.scenario, [0])
    order = (Topic.ORDER, STATION, replace(ORDER, tickets=tickets, run=run))
    outbox = wiring.step(0.0, [STATE, order, (Topic.PLAN, STATION, PLAN)])
    (report,) = sent(outbox, Topic.REPORT)
    assert (report.epoch, report.ticket, outbox[0]) == (epoch, 7, (Topic.COMMAND, 0, [0, 0, 0]))


def test_of_a_ticks_poses_the_newest_stamp_counts_and_not_the_last_to_arrive():
    wiring = FormationWiring(DESIGN.scenario, [0])
    poses = [(Topic.POSE, 1, Pose(stamp, (stamp, 0.0, 0.0), LEVEL)) for stamp in (1.0, 3.0, 2.0)]
    wiring.step(0.0, [*poses, (Topic.BEACON, 2, Beacon(2, 1.0, (9.0, 0.0, 0.0)))])
    assert wiring.controller.tracks.position[1:, 0].tolist() == [3.0, 9.0]


def test_a_plans_neighbours_are_subscribed_to_and_let_go_only_after_a_while():
    wiring = FormationWiring(DESIGN.scenario, [0])
    fixed = wiring.channels
    wiring.step(0.0, [STATE, (Topic.ORDER, STATION, ORDER), (Topic.PLAN, STATION, PLAN)])
    assert wiring.channels - fixed == {(Topic.POSE, 1), (Topic.POSE, 2)}
    wiring.controller.wanted_poses = set
    wiring.step(4.0, [])
    assert wiring.channels != fixed
    wiring.step(6.0, [])
    assert wiring.channels == fixed


def test_a_bridge_answers_a_ping_in_its_state_and_sends_a_beacon():
    scenario = scenario_of("triangle", VICON)
    wiring = BridgeWiring(scenario, 1, Bridge(scenario, 1))
    capture = Capture([Pose(1.0, scenario.starts[1], LEVEL)], (1.0,))
    outbox = wiring.step(0.0, [(Topic.PING, STATION, Ping(3)), (Topic.CAPTURE, 1, capture)])
    assert sent(outbox, Topic.STATE)[0].echoes == ((3, 0.0),)
    assert sent(outbox, Topic.BEACON)[0].drone == 1
    assert wiring.bridge.pose_monitor.seen.position == scenario.starts[1]


def test_a_bridge_that_is_not_obedient_subscribes_to_no_order():
    for nodes, orders in (("ground", (Topic.ORDER, STATION)), ("onboard", (Topic.BRIEFING, 0))):
        scenario = scenario_of("triangle", f"sim.nodes={nodes}")
        bridge = Bridge(scenario, 0)
        obedient, other = (BridgeWiring(scenario, 0, bridge, each) for each in (True, False))
        assert obedient.channels - other.channels == {orders}


class Loopback:
    """A transport that receives what it is sent."""

    def __init__(self):
        self.messages = []

    def receive(self, now):
        messages, self.messages = self.messages, []
        return messages

    def send(self, outbox):
        self.messages += outbox


def test_the_wrapper_delays_messages_steps_the_clock_and_suspends_the_bridge():
    step = "{at: 0, kind: clock_step, drone: px4_1, size: 3}"
    faults = f"sim.faults=[{step}, {{at: 1, kind: process_loss, drone: px4_1}}]"
    scenario = scenario_of("triangle", "sim.nodes=onboard", "sim.network={latency: 0.1}", faults)
    inner = Loopback()
    transport = ImpairedTransport(inner, scenario, "bridge", 0)
    order = (Topic.ORDER, STATION, replace(ORDER, phase=Phase.FORMATION))
    inner.send([order])
    arrived = [transport.receive(transport.clock.at(time)) for time in (0.0, 0.05, 0.1)]
    assert (arrived, transport.is_suspended) == ([[], [], [order]], False)
    transport.send([(Topic.POSE, 0, Pose(1.0, (0.0, 0.0, 0.0), LEVEL))])
    assert inner.messages[0][2].stamp == 4.0
    transport.receive(transport.clock.at(1.1))
    assert transport.is_suspended
