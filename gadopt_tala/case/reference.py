"""The list of all settings, for --help and for docs/settings.md."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterator

from ..earth.profiles.settings import ProfileSettings
from ..foundations.settings import declarations_of
from .sections import FAMILIES, PROFILE_SECTIONS, SECTIONS


def _tables() -> Iterator[tuple[str, str, list[tuple[str, str, str, str]]]]:
    """A title, a summary, and rows of key, default, allowed values and meaning."""
    for name, kind in (SECTIONS | {f"{family}.NAME": kind for family, kind in FAMILIES.items()}).items():
        if name in list(PROFILE_SECTIONS)[1:]:
            continue
        is_shared = name in PROFILE_SECTIONS
        rows = [
            (key if is_shared else f"{name}.{key}", _shown(getattr(kind, key)), value.allowed, value.meaning)
            for key, value in declarations_of(kind).items()
        ]
        title = ", ".join(PROFILE_SECTIONS) if is_shared else name
        yield title, (ProfileSettings if is_shared else kind).__doc__ or "", rows


def _shown(default: object) -> str:
    return "unset" if default is None else f"{default:g}" if isinstance(default, float) else json.dumps(default)


def as_text() -> str:
    lines = ["settings, with their defaults:"]
    for title, _, rows in _tables():
        lines.append(f"\n[{title}]")
        for key, default, allowed, meaning in rows:
            lines.append(f"  {key} = {default}")
            lines += textwrap.wrap(f"{meaning} ({allowed})", 100, initial_indent=" " * 6, subsequent_indent=" " * 6)
    return "\n".join(lines)


def as_markdown() -> str:
    lines = []
    for title, summary, rows in _tables():
        lines += [f"## {title}", "", summary, "", "| Key | Default | Allowed | Meaning |", "|---|---|---|---|"]
        lines += [f"| `{key}` | {default} | {allowed} | {meaning} |" for key, default, allowed, meaning in rows]
        lines.append("")
    return "\n".join(lines)
