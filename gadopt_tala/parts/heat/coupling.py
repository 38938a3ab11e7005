"""Couple the energy equation implicitly to parts that take up the heat which leaves the core."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np

from ...errors import SolverError
from ...numerics.differentiation.arithmetic import extremes, with_value
from ...numerics.differentiation.variables import Variable, is_replaying, logged, read, write
from .diffusion import Diffusion

_TOLERANCE = 1e-5
"""Of the heat that passes the walls in the step, or of a tenth of all that it moves."""
_PROBE = 1e-3
"""Two trials must differ by this share of that heat, for their slope to stand out from the solves' errors."""
_MOST_TRIALS = 30


class CoreCoupling:
    """Finds the heat q for which the mantle takes F(q) = q, once the parts have advanced with q. Collective.

    The secant method needs two or three solves. F is weighted in time as BDF2 weights the mantle's own heat, so the
    two contents together are kept, and the pair has second order and is stable at any step.
    """

    def __init__(self, advance_parts: Callable[[], None]) -> None:
        self._advance_parts, self.heat = advance_parts, fd.Constant(0)
        self.variables: list[Variable] = []
        """Those of the parts."""
        self.is_active = False
        """Whether any part has read `heat`."""
        self.stiffness: float | None = None
        """−dF/dq, as it was last measured."""

    def rewind(self) -> None:
        write(self.heat, 0)
        self.stiffness = None

    def begin(self, step_ratio: float) -> None:
        """Set `heat` to a first guess for the new step."""
        self._last = read(self.heat)
        write(self.heat, step_ratio * self._last)

    def solve(
        self, diffusion: Diffusion, temperature: fd.Function, rate: float, carry: float, history: Any, tolerance: float
    ) -> tuple[Any, int]:
        """Take the place of `Diffusion.solve`, whose laws read the forecast in `temperature`."""
        forecast, wanted = read(temperature).copy(), min(_TOLERANCE, max(100 * tolerance, 1e-11))

        def trial(heat: Any, known: np.ndarray | None = None) -> tuple[Any, int]:
            write(self.heat, heat)
            write(temperature, forecast)
            self._advance_parts()
            write(temperature, diffusion.with_wall_values(forecast))
            return diffusion.solve(rate, history, wanted / 100, known)

        def search() -> tuple[float, np.ndarray, int, float | None]:
            heat, last, iterations, scale, is_measured = float(self.heat), None, 0, 0.0, False
            size = max(map(abs, extremes(temperature.comm, forecast)))  # or rounding would count in a uniform field
            for _ in range(_MOST_TRIALS):
                solved, count = trial(heat)
                inflow, usual = diffusion.cmb_inflow(solved)
                excess, iterations = carry * self._last + inflow / rate - heat, iterations + count
                scale = max(usual / rate, abs(heat), 1e-6 * size) if last is None else scale
                probe = _PROBE * np.sqrt(wanted / _TOLERANCE) * scale / (1 + (self.stiffness or 0))
                if last and abs(heat - last[0]) > probe / 2:
                    self.stiffness = max((last[1] - excess) / (heat - last[0]) - 1, -0.5)
                    # Tight solves are for an exact gradient, which needs the slope at the root.
                    is_measured = wanted == _TOLERANCE or abs(heat - last[0]) < 2 * probe
                if abs(excess) <= wanted * scale and (is_measured or not scale):
                    return heat, solved, iterations, self.stiffness
                change = 0 if self.stiffness is None else excess / (1 + self.stiffness)
                last = heat, excess
                heat += change if is_measured or abs(change) > probe else np.copysign(probe, excess)
            raise SolverError(
                "the core's heat does not settle: the iteration between the mantle and the parts that read "
                "step.cmb_heat did not converge. A part must respond to that heat smoothly."
            )

        heat, solved, iterations, self.stiffness = logged(search)
        if is_replaying():  # one Newton step from the root has the root's derivative
            inflow, _ = diffusion.cmb_inflow(trial(heat, solved)[0])
            taken = carry * self._last + inflow / rate
            solved, _ = trial(with_value(taken / (1 + (self.stiffness or 0)), heat), solved)
        return solved, iterations
