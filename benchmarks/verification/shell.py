"""Case A1 of Zhong et al. (2008, G³ 9, Q10017): four steady plumes in a spherical shell, with η = D^(0.5 − T).

    mpiexec -n 2 python benchmarks/verification/shell.py --contrast 1

It runs on the matrix-free solver. The reference is ASPECT's in Euen et al. (2023, GMD 16, 3221), from
a third party's transcription of their tables.
"""

from harness import parse, report_against

arguments = parse(
    __doc__,
    contrast=(1.0, "the viscosity contrast D"),
    refinement=(4, "6·4ⁿ base cells"),
    layers=(16, "the layers of the finest mesh"),
    courant=(0.25, "the Courant number"),
    tolerance=(2e-2, "the rate of change of temperature that counts as steady"),
)

import problems
from steady import steady_state, summary

import gadopt_tala as tala

inner, outer = problems.A1_RADII
levels = range(min(arguments.refinement, 3), arguments.refinement + 1)
simulation = steady_state(
    (
        tala.spherical_shell(n, arguments.layers >> (arguments.refinement - n), grading=2, radii=(inner, outer))
        for n in levels
    ),
    [problems.a1_model(arguments.contrast)],
    lambda mesh: problems.nodal(mesh, problems.a1_temperature),
    courant=arguments.courant,
    tolerance=arguments.tolerance,
    solver=tala.SolverSettings(relative_tolerance=1e-5),
)
references = {"nusselt_top": 3.49653, "nusselt_bottom": 3.49621, "temperature_mean": 0.215594}
report_against(summary(simulation, (outer / inner, inner / outer)), references if arguments.contrast == 1 else {}, 5e-3)
