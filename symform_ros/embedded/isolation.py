"""Keeping simulations and real drones apart."""

import importlib.metadata
import importlib.util
import os
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from symform_ros.embedded.interfaces import MARKER
from symform_ros.errors import InputError

DOMAINS = range(77, 102)  # above 101, DDS ports meet Linux's ephemeral ones
# How the variables begin that can make a middleware look beyond this machine, or past the domain.
_WIDENING = (
    "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_SUPER_CLIENT", "ROS_LOCALHOST_ONLY",
    "ROS2_EASY_MODE", "FASTRTPS_", "FASTDDS_", "CYCLONEDDS_", "ZENOH_", "NDDS_", "RMW_CONNEXT_",
)  # fmt: skip


@contextmanager
def own_domain(wanted: int | None = None) -> Iterator[int]:
    """Reserve a ROS domain that no other simulation here uses, and that is not the shell's own."""
    ambient = os.environ.get("ROS_DOMAIN_ID", "").strip().lstrip("+0")
    if str(wanted) == ambient:
        raise InputError(
            f"domain {wanted} is this shell's ROS_DOMAIN_ID, where real drones may be. "
            "Choose another, or unset that."
        )
    for domain in [d for d in DOMAINS if str(d) != ambient] if wanted is None else [wanted]:
        # An abstract socket is a lock that needs no file and cannot outlive its process.
        with socket.socket(socket.AF_UNIX) as lock:
            try:
                lock.bind(f"\0symform_ros.domain.{domain}")
            except OSError:
                continue
            yield domain
            return
    raise InputError("another simulation is using that ROS domain. End it, or choose another.")


def localhost_settings(domain: int) -> dict[str, str]:
    """Return the variables with which a shell joins a simulation."""
    if os.environ.get("ROS_DISTRO") == "humble":
        return {"ROS_DOMAIN_ID": str(domain), "ROS_LOCALHOST_ONLY": "1"}
    return {"ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def joining_command(environment: Mapping[str, str], domain: int) -> str:
    """Return the line with which a shell like this one joins a simulation, and nothing else."""
    settings = localhost_settings(domain)
    widening = [name for name in environment if name.startswith(_WIDENING) and name not in settings]
    export = "export " + " ".join(f"{name}={value}" for name, value in settings.items())
    return f"unset {' '.join(sorted(widening))}; {export}" if widening else export


def isolated(environment: Mapping[str, str], domain: int) -> dict[str, str]:
    """Return the environment, changed so that DDS cannot leave this machine."""
    kept = {name: value for name, value in environment.items() if not name.startswith(_WIDENING)}
    return kept | localhost_settings(domain)


def require_ros() -> None:
    """Raise InputError unless rclpy can be imported."""
    if not importlib.util.find_spec("rclpy"):
        raise InputError(
            "this needs ROS 2. Source an installation, or on Linux x86-64 with Python 3.10 to "
            "3.13 use ./run or the pip extra [ros]. `sim`, `check` and `reproduce` work without it."
        )


def require_real_installation() -> None:
    """Raise InputError unless ROS and px4_msgs are real installations, fit to fly hardware."""
    if any(True for _ in importlib.metadata.distributions(name="ros-rclpy")):
        raise InputError(
            "hardware is not flown on the ROS wheels from PyPI. Install ROS 2 "
            "(https://docs.ros.org) and build this package in a workspace."
        )
    spec = importlib.util.find_spec("px4_msgs")
    if not spec or not spec.origin or Path(spec.origin).with_name(MARKER).exists():
        raise InputError(
            "hardware needs the real px4_msgs, of the firmware's release, in the workspace: "
            "https://github.com/PX4/px4_msgs."
        )
