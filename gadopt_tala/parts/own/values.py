"""Evaluate what a user's part returns: numbers, expressions and forms."""

from __future__ import annotations

import functools
from numbers import Real
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.corealg.traversal import unique_pre_traversal
from ufl.domain import extract_domains

from ...numerics.differentiation.differences import differenced
from ...numerics.differentiation.forms import Derivatives, integral
from ...numerics.differentiation.variables import is_replaying, variables_in
from ...numerics.matrix_free.lifting import interpolate
from ...numerics.matrix_free.nodewise import Nodewise
from ...numerics.mesh.layering import Layering


def symbolic(given: Any) -> Any:
    """Return a number, a form or an expression as UFL, and None for anything else."""
    try:
        return given if isinstance(given, ufl.Form) else ufl.as_ufl(float(given) if isinstance(given, Real) else given)
    except (ValueError, TypeError):
        return None


def is_number(given: Any) -> bool:
    """Whether a form or an expression has one value for the whole mesh."""
    if isinstance(given, ufl.Form):
        return not given.arguments()
    return not given.ufl_shape and not extract_domains(given)


class Value:
    """Evaluates UFL to a number, or with a `space` to nodal values. It keeps its kernel, and is traced. Collective."""

    def __init__(self, given: Any, layering: Layering, space: Any = None) -> None:
        self.given, self._layering, self._space = given, layering, space
        self._variables = variables_in([given])

    def is_of(self, given: Any) -> bool:
        return type(given) is type(self.given) and bool(self.given == given)

    @property
    def has_gradient(self) -> bool:
        """Whether it can be differentiated.

        A field can if each node depends only on that node of other degree-2 scalars.
        """
        if self._space is None:
            return True
        spaces = [each.function_space() for each in self._variables if isinstance(each, fd.Function)]
        is_local = not any(isinstance(node, ufl.classes.Derivative) for node in unique_pre_traversal(self.given))
        scalars = fd.FunctionSpace(self._layering.mesh, "CG", 2)
        return is_local and all(space == scalars for space in (self._space, *spaces))

    def __call__(self) -> Any:
        if isinstance(self.given, ufl.Form):
            return self._derivatives.at().number(self._integral()) if is_replaying() else self._integral()
        if self._space is None:
            return differenced(lambda: float(self.given), self._variables)
        return differenced(self._at_nodes, self._variables, nodewise=True)

    def _at_nodes(self) -> np.ndarray:
        if self.given.ufl_shape:
            return np.array(interpolate(self.given, fd.Function(self._space)).dat.data_ro)
        return self._nodewise()[:, 0]

    @functools.cached_property
    def _nodewise(self) -> Nodewise:
        return Nodewise([self.given], self._space)

    @functools.cached_property
    def _integral(self) -> Any:
        return integral(self.given, self._layering)

    @functools.cached_property
    def _derivatives(self) -> Derivatives:
        return Derivatives(self.given)
