"""Let slabs sweep a dense layer on the core into piles.

    mpiexec -n 2 python examples/piles.py [PLATES [TABLE]]
    gadopt-tala plot piles

It takes a few minutes on two cores. Look at piles/plots/composition_basal.png.

PLATES is the folder of a plate reconstruction: see docs/how-to/plates.md. Without it the plates are the idealised ones.
TABLE is a mineral table, such as that of pyrolite: see docs/how-to/minerals.md. Without it the mantle is that of
Burkhart et al.
"""

import sys

import gadopt_tala as tala

REFINEMENT = 4
START_AGE_MA = 200
plate_model = sys.argv[1] if sys.argv[1:] else "builtin"

mesh = tala.spherical_shell(REFINEMENT, layers=2**REFINEMENT, grading=3)
basal = tala.Composition.layer("basal", thickness_km=200, excess_density_percent=2)
model = tala.earth_model(compositions=[basal])
if sys.argv[2:]:
    table = tala.read_mineral_table(sys.argv[2])
    model = tala.mineral_model(mesh, model, table, extrapolate=True)  # the pyrolite table starts at 1 GPa
plates = tala.PlateVelocity(plate_model, start_age_ma=START_AGE_MA)
tala.Simulation(mesh, model, surface=plates).run(output="piles")
