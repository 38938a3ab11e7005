"""Dot-product tests of the hand-written transposes: w·(F′d), by a difference of the forward code, against (F′ᵀw)·d."""

import firedrake as fd
import numpy as np

import gadopt_tala as tala
from gadopt_tala.adjoint.advection import TracedAdvection, read
from gadopt_tala.adjoint.limiter import with_ghosts
from gadopt_tala.adjoint.numbers import Numbers
from gadopt_tala.adjoint.redistribution import TracedBounded, TracedRedistribution
from gadopt_tala.adjoint.tape import Traced, backward, stacked
from gadopt_tala.foundations.parallel import total
from gadopt_tala.mesh.layering import layering_of
from gadopt_tala.transport.advection import Advection
from gadopt_tala.transport.limiter import Bounded
from gadopt_tala.transport.redistribution import Redistribution

MESHES = {
    "box": lambda: tala.box(8, 4, grading=2),
    "annulus": lambda: tala.annulus(4, 6, grading=2),
    "cubes": lambda: tala.spherical_shell(1, 3),
    "prisms": lambda: tala.spherical_shell(1, 3, base="icosahedral"),
}
PIECES = ("scatter", "departure_points", "paths", "limiter", "local_conservation", "global_conservation")
EPSILON, STEP = 1e-8, 0.2


class Pieces:
    """Each gives its inputs, the forward code, and the same on traced values."""

    def __init__(self, mesh):
        self.layering = layering = layering_of(mesh)
        self.velocities = [fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2)) for _ in range(2)]
        self.plain = Advection(*self.velocities, None)
        self.traced = TracedAdvection(layering, self.plain, None, Numbers([], mesh.comm), 1)
        self.vectors = [layering.noise(seed, 2, layering.dimension).reshape(-1, layering.dimension) for seed in (1, 2)]
        self.scalar, self.weights = layering.noise(3), 2 + layering.noise(4)
        self.points = layering.node_points() + STEP * self.vectors[0]  # some of which lie outside

    def _read(self, data, points):
        located = self.plain.characteristics.locator.locate(getattr(points, "value", points))
        return read(with_ghosts(self.layering.columns(2), data), 2, points, located)

    def scatter(self):
        return [self.vectors[1]], *[lambda data: self._read(data, self.points)] * 2

    def departure_points(self):
        return [self.points], *[lambda points: self._read(self.scalar, points)] * 2

    def _trace(self, *velocities):
        for function, values in zip(self.velocities, velocities, strict=True):
            function.dat.data_wo[:] = values

    def paths(self):
        def plain(*velocities):
            self._trace(*velocities)
            return self.plain.characteristics.trace(STEP).shifts_at(0.4, slice(None))

        return self.vectors, plain, lambda *both: self.traced.paths(*both, STEP).shifts_at(0.4, slice(None))

    def limiter(self):
        within = (-0.9, 0.95)
        waves = np.sin(4 * self.layering.node_points() + 1).prod(axis=1) + 0.05 * self.scalar  # with peaks to widen

        def plain(data, *velocities):
            self._trace(*velocities)
            data = with_ghosts(self.layering.columns(2), data)
            (field,), _ = self.plain.carry([data], [within], STEP, is_closed=False, conserve=False)
            return np.stack([field.values, field.lower, field.upper], axis=-1)

        def traced(data, *velocities):
            (field,) = self.traced.carried([data], [within], self.traced.paths(*velocities, STEP))
            return stacked([field.values, field.lower, field.upper])

        return [np.where(waves > 0.5, 0.9 + 0.1 * self.scalar, waves), *self.vectors], plain, traced

    def _conserving(self, amounts, add_plain, add_traced):
        def plain(values, lower, upper, weights, amounts):
            field = Bounded(values.copy(), lower, upper)
            add_plain(Redistribution(self.layering, weights), field, amounts)
            return field.values

        def traced(values, lower, upper, weights, amounts):
            redistribution = TracedRedistribution(self.layering, weights, ())
            return add_traced(redistribution, TracedBounded(values, lower, upper), amounts)

        rooms = 0.11 + 0.1 * self.vectors[0][:, 0], 0.11 + 0.1 * self.vectors[0][:, 1]
        return [self.scalar, self.scalar - rooms[0], self.scalar + rooms[1], self.weights, amounts], plain, traced

    def local_conservation(self):
        amounts = 2.0 ** (self.layering.dimension - 1) * self.layering.noise(5, 1)  # half of which find no room
        return self._conserving(
            amounts, Redistribution.add_locally, lambda it, *given: it.add_locally(*given)[0].values
        )

    def global_conservation(self):
        return self._conserving(-3.0, Redistribution.add_globally, TracedRedistribution.add_globally)


def both_products(pieces, name):
    (inputs, plain, traced), layering = getattr(pieces, name)(), pieces.layering

    def noise(seed, like):
        if not np.ndim(like):
            return 1.0
        degree = 2 if len(like) == len(pieces.scalar) else 1
        return layering.noise(seed, degree, like[0].size).reshape(like.shape)

    directions = [noise(10 + index, given) for index, given in enumerate(inputs)]
    ahead, behind = (
        plain(*(given + sign * EPSILON * d for given, d in zip(inputs, directions, strict=True))) for sign in (1, -1)
    )
    weights, starts = noise(9, ahead), [Traced(given, layering.comm) for given in inputs]
    backward([(traced(*starts), weights)])
    products = [np.sum(0 if x.adjoint is None else x.adjoint * d) for x, d in zip(starts, directions, strict=True)]
    back = sum(total(layering.comm, each) if np.ndim(d) else each for each, d in zip(products, directions, strict=True))
    return float(total(layering.comm, np.sum(weights * (ahead - behind))) / (2 * EPSILON)), float(back)


def products_on(shape):
    pieces = Pieces(MESHES[shape]())
    return {name: both_products(pieces, name) for name in PIECES}
