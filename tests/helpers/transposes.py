"""Dot-product tests of the hand-written transposes: w·(F′d), by a difference of the forward code, against (F′ᵀw)·d."""

import firedrake as fd
import numpy as np

import gadopt_tala as tala
from gadopt_tala.foundations.parallel import total
from gadopt_tala.foundations.tape import Traced, backward
from gadopt_tala.numerics.differentiation.arithmetic import stacked, with_ghosts
from gadopt_tala.numerics.differentiation.variables import replaying, write
from gadopt_tala.numerics.mesh.layering import layering_of
from gadopt_tala.numerics.mesh.locate import Points
from gadopt_tala.numerics.transport.advection import Advection, Cargo
from gadopt_tala.numerics.transport.characteristics import Characteristics
from gadopt_tala.numerics.transport.limiter import Bounded
from gadopt_tala.numerics.transport.redistribution import Redistribution

MESHES = {
    "box": lambda: tala.box(8, 4, grading=2),
    "annulus": lambda: tala.annulus(4, 6, grading=2),
    "cubes": lambda: tala.spherical_shell(1, 3),
    "prisms": lambda: tala.spherical_shell(1, 3, base="icosahedral"),
}
PIECES = ("scatter", "departure_points", "paths", "limiter", "local_conservation", "global_conservation")
EPSILON, STEP = 1e-8, 0.2


class Pieces:
    """Each gives its inputs, and the code that takes them, plain or traced."""

    def __init__(self, mesh):
        self.layering = layering = layering_of(mesh)
        self.velocities = [fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2)) for _ in range(2)]
        self.characteristics, self.advection = Characteristics(layering), Advection(*self.velocities, 1)
        self.redistribution = Redistribution(layering, 1)
        self.vectors = [layering.noise(seed, 2, layering.dimension).reshape(-1, layering.dimension) for seed in (1, 2)]
        self.scalar, self.weights = layering.noise(3), 2 + layering.noise(4)
        self.points = layering.node_points() + STEP * self.vectors[0]  # some of which lie outside

    def _read(self, data, points):
        return Points(self.characteristics.locator, points).read(with_ghosts(self.layering.columns(2), data), 2)

    def scatter(self):
        return [self.vectors[1]], lambda data: self._read(data, self.points)

    def departure_points(self):
        return [self.points], lambda points: self._read(self.scalar, points)

    def paths(self):
        return self.vectors, lambda *both: self.characteristics.trace(*both, STEP).shifts_at(0.4, slice(None))

    def limiter(self):
        waves = np.sin(4 * self.layering.node_points() + 1).prod(axis=1) + 0.05 * self.scalar  # with peaks to widen

        def carry(data, *velocities):
            for function, values in zip(self.velocities, velocities, strict=True):
                write(function, values)
            (arrival,) = self.advection.carry([Cargo(data, (-0.9, 0.95), is_conserved=False)], STEP, is_closed=False)
            return stacked([arrival.field.values, arrival.field.lower, arrival.field.upper])

        return [np.where(waves > 0.5, 0.9 + 0.1 * self.scalar, waves), *self.vectors], carry

    def _conserving(self, amounts, add):
        def conserve(values, lower, upper, weights, amounts):
            self.redistribution.reweigh(weights)
            return add(Bounded(values, lower, upper), amounts)[0].values

        rooms = 0.11 + 0.1 * self.vectors[0][:, 0], 0.11 + 0.1 * self.vectors[0][:, 1]
        return [self.scalar, self.scalar - rooms[0], self.scalar + rooms[1], self.weights, amounts], conserve

    def local_conservation(self):
        amounts = 2.0 ** (self.layering.dimension - 1) * self.layering.noise(5, 1)  # half of which find no room
        return self._conserving(amounts, self.redistribution.add_locally)

    def global_conservation(self):
        return self._conserving(-3.0, self.redistribution.add_globally)


def both_products(pieces, name):
    (inputs, code), layering = getattr(pieces, name)(), pieces.layering

    def noise(seed, like):
        if not np.ndim(like):
            return 1.0
        degree = 2 if len(like) == len(pieces.scalar) else 1
        return layering.noise(seed, degree, like[0].size).reshape(like.shape)

    directions = [noise(10 + index, given) for index, given in enumerate(inputs)]
    ahead, behind = (
        code(*(given + sign * EPSILON * d for given, d in zip(inputs, directions, strict=True))) for sign in (1, -1)
    )
    weights, starts = noise(9, ahead), [Traced(given, layering.comm) for given in inputs]
    with replaying([], {}):
        result = code(*starts)
    backward([(result, weights)])
    products = [np.sum(0 if x.adjoint is None else x.adjoint * d) for x, d in zip(starts, directions, strict=True)]
    back = sum(total(layering.comm, each) if np.ndim(d) else each for each, d in zip(products, directions, strict=True))
    return float(total(layering.comm, np.sum(weights * (ahead - behind))) / (2 * EPSILON)), float(back)


def products_on(shape):
    pieces = Pieces(MESHES[shape]())
    return {name: both_products(pieces, name) for name in PIECES}
