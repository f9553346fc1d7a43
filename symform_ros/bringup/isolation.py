"""Keeping simulations and real drones apart."""

import importlib.util
import os
import shlex
import socket
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from symform_ros.bringup.hardware import require_real_installation
from symform_ros.errors import InputError

__all__ = [
    "DOMAINS", "confine_this_process", "is_confined", "isolated", "joining_command",
    "localhost_settings", "own_domain", "require_real_installation", "require_ros",
]  # fmt: skip

DOMAINS = range(77, 102)  # above 101, DDS ports meet Linux's ephemeral ones
# How the variables begin that can make a middleware look beyond this machine, or past the domain.
_WIDENING = (
    "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_SUPER_CLIENT", "ROS_LOCALHOST_ONLY",
    "ROS2_EASY_MODE", "FASTRTPS_", "FASTDDS_", "CYCLONEDDS_", "ZENOH_", "NDDS_", "RMW_CONNEXT_",
)  # fmt: skip
# Without multicast, Cyclone DDS finds only as many participants as this allows: by default ten.
_CYCLONE = (
    "<CycloneDDS><Domain><Discovery><ParticipantIndex>auto</ParticipantIndex>"
    "<MaxAutoParticipantIndex>110</MaxAutoParticipantIndex></Discovery></Domain></CycloneDDS>"
)


@contextmanager
def own_domain(wanted: int | None = None, namespace: str = "") -> Iterator[int]:
    """Reserve a ROS domain that no other simulation here uses, and that is not the shell's own.

    Simulations in different namespaces may share a domain, by asking for it.
    """
    ambient = os.environ.get("ROS_DOMAIN_ID", "").strip().lstrip("+0")
    if str(wanted) == ambient:
        raise InputError(
            f"domain {wanted} is this shell's ROS_DOMAIN_ID, where real drones may be. "
            "Choose another, or unset that."
        )
    for domain in [d for d in DOMAINS if str(d) != ambient] if wanted is None else [wanted]:
        # An abstract socket is a lock that needs no file and cannot outlive its process.
        with ExitStack() as locks:
            try:
                for held in {namespace, ""} if wanted is None else {namespace}:
                    lock = locks.enter_context(socket.socket(socket.AF_UNIX))
                    lock.bind(f"\0symform_ros.domain.{domain}{held[-80:]}")
            except OSError:
                continue
            yield domain
            return
    raise InputError(
        "another simulation is using that ROS domain. End it, or choose another, or a namespace."
    )


def localhost_settings(domain: int) -> dict[str, str]:
    """Return the variables with which a shell joins a simulation."""
    settings = {"ROS_DOMAIN_ID": str(domain)} | _localhost_only()
    if "cyclonedds" in os.environ.get("RMW_IMPLEMENTATION", "") or "CYCLONEDDS_URI" in os.environ:
        settings["CYCLONEDDS_URI"] = _CYCLONE
    return settings


def _localhost_only() -> dict[str, str]:
    if os.environ.get("ROS_DISTRO") == "humble":
        return {"ROS_LOCALHOST_ONLY": "1"}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def joining_command(
    environment: Mapping[str, str], domain: int, paths: Mapping[str, str] | None = None
) -> str:
    """Return the line with which a shell like this one joins a simulation, and nothing else.

    `paths` go in front of the search paths of the same names, for the generated message types.
    """
    settings = localhost_settings(domain)
    widening = [name for name in environment if name.startswith(_WIDENING) and name not in settings]
    words = [f"{name}={shlex.quote(value)}" for name, value in settings.items()]
    for name, path in (paths or {}).items():
        words.append(f'{name}={shlex.quote(path)}"${{{name}:+:${name}}}"')
    export = f"export {' '.join(words)}"
    return f"unset {' '.join(sorted(widening))}; {export}" if widening else export


def isolated(environment: Mapping[str, str], domain: int) -> dict[str, str]:
    """Return the environment, changed so that DDS cannot leave this machine."""
    kept = {name: value for name, value in environment.items() if not name.startswith(_WIDENING)}
    return kept | localhost_settings(domain)


def confine_this_process(domain: int | None = None) -> None:
    """Keep the nodes that this process makes to this machine, by default in the shell's domain."""
    if domain is None:
        ambient = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
        if not ambient.lstrip("+").isdecimal():
            raise InputError(f"ROS_DOMAIN_ID is {ambient}, which is no number.")
        domain = int(ambient)
    environment = isolated(os.environ, domain)
    os.environ.clear()
    os.environ.update(environment)


def is_confined() -> bool:
    """Say whether this process is set to discover on localhost only."""
    return _localhost_only().items() <= os.environ.items()


def require_ros() -> None:
    """Raise InputError unless rclpy can be imported."""
    if not importlib.util.find_spec("rclpy"):
        raise InputError(
            "this needs ROS 2. Source an installation, or on Linux x86-64 with Python 3.10 to "
            "3.13 use ./run or the pip extra [ros]. `sim`, `check` and `reproduce` work without it."
        )
