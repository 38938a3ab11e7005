"""Text files of spherical-harmonic coefficients: Ritsema's .sph, and HC's .ab."""

from __future__ import annotations

import itertools
import re
from pathlib import Path
from typing import NoReturn

import numpy as np

from ...errors import InputError
from ...foundations.text import is_cut_short
from ..geography.expansion import cut, max_degree_of, orders_and_degrees

_KNOTS = (
    *(1.0, 0.96512, 0.92675, 0.88454, 0.83810, 0.78701, 0.73081, 0.66899, 0.60097, 0.52615, 0.44384),
    *(0.35329, 0.25367, 0.14409, 0.02353, -0.10909, -0.25499, -0.41550, -0.59207, -0.78631, -1.0),
)
SPH_DEPTHS_KM = 6371 - np.interp(_KNOTS, [-1, 1], [3480, 6346])
"""The knots of the 21 splines of S20RTS and S40RTS, from the Moho to the CMB."""


_LARGEST_MB, _MOST_LINES = 100, 2_000_000
"""A model of degree 127 in 60 layers has 20 MB in half a million lines."""


def holds_coefficients(text: str) -> bool:
    """Whether the first lines are those of a .sph or an .ab file."""
    lines = [
        found[1].split() for found in itertools.islice(re.finditer(r"(?m)^[ \t]*([^\s#%][^#%\n]{0,999})", text), 3)
    ]
    if not lines or re.search(r"[^-+.\deEdD]", "".join(lines[0])):
        return False
    return _is_sph_header(lines[0]) or [len(words) for words in lines] in ([1, 1, 1], [6, 2, 2], [1, 2, 2])


def _is_sph_header(words: list[str]) -> bool:
    """Return whether a line has the degree, a digit for each degree, the number of splines, and a digit for each."""
    return len(words) == 4 and bool(re.fullmatch(r"\d{1,9} [01]+ \d+ [01]{5,}", " ".join(words)))


class CoefficientFile:
    """Takes a text that `holds_coefficients`. `role` says in messages what the file is for."""

    def __init__(self, text: str, path: Path, role: str) -> None:
        self._path, self._role, self._next = path, role, 0
        if len(text) > 1e6 * _LARGEST_MB or text.count("\n") > _MOST_LINES:
            self._refuse(
                f"exceeds the limit for a file of spherical harmonics, which is {_LARGEST_MB} MB and {_MOST_LINES:,} "
                "lines"
            )
        text = re.sub(r"[#%].*", "", text).replace("\u2212", "-")
        self._lines = [(number, words) for number, line in enumerate(text.split("\n"), 1) if (words := line.split())]
        self.is_sph = _is_sph_header(self._lines[0][1])
        rows = [words for _, words in self._lines[1:][-100:] if len(words) > 1]
        if rows and not text[-1].isspace() and is_cut_short([words[-1] for words in rows]):
            self._refuse("is truncated within its last number")

    def sph(self) -> np.ndarray:
        """The coefficients at each of `SPH_DEPTHS_KM`."""
        top, degrees, _, splines = self._lines[0][1]
        if len(degrees) != int(top) + 1 or "0" in degrees or splines.lstrip("0") != "1" * len(_KNOTS):
            self._refuse(f"does not have all degrees on {len(_KNOTS)} splines, by its first line")
        self._next = 1
        numbers, size = self._numbers(len(self._lines) - 1), (int(top) + 1) ** 2
        if len(numbers) != len(_KNOTS) * size:
            fault = "is truncated" if len(numbers) < len(_KNOTS) * size else "is too long"
            self._refuse(f"{fault}: it has {len(numbers)} numbers, and degree {top} needs {len(_KNOTS) * size}")
        m, degree = orders_and_degrees(int(top))
        blocks = numbers.reshape(-1, size)
        a, b = blocks[:, degree**2 + np.maximum(2 * m - 1, 0)], blocks[:, degree**2 + 2 * m]
        return np.where(m == 0, a, (a - 1j * b) / 2)

    def ab(self) -> tuple[np.ndarray, np.ndarray]:
        """Depths in km, and the coefficients at each, up to the degree that all have.

        A model starts with its number of layers, and a layer with its depth and its degree. Or each layer has one line
        of six numbers, as HC writes them, or there is one layer under a line with its degree.
        """
        if self.is_sph:
            self._refuse("is a .sph file, which holds tomography")
        is_model = len(self._lines[1][1]) == 1
        layers, count = [], self._numbers(1)[0] if is_model else 1
        while self._next < len(self._lines):
            header = self._numbers(2)[::-1] if is_model else self._numbers(1)
            if len(header) == 6:
                if header[4] != 1 or header[5] != 0:
                    self._refuse("must hold a single scalar field in HC's own normalisation")
                header, count = header[[0, 2]], header[3]
            layers.append((header[1] if len(header) > 1 else 0.0, self._layer(header[0])))
        if len(layers) != count:
            self._refuse(f"has {len(layers)} layers, and says that it has {count:g}. It may be truncated")
        top = min(max_degree_of(values) for _, values in layers)
        return np.array([depth for depth, _ in layers]), np.array([cut(values, top) for _, values in layers])

    def _layer(self, top: float) -> np.ndarray:
        if not (0 <= top < 1e9 and top.is_integer()):
            self._refuse(f"has no degree in line {self._lines[self._next - 1][0]}")
        count = int((top + 1) * (top + 2) / 2)
        numbers = self._numbers(count)
        if len(numbers) != 2 * count:
            self._refuse(f"needs two numbers in each of the {count} lines up to line {self._lines[self._next - 1][0]}")
        m, degree = orders_and_degrees(int(top))
        a, b = numbers.reshape(-1, 2)[degree * (degree + 1) // 2 + m].T
        return np.where(m == 0, a, (a - 1j * b) / np.sqrt(2))

    def _numbers(self, count: int) -> np.ndarray:
        """Return all the numbers in the next `count` lines."""
        lines = self._lines[self._next : self._next + count]
        self._next += count
        if len(lines) < count:
            self._refuse(f"is truncated: it ends at line {self._lines[-1][0]}, within a layer")
        return np.array([value for line in lines for value in _numbers_in(line, self._path, self._role)])

    def _refuse(self, problem: str) -> NoReturn:
        raise InputError(f"the {self._role} {self._path} {problem}.")


def _numbers_in(line: tuple[int, list[str]], path: Path, role: str) -> list[float]:
    try:
        values = [float(word.upper().replace("D", "E")) for word in line[1]]
    except ValueError:
        values = [np.nan]
    if not np.isfinite(sum(values)):
        raise InputError(
            f"the {role} {path} has something other than finite numbers in line {line[0]}: {' '.join(line[1])[:60]}"
        )
    return values
