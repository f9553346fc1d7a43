"""Putting a whole order together from a drone's briefings."""

from symform_ros.flight.briefing import Briefing, Details
from symform_ros.flight.messages import Order


class OrderAssembler:
    """Keeps the order's details, which most briefings leave out."""

    def __init__(self) -> None:
        self._details: Details | None = None
        self.digest = 0  # of the details that are held, for the drone's reports

    def read(self, briefing: Briefing) -> Order | None:
        """Return the whole order, or None if its details have yet to arrive."""
        if briefing.details:
            self._details = briefing.details
            self.digest = briefing.digest
        if self._details is None or briefing.digest != self.digest:
            return None
        return self._details.added_to(briefing.outline)
