"""What a snapshot keeps of its Stokes problem, so that the flow can be solved again without the model."""

from __future__ import annotations

from dataclasses import dataclass

import firedrake as fd
import numpy as np

from ...foundations.parallel import total
from ...numerics.matrix_free.quadrature import rule_on
from ...numerics.mesh.cells import INTERVAL
from ...numerics.mesh.layering import layering_of


@dataclass(frozen=True)
class FlowFacts:
    """The defaults stand for a checkpoint of which nothing is known."""

    grad_div: float = 0.0
    deviatoric_factor: float | None = None
    cmb: str | None = None
    """The name of that wall's condition."""
    has_own_forms: bool = False
    viscosity_offsets: list[list[float]] | None = None
    """What the nodes miss of the viscosity's radial profile: see `viscosity_offsets`."""


def viscosity_offsets(viscosity: fd.Function, logarithms: fd.Function) -> np.ndarray:
    """The mean of log η at the quadrature points, less that of its interpolant, as [layer, point]. Collective."""
    layering = layering_of(viscosity.function_space().mesh())
    across, up = (cell.basis(2, rule_on(cell)[0]) for cell in (layering.base.cell, INTERVAL))
    exact = viscosity.dat.data_ro.reshape(-1, layering.layers, len(across), len(up))
    sums = np.array([np.log(exact[:, layer]).mean(axis=1).sum(axis=0) for layer in range(layering.layers)])
    columns, nodes = layering.nodes.columns(logarithms.dat.data_ro_with_halos), layering.cell_columns(2)
    by_height = np.bincount(nodes.ravel(), np.tile(across.mean(axis=0), len(nodes)), len(columns)) @ columns
    interpolated = np.column_stack([by_height[:-1:2], by_height[2::2], by_height[1::2]]) @ up.T
    return total(layering.comm, sums - interpolated) / layering.base.cell_count
