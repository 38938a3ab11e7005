"""Supply what an older checkpoint lacks, from the rest of its run's folder."""

from __future__ import annotations

import json
import tomllib
import warnings
from pathlib import Path

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry

from ..errors import InputError
from ..foundations.parallel import on_first_rank
from ..mesh.layering import layering_of
from ..physics.scales import Scales
from ..profiles.reader import digest_of, read_profile

IMPLIED_BY_FORMAT_1 = {
    "model.compositions": [],
    "the list of phase transitions": [],
    "minerals.table": [],
    **{f"whether the model has its own {name}": False for name in ("buoyancy", "latent_heat", "thermal_density")},
}
"""What run.json leaves out of a run's identity, as no run could have had it."""


def recovered_gravity(checkpoint: Path, mesh: MeshGeometry) -> np.ndarray:
    """Gravity at the nodes' heights, for a header without it. Collective.

    run.json has its integral with the weight 1 + depth, and a case's settings.toml names its table.
    """
    layering, folder = layering_of(mesh), checkpoint.parent.parent
    depths = layering.radii[-1] - layering.node_radii
    weight = fd.assemble((1 + layering.depth) * layering.dx)

    def recover() -> np.ndarray:
        try:
            mean = json.loads((folder / "run.json").read_text(encoding="utf-8"))["identity"]["model.gravity"] / weight
        except (OSError, ValueError, KeyError):
            warnings.warn(f"{checkpoint} lies in no run's folder, so gravity is taken to be the scale's.", stacklevel=1)
            return np.ones_like(depths)
        tabulated = _tabulated(folder, depths)
        if tabulated is not None:
            return tabulated
        if abs(mean - 1) > 1e-6:
            warnings.warn(
                f"{checkpoint} does not hold gravity, so density anomalies, topography and the geoid use its mean. "
                "If it varies with depth, take one more step of the run, which saves it.",
                stacklevel=1,
            )
        return np.full_like(depths, mean)

    return on_first_rank(layering.comm, recover)


def _tabulated(folder: Path, depths: np.ndarray) -> np.ndarray | None:
    try:
        settings = tomllib.loads((folder / "settings.toml").read_text(encoding="utf-8"))["gravity"]
        profile = read_profile(settings.pop("profile"), "gravity", **settings)
        recorded = json.loads((folder / "run.json").read_text(encoding="utf-8"))["identity"]["gravity.profile"]
    except (OSError, KeyError, InputError, tomllib.TOMLDecodeError):
        return None
    if recorded != [digest_of(profile)]:
        return None
    scales = Scales()
    return np.asarray(np.interp(scales.length_km * depths, profile.depths_km, profile.values) / scales.gravity_m_s2)
