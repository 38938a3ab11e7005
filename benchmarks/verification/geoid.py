"""The geoid from tomography through the 3D solver, against that of HC (Hager and O'Connell 1981) and the Earth's.

    mpiexec -n 2 python benchmarks/verification/geoid.py --data FOLDER [--tomography S40RTS.sph]

FOLDER holds the files that docs/observations.md lists. The set-up is that of HC's own test: an incompressible mantle
with free slip, the viscosity visc.sh08, and δρ = 0.15 ρ_PREM δVs/Vs below 275 km.
"""

import time
from pathlib import Path

from harness import parse, report_against, say

SMEAN = "smean.31.m.ab"
arguments = parse(
    __doc__,
    data=(str(Path(__file__).resolve().parents[3] / "shared/observations"), "the folder of the observations"),
    tomography=(SMEAN, "a file in that folder"),
    refinement=(4, "of the mesh"),
    max_degree=(20, "of the comparison"),
)
started = time.perf_counter()

import dataclasses

import numpy as np

import gadopt_tala as tala
from gadopt_tala.earth.geography.expansion import cross_power, cut
from gadopt_tala.earth.observations.geoid_files import read_geoid
from gadopt_tala.results.diagnostics.geoid import geoid_coefficients

CUT_KM, MANTLE, CORE = 275, 4448.8, 11601.01
SKIN_KM = 8
"""The pressure jumps with the viscosity, which a continuous element can follow only across thin layers."""


def prem_density(path):
    """From HC's file: the layers' tops, and a cubic in the radius for each."""
    numbers = np.array(path.read_text().split()[: 3 + 5 * 13], float)
    tops, cubics = numbers[3:16] / 6371e3, numbers[16:].reshape(13, 4)
    depths = np.arange(0, 2891, 5.0)
    radii = 1 - depths / 6371
    return depths, 1000 * np.polynomial.polynomial.polyval(radii, cubics[np.searchsorted(tops, radii - 1e-9)].T, False)


def mesh_for(viscosity):
    jumps = np.flatnonzero(np.diff(viscosity.depths_km) == 0)
    depths, ratios = viscosity.depths_km[jumps], viscosity.values[jumps + 1] / viscosity.values[jumps]
    sharp = depths[abs(np.log(ratios)) > np.log(5)]
    interfaces = np.unique([0, 2891, CUT_KM, *depths, *(sharp - SKIN_KM), *(sharp + SKIN_KM)])
    return tala.spherical_shell(arguments.refinement, np.diff(interfaces)[::-1])


def fit(ours, path):
    theirs = cut(read_geoid(path).coefficients, arguments.max_degree)
    mine, other, both = (cross_power(a, b)[2:].sum() for a, b in ((ours, ours), (theirs, theirs), (ours, theirs)))
    return both / np.sqrt(mine * other), np.sqrt(mine), np.sqrt(other)


data, scales = Path(arguments.data), tala.Scales(gravity_m_s2=10, density_kg_m3=MANTLE)
tomography = tala.read_tomography(data / arguments.tomography)
profile = tala.read_profile(data / "visc.sh08", "viscosity", interpolation="constant-above")
say(tomography.description)
mesh = mesh_for(profile)
viscosity = tala.laws.tabulated(profile.depths_km / 2891, profile.values / scales.viscosity_pa_s)
walls = {"surface_temperature": tala.HeatFlux(), "cmb_temperature": tala.HeatFlux()}
# The grad-div term is that of the Earth model. Without it the Schur complement takes over twice the iterations.
model = tala.Model(
    Ra=scales.Ra, Pe=scales.Pe, scales=scales, viscosity=lambda state: viscosity(state.depth), grad_div=10, **walls
)
depths, densities = prem_density(data / "prem.dat")
prem = dataclasses.replace(model, density=tala.laws.tabulated(depths / 2891, densities / MANTLE))
temperature = tala.density_from_tomography(mesh, prem, tomography, tala.SpeedScaling(0.15), below_km=CUT_KM)
temperature.dat.data[:] /= -MANTLE * scales.expansivity_per_k * scales.temperature_k
simulation = tala.Simulation(mesh, model, surface=tala.FreeSlip(), initial_temperature=temperature)
geoid = geoid_coefficients(simulation.snapshot(), arguments.max_degree, MANTLE, CORE - MANTLE)

correlation, rms, _ = fit(geoid, data / "egm2008-hc-geoid.chambat.31.ab")
results, references = {"correlation_with_observed": correlation, "rms_m": rms}, {}
if arguments.tomography == SMEAN:
    results["correlation_with_hc"], _, references["rms_m"] = fit(geoid, data / "geoid.2.ab")
    references["correlation_with_hc"] = (0.995, 1)
elif (arguments.tomography, arguments.max_degree) == ("S40RTS.sph", 20):
    references = {"correlation_with_observed": (0.805, 0.845), "rms_m": 36.8}  # from a propagator solution
results |= {"iterations": simulation.step.stokes.iterations, "seconds": time.perf_counter() - started}
report_against(results, references, tolerance=0.03)
