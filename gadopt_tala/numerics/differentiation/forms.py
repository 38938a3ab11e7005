"""The derivatives of a form, by UFL, as an operation on traced values."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives

from ...foundations.parallel import total
from ...foundations.tape import operation
from ..matrix_free.lifting import lifted
from ..matrix_free.operators import Vector
from ..mesh.layering import Layering, layering_of
from .variables import Inputs, Variable, is_replaying, variables_in


class Derivatives:
    """Of a form without arguments, by whichever of its functions and constants are traced.

    A residual becomes such a form if it is tested with `multipliers`, which take the adjoint of its rows. Functions of
    one degree share a kernel, and so do all constants. A kernel is made when it is first needed.
    """

    def __init__(self, form: ufl.Form, multipliers: Sequence[fd.Function] = ()) -> None:
        self._layering, self._form = layering_of(form.ufl_domain()), expand_derivatives(form)
        self._multipliers = multipliers
        self.variables = [each for each in variables_in([self._form]) if each not in set(multipliers)]
        self._varying: set[Variable] = set()
        """Those that have been traced so far."""
        self._kernels: dict[tuple[Variable, ...], Callable[[], np.ndarray]] = {}

    def at(self, given: Mapping[Variable, Any] | None = None, update: Callable[[], None] | None = None) -> Point:
        """At the variables' present values, but for those that are `given` and any that `update` sets."""
        inputs = Inputs(self.variables, given)
        self._varying |= set(inputs.traced)
        return Point(self, inputs, update)

    def by(self, variables: Collection[Variable], rows: Sequence[np.ndarray]) -> list[Any]:
        """By some variables, at the data that they hold now. It is 0 for one that the form does not hold."""
        for multiplier, values in zip(self._multipliers, rows, strict=True):
            multiplier.dat.data_wo[:] = values.reshape(multiplier.dat.data_ro.shape)
        self._varying |= set(variables)
        groups: dict[object, list[Variable]] = {}
        for variable in filter(self._varying.__contains__, self.variables):
            groups.setdefault(self._kind_of(variable), []).append(variable)
        found: dict[Variable, np.ndarray] = {}
        for group in groups.values():
            found |= {} if set(group).isdisjoint(variables) else self._by_group(tuple(group))
        return [found.get(variable, 0.0) for variable in variables]

    def _kind_of(self, variable: Variable) -> object:
        if isinstance(variable, fd.Constant):
            return "constant"
        return self._layering.lagrange_degree(variable.function_space()) or variable.name()

    def _by_group(self, group: tuple[Variable, ...]) -> dict[Variable, np.ndarray]:
        are_constants, sizes = isinstance(group[0], fd.Constant), [_size(each) for each in group]
        if group not in self._kernels:
            self._kernels[group] = self._by_cell(group) if are_constants else self._by_node(group)
        columns = self._kernels[group]().reshape(-1, sum(sizes))
        if are_constants:
            columns = total(self._layering.comm, columns.sum(axis=0))
        parts = np.split(columns, np.cumsum(sizes[:-1]), axis=-1)
        return {each: part.reshape(part.shape[:-1] + each.ufl_shape) for each, part in zip(group, parts, strict=True)}

    def _by_node(self, functions: Sequence[fd.Function]) -> Callable[[], np.ndarray]:
        space = functions[0].function_space()
        if len(functions) > 1:
            degree, size = self._layering.lagrange_degree(space), sum(map(_size, functions))
            space = fd.VectorFunctionSpace(space.mesh(), "CG", degree, dim=size)
        return _assembler(_derivative(self._form, functions, space), space)

    def _by_cell(self, constants: Sequence[fd.Constant]) -> Callable[[], np.ndarray]:
        """UFL differentiates by functions, so one that is uniform in each cell stands in for the constants."""
        space = fd.VectorFunctionSpace(self._layering.mesh, "DG", 0, dim=sum(map(_size, constants)))
        stand_in = ufl.Coefficient(space.ufl_function_space())
        form = ufl.replace(self._form, dict(zip(constants, _parts(stand_in, constants), strict=True)))
        derivative = expand_derivatives(ufl.derivative(form, stand_in, fd.TestFunction(space)))
        components = [constant[index] for constant in constants for index in np.ndindex(constant.ufl_shape)]
        return _assembler(ufl.replace(derivative, {stand_in: ufl.as_vector(components)}), space)


