"""Whether a phase transition layers the flow (Christensen and Yuen 1985, JGR 90, 10291), as in ASPECT's cookbook.

    python benchmarks/verification/christensen_yuen.py [--buoyancies 0.4 -0.4]

The flux ratio is the mass flux through the transition, divided by the largest at any depth. It is near 1 for one cell,
and small for two layers. Both fluxes are means over the last third of the run.
"""

from harness import parse, report

arguments = parse(
    __doc__,
    buoyancies=([0.4, -0.4], "the phase buoyancy parameters P"),
    ra=(1e5, "the Rayleigh number"),
    cells=(32, "the number of cells along each side"),
    end=(0.25, "the run's length, in diffusion times"),
    picture=(str, "a file to draw the last temperatures into"),
)

import firedrake as fd
import numpy as np

import gadopt_tala as tala

mesh = tala.box(arguments.cells, arguments.cells)
x, z = fd.SpatialCoordinate(mesh)
ripples = (fd.cos(fd.pi * x) + fd.cos(2 * fd.pi * x)) * (fd.sin(fd.pi * z) + fd.sin(2 * fd.pi * z))
start = 0.5 - 0.5 * fd.erf(10 * z) + 0.5 * fd.erf(10 * (1 - z)) + 0.01 * ripples
slope, height = fd.Constant(0), 2 * arguments.cells + 1
transition = tala.PhaseTransition(depth=0.5, width=0.05, clapeyron_slope=slope, density_jump=2, temperature=0.5)
model = tala.Model(Ra=arguments.ra, approximation="boussinesq", transitions=[transition])
weights = fd.assemble(fd.TestFunction(fd.FunctionSpace(mesh, "CG", 2)) * fd.dx).dat.data_ro.reshape(-1, height)


def mass_fluxes(simulation):
    """The mean of |u·up| at the height of each node."""
    speeds = abs(simulation.velocity.dat.data_ro[:, 1]).reshape(-1, height)
    return mesh.comm.allreduce((weights * speeds).sum(axis=0)) / mesh.comm.allreduce(weights.sum(axis=0))


rows, results, ends = [], {}, []
for P in arguments.buoyancies:
    slope.assign(P / 2)
    stepping = tala.TimeSettings(end=arguments.end, courant=1.5)
    simulation = tala.Simulation(
        mesh, model, surface=tala.FreeSlip(), initial_temperature=start, solver="direct", stepping=stepping
    )
    late = [(step.size, mass_fluxes(simulation)) for step in simulation.steps() if step.time > 2 / 3 * arguments.end]
    fluxes = np.average([each for _, each in late], axis=0, weights=[size for size, _ in late])
    through, row = fluxes[height // 2], simulation.statistics()
    ratio = through / fluxes.max()
    results[f"{P:g}"] = found = {
        "mass_flux": through,
        "flux_ratio": ratio,
        "layers": 1 if ratio > 0.5 else 2,
        "nusselt": row["surface_heat_flux"],
        "vrms": row["vrms"],
    }
    rows.append([P, *found.values()])
    ends.append(simulation.temperature.dat.data_ro)
if arguments.picture:
    import matplotlib.pyplot as plt

    points = fd.Function(simulation.velocity.function_space()).interpolate(fd.SpatialCoordinate(mesh)).dat.data_ro
    for axes, values in zip(plt.subplots(1, len(ends), squeeze=False)[1][0], ends, strict=True):
        axes.tripcolor(*points.T, values, shading="gouraud", cmap="RdBu_r").axes.set_aspect(1)
    plt.savefig(arguments.picture)
report(["P", "mass flux through it", "flux ratio", "layers", "last Nu", "last Vrms"], rows, results)
