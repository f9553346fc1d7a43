"""The kinds of value that a scenario key can take. Each parses itself and gives its schema."""

import dataclasses
import math
import re
from dataclasses import MISSING, dataclass
from typing import Any, Protocol

from symform_ros.errors import InputError, did_you_mean
from symform_ros.scenario.document import Node, canonical

Schema = dict[str, Any]
_COMMA_HINT = " Write decimals with a point, not a comma."


class Kind(Protocol):
    """A type of value."""

    def read(self, node: Node, path: str) -> Any:
        """Return the value, or raise InputError."""

    def schema(self) -> Schema:
        """Return the JSON Schema."""


def key(default: Any, kind: Kind, doc: str) -> Any:
    """Declare a scenario key as a dataclass field. A default of MISSING makes it required."""
    return dataclasses.field(default=default, metadata={"kind": kind, "doc": doc})


def _refuse(node: Node, path: str, cause: str) -> InputError:
    return InputError(f"{node.where}: {path or 'scenario'}: {cause}")


def _expected(node: Node, path: str, wanted: str, hint: str = "") -> InputError:
    found = {list: "a list", dict: "keys", type(None): "nothing"}.get(type(node.value))
    return _refuse(node, path, f"expected {wanted}, found {found or repr(node.value)[:60]}.{hint}")


@dataclass(frozen=True)
class Number:
    """A finite number in a closed range."""

    low: float
    high: float
    whole: bool = False

    def read(self, node: Node, path: str) -> float:
        text = node.value.replace("\N{MINUS SIGN}", "-") if isinstance(node.value, str) else ""
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not self.low <= value <= self.high or (self.whole and value % 1):
            wanted = f"a {'whole ' * self.whole}number from {self.low:g} to {self.high:g}"
            raise _expected(node, path, wanted, _COMMA_HINT * ("," in text))
        return int(value) if self.whole else value

    def schema(self) -> Schema:
        kind = "integer" if self.whole else "number"
        return {"type": kind, "minimum": self.low, "maximum": self.high}


@dataclass(frozen=True)
class Choice:
    """One of a few words."""

    words: tuple[str, ...]

    def read(self, node: Node, path: str) -> str:
        word = canonical(node.value) if isinstance(node.value, str) else ""
        if word not in self.words:
            raise _expected(node, path, "one of " + ", ".join(self.words))
        return word

    def schema(self) -> Schema:
        return {"enum": list(self.words)}


@dataclass(frozen=True)
class Switch:
    """True or false."""

    def read(self, node: Node, path: str) -> bool:
        word = canonical(node.value) if isinstance(node.value, str) else ""
        if word not in ("true", "yes", "on", "false", "no", "off"):
            raise _expected(node, path, "true or false")
        return word in ("true", "yes", "on")

    def schema(self) -> Schema:
        return {"type": "boolean"}


@dataclass(frozen=True)
class Text:
    """Text that matches a pattern, described by `wanted`."""

    wanted: str
    pattern: str = ".+"

    def read(self, node: Node, path: str) -> str:
        if not isinstance(node.value, str) or not re.fullmatch(self.pattern, node.value.strip()):
            raise _expected(node, path, self.wanted)
        return node.value.strip()

    def schema(self) -> Schema:
        return {"type": "string", "pattern": f"^{self.pattern}$"}


@dataclass(frozen=True)
class Namespace(Text):
    """A ROS namespace. It is read without the slashes at its ends."""

    wanted: str = (
        "a name that ROS can take: a letter, then letters, digits or single underscores. "
        "A slash may join several"
    )
    pattern: str = "/?({0}(/{0}){{0,3}}/?)?".format("[A-Za-z](_?[A-Za-z0-9]){0,60}")
    may_be_empty: bool = False  # whether "" is the root namespace, and not a key left out

    def read(self, node: Node, path: str) -> str:
        return "" if node.empty_text else super().read(node, path).strip("/")


