"""Applying the formation law to one plan, and deciding which drones may fly it."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from symform_ros._small_arrays import all_of, largest
from symform_ros.arrays import Array
from symform_ros.control.cyclic import SHARED_VALUES, CyclicLaw
from symform_ros.control.fleet_law import FleetLaw, FleetState, Graph, LawInputs
from symform_ros.control.vehicle import PERIOD, Vehicle
from symform_ros.estimation.tracks import UNSEEN
from symform_ros.flight.formation._dynamic_tree import DynamicTreeConsensus
from symform_ros.flight.formation.consensus import CoordinatorConsensus, OnboardConsensus
from symform_ros.flight.messages import Plan, Values
from symform_ros.safety.traffic import Traffic


class FormationKeeping:
    """One plan, for those of the drones in `rows` that have a slot in it."""

    def __init__(
        self,
        plan: Plan,
        rows: Array,
        vehicle: Vehicle,
        coordinator: CoordinatorConsensus | None,
        law: FleetLaw | None = None,
        survives_losses: bool = False,
    ) -> None:
        """Without a `coordinator`, the averages come by gossip. The default law is the paper's.

        With `survives_losses`, the one drone in `rows` goes on forming while a majority is left.
        """
        slot_of = {drone: slot for slot, drone in enumerate(plan.members)}
        self.plan = plan
        self._count = len(rows)
        self._in_plan = np.flatnonzero([drone in slot_of for drone in rows])
        self._drones = rows[self._in_plan]
        self.formation = plan.formation()
        slots = [slot_of[drone] for drone in self._drones]
        self._law = CyclicLaw(self.formation, plan.gains, slots)
        self.lead = plan.gains.lead * vehicle.lead_axes  # s of prediction, on each axis
        self._values: Array | None = None
        self._fleet_law = law or FleetLaw()
        self._can_spare_neighbours = type(self._fleet_law) is FleetLaw  # only the paper's can
        self._graph = self._fleet_law.graph(self.formation)
        self._members = np.array(plan.members)
        self._face_neighbours = self._members[self._law.neighbours]
        # The drones whose poses each needs: those, and any that another law uses.
        self.neighbours = self._members[_joined(self._law.neighbours, self._graph, slots)]
        gossip = DynamicTreeConsensus if survives_losses and slots else OnboardConsensus
        self.consensus = coordinator or gossip(plan, self._law)

    @cached_property
    def onboard(self) -> OnboardConsensus | None:
        """The consensus, if it runs on board."""
        return self.consensus if isinstance(self.consensus, OnboardConsensus) else None

    @property
    def has_slots(self) -> bool:
        """Whether any of these drones is in the plan."""
        return len(self._in_plan) > 0

    def values(self) -> dict[int, Values]:
        """Return, by row, what each drone last had to add to the coordinator's averages."""
        if self._values is None:
            return {}
        return dict(zip(self._in_plan.tolist(), map(tuple, self._values.tolist()), strict=True))

    def nominal_command(
        self,
        traffic: Traffic,
        fresh: Array,
        cleared: Array,
        distance_error_offset: Array | float,
        time_constant_ratio: Array,
        new_consensus: bool,
        now: float,
        to_law_shape: Array | float = 0.0,
        paces: Array | None = None,
        fleet: FleetState | None = None,
    ) -> tuple[Array, Array]:
        """Return the law's velocities (rows, 3), in m/s, and which rows may fly them.

        That takes being `cleared`, a `fresh` pose of every neighbour, and current averages. Any
        law but the paper's is given the `fleet`. The paper's acts on predicted positions, which
        compensate for the vehicle's lag:

            p + lead time_constant_ratio v + to_law_shape

        `to_law_shape` takes each drone's place on the reference to its place in the fixed shape
        that the law runs on. `distance_error_offset` is deadlock resolution's request to expand.
        A drone measures its values anew at each `new_consensus`, which begins a lag period.
        """
        law = self._law
        error_offset = self._error_offset_by_slot(distance_error_offset)
        lead = self.lead * time_constant_ratio
        predicted = traffic.position + lead * traffic.velocity + to_law_shape
        own = predicted.take(self._drones, 0)
        offsets = predicted.take(self._face_neighbours, 0) - own[:, None]
        able = cleared[self._in_plan]
        if isinstance(self.consensus, DynamicTreeConsensus) and self._can_spare_neighbours:
            offsets = self.consensus.without_the_lost(offsets, fresh[self._face_neighbours], now)
            able &= self.consensus.has_begun or fresh[self.neighbours].all()
        elif not all_of(fresh):
            able &= fresh[self.neighbours].all(axis=1)
        if self._fleet_law.failure:
            able.fill(False)
        measure = partial(law.contribution, own, offsets, error_offset)
        able = self._run_consensus(measure, able, new_consensus, paces, now)
        if largest(np.abs(offsets)) > UNSEEN / 2:  # such a value would spoil the fleet's average
            self._values = None
        fleet = fleet or FleetState(traffic.position, traffic.velocity, predicted, None, PERIOD)
        shared = self.consensus.shared
        inputs = LawInputs(
            law, offsets, shared, error_offset, self._members, self._graph, able, fleet
        )
        command = self._by_row(self._fleet_law.commands(inputs))
        return command, self._by_row(np.zeros_like(able) if self._fleet_law.failure else able)

    def _by_row(self, by_slot: Array) -> Array:
        """Return the values of the drones that are in the plan, with zeros for the others."""
        if len(by_slot) == self._count:
            return by_slot
        by_row = np.zeros((self._count, *by_slot.shape[1:]), by_slot.dtype)
        by_row[self._in_plan] = by_slot
        return by_row

    def _run_consensus(
        self,
        measure: Callable[[], Array],
        able: Array,
        new_consensus: bool,
        paces: Array | None,
        now: float,
    ) -> Array:
        """Give the consensus these drones' values, and return which of the `able` have averages."""
        consensus = self.consensus
        if isinstance(consensus, OnboardConsensus):
            own_paces = 1.0 if paces is None else paces[self._in_plan]
            return consensus.exchange(measure(), able, now, own_paces)
        current = consensus.is_current(self.plan.epoch, now)
        if new_consensus or not current or self._values is None:
            self._values = measure().reshape(-1, SHARED_VALUES)
        return able if current else np.zeros_like(able)

    def _error_offset_by_slot(self, by_row: Array | float) -> Array | float:
        if self.plan.irregular:
            return 0.0  # it would expand the ring that the law runs on, and not the shape
        return by_row if isinstance(by_row, float) else by_row[self._in_plan]


def _joined(face_neighbours: Array, graph: Graph, slots: list[int]) -> Array:
    """Return each slot's face neighbours and those in a graph, padded with the slot itself."""
    if not graph:
        return face_neighbours
    width = max(map(len, graph))
    rows = [[*graph[slot], *[slot] * (width - len(graph[slot]))] for slot in slots]
    return np.hstack([face_neighbours, np.array(rows, dtype=int).reshape(len(slots), width)])
