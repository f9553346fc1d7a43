"""A script's hold on a flight: if the script ends unannounced, the fleet lands."""

import math

from symform_ros.flight.messages import Script

SILENCE = 2.0  # s


class Leash:
    """Keeps the signs of life of every script that is attached."""

    def __init__(self, silence: float = SILENCE) -> None:
        self._silence = silence
        self._heard: dict[int, float] = {}
        self.leads = False  # whether a script has taken the place of the steps and the duration

    def on_script(self, script: Script, now: float) -> None:
        """Take a sign of life, or of leaving."""
        self._heard.pop(0, None)
        self._heard[script.identity] = (
            math.inf if script.leaving else -math.inf if script.failed else now
        )
        self.leads |= script.leads

    def expect(self, now: float) -> None:
        """Take over a flight that a script led."""
        self._heard[0], self.leads = now + self._silence, True

    def has_snapped(self, now: float) -> bool:
        """Say whether a script has gone silent."""
        return any(now - heard > self._silence for heard in self._heard.values())

    def forget(self) -> None:
        """Let another script begin afresh."""
        self._heard, self.leads = {}, False
