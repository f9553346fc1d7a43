"""Building a package of message types into the user's cache, once."""

import fcntl
import hashlib
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Mapping, Sequence
from pathlib import Path

from symform_ros.errors import InputError

MARKER = "generated_by_symform"  # a file beside the generated Python package's __init__.py

# Naming the generators, rather than taking the defaults, leaves out C++ types that nobody uses.
# The ROS wheels name include folders of the machine that built them, which CMake would refuse.
_CMAKE = """\
cmake_minimum_required(VERSION 3.15)
project(@package@)
find_package(ament_cmake REQUIRED)
foreach(generator rosidl_cmake rosidl_generator_c rosidl_typesupport_fastrtps_c
    rosidl_typesupport_introspection_c rosidl_typesupport_c rosidl_generator_py)
  find_package(${generator} REQUIRED)
endforeach()
foreach(needed @needs@)
  find_package(${needed} REQUIRED)
  foreach(used ${needed} ${${needed}_RECURSIVE_DEPENDENCIES})
    if(TARGET ${used}::${used}__rosidl_generator_py)
      set_property(TARGET ${used}::${used}__rosidl_generator_py
        PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
    endif()
  endforeach()
endforeach()
file(GLOB messages RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} msg/*.msg)
rosidl_generate_interfaces(@package@ ${messages} DEPENDENCIES @needs@)
ament_package()
"""
_MANIFEST = """\
<package format="3">
  <name>@package@</name><version>0.0.0</version>
  <description>The messages that symform_ros uses.</description>
  <maintainer email="symform_ros@example.com">symform_ros</maintainer><license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""


def generated_paths(
    package: str, title: str, messages: Mapping[str, str], needs: Sequence[str] = ()
) -> dict[str, str]:
    """Return the folder that each search path needs for a package of these .msg texts."""
    sources = {f"msg/{name}.msg": text for name, text in messages.items()}
    for name, text in (("CMakeLists.txt", _CMAKE), ("package.xml", _MANIFEST)):
        sources[name] = text.replace("@package@", package).replace("@needs@", " ".join(needs))
    prefix = _built(package, title, sources)
    return {
        "PYTHONPATH": str(next(prefix.rglob(MARKER)).parents[1]),
        "LD_LIBRARY_PATH": str(prefix / "lib"),
        "AMENT_PREFIX_PATH": str(prefix),
    }


def in_front(paths: Mapping[str, str], others: Mapping[str, str]) -> dict[str, str]:
    """Return each of `paths`, followed by the search path of the same name in `others`."""
    return {
        name: os.pathsep.join(filter(None, [path, others.get(name)]))
        for name, path in paths.items()
    }


def _built(package: str, title: str, sources: dict[str, str]) -> Path:
    identity = sources, sys.version, os.environ.get("ROS_DISTRO"), _numpy_major()
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "symform_ros"
    prefix = cache / f"{package}-{hashlib.sha256(repr(identity).encode()).hexdigest()[:12]}"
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
            _compile(work, f"Generating {title} message types, once")
            (next((work / "install").rglob(f"{package}/__init__.py")).parent / MARKER).touch()
            (work / "install").rename(prefix)
            shutil.rmtree(work)
    return prefix


def _numpy_major() -> str:
    import numpy as np

    return np.__version__.partition(".")[0]


def _compile(work: Path, title: str) -> None:
    env = os.environ | in_front({"PATH": sysconfig.get_path("scripts")}, os.environ)
    if not env.get("ROS_DISTRO"):
        env |= dict.fromkeys(("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"), sys.prefix)
    lacking = [tool for tool in ("cc", "c++", "cmake") if not shutil.which(tool, path=env["PATH"])]
    if lacking or not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise InputError(
            "generating the message types needs a C++ compiler, CMake and Python's headers "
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
                raise InputError(f"the message types did not build. See {log.name}.")
    print(file=sys.stderr)
