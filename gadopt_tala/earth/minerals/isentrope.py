"""Follow a table's adiabat down through the mantle, under its own weight. SI units throughout."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .grid import Grid

_AROUND_K = np.linspace(-100, 100, 41)
"""The heat capacity is the enthalpy's slope over this range, so that it does not depend on where the points fall."""


@dataclass(frozen=True)
class Isentrope:
    depths: np.ndarray
    pressures: np.ndarray
    temperatures: np.ndarray
    densities: np.ndarray
    heat_capacities: np.ndarray


def isentrope(grid: Grid, depths: np.ndarray, gravity: np.ndarray, potential_temperature: float) -> Isentrope:
    """Integrate the adiabat downwards from the surface.

    With an enthalpy h it follows dh = g dd, which holds across a transition however sharp. Else it follows dT = α g T
    dd/c_p.
    """
    P, T, rho, c_p = np.zeros((4, len(depths)))
    T[0], enthalpy = potential_temperature, 0.0
    if "enthalpy" in grid.values:
        enthalpy = float(grid.at("enthalpy", 0, T[0]))
    works = np.diff(depths, prepend=depths[0]) * (gravity + np.roll(gravity, 1)) / 2
    for index, work in enumerate(works):
        above = max(index - 1, 0)
        P[index] = P[above] + work * grid.at("density", P[above] + work * rho[above] / 2, T[above])
        if "enthalpy" in grid.values:
            enthalpy += work
            around = np.maximum.accumulate(grid.at("enthalpy", P[index], T[above] + _AROUND_K))
            T[index] = T[above] + np.interp(enthalpy, around, _AROUND_K)
            c_p[index] = np.ptp(around) / np.ptp(_AROUND_K)
        else:
            alpha, c_p[index] = (grid.at(name, P[index], T[above]) for name in ("expansivity", "heat_capacity"))
            T[index] = T[above] * np.exp(alpha * work / c_p[index])
        rho[index] = grid.at("density", P[index], T[index])
    return Isentrope(depths, P, T, rho, c_p)
