"""Read a model of the gravity field in the .gfc format of the International Centre for Global Earth Models."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NoReturn

import numpy as np

from ...errors import InputError
from ...foundations.ranges import RANGES
from ...foundations.text import is_cut_short
from ..geography.expansion import orders_and_degrees
from .figure import RADIUS_M

_END_OF_HEAD = re.compile(r"(?m)^[ \t]*end_of_head")
_RECORD = re.compile(r"(?m)^[ \t]*gfct?[ \t]+(\d{1,3})[ \t]+(\d{1,3})[ \t]+(\S+)[ \t]+(\S+)")
"""The degree, the order, C and S. A `gfct` record has them at an epoch, and its trend and cycles are left out."""


def is_gfc(text: str) -> bool:
    return "end_of_head" in text and bool(_END_OF_HEAD.search(text))


def geoid_of_gfc(text: str, path: Path, highest_degree: int) -> np.ndarray:
    """Return the geoid's coefficients in metres from degree 2 on, with the Earth's whole flattening."""

    def refuse(problem: str) -> NoReturn:
        raise InputError(f"the geoid {path} {problem}.")

    head = text[: next(_END_OF_HEAD.finditer(text)).start()].rpartition("begin_of_head")[2]
    stated = dict(re.findall(r"(?m)^[ \t]*(\w+)[ \t]+(\S+)", head.lower()))
    for key, usual in (("product_type", "gravity_field"), ("norm", "fully_normalized")):
        if stated.get(key, usual) != usual:
            refuse(f"has the {key} {stated[key]}, and only {usual} can be read")
    radius, top = _number(stated.get("radius", "")), _number(stated.get("max_degree", ""))
    if radius not in (earths := RANGES["radius of a gravity model"]) or not top >= 2:
        refuse(
            f"must state in its header a max_degree of 2 or more, and the Earth's radius of {earths.low:.0f} to "
            f"{earths.high:.0f} m"
        )
    top = int(min(top, highest_degree))
    potential = np.full((top + 1, top + 1), np.nan, complex)
    potential[:2], words = 0, []
    for record in _RECORD.finditer(text):
        degree, order = int(record[1]), int(record[2])
        if degree >= 2 and order <= degree <= top:
            potential[degree, order] = complex(_number(record[3]), -_number(record[4]))
            words.append(record[4])
            if record.end() == len(text) and is_cut_short(words):
                refuse("is truncated within its last number")
    orders, degrees = orders_and_degrees(top)
    values = potential[degrees, orders]
    for index in np.flatnonzero(~np.isfinite(values)):
        refuse(f"has no coefficients of degree {degrees[index]} and order {orders[index]}. It may be truncated")
    # Geodesy's harmonics have a mean square of 1 and no Condon-Shortley phase.
    return np.asarray(RADIUS_M * np.sqrt(np.where(orders == 0, 4, 2) * np.pi) * (-1.0) ** orders * values)


def _number(word: str) -> float:
    try:
        return float(word.lower().replace("d", "e").replace("\u2212", "-"))
    except ValueError:
        return np.nan
