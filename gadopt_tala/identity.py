"""What makes a simulation the same one, so that a run is never resumed with other physics."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from .matrix_free.operators import Vector
from .mesh.layering import layering_of
from .mesh.shapes import description_of
from .parallel import total
from .physics import forms
from .physics.model import HeatFlux
from .physics.state import evaluate
from .plates.velocity import PlateVelocity
from .simulation import Simulation


def identity_of(simulation: Simulation) -> dict[str, Any]:
    """Plain data, by the name to report if it differs. Collective.

    Run folders keep these values. To compute one in another way, give it a new name.
    """
    model, plates = simulation.model, simulation.surface
    identity = {f"mesh.{key}": value for key, value in description_of(simulation.mesh).items()}
    identity |= {f"model.{name}": float(getattr(model, name)) for name in ("Ra", "Pe", "Di")}
    identity |= {"model.approximation": model.approximation, "model.deviatoric_factor": model.deviatoric_factor}
    identity["model.lowest_temperature"] = None if model.lowest_temperature is None else float(model.lowest_temperature)
    identity["model.scales"] = model.scales and dataclasses.asdict(model.scales)
    for name in ("surface_temperature", "cmb_temperature"):
        value = getattr(model, name)
        number = value.upward if isinstance(value, HeatFlux) else value
        identity[f"model.{name}"] = [
            isinstance(value, HeatFlux),
            number if isinstance(number, float | int) else "varies",
        ]
    with _at_time_zero(simulation.time):
        identity |= _laws(simulation) | _forms(simulation)
    identity |= {"surface": type(plates).__name__, "cmb": type(simulation.cmb).__name__}
    if isinstance(plates, PlateVelocity):
        identity |= {
            "plates.model": sorted(plates.file_hashes.values()),
            "plates.start_age_ma": float(plates.start_age_ma),
            "plates.edge_taper_km": float(plates.edge_taper_km),
            "plates.anchor_plate": plates._anchor_plate,
            "plates.remove_net_rotation": plates._remove_net_rotation,
        }
    return identity


@contextlib.contextmanager
def _at_time_zero(time: fd.Constant) -> Iterator[None]:
    now = float(time)
    time.assign(0)
    try:
        yield
    finally:
        time.assign(now)


def _laws(simulation: Simulation) -> dict[str, float | None]:
    """Laws are Python functions, so they are told apart by a weighted integral over a made-up state."""
    model, layering = simulation.model, layering_of(simulation.mesh)
    depth, x = layering.depth, ufl.SpatialCoordinate(simulation.mesh)
    made_up = dataclasses.replace(
        simulation.state,
        temperature=0.2 + 0.6 * depth,
        pressure=depth,
        velocity=x[0] * x,
        viscosity=None,
    )
    profiles = ["density", "reference_temperature", "expansivity", "conductivity", "heat_capacity", "gravity"]
    laws = {name: model.at(name, depth) for name in (*profiles, "internal_heating", "shear_heating")}
    laws["viscosity"] = evaluate(model.viscosity, made_up)
    if model.compressibility is not None:
        laws["compressibility"] = model.at("compressibility", depth)
    per_cell = fd.TestFunction(fd.VectorFunctionSpace(simulation.mesh, "DG", 0, dim=len(laws)))
    integrals = Vector((1 + depth) * ufl.dot(ufl.as_vector(list(laws.values())), per_cell) * layering.dx)()
    totals = np.nan_to_num(total(layering.comm, integrals.reshape(-1, len(laws)).sum(axis=0)))
    return {"model.compressibility": None} | dict(zip((f"model.{name}" for name in laws), totals.tolist(), strict=True))


def _forms(simulation: Simulation) -> dict[str, list[float]]:
    """A user's form is told by its residual at a made-up state. Ours are left empty, which spares compiling them."""
    return {
        f"model.{name}": []
        if getattr(simulation.model, name) is getattr(forms, name)
        else [_residual(simulation, name)]
        for name in ("momentum", "mass", "energy")
    }


def _residual(simulation: Simulation, name: str) -> float:
    model, state, x = simulation.model, simulation.state, ufl.SpatialCoordinate(simulation.mesh)

    def like(field: fd.Function, number: int) -> fd.Function:
        """Positive values with no symmetry, by which a term could cancel."""
        slopes = np.sin(number + np.arange(len(x) ** 2)).reshape(len(x), -1)
        waves = [0.5 + 0.3 * ufl.sin(1 + ufl.dot(fd.Constant(slope), x)) for slope in slopes]
        return fd.Function(field.function_space()).interpolate(ufl.as_vector(waves) if field.ufl_shape else waves[0])

    made_up = dataclasses.replace(
        state,
        velocity=like(state.velocity, 1),
        pressure=like(state.pressure, 2),
        temperature=like(state.temperature, 3),
        viscosity=like(state.temperature, 4),
    )
    weights = like({"momentum": state.velocity, "mass": state.pressure, "energy": state.temperature}[name], 5)
    rate = [like(state.temperature, 6)] if name == "energy" else []
    residual = Vector(getattr(model, name)(model, made_up, *rate, fd.TestFunction(weights.function_space())))()
    return float(np.nan_to_num(total(simulation.mesh.comm, residual @ weights.dat.data_ro.ravel())))
