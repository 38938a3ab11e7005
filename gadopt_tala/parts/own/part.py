"""A model's own parts, as one part of a simulation."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import firedrake as fd

from ...errors import InputError
from ...foundations.timing import timed
from ...numerics.differentiation.variables import Variable, logged, read, variables_in, write
from ...numerics.mesh.layering import layering_of
from ...physics.model import Model, viscosity_of
from ...physics.properties import THERMAL_LAWS
from ...physics.state import State
from .. import fingerprints
from ..heat.coupling import CoreCoupling
from ..heat.walls import thermal_walls
from ..part import Part, Saved, Tick
from ..units import Units
from .member import Member


class _Step:
    """The `PartStep`, which notices whether any part asks for the core's heat."""

    def __init__(self, state: State, coupling: CoreCoupling) -> None:
        self.state, self.size, self._coupling = state, fd.Constant(0), coupling

    @property
    def cmb_heat(self) -> fd.Constant:
        self._coupling.is_active = True
        return self._coupling.heat


class OwnParts(Part):
    """The user's parts, which advance in their order before the heat.

    If one reads the core's heat, the `coupling` repeats their step until that heat agrees with the mantle's.
    """

    def __init__(self, model: Model, state: State) -> None:
        self._state, self._layering = state, layering_of(state.temperature.function_space().mesh())
        self.coupling = CoreCoupling(self._try_again)
        self._step = _Step(state, self.coupling)
        fields = [state.velocity, state.pressure, state.temperature, state.viscosity, state.thermal_density]
        self._inputs = variables_in([*fields, state.time, *state.composition.values()])
        self._inputs += [self._step.size, self.coupling.heat]
        self._in_density = set(variables_in([model.at("density", state.depth)]))
        self._members: list[Member] = []
        kinds = [type(part).__name__ for part in model.parts]
        for number, (part, kind) in enumerate(zip(model.parts, kinds, strict=True)):
            name = f"{kind}_{kinds[: number + 1].count(kind)}" if kinds.count(kind) > 1 else kind
            self._members.append(Member(part, name, state, [*self._inputs, *self.variables.values()], {}))
        self.coupling.variables = list(self.variables.values())
        saved = {*self._inputs, *self.variables.values()}
        for member in self._members:
            member.in_laws = {name: each for name, each in _in_laws(model, state) if each not in saved}

    @property
    def variables(self) -> dict[str, Variable]:
        """The parts' `Constant`s and `Function`s, by the names that they are saved under."""
        return {
            f"parts/{member.name}.{key}": variable
            for member in self._members
            for key, variable in member.attributes.variables.items()
        }

    def start(self) -> None:
        for member in self._members:
            member.first = logged(member.attributes.values)
            member.output()

    def advance(self, tick: Tick) -> None:
        write(self._step.size, tick.size)
        self._before = [member.attributes.values() for member in self._members]
        self.coupling.begin(tick.size / tick.last_size if tick.last_size else 0)
        self._try_again()

    def _try_again(self) -> None:
        with timed("the model's parts"):
            for member, values in zip(self._members, self._before, strict=True):
                member.attributes.assign(values)
            for member in self._members:
                member.advance(self._step)
        if self._in_density & set(self.moving()):
            raise InputError("a part must not change the reference density, which would make or destroy mass.")

    def moving(self) -> list[Variable]:
        variables = ((member.moved, member.attributes.variables) for member in self._members)
        return [variable for moved, own in variables for key, variable in own.items() if key in moved]

    def prepare_gradient(self, controls: Sequence[Variable]) -> list[Any]:
        inputs = [*self._inputs, *controls, *self.variables.values()]
        laws = [law for member in self._members for law in member.prepare_gradient(self._step, inputs)]
        return [*laws, *self.moving()]

    def rewind(self) -> None:
        self.coupling.rewind()
        for member in self._members:
            member.attributes.assign({key: value for key, value in member.first.items() if key in member.moved})

    @contextlib.contextmanager
    def as_at_start(self) -> Iterator[None]:
        now = [member.attributes.values() for member in self._members]
        for member in self._members:
            member.attributes.assign({key: value for key, value in member.first.items() if key in member.moved})
        try:
            yield
        finally:
            for member, values in zip(self._members, now, strict=True):
                member.attributes.assign(values)

    def saved_fields(self) -> dict[str, Variable]:
        return {"cmb_heat": self.coupling.heat, **self.variables}

    def saved_numbers(self) -> dict[str, Any]:
        members = {}
        for member in self._members:
            values = member.attributes.values() if member.attributes.numbers else {}
            numbers = {key: values[key] for key in member.attributes.numbers}
            members[member.name] = {"numbers": numbers, "moved": sorted(member.moved)}
        return {"parts": members, "coupling": [self.coupling.is_active, self.coupling.stiffness]}

    def restore(self, saved: Saved) -> bool:
        self.coupling.is_active, self.coupling.stiffness = saved.numbers["coupling"]
        for member in self._members:
            member.attributes.assign(saved.numbers["parts"][member.name]["numbers"])
            member.moved |= set(saved.numbers["parts"][member.name]["moved"])
        return False

    def identity(self) -> dict[str, Any]:
        identity: dict[str, Any] = {"model.parts": [member.name for member in self._members]}
        for member in self._members:
            values = member.attributes.values()
            for key, variable in member.attributes.variables.items():
                is_field = isinstance(variable, fd.Function)
                values[key] = fingerprints.of_given(self._layering, variable) if is_field else _plain(read(variable))
            identity |= {f"the first '{key}' of the part {member.name}": value for key, value in values.items()}
        return identity

    def report(self, integrals: dict[str, float], units: Units) -> dict[str, float]:
        return {name: float(value()) for name, value in self._output(0).items()}

    def own_fields(self) -> dict[str, fd.Function]:
        space, fields = self._state.temperature.function_space(), {}
        for name, value in self._output(1).items():
            fields[name] = fd.Function(space, name=name)
            write(fields[name], value())
        return fields

    def _output(self, kind: int) -> dict[str, Any]:
        """Return all parts' columns if `kind` is 0, and their fields if it is 1."""
        values: dict[str, Any] = {}
        for member in self._members:
            own = member.output()[kind]
            if shared := [name for name in own if name in values]:
                raise InputError(f"two parts have an output called '{shared[0]}'. Give each a name of its own.")
            values |= own
        return values


def _in_laws(model: Model, state: State) -> Iterator[tuple[str, Variable]]:
    """Yield the variables that the model's laws and boundary values read, each with a phrase for messages."""
    laws = {name: model.at(name, state) for name in (*THERMAL_LAWS, "reference_temperature", "shear_heating")}
    laws |= {"viscosity": viscosity_of(model, state), "buoyancy": model.buoyancy(model, state)}
    laws |= {f"{wall.label}_temperature": value for wall, (value, _) in thermal_walls(model).items()}
    for name, law in laws.items():
        for number, variable in enumerate(variables_in([law])):
            yield (
                f"a {type(variable).__name__} in the model's {name}" + f" (number {number + 1})" * bool(number),
                variable,
            )


def _plain(value: Any) -> Any:
    return value if isinstance(value, float) else value.ravel().tolist()
