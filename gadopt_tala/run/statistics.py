"""Gather a row of statistics.csv from the parts."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..errors import InputError
from ..numerics.mesh.layering import Layering
from ..parts.integrals import Integrals
from ..parts.part import Part
from ..parts.units import Units
from ..physics.scales import Scales

_ORDER = "step$|time step_size plate .*vrms temperature .*heat_flux .*heat_flow dissipation|work"
_ORDER += " energy_imbalance|transport raised stokes energy_iterations step_seconds"
"""Patterns for the columns, in the order that scripts may have come to rely on. Others follow them."""


class Statistics:
    def __init__(self, layering: Layering, scales: Scales | None, parts: Sequence[Part]) -> None:
        self._parts, self._units = parts, Units(scales, layering.dimension)
        integrands = {name: integrand for part in parts for name, integrand in part.integrands().items()}
        self._integrals = Integrals(layering, {"volume": 1, **integrands})

    def __call__(self, step: int, time: float, size: float, error: float, seconds: float) -> dict[str, float]:
        """Return the step's row. Collective."""
        integrals = self._integrals()
        row = {"step": step, **self._units.columns("time", {"time": time, "step_size": size}), "step_seconds": seconds}
        row["step_error"] = error
        for part in self._parts:
            columns = part.report(integrals, self._units)
            if shared := [name for name in columns if name in row]:
                raise InputError(
                    f"a part's column cannot be called '{shared[0]}', which statistics.csv has already. Rename it in "
                    "the part's `output`."
                )
            row |= columns
        return {name: row[name] for name in sorted(row, key=_place)}


def _place(column: str) -> int:
    return next((place for place, pattern in enumerate(_ORDER.split()) if re.match(pattern, column)), len(_ORDER))
