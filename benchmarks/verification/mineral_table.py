"""Check that a mineral table which is made from the Earth model's own laws gives the same run as those laws.

python benchmarks/verification/mineral_table.py
"""

from harness import parse, report_against

arguments = parse(
    __doc__,
    geometry=("shell", "the kind of mesh", ["shell", "annulus"]),
    mesh=("3x12", "the mesh's refinement and number of layers, as in 4x16"),
    myr=(60.0, "how long the built-in plates drive it"),
)

import problems
from earth_runs import mesh_named

import gadopt_tala as tala

mesh, earth, table = mesh_named(arguments.geometry, arguments.mesh), tala.earth_model(), problems.analytic_table()
plates = tala.PlateVelocity(start_age_ma=arguments.myr)
OPTIONS = {"enthalpy": {}, "columns": {"latent_heat": False}, "density": {"buoyancy": "density"}}


def last_row(model):
    simulation = tala.Simulation(mesh, model, surface=plates)
    for _ in simulation.steps():
        pass
    names = ("vrms", "temperature_mean", "surface_heat_flux", "cmb_heat_flux", "work")
    return {name: value for name, value in simulation.statistics().items() if name.startswith(names)}


expected, results, references = last_row(earth), {}, {}
for kind, options in OPTIONS.items():
    for name, value in last_row(tala.mineral_model(mesh, earth, table, **options)).items():
        results[f"{kind}_{name}"], references[f"{kind}_{name}"] = value, expected[name]
report_against(results, references, 0.005)
