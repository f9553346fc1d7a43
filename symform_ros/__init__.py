"""Symmetric formations of PX4 quadcopters by decentralized cyclic pursuit."""

import importlib
from typing import TYPE_CHECKING, Any

from symform_ros import aliases
from symform_ros.errors import FlightError, InputError

if TYPE_CHECKING:
    from symform_ros.fleet import Fleet

__all__ = ["Fleet", "FlightError", "InputError"]
__version__ = "0.1.0"

aliases.install()


def __getattr__(name: str) -> Any:
    """Fleet is imported on first use: it needs NumPy, whose threads the commands first limit."""
    if name != "Fleet":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module("symform_ros.fleet").Fleet
