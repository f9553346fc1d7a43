"""How a flight ends: landing and the kill, when messages go missing."""

import numpy as np
import pytest
from helpers import VICON, Flight, fault

from symform_ros.flight.log import FRAME_PERIOD
from symform_ros.flight.messages import Phase
from symform_ros.flight.px4_bridge import px4
from symform_ros.flight.px4_bridge.capture import Pose


def mode_commands_in_flight(flight, drone):
    took_off = next(time for time, event in flight.log.events if event == "taking off")
    return [c for c in flight.sent(drone, px4.VehicleCommand, took_off) if c.command != px4.CMD_ARM]


def heartbeats(flight):
    return [item for item in flight.received if type(item[2]) is px4.OffboardControlMode]


def piloted(*settings):
    """Return a flight whose second drone hovers for its safety pilot."""
    flight = Flight("tetrahedron", VICON, "sim.duration=60", *settings).fly_until().fly_for(3)
    flight.world.autopilots[1].intention = px4.POSITION
    return flight


@pytest.mark.parametrize("faults", [[], [fault("pose_loss")], [fault("low_battery")]])
@pytest.mark.parametrize("poses", [VICON, "poses.source=px4"])
@pytest.mark.long
def test_a_landing_needs_no_mode_command_that_could_overrule_a_pilot(poses, faults):
    flight = Flight("tetrahedron", poses, "sim.duration=3", *faults)
    assert flight.finish().landed
    assert not any(flight.armed)
    assert not any(mode_commands_in_flight(flight, drone) for drone in range(4))


@pytest.mark.parametrize("stuck_from", [1, 4.9])  # in formation, and during the touchdown
def test_px4s_failsafe_is_the_last_resort(stuck_from):
    flight = Flight("triangle", VICON, "sim.duration=3", fault("stuck", stuck_from))
    assert flight.finish().landed
    streamed_until = max(time for time, drone, _ in heartbeats(flight) if drone == 1)
    assert flight.log.frames[round(streamed_until / FRAME_PERIOD)].positions[1, 2] > 0
    assert not mode_commands_in_flight(flight, 1)


def test_a_pilot_who_takes_over_just_above_the_ground_keeps_the_drone():
    flight = Flight("tetrahedron", VICON, "sim.duration=3").fly_until(Phase.LANDING)
    while flight.world.positions[1, 2] > 0.42:
        flight.step()
    flight.world.autopilots[1].intention = px4.POSITION
    assert flight.fly_for(3).world.autopilots[1].intention == px4.POSITION
    assert flight.bridges[1].state(flight.world.now).problems == ("its pilot took over",)


@pytest.mark.parametrize("verb", ["land", "kill", "hold"])
def test_a_new_phase_is_repeated_at_once(verb):
    flight = Flight().fly_until().fly_for(1)
    heard = []
    flight.bridges[0].on_order = lambda order, now: heard.append(order.phase)
    flight.mission.request(verb, flight.world.now)
    flight.fly_for(0.1)
    assert heard.count(flight.mission.order.phase) >= 4


@pytest.mark.parametrize("cause", ["landing", "pilots"])
def test_drones_that_stop_forming_tell_their_neighbours(cause):
    flight = Flight("hexagon", "control.consensus=onboard").fly_until().fly_for(1)
    assert flight.controller.onboard.gossip[:, 1].all()
    if cause == "landing":
        flight.mission.request("land", flight.world.now)
    else:
        flight.mission.step = lambda now: []
        for autopilot in flight.world.autopilots:
            autopilot.intention = px4.POSITION
    assert not flight.fly_for(0.3).controller.onboard.gossip[:, 1].any()


@pytest.mark.parametrize("seen", [True, False])
def test_a_kill_reaches_a_drone_whose_px4_only_listens(seen):
    flight = piloted()
    flight.filter_outputs(
        lambda sent: [(d, m) for d, m in sent if d != 1 or (seen and type(m) is Pose)]
    )
    flight.fly_for(22)
    assert (1 in flight.mission.order.avoid) == seen != flight.bridges[1].at_rest(flight.world.now)
    flight.mission.request("kill", flight.world.now)
    assert not any(flight.fly_for(0.6).armed)


@pytest.mark.parametrize(
    ("outage", "ending"), [(30, "all down"), (np.inf, "not seen to disarm: px4_2")]
)
@pytest.mark.long
def test_a_kill_stands_until_it_is_confirmed(outage, ending):
    flight = piloted().fly_for(14)
    roster = flight.mission.roster
    bridge = flight.bridges[1]
    heals = flight.world.now + outage
    on_state = roster.on_state
    on_order = bridge.on_order
    roster.on_state = lambda d, state, now: (d != 1 or now > heals) and on_state(d, state, now)
    bridge.on_order = lambda order, now: now > heals and on_order(order, now)
    flight.mission.request("kill", flight.world.now)
    flight.fly_until(Phase.DONE)
    assert (flight.log.events[-1][1], flight.armed[1]) == (ending, outage == np.inf)


@pytest.mark.long
def test_an_operator_keeps_the_kill_while_a_pilot_flies_on():
    flight = piloted("safety.on_loss=land")
    flight.mission._context.attended = True
    assert flight.fly_for(110).armed == [False, True, False, False]
    assert flight.mission.order.phase is Phase.LANDING
    flight.mission.request("kill", flight.world.now)
    assert not any(flight.fly_until(Phase.DONE).armed)


def test_a_kill_is_repeated_until_unheard_drones_must_be_down():
    flight = Flight().fly_until(Phase.TAKEOFF).fly_for(4)
    flight.mission.roster.on_state = lambda *_: None
    for bridge in flight.bridges:
        bridge.on_order = lambda *_: None
    flight.mission.request("kill", flight.world.now)
    assert all(flight.fly_for(4).armed)
    for bridge in flight.bridges:
        del bridge.on_order
    assert not any(flight.fly_for(1).armed)
