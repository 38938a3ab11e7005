"""Heavy discs with sharp edges, a million times as stiff as the rest of an annulus."""

import firedrake as fd

import gadopt_tala as tala


def solved(preset, smoother_degree=None):
    mesh = tala.annulus(5, 8)
    x = fd.SpatialCoordinate(mesh)
    inside = fd.conditional(fd.cos(7 * fd.atan2(x[1], x[0]) + 0.3) - 15 * (fd.sqrt(x**2) - 1.7) ** 2 > 0.6, 1, 0)
    model = tala.Model(Ra=1, viscosity=1 + 1e6 * inside, buoyancy=lambda model, state: -inside)
    solver = tala.SolverSettings(preset=preset, smoother_degree=smoother_degree)
    simulation = tala.Simulation(mesh, model, initial_temperature=0, solver=solver)
    return {"iterations": simulation.solve_stokes().iterations, "speed": fd.norm(simulation.velocity)}
