"""The import hook that applies the tables.

An old module path gives the very same module as today's. Old keyword arguments need a wrapper round
the function. In a module that has moved, those are added only once a program has used an old path
or name, so that a flight which uses none runs no code of this package.
"""

import importlib
import sys
from collections.abc import Iterator, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from symform_ros.compat import _routing, adapters, patches
from symform_ros.compat.tables import ATTRIBUTES, KEYWORDS, MODULES, NAMES, WRAPPED_ON_IMPORT

_PACKAGE = "symform_ros."


def _aliases() -> Iterator[tuple[str, str]]:
    for old, new in MODULES.items():
        yield _PACKAGE + old, _PACKAGE + new
        # `from old_package import module` looks for the module in today's package.
        package, _, module = old.rpartition(".")
        if package in MODULES and f"{MODULES[package]}.{module}" != new:
            yield f"{_PACKAGE}{MODULES[package]}.{module}", _PACKAGE + new


ALIASES = dict(_aliases())
_ADAPTERS = adapters.ADAPTERS | _routing.ADAPTERS
_PATCHED = {key.partition(":")[0] for key in (*NAMES, *ATTRIBUTES, *KEYWORDS, *_ADAPTERS)}


class _Finder(MetaPathFinder):
    def __init__(self) -> None:
        self._old_name_used = False
        self._waiting: list[ModuleType] = []  # moved modules whose wrappers are not yet added

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in ALIASES:
            self.note_old_name()
            return ModuleSpec(name, _AliasLoader())
        if not name.startswith(_PACKAGE) or name.removeprefix(_PACKAGE) not in _PATCHED:
            return None
        for finder in sys.meta_path:
            spec = None if finder is self else finder.find_spec(name, path, target)
            if spec and spec.loader:
                spec.loader = _PatchingLoader(spec.loader)  # type: ignore[assignment]
                return spec
        return None

    def note_old_name(self) -> None:
        """Add the wrappers that were put off, and from now on add them at once."""
        self._old_name_used = True
        while self._waiting:
            _add_wrappers(self._waiting.pop())

    def patch(self, module: ModuleType) -> None:
        """Give a module that has just been loaded its released names."""
        path = _path_of(module)
        if path in NAMES:
            patches.alias_names(module, NAMES[path], self.note_old_name)
        for name, renames in _entries(ATTRIBUTES, path):
            patches.alias_attributes(getattr(module, name), renames, self.note_old_name)
        if self._old_name_used or path in WRAPPED_ON_IMPORT:
            _add_wrappers(module)
        else:
            self._waiting.append(module)


class _AliasLoader(Loader):
    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(ALIASES[module.__name__])


class _PatchingLoader:
    """Python's own loader for a module, followed by the patches."""

    def __init__(self, loader: Loader) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        _FINDER.patch(module)


_FINDER = _Finder()


def install() -> None:
    """Let Python find the released paths and names."""
    if _FINDER in sys.meta_path:
        return
    sys.meta_path = [_FINDER, *sys.meta_path]
    for path in _PATCHED:
        if module := sys.modules.get(_PACKAGE + path):
            _FINDER.patch(module)


def _add_wrappers(module: ModuleType) -> None:
    path = _path_of(module)
    for name, adapt in _entries(_ADAPTERS, path):
        adapt(getattr(module, name))
    for name, renames in _entries(KEYWORDS, path):
        patches.accept_keywords(module, name, renames)


def _entries(table: dict[str, Any], path: str) -> list[tuple[str, Any]]:
    """Return (name, value) for each of a table's `path:name` keys."""
    prefix = f"{path}:"
    return [(key.removeprefix(prefix), table[key]) for key in table if key.startswith(prefix)]


def _path_of(module: ModuleType) -> str:
    return module.__name__.removeprefix(_PACKAGE)
