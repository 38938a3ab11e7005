"""The controls as one vector, whose plain inner product is their L2 product."""

from __future__ import annotations

from collections.abc import Sequence

import firedrake as fd
import numpy as np
from scipy import sparse

from ..errors import InputError
from ..foundations.parallel import total
from ..numerics.matrix_free.operators import Vector
from ..numerics.matrix_free.transfer import Embedding, Factors, embedding, rows_of
from ..numerics.mesh.layering import Layering
from .controls import Control, weights_of

OWN_SHARE = 0.5
"""The weight of a node's own coefficient in its value, for a node between vertices. ½ gives the Bernstein basis."""


class Variables:
    """The optimiser's vector: this rank's part of the temperature, if that is a control, and on rank 0 the scalars.

    It is zero at the first guess. Values and derivatives are lists with an array for each control. Collective.
    """

    def __init__(self, layering: Layering, controls: Sequence[Control], guesses: Sequence[np.ndarray]) -> None:
        self._comm = layering.comm
        self._parts = [
            _Field(layering, control, guess) if isinstance(control.target, fd.Function) else _Numbers(control, guess)
            for control, guess in zip(controls, guesses, strict=True)
        ]
        self.nodes = sum(len(part.lower) for part in self._parts if isinstance(part, _Field))
        """How many of this rank's entries are the temperature's."""
        self.lower, self.upper = (
            self._joined([getattr(each, end) for each in self._parts]) for end in ("lower", "upper")
        )

    def values(self, x: np.ndarray) -> list[np.ndarray]:
        return [part.values(piece) for part, piece in zip(self._parts, self._split(x), strict=True)]

    def gradient(self, x: np.ndarray, derivatives: Sequence[np.ndarray]) -> np.ndarray:
        return self._joined(
            [part.gradient(*pair) for part, *pair in zip(self._parts, self._split(x), derivatives, strict=True)]
        )

    def _joined(self, pieces: Sequence[np.ndarray]) -> np.ndarray:
        kinds = (_Field, _Numbers) if self._comm.rank == 0 else (_Field,)
        pairs = list(zip(self._parts, pieces, strict=True))
        return np.concatenate([[], *(piece for kind in kinds for part, piece in pairs if isinstance(part, kind))])

    def _split(self, x: np.ndarray) -> list[np.ndarray]:
        numbers, pieces = self._comm.bcast(x[self.nodes :]), []
        for part in self._parts:
            piece, numbers = (
                (x[: self.nodes], numbers) if isinstance(part, _Field) else np.split(numbers, [len(part.lower)])
            )
            pieces.append(piece)
        return pieces


class _Numbers:
    def __init__(self, control: Control, guess: np.ndarray) -> None:
        self._control, self._guess = control, guess
        if guess.min() < control.lower or guess.max() > control.upper or (control.logarithmic and guess.min() <= 0):
            raise InputError(
                f"a control's first guess, {guess.tolist()}, must be within its bounds, and positive if logarithmic."
            )
        weights = weights_of(control)
        size = 1 if control.logarithmic else np.sqrt(np.average(guess**2, weights=weights)) or 1
        self._unit = (control.scale or size) / np.sqrt(weights)
        with np.errstate(divide="ignore"):
            self.lower, self.upper = (
                (np.log(max(bound, 0) / guess) if control.logarithmic else bound - guess) / self._unit
                for bound in (control.lower, control.upper)
            )

    def values(self, x: np.ndarray) -> np.ndarray:
        control, change = self._control, self._unit * x
        with np.errstate(over="ignore"):
            return np.clip(
                self._guess * np.exp(change) if control.logarithmic else self._guess + change,
                control.lower,
                control.upper,
            )

    def gradient(self, x: np.ndarray, derivative: np.ndarray) -> np.ndarray:
        return np.asarray(derivative * self._unit * (self.values(x) if self._control.logarithmic else 1))


class _Field:
    """The temperature's variables: its change from the first guess, in the Bernstein basis scaled by its lumped mass.

    Bounds need a diagonal inner product. The nodal basis has none, since lumping gives a triangle's vertices no weight.
    """

    def __init__(self, layering: Layering, control: Control, guess: np.ndarray) -> None:
        self._ends = control.lower, control.upper
        self._guess, self._basis = guess.clip(*self._ends), _bernstein(layering)
        volumes = self._basis.transposed(
            Vector(fd.TestFunction(fd.FunctionSpace(layering.mesh, "CG", 2)) * layering.dx)()
        )
        self._unit = (control.scale or 1) * np.sqrt(total(layering.comm, volumes.sum()) / volumes)
        self.lower, self.upper = ((bound - self._guess) / self._unit for bound in self._ends)

    def values(self, x: np.ndarray) -> np.ndarray:
        """Return the nodal values.

        They are clipped, since the variables' bounds suffice only for a smooth first guess.
        """
        return self._unclipped(x).clip(*self._ends)

    def gradient(self, x: np.ndarray, derivative: np.ndarray) -> np.ndarray:
        values = self._unclipped(x)
        return np.asarray(
            self._unit * self._basis.transposed(derivative * (abs(values - values.clip(*self._ends)) < 1e-12))
        )

    def _unclipped(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self._guess + self._basis(self._unit * x))


def _bernstein(layering: Layering) -> Embedding:
    """Return the map from Bernstein coefficients to nodal values.

    A node's value is the mean of its own coefficient and of those at the vertices around it.
    """
    linear, numbers, height = embedding(layering), layering.owned_numbers(2), layering.nodes.height
    assert linear.across is not None and linear.within is not None
    count = layering.base.node_count(2)
    around = sparse.csr_array((linear.across.data, linear.across.indices, linear.across.indptr), (len(numbers), count))
    across = OWN_SHARE * rows_of(np.ones((len(numbers), 1)), numbers[:, None], count) + (1 - OWN_SHARE) * around
    own = sparse.eye_array(height, format="csr")
    within = OWN_SHARE * own + (1 - OWN_SHARE) * linear.within @ own[::2]
    return Embedding(layering, Factors(across, numbers, within), 2)
