"""A rock's properties by pressure and temperature."""

from __future__ import annotations

import dataclasses
import hashlib
import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from .grid import Grid, gridded
from .layouts import read_columns
from .plausibility import fault_of, faults_of

QUANTITIES = {
    "density": "rho,kg/m3",
    "expansivity": "alpha,1/K",
    "heat_capacity": "cp,J/K/kg",
    "enthalpy": "h,J/kg",
    "vs": "vs,km/s",
    "vp": "vp,km/s",
}
"""The quantities that a table may have, with the name of each one's column in Perple_X."""
_NOT_IN_THE_DIGEST = "alpha(1e5_K^-1)"
"""Existing run folders have the digests of HeFESTo's tables without this column, which follows from the density."""


class MineralTable:
    """A rock's properties by pressure and temperature, as `read_mineral_table` returns them."""

    def __init__(self, grid: Grid, layout: str, names: dict[str, str] | None = None) -> None:
        self._grid, self._layout, self._names = grid, layout, names or {}

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the quantities that the table has."""
        return tuple(name for name in QUANTITIES if name in self._grid.values)

    @property
    def description(self) -> str:
        """A sentence with the file's format, and its ranges of pressure and temperature."""
        grid = self._grid
        return (
            f"Minerals: {grid.path.name}, read as {self._layout}, with {grid.temperatures.size:,} points from "
            f"{grid.pressures[0] / 1e9:g} to {grid.pressures[-1] / 1e9:g} GPa and from "
            f"{np.nanmin(grid.temperatures):.0f} to {np.nanmax(grid.temperatures):.0f} K."
        )

    def at(self, quantity: str, pressure_pa: ArrayLike, temperature_k: ArrayLike) -> np.ndarray:
        """Return an array of the table's values in SI units, interpolated linearly.

        A point outside the table, or beside a missing value, raises an `InputError`.

        Args:
            quantity: "density" in kg/m³, "expansivity" in 1/K, "heat_capacity" in J/(kg K), "enthalpy" in J/kg, or "vs"
                or "vp" in m/s.
            pressure_pa, temperature_k: Numbers or arrays, which broadcast against each other.
        """
        require_quantity(self._grid, quantity)
        return self._grid.at(quantity, pressure_pa, temperature_k)[()]


def read_mineral_table(path: str | os.PathLike[str]) -> MineralTable:
    """Read the mineral-physics table at `path`, and return a `MineralTable`.

    The file comes from Perple_X or HeFESTo, or is a table by entropy and pressure. It may be gzipped.
    """
    path = Path(path).expanduser()
    columns = read_columns(path)
    for axis in ("pressure", "temperature"):
        if fault := fault_of(axis, columns.values[axis], columns.names[axis]):
            raise InputError(f"the mineral table {path} {fault}")
    grid = gridded(columns.values, path)
    return MineralTable(dataclasses.replace(grid, faults=faults_of(grid, columns.names)), columns.layout, columns.names)


def require_quantity(grid: Grid, quantity: str, remedy: str = "") -> None:
    if quantity not in QUANTITIES:
        raise InputError(f"there is no quantity '{quantity}'. A mineral table may have {', '.join(QUANTITIES)}.")
    if quantity not in grid.values:
        missing = f"{quantity.replace('_', ' ')}, in a column such as '{QUANTITIES[quantity]}'"
        raise InputError(f"the mineral table {grid.path} has no {missing}.{remedy}")
    if quantity in grid.faults:
        raise InputError(f"the mineral table {grid.path} {grid.faults[quantity]}")


def digest_of(table: MineralTable) -> str:
    """Return the hash by which a resumed run recognises the table."""
    grid = table._grid
    quantities = [name for name in table.quantities if table._names.get(name) != _NOT_IN_THE_DIGEST]
    arrays = (grid.pressures, grid.temperatures, *(np.nan_to_num(grid.values[name]) for name in quantities))
    return hashlib.sha256(b"".join(array.astype(np.float32).tobytes() for array in arrays)).hexdigest()
