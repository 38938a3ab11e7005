"""Supply what an older checkpoint lacks, from the rest of its run's folder."""

from __future__ import annotations

import base64
import json
import math
import tomllib
import warnings
from pathlib import Path
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry
from mpi4py import MPI

from ...earth.profiles.fitting import fitted
from ...earth.profiles.reader import digest_of, read_profile
from ...errors import InputError
from ...foundations.parallel import on_first_rank
from ...numerics.mesh.layering import layering_of
from ...parts.reference import by_height
from ...physics.earth import earth_model
from ...physics.scales import Scales

ABSENT_FROM_A_MODEL: dict[str, Any] = {
    "the kind of run": "forward",
    "mesh.zoom": 1.0,
    "mesh.focus": [],
    "model.compositions": [],
    "model.parts": [],
    "slabs.assimilate": False,
    "the continents' polygons": [],
    "weak_zones.viscosity_pa_s": None,
    "the creep law's yielding and mean": [],
    "the list of phase transitions": [],
    "lithosphere.ages": [],
    "the tracers' start": [],
    **{f"whether the model has its own {name}": False for name in ("buoyancy", "latent_heat", "thermal_density")},
}
ABSENT_FROM_A_CASE: dict[str, Any] = {"minerals.table": [], "initial.tomography": []}
"""What a run's identity says of each feature that the run lacks. An older run.json that leaves it out lacked it."""


def upgraded(history: dict[str, Any]) -> dict[str, Any]:
    """Return the numbers of a forward run's checkpoint as format 3 has them."""
    if "budget" not in history or "constants" in history:
        return history
    budget, (lowest, highest) = dict(history["budget"]), history["extremes"]
    constants = {"heat_gained": budget.pop("gained"), "lowest_advected": lowest, "highest_advected": highest}
    budget["sources"] = {"lithosphere_heat": budget.pop("relaxation", 0.0)}
    return history | {"budget": budget, "constants": constants}


def points_in_header(history: dict[str, Any], comm: MPI.Comm) -> dict[str, np.ndarray]:
    """This rank's share of the points of the seafloor, which format 2 has as text."""
    if not history.get("seafloor"):
        return {}
    cloud = np.frombuffer(base64.b64decode(history["seafloor"]["points"]), "<f4").reshape(-1, 4)
    return {"seafloor": np.array_split(cloud, comm.size)[comm.rank]}


def recovered_setting(checkpoint: Path, history: dict[str, Any]) -> dict[str, Any]:
    """Return the entries "flow" and "plates" for an older checkpoint's header, from its run's run.json."""
    try:
        record = json.loads((checkpoint.parent.parent / "run.json").read_text(encoding="utf-8"))
        identity = record["identity"]
        flow = {
            "grad_div": history.get("scheme", {}).get("model.grad_div", 0.0),
            "deviatoric_factor": identity["model.deviatoric_factor"],
            "cmb": identity["cmb"],
            "has_own_forms": bool(identity.get("model.momentum") or identity.get("model.mass")),
        }
    except (OSError, ValueError, KeyError):
        return {"flow": {}, "plates": None}
    plates = {"paths": list(record.get("plate_files_sha256", {})), "anchor_plate": identity.get("plates.anchor_plate")}
    return {"flow": flow, "plates": plates if identity["surface"] == "PlateVelocity" else None}


def recovered_gravity(checkpoint: Path, mesh: MeshGeometry) -> np.ndarray:
    """Return gravity at the nodes' heights, for an older checkpoint that lacks it. Collective.

    run.json has its integral with the weight 1 + depth, and a case's settings.toml names its table.
    """
    layering, folder = layering_of(mesh), checkpoint.parent.parent
    depths = layering.nodes.depths
    weight = fd.assemble((1 + layering.depth) * layering.dx)

    def recover() -> np.ndarray:
        try:
            mean = json.loads((folder / "run.json").read_text(encoding="utf-8"))["identity"]["model.gravity"] / weight
        except (OSError, ValueError, KeyError):
            warnings.warn(
                f"{checkpoint} lies in no run's folder and does not hold gravity, so gravity is taken to be constant "
                "at its reference value.",
                stacklevel=1,
            )
            return np.ones_like(depths)
        tabulated = _tabulated(folder, "gravity", depths)
        if tabulated is not None:
            return tabulated / Scales().gravity_m_s2
        if abs(mean - 1) > 1e-6:
            warnings.warn(
                f"{checkpoint} does not hold gravity, so density anomalies, topography and the geoid use its mean. "
                "If it varies with depth, take one more step of the run, which saves it.",
                stacklevel=1,
            )
        return np.full_like(depths, mean)

    return on_first_rank(layering.comm, recover)


def recovered_reference(checkpoint: Path, mesh: MeshGeometry) -> dict[str, np.ndarray]:
    """Return as much of the reference state as can be inferred, for an older checkpoint that lacks it. Collective.

    A profile is taken to be 1, or the Earth model's, if run.json has the matching integral. Else it is a case's table.
    """
    layering, folder, scales = layering_of(mesh), checkpoint.parent.parent, Scales()
    depths, ones = layering.nodes.depths, np.ones(layering.nodes.height)
    earth = earth_model()
    uniform, usual = (
        fd.assemble((1 + layering.depth) * law * layering.dx) for law in (1, earth.at("density", layering.depth))
    )
    usual_density = by_height(earth, "density", layering)

    def recover() -> dict[str, np.ndarray]:
        try:
            identity = json.loads((folder / "run.json").read_text(encoding="utf-8"))["identity"]
        except (OSError, ValueError, KeyError):
            return {}
        found = {}
        for name, integral, values in (
            ("density", uniform, ones),
            ("density", usual, usual_density),
            ("expansivity", uniform, ones),
        ):
            if math.isclose(identity.get(f"model.{name}", 0), integral, rel_tol=1e-6):
                found[name] = values
        if (expansivity := _tabulated(folder, "expansivity", depths)) is not None:
            found["expansivity"] = expansivity / scales.expansivity_per_k
        fine, knots = np.linspace(0, depths[0], 3000), depths[::-2]
        if (density := _tabulated(folder, "density", fine)) is not None:
            found["density"] = np.interp(depths, knots, fitted(fine, density, knots)) / scales.density_kg_m3
        if identity.get("model.approximation") == "ala" and "model.compressibility" in identity and "density" in found:
            found["pressure_weight"] = np.gradient(np.log(found["density"]), depths, edge_order=2)
        return found

    return on_first_rank(layering.comm, recover)


def _tabulated(folder: Path, name: str, depths: np.ndarray) -> np.ndarray | None:
    """Return a profile in SI units from the table that the case named, or None if that has changed or is gone."""
    try:
        settings = tomllib.loads((folder / "settings.toml").read_text(encoding="utf-8"))[name]
        profile = read_profile(settings.pop("profile"), name, **settings)
        recorded = json.loads((folder / "run.json").read_text(encoding="utf-8"))["identity"][f"{name}.profile"]
    except (OSError, KeyError, InputError, tomllib.TOMLDecodeError):
        return None
    if recorded != [digest_of(profile)]:
        return None
    return np.asarray(np.interp(Scales().length_km * depths, profile.depths_km, profile.values))
