"""The levels of a multigrid hierarchy, and the V-cycle over them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import ufl
from firedrake.petsc import PETSc
from numpy.typing import DTypeLike

from ...errors import InputError
from ...foundations.krylov import choice
from ...foundations.memory import release
from ...foundations.parallel import total
from ..matrix_free.constraints import Constraints
from ..matrix_free.operators import Action
from ..matrix_free.transfer import Transfer, interpolation
from ..mesh.layering import Layering
from .coarse import CoarseSolver
from .coarsening import CoarseField, Coarsener, restate
from .levelling import Levelling
from .smoothers import Smoother

_VERY_FLAT = 150
"""Above this flatness, Lanczos's method takes twice its steps. At 370, six steps find only 65% of the eigenvalue."""


def flatness(layering: Layering) -> float:
    """Return a cell's width over the height of the thinnest layer. A zoom of up to 4 is within the limits' margins."""
    first, second = layering.lift(layering.base.even_points[layering.base.cell_nodes[0, :2]], layering.radii[-1:])
    return float(np.linalg.norm(first - second) / np.diff(layering.radii).min() * max(1, layering.base.zoom_factor / 4))


@dataclass(frozen=True)
class Chebyshev:
    """`sweeps` polynomials that damp the eigenvalues of M⁻¹A between `low` and `high` times the largest.

    They come after the coarse correction, and before it too if the cycle `is_symmetric`.
    """

    degree: int
    sweeps: int
    low: float
    high: float
    is_symmetric: bool = True

    def from_options(self, prefix: str) -> Chebyshev:
        """A copy with what PETSc's options `degree`, `sweeps`, `interval` and `sides` change."""
        options = PETSc.Options(prefix)
        degree, sweeps = options.getInt("degree", self.degree), options.getInt("sweeps", self.sweeps)
        is_symmetric = choice(prefix, "sides", ("both", "after")) == "both"
        degree *= 1 if is_symmetric else 2
        interval = options.getRealArray("interval", [self.low if is_symmetric else 0.4 / max(degree, 1), self.high])
        if min(degree, sweeps) < 1 or len(interval) != 2 or not 0 <= interval[0] < interval[1]:
            raise InputError(
                f"-{prefix}degree and -{prefix}sweeps must be at least 1, and -{prefix}interval two rising numbers."
            )
        return Chebyshev(degree, sweeps, float(interval[0]), float(interval[1]), is_symmetric)

    def heavier(self) -> Chebyshev:
        """Three times the degree, for a viscosity whose structure the coarse levels cannot represent.

        Such a polynomial would blow up an eigenvalue that the estimate has missed, so it gets a wider margin.
        """
        return dataclasses.replace(self, degree=3 * self.degree, low=self.low / 3, high=1.2 * self.high)

    def steps(self, largest: float) -> Iterator[tuple[float, float]]:
        """The `keep` and `gain` of each of the smoother's steps."""
        centre, half_width = largest * (self.high + self.low) / 2, largest * (self.high - self.low) / 2
        for _ in range(self.sweeps):
            yield 0.0, 1 / centre
            rho = half_width / centre
            for _ in range(self.degree - 1):
                previous, rho = rho, 1 / (2 * centre / half_width - rho)
                yield rho * previous, 2 * rho / half_width


