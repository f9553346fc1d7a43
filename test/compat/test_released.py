"""A program written against any release keeps working.

test/data/api_*.txt lists each release's public names, with their parameters.
"""

import dataclasses
import importlib
import inspect
import runpy
import subprocess
import sys
from collections import defaultdict

import numpy as np
import pytest
from helpers import DATA, ROOT

from symform_ros.compat import importer, tables

RELEASES = ["8e7282c", "1cb0f82", "54fe619"]
list_api = runpy.run_path(str(ROOT / "tools/list_api.py"))["list_api"]
# The instance attributes of today's classes, which only the source shows.
ATTRIBUTES_TODAY = {line for line in list_api(ROOT, with_compat=True) if "#" in line}


def released_names():
    by_module = defaultdict(list)
    for release in RELEASES:
        for line in (DATA / f"api_{release}.txt").read_text().splitlines():
            path, _, name = line.partition(":")
            by_module[release, path] += [name] if name else []
    return by_module


RELEASED = released_names()


def run_program(code):
    """Run it in a new process, in which no other test has used an old name."""
    result = subprocess.run(
        [sys.executable, "-W", "error", "-c", code], cwd=ROOT, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


def skip_without_ros(path):
    if path.startswith("nodes"):
        pytest.importorskip("rclpy")
    if path.endswith(".launching"):
        pytest.importorskip("launch_ros")


def has_attribute(cls, name):
    """Say whether instances have it: as a field, an alias, or one that `__init__` sets."""
    alias = inspect.getattr_static(cls, name, None)
    name = getattr(alias, "_new", name)
    return hasattr(cls, name) or any(
        f"{base.__module__.removeprefix('symform_ros.')}:{base.__name__}#{name}" in ATTRIBUTES_TODAY
        for base in cls.__mro__
    )


def check_call(function, released):
    """The released parameters must come first and in order, and any others must have defaults."""
    key = f"{function.__module__.removeprefix('symform_ros.')}:{function.__qualname__}"
    renamed = tables.KEYWORDS.get(key, {})
    if renamed:  # the wrapper that translates them must be in place
        assert hasattr(function.__init__ if isinstance(function, type) else function, "__wrapped__")
    today = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    names = [text.strip("*=") for text in released if text != "*"]
    assert [p.name for p in today[: len(names)]] == [renamed.get(name, name) for name in names]
    required = {renamed.get(text, text) for text in released if not text.endswith("=")}
    for parameter in today:
        is_optional = parameter.default is not parameter.empty or "VAR" in parameter.kind.name
        assert is_optional or parameter.name in required, parameter.name


@pytest.mark.parametrize(("release", "path"), RELEASED)
def test_every_released_name_takes_the_arguments_that_it_took(release, path):
    skip_without_ros(path)
    importlib.import_module("symform_ros.aliases")  # as any old path does, it adds the wrappers
    module = importlib.import_module(f"symform_ros.{path}".rstrip("."))
    assert module.__name__ == f"symform_ros.{tables.MODULES.get(path, path)}".rstrip(".")
    for entry in RELEASED[release, path]:
        dotted, is_callable, parameters = entry.rstrip(")").partition("(")
        dotted, _, attribute = dotted.partition("#")
        found = module
        for part in dotted.split("."):
            found = getattr(found, part)
        if attribute:
            assert has_attribute(found, attribute), entry
        elif is_callable and (release, dotted) != ("8e7282c", "Safety"):  # that has its own test
            check_call(found, parameters.split(", ") if parameters else [])


def test_every_row_of_the_tables_is_a_released_name():
    words = {
        word
        for entries in RELEASED.values()
        for entry in entries
        for word in entry.translate(str.maketrans("().,#=", "      ")).split()
    }
    for table in (tables.NAMES, tables.ATTRIBUTES, tables.KEYWORDS):
        assert {old for renames in table.values() for old in renames} <= words


def test_old_keywords_wait_for_an_old_name_only_where_a_program_needs_one():
    wrapped = {key.partition(":")[0] for key in (*tables.KEYWORDS, *importer._ADAPTERS)}
    before_renaming = {path for release, path in RELEASED if release in ("8e7282c", "1cb0f82")}
    assert wrapped & before_renaming <= tables.WRAPPED_ON_IMPORT <= wrapped
    # The others are there for calls of a later release, which had today's paths.
    for path in tables.WRAPPED_ON_IMPORT - before_renaming:
        assert ("54fe619", path) in RELEASED
        assert any(key.startswith(f"{path}:") for key in importer._ADAPTERS)


@pytest.mark.parametrize("path", tables.MODULES)
def test_an_old_module_is_imported_from_its_package(path):
    skip_without_ros(path)
    package, _, name = f"symform_ros.{path}".rpartition(".")
    found = getattr(__import__(package, fromlist=[name]), name)
    assert found.__name__ == f"symform_ros.{tables.MODULES[path]}"


def test_safety_takes_the_positional_arguments_of_either_release():
    from symform_ros.scenario.model import Safety

    expected = Safety(2.0, "land", ready_timeout=30, pose_timeout=3, coordinator_timeout=20)
    assert Safety(2.0, "land", 30, 3, 20) == expected
    assert Safety(2.0, "land", "here", 30, 3, 20) == expected
    assert Safety(2.0, "land", 30, 3, 20, 0.5, 0.25).battery_land == 0.25
    assert Safety(2.0, "land", 30, land_at="start").land_at == "start"
    assert Safety(2.0, "land", "start", 30, 3, 20, 0.5, 0.25, False).watchdog is False
    with pytest.raises(TypeError):
        Safety(2.0, "land", 30, ready_timeout=40)


def test_a_renamed_field_is_given_read_written_and_replaced_by_its_old_name():
    from symform_ros.safety.limits import Traffic

    traffic = Traffic(np.zeros((2, 3)), np.zeros((2, 3)), berth=1.0)
    assert (traffic.berth, traffic.keep_out_margin) == (1.0, 1.0)
    traffic.unruly = True
    changed = dataclasses.replace(traffic, berth=2.0)
    assert (changed.keep_out_margin, changed.uncooperative) == (2.0, True)


def test_a_subclass_may_override_a_method_by_its_old_name():
    from helpers import scenario_of

    from symform_ros.sim.world import World

    class Haunted(World):
        def is_struck(self, drone, kind):
            return kind == "ghost" or super().is_struck(drone, kind)

    world = Haunted(scenario_of("triangle"))
    assert (world.has_fault(0, "ghost"), world.has_fault(0, "stuck")) == (True, False)


def test_every_form_of_import_finds_an_old_path():
    run_program("""
import symform_ros.embedded.isolation
from symform_ros.flight import bridge, px4
from symform_ros.flight.vehicle import px4 as later
from symform_ros.control.steering import Limits
from symform_ros.flight.pilot.pilots import *
import symform_ros.safety.steering as steering
assert steering.Limits is Limits and bridge.px4 is px4 is later
assert symform_ros.embedded.isolation.DOMAINS and Pilots is FormationController
assert Duty.REST is Duty["REST"] is Duty.IDLE and len(Duty) == 4
assert steering.__spec__.name == steering.__name__ == "symform_ros.safety.filter"
""")


def test_a_program_of_1cb0f82_flies_and_reads_faults_as_text():
    run_program("""
import numpy as np
from symform_ros.flight.messages import NO_POSE, Stage
from symform_ros.flight.vehicle import stages
from symform_ros.flight.vehicle.situation import Situation
from symform_ros.safety.barrier import project
from symform_ros.scenario.design import Design
from symform_ros.scenario.load import parse_scenario
from symform_ros.sim.rehearsal import Rehearsal

scenario = parse_scenario(
    "{formation: {shape: square}, poses: {source: vicon_receiver},"
    " sim: {faults: [{at: 1, kind: pose_zero, drone: px4_2}]}}"
)
flight = Rehearsal(Design.of(scenario))
while flight.bridges[1].stage is not Stage.BLIND:
    flight.step()
now = flight.world.now
hidden = "its body is hidden from the cameras"
assert flight.world.is_struck(1, "pose_zero") and not flight.bridges[1].locator.located(now)
assert [bridge.locator.rejection for bridge in flight.bridges] == ["", hidden, "", ""]
assert [flight.mission.roster.assess(d, now) for d in (0, 1)] == [("", False), (hidden, False)]
assert now - flight.pilots.tracks.heard[1] > 1

situation = Situation(scenario, 0)
assert situation.trouble(0.0) == "its PX4 link is silent"
assert stages.Released(drone=situation, now=0.0, reason=NO_POSE).problems(0.0) == (NO_POSE,)
assert situation.reason == NO_POSE
assert stages.Flying(drone=situation, now=0.0, reason="").drone is situation

wall = np.eye(3)[None, :1]
command = project(wish=np.array([[-1.0, 0, 0]]), normals=wall, bounds=np.zeros((1, 1)))
assert abs(command[0, 0]) < 0.02
""")


def test_a_program_of_54fe619_follows_a_body_at_the_offset_that_it_began_with():
    run_program("""
from symform_ros.flight.body_tracks import BodyTracks
from symform_ros.flight.coordinator.following import Following
from symform_ros.scenario.load import parse_scenario

text = "{formation: {shape: square}, poses: {source: pose_stamped}, bodies: [{name: wand}]}"
bodies = BodyTracks(parse_scenario(text))
following = Following(0, 0.0, 5.0, None)
following.end += 1
bodies.on_pose(0, (5.0, 0.0, 1.0), 1.0, 1.0)
assert following.velocity(bodies, (0, 0, 2), 0.0, 1.0) == (0, 0, 0)
assert following.velocity(bodies, (1, 0, 2), 0.0, 1.0) == (-1, 0, 0)
""")


def test_a_flight_that_uses_no_old_name_runs_no_code_of_compat():
    run_program("""
import sys
from symform_ros.planning.design import Design
from symform_ros.scenario.load import parse_scenario
from symform_ros.sim.simulated_flight import SimulatedFlight

text = "{formation: {shape: triangle}, poses: {source: vicon_receiver}, sim: {duration: 3}}"
SimulatedFlight(Design.of(parse_scenario(text))).run()  # so that every module is loaded
flight = SimulatedFlight(Design.of(parse_scenario(text)))
files = set()
sys.setprofile(lambda frame, event, argument: files.add(frame.f_code.co_filename))
flight.run()
sys.setprofile(None)
assert any(file.endswith("safety/filter.py") for file in files)
assert not [file for file in files if "symform_ros/compat/" in file]
""")
