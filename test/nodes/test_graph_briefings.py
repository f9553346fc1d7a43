"""Nodes that are set up to run on board, over real DDS."""

import pytest
from graph import flying

from symform_ros.flight import codec
from symform_ros.flight.briefing import Briefing

from geometry_msgs.msg import TransformStamped  # isort: skip
from std_msgs.msg import String  # isort: skip

pytestmark = pytest.mark.graph


@pytest.mark.long
def test_a_fleet_flies_on_briefings_and_the_released_topics_go_on(tmp_path):
    settings = "steps=[]", "formation.shape=triangle", "formation.rpy_deg=[0,0,0]"
    quick = "formation.center=[0,0,2]", "safety.land_at=here", "sim.speed=2", "sim.duration=9"
    with flying(tmp_path, "show", "sim.nodes=onboard", *settings, *quick) as flight:
        flight.wait_for_formation(1)
        assert len(flight.order.tickets) == 3
        for topic in ("/formation/order", "/formation/beacons"):
            listeners = flight.node.get_subscriptions_info_by_topic(topic)
            assert not {"formation", "px4_bridge"} & {each.node_name for each in listeners}
        assert flight.node.count_subscribers("/formation/peers") == 3
        assert flight.receive(TransformStamped, "/formation/fallback_beacons")
        assert flight.receive(TransformStamped, "/formation/beacons")
        messages = flight.receive(String, "/px4_2/briefing", 6)
        briefings = [codec.decode(Briefing, message.data) for message in messages]
        assert {briefing.ticket for briefing in briefings} == {flight.order.tickets[1]}
        assert any(briefing.details is None for briefing in briefings)
        nearby = [each.surroundings.nearby for each in briefings if each.surroundings]
        assert [sighting[0] for sighting in nearby[0]] == [0, 2]
        status, run = flight.finish()
    assert (status, run["succeeded"]) == (0, True)
