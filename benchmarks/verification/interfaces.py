"""Compare ways to carry an interface, on a disc that a vortex winds into a spiral and then unwinds. Use one rank.

    python benchmarks/verification/interfaces.py

`sharpened` is what the package does, and `plain` is the same with `sharp=False`. The level set and the particles exist
only in this script. The error is the area that ends up wrong, divided by the disc's area. The width is that of the
final interface divided by the initial one. The mass is the largest relative change of the disc's mass on the way.
"""

import time

from harness import parse, report

METHODS = ["sharpened", "plain", "level-set", "particles"]
arguments = parse(
    __doc__,
    methods=(METHODS, "the methods to run", METHODS),
    cells=(48, "the number of cells along each side"),
    steps=(1000, "the steps in which the disc is wound and unwound"),
    period=(4.0, "the time that those steps span"),
)

import contourpy
import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from scipy.spatial import KDTree

import gadopt_tala as tala
from gadopt_tala.numerics.mesh.layering import layering_of
from gadopt_tala.numerics.mesh.locate import Locator, Points
from gadopt_tala.numerics.transport.sharpening import profile

mesh, now, size = tala.box(arguments.cells, arguments.cells), fd.Constant(0), arguments.period / arguments.steps
(x, z), layering, side = fd.SpatialCoordinate(mesh), layering_of(mesh), 2 * arguments.cells + 1
stream = (fd.sin(fd.pi * x) * fd.sin(fd.pi * z)) ** 2 / fd.pi * fd.cos(fd.pi * now / arguments.period)
inside = 0.15 - fd.sqrt((x - 0.5) ** 2 + (z - 0.75) ** 2)
nodes, weights = layering.node_points(), fd.assemble(fd.TestFunction(fd.FunctionSpace(mesh, "CG", 2)) * fd.dx).dat.data
grid = np.lexsort(np.round(nodes.T[::-1], 9)).reshape(side, side)
"""The nodes' numbers, by x and z."""


def carried(*compositions):
    model = tala.Model(Ra=0, cmb_temperature=0, compositions=compositions)
    stepping = tala.TimeSettings(steps=arguments.steps, max_step=size, courant=9)
    flow = fd.as_vector([stream.dx(1), -stream.dx(0)])
    return tala.Simulation(mesh, model, flow=flow, time=now, initial_temperature=0, stepping=stepping)


def field(sharp):
    simulation = carried(tala.Composition("disc", inside > 0, sharp=sharp))
    for _ in simulation.steps():
        yield simulation.composition["disc"].dat.data_ro


def level_set():
    """Every tenth step it is made the distance to its zero contour again, but for the nodes beside that."""
    simulation = carried(tala.Composition("distance", inside))
    for step in simulation.steps():
        level = simulation.composition["distance"].dat.data
        if step.number % 10 == 9:
            lines = contourpy.contour_generator(*np.moveaxis(nodes[grid], 2, 0), level[grid]).lines(0)
            distance = KDTree(np.vstack(lines)).query(nodes)[0]
            level[:] = np.where(distance * side < 2, level, np.sign(level) * distance)
        yield profile(level * (side - 1))


def particles():
    """Four to a node, moved by Heun's method. A node takes the mean of those around it."""
    simulation, locator = carried(), Locator(layering)
    cells = PETSc.DMDA().create([side, side], stencil_width=1, stencil_type="box")
    cells.setElementType("q1")
    cells.setUniformCoordinates(-1e-9, 1 + 1e-9, -1e-9, 1 + 1e-9)
    swarm, along = PETSc.DMSwarm().create(), (np.arange(2 * side - 2) + 0.5) / (2 * side - 2)
    swarm.setDimension(2)
    swarm.setType(PETSc.DMSwarm.Type.PIC)
    swarm.setCellDM(cells)
    swarm.registerField("disc", 1, dtype=PETSc.RealType)
    swarm.finalizeFieldRegister()
    swarm.setLocalSizes(len(along) ** 2, 0)
    earlier = simulation.velocity.copy(deepcopy=True)
    for step in simulation.steps():
        points, kinds = swarm.getField("DMSwarmPIC_coor").reshape(-1, 2), swarm.getField("disc").ravel()
        if step.number == 0:
            points[:] = np.reshape(np.meshgrid(along, along), (2, -1)).T
            kinds[:] = np.hypot(*(points - [0.5, 0.75]).T) < 0.15
        else:
            first = Points(locator, points).evaluate(earlier)
            second = Points(locator, points + size * first).evaluate(simulation.velocity)
            points[:] = (points + size * (first + second) / 2).clip(0, 1)
        earlier.assign(simulation.velocity)
        corner, share = np.divmod(points * (side - 1 - 1e-9), 1)
        sums = np.zeros((2, side**2))
        for offset in np.ndindex(2, 2):
            node, weight = grid[tuple((corner + offset).astype(int).T)], np.where(offset, share, 1 - share).prod(axis=1)
            sums += [np.bincount(node, each, side**2) for each in (weight * kinds, weight)]
        swarm.restoreField("DMSwarmPIC_coor"), swarm.restoreField("disc")
        swarm.migrate(True)
        yield sums[0] / np.maximum(sums[1], 1e-300)


def seconds_a_step(states):
    moments = [time.perf_counter() for _ in states]
    return np.median(np.diff(moments))


def measured(states):
    first, masses, moments = next(states).copy(), [], []
    for last in states:
        masses.append(weights @ last)
        moments.append(time.perf_counter())
    return {
        "error": weights @ abs(last - first) / (weights @ first),
        "width": (weights @ (last * (1 - last))) / (weights @ (first * (1 - first))),
        "mass": abs(np.array(masses) / (weights @ first) - 1).max(),
        "cost": np.mean(np.diff(moments[2:])) / thermal - 1,
    }


thermal = seconds_a_step(carried().steps(30))
runs = {"sharpened": lambda: field(True), "plain": lambda: field(False), "level-set": level_set, "particles": particles}
results = {name: measured(runs[name]()) for name in arguments.methods}
rows = [[name, *(f"{value:.2g}" for value in found.values())] for name, found in results.items()]
report(["method", "error", "width", "mass", "cost, in steps without it"], rows, results)
