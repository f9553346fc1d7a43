"""Deliberate bugs, each of which the fault campaign must catch: `faults.py --plant NAME`."""

from contextlib import nullcontext
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from symform_ros.flight.formation.command_pipeline import CommandPipeline
from symform_ros.flight.messages import Phase
from symform_ros.flight.px4_bridge import states
from symform_ros.report import metrics


def _lands_unfiltered():
    """A landing drone comes straight down, whatever is under it."""
    original = CommandPipeline.step

    def step(self, tick):
        command = original(self, tick)
        return np.where(self._landing[:, None], (0, 0, -0.7), command)

    return patch.object(CommandPipeline, "step", step)


def _lets_go():
    """Told to land, a bridge leaves its healthy drone to PX4's failsafe."""
    original = states.Flying.next_while_steered

    def next_while_steered(self, order, now):
        if order.phase is Phase.LANDING:
            return states.Released(self.context, now)
        return original(self, order, now)

    return patch.object(states.Flying, "next_while_steered", next_while_steered)


def _hides_breach():
    """The verdict looks at the distances only while the fleet is in formation."""
    original = metrics.judge

    def judge(log, series):
        separation = np.where(series.forming, series.separation, np.nan)
        return original(log, replace(series, separation=separation))

    return patch.object(metrics, "judge", judge)


BUGS = {"lands-unfiltered": _lands_unfiltered, "lets-go": _lets_go, "hides-breach": _hides_breach}


def planted(name):
    """Return a context in which the product has this bug, or none if `name` is None."""
    return BUGS[name]() if name else nullcontext()
