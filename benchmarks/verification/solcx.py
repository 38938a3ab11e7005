"""SolCx: a viscosity that jumps at x = ½, on the faces of cells, under the force cos πx sin πz.

    python benchmarks/verification/solcx.py [--contrast 1e6]

Expect order 3 for the velocity. The exact solution is derived here, from a stream function ψ = f(x) sin πz.
"""

from harness import parse, report

arguments = parse(
    __doc__,
    contrast=(1e6, "the viscosity contrast"),
    cells=([8, 16, 32, 64], "the cells along each side; an odd number puts the jump inside cells"),
    preset=("fast", "the solver's preset", ["fast", "direct"]),
    jumps=("averaged", "solver.viscosity_jumps", ["averaged", "kept"]),
)

import firedrake as fd
import numpy as np
import ufl

import gadopt_tala as tala

VISCOSITIES, PI = (1, arguments.contrast), np.pi


def pieces(x, viscosity):
    """With u = (∂ψ/∂z, −∂ψ/∂x), η ∇⁴ψ = −π sin πx sin πz. These are f's four free solutions, and a forced one."""
    free = [ufl.exp(PI * x), x * ufl.exp(PI * x), ufl.exp(-PI * x), x * ufl.exp(-PI * x)]
    return [each / viscosity for each in (*free, -ufl.sin(PI * x) / (4 * PI**3))]


def derivatives(position, viscosity):
    """Return the pieces' derivatives at `position`, as an array of [order 0 to 3, piece]."""
    x = ufl.variable(ufl.as_ufl(float(position)) + 1e-300)
    rows = [pieces(x, viscosity)]
    for _ in range(3):
        rows.append([ufl.algorithms.expand_derivatives(ufl.diff(each, x)) for each in rows[-1]])
    return np.array([[each(0) for each in row] for row in rows])


def amounts():
    """Return the weights of each side's pieces. The walls slip, and velocity and traction are continuous at x = ½."""
    walls, across = [], []
    for side, viscosity in enumerate(VISCOSITIES):
        walls.append(viscosity * derivatives(side, viscosity)[[0, 2]])
        f = derivatives(0.5, viscosity)
        across.append(np.array([f[0], f[1], viscosity * (f[2] + PI**2 * f[0]), viscosity * (f[3] - 3 * PI**2 * f[1])]))
    system = np.block([[walls[0], np.zeros((2, 5))], [np.zeros((2, 5)), walls[1]], [across[0], -across[1]]])
    free = np.linalg.solve(np.delete(system, [4, 9], axis=1), -system[:, 4] - system[:, 9])
    return [[*map(fd.Constant, half), 1] for half in free.reshape(2, 4)]


def buoyancy(model, state):
    x, z = fd.SpatialCoordinate(state.dx.ufl_domain())
    return fd.cos(PI * x) * fd.sin(PI * z)


def solved(cells):
    mesh = tala.box(cells, cells)
    x, z = fd.SpatialCoordinate(mesh)
    model = tala.Model(Ra=1, viscosity=fd.conditional(x < 0.5, *VISCOSITIES), buoyancy=buoyancy)
    settings = tala.SolverSettings(preset=arguments.preset, viscosity_jumps=arguments.jumps, relative_tolerance=1e-8)
    simulation = tala.Simulation(mesh, model, surface=tala.FreeSlip(), initial_temperature=0, solver=settings)
    iterations, sides = simulation.solve_stokes().iterations, []
    for weights, viscosity in zip(amounts(), VISCOSITIES, strict=True):
        psi = sum(weight * piece for weight, piece in zip(weights, pieces(x, viscosity), strict=True)) * fd.sin(PI * z)
        sides.append(fd.as_vector([psi.dx(1), -psi.dx(0)]))
    difference = simulation.velocity - fd.conditional(x < 0.5, *sides)
    return fd.assemble(difference**2 * fd.dx(degree=10)) ** 0.5, iterations


errors, iterations = np.array([solved(cells) for cells in arguments.cells]).T
orders = -np.diff(np.log(errors)) / np.diff(np.log(arguments.cells))
results = {"errors": errors.tolist(), "orders": orders.tolist(), "iterations": iterations.astype(int).tolist()}
rows = zip(arguments.cells, errors, ["", *orders], results["iterations"], strict=True)
report(["cells", "velocity's L2 error", "order", "outer iterations"], rows, results)
