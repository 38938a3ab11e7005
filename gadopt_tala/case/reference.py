"""The settings with their defaults and meanings, for `gadopt-tala settings` and for docs/settings.md."""

from __future__ import annotations

import json
import textwrap

from ..earth.profiles.settings import ProfileSettings
from ..errors import InputError
from ..foundations.settings import declarations_of, summary_of
from .sections import FAMILIES, PROFILE_SECTIONS, SECTIONS

_KINDS = SECTIONS | {f"{family}.NAME": kind for family, kind in FAMILIES.items()}
"""The class of each section, by its heading in a case file."""
_WIDTH = 80


def list_of_sections() -> str:
    """Return a screen of text that names the sections of a case file."""
    groups = {
        "The sections of a case file:": [name for name in SECTIONS if name not in PROFILE_SECTIONS],
        "Sections that read a radial profile from a file:": list(PROFILE_SECTIONS),
        "Sections that may be repeated, each with a NAME of your choice:": [f"{name}.NAME" for name in FAMILIES],
    }
    paragraphs = [f"{title}\n{_wrapped(', '.join(names), indent=2)}" for title, names in groups.items()]
    hint = "'gadopt-tala settings SECTION' lists the keys of one section, and 'gadopt-tala settings all' those of all."
    return "\n\n".join([*paragraphs, _wrapped(hint)])


def as_text(section: str) -> str:
    """Return the keys of a section, or of "all". Anything after a dot is ignored, so a key finds its section too."""
    wanted = section.partition(".")[0]
    names = [name for name in _KINDS if wanted in ("all", name.partition(".")[0])]
    if not names:
        raise InputError(f"a case file has no section '{section}'. Its sections are {', '.join(_KINDS)}.")
    paragraphs = []
    for name in names:
        paragraphs.append(f"[{name}]\n{_wrapped(_summary(name))}")
        for key, default, allowed, meaning in _rows(name):
            details = (_wrapped(text, indent=4) for text in (meaning, f"Allowed: {allowed}."))
            paragraphs.append("\n".join([f"{name}.{key} (default: {default})", *details]))
    return "\n\n".join(paragraphs)


def as_markdown() -> str:
    """Return a table for each section. The radial profiles have the same keys, and share one."""
    lines = []
    for name in _KINDS:
        if name in list(PROFILE_SECTIONS)[1:]:
            continue
        title, prefix = (", ".join(PROFILE_SECTIONS), "") if name in PROFILE_SECTIONS else (name, f"{name}.")
        lines += [f"## {title}", "", _summary(name), "", "| Key | Default | Allowed | Meaning |", "|---|---|---|---|"]
        lines += [f"| `{prefix}{key}` | {' | '.join(cells)} |" for key, *cells in _rows(name)]
        lines.append("")
    return "\n".join(lines)


def _summary(name: str) -> str:
    return summary_of(ProfileSettings if name in PROFILE_SECTIONS else _KINDS[name])


def _rows(name: str) -> list[tuple[str, str, str, str]]:
    """Return the key, the default, the allowed values and the meaning of each of a section's settings."""
    kind = _KINDS[name]
    return [
        (key, _shown(getattr(kind, key)), each.allowed, each.meaning) for key, each in declarations_of(kind).items()
    ]


def _shown(default: object) -> str:
    return "unset" if default is None else f"{default:g}" if isinstance(default, float) else json.dumps(default)


def _wrapped(text: str, indent: int = 0) -> str:
    return textwrap.indent(textwrap.fill(text, _WIDTH - indent, break_on_hyphens=False), " " * indent)
