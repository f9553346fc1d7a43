"""Dataclasses as JSON text. Decoding checks every value, since anyone can publish to a topic."""

import json
from collections.abc import Callable
from dataclasses import is_dataclass
from enum import Enum
from functools import cache
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

T = TypeVar("T")
_LARGEST = 1e10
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
def _reader(kind: Any) -> Callable[[Any], Any]:
    parts = get_args(kind)
    if type(None) in parts:
        inner = _reader(parts[0])
        kept = (str, type(None)) if str in parts else type(None)
        return lambda value: value if isinstance(value, kept) else inner(value)
    if get_origin(kind) is tuple and parts[-1] is ...:
        item = _reader(parts[0])
        return lambda value: tuple(map(item, _checked(value, list)))
    if get_origin(kind) is tuple:
        items = [_reader(part) for part in parts]
        return lambda value: tuple(read(v) for read, v in zip(items, value, strict=True))
    if is_dataclass(kind) and isinstance(kind, type):
        fields = {name: _reader(hint) for name, hint in get_type_hints(kind).items()}
        # Unknown keys are passed over, so that a later release may add some.
        return lambda value: kind(**{k: fields[k](v) for k, v in value.items() if k in fields})
    if issubclass(kind, Enum):
        return lambda value: kind(value)
    return _number if kind is float else lambda value: _checked(value, kind)


def _checked(value: Any, kind: type) -> Any:
    if (kind is int and abs(value) > _LARGEST) or type(value) is not kind:
        raise TypeError(f"expected {kind.__name__}")
    return value


def _number(value: Any) -> float:
    if not abs(value) < _LARGEST:
        raise ValueError("not a sane number")
    return float(value)
