"""PX4's messages, serialized and deserialized directly, as streams.py does for the geometry types.

Every field of a px4_msgs type is a number, or an array of a fixed length. In CDR each follows the
last, aligned to the size of its numbers. So the installed type gives the layout, in any release.
"""

import struct
from dataclasses import fields
from typing import Any

_LITTLE_ENDIAN_CDR = b"\0\1\0\0"  # the encapsulation header
_CODES = {
    "boolean": "?",
    "octet": "B",
    "int8": "b",
    "uint8": "B",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float": "f",
    "double": "d",
}


class Px4Layout:
    """Where the fields of `kind`, one of the `px4` module's dataclasses, lie in a px4_msgs type.

    Its other fields are skipped, or sent as zeros.
    """

    def __init__(self, kind: Any, message_class: Any) -> None:
        self._kind = kind
        wanted = [field.name for field in fields(kind)]
        self._fields: list[tuple[str, int]] = []  # in the message's order: name, an array's length
        layout = ""
        size = 0
        for name, declared in message_class.get_fields_and_field_types().items():
            number, _, length = declared.rstrip("]").partition("[")
            code = f"{length}{_CODES[number]}"
            padding = -size % struct.calcsize(f"<{_CODES[number]}")
            width = struct.calcsize(f"<{code}")
            layout += f"{padding}x{code}" if name in wanted else f"{padding + width}x"
            size += padding + width
            if name in wanted:
                self._fields.append((name, int(length or 0)))
        self._little_endian = struct.Struct(f"<{layout}")
        self._big_endian = struct.Struct(f">{layout}")
        self._names = [name for name, _ in self._fields]

    def pack(self, message: Any) -> bytes:
        """Return one of px4.INPUTS, serialized."""
        values: list[Any] = []
        for name, length in self._fields:
            value = getattr(message, name)
            values += value if length else (value,)
        return _LITTLE_ENDIAN_CDR + self._little_endian.pack(*values)

    def unpack(self, data: bytes) -> Any:
        """Return one of px4.OUTPUTS, in which only the last field may be an array.

        Raise struct.error if the data is short.
        """
        layout = self._little_endian if data[1] & 1 else self._big_endian
        values = layout.unpack_from(data, len(_LITTLE_ENDIAN_CDR))
        if length := self._fields[-1][1]:
            values = (*values[:-length], list(values[-length:]))
        return self._kind(**dict(zip(self._names, values, strict=True)))
