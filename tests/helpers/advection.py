"""A sharp-edged cap, carried once round the shell and over both poles. As a script it prints a part of that."""

import functools
import json
from unittest import mock

import firedrake as fd
import numpy as np

import gadopt_tala as tala
from gadopt_tala.numerics.transport import characteristics

PAST_A_POLE = 0.35


@functools.cache
def carry_round(refinement, courant, turns=1):
    mesh = tala.spherical_shell(refinement, 2)
    x = fd.SpatialCoordinate(mesh)
    cap = fd.conditional(fd.gt(x[0] + 0.1 * x[1], 0.71 * fd.sqrt(x**2)), 1, 0)
    model = tala.Model(Ra=0, conductivity=0, surface_temperature=tala.HeatFlux(), cmb_temperature=tala.HeatFlux())
    stepping = tala.TimeSettings(end=2 * np.pi * turns, courant=courant, max_step=9)
    simulation = tala.Simulation(
        mesh, model, flow=fd.as_vector([x[2], 0, -x[0]]), initial_temperature=cap, stepping=stepping
    )
    T, start = simulation.temperature, simulation.temperature.copy(deepcopy=True)
    rows = [simulation.statistics() for _ in simulation.steps()]
    dx = simulation.state.dx
    return {
        "lowest": min(row["temperature_min"] for row in rows),
        "highest": max(row["temperature_max"] for row in rows),
        "overlap": fd.assemble(T * start * dx) / fd.assemble(start * start * dx),
        "kept": fd.assemble(T * dx) / fd.assemble(start * dx),
        "moment": fd.assemble(T**2 * fd.sin(7 * x[0] + 5 * x[1] + 3 * x[2]) * dx),
    }


def in_blocks():
    """As on a large mesh, whose nodes are traced in several blocks."""
    with mock.patch.object(characteristics, "_BLOCK", 700):
        return [carry_round.__wrapped__(3, courant, PAST_A_POLE) for courant in (0.5, 3)]


if __name__ == "__main__":
    fd.PETSc.Sys.Print(json.dumps(in_blocks()))
