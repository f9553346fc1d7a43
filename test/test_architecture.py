import ast
import itertools
import re
import runpy
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from helpers import ROOT

LAYERS = [
    "cli", "bringup", "nodes", "report", "sim", "flight", "planning", "scenario", "analysis",
    "safety", "estimation", "control", "shapes",
]  # fmt: skip
ACTORS = ["coordinator", "formation", "px4_bridge"]
PACKAGE = ROOT / "symform_ros"
ROS = re.compile(r"rclpy|launch(_ros)?|rcl_interfaces|\w+_(msgs|srvs)")


def imports(folder, pattern="**/*.py"):
    for path in folder.glob(pattern):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path.name, f"{node.module}.{alias.name}") for alias in node.names)


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == {*LAYERS, "compat"}


def test_only_one_module_imports_compat():
    importers = {
        name
        for folder in (PACKAGE / layer for layer in LAYERS)
        for name, imported in imports(folder)
        if imported.startswith("symform_ros.compat")
    }
    top = {name for name, imported in imports(PACKAGE, "*.py") if ".compat" in imported}
    assert (importers, top) == (set(), {"_old_names.py"})


def test_there_is_one_assignment_to_a_line():
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("compat/*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Assign):
                pairs_up = all(isinstance(x, ast.Tuple) for x in (node.targets[0], node.value))
                assert len(node.targets) == 1 and not pairs_up, (path, node.lineno)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    above = tuple(f"symform_ros.{name}" for name in LAYERS[: LAYERS.index(layer)])
    assert not [found for found in imports(PACKAGE / layer) if found[1].startswith(above)]


@pytest.mark.parametrize("actor", ACTORS)
def test_the_actors_know_only_what_they_say_to_each_other(actor):
    others = [imports(PACKAGE / "flight" / other) for other in ACTORS if other != actor]
    for path, name in itertools.chain(imports(PACKAGE / "flight", "*.py"), *others):
        assert not name.startswith(f"symform_ros.flight.{actor}."), path


def test_the_tests_folders_mirror_the_packages():
    tested = {path.parent.relative_to(ROOT / "test") for path in ROOT.glob("test/**/test_*.py")}
    assert tested == {path.parent.relative_to(PACKAGE) for path in PACKAGE.rglob("__init__.py")}


@pytest.mark.parametrize("layer", LAYERS[3:])
def test_lower_layers_are_free_of_ros(layer):
    assert not [
        found for found in imports(PACKAGE / layer) if ROS.fullmatch(found[1].split(".")[0])
    ]


def test_the_command_line_loads_no_ros():
    code = (
        "import sys; from symform_ros.cli.main import main; main(['check', 'four_drones']);"
        "from symform_ros import Fleet;"
        "sys.exit(bool({'rclpy', 'mcap', 'coxeter'} & set(sys.modules)))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True).returncode == 0
    )


def test_package_xml_declares_what_is_imported():
    declared = {e.text for e in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    used = {name.split(".")[0] for _, name in imports(PACKAGE)} - set(sys.stdlib_module_names)
    undeclared = {name for name in used if not {name, f"python3-{name.lower()}"} & declared}
    for_the_ground = {"mcap", "mcap_ros2", "pyulog", "trimesh", "viser", "websockets"}
    assert undeclared == {"symform_ros", *for_the_ground}


def test_the_schema_and_the_reference_are_current():
    for path, text in runpy.run_path(str(ROOT / "tools/write_reference.py"))["files"]().items():
        assert path.read_text() == text, "run tools/write_reference.py"


def anchors_in(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            assert not heading or heading in anchors_in(target), (page.name, name, heading)
