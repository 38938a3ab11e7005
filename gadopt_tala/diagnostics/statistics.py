"""The averages and extremes that a run reports at each step."""

from __future__ import annotations

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI

from ..energy.budget import HeatBudget
from ..matrix_free.operators import Vector
from ..mesh.layering import layering_of
from ..physics import forms
from ..physics.model import Model
from ..physics.state import State


class Statistics:
    """In physical units, named by a suffix, if the model has scales. Else nondimensional."""

    def __init__(self, model: Model, state: State) -> None:
        self._model, self._state = model, state
        self._layering = layering = layering_of(state.temperature.function_space().mesh())
        u, upward = state.velocity, ufl.dot(state.velocity, state.up)
        dissipation = ufl.inner(forms.stress(model, state), ufl.grad(u))
        integrands = ufl.as_vector([1, state.temperature, u**2, dissipation, forms.buoyancy(model, state) * upward])
        per_cell = fd.TestFunction(fd.VectorFunctionSpace(layering.mesh, "DG", 0, dim=5))
        self._integrals = Vector(ufl.dot(integrands, per_cell) * state.dx)
        self._surface_velocity = fd.Function(fd.VectorFunctionSpace(layering.footprint.curved, "CG", 2, dim=len(u)))
        self._surface_square = self._surface_velocity**2 * ufl.dx(degree=4)
        self._base_area = layering.comm.allreduce(layering.footprint.node_areas.sum())

    def __call__(self, budget: HeatBudget) -> dict[str, float]:
        """Collective."""
        model, layering, comm = self._model, self._layering, self._layering.comm
        volume, heat, square, dissipation, work = comm.allreduce(self._integrals().reshape(-1, 5).sum(axis=0))
        height = 2 * layering.layers + 1
        self._surface_velocity.dat.data_wo[:] = self._state.velocity.dat.data_ro[height - 1 :: height]
        temperatures = self._state.temperature.dat.data_ro
        # As heat, in the units of the flows. Without Di these terms heat nothing, but still balance each other.
        to_heat = float(model.Pe) ** 2 * (float(model.Di) or 1) / (float(model.Ra) or 1)
        speeds = {"vrms": square / volume, "surface_vrms": fd.assemble(self._surface_square) / self._base_area}
        groups = {
            "speed": {name: np.sqrt(value) for name, value in speeds.items()},
            "temperature": {
                "temperature_min": comm.allreduce(temperatures.min(initial=np.inf), MPI.MIN),
                "temperature_mean": heat / volume,
                "temperature_max": comm.allreduce(temperatures.max(initial=-np.inf), MPI.MAX),
            },
            "flux": {
                "surface_heat_flux": budget.surface_flow / (self._base_area * layering.area_factor(-1)),
                "cmb_heat_flux": budget.cmb_flow / (self._base_area * layering.area_factor(0)),
            },
            "power": {
                "surface_heat_flow": budget.surface_flow,
                "cmb_heat_flow": budget.cmb_flow,
                "dissipation": to_heat * dissipation,
                "work": to_heat * work,
                "energy_imbalance": budget.imbalance,
                "transport_correction": budget.correction,
                "transport_local_correction": budget.local_correction,
            },
        }
        units = self._units()
        return {
            name + units[kind][0]: float(value * units[kind][1])
            for kind, values in groups.items()
            for name, value in values.items()
        }

    def _units(self) -> dict[str, tuple[str, float]]:
        scales = self._model.scales
        if scales is None:
            return dict.fromkeys(("speed", "temperature", "flux", "power"), ("", 1.0))
        per_length = scales.conductivity_w_m_k * scales.temperature_k
        is_3d = self._layering.dimension == 3
        return {
            "speed": ("_cm_yr", scales.velocity_cm_yr),
            "temperature": ("_k", scales.temperature_k),
            "flux": ("_mw_m2", 1e3 * per_length / scales.length_m),
            "power": ("_tw", per_length * scales.length_m / 1e12) if is_3d else ("_w_m", per_length),
        }
