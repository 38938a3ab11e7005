"""The manufactured solution of Burkhart et al.'s temporal test, with 3 added to T as in their program."""

import firedrake as fd

import gadopt_tala as tala

START = 3.5


def temporal_error(refinement, diffusivity, step):
    """The L2 error after one unit of time, through the product's own time stepping."""
    mesh = tala.annulus(refinement, 2 ** (refinement - 1), radii=(0.5, 1.5))
    x, k, clock = fd.SpatialCoordinate(mesh), fd.Constant(diffusivity), fd.Constant(0)
    t, r = fd.variable(START + clock), fd.sqrt(x**2)
    T = 3 + x[0] * x[1] * fd.cos(t * fd.sqrt((x[0] + fd.sin(3 * t)) ** 2 + (x[1] - fd.cos(3 * t)) ** 2))
    u = (2 + fd.cos(3 * fd.pi * t + x[0] * x[1] * t)) * fd.as_vector([-x[1], x[0]])
    shear = 2 * r**2 * fd.exp(-T) * fd.inner(fd.dev(fd.sym(fd.grad(u))), fd.grad(u))
    source = fd.diff(T, t) + fd.dot(u, fd.grad(T)) - k * fd.div(fd.grad(T)) + T * fd.dot(u, x / r) - shear - 1

    model = tala.Model(
        Ra=1,
        Di=1,
        conductivity=k,
        internal_heating=1,
        surface_temperature=T,
        cmb_temperature=T,
        viscosity=lambda state: r**2 * fd.exp(-state.temperature),
        energy=lambda model, state, rate, w: tala.forms.energy(model, state, rate, w) - source * w * state.dx,
    )
    stepping = tala.TimeSettings(end=1, max_step=step, courant=1e6)
    simulation = tala.Simulation(mesh, model, initial_temperature=T, flow=u, time=clock, stepping=stepping)
    for _ in simulation.steps():
        pass
    exact = fd.Function(simulation.temperature.function_space()).interpolate(T)
    return fd.assemble((simulation.temperature - exact) ** 2 * fd.dx(degree=4)) ** 0.5
