"""What the coordinator tells each drone whose nodes run on board."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import scenario_of
from scattered import ScatteredFlight
from symform_ros.flight.formation.briefing_reader import BriefingReader

from symform_ros.control.motion import Motion, Move
from symform_ros.estimation.tracks import UNSEEN, Tracks
from symform_ros.flight import codec
from symform_ros.flight.briefing import Briefing
from symform_ros.flight.coordinator.briefer import Briefer
from symform_ros.flight.coordinator.roster import Roster
from symform_ros.flight.formation.controller import FormationController
from symform_ros.flight.messages import Order, Phase, Report, Stage, State
from symform_ros.flight.readiness import fleet_checksum
from symform_ros.flight.tickets import FlightTicket


class Line:
    """A coordinator's view of drones 2 m apart, and an order that has an entry for each."""

    def __init__(self, count):
        scenario = scenario_of(f"polygon:{count}", "sim.nodes=onboard")
        self.places = [(2.0 * drone, 0.0, 2.0) for drone in range(count)]
        self.roster = Roster(scenario)
        self.briefer = Briefer(scenario)
        slots = tuple(self.places)
        moves = Move(0, 1, 1, shift=(1, 0, 0)), Move(1, 1, 1, reshape=slots, aside=slots)
        spec = replace(scenario.formation, shape="", points=slots)
        tickets = tuple(range(1000, 1000 + count))
        self.order = Order(Phase.FORMATION, spec, tickets=tickets, motion=Motion(moves))

    def brief(self, now, digest=0, unheard=(), **changes):
        """Return the first drone's briefing, as it comes off the network."""
        for drone, place in enumerate(self.places):
            if drone not in unheard:
                state = State(Stage.FLYING, position=place, velocity=(0.0, 1.0, 0.0))
                self.roster.on_state(drone, state, now)
        self.roster.on_report(0, Report(1, True, digest=digest), now)
        briefings = self.briefer.briefings(replace(self.order, **changes), self.roster, now)
        return codec.decode(Briefing, codec.encode(briefings[0]))


def test_details_are_sent_until_they_are_confirmed_and_then_the_size_is_the_same_in_any_fleet():
    sizes = set()
    for count in (20, 200):
        line = Line(count)
        reader = BriefingReader(Tracks(count), [0], 0.0)
        assert line.brief(0.0).details  # this one is lost
        assert reader.read(line.brief(0.2), 0.2) == line.order
        steady = line.brief(0.4, reader.digest)
        assert steady.details is None and steady.surroundings
        assert reader.read(steady, 0.4) == line.order
        sizes.add(len(codec.encode(replace(steady, digest=0))))
    assert len(sizes) == 1


def test_an_order_is_never_completed_with_the_details_of_another():
    line = Line(6)
    reader = BriefingReader(Tracks(6), [0], 0.0)
    reader.read(line.brief(0.0), 0.0)
    changed = line.brief(0.2, reader.digest, motion=Motion())
    assert reader.read(replace(changed, details=None), 0.2) is None
    assert reader.read(changed, 0.2) == replace(line.order, motion=Motion())


def test_a_kill_needs_no_details_but_does_need_the_ticket():
    line = Line(200)
    line.brief(0.0)
    kill = line.brief(0.02, phase=Phase.KILL)
    assert len(codec.encode(kill)) < 1300
    ticket = FlightTicket(0)
    assert not ticket.accepts(kill.order_for(0))
    ticket.ticket = line.order.tickets[0]
    assert ticket.accepts(kill.order_for(0)) and kill.order_for(0).phase is Phase.KILL


def test_a_drone_knows_the_nearest_the_faulty_and_all_below_it():
    line = Line(40)
    line.places[0] = (0.0, 0.0, 60.0)
    line.places[1:30] = [(2.0 * drone, 0.0, 60.0) for drone in range(1, 30)]
    line.places[30] = (1.0, 1.0, 2.0)
    tracks = Tracks(40)
    tracks.update(np.array([38]), np.array([[5.0, 5.0, 0.0]]), np.array([1.0]), 90.0)
    BriefingReader(tracks, [0], 0.0).read(line.brief(7.0, unheard=[38], avoid=(35,)), 100.0)
    known = np.flatnonzero(tracks.position[:, 0] < UNSEEN).tolist()
    assert known == [*range(1, 13), 30, 35, 38]  # 38 was lost before this coordinator started
    assert tracks.position[30] == pytest.approx(line.places[30])
    assert tracks.velocity[30] == pytest.approx([0, 1, 0])
    assert np.flatnonzero(tracks.measured_at < 99.9).tolist() == [0, 38]  # no far one is overdue