class Level:
    """A level with a smoother. It keeps r = A x − b, so that an action can add straight into r."""

    def __init__(
        self, form: ufl.Form, constraints: Constraints, coarser: Layering, smoother: type[Smoother], dtype: DTypeLike
    ) -> None:
        self.constraints, columns = constraints, constraints.columns
        self.action, self.smoother = Action(form, dtype), smoother(form, constraints, dtype)
        factors = interpolation(constraints.layering, coarser, constraints.degree)
        self.transfer = Transfer(factors, columns.components, columns.comm, dtype)
        self.r, self.d, self.x = np.zeros((3, columns.owned_count, columns.size), dtype)
        self.levelling, self.largest_eigenvalue = Levelling(constraints), 0.0

    def update(self, eigenvalue: float | None) -> None:
        diagonal = self.smoother.update()
        if self.levelling.is_needed:
            self.levelling.update(diagonal.sum(axis=0, dtype=float))
        del diagonal
        self.largest_eigenvalue = eigenvalue or self._estimate_largest_eigenvalue()

    def smooth(self, polynomial: Chebyshev, need_residual: bool, from_d: bool = False) -> None:
        steps = list(polynomial.steps(self.largest_eigenvalue))
        for index, (keep, gain) in enumerate(steps, 1):
            self.smoother.step(keep, gain, self.r, self.d, self.x, from_d and index == 1)
            if need_residual or index < len(steps):
                self.action.add(self.d, self.r)

    def _estimate_largest_eigenvalue(self) -> float:
        """Lanczos's method on M⁻¹A, from a start that is the same on any number of ranks."""
        constraints, comm = self.constraints, self.constraints.columns.comm
        r, z = self.r, self.d

        def dot(a: np.ndarray, b: np.ndarray) -> float:
            return float(total(comm, np.einsum("ij,ij->i", a, b).sum(dtype=float)))

        z[:] = constraints.layering.noise(0, constraints.degree, constraints.columns.components).reshape(z.shape)
        constraints.project(self.action(constraints.project(z), r))
        self.x.fill(0)
        previous, product = np.zeros_like(r), np.empty_like(r)
        diagonal, norms = [], []
        for _ in range(self.smoother.lanczos_steps * (2 if flatness(constraints.layering) > _VERY_FLAT else 1)):
            self.smoother.step(0, -1, r, z, self.x)
            square = dot(r, z)
            if not square > 0:
                break
            norms.append(square**0.5)
            r /= norms[-1]
            z /= norms[-1]
            diagonal.append(dot(constraints.project(self.action(z, product)), z))
            previous *= -norms[-1]
            previous += product
            previous -= np.multiply(r, diagonal[-1], out=product)
            previous, r = r, previous
        if not diagonal or not np.isfinite([*diagonal, *norms]).all():
            return float("nan")
        return float(scipy.linalg.eigvalsh_tridiagonal(diagonal, norms[1:])[-1])


class Multigrid:
    """A form restated on each of the `coarser` meshes. Call `build_levels`, then `update`, then `cycle`."""

    def __init__(
        self, form: ufl.Form, constraints: Constraints, coarser: list[Layering], coarsener: Coarsener, prefix: str
    ) -> None:
        self.meshes = [constraints.layering, *coarser]
        self._problems = [(form, constraints)]
        self._fields: list[CoarseField] = []
        for mesh in coarser:
            form, fields = restate(form, mesh, coarsener)
            constraints = constraints.on(form.arguments()[0].function_space())
            self._problems.append((form, constraints))
            self._fields += fields
        for field in self._fields:  # PETSc sets the coarse solver up at once, and needs real values for that
            field.update()
        self.coarse = CoarseSolver(form, constraints, prefix + "coarse_")

    def build_levels(self, smoother: type[Smoother], dtype: DTypeLike) -> None:
        self.dtype = np.dtype(dtype)
        pairs = zip(self._problems, self.meshes[1:], strict=False)
        self.levels = [Level(*problem, below, smoother, dtype) for problem, below in pairs]
        columns = self._problems[-1][1].columns
        self._coarse_residual = np.zeros((columns.owned_count, columns.size), dtype)

    def update(self, eigenvalues: list[float] | None = None) -> None:
        """Follow a change in the form's coefficients. Each level's largest eigenvalue is estimated unless given."""
        for field in self._fields:
            field.update()
        for index, level in enumerate(self.levels):
            level.update(eigenvalues[index] if eigenvalues else None)
        self.coarse.update()

    def free_workspace(self, until_update: bool) -> None:
        """Free the vectors until the next cycle, and the smoothers' too if an update will come first."""
        for level in self.levels:
            release(level.r, level.d, level.x)
            if until_update:
                level.smoother.free_workspace()

    def cycle(self, b: np.ndarray, x: np.ndarray, polynomial: Chebyshev) -> None:
        """One V-cycle for A x = b from a zero guess."""
        if not self.levels:
            x[:] = self.coarse.solve(b)
            return
        top = self.levels[0]
        np.negative(b, out=top.r.reshape(-1), casting="same_kind")
        top.constraints.remove_null_modes(top.r)
        self._descend(0, polynomial)
        x[:] = top.x.reshape(-1)
        top.constraints.remove_null_modes(top.constraints.project(x))

    def _descend(self, index: int, polynomial: Chebyshev) -> None:
        level = self.levels[index]
        if polynomial.is_symmetric:
            level.x.fill(0)
            level.smooth(polynomial, need_residual=True)
        below = self.levels[index + 1] if index + 1 < len(self.levels) else None
        with level.levelling.transposed(level.r):
            level.transfer.restrict(level.r, below.r if below else self._coarse_residual)
        if below:
            self._descend(index + 1, polynomial)
            correction = below.x
        else:
            correction = self._coarse_residual
            correction[:] = -self.coarse.solve(correction).reshape(correction.shape)
        level.transfer.prolong(correction, level.d)
        level.levelling.apply(level.d)
        if polynomial.is_symmetric:
            level.x += level.d
        level.action.add(level.d, level.r)
        level.smooth(polynomial, need_residual=False, from_d=not polynomial.is_symmetric)
