"""The mission's state: its transitions, and its way through an order. Nothing is flown."""

import json
from dataclasses import MISSING, fields, replace

import pytest
from helpers import scenario_of

from symform_ros.control.motion import Motion, Move
from symform_ros.flight import codec
from symform_ros.flight.briefing import Details, for_one_drone, outline_of
from symform_ros.flight.coordinator import _transitions as transitions
from symform_ros.flight.coordinator._recurrence import Recurrences
from symform_ros.flight.coordinator._state import HeldFor, MissionState, RosterChange
from symform_ros.flight.coordinator.following import Following
from symform_ros.flight.faults import Alarm, Fault
from symform_ros.flight.messages import Order, Phase
from symform_ros.scenario.model import FormationSpec, Step

SPEC = FormationSpec("triangle")
FLYING = MissionState(Phase.FORMATION, SPEC, 7, (11, 12, 13, 0), members=(0, 1, 2), spares=(3,))
FULL = MissionState(
    phase=Phase.HOLD,
    spec=replace(SPEC, own_places=((0, (1.0, 2.0, 3.0)),)),
    run=7,
    tickets=(11, 12, 13, 0, 15),
    again=True,
    clock=31.5,
    elapsed=20.25,
    failure="a reason",
    ended_early=True,
    left_armed=(1,),
    paused=True,
    held_for=HeldFor.LOSS,
    held_in=Phase.LANDING,
    holds=2,
    scripted=True,
    was_interrupted=True,
    law_alarm=Alarm.of(Fault.LAW_FAILED, drone="a", cause="late"),
    recurrences=Recurrences(((None, 3.5, (0.0, 1.0, 2.0)), (2, 9.0, (1.0, 1.0, 1.0)))),
    station_lost_at=28.0,
    steps_taken=3,
    steps_done=2,
    current_step=3,
    skipped=(1,),
    changes_taken=5,
    changes=4,
    requested=Step(0, trajectories=(("a", "a.csv"),), heading="outward"),
    given_up=1,
    following=Following(0, 1.0, 9.0, (0.0, 0.0, 1.0)),
    epoch=6,
    motion=Motion((Move(1, 2, 1, shift=(1.0, 0.0, 0.0)),)),
    progress=19.0,
    slots=(2, 0),
    shapes=((4, "square", None, 1.0), (2, "", ((0.0, 0.0, 0.0), (1.0, 0.0, 0.0)), 2.0)),
    own_step=Step(4, trajectories="all.csv", duration=9),
    own_step_end=22.5,
    left_to_law=True,
    members=(0, 2),
    spares=(3,),
    unused_spares=(3,),
    rearming=(0,),
    change=RosterChange(2, Phase.LANDING, 30.0, is_held=True),
    dropped=(1,),
    causes=((1, "battery_low"),),
    last_seen=((1, (4.0, 4.0, 0.0)),),
    to_replace=(1,),
    rejoined=(2,),
    pads=((0, (0.5, 0.5, 0.0)),),
    spots=((2, (1.5, 0.5, 0.0)),),
    spacing=1.5,
)


def order_of(state):
    return state.written_into(Order(Phase.GROUND, SPEC))


def test_the_example_sets_every_field():
    empty = MissionState(Phase.GROUND, SPEC)
    assert [f.name for f in fields(FULL) if vars(FULL)[f.name] == vars(empty)[f.name]] == []
    assert [f.name for f in fields(FULL) if f.default is f.default_factory is MISSING] == [
        "phase",
        "spec",
    ]


@pytest.mark.parametrize("state", [FULL, FLYING, MissionState(Phase.GROUND, SPEC)])
def test_it_comes_back_whole_from_json_from_an_order_and_from_a_briefing(state):
    order = order_of(state)
    assert codec.decode(MissionState, codec.encode(state)) == state
    assert MissionState.of(codec.decode(Order, codec.encode(order))) == state
    details = codec.decode(Details, codec.encode(Details.of(order)))
    assert MissionState.of(details.added_to(for_one_drone(outline_of(order), 0))) == state


def test_the_handover_repeats_nothing_and_does_not_change_as_time_passes():
    assert order_of(FLYING).handover == "{}"
    later = transitions.stamp(FULL, clock=40.0, elapsed=25.0, progress=24.0)
    assert Details.of(order_of(later)) == Details.of(order_of(FULL))
    assert outline_of(order_of(FULL)).handover == ""


@pytest.mark.parametrize("handover", ["", "[", "[1]", '{"members": 3}', '{"spacing": NaN}'])
def test_an_order_with_no_valid_handover_still_gives_the_roster(handover):
    state = replace(FLYING, change=RosterChange(1, Phase.LANDING, 0.0))
    assert MissionState.of(replace(order_of(state), handover=handover)) == state


