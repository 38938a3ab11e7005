"""The derivatives of a form, by UFL, as an operation on traced values."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives

from ..foundations.parallel import total
from ..matrix_free.lifting import lifted
from ..matrix_free.operators import Vector
from ..mesh.layering import Layering, layering_of
from .numbers import Numbers, constants_in
from .tape import Traced, operation, value_of

Fields = Mapping[fd.Function, Any]
"""For each function, the values to give it, traced or not."""


class Derivatives:
    """Of a form without arguments, by `Numbers` and by those of `fields` that it holds.

    A residual becomes such a form if it is tested with `multipliers`, which take the adjoint of its rows.
    Fields of one degree share a kernel, which is made when it is first needed.
    """

    def __init__(
        self, form: ufl.Form, fields: Sequence[fd.Function], numbers: Numbers, multipliers: Sequence[fd.Function] = ()
    ) -> None:
        self._layering, self._form = layering_of(form.ufl_domain()), expand_derivatives(form)
        self._numbers, self._multipliers = numbers, multipliers
        self.holds = set(self._form.coefficients())
        self._controls = numbers.within([self._form])
        self._settings = list(constants_in([self._form]) - set(self._controls))
        self._groups: dict[int | None, list[fd.Function]] = {}
        for field in fields:
            if field in self.holds:
                self._groups.setdefault(self._layering.lagrange_degree(field.function_space()), []).append(field)
        self._kernels: dict[int | None, Callable[[], np.ndarray]] = {}

    def at(self, fields: Fields, update: Callable[[], None] | None = None) -> Point:
        """With these values, with those that its `Constant`s have now, and with any that `update` sets."""
        held = {field: given for field, given in fields.items() if field in self.holds}
        return Point(self, held, self._settings, update)

    def inputs(self, fields: Fields) -> list[Any]:
        numbers = self._numbers.traced if self._controls else None
        return [*(fields.get(field) for field in itertools.chain(*self._groups.values())), numbers]

    def pull(self, rows: Sequence[np.ndarray], wanted: Sequence[bool]) -> list[Any]:
        """By each of the `inputs`, at the functions' present values."""
        self._weigh(rows)
        results: list[Any] = []
        for group in self._groups.values():
            is_wanted = any(wanted[len(results) : len(results) + len(group)])
            results += self._by_group(group).values() if is_wanted else [None] * len(group)
        return [*results, self._by_numbers() if wanted[-1] else None]

    def by(self, fields: Sequence[fd.Function], rows: Sequence[np.ndarray]) -> list[Any]:
        """By some fields, at the functions' present values. It is 0 for one that the form does not hold."""
        self._weigh(rows)
        found: dict[fd.Function, np.ndarray] = {}
        for group in self._groups.values():
            found |= {} if set(group).isdisjoint(fields) else self._by_group(group)
        return [found[field].ravel() if field in found else 0.0 for field in fields]

    def _weigh(self, rows: Sequence[np.ndarray]) -> None:
        for multiplier, values in zip(self._multipliers, rows, strict=True):
            assign(multiplier, values)

    def _by_group(self, group: list[fd.Function]) -> dict[fd.Function, np.ndarray]:
        degree = self._layering.lagrange_degree(group[0].function_space())
        if degree not in self._kernels:
            space = group[0].function_space()
            if len(group) > 1:
                space = fd.VectorFunctionSpace(space.mesh(), "CG", degree, dim=sum(map(_size, group)))
            self._kernels[degree] = _assembler(_derivative(self._form, group, space), space)
        columns = self._kernels[degree]().reshape(-1, sum(map(_size, group)))
        parts = np.split(columns, np.cumsum([_size(field) for field in group[:-1]]), axis=1)
        return {field: part if field.ufl_shape else part[:, 0] for field, part in zip(group, parts, strict=True)}

    def _by_numbers(self) -> np.ndarray:
        places = [place for constant in self._controls for place in self._numbers.places[constant]]
        slopes = np.zeros(self._numbers.size)
        slopes[places] = total(self._layering.comm, self._by_cell().reshape(-1, len(places)).sum(axis=0))
        return slopes

    @functools.cached_property
    def _by_cell(self) -> Callable[[], np.ndarray]:
        """UFL differentiates by functions, so one that is constant in each cell stands in for the numbers."""
        space = fd.VectorFunctionSpace(self._layering.mesh, "DG", 0, dim=sum(map(_size, self._controls)))
        stand_in = ufl.Coefficient(space.ufl_function_space())
        form = ufl.replace(self._form, dict(zip(self._controls, _parts(stand_in, self._controls), strict=True)))
        derivative = expand_derivatives(ufl.derivative(form, stand_in, fd.TestFunction(space)))
        components = [constant[index] for constant in self._controls for index in np.ndindex(constant.ufl_shape)]
        return _assembler(ufl.replace(derivative, {stand_in: ufl.as_vector(components)}), space)


class Point:
    """Where a form is differentiated. Later operations overwrite its functions, so it keeps their values."""

    def __init__(
        self,
        derivatives: Derivatives,
        fields: Fields,
        settings: Sequence[fd.Constant],
        update: Callable[[], None] | None,
    ) -> None:
        self._derivatives, self.inputs, self._update = derivatives, derivatives.inputs(fields), update
        self._values = {field: value_of(given) for field, given in fields.items()}
        self._settings = {constant: constant.dat.data_ro.copy() for constant in settings}

    def load(self) -> None:
        load(self._values)
        for constant, values in self._settings.items():
            constant.dat.data[...] = values
        if self._update:
            self._update()

    def pull(self, *rows: np.ndarray) -> list[Any]:
        self.load()
        return self._derivatives.pull(rows, [isinstance(each, Traced) for each in self.inputs])

    def rows(self, value: np.ndarray | None) -> Any:
        """The vector of the residual, whose `value` is known or of no interest."""
        return operation(value, self.inputs, self.pull)

    def number(self, value: float) -> Any:
        """The value of a form that has no multipliers."""
        return operation(value, self.inputs, lambda adjoint: [x if x is None else adjoint * x for x in self.pull()])


def assign(function: fd.Function, values: np.ndarray) -> None:
    data = function.dat.data_wo
    data[:] = values.reshape(data.shape)


def load(fields: Fields) -> None:
    for function, given in fields.items():
        assign(function, value_of(given))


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
