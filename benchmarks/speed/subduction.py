"""The time that creep with yielding, or slabs with continents, add to a step with real plates and seafloor ages.

    mpiexec -n 2 python benchmarks/speed/subduction.py --plates Matthews2016 [--continents FILE]

All runs take the same steps from the same mantle, in which slabs have been sinking for some time. Steps 0 and 1 are
not timed, since they compile kernels.
"""

from harness import parse, report

arguments = parse(
    __doc__,
    plates=("Matthews2016", "a plate model's folder or name"),
    continents=(str, "a file of continental polygons, if that model has none"),
    refinement=(4, "the mesh's refinement"),
    layers=(16, "the mesh's number of layers"),
    steps=(6, "the number of steps, each of 2.5 Myr"),
)

import dataclasses

import numpy as np

import gadopt_tala as tala

mesh, earth = tala.spherical_shell(arguments.refinement, arguments.layers, grading=3), tala.earth_model()
upper = {"bottom_km": 660, "activation_energy_kj_mol": 150, "activation_volume_cm3_mol": 2.5}
lower = {"top_km": 660, "activation_energy_kj_mol": 150, "activation_volume_cm3_mol": 1}
diffusion = [tala.Creep(name="upper", prefactor=2.5e-16, **upper), tala.Creep(name="lower", prefactor=5e-18, **lower)]
upper |= {"activation_energy_kj_mol": 530, "activation_volume_cm3_mol": 12}
dislocation = tala.Creep(name="dislocation", prefactor=1e-16, stress_exponent=3.5, **upper)
bounds = {"min_pa_s": 1e20, "max_pa_s": 1e23}
linear = tala.laws.creep(diffusion, **bounds)
nonlinear = tala.laws.creep([*diffusion, dislocation], yield_stress_mpa=150, **bounds)
slabs = {"slabs": tala.SlabSettings(assimilate=True)}
continents = {"continents": tala.ContinentSettings(viscosity_factor=100, density_deficit_percent=0.8)}


def run(law, start=None, **options):
    """Return the last temperature, and a step's mean seconds and outer iterations."""
    simulation = tala.Simulation(
        mesh,
        dataclasses.replace(earth, viscosity=law),
        surface=tala.PlateVelocity(arguments.plates, start_age_ma=40 if start else 55, speed_factor=1),
        initial_temperature=start,
        stepping=tala.TimeSettings(max_step_myr=2.5),
        lithosphere=tala.LithosphereSettings(ages="tracked", spin_up_myr=10, continents=arguments.continents),
        **options,
    )
    steps = list(simulation.steps(arguments.steps))[2:]
    return simulation.temperature, *np.mean([[step.seconds, step.stokes.iterations] for step in steps], axis=0)


start = run(linear, **slabs, **continents)[0]
cases = {"linear": (linear, {}), "slabs_and_continents": (linear, slabs | continents), "creep": (nonlinear, {})}
figures = {name: run(law, start, **options)[1:] for name, (law, options) in cases.items()}
ratios = {name: seconds / figures["linear"][0] for name, (seconds, _) in figures.items()}
rows = [[name, *figures[name], ratios[name]] for name in cases]
report(["run", "seconds a step", "iterations", "over the linear one"], rows, ratios)
