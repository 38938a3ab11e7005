"""G-ADOPT's side of box_twin.py: time its objective and gradient, on its default solvers."""

import json
import time

from harness import parse

arguments = parse(__doc__, data=(str, "the file that box_twin.py wrote"))

import gadopt  # it must be imported before any form is made

# isort: split
import firedrake as fd
import firedrake.adjoint  # which lets pyadjoint tape it
import numpy as np
import pyadjoint

STEPS, SIZE, data = 80, 4e-6, np.load(arguments.data)
cells = len(data["mean"]) // 2
pyadjoint.pause_annotation()
mesh = fd.ExtrudedMesh(fd.UnitIntervalMesh(cells), cells)
mesh.cartesian = True
vectors, linear = fd.VectorFunctionSpace(mesh, "CG", 2), fd.FunctionSpace(mesh, "CG", 1)
indices = tuple(
    np.rint(2 * cells * fd.Function(vectors).interpolate(fd.SpatialCoordinate(mesh)).dat.data_ro).astype(int).T
)


def from_grid(values):
    return fd.Function(vectors if values.ndim == 3 else fd.FunctionSpace(mesh, "CG", 2), val=values[indices])


mean, observed, velocities = (
    from_grid(data["mean"]),
    from_grid(data["observed"]),
    list(map(from_grid, data["velocities"])),
)
start, direction = (fd.Function(linear).interpolate(each) for each in ((mean + observed) / 2, observed - mean))
norms = [fd.assemble(form) for form in (velocities[-1] ** 2 * fd.ds_t, mean**2 * fd.dx, fd.grad(observed) ** 2 * fd.dx)]
weights = [
    alpha * fd.assemble(observed**2 * fd.dx) / norm
    for alpha, norm in zip((0.1 / STEPS, 1e-3, 1e-3), norms, strict=True)
]

pyadjoint.continue_annotation()
solution, T = fd.Function(vectors * linear), fd.Function(fd.FunctionSpace(mesh, "DQ", 2))
u, approximation = fd.split(solution)[0], gadopt.BoussinesqApproximation(fd.Constant(1e6))
walls = {"bottom": 1.0, "top": 0.0}
energy = gadopt.EnergySolver(
    T,
    u,
    approximation,
    fd.Constant(SIZE),
    gadopt.ImplicitMidpoint,
    bcs={side: {"T": value} for side, value in walls.items()},
)
nullspace = gadopt.create_stokes_nullspace(solution.function_space(), closed=True, rotational=False)
slip = {"bottom": {"uy": 0}, "top": {"uy": 0}, 1: {"ux": 0}, 2: {"ux": 0}}
stokes = gadopt.StokesSolver(
    solution, approximation, T, bcs=slip, constant_jacobian=True, nullspace=nullspace, transpose_nullspace=nullspace
)
control = pyadjoint.Control(start)
T.project(start, bcs=energy.strong_bcs)
total = weights[1] * fd.assemble((start - mean) ** 2 * fd.dx) + weights[2] * fd.assemble(
    fd.grad(start - mean) ** 2 * fd.dx
)
for velocity in velocities:
    stokes.solve()
    energy.solve()
    total += weights[0] * fd.assemble((u - velocity) ** 2 * fd.ds_t)
objective = pyadjoint.ReducedFunctional(total + fd.assemble((T - observed) ** 2 * fd.dx), control)
pyadjoint.pause_annotation()

for _ in range(2):  # the first compiles
    started = time.perf_counter()
    value, derivative = objective(start), objective.derivative()
    seconds = time.perf_counter() - started
print(
    json.dumps(
        {"seconds": seconds, "value": float(value), "slope": float(derivative.dat.data_ro @ direction.dat.data_ro)}
    )
)
