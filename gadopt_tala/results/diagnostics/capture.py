"""Make a snapshot of a model's state."""

from __future__ import annotations

import dataclasses
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from ...errors import InputError
from ...numerics.matrix_free.lifting import lifted
from ...numerics.matrix_free.operators import Vector
from ...numerics.mesh.layering import layering_of
from ...numerics.mesh.nodes import WALLS
from ...parts.flow.facts import viscosity_offsets
from ...parts.reference import by_height, reference_state
from ...physics.grad_div import stabilised_momentum
from ...physics.model import Model, viscosity_of
from ...physics.state import State
from .snapshot import FIELDS, MAPS, UNITS, Context, Snapshot

_COORDINATES = ("lon", "lat", "longitude", "latitude", "depth", "time", "age", "step")


class SnapshotMaker:
    """Copies a state into a `Snapshot`."""

    def __init__(
        self,
        model: Model,
        state: State,
        compositions: dict[str, fd.Function],
        grad_div: float | Expr,
        stand_ins: dict[fd.Function, fd.Function],
    ) -> None:
        """`grad_div` is the γ that the flow was solved with. The `stand_ins` are those of the parts."""
        viscosity = ufl.replace(viscosity_of(model, state), stand_ins) if stand_ins else viscosity_of(model, state)
        self._model, self._state, self._compositions = model, state, compositions
        self._derived = {
            "log_viscosity": lifted(fd.ln(viscosity)),
            "buoyancy": lifted(model.buoyancy(model, state)),
        }
        self._forces = Vector(
            stabilised_momentum(model, state, fd.TestFunction(state.velocity.function_space()), grad_div)
        )

    def __call__(
        self, step: int, statistics: dict[str, float], plate_outlines: list[np.ndarray], members: dict[str, Any]
    ) -> Snapshot:
        """Return the snapshot. `members` are the fields that the parts supply for its `Context`."""
        model, state, space = self._model, self._state, self._state.temperature.function_space()
        layering = layering_of(space.mesh())
        for name in members.get("fields", ()):
            if name in (*UNITS, *MAPS, *FIELDS, *_COORDINATES) or name.startswith("composition_"):
                raise InputError(
                    f"a part's field cannot be called '{name}', which the output has already. Rename it in the part's "
                    "`output`."
                )
        forces = layering.nodes.columns(self._forces().reshape(-1, layering.dimension))[:, WALLS]
        fields = {name: getattr(state, name).copy(deepcopy=True) for name in ("temperature", "velocity", "pressure")}
        fields |= {name: fd.Function(space).interpolate(expression) for name, expression in self._derived.items()}
        rock = {name: fd.Function(field, name=field.name()) for name, field in self._compositions.items()}
        offsets = viscosity_offsets(state.viscosity, fields["log_viscosity"]).tolist()
        members = members | {"flow": dataclasses.replace(members["flow"], viscosity_offsets=offsets)}
        gravity, reference = by_height(model, "gravity", layering), reference_state(model, layering)
        return Snapshot(
            step=step,
            scales=model.scales,
            statistics=statistics,
            plate_outlines=plate_outlines,
            composition=rock,
            _context=Context(gravity=gravity, boundary_forces=forces, reference=reference, **members),
            **fields,
        )
