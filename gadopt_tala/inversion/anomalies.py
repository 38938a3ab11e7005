"""The misfit of a temperature's long-wavelength anomalies against tomography's, as a term of an objective."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np

from ..earth.geography.expansion import orders_and_degrees, places_of, projected, synthesised
from ..errors import InputError
from ..foundations.parallel import total
from ..foundations.tape import operation, value_of
from ..numerics.differentiation.variables import read
from ..numerics.mesh.lateral import area_shares, lateral_anomalies
from ..numerics.mesh.layering import Layering, layering_of
from ..numerics.mesh.radii import node_spans
from ..physics.model import Model, require_scales
from ..results.comparisons.tomography import require_in_mantle
from ..run.stepper import Stepper
from .terms import Measure, Term


class AnomalyMisfit(Term):
    """The mean square of a × the final anomalies less those of `target`, up to a degree and below a depth.

    At each depth, a is the factor from `least_recovery` to 1 that fits best. Tomography shows only a fraction of the
    true amplitudes. An inversion that had to match them would plant opposite anomalies in the past, to cancel the run's
    slabs and plumes.
    """

    is_todays = True

    def __init__(
        self, target: fd.Function, model: Model, below_km: float, max_degree: int, least_recovery: float, weight: float
    ) -> None:
        super().__init__("end")
        if not 0 < least_recovery <= 1:
            raise InputError(f"least_recovery must be above 0 and at most 1, not {least_recovery}.")
        require_in_mantle(below_km)
        top, self.weight = below_km / require_scales(model, "tomography").length_km, weight
        layering = layering_of(target.function_space().mesh())
        self._spectrum, self._least_recovery = Spectrum(layering, max_degree), least_recovery
        self._target = self._spectrum(target.dat.data_ro)
        edges, power = node_spans(layering.nodes.radii), layering.dimension
        self._volumes = np.diff(np.minimum(edges, edges[-1] - top) ** power) / np.ptp(edges**power)
        self.variance = float(self._volumes @ _products(self._target, self._target))
        """The misfit of a mantle without anomalies, before `weight`."""

    def bind(self, stepper: Stepper, controls: Sequence[fd.Constant]) -> Measure:
        def measure(step: int) -> Any:
            temperature, weights = read(stepper.state.temperature), self.weight * self._volumes
            ours = self._spectrum(value_of(temperature))
            best = _products(ours, self._target) / np.maximum(_products(ours, ours), 1e-300)
            factors = best.clip(self._least_recovery, 1)
            residual = factors[:, None] * ours - self._target

            def pull(adjoint: float) -> list[np.ndarray]:
                """Each factor is at its optimum or at a bound, so its own change adds nothing to the derivative."""
                return [self._spectrum.transposed((2 * adjoint * weights * factors)[:, None] * residual)]

            return operation(float(weights @ _products(residual, residual)), [temperature], pull)

        return measure


class Spectrum:
    """Maps a degree-2 scalar's owned values to its harmonics, as [height, coefficient], from degree 1 on. Collective.

    The coefficients' squared moduli sum to the mean square. In an annulus they are Fourier coefficients.
    """

    def __init__(self, layering: Layering, max_degree: int) -> None:
        self._layering, self._max_degree, self._places = layering, max_degree, places_of(layering.normals(2))
        self._shares = area_shares(layering)
        if layering.dimension == 2:
            self._waves = np.sqrt(2) * np.exp(1j * np.outer(np.radians(self._places[0]), range(1, max_degree + 1)))
        else:
            orders, degrees = orders_and_degrees(max_degree)
            self._copies = np.where(orders, 2, 1)
            self._scales = (degrees > 0) * np.sqrt(4 * np.pi * self._copies)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        anomalies = lateral_anomalies(self._layering, values)  # or degree 0 would alias
        loads = anomalies.reshape(len(self._shares), -1).T * self._shares
        if self._layering.dimension == 2:
            mine = loads @ self._waves.conj()
        else:
            mine = self._scales * projected(loads, *self._places, self._max_degree)
        return total(self._layering.comm, mine.view(float)).view(complex)

    def transposed(self, coefficients: np.ndarray) -> np.ndarray:
        """Apply the transpose, for the inner product that is the real part of the coefficients' product."""
        if self._layering.dimension == 2:
            values = (self._waves @ coefficients.T).real
        else:
            values = synthesised(self._scales / self._copies * coefficients, *self._places).T
        return np.ravel(self._shares[:, None] * lateral_anomalies(self._layering, values).reshape(values.shape))


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The mean of the two fields' product at each height."""
    return np.asarray((first * second.conj()).real.sum(axis=1))
