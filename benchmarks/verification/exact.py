"""Relative L2 errors against exact Stokes solutions."""

import dataclasses

import assess
import firedrake as fd
import numpy as np

import gadopt_tala as tala

QUANTITIES = ("velocity", "pressure", "surface_stress", "cmb_stress")
INNER, OUTER = 1.22, 2.22
SOLVER = tala.SolverSettings(relative_tolerance=1e-9, restart=50)


def errors(kind, case, level, grad_div=0):
    if kind == "annulus":
        mesh = tala.annulus(level + 2, 2 ** (level + 1), radii=(INNER, OUTER))
    else:
        mesh = tala.spherical_shell(level - (kind == "icosahedral"), 2**level, radii=(INNER, OUTER), base=kind)
    return _manufactured(mesh, grad_div) if case == "compressible" else _against_assess(mesh, case, grad_div)


def _against_assess(mesh, case, grad_div):
    slip = "FreeSlip" if case == "free-slip" else "ZeroSlip"
    if mesh.geometric_dimension == 2:
        solution = getattr(assess, f"CylindricalStokesSolutionSmooth{slip}")(2, 3, OUTER, INNER)
    else:
        solution = getattr(assess, f"SphericalStokesSolutionSmooth{slip}")(2, 1, 3, OUTER, INNER)
    wall = tala.FreeSlip() if case == "free-slip" else tala.NoSlip()
    density = _sampled(mesh, solution.delta_rho_cartesian, 2)
    free = tala.HeatFlux()  # so that the temperature, which is only the forcing here, keeps its boundary values
    model = tala.Model(Ra=1, deviatoric_factor=0, surface_temperature=free, cmb_temperature=free, grad_div=grad_div)
    simulation = tala.Simulation(mesh, model, surface=wall, cmb=wall, initial_temperature=-density, solver=SOLVER)
    snapshot = simulation.snapshot()
    # Degree 3 stands for the exact field. Against the degree-2 interpolant the order would be 4.
    stress = _sampled(mesh, solution.radial_stress_cartesian, 2)
    return {
        "velocity": _error(snapshot.velocity, _sampled(mesh, solution.velocity_cartesian, 3), fd.dx),
        "pressure": _error(snapshot.pressure, _sampled(mesh, solution.pressure_cartesian, 2), fd.dx),
        "surface_stress": _error(tala.radial_stress(snapshot, "surface"), stress, fd.ds_t),
        "cmb_stress": _error(tala.radial_stress(snapshot, "cmb"), stress, fd.ds_b),
    }


def _manufactured(mesh, grad_div):
    """ρu is the curl of a potential that vanishes with its slope on both walls, so that div(ρu) = 0."""
    x = fd.SpatialCoordinate(mesh)
    r = fd.sqrt(x**2)
    potential = 100 * (r - INNER) ** 2 * (OUTER - r) ** 2 * x[0] * x[1] / r**2
    flux = fd.curl(potential) if len(x) == 2 else fd.curl(potential * fd.as_vector([0, 0, 1]))
    velocity, pressure, viscosity = flux / fd.exp(OUTER - r), 10 * x[0] * x[1], fd.exp(x[0] / 2)
    stress = 2 * viscosity * fd.dev(fd.sym(fd.grad(velocity)))

    def momentum(model, state, v):
        return tala.forms.momentum(model, state, v) - (fd.inner(stress, fd.grad(v)) - pressure * fd.div(v)) * state.dx

    model = dataclasses.replace(
        tala.Model(Ra=1, viscosity=viscosity, density=fd.exp), momentum=momentum, grad_div=grad_div
    )
    simulation = tala.Simulation(mesh, model, cmb=tala.NoSlip(), initial_temperature=fd.Constant(0), solver=SOLVER)
    simulation.solve_stokes()
    return {
        "velocity": _error(simulation.velocity, velocity, fd.dx),
        "pressure": _error(simulation.pressure, pressure, fd.dx),
    }


def _sampled(mesh, function, degree):
    """assess takes one point at a time and fails on the polar axis, so points are moved a hair off it."""
    points = fd.Function(fd.VectorFunctionSpace(mesh, "CG", degree)).interpolate(fd.SpatialCoordinate(mesh))
    values = np.array([function(point + 1e-7) for point in points.dat.data_ro])
    result = fd.Function((fd.FunctionSpace if values.ndim == 1 else fd.VectorFunctionSpace)(mesh, "CG", degree))
    result.dat.data_wo[:] = values
    return result


def _error(computed, exact, measure):
    squares = (fd.assemble((fd.Constant(share) * computed - exact) ** 2 * measure(degree=7)) for share in (1, 0))
    return float(np.sqrt(np.divide(*squares)))
