"""Loading compat/, which keeps the names of earlier releases working.

Any program gets it with its first import from this package. A process of our own nodes uses no old
name, so it does without, until it loads a user's law.
"""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# What such a process imports before it can say so. None of these has an old name.
BEFORE_MAIN = {
    f"symform_ros.{name}"
    for name in (
        "__main__",
        "bringup",
        "bringup.ros_arguments",
        "cli",
        "cli.encoding",
        "cli.executables",
        "cli.main",
        "nodes",
        "nodes.__main__",
    )
}


class _FirstImport(MetaPathFinder):
    """Loads the old names before the first module that may need them."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith("symform_ros.") or name in BEFORE_MAIN:
            return None
        return load().find_spec(name, path, target)


_FIRST_IMPORT = _FirstImport()


def load_at_first_import() -> None:
    """Have the next import from this package call `load`."""
    sys.meta_path.insert(0, _FIRST_IMPORT)


def load() -> MetaPathFinder:
    """Add the old names to the modules that are loaded, and return the hook that does the rest."""
    _cancel()
    from symform_ros.compat import importer

    importer.install()
    return importer._FINDER


@contextmanager
def not_needed() -> Iterator[None]:
    """Leave the old names out while our own nodes run."""
    _cancel()
    try:
        yield
    finally:
        load()


def _cancel() -> None:
    sys.meta_path = [finder for finder in sys.meta_path if finder is not _FIRST_IMPORT]
