"""Take the unit of a tomographic model from its labels, and check it against the size of its values."""

from __future__ import annotations

import re

import numpy as np

from ...errors import InputError
from ...foundations.ranges import RANGES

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
_SIZES = {"km/s": 1000, "m/s": 1, "percent": 1, "fraction": 100}
"""Each unit, in m/s or in per cent."""
_SET_THE_UNIT = "with --unit, initial.tomography_unit, or unit= in Python"


def unit_of(values: np.ndarray, labels: list[str], owner: str) -> str:
    """Return the values' unit, as a key of `WORDS`. `owner` names the file at the start of a message."""
    known = values[np.isfinite(values)].astype(float)
    if not known.size:
        raise InputError(f"{owner} has no values.")
    middle, rms, negative = np.median(known), np.sqrt(np.mean(known**2)), np.mean(known < 0)
    found = (unit for label in labels for unit, pattern in _LABELS.items() if re.search(pattern, label.lower()))
    labelled = next(found, None)
    if negative < 0.01:  # no anomalies, whatever the label says, since those have both signs
        fitting = [unit for unit in ABSOLUTE if middle * _SIZES[unit] in RANGES["vs"]]
        if not fitting:
            raise InputError(
                f"{owner} has values around {middle:.3g}, which are neither speeds of shear waves nor anomalies of "
                f"both signs. If they are right, set the unit {_SET_THE_UNIT}."
            )
    elif labelled in ABSOLUTE:
        raise InputError(
            f"{owner} is in {labelled} by its label, but its values lie around {middle:.3g}. If they are differences "
            "from a reference model, add that to them. If the label is wrong, set the unit to percent or fraction "
            f"{_SET_THE_UNIT}."
        )
    elif labelled:
        fitting = [labelled] * (rms * _SIZES[labelled] in RANGES["vs anomaly in a stated unit"])
    else:
        ranges = {"percent": RANGES["vs anomaly in per cent"], "fraction": RANGES["vs anomaly as a fraction"]}
        fitting = [unit for unit, usual in ranges.items() if rms * _SIZES[unit] in usual]
    if not fitting:
        label = f"is labelled as {labelled}" if labelled else "has no unit"
        raise InputError(
            f"{owner} {label}, and its values have an rms of {rms:.3g}, which leaves its unit in doubt. "
            f"Set it to one of {', '.join(WORDS)} {_SET_THE_UNIT}."
        )
    return fitting[0]
