"""Steady Boussinesq convection in a box (Blankenbach et al. 1989, GJI 98, 23), with η = exp(−b T + c depth).

    python benchmarks/verification/blankenbach.py --case 1a
    python benchmarks/verification/blankenbach.py --ra 1e5 --width 2 --b 1 --c 0.5

The references are as ASPECT's benchmarks/blankenbach lists them.
"""

import math

from harness import parse, report_against

# Ra, width, b, c; Nu, Vrms, their tolerance; the defaults of cells, grading, courant and tolerance.
CASES = {
    "1a": ((1e4, 1, 0, 0), (4.884409, 42.864947, 1e-3), (32, 3, 0.25, 0.01)),
    "1c": ((1e6, 1, 0, 0), (21.972465, 833.98977, 1e-3), (64, 3, 0.5, 0.1)),
    "2a": ((1e4, 1, math.log(1000), 0), (10.0660, 480.4334, 5e-3), (32, 5, 0.5, 0.003)),
}
arguments = parse(
    __doc__,
    case=("1a", "which supplies whatever is not given", list(CASES)),
    ra=(float, "the Rayleigh number"),
    width=(float, "the box's width L"),
    b=(float, "the viscosity's fall with temperature"),
    c=(float, "its rise with depth"),
    cells=(int, "the number of cells from bottom to top"),
    grading=(float, "the grading of the mesh towards the walls"),
    courant=(float, "the Courant number"),
    tolerance=(float, "the rate of change of temperature that counts as steady"),
)

from problems import box_start
from steady import halvings, steady_state, summary

import gadopt_tala as tala

defaults, _, numerics = CASES[arguments.case]
chosen = (arguments.cells, arguments.grading, arguments.courant, arguments.tolerance)
cells, grading, courant, steadiness = (new or old for new, old in zip(chosen, numerics, strict=True))
given = (arguments.ra, arguments.width, arguments.b, arguments.c)
Ra, width, b, c = numbers = tuple(old if new is None else new for new, old in zip(given, defaults, strict=True))
meshes = [tala.box(max(round(n * width), 2), n, width=width, grading=grading) for n in halvings(cells, 16)]
# With a strong contrast or a high Ra, conduction breaks up into several cells. The published states have one,
# so b and Ra rise in stages.
stages = [(lower, 0) for lower in (1e4, 1e5) if 2 * lower < Ra]
stages += [(Ra, share * b) for share in ([1 / 3, 2 / 3, 1] if b > 3 else [1])]
models = [
    tala.Model(Ra=rayleigh, approximation="boussinesq", viscosity=tala.laws.frank_kamenetskii(fall, c))
    for rayleigh, fall in stages
]
simulation = steady_state(meshes, models, box_start(width), courant=courant, tolerance=steadiness)

references, tolerance = {}, 0
for published, (nusselt, vrms, allowed), _ in CASES.values():
    if all(math.isclose(x, y, rel_tol=1e-5) for x, y in zip(published, numbers, strict=True)):
        references, tolerance = {"nusselt_top": nusselt, "vrms": vrms}, allowed
report_against(summary(simulation), references, tolerance)
