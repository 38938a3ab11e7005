"""Choose the coarser meshes, and restate a form on each."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, TypeVar

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms.analysis import extract_arguments, extract_coefficients, extract_type
from ufl.core.expr import Expr
from ufl.geometry import GeometricQuantity

from ..mesh.layering import Layering

Symbolic = TypeVar("Symbolic", ufl.Form, Expr)


class CoarseField(Protocol):
    """A coefficient on a coarser mesh, which follows one on a finer mesh."""

    function: fd.Function

    def update(self) -> None: ...


Coarsener = Callable[[fd.Function, Layering], CoarseField]


def coarser_meshes(finest: Layering, coarsest_refinement: int, keep_layers: bool) -> list[Layering]:
    """The meshes below `finest`, each with one refinement less, whatever the number of ranks.

    Pairs of layers merge too, unless `keep_layers`.
    """
    meshes = [finest]
    while (base := meshes[-1].base.coarser) is not None:
        if base.refinement < max(coarsest_refinement, base.zoom.least_refinement if base.zoom else 0):
            break
        radii = meshes[-1].radii
        if not keep_layers and len(radii) > 3:
            radii = np.union1d(radii[::-2], radii[0])
        meshes.append(meshes[-1].footprint.coarser.layered(radii))
    return meshes[1:]


def restate(symbolic: Symbolic, coarse: Layering, coarsener: Coarsener) -> tuple[Symbolic, list[CoarseField]]:
    """The same form or expression on a coarser mesh, and what supplies its coefficients there."""
    changes, fields = {}, []
    for coefficient in extract_coefficients(symbolic):
        element = coefficient.ufl_element()
        if element.family() == "Real":
            changes[coefficient] = fd.Function(fd.FunctionSpace(coarse.mesh, element), val=coefficient.dat)
        else:
            fields.append(coarsener(coefficient, coarse))
            changes[coefficient] = fields[-1].function
    for argument in extract_arguments(symbolic):
        changes[argument] = fd.Argument(fd.FunctionSpace(coarse.mesh, argument.ufl_element()), argument.number())
    for quantity in extract_type(symbolic, GeometricQuantity):
        changes[quantity] = type(quantity)(coarse.mesh)
    moved = ufl.replace(symbolic, changes)
    if isinstance(moved, ufl.Form):
        # A coefficient that is averaged at our quadrature points can be read only there.
        is_tied = any(field.function.function_space() == coarse.quadrature_space for field in fields)
        rule = coarse.dx.metadata() if is_tied else None
        moved = ufl.Form([integral.reconstruct(domain=coarse.mesh, metadata=rule) for integral in moved.integrals()])
    return moved, fields
