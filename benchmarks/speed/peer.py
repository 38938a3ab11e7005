"""One side of compare.py: time a Stokes solve and whole steps with one code, and save its velocity."""

import contextlib
import json
import time
from pathlib import Path

from harness import parse, peak_bytes, say

arguments = parse(
    __doc__,
    code=("ours", "the code to run", ["ours", "gadopt"]),
    solver=("default", "`tuned` is for G-ADOPT, and `tight` gives a reference", ["default", "tuned", "tight"]),
    problem=("earth", "the problem to run", ["earth", "a1"]),
    refinement=(4, "the mesh's refinement"),
    layers=(8, "the mesh's number of layers"),
    steps=(2, "the steps to time"),
    folder=(".", "the folder to save the velocity in"),
)

if (arguments.code, arguments.solver) == ("ours", "tuned"):
    raise SystemExit("Only G-ADOPT has a tuned solver: gadopt_tala runs on its default.")
if arguments.code == "gadopt":
    import gadopt  # it must be imported before any form is made

import dataclasses

import firedrake as fd
import numpy as np
import peer_solvers
import problems

import gadopt_tala as tala

IS_EARTH = arguments.problem == "earth"
# Both codes take steps of this size, which is within our Courant limit.
STEP = (0.05 if IS_EARTH else 1e-4) * 2.0 ** (4 - arguments.refinement)
# G-ADOPT has no cut-off for shear heating, no lowest temperature and no grad-div term.
EARTH = dataclasses.replace(tala.earth_model(), shear_heating=1, lowest_temperature=None, grad_div=0)
# Buoyancy is counted from the conductive profile. Else both codes' errors in its pressure swamp the weak first flow.
INNER, OUTER = problems.A1_RADII
A1 = dataclasses.replace(problems.a1_model(100), reference_temperature=lambda depth: INNER * depth / (OUTER - depth))
MODEL = EARTH if IS_EARTH else A1
TIGHT = 1e-10


def ours(mesh, temperature):
    tolerance = {"relative_tolerance": TIGHT} if arguments.solver == "tight" else {}
    simulation = tala.Simulation(
        mesh,
        MODEL,
        surface=tala.NoSlip() if IS_EARTH else tala.FreeSlip(),
        initial_temperature=temperature,
        solver=tala.SolverSettings(
            viscosity_field="linear" if IS_EARTH else "quadrature", residual_norm="plain", **tolerance
        ),
        stepping=tala.TimeSettings(max_step=STEP, courant=100, transport="plain"),
    )
    steps = simulation.steps()
    return simulation.velocity, simulation.solve_stokes, lambda: next(steps), lambda: next(steps)


def theirs(mesh, full_temperature):
    mesh.cartesian = False
    sides, scalars = gadopt.get_boundary_ids(mesh), full_temperature.function_space()
    solution = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2) * fd.FunctionSpace(mesh, "CG", 1))
    depth = (6371 / 2891 if IS_EARTH else OUTER) - fd.sqrt(fd.SpatialCoordinate(mesh) ** 2)
    reference = fd.Function(scalars).interpolate(MODEL.at("reference_temperature", depth))
    offset = reference if IS_EARTH else 0  # G-ADOPT's TALA solves for the difference from the reference
    temperature = fd.Function(scalars).assign(full_temperature - offset)
    unused = dict.fromkeys(("velocity", "pressure", "time", "up", "dx"))
    law = MODEL.viscosity(tala.State(temperature=temperature + offset, depth=depth, **unused))
    if IS_EARTH:
        viscosity = fd.Function(fd.FunctionSpace(mesh, "CG", 1))
        density = fd.Function(scalars).interpolate(MODEL.density(depth))
        approximation = gadopt.TruncatedAnelasticLiquidApproximation(
            MODEL.Ra / MODEL.Pe, MODEL.Di, rho=density, Tbar=reference, mu=viscosity, kappa=1 / MODEL.Pe,
            H=MODEL.internal_heating,
        )  # fmt: skip
    else:
        approximation = gadopt.BoussinesqApproximation(MODEL.Ra, mu=law, T0=reference)
    space = solution.function_space()
    # Its weak free slip leaves rotations only nearly null. If they are declared so, its inner CG stalls here.
    null = gadopt.create_stokes_nullspace(space, closed=True, rotational=False)
    options = {"default": None, "tuned": peer_solvers.tuned(peer_solvers.TOLERANCE), "tight": peer_solvers.tuned(TIGHT)}
    stokes = gadopt.StokesSolver(
        solution,
        approximation,
        temperature,
        bcs={sides.bottom: {"un": 0}, sides.top: {"u": 0} if IS_EARTH else {"un": 0}},
        solver_parameters=options[arguments.solver],
        nullspace=null,
        transpose_nullspace=null,
        near_nullspace=gadopt.create_stokes_nullspace(space, closed=False, rotational=True, translations=[0, 1, 2]),
    )
    held = temperature.copy(deepcopy=True)
    walls = {sides.bottom: {"T": held}, sides.top: {"T": held}}
    energy = gadopt.EnergySolver(
        temperature, fd.split(solution)[0], approximation, fd.Constant(STEP), gadopt.ImplicitMidpoint, bcs=walls
    )

    def solve():
        if IS_EARTH:
            viscosity.interpolate(law)
        stokes.solve()

    def start():
        """The tuned solver's steps stop at the same residual as its first solve, and so gain from their first guess."""
        if arguments.solver != "default":
            outer = stokes.solver.snes.ksp
            outer.setTolerances(atol=outer.getResidualNorm())

    return solution.subfunctions[0], solve, start, lambda: (energy.solve(), solve())


def compared(velocity):
    """Return the nodal values, less the net rotation, which is arbitrary between two free-slip walls."""
    if IS_EARTH:
        return velocity.dat.data_ro.copy()
    x, dx = fd.SpatialCoordinate(velocity.function_space().mesh()), fd.dx(degree=4)
    spin = np.array([fd.assemble(moment * dx) for moment in fd.cross(x, velocity)]) / fd.assemble(2 / 3 * x**2 * dx)
    rotation = fd.Function(velocity.function_space()).interpolate(fd.cross(fd.Constant(spin), x))
    return velocity.dat.data_ro - rotation.dat.data_ro


def measure(refinement, layers, steps):
    radii = {} if IS_EARTH else {"radii": problems.A1_RADII}
    mesh = tala.spherical_shell(refinement, layers, **radii)
    temperature = problems.nodal(mesh, problems.earth_temperature if IS_EARTH else problems.a1_temperature)
    velocity, solve, start, step = (ours if arguments.code == "ours" else theirs)(mesh, temperature)

    def seconds(task):
        mesh.comm.barrier()
        before = time.process_time()
        task()
        return mesh.comm.allreduce(time.process_time() - before, max)

    times = {"stokes_seconds": seconds(solve)}
    velocities = [compared(velocity)]
    if steps:
        start()
        times["step_seconds"] = float(np.mean([seconds(step) for _ in range(steps)]))
        velocities.append(compared(velocity))
    np.save(Path(arguments.folder, f"{arguments.code}-{mesh.comm.rank}.npy"), velocities)
    return times


with contextlib.suppress(fd.ConvergenceError):  # this only compiles, and G-ADOPT may fail on so coarse a mesh
    measure(2, 2, min(arguments.steps, 1))
results = measure(arguments.refinement, arguments.layers, arguments.steps)
results["bytes"] = fd.COMM_WORLD.allreduce(peak_bytes())
say(json.dumps(results))
