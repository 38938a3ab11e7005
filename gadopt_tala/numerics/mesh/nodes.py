"""The layout of a degree-2 field: equal columns of nodes between two walls."""

from __future__ import annotations

import enum

import firedrake as fd
import numpy as np


class Wall(enum.IntEnum):
    """One of the mantle's two boundaries. As an index, it picks that end of a column."""

    CMB = 0
    SURFACE = -1

    @property
    def outward(self) -> int:
        """The upward component of its outward normal."""
        return 1 if self is Wall.SURFACE else -1

    @property
    def label(self) -> str:
        """Its name in arguments and messages."""
        return self.name.lower()


WALLS = [Wall.CMB, Wall.SURFACE]


class Nodes:
    """Firedrake stores the nodes above each base node together, from the bottom up. Every column has these `radii`."""

    def __init__(self, interfaces: np.ndarray) -> None:
        self.height = 2 * len(interfaces) - 1
        """The number of nodes in a column."""
        self.radii = np.interp(np.arange(self.height) / 2, np.arange(len(interfaces)), interfaces)
        self.depths = interfaces[-1] - self.radii

    def columns(self, field: fd.Function | np.ndarray) -> np.ndarray:
        """View a function's owned values, or an array with a row for each node, as [column, height, ...]."""
        values = field.dat.data_ro if isinstance(field, fd.Function) else field
        return values.reshape(-1, self.height, *values.shape[1:])

    def writable(self, field: fd.Function) -> np.ndarray:
        """The same view of a function, through which it can be changed."""
        return self.columns(field.dat.data)

    def on(self, wall: Wall) -> slice:
        """The rows of a wall's nodes in an array that has a row for each node."""
        return slice(wall % self.height, None, self.height)
