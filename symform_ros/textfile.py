"""Reading text files as editors really save them."""

import codecs
from pathlib import Path

from symform_ros.errors import InputError

MAX_BYTES = 1_000_000


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """Return a file's content, or raise InputError."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a regular file. Name the file itself.")
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 1000} kB.")
    return data


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """Return the file's text with plain newlines, whatever its encoding."""
    data = read_bytes(path, limit)
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: not a text file. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if data[:1] == b"\0" else "utf-8-sig"
