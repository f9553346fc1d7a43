"""Released functions and constants that the product no longer needs."""

from dataclasses import replace
from typing import Any

import numpy as np

from symform_ros.arrays import Vector
from symform_ros.control.assignment import assign
from symform_ros.flight.faults import Fault
from symform_ros.flight.messages import Phase, Plan
from symform_ros.planning.design import Design

LINK_SILENT = Fault.PX4_LINK_SILENT.spec.text
LINK_LOST = Fault.PX4_LINK_LOST.spec.text
NO_POSE = Fault.POSE_LOST.spec.text
PILOT_SILENT = Fault.COMMAND_TIMEOUT.spec.text
SILENT = Fault.DRONE_SILENT.spec.text
SILENCES = (LINK_SILENT, LINK_LOST, NO_POSE, PILOT_SILENT, SILENT)
FROZEN = Fault.POSE_FROZEN.spec.text
ADRIFT = Fault.POSE_DRIFT.spec.text
POSE_TO_TICK_DELAY = 0.0  # s: a tick begins as its pose arrives


def resume_roster_change(context: Any) -> None:
    """Let a drone that the operator's hold had stopped go on with its landing."""
    change = context.state.change
    if change and change.phase is Phase.LANDING:
        context.apply(replace, change=replace(change, is_held=False), held_in=None)


def make_plan(
    design: Design, epoch: int, members: list[int], positions: list[Vector], method: str
) -> Plan:
    """Assign the members to the design's slots."""
    order = assign(design.formation, np.array([positions[drone] for drone in members]), method)
    return Plan.of(epoch, [members[place] for place in order], design.formation, design.gains)
