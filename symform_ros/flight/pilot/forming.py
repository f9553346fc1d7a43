"""Flying the plan: the law, and the right to use it."""

import numpy as np

from symform_ros.arrays import Array
from symform_ros.control.cyclic import SHARED_VALUES, CyclicLaw
from symform_ros.control.vehicle import Vehicle
from symform_ros.flight.messages import Plan, Values
from symform_ros.flight.pilot.agreement import CoordinatorAgreement, OnboardAgreement
from symform_ros.safety.steering import Traffic


class Forming:
    """One plan, for those of the drones in `rows` that have a slot in it."""

    def __init__(
        self,
        plan: Plan,
        rows: Array,
        vehicle: Vehicle,
        coordinator: CoordinatorAgreement | None,
    ) -> None:
        """Without a `coordinator`, the averages come by gossip."""
        slot_of = {drone: slot for slot, drone in enumerate(plan.members)}
        self.plan, self._count = plan, len(rows)
        self._in_plan = np.flatnonzero([drone in slot_of for drone in rows])
        self._drones = rows[self._in_plan]
        self.formation = plan.formation()
        self._law = CyclicLaw(self.formation, plan.gains, [slot_of[d] for d in self._drones])
        self.lead = plan.gains.lead * vehicle.lead_axes
        self._values: Array | None = None
        self.neighbours = np.array(plan.members)[self._law.neighbours]
        self.agreement = coordinator or OnboardAgreement(plan, self._law)

    @property
    def has_slots(self) -> bool:
        """Whether any of these drones is in the plan."""
        return len(self._in_plan) > 0

    def values(self) -> dict[int, Values]:
        """Return, by row, what each drone last had to add to the coordinator's averages."""
        if self._values is None:
            return {}
        return dict(zip(self._in_plan.tolist(), map(tuple, self._values.tolist()), strict=True))

    def wish(
        self,
        traffic: Traffic,
        fresh: Array,
        cleared: Array,
        room: Array | float,
        stretch: Array,
        prompted: bool,
        now: float,
        to_carrier: Array | float = 0.0,
        paces: Array | None = None,
    ) -> tuple[Array, Array]:
        """Return the law's velocities (rows, 3), and which rows may fly them.

        That takes being `cleared`, a `fresh` pose of every neighbour, and current averages.
        A drone is `prompted` to measure anew at the start of each lag period. `to_carrier` takes
        each drone's place on the reference to its place on the shape that the law knows.
        """
        law, agreement = self._law, self.agreement
        room = 0.0 if self.plan.irregular else room  # its ring would swell, and not the shape
        room = room if isinstance(room, float) else room[self._in_plan]
        led = traffic.position + self.lead * stretch * traffic.velocity + to_carrier
        own = led[self._drones]
        offsets = led[self.neighbours] - own[:, None]
        able = cleared[self._in_plan] & fresh[self.neighbours].all(axis=1)
        if isinstance(agreement, OnboardAgreement):
            kept = 1.0 if paces is None else paces[self._in_plan]
            able = agreement.exchange(law.contribution(own, offsets, room), able, now, kept)
        else:
            current = agreement.is_current(self.plan.epoch, now)
            if prompted or not current or self._values is None:
                self._values = law.contribution(own, offsets, room).reshape(-1, SHARED_VALUES)
            able &= current
        wish, forming = np.zeros((self._count, 3)), np.zeros(self._count, dtype=bool)
        wish[self._in_plan] = law.velocity(offsets, agreement.shared, room)
        forming[self._in_plan] = able
        return wish, forming
