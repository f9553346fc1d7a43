"""docs/audit.md names the trusted core. These tests hold what it says of it."""

import os
import re
import subprocess
import sys

import pytest
from helpers import ROOT
from test_architecture import imports

from symform_ros import _old_names
from symform_ros.bringup import interfaces, isolation
from symform_ros.compat import importer
from symform_ros.scenario.load import load_scenario

PAGE = (ROOT / "docs/audit.md").read_text()
CORE = [ROOT / name for name in re.findall(r"\]\(\.\./(symform_ros/\S+\.py)\)", PAGE)]
UNTRUSTED = tuple(
    f"symform_ros.{name}"
    for name in ("planning", "sim", "report", "analysis", "compat", "flight.coordinator")
)
LIST_MODULES = "print(*sorted(name for name in sys.modules if name.startswith('symform_ros')))"


def modules_after(code, env=None):
    result = subprocess.run(
        [sys.executable, "-c", f"import sys\n{code}"],
        cwd=ROOT,
        env=env,
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()[-1].split()


def test_the_core_imports_no_planner_simulator_report_or_old_name():
    names = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in CORE]
    assert len(names) > 30
    for path in CORE:
        assert not [
            name for _, name in imports(path.parent, path.name) if name.startswith(UNTRUSTED)
        ]
    statements = "; ".join(f"import {name}" for name in names)
    setting = "from symform_ros import _old_names\nwith _old_names.not_needed():"
    loaded = modules_after(f"{setting} {statements}; {LIST_MODULES}")
    assert set(names) <= set(loaded)
    assert not [name for name in loaded if name.startswith(UNTRUSTED)]


@pytest.mark.graph
@pytest.mark.parametrize("executable", ["formation", "px4_bridge"])
def test_nor_does_a_drones_process(executable):
    pytest.importorskip("rclpy")
    drone = load_scenario("tour").names[0]
    code = f"""
import os, threading, time, traceback
from symform_ros.cli.executables import main
def is_spinning():
    stack = traceback.extract_stack(sys._current_frames()[threading.main_thread().ident])
    return any(frame.name == "_spin_once" for frame in stack)
def list_modules():
    while not is_spinning():
        time.sleep(0.01)
    time.sleep(0.2)
    {LIST_MODULES}
    sys.stdout.flush()
    os._exit(0)
threading.Thread(target=list_modules, daemon=True).start()
sys.argv = ["node", "--ros-args", "-p", "scenario:=tour", "-p", "drone:={drone}"]
sys.argv += ["-p", "localhost:=true"]
sys.exit(main({executable!r}) or 1)
"""
    with isolation.reserve_domain() as domain:
        env = isolation.isolated(os.environ | interfaces.px4_msgs_environment(), domain)
        loaded = modules_after(code, env)
    assert "symform_ros.flight._transport" in loaded
    assert not [name for name in loaded if name.startswith(UNTRUSTED)]


def test_a_users_law_brings_the_old_names_back(tmp_path):
    law = tmp_path / "old.py"
    law.write_text(
        "from symform_ros import Law\n"
        "from symform_ros.arrays import FAR\n"
        "from symform_ros.control.tracks import Tracks\n"
        "class Old(Law):\n    def command(self, view): return 0, 0, 0\n"
    )
    code = f"""
from symform_ros import _old_names
with _old_names.not_needed():
    from symform_ros.control.law_loading import load_law
    assert "symform_ros.compat" not in sys.modules
    load_law("{law}:Old")
    {LIST_MODULES}
"""
    assert "symform_ros.compat.tables" in modules_after(code)


def test_what_is_imported_before_the_old_names_has_none():
    early = {name.removeprefix("symform_ros.") for name in _old_names.BEFORE_MAIN}
    assert not early & importer._PATCHED and not _old_names.BEFORE_MAIN & importer.ALIASES.keys()


def test_help_imports_no_numpy():
    code = "from symform_ros.cli.main import main\ntry: main(['--help'])\nexcept SystemExit: pass"
    assert "numpy" not in modules_after(f"{code}\nprint(*sys.modules)")


def test_every_test_that_the_page_names_exists():
    source = "".join(path.read_text() for path in ROOT.glob("test/**/test_*.py"))
    named = set(re.findall(r"`(test_\w+)`", PAGE))
    assert len(named) > 40 and named <= set(re.findall(r"^def (test_\w+)", source, re.MULTILINE))


def test_the_page_gives_the_cores_length_to_within_a_hundred_lines():
    stated = int(re.search(r"The core is ([\d,]+) lines", PAGE)[1].replace(",", ""))
    assert abs(sum(len(path.read_text().splitlines()) for path in set(CORE)) - stated) <= 100
