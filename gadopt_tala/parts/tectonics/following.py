"""A field that follows the plate model, and that the viscosity or the buoyancy reads."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import firedrake as fd
import numpy as np

from ...foundations.timing import timed
from ...numerics.differentiation.variables import Variable, read, write
from ...numerics.mesh.layering import layering_of
from ...physics.model import Model, require_scales
from ...physics.state import State
from ..part import Part, Saved, Tick
from ..plates import Plates
from .surface import Surface


class Following(Part):
    """Keeps its `functions` at the maps of the nearest whole age, down to a depth. It advances after the plates.

    Between the nodes they overshoot 0 and 1, so a law must bound them.
    """

    _names: ClassVar[tuple[str, ...]]
    _task: ClassVar[str]

    def __init__(self, model: Model, state: State, plates: Plates, depth_km: float) -> None:
        space = state.temperature.function_space()
        self._plates, self.layering = plates, layering_of(space.mesh())
        self.surface = Surface(self.layering, require_scales(model, self._task))
        self._by_depth = self.surface.shares_above(depth_km)
        self.functions = [fd.Function(space, name=name) for name in self._names]
        self._maps, self._keeps_maps = dict[int, np.ndarray](), False

    def _map(self, age_ma: int) -> np.ndarray:
        """Values from 0 to 1, as [function, column]."""
        raise NotImplementedError

    def synchronise(self) -> None:
        self._move_to(self._plates.age_ma)

    def start(self) -> None:
        self.synchronise()

    def advance(self, tick: Tick) -> None:
        self.synchronise()

    def restore(self, saved: Saved) -> bool:
        self._move_to(saved.numbers["step"]["plate_age_ma"])
        return False

    def prepare_gradient(self, controls: Sequence[Variable]) -> list[Any]:
        self._keeps_maps = True
        return []

    @contextlib.contextmanager
    def as_at_start(self) -> Iterator[None]:
        kept = [read(function).copy() for function in self.functions]
        try:
            for function in self.functions:
                write(function, 0)
            yield
        finally:
            for function, values in zip(self.functions, kept, strict=True):
                write(function, values)

    def _move_to(self, age_ma: float) -> None:
        with timed(self._task):
            if (whole := round(age_ma)) not in self._maps:
                self._maps = (self._maps if self._keeps_maps else {}) | {whole: self._map(whole)}
            for function, values in zip(self.functions, self._maps[whole], strict=True):
                write(function, np.outer(values, self._by_depth).ravel())
