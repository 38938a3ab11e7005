"""What makes a simulation the same one, so that a run is never resumed with other physics."""

from __future__ import annotations

import dataclasses
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from .matrix_free.operators import Vector
from .mesh.layering import layering_of
from .mesh.shapes import description_of
from .physics.model import HeatFlux
from .physics.state import evaluate
from .plates.velocity import PlateVelocity
from .simulation import Simulation


def identity_of(simulation: Simulation) -> dict[str, Any]:
    """Plain data, by the name to report if it differs. Collective."""
    model, plates = simulation.model, simulation.surface
    identity = {f"mesh.{key}": value for key, value in description_of(simulation.mesh).items()}
    identity |= {f"model.{name}": float(getattr(model, name)) for name in ("Ra", "Pe", "Di")}
    identity |= {"model.approximation": model.approximation, "model.deviatoric_factor": model.deviatoric_factor}
    identity["model.scales"] = model.scales and dataclasses.asdict(model.scales)
    for name in ("surface_temperature", "cmb_temperature"):
        value = getattr(model, name)
        number = value.upward if isinstance(value, HeatFlux) else value
        identity[f"model.{name}"] = [
            isinstance(value, HeatFlux),
            number if isinstance(number, float | int) else "varies",
        ]
    identity |= _laws(simulation)
    identity |= {"surface": type(plates).__name__, "cmb": type(simulation.cmb).__name__}
    if isinstance(plates, PlateVelocity):
        identity |= {"plates.model": sorted(plates.file_hashes.values()), "plates.start_age_ma": plates.start_age_ma}
    return identity


def _laws(simulation: Simulation) -> dict[str, float]:
    """Laws are Python functions, so they are told apart by a weighted integral over a made-up state."""
    model, layering = simulation.model, layering_of(simulation.mesh)
    depth, x = layering.depth, ufl.SpatialCoordinate(simulation.mesh)
    made_up = dataclasses.replace(
        simulation.state,
        temperature=0.2 + 0.6 * depth,
        pressure=depth,
        velocity=x[0] * x,
        time=fd.Constant(0),
        viscosity=None,
    )
    profiles = ["density", "reference_temperature", "expansivity", "conductivity", "heat_capacity", "gravity"]
    laws = {name: model.at(name, depth) for name in (*profiles, "internal_heating", "shear_heating")}
    laws["viscosity"] = evaluate(model.viscosity, made_up)
    per_cell = fd.TestFunction(fd.VectorFunctionSpace(simulation.mesh, "DG", 0, dim=len(laws)))
    integrals = Vector((1 + depth) * ufl.dot(ufl.as_vector(list(laws.values())), per_cell) * layering.dx)()
    totals = np.nan_to_num(layering.comm.allreduce(integrals.reshape(-1, len(laws)).sum(axis=0)))
    return {f"model.{name}": float(total) for name, total in zip(laws, totals, strict=True)}
