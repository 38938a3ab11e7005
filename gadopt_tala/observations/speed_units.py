"""Tell the unit of a tomographic model from the size of its values, and from its labels where that leaves a doubt."""

from __future__ import annotations

import re

import numpy as np

from ..errors import InputError

WORDS = {
    "percent": "δVs/Vs in per cent",
    "fraction": "δVs/Vs as a fraction",
    "km/s": "Vs in km/s, against its mean at each depth,",
    "m/s": "Vs in m/s, against its mean at each depth,",
}
ABSOLUTE = ("km/s", "m/s")
_LABELS = {
    "percent": r"%|per ?cent|pct",
    "km/s": r"\bkm ?(/ ?s|[. ]s\^?-1)|kilomet",
    "m/s": r"\bm ?(/ ?s|[. ]s\^?-1)|\bmet(er|re)",
    "fraction": r"^1$|fraction",
}
_FRACTION_RMS, _PERCENT_RMS = 0.04, 0.2
"""Global models vary by 0.5 to 3% rms."""


def unit_of(values: np.ndarray, labels: list[str], owner: str) -> str:
    """One of `WORDS`. `owner` starts a message."""
    known = values[np.isfinite(values)].astype(float)
    if not known.size:
        raise InputError(f"{owner} has no values.")
    middle, rms = np.median(known), np.sqrt(np.mean(known**2))
    if np.mean(known < 0) < 0.01 and (2 < middle < 8.5 or 2000 < middle < 8500):
        return "km/s" if middle < 10 else "m/s"
    found = (unit for label in labels for unit, pattern in _LABELS.items() if re.search(pattern, label.lower()))
    labelled = next(found, None)
    if labelled in ABSOLUTE:
        raise InputError(
            f"{owner} is in {labelled} by its label, but its values lie around {middle:.3g}. If they are differences "
            "from a reference model, add that to them. If the label is wrong, set the unit to percent or fraction."
        )
    if labelled == "percent" and _FRACTION_RMS <= rms < 20:
        return "percent"
    if labelled != "percent" and rms < (_PERCENT_RMS if labelled else _FRACTION_RMS):
        return "fraction"
    if not labelled and _PERCENT_RMS <= rms < 20:
        return "percent"
    label = f"is labelled as {labelled}" if labelled else "has no unit"
    raise InputError(
        f"{owner} {label}, and its values have an rms of {rms:.3g}, which leaves its unit in doubt. "
        f"Set the unit to one of {', '.join(WORDS)}."
    )
