"""Keeps every released import path working. An old path gives the very same module."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# (released folder, present folder): the modules that moved.
_MOVES = {
    ("embedded", "bringup"): "interfaces isolation launching seeding supervisor",
    ("scenario", "bringup"): "processes px4_parameters setup sitl",
    ("flight", "flight.coordinator"): "mission planner roster",
    ("flight", "flight.pilot"): "agreement homing lookout manoeuvres parting pilots",
    ("flight", "flight.vehicle"): (
        "bridge capture checks frames heading locator origins px4 slippage stamps stillness"
    ),
    ("control", "analysis"): "constraints modes settling stability theory tuning",
    ("control", "safety"): "avoidance barrier steering unjam",
}
ALIASES = {"symform_ros.embedded": "symform_ros.bringup"} | {
    f"symform_ros.{old}.{module}": f"symform_ros.{new}.{module}"
    for (old, new), modules in _MOVES.items()
    for module in modules.split()
}


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in ALIASES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(ALIASES[module.__name__])


def install() -> None:
    """Let Python find the old paths."""
    sys.meta_path.insert(0, _Aliases())
