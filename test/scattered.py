"""A rehearsal in which each drone knows only what a real network would bring it."""

import random

import numpy as np
from helpers import Flight

from symform_ros.flight.pilot.lookout import BEACON_PERIOD
from symform_ros.flight.pilot.pilots import Pilots

GROUND = -1  # the coordinator's host
DISCOVERY = 0.3  # s from wanting a drone's poses to getting them


class ScatteredFlight(Flight):
    """Each drone has a pilot of its own. Between hosts `loss` applies.

    The drones in `cut_off` hear only each other. In a `blackout` no host hears another.
    """

    def __init__(self, shape, *overrides, loss=0.0, seed=0):
        super().__init__(shape, *overrides)
        self.cut_off, self.blackout = set(), False
        self._loss, self._dice = loss, random.Random(seed)
        self.pilots = _Fleet(self._design.scenario, self.arrives)
        self._connect(self.mission.roster)
        for drone, bridge in enumerate(self.bridges):
            bridge.on_order = self._downlink(drone, bridge.on_order)

    def _run_mission(self, running, now):
        before = self.mission
        super()._run_mission(running, now)
        if self.mission not in (None, before):  # it has been restarted
            self._connect(self.mission.roster)

    def _connect(self, roster):
        roster.on_state, roster.on_report = map(self._uplink, (roster.on_state, roster.on_report))

    def arrives(self, sender, receiver):
        same_side = (sender in self.cut_off) == (receiver in self.cut_off) and not self.blackout
        return sender == receiver or (same_side and self._dice.random() >= self._loss)

    def _uplink(self, take):
        return lambda n, sent, now: sent and self.arrives(n, GROUND) and take(n, sent, now)

    def _downlink(self, drone, take):
        return lambda *message: self.arrives(GROUND, drone) and take(*message)


class _Fleet:
    """Stands where the rehearsal's one Pilots does, and routes as the formation nodes do."""

    def __init__(self, scenario, arrives):
        self.each = [Pilots(scenario, [drone]) for drone in range(len(scenario.drones))]
        self.tracks, self._arrives = self, arrives
        self._wanted_since = [{} for _ in self.each]
        self._beacons = np.zeros(len(self.each))

    @property
    def forming(self):
        return np.array([pilot.forming[0] for pilot in self.each])

    def update(self, drones, positions, stamps, now):
        counts = np.floor(now / BEACON_PERIOD + drones / len(self.each))
        beacons, self._beacons[drones] = counts != self._beacons[drones], counts
        for own, pilot in enumerate(self.each):
            before, wanted = self._wanted_since[own], pilot.wanted_poses()
            since = self._wanted_since[own] = {drone: before.get(drone, now) for drone in wanted}
            heard = [
                (drone == own or beacon or now - since.get(drone, now) >= DISCOVERY)
                and self._arrives(drone, own)
                for drone, beacon in zip(drones.tolist(), beacons.tolist(), strict=True)
            ]
            if any(heard):
                pilot.tracks.update(drones[heard], positions[heard], stamps[heard], now)

    def on_stage(self, drone, stage):
        self.each[drone].on_stage(0, stage)

    def on_sighting(self, drone, position, now):
        for pilot in self._in_earshot():  # the capture driver runs on the ground station
            if drone in pilot.wanted_sightings():
                pilot.on_sighting(drone, position, now)

    def on_order(self, order, now):
        for pilot in self._in_earshot():
            pilot.on_order(order, now)

    def on_plan(self, plan):
        for pilot in self._in_earshot():
            pilot.on_plan(plan)

    def on_consensus(self, consensus, now):
        for pilot in self._in_earshot():
            pilot.on_consensus(consensus, now)

    def step(self, now):
        commands = np.vstack([pilot.step(now) for pilot in self.each])
        for own, pilot in enumerate(self.each):
            for drone in pilot.wanted_gossip() - {own}:
                theirs = self.each[drone].onboard
                if theirs and len(theirs.gossip) and self._arrives(drone, own):
                    pilot.onboard.on_gossip(drone, theirs.gossip[0].copy(), now)
        return commands

    def reports(self, now):
        return [next(iter(pilot.reports(now)), None) for pilot in self.each]

    def _in_earshot(self):
        return [pilot for own, pilot in enumerate(self.each) if self._arrives(GROUND, own)]