class Point:
    """The values at which a form is differentiated."""

    def __init__(self, derivatives: Derivatives, inputs: Inputs, update: Callable[[], None] | None) -> None:
        self._derivatives, self._inputs, self._update = derivatives, inputs, update
        self.traced = list(inputs.traced.values())

    def load(self) -> None:
        self._inputs.load()
        if self._update:
            self._update()

    def pull(self, *rows: np.ndarray) -> list[Any]:
        """Return the derivative by each of the `traced` inputs, given the multipliers' values."""
        self.load()
        return self._derivatives.by(self._inputs.traced.keys(), rows)

    def rows(self, value: np.ndarray | None) -> Any:
        """Trace the vector of the residual, whose `value` is known or of no interest."""
        return operation(value, self.traced, self.pull)

    def number(self, value: float) -> Any:
        """Trace the value of a form that has no multipliers."""
        return operation(value, self.traced, lambda adjoint: [adjoint * slope for slope in self.pull()])


class TracedVector:
    """The vector of a linear form, like `Vector`, which a replay traces."""

    def __init__(self, form: ufl.Form) -> None:
        self._form, self._vector = form, Vector(form)

    def __call__(self) -> Any:
        return self._derivatives.at().rows(self._vector()) if is_replaying() else self._vector()

    @functools.cached_property
    def _derivatives(self) -> Derivatives:
        return of_residual(self._form)


def of_residual(form: ufl.Form) -> Derivatives:
    """The derivatives of a linear form's rows."""
    multiplier = fd.Function(form.arguments()[0].function_space())
    return Derivatives(ufl.action(form, multiplier), [multiplier])


def integral(form: ufl.Form, layering: Layering) -> Callable[[], float]:
    """The value of a form without arguments. Collective."""
    if not _is_over_cells(form):
        form = lifted(form)
        return lambda: float(fd.assemble(form))
    test = fd.TestFunction(fd.FunctionSpace(layering.mesh, "DG", 0))
    by_cell = Vector(ufl.Form([each.reconstruct(each.integrand() * test) for each in form.integrals()]))
    return lambda: float(total(layering.comm, by_cell().sum()))


def _derivative(form: ufl.Form, fields: Sequence[fd.Function], space: Any) -> ufl.Form:
    test, directions = fd.TestFunction(space), [ufl.Coefficient(field.ufl_function_space()) for field in fields]
    changes = sum(expand_derivatives(ufl.derivative(form, *pair)) for pair in zip(fields, directions, strict=True))
    parts = _parts(test, fields) if len(fields) > 1 else [test]
    return expand_derivatives(ufl.replace(changes, dict(zip(directions, parts, strict=True))))


def _parts(vector: Any, like: Sequence[Any]) -> list[Any]:
    """The components of a vector, in the shapes of some expressions."""
    components = (vector[index] for index in itertools.count())

    def shaped(shape: tuple[int, ...]) -> Any:
        return ufl.as_tensor([shaped(shape[1:]) for _ in range(shape[0])]) if shape else next(components)

    return [shaped(each.ufl_shape) for each in like]


def _size(expression: Any) -> int:
    return math.prod(expression.ufl_shape)


def _is_over_cells(form: ufl.Form) -> bool:
    return all(each.integral_type() == "cell" for each in form.integrals())


def _assembler(form: ufl.Form, space: Any) -> Callable[[], np.ndarray]:
    if form.empty():
        return lambda: np.zeros(space.node_set.size * space.block_size)
    if _is_over_cells(form):
        return Vector(form)
    form = lifted(form)  # an objective's integral over a wall is cheap in Firedrake's own loop, and needs no warning
    return lambda: np.array(fd.assemble(form).dat.data_ro)
