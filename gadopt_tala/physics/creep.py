"""Creep mechanisms in series, with yielding, as a viscosity law."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import ufl
from ufl.core.expr import Expr

from ..errors import InputError
from .creep_settings import HIGHEST_PA_S, LOWEST_PA_S, NAMED_SETS, Creep
from .si import Rock, rock_of, unit_of
from .state import State

GAS_CONSTANT = 8.314462618
_ABSENT = -600.0
"""The logarithm of the strain rate at 1 Pa of a mechanism that does not act."""
_COLDEST_K = 50
"""The law never sees a lower temperature, since an undershoot between the nodes must not reach 0 K."""
_ITERATIONS = 3
"""Newton's iterations for the stress. Starting from the weakest mechanism's, they leave an error near 1e-7."""


def creep(
    mechanisms: Sequence[Creep] | str,
    *,
    yield_stress_mpa: float | None = None,
    friction: float = 0,
    min_pa_s: float = LOWEST_PA_S,
    max_pa_s: float = HIGHEST_PA_S,
    mean: Callable[[Expr], Expr] | float | None = None,
) -> CreepLaw:
    """Return the viscosity law η = σ/2ε̇ of creep mechanisms whose strain rates add up at one stress.

    The model needs `scales`.

    Args:
        mechanisms: A list of `Creep`s, or the name of a published set: "saxena2023".
        yield_stress_mpa: The yield stress at the surface. With None, the rock does not yield.
        friction: The yield stress rises by this times the reference pressure.
        min_pa_s, max_pa_s: The lowest and the highest viscosity.
        mean: A nondimensional number or profile. If it is given, the law is scaled at each depth so that its geometric
            mean, before yielding, has this value.
    """
    if isinstance(mechanisms, str) and mechanisms not in NAMED_SETS:
        raise InputError(f"there is no set of creep laws '{mechanisms}'. Choose from: {', '.join(NAMED_SETS)}.")
    listed = NAMED_SETS[mechanisms] if isinstance(mechanisms, str) else mechanisms
    if not isinstance(listed, Sequence) or not listed or not all(isinstance(each, Creep) for each in listed):
        raise InputError("a creep law needs a list of one or more Creep, or the name of a set.")
    if not 1e10 < float(min_pa_s) <= float(max_pa_s) < math.inf:
        raise InputError(
            "a creep law's bounds must be in Pa s, with min_pa_s above 1e10 and at most max_pa_s, but they are "
            f"{min_pa_s:g} and {max_pa_s:g}."
        )
    if not (yield_stress_mpa is None or 0 < float(yield_stress_mpa) < 1e5) or not 0 <= float(friction) <= 1:
        raise InputError("yield_stress_mpa must lie between 0 and 1e5, and friction between 0 and 1.")
    if yield_stress_mpa is None and float(friction):
        raise InputError("friction needs a yield_stress_mpa, which is the yield stress at the surface.")
    return CreepLaw(tuple(listed), yield_stress_mpa, friction, (min_pa_s, max_pa_s), mean)


@dataclass(frozen=True, eq=False)
class CreepLaw:
    """What `creep` returns.

    A simulation recognises it, to check it, put out each mechanism's share and hold its mean.
    """

    mechanisms: tuple[Creep, ...]
    yield_stress_mpa: Any
    friction: Any
    bounds_pa_s: tuple[float, float]
    mean: Callable[[Expr], Expr] | float | None
    log_factor: Expr | None = None
    """The logarithm of the factor that gives each depth its `mean`. The simulation supplies it."""

    def __call__(self, state: State) -> Expr:
        rock = rock_of(state, "a creep law")
        viscosity = self._held(rock)
        if self.yield_stress_mpa is not None:
            viscosity = with_yielding(viscosity, rock, self.yield_stress_mpa, self.friction)
        lowest, highest = self.bounds_pa_s
        return ufl.max_value(lowest, ufl.min_value(viscosity, highest)) / unit_of("viscosity", state)

    def log_viscosity(self, rock: Rock) -> Expr:
        """ln(η/Pa s) of the mechanisms alone."""
        return _series(self.mechanisms, rock)[0]

    def bounded_log_viscosity(self, rock: Rock) -> Expr:
        lowest, highest = map(ufl.ln, self.bounds_pa_s)
        return ufl.max_value(lowest, ufl.min_value(self.log_viscosity(rock), highest))

    def shares(self, rock: Rock) -> dict[str, Expr]:
        """Return the fraction of the strain rate that the mechanisms of each name take, and that of "yielding"."""
        viscous, shares = 1, dict[str, Expr]()
        if self.yield_stress_mpa is not None:
            held = self._held(rock)
            viscous = with_yielding(held, rock, self.yield_stress_mpa, self.friction) / held
            shares["yielding"] = 1 - viscous
        for group, share in zip(_groups(self.mechanisms), _series(self.mechanisms, rock)[1], strict=True):
            for each in group:
                shares[each.name] = shares.get(each.name, 0) + _where(each, rock, viscous * share, 0)
        return shares

    def _held(self, rock: Rock) -> Expr:
        if self.mean is None:
            return ufl.exp(ufl.min_value(self.log_viscosity(rock), 200))
        if self.log_factor is None:
            raise InputError(
                "a creep law with a `mean` must be the model's viscosity itself. Do not wrap it in another law."
            )
        return ufl.exp(self.bounded_log_viscosity(rock) + self.log_factor)


def with_yielding(viscosity_pa_s: Expr, rock: Rock, yield_stress_mpa: Any, friction: Any) -> Expr:
    """Return the viscosity in series with a plastic element, so that the stress nears the yield stress smoothly."""
    return 1 / (
        1 / viscosity_pa_s + 2 * rock.strain_rate_per_s / (1e6 * yield_stress_mpa + friction * rock.pressure_pa)
    )


def _series(mechanisms: Sequence[Creep], rock: Rock) -> tuple[Expr, list[Expr]]:
    """Return ln η, and each group's share of the strain rate."""
    groups = _groups(mechanisms)
    exponents, fluidities = [group[0].stress_exponent for group in groups], [_log_rate(each, rock) for each in groups]
    if all(isinstance(n, float | int) and n == 1 for n in exponents):  # which leaves the Stokes problem linear
        largest = functools.reduce(ufl.max_value, fluidities)
        rates = [ufl.exp(each - largest) for each in fluidities]
        log_sum = largest + ufl.ln(sum(rates)) if len(rates) > 1 else largest
        return -log_sum - math.log(2), [rate / sum(rates) for rate in rates]
    log_rate = ufl.ln(rock.strain_rate_per_s)
    terms = list(zip((each - log_rate for each in fluidities), exponents, strict=True))
    log_stress = functools.reduce(ufl.min_value, (-offset / n for offset, n in terms))
    for _ in range(_ITERATIONS if len(terms) > 1 else 0):
        shares = [ufl.exp(offset + n * log_stress) for offset, n in terms]
        total, slope = sum(shares), sum(n * share for n, share in zip(exponents, shares, strict=True))
        # The first factor stands in for ln(total), which has no SIMD form.
        log_stress = log_stress - 2 * (total - 1) / (total + 1) * total / slope
    return log_stress - log_rate - math.log(2), [ufl.exp(offset + n * log_stress) for offset, n in terms]


