"""Matrix-free compressible mantle convection with plate motions, on Firedrake.

Names load on first use, so that the command line can answer without importing Firedrake.
"""

from __future__ import annotations

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Action": "matrix_free.operators",
    "AdjustableProfile": "inversion.controls",
    "CheckpointSettings": "output.settings",
    "Composition": "physics.composition",
    "Control": "inversion.controls",
    "DiagonalBFBT": "stokes.diagonal_bfbt",
    "DirectSolve": "stokes.direct",
    "FreeSlip": "stokes.boundaries",
    "Functional": "inversion.terms",
    "HeatFlux": "physics.model",
    "InputError": "errors",
    "InverseViscosityMass": "stokes.mass",
    "LithosphereSettings": "lithosphere.settings",
    "MassDarcy": "stokes.mass_darcy",
    "Model": "physics.model",
    "NoSlip": "stokes.boundaries",
    "Objective": "inversion.objective",
    "OutputSettings": "output.settings",
    "PhaseTransition": "physics.transitions",
    "PlateVelocity": "plates.velocity",
    "PrescribedVelocity": "stokes.boundaries",
    "Scales": "physics.scales",
    "Simulation": "simulation",
    "SlowPathWarning": "errors",
    "Snapshot": "diagnostics.snapshot",
    "SolverError": "errors",
    "SolverSettings": "stokes.settings",
    "SpeedScaling": "observations.conversion",
    "State": "physics.state",
    "TimeSettings": "energy.settings",
    "Uzawa": "stokes.uzawa",
    "VCycle": "multigrid.v_cycle",
    "VCycleBFBT": "stokes.v_cycle_bfbt",
    "WeightedBFBT": "stokes.weighted_bfbt",
    "annulus": "mesh.shapes",
    "box": "mesh.shapes",
    "compare_geoid": "observations.comparison",
    "compare_tomography": "observations.comparison",
    "compare_topography": "observations.comparison",
    "density_from_tomography": "observations.states",
    "dynamic_topography_m": "diagnostics.topography",
    "earth_model": "physics.earth",
    "earth_transitions": "physics.transitions",
    "forms": "physics",
    "geoid_m": "diagnostics.geoid",
    "import_gplately": "plates.quiet",
    "initial_temperature": "energy.initial",
    "invert": "inversion.run",
    "laws": "physics",
    "mineral_model": "minerals.model",
    "misfits": "inversion",
    "named_mesh": "mesh.shapes",
    "plot_comparison": "pictures.comparison",
    "plot_snapshot": "pictures.summary",
    "power_spectrum": "diagnostics.harmonics",
    "radial_stress": "diagnostics.topography",
    "read_mineral_table": "minerals.table",
    "read_profile": "profiles.reader",
    "read_snapshot": "output.folder",
    "read_tomography": "observations.reading",
    "spherical_shell": "mesh.shapes",
    "temperature_from_tomography": "observations.states",
    "tomography_of": "observations.states",
    "write_netcdf": "output.netcdf",
    "write_tomography": "observations.emc",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    if _HOMES[name] != "errors":
        importlib.import_module(f"{__name__}.foundations.versions").require_tested_firedrake()
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