def test_an_order_of_an_earlier_release_opens():
    keys = json.loads(codec.encode(order_of(FLYING)))
    del keys["clock"], keys["handover"]
    assert MissionState.of(codec.decode(Order, json.dumps(keys))) == FLYING


@pytest.mark.parametrize(
    "change", [{"slots": (0, 1, 3)}, {"members": (-1,)}, {"following": FULL.following}]
)
def test_a_state_fits_only_a_scenario_that_has_what_it_names(change):
    scenario = scenario_of("triangle")
    state = MissionState.before_takeoff(scenario, 1)
    assert (state.fits(scenario), replace(state, **change).fits(scenario)) == (True, False)


@pytest.mark.parametrize(
    ("phase", "held_in", "after"),
    [
        (Phase.ARMING, Phase.TAKEOFF, Phase.TAKEOFF),
        (Phase.TAKEOFF, Phase.TAKEOFF, Phase.TAKEOFF),
        (Phase.FORMATION, None, None),
        (Phase.LANDING, Phase.LANDING, None),
    ],
)
def test_a_hold_names_what_it_interrupts(phase, held_in, after):
    held = transitions.hold(replace(FLYING, phase=phase))
    assert (held.paused, held.held_for, held.holds) == (True, HeldFor.OPERATOR, 1)
    resumed = transitions.resume(held)
    assert (held.held_in, resumed.held_in) == (held_in, after)
    assert (resumed.paused, resumed.held_for, resumed.holds) == (False, None, 1)


def test_a_hold_stops_a_leaving_drone_until_it_is_resumed_or_down():
    leaving = transitions.change_roster(FLYING, RosterChange(1, Phase.LANDING, 0.0))
    held = transitions.hold(leaving)
    assert (held.change.is_held, order_of(held).held_in) == (True, Phase.LANDING)
    assert transitions.resume(held) == replace(leaving, holds=1)
    down = transitions.change_roster(held, RosterChange(1, Phase.HOLD, 1.0))
    assert (down.paused, down.held_in) == (True, None)


def test_an_ending_gives_up_the_hold_and_the_roster_change():
    ended = transitions.end(FULL, "why")
    assert (ended.paused, ended.held_in, ended.change, ended.rearming) == (False, None, None, ())
    assert (ended.failure, ended.members) == ("why", FULL.members)


def test_a_drone_is_dropped_sent_up_again_and_stood_down():
    state = transitions.drop(FLYING, 1, Fault.POSE_LOST)
    assert (state.members, state.dropped, state.causes) == ((0, 2), (1,), ((1, "pose_lost"),))
    state = transitions.call_up(state, 1, 99)
    assert (state.members, state.dropped, state.rejoined) == ((0, 2), (), (1,))
    state = transitions.admit(state, 1)
    assert (state.members, state.tickets) == ((0, 1, 2), (11, 99, 13, 0))
    state = transitions.stand_down(state, 1)
    assert (order_of(state).spares, state.tickets) == ((1, 3), (11, 0, 13, 0))


def test_only_a_kill_takes_the_spares_tickets():
    heard = (21, 0, 23, 24)
    assert transitions.collect_tickets(FLYING, heard, False).tickets == (21, 12, 23, 0)
    assert transitions.collect_tickets(FLYING, heard, True).tickets == (21, 12, 23, 24)


def test_a_step_is_skipped_once():
    state = transitions.skip_step(transitions.skip_step(transitions.take_step(FLYING, 2)))
    assert (state.skipped, state.steps_taken, state.steps_done) == ((2,), 2, 0)
    assert transitions.confirm(state).steps_done == 2


def test_a_request_to_send_up_a_spare_is_not_done_while_the_spare_waits():
    waiting = transitions.change_roster(FLYING, RosterChange(3, Phase.GROUND, 0.0))
    waiting = transitions.confirm(transitions.take_change(waiting))
    assert (waiting.changes, order_of(waiting).own_phases) == (0, ((3, Phase.GROUND),))
    assert transitions.confirm(transitions.change_roster(waiting, None)).changes == 1


def test_a_successor_sets_every_time_back_to_a_step_that_fell_due():
    state = transitions.take_over(FULL, next_step_due=18.0, now=500.0)
    times = state.progress, state.motion.moves[0].begin, state.following.end, state.own_step_end
    assert times == (18.0, 0.0, 8.0, 21.5)
    assert (state.steps_taken, state.changes_taken, state.change.since) == (2, 4, 500.0)
