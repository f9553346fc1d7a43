"""What a drone makes of the others, whatever its orders say of them."""

from dataclasses import replace

import pytest
from helpers import VICON, Flight, fault, scenario_of
from scattered import ScatteredFlight

from symform_ros.flight._beacon import Beacon, ResponseBeacon
from symform_ros.flight.formation._peers import Peers
from symform_ros.flight.messages import Order, Phase

SCENARIO = scenario_of("triangle", VICON)
TRUE = Order(Phase.FORMATION, SCENARIO.formation)
FLYING = Beacon(1, 0.0, (0.0, 0.0, 2.0), in_flight=True, capture_is_true=True)


def lists(order):
    return order.avoid, order.dropped, order.silent


def peers_that_heard(beacon, scenario=SCENARIO):
    peers = Peers(scenario)
    peers.on_beacon(beacon, 0.0)
    return peers


def test_nothing_that_an_order_says_of_a_healthy_drone_is_believed():
    false = replace(
        TRUE,
        avoid=(1,),
        dropped=(1,),
        silent=(1,),
        onward=((1, (9.0, 0.0, 0.0)),),
        errors=((1, 5.0, 5.0),),
        stretches=((1, (5.0, 5.0, 5.0)),),
        own_phases=((1, Phase.GROUND),),
        occupied=((0.0, 0.0, 0.0),),
    )
    assert peers_that_heard(FLYING).judge(false, 0.1, 0.1) == TRUE


def test_an_order_is_believed_of_a_drone_that_has_never_sent_a_beacon():
    order = replace(TRUE, avoid=(2,), dropped=(2,), silent=(2,), errors=((2, 1.0, 1.0),))
    assert peers_that_heard(FLYING).judge(order, 0.1, 0.1) == order


@pytest.mark.parametrize("order_received_at", [0.0, -100.0], ids=["coordinator", "none"])
@pytest.mark.parametrize(
    ("says", "found"),
    [
        ({"gives_way": False}, ((1,), (), ())),
        ({"gives_way": False, "has_left": True}, ((1,), (1,), ())),
        ({"gives_way": False, "has_left": True, "position": (0.0, 0.0, 0.1)}, ((), (1,), ())),
        ({"gives_way": False, "position": None, "capture_is_true": False}, ((1,), (), ())),
        ({"gives_way": False, "position": None}, ((1,), (), (1,))),
    ],
)
def test_a_drone_is_taken_at_its_own_word(says, found, order_received_at):
    peers = peers_that_heard(replace(FLYING, **says))
    assert lists(peers.judge(TRUE, order_received_at, 0.1)) == found


def test_its_margins_come_from_the_drone_itself():
    beacon = replace(FLYING, position=None, error=(0.5, 1.0), command=(1.0, 0.0, 0.0))
    peers = peers_that_heard(replace(beacon, rejected=(3.0, 0.0, 0.1)), scenario_of("triangle"))
    peers.on_response(ResponseBeacon(1, (2.0, 2.0, 1.0)))
    judged = peers.judge(TRUE, 0.1, 0.1)
    assert (judged.errors, judged.onward) == (((1, 0.5, 1.0),), ((1, (1.0, 0.0, 0.0)),))
    assert (judged.stretches, judged.occupied) == (((1, (2.0, 2.0, 1.0)),), ((3.0, 0.0, 0.1),))


def test_a_silent_drone_is_followed_then_avoided_and_at_last_taken_to_be_down():
    peers = peers_that_heard(FLYING)
    peers.on_streamed_pose(1, 0.0)
    found = [lists(peers.judge(TRUE, now, now)) for now in (0.4, 0.6, 1.2, 20.0, 30.0)]
    healthy, followed, avoided, down = ((), (), ()), ((), (), (1,)), ((1,), (), (1,)), ((), (1,))
    assert found == [healthy, followed, avoided, avoided, (*down, (1,))]


def test_a_drone_that_is_heard_only_by_its_beacons_may_miss_two():
    peers = peers_that_heard(FLYING)
    peers.on_streamed_pose(1, 0.0)
    peers.follow(())
    assert [peers.judge(TRUE, now, now).avoid for now in (1.55, 1.7)] == [(), (1,)]


def test_silence_is_not_held_against_a_drone_if_the_orders_stopped_with_it():
    peers = peers_that_heard(FLYING)
    peers.on_streamed_pose(1, 0.0)
    assert peers.judge(TRUE, 0.1, 5.0) == TRUE
    assert peers.judge(replace(TRUE), -20.0, 5.0).avoid == (1,)


def test_one_that_lands_for_want_of_orders_is_avoided_only_by_those_that_still_have_them():
    beacon = replace(FLYING, lost_coordinator=True)
    assert lists(peers_that_heard(beacon).judge(TRUE, 0.0, 0.1)) == ((1,), (1,), ())
    assert lists(peers_that_heard(beacon).judge(TRUE, -10.0, 0.1)) == ((), (), ())


@pytest.mark.parametrize("kind", ["pose_loss", "pilot_takeover", "process_loss", "link_loss"])
def test_a_faulty_drone_is_found_in_flight_with_no_coordinator(kind):
    faults = f"[{{at: 0.2, kind: coordinator_loss}}, {{at: 2.5, kind: {kind}, drone: px4_2}}]"
    flight = ScatteredFlight("triangle", VICON, f"sim.faults={faults}").fly_until()
    assert [each._judged.avoid for each in flight.fly_for(2.4).controllers] == [()] * 3
    flight.fly_for(1.5)
    assert flight.mission is None
    assert [flight.controllers[drone]._judged.avoid for drone in (0, 2)] == [(1,), (1,)]


def test_news_goes_out_at_once_and_three_times():
    flight = Flight("triangle", VICON, fault("pose_zero")).fly_until().fly_for(0.5)
    heard = []
    peers = flight.controller.peers
    take = peers.on_beacon
    peers.on_beacon = lambda beacon, now: heard.append((beacon, now)) or take(beacon, now)
    context = flight.bridges[1]._context
    began = flight.world.now
    while not context.loss_of_control_alarm(flight.world.now):
        flight.step()
    failed_at = flight.world.now
    flight.fly_for(2 - (failed_at - began))
    times = [now for beacon, now in heard if beacon.drone == 1 and not beacon.gives_way]
    assert times[0] - failed_at < 0.11 and times[2] - times[0] < 0.25
    assert sum(beacon.drone == 0 for beacon, _ in heard) == 4
