"""Symmetric formations of PX4 quadcopters by decentralized cyclic pursuit."""

import importlib
from typing import TYPE_CHECKING, Any

from symform_ros import _old_names
from symform_ros.errors import FlightError, InputError

if TYPE_CHECKING:
    from symform_ros.control.law import Law, View
    from symform_ros.fleet import Fleet

__all__ = ["Fleet", "FlightError", "InputError", "Law", "View"]
__version__ = "0.1.0"
_MODULES = {"Fleet": "fleet", "Law": "control.law", "View": "control.law"}

_old_names.load_at_first_import()


def __getattr__(name: str) -> Any:
    """These are imported on first use: they need NumPy, whose threads the commands first limit."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"symform_ros.{_MODULES[name]}"), name)
