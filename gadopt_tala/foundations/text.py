"""Read a text file as people save it."""

from __future__ import annotations

import codecs
import gzip
import re
import zlib
from pathlib import Path

from ..errors import InputError

LARGEST_MODEL_MB = 500
"""The limit for a mineral table, a tomography or a gravity model. EGM2008 to degree 2190 takes about half of it."""
MOST_LINES = 20_000_000


def read_bytes(path: Path, role: str, largest_mb: int) -> bytes:
    """Return the content, unpacked if it is gzipped. No more than the limit is ever held in memory."""
    limit = largest_mb * 10**6
    try:
        with path.open("rb") as file:
            content = (gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file).read(limit + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"the {role} {path} is truncated or damaged: {error}.") from error
    except OSError as error:
        raise InputError(f"cannot read the {role} {path}: {error.strerror}.") from error
    if len(content) > limit:
        raise InputError(
            f"the {role} {path} holds more than the limit of {largest_mb} MB. Check that this is the right file, or "
            "resample it more coarsely."
        )
    return content


def read_text(path: Path, role: str, largest_mb: int = 2) -> str:
    """The text, with plain line ends. `role` says in messages what the file is for."""
    text = _decoded(read_bytes(path, role, largest_mb), path, role)
    if text.count("\n") > MOST_LINES:
        raise InputError(f"the {role} {path} has more than the limit of {MOST_LINES:,} lines.")
    return text


def is_cut_short(numbers: list[str]) -> bool:
    """Whether the last number lacks digits or an exponent that all the others have, as a program wrote them."""
    *before, last = numbers[-100:]
    before = [number for number in before if number != "0"]
    if not before or last.lower() == "nan" or last in numbers[-100:-1]:
        return False
    *marks, last_marks = (re.sub(r"^[-+]|\d", "", number).replace("-", "+") for number in (*before, last))
    *lengths, last_length = (len(number.partition(".")[2]) for number in (*before, last))
    lacks_marks = len(set(marks)) == 1 and last_marks != marks[0] and marks[0].startswith(last_marks)
    return lacks_marks or (len(set(lengths)) == 1 and last_length < lengths[0])


def _decoded(content: bytes, path: Path, role: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Anything else is taken as Windows-1252."""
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
