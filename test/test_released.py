"""A program written against any release keeps working."""

import importlib
import inspect
import re
import subprocess
import sys

import pytest
from helpers import DATA, ROOT

from symform_ros.aliases import ALIASES

LINES = (DATA / "released_names.txt").read_text().splitlines()[1:]
RELEASED = {line.split()[0]: line.split()[1:] for line in LINES}


@pytest.mark.parametrize("path", RELEASED)
def test_every_released_name_is_where_it_was(path):
    if path.startswith("nodes"):
        pytest.importorskip("rclpy")
    if path == "embedded.launching":
        pytest.importorskip("launch_ros")
    module = importlib.import_module(name := f"symform_ros.{path}")
    assert module is importlib.import_module(ALIASES.get(name, name))
    for entry in RELEASED[path]:
        dotted, *released = re.findall(r"[\w.]+", entry)
        found = module
        for part in dotted.split("."):
            found = getattr(found, part)
        if released:
            present = [p for p in inspect.signature(found).parameters if p != "self"]
            assert present[: len(released)] == released, entry


def test_every_form_of_import_finds_an_old_path():
    code = """
import symform_ros.embedded.isolation
from symform_ros.flight import bridge, px4
from symform_ros.control.steering import Limits
import symform_ros.safety.steering as steering
assert steering.Limits is Limits and bridge.px4 is px4 and symform_ros.embedded.isolation.DOMAINS
assert steering.__spec__.name == steering.__name__ == "symform_ros.safety.steering"
"""
    assert subprocess.run([sys.executable, "-W", "error", "-c", code], cwd=ROOT).returncode == 0
