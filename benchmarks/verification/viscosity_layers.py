"""Recover the viscosities of three layers from the geoid and the surface velocity of one flow, under free slip.

    mpiexec -n 2 python benchmarks/verification/viscosity_layers.py

The two geoids are computed in different ways. That of the data comes from `geoid_m`, which samples a snapshot on a
grid, and that of the objective comes from the weak form.
"""

from harness import parse, report_against

arguments = parse(
    __doc__,
    mesh=("3x12", "the mesh's refinement and number of layers, as in 4x16"),
    max_degree=(6, "the geoid's highest degree"),
    iterations=(30, "the most iterations of the optimiser"),
    output=(str, "a folder to keep the inversion in"),
)

import tempfile

from adjoint_cases import earth_start
from earth_runs import mesh_named

import gadopt_tala as tala

TRUTH = {"lithosphere": 20, "upper_mantle": 0.5, "lower_mantle": 15}
mesh, layers = mesh_named("shell", arguments.mesh), tala.AdjustableProfile([0, 0.07, 0.23, 1], list(TRUTH.values()))
model = tala.earth_model(base_viscosity=layers, activation_energy=2, activation_volume=0)
start = earth_start(mesh, model, 1)
simulation = tala.Simulation(mesh, model, surface=tala.FreeSlip(), initial_temperature=start)
snapshot = simulation.snapshot()
terms = {
    "geoid": tala.misfits.geoid(simulation, snapshot, arguments.max_degree),
    "surface_velocity": tala.misfits.surface_velocity(simulation, snapshot.velocity),
}
layers.values.assign([3, 3, 3])
control = tala.Control(layers, lower=1e-2, upper=1e3, logarithmic=True, name="viscosity")
objective = tala.Objective(simulation, terms, control, step_sizes=[])
with tempfile.TemporaryDirectory() as scratch:
    found = tala.invert(objective, arguments.output or mesh.comm.bcast(scratch), iterations=arguments.iterations)
    mesh.comm.barrier()
report_against(dict(zip(TRUTH, found.values().tolist(), strict=True)), TRUTH, 0.1)
