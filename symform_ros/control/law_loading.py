"""Finding a law's class: built in, registered by an installed package, or in a user's file.

Only `load_law` imports anything. A file is named on the command line, never by a scenario.
"""

import inspect
import itertools
import sys
import traceback
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from symform_ros import _old_names
from symform_ros.control.baselines.bearing import Bearing
from symform_ros.control.baselines.displacement import Displacement
from symform_ros.control.baselines.distance import Distance
from symform_ros.control.deadline import Deadline, Overrun
from symform_ros.control.law import Law
from symform_ros.errors import InputError, did_you_mean
from symform_ros.textfile import read_text

T = TypeVar("T")
PAPERS_LAW = "cyclic"
BASELINES: dict[str, type[Law]] = {
    "displacement": Displacement,
    "distance": Distance,
    "bearing": Bearing,
}
ENTRY_POINT_GROUP = "symform_ros.laws"
GRAPHS = ("edges", "complete")
START_TIME = 30.0  # s for a file to be imported, or an instance to be made
_LOADS = itertools.count()
_MAX_QUOTED = 200  # characters of an error's own text


def split_file(law: str) -> tuple[Path, str] | None:
    """Return the path and the class in FILE.py:CLASS or FILE.py, or None if it is a law's name."""
    path, colon, name = law.rpartition(":")
    if colon and name.isidentifier():
        return Path(path).expanduser(), name
    return (Path(law).expanduser(), "") if law.endswith(".py") or "/" in law else None


def require_known(name: str) -> None:
    """Raise InputError unless a law of this name is built in or installed. It imports nothing."""
    if name == PAPERS_LAW or name in BASELINES or name in _installed():
        return
    names = [PAPERS_LAW, *BASELINES, *_installed()]
    hint = did_you_mean(name, names) or f" There are {', '.join(names)}."
    raise InputError(f"there is no law {name}.{hint} For your own, give --law FILE.py:CLASS.")


def load_law(law: str) -> type[Law]:
    """Return the class that a name or FILE.py:CLASS stands for, or raise InputError."""
    if law not in BASELINES:
        _old_names.load()  # it may have been written for an earlier release
    if file := split_file(law):
        found = _class_in_file(*file)
    elif law in BASELINES:
        found = BASELINES[law]
    else:
        require_known(law)
        found = _running_users_code(_installed()[law].load, [f"the law {law}"])
    if not (inspect.isclass(found) and issubclass(found, Law)):
        raise InputError(f"{law}: not a subclass of symform_ros.Law.")
    if found.command is Law.command:
        raise InputError(f"{law}: it needs a method command(self, view).")
    if not (isinstance(found.graph, str) and found.graph in GRAPHS):
        raise InputError(f"{law}: its graph must be {' or '.join(GRAPHS)}.")
    return found


def new_instance(kind: type[Law], params: Mapping[str, Any]) -> Law:
    """Return an instance with its own `params`. Its `__init__` may take those, or nothing."""
    law = kind.__new__(kind)
    law.params = deepcopy({**kind.defaults, **params})
    first = next(iter(inspect.signature(kind).parameters.values()), None)
    is_positional = first is not None and first.kind is not first.VAR_KEYWORD
    takes_params = (
        first and is_positional and (first.name == "params" or first.default is first.empty)
    )
    kind.__init__(law, *([law.params] if takes_params else []))
    return law


def require_instance(kind: type[Law], params: Mapping[str, Any]) -> None:
    """Raise InputError if the class cannot be made with these parameters."""
    _running_users_code(lambda: new_instance(kind, params), sources_of(kind))


def sources_of(kind: type[Law]) -> list[str]:
    """Return the files of a law's class and of its bases, its own first."""
    modules = (sys.modules.get(base.__module__) for base in kind.__mro__ if base is not Law)
    return [file for module in modules if (file := getattr(module, "__file__", None))]


def place_of(error: BaseException, files: list[str]) -> str | None:
    """Return FILE:LINE of an error's innermost call in the first of these files that has one."""
    calls = traceback.walk_tb(error.__traceback__)
    lines = {frame.f_code.co_filename: line for frame, line in calls}
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        lines[error.filename] = error.lineno
    return next((f"{file}:{lines[file]}" for file in files if file in lines), None)


def described(error: BaseException) -> str:
    """Return an error's kind and text, on one line."""
    if isinstance(error, Overrun):
        return f"it hangs, or takes longer than {error.limit}"
    try:
        text = error.msg if isinstance(error, SyntaxError) else str(error)
    except Exception:  # the user's own class of error may be faulty too
        text = ""
    return f"{type(error).__name__}: {' '.join(text.split())[:_MAX_QUOTED]}".removesuffix(": ")


@cache
def _installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=ENTRY_POINT_GROUP)}


def _class_in_file(path: Path, name: str) -> Any:
    text = read_text(path)
    module = _running_users_code(lambda: _imported(str(path), text), [str(path)])
    if name and hasattr(module, name):
        return getattr(module, name)
    laws = [
        key
        for key, value in vars(module).items()
        if inspect.isclass(value) and issubclass(value, Law) and value.__module__ == module.__name__
    ]
    if len(laws) == 1 and not name:
        return getattr(module, laws[0])
    advice = f"Name one of {', '.join(laws)}." if laws else "Subclass symform_ros.Law there."
    problem = f"it has no class {name}" if name else f"it has {len(laws)} laws"
    raise InputError(f"{path}: {problem}. {advice}")


def _imported(file: str, text: str) -> ModuleType:
    """Run a file afresh, so that no flight inherits another's state.

    As a script can, it may import the files beside it. Those are forgotten again, since another
    law's may have the same names.
    """
    module = ModuleType(f"symform_law_{next(_LOADS)}")
    module.__file__ = file
    sys.modules[module.__name__] = module
    folder = Path(file).parent
    known = set(sys.modules)
    sys.path.append(str(folder))
    try:
        exec(compile(text, file, "exec"), vars(module))
    finally:
        sys.path.remove(str(folder))
        for name in sys.modules.keys() - known:
            if Path(getattr(sys.modules[name], "__file__", None) or "").parent == folder:
                del sys.modules[name]
    return module


def _running_users_code(function: Callable[[], T], files: list[str]) -> T:
    """Call a function, and turn whatever it raises into one message with the user's line."""
    try:
        with Deadline() as deadline:
            return deadline.call(function, START_TIME, f"{START_TIME:g} s to start")[0]
    except (Exception, SystemExit, Overrun) as error:
        raise InputError(f"{place_of(error, files) or files[0]}: {described(error)}") from None
