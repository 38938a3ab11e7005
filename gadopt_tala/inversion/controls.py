"""What an inversion may change."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import firedrake as fd
import numpy as np
import ufl
from ufl.core.expr import Expr

from ..errors import InputError
from ..foundations.settings import require_name


class AdjustableProfile:
    """A function of depth whose values an inversion can change. It serves wherever a `Model` takes a profile.

    Beyond its depths it keeps its end values.

    Args:
        depths: Rising nondimensional depths.
        values: The nondimensional first guess. With one value fewer than depths, each fills the layer between two
            depths. With as many, the profile is linear between them. The attribute `values` holds them as one
            `Constant`.
        logarithmic: Interpolate the values' logarithms linearly, and not the values themselves.
    """

    def __init__(self, depths: Sequence[float], values: Sequence[float], *, logarithmic: bool = False) -> None:
        self.depths, given, self._logarithmic = np.array(depths, float), np.array(values, float), logarithmic
        if (
            self.depths.ndim != 1
            or given.ndim != 1
            or len(self.depths) < 2
            or len(self.depths) - len(given) not in (0, 1)
        ):
            raise InputError(
                "an AdjustableProfile needs two or more depths, and either a value at each depth or a value for each "
                "layer between them."
            )
        if not (np.diff(self.depths) > 0).all() or not np.isfinite(given).all() or (logarithmic and given.min() <= 0):
            raise InputError(
                "a profile's depths must rise, and its values be finite, and positive if it is logarithmic."
            )
        self.values = fd.Constant(given)

    def __call__(self, depth: Expr) -> Expr:
        """Return the profile's value at a nondimensional `depth`, as a UFL expression."""
        knots, values = self.depths.tolist(), list(self.values)
        if len(values) < len(knots):
            result = values[-1]
            for knot, value in zip(knots[-2:0:-1], values[-2::-1], strict=True):
                result = ufl.conditional(ufl.lt(depth, knot), value, result)
            return result
        values = list(map(ufl.ln, values)) if self._logarithmic else values
        result = values[0]
        for (top, bottom), (above, below) in zip(itertools.pairwise(knots), itertools.pairwise(values), strict=True):
            result = result + (below - above) * ufl.max_value(0, ufl.min_value((depth - top) / (bottom - top), 1))
        return ufl.exp(result) if self._logarithmic else result


@dataclass(frozen=True, eq=False)
class Control:
    """Something that an inversion may change. Its first guess is the target's value when the `Objective` is made.

    Args:
        target: `simulation.temperature` for the initial temperature, or a `Constant` or an `AdjustableProfile` that the
            model reads.
        lower, upper: Bounds on the values, in the target's own unit.
        logarithmic: Let the optimiser work on the values' logarithms, as suits a viscosity.
        scale: A change that is large for this control. It sets how far one control moves against another. The default
            is 1 for the temperature and for a logarithm, and else the first guess's size.
        name: The control's name in the columns of iterations.csv.
    """

    target: fd.Function | fd.Constant | AdjustableProfile
    _: KW_ONLY
    lower: float = -math.inf
    upper: float = math.inf
    logarithmic: bool = False
    scale: float | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.target, fd.Function | fd.Constant | AdjustableProfile):
            raise InputError(
                f"a control is simulation.temperature, a Constant or an AdjustableProfile, not {self.target!r}."
            )
        if not self.lower < self.upper or not (self.scale is None or 0 < self.scale < math.inf):
            raise InputError("a control's lower bound must be below its upper one, and its scale be positive.")
        if self.logarithmic and isinstance(self.target, fd.Function):
            raise InputError("the temperature cannot be a logarithmic control. Leave out logarithmic=True.")
        if self.name is not None:
            require_name(self.name, "a control")


def holder_of(control: Control) -> fd.Function | fd.Constant:
    return control.target.values if isinstance(control.target, AdjustableProfile) else control.target


def weights_of(control: Control) -> np.ndarray:
    """Return the weights of a scalar control's values in the inner product.

    A profile's product is the mean over depth, so that it does not depend on how the knots are spaced.
    """
    if not isinstance(control.target, AdjustableProfile):
        return np.ones(control.target.dat.data_ro.size)
    spans = np.diff(control.target.depths) / np.ptp(control.target.depths)
    return spans if len(spans) == len(control.target.values) else (np.append(spans, 0) + np.append(0, spans)) / 2
