"""Read a text file as people save it."""

from __future__ import annotations

import codecs
from pathlib import Path

from ..errors import InputError

LARGEST_BYTES = 2_000_000


def read_text(path: Path, role: str) -> str:
    """The text, with plain line ends. `role` says in messages what the file is for."""
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the {role} {path}: {error.strerror}.") from error
    if len(content) > LARGEST_BYTES:
        raise InputError(f"the {role} {path} is larger than the limit of {LARGEST_BYTES / 1e6:g} MB.")
    return decoded(content, path, role)


def decoded(content: bytes, path: Path, role: str) -> str:
    """It may be UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Else it is taken as Windows-1252."""
    for encoding in _encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
        if "\0" not in text:
            return text
    raise InputError(f"the {role} {path} is not a text file. Save it as plain text in UTF-8.")


def _encodings(content: bytes) -> tuple[str, ...]:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ("utf-32",)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ("utf-16",)
    for encoding, high_bytes in (("utf-16-le", content[1::2]), ("utf-16-be", content[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return (encoding,)
    return ("utf-8", "cp1252", "latin-1")
