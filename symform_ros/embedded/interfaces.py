"""Generating the few px4_msgs types in use, where px4_msgs is not installed."""

import fcntl
import hashlib
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import yaml

from symform_ros.errors import InputError

RELEASES = ("1.14", "1.15", "1.16", "1.17", "1.18")
MARKER = "generated_by_symform"  # a file beside the generated Python package's __init__.py

# Naming the generators, rather than taking the defaults, leaves out C++ types that nobody uses.
_CMAKE = """\
cmake_minimum_required(VERSION 3.15)
project(px4_msgs)
find_package(ament_cmake REQUIRED)
foreach(generator rosidl_cmake rosidl_generator_c rosidl_typesupport_fastrtps_c
    rosidl_typesupport_introspection_c rosidl_typesupport_c rosidl_generator_py)
  find_package(${generator} REQUIRED)
endforeach()
file(GLOB messages RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} msg/*.msg)
rosidl_generate_interfaces(px4_msgs ${messages})
ament_package()
"""
_MANIFEST = """\
<package format="3">
  <name>px4_msgs</name><version>0.0.0</version>
  <description>The PX4 messages that symform_ros uses.</description>
  <maintainer email="symform_ros@example.com">symform_ros</maintainer><license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""


def message_definitions(release: str) -> dict[str, str]:
    """Return each message's .msg text for a px4_msgs release."""
    table = yaml.safe_load(Path(__file__).with_name("px4_layouts.yaml").read_text())
    definitions = {}
    for name, layouts in table.items():
        layout = next(layout for layout in layouts if release in layout["releases"])
        version = [f"uint32 MESSAGE_VERSION = {layout['version']}"] if "version" in layout else []
        definitions[name] = "\n".join(version + layout["fields"].split(", ")) + "\n"
    return definitions


def release_of(tree: Path) -> tuple[str, list[str]]:
    """Return the release nearest to a PX4 tree's messages, and the messages that still differ.

    A tree's own version number will not do: between releases it names the last one or the next.
    """
    own: dict[str, list[str]] = {}
    for name in message_definitions(RELEASES[-1]):
        for path in (tree / f"msg/{name}.msg", tree / f"msg/versioned/{name}.msg"):
            if path.is_file():
                own[name] = _layout(path.read_text(errors="replace"))
    differing = {
        release: [
            name
            for name, text in message_definitions(release).items()
            if own.get(name) != _layout(text)
        ]
        for release in reversed(RELEASES)
    }
    return min(differing.items(), key=lambda item: len(item[1]))


def _layout(text: str) -> list[str]:
    """Return the fields and the version in a .msg text, without comments or other constants."""
    text = re.sub("#.*", "", text)
    fields = [" ".join(line.split()[:2]) for line in text.splitlines() if "=" not in line]
    return re.findall(r"MESSAGE_VERSION\s*=\s*(\d+)", text) + list(filter(None, fields))


def px4_msgs_environment(release: str = RELEASES[-1]) -> dict[str, str]:
    """Return the variables that let a new process import px4_msgs. An installed one always wins."""
    return {} if importlib.util.find_spec("px4_msgs") else generated_environment(release)


def generated_environment(release: str) -> dict[str, str]:
    """Return the variables that select the generated types, building them the first time."""
    prefix = _built(release)
    paths = {
        "PYTHONPATH": next(prefix.rglob(MARKER)).parents[1],
        "LD_LIBRARY_PATH": prefix / "lib",
        "AMENT_PREFIX_PATH": prefix,
    }
    return {name: _prepended(name, path) for name, path in paths.items()}


def _prepended(variable: str, path: Path | str) -> str:
    return os.pathsep.join(filter(None, [str(path), os.environ.get(variable)]))


def _built(release: str) -> Path:
    sources = {f"msg/{name}.msg": text for name, text in message_definitions(release).items()}
    sources |= {"CMakeLists.txt": _CMAKE, "package.xml": _MANIFEST}
    identity = sources, sys.version, os.environ.get("ROS_DISTRO"), _numpy_major()
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "symform_ros"
    prefix = (
        cache / f"px4_msgs-{release}-{hashlib.sha256(repr(identity).encode()).hexdigest()[:12]}"
    )
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / f"{prefix.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not prefix.is_dir():
            # The result appears by one rename, so an interrupted build leaves nothing half done.
            work = cache / f"{prefix.name}.partial"
            shutil.rmtree(work, ignore_errors=True)
            for name, text in sources.items():
                (work / name).parent.mkdir(parents=True, exist_ok=True)
                (work / name).write_text(text)
            _compile(work, f"Generating PX4 {release} message types, once")
            (next((work / "install").rglob("px4_msgs/__init__.py")).parent / MARKER).touch()
            (work / "install").rename(prefix)
            shutil.rmtree(work)
    return prefix


def _numpy_major() -> str:
    import numpy as np

    return np.__version__.partition(".")[0]


def _compile(work: Path, title: str) -> None:
    env = os.environ | {"PATH": _prepended("PATH", sysconfig.get_path("scripts"))}
    if not env.get("ROS_DISTRO"):
        env |= dict.fromkeys(("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"), sys.prefix)
    lacking = [tool for tool in ("cc", "c++", "cmake") if not shutil.which(tool, path=env["PATH"])]
    if lacking or not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise InputError(
            "generating the PX4 message types needs a C++ compiler, CMake and Python's headers "
            "(apt install g++ cmake python3-dev). `sim` and `check` work without them."
        )
    generator = "Ninja" if shutil.which("ninja", path=env["PATH"]) else "Unix Makefiles"
    configure = [
        "cmake", "-S", ".", "-B", "build", "-G", generator, "-DBUILD_TESTING=OFF",
        f"-DCMAKE_INSTALL_PREFIX={work / 'install'}", f"-DPython3_EXECUTABLE={sys.executable}",
    ]  # fmt: skip
    build = ["cmake", "--build", "build", "--target", "install", "-j", str(os.cpu_count() or 2)]
    print(f"{title}: ", end="", file=sys.stderr, flush=True)
    shown = 0
    with (work / "build.log").open("w") as log:
        for command in (configure, build):
            with subprocess.Popen(
                command,
                cwd=work,
                env=env,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            ) as process:
                for line in process.stdout or ():
                    log.write(line)
                    if step := re.match(r"\[ *(\d+)(?:/(\d+)|%)\]", line):
                        percent = int(step[1]) * 10 // int(step[2] or 100) * 10
                        if percent > shown:
                            print(f"{(shown := percent)}% ", end="", file=sys.stderr, flush=True)
            if process.returncode:
                print(file=sys.stderr)
                raise InputError(f"the PX4 message types did not build. See {log.name}.")
    print(file=sys.stderr)
