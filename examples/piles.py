"""Plates sweep a dense basal layer into piles, in a mantle of pyrolite.

    mpiexec -n 2 python examples/piles.py PLATES TABLE
    gadopt-tala plot piles

PLATES is a plate model's folder or name, such as Matthews2016. TABLE is a mineral table, such as ASPECT's
data/material-model/steinberger/pyr_MS95_with_volume_fractions_lo_res.dat. Without it, the mantle is that of Burkhart
et al. with the transitions at 410 and 660 km. It takes half an hour on two cores.
"""

import dataclasses
import sys

import gadopt_tala as tala

MESH = "laptop"
START_AGE_MA = 200
plate_model = sys.argv[1] if sys.argv[1:] else "builtin"
table = tala.read_mineral_table(sys.argv[2]) if sys.argv[2:] else None

mesh = tala.named_mesh(MESH)
basal = tala.Composition.layer("basal", thickness_km=200, excess_density_percent=2)
model = tala.earth_model(compositions=[basal])
if table is None:
    model = dataclasses.replace(model, transitions=tala.earth_transitions())
else:
    model = tala.mineral_model(mesh, model, table, extrapolate=True)  # that table starts at 1 GPa
plates = tala.PlateVelocity(plate_model, start_age_ma=START_AGE_MA)
tala.Simulation(mesh, model, surface=plates).run(output="piles")
