"""Convert a temperature to δVs/Vs, write that to a NetCDF file, read it, and convert it back to a temperature.

    python benchmarks/verification/round_trip.py --tomography S40RTS.sph [--table pyrolite.tab]

The first temperature comes from the tomography. The error is the rms difference, divided by the rms of its anomaly.
"""

from harness import parse, report_against

arguments = parse(
    __doc__,
    tomography=("S40RTS.sph", "a file of tomography"),
    table=(str, "a mineral table; by default dlnρ/dlnVs = 0.2"),
    refinement=(5, "the mesh's refinement"),
    layers=(16, "the mesh's number of layers"),
    below_km=(275.0, "the depth above which anomalies are left out"),
)

import tempfile

import firedrake as fd

import gadopt_tala as tala

mesh, model = tala.spherical_shell(arguments.refinement, arguments.layers, grading=3), tala.earth_model()
tomography = tala.read_tomography(arguments.tomography)
scaling = tala.SpeedScaling(tala.read_mineral_table(arguments.table)) if arguments.table else tala.SpeedScaling()
start = tala.temperature_from_tomography(mesh, model, tomography, scaling, below_km=arguments.below_km)
snapshot = tala.Simulation(mesh, model, flow=fd.Constant((0, 0, 0)), initial_temperature=start).snapshot()
with tempfile.TemporaryDirectory() as folder:
    path = f"{mesh.comm.bcast(folder)}/dvs.nc"
    tala.write_tomography(path, tala.tomography_of(snapshot, scaling, tomography.max_degree))
    back = tala.temperature_from_tomography(mesh, model, tala.read_tomography(path), scaling)
    error = fd.norm(back.assign(back - start)) / fd.norm(snapshot.anomaly(start))
report_against({"error": error}, {"error": (0, 0.01)}, tolerance=0)
