"""Dataclasses as JSON text. Decoding checks every value, since anyone can publish to a topic."""

import json
from collections.abc import Callable
from dataclasses import is_dataclass
from enum import Enum
from functools import cache
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

T = TypeVar("T")
_Reader = Callable[[Any], Any]  # checks a JSON value, and converts it to one type
_MAX_MAGNITUDE = 1e10  # larger than any real value, tickets included
_ENCODER = json.JSONEncoder(default=vars, separators=(",", ":"))


def encode(message: object) -> str:
    """Return a dataclass as JSON."""
    return _ENCODER.encode(message)


def decode(kind: type[T], text: str) -> T | None:
    """Return the dataclass in JSON text, or None if any part is malformed or not finite."""
    try:
        message: T = _reader(cast(Any, kind))(json.loads(text))
    except (ValueError, TypeError, AttributeError, RecursionError):
        return None
    return message


@cache
def _reader(kind: Any) -> _Reader:
    """Return the reader for a type annotation."""
    members = get_args(kind)
    if type(None) in members:
        return _optional_reader(members)
    if get_origin(kind) is tuple:
        return _tuple_reader(members)
    if is_dataclass(kind) and isinstance(kind, type):
        return _dataclass_reader(kind)
    if issubclass(kind, Enum):
        return lambda value: kind(value)
    if kind is float:
        return _finite_number
    return lambda value: _checked(value, kind)


def _optional_reader(members: tuple[Any, ...]) -> _Reader:
    """Read `X | None`, or that with `str` before or after the X."""
    kind = members[1] if members[0] is str and len(members) > 2 else members[0]
    if isinstance(kind, type) and issubclass(kind, Enum):
        # A later release may add values. An unknown one must not cost the whole message.
        return {member.value: member for member in kind}.get
    read = _reader(kind)
    kept_as_is = (str, type(None)) if str in members else type(None)
    return lambda value: value if isinstance(value, kept_as_is) else read(value)


def _tuple_reader(members: tuple[Any, ...]) -> _Reader:
    if members[-1] is ...:
        read_item = _reader(members[0])
        return lambda value: tuple(map(read_item, _checked(value, list)))
    readers = [_reader(member) for member in members]
    return lambda value: tuple(read(item) for read, item in zip(readers, value, strict=True))


def _dataclass_reader(kind: type) -> _Reader:
    """Unknown keys are ignored, so that a later release may add some."""
    readers = {name: _reader(hint) for name, hint in get_type_hints(kind).items()}
    return lambda value: kind(
        **{name: readers[name](item) for name, item in value.items() if name in readers}
    )


def _checked(value: Any, kind: type) -> Any:
    if (kind is int and abs(value) > _MAX_MAGNITUDE) or type(value) is not kind:
        raise TypeError(f"expected {kind.__name__}")
    return value


def _finite_number(value: Any) -> float:
    if not abs(value) < _MAX_MAGNITUDE:  # also true of NaN
        raise ValueError("not a sane number")
    return float(value)
