"""PX4's directly packed messages, against rclpy's own serialization."""

import os
import subprocess
import sys

import pytest
from helpers import ROOT

from symform_ros.bringup import interfaces

pytest.importorskip("rclpy")

# Only a new process can load the generated types.
COMPARE = """
import dataclasses, random
import numpy as np
from rclpy.serialization import deserialize_message, serialize_message
from symform_ros.flight.px4_bridge import px4
from symform_ros.nodes.parts._px4_topics import _PACKED_DIRECTLY
from symform_ros.nodes.runtime._px4_layout import Px4Layout
from symform_ros.nodes.runtime.wire import px4_class

rng = random.Random(0)

def like(value):
    if isinstance(value, np.ndarray):
        return [like(each.item()) for each in value]
    if isinstance(value, bool):
        return rng.random() < 0.5
    return rng.randrange(1, 100) if isinstance(value, int) else rng.randrange(-999, 999) / 8

for kind in _PACKED_DIRECTLY * 10:
    theirs = px4_class(kind)()
    layout = Px4Layout(kind, type(theirs))
    names = [field.name for field in dataclasses.fields(kind)]
    values = {name: like(getattr(theirs, name)) for name in theirs.get_fields_and_field_types()}
    ours = kind(**{name: values[name] for name in names})
    for name in names if kind in px4.INPUTS else values:
        setattr(theirs, name, values[name])
    if kind in px4.INPUTS:
        assert deserialize_message(layout.pack(ours), type(theirs)) == theirs, kind
    else:
        assert layout.unpack(serialize_message(theirs)) == ours, kind
"""


@pytest.mark.parametrize(
    "release", [pytest.param("1.14", marks=pytest.mark.long), interfaces.RELEASES[-1]]
)
def test_every_field_is_where_rclpy_puts_it(release):
    env = os.environ | interfaces.px4_msgs_environment(release)
    result = subprocess.run(
        [sys.executable, "-c", COMPARE], env=env, cwd=ROOT, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
