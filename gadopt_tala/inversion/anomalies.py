"""The misfit of a temperature's anomalies against each depth's mean, as a term of an objective."""

from __future__ import annotations

from typing import Any

import firedrake as fd
import numpy as np
import ufl

from ..adjoint.forms import Fields
from ..adjoint.numbers import Numbers
from ..adjoint.tape import linear
from ..diagnostics.reference import lateral_anomalies
from ..foundations.parallel import total
from ..physics.model import require_scales
from ..run.stepper import Stepper
from .terms import Measure, Term, mean_of, measure_of


class AnomalyMisfit(Term):
    """The mean square of the final temperature less `target`, each without its mean at a depth, below `below_km`."""

    def __init__(self, target: fd.Function, below_km: float, weight: float) -> None:
        super().__init__("end")
        self._target, self._below_km, self._weight = target, below_km, weight

    def bind(self, stepper: Stepper, numbers: Numbers) -> Measure:
        layering, state, difference = stepper.layering, stepper.state, fd.Function(self._target.function_space())
        top = fd.Constant(self._below_km / require_scales(stepper.model, "tomography").length_km)
        form = mean_of(ufl.conditional(ufl.gt(state.depth, top), difference**2, 0), state, self._weight)
        measure = measure_of(form, stepper, numbers, [difference])
        areas, height = layering.footprint.node_areas, 2 * layering.layers + 1
        shares = areas / total(layering.comm, areas.sum())

        def transposed(adjoint: np.ndarray) -> np.ndarray:
            return adjoint - np.outer(shares, total(layering.comm, adjoint.reshape(-1, height).sum(axis=0))).ravel()

        def of_fields(step: int, fields: Fields) -> Any:
            whole = fields[state.temperature] - self._target.dat.data_ro
            return measure(step, {difference: linear(whole, lambda x: lateral_anomalies(layering, x), transposed)})

        return of_fields
