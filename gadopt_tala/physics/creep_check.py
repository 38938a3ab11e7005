"""Catch a wrong unit in a creep law, by its viscosity along the reference adiabat."""

from __future__ import annotations

import dataclasses
import itertools
import math
import warnings

import ufl

from ..errors import InputError
from ..foundations.ranges import RANGES
from .creep import CreepLaw
from .creep_settings import Creep
from .model import Model, require_scales
from .properties import resting_state
from .si import Rock

_RATE = 1e-15
"""The strain rate in 1/s at which laws are checked, which is typical of the mantle."""
_IDLE = 1e8
"""A mechanism that is this much stiffer than the whole throughout its range can never matter."""
_UNITS = "The prefactor is in Pa⁻ⁿ/s, with any grain size and water in it; the energy in kJ/mol; the volume in cm³/mol."


class _Sheared(Rock):
    @property
    def strain_rate_per_s(self) -> float:
        return _RATE


def checked_along_the_adiabat(law: CreepLaw, model: Model, thickness: float, warns: bool) -> list[str]:
    """Return a table of the viscosity, before bounds and yielding, or refuse one that no mantle has."""
    scales = require_scales(model, "a creep law")
    bottom = scales.length_km * thickness
    ends = {min(km, bottom) for each in law.mechanisms for km in (each.top_km, each.bottom_km or bottom)}
    edges = sorted({0.0, bottom, *ends})
    spans = [(top, base, math.ceil(6 * (base - top) / bottom)) for top, base in itertools.pairwise(edges)]
    depths = [top + (base - top) * (index + 0.5) / count for top, base, count in spans for index in range(count)]

    def log10_viscosity(mechanisms: list[Creep], km: float) -> float:
        rock = _Sheared(resting_state(model, ufl.as_ufl(km / scales.length_km)), scales)
        return float(dataclasses.replace(law, mechanisms=tuple(mechanisms)).log_viscosity(rock)) / math.log(10)

    lines, leads = [f"Creep along the adiabat at {_RATE:g}/s, before bounds and yielding:"], dict[Creep, float]()
    for km in depths:
        acting = [each for each in law.mechanisms if each.top_km <= km < (each.bottom_km or math.inf)]
        if not acting:
            raise InputError(f"no creep mechanism acts at a depth of {km:.0f} km. Check their top_km and bottom_km.")
        whole, own = log10_viscosity(acting, km), {each: log10_viscosity([each], km) for each in acting}
        weakest = min(own, key=own.__getitem__)
        if 10 ** min(whole, 300) not in RANGES["viscosity"]:
            raise InputError(
                f"creep.{weakest.name} gives a viscosity of 1e{whole:.0f} Pa s on the adiabat at {km:.0f} km, at "
                f"{_RATE:g}/s. A mantle has {RANGES['viscosity']}. {_UNITS}"
            )
        leads |= {each: min(leads.get(each, math.inf), value - whole) for each, value in own.items()}
        lines.append(f"  {km:6.0f} km  {10**whole:8.2g} Pa s, mostly by {weakest.name}")
    if outside := [each.name for each in law.mechanisms if each not in leads]:
        raise InputError(f"creep.{outside[0]}.top_km lies below the mantle's {bottom:g} km.")
    for each, lead in leads.items():
        if warns and lead > math.log10(_IDLE) / float(each.stress_exponent):
            message = f"creep.{each.name} is 1e{lead:.0f} times too stiff to matter on the adiabat. {_UNITS}"
            warnings.warn(message, stacklevel=1)
    return lines
