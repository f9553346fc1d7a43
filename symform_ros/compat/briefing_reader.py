"""Reading a briefing's surroundings, which a drone of release 54fe619 believed."""

import numpy as np

from symform_ros.estimation.clock_model import ClockModel
from symform_ros.estimation.tracks import Tracks
from symform_ros.flight.briefing import SIGHTING_UNIT, Briefing, Surroundings
from symform_ros.flight.formation._order_assembler import OrderAssembler
from symform_ros.flight.messages import MESSAGE_TIMEOUT, Order


class BriefingReader:
    """Keeps the order's details, and puts the surroundings into `tracks`.

    `hop` is the least delay of one radio hop, in s. A sighting has crossed two.
    """

    def __init__(self, tracks: Tracks, own: list[int], hop: float) -> None:
        self._tracks = tracks
        self._own = own
        self._clock = ClockModel(2 * hop)
        self._assembler = OrderAssembler()
        self.digest = 0  # of the details that are held, for the drone's reports

    def read(self, briefing: Briefing, now: float) -> Order | None:
        """Return the whole order, or None if its details have yet to arrive."""
        if briefing.surroundings:
            self._update_tracks(briefing.surroundings, now)
        order = self._assembler.read(briefing)
        self.digest = self._assembler.digest
        return order

    def _update_tracks(self, surroundings: Surroundings, now: float) -> None:
        """Take the nearby drones' positions, and forget the far ones that send no poses here."""
        if not self._clock.update(surroundings.stamp, now):
            return
        tracks = self._tracks
        sent_at = self._clock.local_time
        is_far = tracks.indirect | (now - tracks.received_at > MESSAGE_TIMEOUT)
        fleet = range(len(is_far))
        for drone, *values in surroundings.nearby:
            if drone in fleet and drone not in self._own:
                row = SIGHTING_UNIT * np.array(values)
                tracks.update_indirectly(drone, row[1:4], row[4:], sent_at - max(row[0], 0.0))
                is_far[drone] = False
        is_far[[drone for drone in (*self._own, *surroundings.unlocated) if drone in fleet]] = False
        tracks.forget(is_far, now)
