"""Matrix-free compressible mantle convection with plate motions, on Firedrake.

Names load on first use, so that the command line can answer without importing Firedrake.
"""

from __future__ import annotations

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Action": "numerics.matrix_free.operators",
    "AdjustableProfile": "inversion.controls",
    "CheckpointSettings": "results.settings",
    "Composition": "physics.composition",
    "ContinentSettings": "parts.tectonics.settings",
    "Control": "inversion.controls",
    "Creep": "physics.creep_settings",
    "DiagonalBFBT": "numerics.stokes.diagonal_bfbt",
    "DirectSolve": "numerics.stokes.direct",
    "FreeSlip": "parts.flow.boundaries",
    "Functional": "inversion.terms",
    "HeatFlux": "physics.properties",
    "InputError": "errors",
    "InverseViscosityMass": "numerics.stokes.mass",
    "LithosphereSettings": "earth.seafloor.settings",
    "MassDarcy": "numerics.stokes.mass_darcy",
    "Model": "physics.model",
    "NoSlip": "parts.flow.boundaries",
    "Objective": "inversion.objective",
    "OutputSettings": "results.settings",
    "Part": "physics.part",
    "PhaseTransition": "physics.transitions",
    "Planet": "physics.planet",
    "PlateVelocity": "earth.plates.velocity",
    "PrescribedVelocity": "parts.flow.boundaries",
    "Scales": "physics.scales",
    "Simulation": "simulation",
    "SlabSettings": "parts.tectonics.settings",
    "SlowPathWarning": "errors",
    "Snapshot": "results.diagnostics.snapshot",
    "SolverError": "errors",
    "SolverSettings": "numerics.stokes.settings",
    "SpeedScaling": "earth.observations.conversion",
    "State": "physics.state",
    "TimeSettings": "run.settings",
    "Tracers": "parts.tracers.part",
    "Uzawa": "numerics.stokes.uzawa",
    "VCycle": "numerics.multigrid.v_cycle",
    "VCycleBFBT": "numerics.stokes.v_cycle_bfbt",
    "WeakZoneSettings": "parts.tectonics.settings",
    "WeightedBFBT": "numerics.stokes.weighted_bfbt",
    "annulus": "numerics.mesh.shapes",
    "box": "numerics.mesh.shapes",
    "compare_geoid": "results.comparisons.fits",
    "compare_plates": "results.comparisons.plates",
    "compare_tomography": "results.comparisons.fits",
    "compare_topography": "results.comparisons.fits",
    "density_from_tomography": "results.comparisons.tomography",
    "dynamic_topography_m": "results.diagnostics.topography",
    "earth_model": "physics.earth",
    "earth_transitions": "physics.transitions",
    "find_plumes_and_slabs": "results.diagnostics.features",
    "geoid_m": "results.diagnostics.geoid",
    "import_gplately": "earth.plates.quiet",
    "initial_temperature": "parts.heat.initial",
    "invert": "inversion.run",
    "load": "case.launch",
    "mineral_model": "earth.minerals.model",
    "named_mesh": "numerics.mesh.shapes",
    "open_run": "results.history.run",
    "plot_comparison": "results.pictures.comparison",
    "plot_snapshot": "results.pictures.summary",
    "power_spectrum": "results.diagnostics.harmonics",
    "radial_stress": "results.diagnostics.topography",
    "read_mineral_table": "earth.minerals.table",
    "read_profile": "earth.profiles.reader",
    "read_snapshot": "results.output.folder",
    "read_tomography": "earth.observations.reading",
    "solve_again": "results.diagnostics.again",
    "spherical_shell": "numerics.mesh.shapes",
    "temperature_from_tomography": "results.comparisons.tomography",
    "tomography_of": "results.comparisons.tomography",
    "with_cooling_core": "parts.evolution.core",
    "with_decay": "parts.evolution.decay",
    "write_netcdf": "results.output.netcdf",
    "write_tomography": "earth.observations.emc",
}
_MODULES = {
    "figures": "results.pictures.figures",
    "forms": "physics.forms",
    "laws": "physics.laws",
    "misfits": "inversion.misfits",
}
__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    if _HOMES.get(name) != "errors":
        importlib.import_module(f"{__name__}.foundations.versions").require_tested_firedrake()
    module = importlib.import_module(f"{__name__}.{(_HOMES | _MODULES)[name]}")
    return module if name in _MODULES else getattr(module, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
