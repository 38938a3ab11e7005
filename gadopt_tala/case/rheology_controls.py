"""The scalar parameters of a case's rheology that an inversion may change."""

from __future__ import annotations

import dataclasses
from typing import Any

import firedrake as fd
import tomli_w

from ..errors import InputError
from ..foundations.settings import declarations_of
from ..inversion.controls import Control
from ..physics.creep_settings import Creep
from .sections import Case

_MOST_FACTOR = 100
"""The inversion may raise or lower the weak zones' viscosity and the yield stress by at most this factor."""
_EXPONENTS = 1, 6


class RheologyControls:
    """The weak zones' viscosity, the yield stress and the stress exponent, as far as the case has them.

    `case` is a copy of the given case, with the controls' `Constant`s in place of those numbers.
    """

    def __init__(self, given: Case) -> None:
        self.controls, self.case = list[Control](), given
        if weak := given.weak_zones.viscosity_pa_s:
            zones = dataclasses.replace(given.weak_zones, viscosity_pa_s=self._factor(weak, "weak_zone_viscosity_pa_s"))
            self.case = dataclasses.replace(self.case, weak_zones=zones)
        viscosity = dataclasses.replace(given.viscosity, creep=None)
        if stress := viscosity.yield_stress_mpa:
            viscosity = dataclasses.replace(viscosity, yield_stress_mpa=self._factor(stress, "yield_stress_mpa"))
        creeps = self._with_exponent(given.mechanisms)
        self.case = dataclasses.replace(self.case, viscosity=viscosity, creeps=creeps)
        if not self.controls:
            raise InputError(
                "inversion.controls = rheology needs weak_zones.viscosity_pa_s, viscosity.yield_stress_mpa, "
                "or a creep mechanism whose stress_exponent is above 1."
            )

    def as_toml(self) -> str:
        """The sections of a case file that hold the present values. A published set's layers get a name each."""
        case, document = self.case, dict[str, Any]()
        if case.weak_zones.viscosity_pa_s is not None:
            document["weak_zones"] = {"viscosity_pa_s": float(case.weak_zones.viscosity_pa_s)}
        if case.viscosity.yield_stress_mpa is not None:
            document["viscosity"] = {"yield_stress_mpa": float(case.viscosity.yield_stress_mpa)}
        names = [each.name for each in case.creeps]
        for each in case.creeps:
            name = each.name + f"_{each.top_km:.0f}" * (names.count(each.name) > 1)
            values = {key: getattr(each, key) for key in declarations_of(each)}
            numbers = {key: float(value) for key, value in values.items() if value is not None}
            document.setdefault("creep", {})[name] = numbers
        return "# These values replace the case's own, and any viscosity.creep.\n\n" + tomli_w.dumps(document)

    def _factor(self, value: float, name: str) -> fd.Constant:
        limits = {"lower": value / _MOST_FACTOR, "upper": value * _MOST_FACTOR}
        self.controls.append(Control(constant := fd.Constant(value), logarithmic=True, name=name, **limits))
        return constant

    def _with_exponent(self, creeps: list[Creep]) -> list[Creep]:
        """The prefactor follows the exponent, so that the strain rate at the reference stress stays as it is."""
        exponents = sorted({each.stress_exponent for each in creeps} - {1})
        if not exponents:
            return creeps
        if len(exponents) > 1 or exponents[0] > _EXPONENTS[1]:
            raise InputError(
                f"inversion.controls = rheology changes one stress exponent, of at most {_EXPONENTS[1]}, but the "
                f"creep mechanisms have {' and '.join(f'{each:g}' for each in exponents)}. Give all nonlinear "
                "mechanisms the same stress_exponent."
            )
        exponent, stress_pa = fd.Constant(exponents[0]), 1e6 * self.case.inversion.reference_stress_mpa
        self.controls.append(
            Control(exponent, lower=_EXPONENTS[0], upper=_EXPONENTS[1], scale=1, name="stress_exponent")
        )
        factor = stress_pa ** (exponents[0] - exponent)
        return [
            dataclasses.replace(each, stress_exponent=exponent, prefactor=each.prefactor * factor)
            if each.stress_exponent != 1
            else each
            for each in creeps
        ]