@dataclass(frozen=True)
class Items:
    """A list. With `auto`, that word is accepted too and gives None."""

    item: Kind
    fewest: int
    most: int
    auto: bool = False

    def read(self, node: Node, path: str) -> tuple[Any, ...] | None:
        if self.auto and isinstance(node.value, str) and canonical(node.value) == "auto":
            return None
        count = f"{self.fewest} to " * (self.fewest < self.most) + str(self.most)
        if not isinstance(node.value, list):
            if isinstance(self.item, Section):
                first = next(iter(self.item.fields()))
                raise _expected(node, path, f"a list such as [{{{first}: ...}}]")
            raise _expected(node, path, "auto or " * self.auto + f"a list of {count} in [ ]")
        if not self.fewest <= (found := len(node.value)) <= self.most:
            hint = _COMMA_HINT * (isinstance(self.item, Number) and found > self.most)
            raise _refuse(node, path, f"expected {count} values, found {found}.{hint}")
        return tuple(self.item.read(item, f"{path}.{i}") for i, item in enumerate(node.value))

    def schema(self) -> Schema:
        limits = {"minItems": self.fewest, "maxItems": self.most}
        listed = {"type": "array", "items": self.item.schema(), **limits}
        return {"anyOf": [{"const": "auto"}, listed]} if self.auto else listed


@dataclass(frozen=True)
class Section:
    """A dataclass whose fields were declared with `key`. A key left empty takes its default."""

    model: Any

    def fields(self) -> dict[str, "dataclasses.Field[Any]"]:
        """Return the declared fields by name."""
        return {field.name: field for field in dataclasses.fields(self.model) if field.metadata}

    def read(self, node: Node, path: str) -> Any:
        given, keys = {} if node.value is None else node.value, self.fields()
        if not isinstance(given, dict):
            raise _expected(node, path, "keys such as " + ", ".join(list(keys)[:3]))
        prefix = f"{path}." if path else ""
        known = set(map(canonical, keys))
        for name, child in given.items():
            if name not in known:
                raise _refuse(child, prefix + name[:60], f"unknown key.{self._hint(name)}")
        values = {}
        for name, field in keys.items():
            child = given.get(canonical(name), Node(None, node.where))
            kind = field.metadata["kind"]
            is_root = child.empty_text and isinstance(kind, Namespace) and kind.may_be_empty
            if child.value is not None or is_root or field.default is MISSING:
                values[name] = kind.read(child, prefix + name)
        return self.model(**values)

    def _hint(self, unknown: str) -> str:
        keys = self.fields()
        if unknown.isdecimal():
            return _COMMA_HINT
        if unknown.partition(":")[0] in keys:
            return " Put a space after the colon."
        for name, field in keys.items():
            if isinstance(kind := field.metadata["kind"], Section) and unknown in kind.fields():
                return f" Did you mean {name}.{unknown}?"
        capitals = did_you_mean(unknown.upper(), filter(str.isupper, keys))
        return capitals or did_you_mean(unknown, keys) or f" The keys here are {', '.join(keys)}."

    def schema(self) -> Schema:
        properties = {}
        for name, field in self.fields().items():
            properties[name] = {"description": field.metadata["doc"]}
            properties[name] |= field.metadata["kind"].schema()
            if isinstance(field.default, int | float | str | tuple):
                properties[name]["default"] = field.default
        return {
            "type": "object",
            "properties": properties,
            "required": [name for name, field in self.fields().items() if field.default is MISSING],
            "additionalProperties": False,
        }


@dataclass(frozen=True)
class WordOrNumber:
    """One of a few words, or a number."""

    word: Choice
    number: Number

    def read(self, node: Node, path: str) -> str | float:
        if isinstance(node.value, str) and canonical(node.value) in self.word.words:
            return self.word.read(node, path)
        try:
            return self.number.read(node, path)
        except InputError:
            span = f"a number from {self.number.low:g} to {self.number.high:g}"
            raise _expected(node, path, f"{span}, or one of {', '.join(self.word.words)}") from None

    def schema(self) -> Schema:
        return {"anyOf": [self.word.schema(), self.number.schema()]}


@dataclass(frozen=True)
class WordOrKeys:
    """One of a few words, or a section."""

    word: Choice
    keys: Section

    def read(self, node: Node, path: str) -> Any:
        if isinstance(node.value, dict):
            return self.keys.read(node, path)
        if not isinstance(node.value, str) or canonical(node.value) not in self.word.words:
            example = next(iter(self.keys.fields()))
            wanted = f"one of {', '.join(self.word.words)}, or keys such as {{{example}: ...}}"
            raise _expected(node, path, wanted)
        return self.word.read(node, path)

    def schema(self) -> Schema:
        return {"anyOf": [self.word.schema(), self.keys.schema()]}