def test_the_first_pose_of_a_drone_keeps_the_velocity_that_the_coordinator_gave():
    tracks = Tracks(2)
    tracks.update_indirectly(1, np.zeros(3), np.array([2.0, 0, 0]), 5.0)
    tracks.update(np.array([1]), np.array([[0.5, 0, 0]]), np.array([77.0]), 5.2)
    tracks.update_indirectly(1, np.ones(3), np.zeros(3), 5.3)  # its own poses are preferred
    assert tracks.velocity[1].tolist() == [2, 0, 0]
    assert tracks.position[1].tolist() == [0.5, 0, 0]


def test_hosts_must_agree_on_where_the_nodes_run():
    onboard = scenario_of("square", "sim.nodes=onboard")
    assert fleet_checksum(onboard) != fleet_checksum(scenario_of("square"))


def hovering_ring(count, *settings, order=None, loss=0.0):
    angles = 2 * np.pi * np.array(order or range(count)) / count
    radius = 1 / np.sin(np.pi / count)
    drones = ", ".join(
        f"{{name: d{n}, start: [{radius * np.cos(a):.2f}, {radius * np.sin(a):.2f}, 2]}}"
        for n, a in enumerate(angles)
    )
    settings = f"drones=[{drones}]", "formation.center=[0,0,2]", *settings
    return ScatteredFlight(f"polygon:{count}", *settings, loss=loss)


def test_far_drones_are_heard_by_their_beacons_alone_with_or_without_the_coordinator():
    flight = hovering_ring(18).fly_until().fly_for(2.0)
    tracks = flight.controllers[0].tracks
    opposite = 9
    assert opposite not in flight.computers[0].subscribed
    assert tracks.position == pytest.approx(flight.world.positions, abs=0.1)
    assert all(controller.forming.all() for controller in flight.controllers)
    assert np.ptp(flight.world.positions[:, 2]) < 0.1 and flight.speeds.max() < 0.2

    flight.cut_off = {0, opposite}
    flight.fly_for(0.9)
    assert tracks.position[opposite] == pytest.approx(flight.world.positions[opposite], abs=0.1)
    flight.fly_for(0.9)
    assert flight.mission.order.avoid
    assert flight.controllers[4].tracks.position[13, 0] < UNSEEN


def test_a_neighbour_that_is_not_yet_located_does_not_spoil_the_consensus():
    order = [0, 9, *range(2, 9), 1, *range(10, 18)]  # two start opposite their slots
    flight = hovering_ring(18, "control.assignment=fixed", order=order)
    reported = []
    on_report = flight.mission.roster.on_report

    def record(drone, report, now):
        reported.extend(report.values or ())
        on_report(drone, report, now)

    flight.mission.roster.on_report = record
    flight.fly_until().fly_for(1.2)
    assert np.abs(reported).max() < 100
    assert all(controller.forming.all() for controller in flight.controllers)


def test_a_restarted_node_and_a_restarted_coordinator_get_the_whole_order_back():
    points = "[[0, 0, 0], [2, 0, 0], [2.5, 2, 0], [0, 3, 0]]"
    outage = "sim.faults=[{at: 5, kind: coordinator_loss, duration: 1}]"
    flight = hovering_ring(4, f"steps=[{{at: 0.5, points: {points}}}]", outage, loss=0.1)
    first = flight.fly_until().fly_for(2).mission.order
    assert first.spec.points
    for computer in flight.computers:  # so that only these can tell the next coordinator
        computer.controller = FormationController(flight.mission.roster.scenario, computer.drones)
    flight.fly_for(4.5).fly_until()
    assert "took over" in flight.events
    assert flight.mission.order.spec.points == first.spec.points
    assert flight.mission.order.tickets == first.tickets
    assert flight.finish().succeeded(0.8)
