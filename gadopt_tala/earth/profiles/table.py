"""Columns of numbers, with their names and their places in a file."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...physics.planet import EARTH, Planet


@dataclass(frozen=True)
class Table:
    names: list[str]
    """One for each column, empty if it has none."""
    values: np.ndarray
    """[row, column], with NaN where a cell holds no number."""
    lines: np.ndarray
    """The line of each value in the file. In JSON, its place in the list."""
    is_sideways: bool = False
    """Whether the file has each column as a line."""
    planet: Planet = EARTH
    """The planet whose depths or radii it may hold."""

    @property
    def noun(self) -> str:
        """The word for a column in messages, which is "row" if the file is sideways."""
        return "row" if self.is_sideways else "column"

    def label(self, column: int) -> str:
        return f"{self.noun} {column + 1}" + (f" ('{self.names[column]}')" if self.names[column] else "")

    def where(self, row: int, column: int) -> str:
        return f"line {self.lines[row, column]}" + (f", value {row + 1}" if self.is_sideways else "")
