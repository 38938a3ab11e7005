"""Free convection in the Earth's equatorial plane, with a loop of your own instead of `run`.

    python examples/annulus.py

It takes about two minutes on one core, and draws annulus.png.
"""

from firedrake import PETSc

import gadopt_tala as tala

REFINEMENT = 6
STEPS = 150

mesh = tala.annulus(REFINEMENT, layers=2 ** (REFINEMENT - 1), grading=3)
simulation = tala.Simulation(mesh, tala.earth_model(), surface=tala.FreeSlip(), cmb=tala.FreeSlip())

for step in simulation.steps(STEPS):
    if step.number % 10 == 0:
        row = simulation.statistics()
        PETSc.Sys.Print(f"{row['time_myr']:7.1f} Myr: {row['surface_heat_flux_mw_m2']:.1f} mW/m² at the surface")

figure = tala.plot_snapshot(simulation.snapshot())
if mesh.comm.rank == 0:
    figure.savefig("annulus.png")
