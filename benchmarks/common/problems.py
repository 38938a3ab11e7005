"""Test problems for the solvers."""

import tempfile

import firedrake as fd
import numpy as np
import scipy.special

import gadopt_tala as tala

A1_RADII = (11 / 9, 20 / 9)
# A looser solve would leave a jitter in the flow that never counts as steady.
DIRECT = tala.SolverSettings(
    preset="direct", relative_tolerance=1e-7, nonlinear_tolerance=1e-4, max_nonlinear_iterations=999
)


def nodal(mesh, values_at, degree=2):
    """A Lagrange function from a function of the nodes' positions, [node, coordinate]."""
    points = fd.Function(fd.VectorFunctionSpace(mesh, "CG", degree)).interpolate(fd.SpatialCoordinate(mesh))
    values = np.asarray(values_at(points.dat.data_ro))
    space = (fd.FunctionSpace if values.ndim == 1 else fd.VectorFunctionSpace)(mesh, "CG", degree)
    function = fd.Function(space)
    function.dat.data_wo[:] = values
    return function


def earth_temperature(points):
    """The paper's adiabat with eight plumes, three slabs along great circles, and two boundary layers."""
    points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    radius = np.linalg.norm(points, axis=1)
    up, depth = points / radius[:, None], np.clip(6371 / 2891 - radius, 0, 1)
    axes = np.random.default_rng(1).normal(size=(11, 3))
    cosines = up @ (axes / np.linalg.norm(axes, axis=1, keepdims=True)).T
    plumes = 0.2 * np.exp(-2 * (1 - cosines[:, :8]) / 0.12**2).sum(axis=1)
    slabs = 0.15 * np.exp(-depth) * np.exp(-((cosines[:, 8:] / 0.08) ** 2)).sum(axis=1)
    temperature = 1600 / 3900 * np.exp(0.4538 * depth) + plumes - slabs
    for kelvin, distance in ((300, depth / 0.05), (4200, (1 - depth) / 0.07)):
        temperature += np.exp(-(distance**2)) * (kelvin / 3900 - temperature)
    return temperature


def earth(mesh, solver, model=None):
    """The Earth problem: the paper's model with `earth_temperature`, under a surface at rest."""
    start = nodal(mesh, earth_temperature)
    return tala.Simulation(mesh, model or tala.earth_model(), initial_temperature=start, solver=solver)


def a1_temperature(points):
    """The start of case A1 of Zhong et al. (2008): conduction, and a harmonic of degree 3 and order 2."""
    inner, outer = A1_RADII
    radius, longitude = np.linalg.norm(points, axis=1), np.arctan2(points[:, 1], points[:, 0])
    legendre = np.sqrt(7 / (2 * np.pi * 120)) * scipy.special.lpmv(2, 3, np.clip(points[:, 2] / radius, -1, 1))
    pattern = (np.cos(2 * longitude) + np.sin(2 * longitude)) * legendre
    return inner * (outer - radius) / radius + 0.01 * pattern * np.sin(np.pi * (radius - inner))


def a1_model(contrast):
    viscosity = tala.laws.frank_kamenetskii(np.log(contrast), reference_temperature=0.5)
    return tala.Model(Ra=7e3, approximation="boussinesq", viscosity=viscosity if contrast != 1 else 1)


def sinkers(refinement, layers, contrast, solver, count=8, *, is_sharp=False):
    """Stiff, heavy spheres in a shell, after Rudi, Stadler and Ghattas (2017)."""
    mesh = tala.spherical_shell(refinement, layers, radii=(0.54, 1))
    x, outside, root = fd.SpatialCoordinate(mesh), 1, fd.Constant(contrast**0.5)
    random = np.random.default_rng(0)
    centres = random.normal(size=(count, 3))
    for centre in centres * random.uniform(0.64, 0.9, (count, 1)) / np.linalg.norm(centres, axis=1, keepdims=True):
        gap = fd.sqrt(sum((x[i] - centre[i]) ** 2 for i in range(3))) - fd.Constant(0.1)
        outside *= fd.conditional(gap > 0, 1, 0) if is_sharp else 1 - fd.exp(-400 * fd.max_value(0, gap) ** 2)
    model = tala.Model(Ra=10, viscosity=(root - 1 / root) * (1 - outside) + 1 / root)
    return tala.Simulation(mesh, model, cmb=tala.NoSlip(), initial_temperature=outside - 1, solver=solver)


def write_analytic_table(path, pressures=141, temperatures=51):
    """The paper's laws as a Perple_X table: its adiabat and density, with a constant α and c_p."""
    alpha, c_p, g, rho_0 = 2e-5, 1250, 9.81, 3381
    steps = 1.4e6 / (pressures - 1), 5000 / (temperatures - 1)
    bar, T = (each.ravel() for each in np.meshgrid(steps[0] * np.arange(pressures), steps[1] * np.arange(temperatures)))
    height = 1.2 * c_p / (alpha * g)  # of ρ = ρ₀ exp(d/height), under which P = ρ₀ g height (ρ/ρ₀ − 1)
    compression = 1 + 1e5 * bar / (rho_0 * g * height)
    warming = T - 1600 * compression**1.2
    columns = {
        "P(bar)": bar,
        "T(K)": T,
        "rho,kg/m3": rho_0 * compression * (1 - alpha * warming),
        "alpha,1/K": np.full_like(T, alpha),
        "cp,J/K/kg": np.full_like(T, c_p),
        "h,J/kg": c_p * warming + g * height * np.log(compression),
    }
    axes = ["P(bar)", 0, steps[0], pressures, "T(K)", 0, steps[1], temperatures]
    header = "\n".join(map(str, ["|6.6.6", "analytic.tab", 2, *axes, len(columns), " ".join(columns)]))
    np.savetxt(path, np.column_stack(list(columns.values())), "%.9e", header=header, comments="")
    return path


def analytic_table():
    with tempfile.TemporaryDirectory() as folder:
        return tala.read_mineral_table(write_analytic_table(f"{folder}/analytic.tab"))


def box_start(width=1, offset=0):
    """Return a function of a mesh: the conductive temperature, perturbed so as to start one convection cell."""

    def start(mesh):
        x, y = fd.SpatialCoordinate(mesh)
        return offset + 1 - y + 0.01 * fd.cos(fd.pi * x / width) * fd.sin(fd.pi * y)

    return start


def tosi_case_4():
    """Tosi's viscosity is the harmonic mean of η_linear and 1e-3 + 1/√(ε:ε).

    That equals the two in series once each is doubled, so the yield stress follows from σ_y/(2 ε_II) = 2/√(ε:ε).
    """
    return tala.laws.yielding(tala.laws.frank_kamenetskii(np.log(1e5), np.log(10), base=2), 2 * 2**0.5, floor=2e-3)
