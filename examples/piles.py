"""Plates sweep a dense basal layer into piles, in a mantle of pyrolite.

    mpiexec -n 2 python examples/piles.py PLATES TABLE
    gadopt-tala plot piles

PLATES is a plate model's folder or name, such as Matthews2016. TABLE is a mineral table: docs/minerals.md says where
to get one. Without them it takes the idealised plates, and the mantle of Burkhart et al. It takes a few minutes
on two cores.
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
