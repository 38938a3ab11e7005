"""Snapshots in files: checkpoints, which also hold what a resume needs, and the compact states of a history."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.mesh import MeshGeometry
from mpi4py import MPI

from ...earth.plates.geography import PlateFiles
from ...errors import InputError
from ...foundations.parallel import on_first_rank
from ...numerics.mesh.layering import Layering, layering_of
from ...numerics.mesh.shapes import description_of, mesh_from
from ...parts.flow.facts import FlowFacts
from ...physics.scales import Scales
from ..diagnostics.snapshot import FIELDS, Context, Snapshot
from .archive import Archive, Rows, write_archive
from .migration import points_in_header, recovered_gravity, recovered_reference, recovered_setting, upgraded

_COMPACT = {"temperature": np.float32, "pressure": np.float32}
"""The types in which a history stores these fields. Its other fields take 16 bits."""


def write_checkpoint(
    path: Path,
    snapshot: Snapshot,
    fields: Mapping[str, fd.Function],
    history: dict[str, Any],
    points: Mapping[str, np.ndarray] = {},
) -> None:
    """Save a snapshot, and the further `fields`, numbers and rows of `points` that a resume needs. Collective."""
    more = {name: Rows.of(field) for name, field in fields.items()}
    more |= {f"points/{name}": Rows(rows, 0, rows.dtype) for name, rows in points.items()}
    header = _header_of(snapshot) | {"history": history}
    write_archive(path, layering_of(snapshot.mesh), header, datasets_of(snapshot, is_compact=False) | more)


def write_state(path: Path, snapshot: Snapshot) -> None:
    """Save a snapshot alone, with the digits that its analysis needs. Collective."""
    write_archive(path, layering_of(snapshot.mesh), _header_of(snapshot), datasets_of(snapshot, is_compact=True))


def datasets_of(snapshot: Snapshot, is_compact: bool) -> dict[str, Rows]:
    layering, context = layering_of(snapshot.mesh), snapshot._context
    named = {name: getattr(snapshot, name) for name in FIELDS} | {
        each.name(): each for each in snapshot.composition.values()
    }
    named |= {f"fields/{name}": field for name, field in context.fields.items()}
    datasets = {
        name: Rows.of(field, _COMPACT.get(name, np.uint16) if is_compact else float) for name, field in named.items()
    }
    datasets["boundary_forces"] = Rows(context.boundary_forces)
    datasets["base_points"] = Rows(layering.base.points[layering.owned_numbers(2)])
    if context.tracers is not None:
        datasets["points/tracers"] = Rows(context.tracers, 0, np.float32 if is_compact else float)
    return datasets | {f"maps/{name}": Rows(values) for name, values in context.maps.items()}


def _header_of(snapshot: Snapshot) -> dict[str, Any]:
    context = snapshot._context
    return {
        "step": snapshot.step,
        "mesh": description_of(snapshot.mesh),
        "scales": snapshot.scales and dataclasses.asdict(snapshot.scales),
        "gravity": context.gravity.tolist(),
        "reference": {name: values.tolist() for name, values in context.reference.items()},
        "flow": dataclasses.asdict(context.flow),
        "plates": context.plates and dataclasses.asdict(context.plates),
        "compositions": list(snapshot.composition),
        "fields": list(context.fields),
        "statistics": snapshot.statistics,
        "plate_outlines": [outline.round(5).tolist() for outline in snapshot.plate_outlines],
    }


class Checkpoint(Archive):
    """A checkpoint, or a state of a history. Every method is collective."""

    def __init__(self, path: Path, comm: MPI.Comm) -> None:
        super().__init__(path, comm)
        if "mesh" not in self.header:
            raise InputError(f"{path} holds only a velocity. Name a checkpoint or a state.")
        self.step: int = self.header["step"]
        self.history: dict[str, Any] = upgraded(self.header.get("history", {}))

    def points(self) -> dict[str, np.ndarray]:
        """This rank's share of the rows of each array that does not lie on the mesh."""
        points = {name: self.share(f"points/{name}") for name in self.names_in("points")}
        return points_in_header(self.history, self.comm) | points

    def maps(self, layering: Layering) -> dict[str, np.ndarray]:
        return {name: self.columns(f"maps/{name}", layering) for name in self.names_in("maps")}

    def snapshot(self, mesh: MeshGeometry | None = None) -> Snapshot:
        """Return the saved state. It lies on `mesh`, which must match the saved description, or else on a new mesh."""
        header = self.header
        mesh = mesh_from(header["mesh"], self.comm) if mesh is None else mesh
        spaces = {"velocity": fd.VectorFunctionSpace(mesh, "CG", 2), "pressure": fd.FunctionSpace(mesh, "CG", 1)}
        scalars, layering = fd.FunctionSpace(mesh, "CG", 2), layering_of(mesh)
        if "flow" not in header:
            header = header | on_first_rank(self.comm, lambda: recovered_setting(self.path, self.history))
        reference = {name: np.array(values) for name, values in header.get("reference", {}).items()}
        context = Context(
            gravity=np.array(header["gravity"]) if "gravity" in header else recovered_gravity(self.path, mesh),
            boundary_forces=self.columns("boundary_forces", layering),
            reference=reference or recovered_reference(self.path, mesh),
            flow=FlowFacts(**header["flow"]),
            maps=self.maps(layering),
            fields={
                name: self.read(fd.Function(scalars, name=name), f"fields/{name}") for name in header.get("fields", ())
            },
            plates=header["plates"] and PlateFiles(**header["plates"]),
            tracers=self.share("points/tracers").astype(float) if "tracers" in self.names_in("points") else None,
        )
        rock = header.get("compositions", ())
        return Snapshot(
            step=self.step,
            scales=header["scales"] and Scales(**header["scales"]),
            statistics=header["statistics"],
            plate_outlines=[np.array(outline) for outline in header["plate_outlines"]],
            composition={name: self.read(fd.Function(scalars, name=f"composition_{name}")) for name in rock},
            _context=context,
            **{name: self.read(fd.Function(spaces.get(name, scalars), name=name)) for name in FIELDS},
        )