def _groups(mechanisms: Sequence[Creep]) -> list[list[Creep]]:
    """Group the mechanisms of one exponent that act at different depths. A group costs as little as one mechanism."""
    groups: list[list[Creep]] = []
    for new in mechanisms:
        fitting = (group for group in groups if all(_can_share(new, each) for each in group))
        if (group := next(fitting, None)) is None:
            groups.append(group := [])
        group.append(new)
    return groups


def _can_share(first: Creep, second: Creep) -> bool:
    n, m = first.stress_exponent, second.stress_exponent
    is_apart = max(first.top_km, second.top_km) >= min(first.bottom_km or math.inf, second.bottom_km or math.inf)
    return is_apart and (n is m or (not isinstance(n, Expr) and not isinstance(m, Expr) and n == m))


def _log_rate(group: Sequence[Creep], rock: Rock) -> Expr:
    """Return ln(A exp(−(E + PV)/RT)) for whichever mechanism of the group acts at the rock's depth."""
    log_prefactor, energy, volume = _ABSENT, 0.0, 0.0
    for each in group:
        log_prefactor = _where(each, rock, ufl.ln(each.prefactor), log_prefactor)
        energy = _where(each, rock, 1e3 * each.activation_energy_kj_mol, energy)
        volume = _where(each, rock, 1e-6 * each.activation_volume_cm3_mol, volume)
    return log_prefactor - (energy + volume * rock.pressure_pa) / (
        GAS_CONSTANT * ufl.max_value(rock.temperature_k, _COLDEST_K)
    )


def _where(mechanism: Creep, rock: Rock, inside: Any, outside: Any) -> Any:
    if mechanism.bottom_km is not None:
        inside = ufl.conditional(ufl.lt(rock.depth_m, 1e3 * mechanism.bottom_km), inside, outside)
    return (
        ufl.conditional(ufl.lt(rock.depth_m, 1e3 * mechanism.top_km), outside, inside) if mechanism.top_km else inside
    )
