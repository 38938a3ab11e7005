"""The speed of our vectorised viscous operator, against Firedrake's own matrix-free action of the same form.

    python benchmarks/speed/throughput.py [--refinement 4] [--layers 16]

The actions take turns, so that noise on the machine affects all alike. The "bare kernel" is the arithmetic alone,
without gathering each cell's values from memory and adding its result back.
"""

import functools
import os
import time

from harness import parse, report, say

arguments = parse(
    __doc__,
    refinement=(4, "the mesh's refinement"),
    layers=(16, "the mesh's number of layers"),
    repeats=(30, "how often to time each action"),
)

import firedrake as fd
import numpy as np

import gadopt_tala as tala

mesh = tala.spherical_shell(arguments.refinement, arguments.layers)
comm = mesh.comm
space = fd.VectorFunctionSpace(mesh, "CG", 2)
u, v = fd.TrialFunction(space), fd.TestFunction(space)
viscosity = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).interpolate(fd.exp(fd.SpatialCoordinate(mesh)[0]))
form = 2 * viscosity * fd.inner(fd.dev(fd.sym(fd.grad(u))), fd.grad(v)) * fd.dx(degree=5)

stock = fd.assemble(form, mat_type="matfree").petscmat
x, expected = stock.createVecs()
x.setRandom()
stock.mult(x, expected)
actions, errors = {"firedrake": lambda: stock.mult(x, expected)}, {}
for name, tolerance in (("float64", 1e-12), ("float32", 1e-4)):
    action, source = tala.Action(form, name), x.array_r.astype(name)
    result = action(source)
    errors[name] = comm.allreduce(float(abs(result - expected.array_r).max()), max) / expected.norm(3)
    if not errors[name] < tolerance:
        raise SystemExit(f"the {name} action differs from Firedrake's by {errors[name]:.1e}")
    actions[name] = functools.partial(action, source, result)

# With this macro, only the first cells are gathered and scattered, and the kernel runs on them again and again.
os.environ["GADOPT_TALA_CXX"] = os.environ.get("GADOPT_TALA_CXX", "c++") + " -DTALA_KERNEL_ALONE"
for name in ("float64", "float32"):
    action, source = tala.Action(form, name), x.array_r.astype(name)
    actions[f"{name} kernel"] = functools.partial(action.add, source, np.zeros_like(source))

seconds = {name: [] for name in actions}
for _ in range(arguments.repeats):
    for name, apply in actions.items():
        comm.barrier()
        start = time.perf_counter()
        apply()
        seconds[name].append(comm.allreduce(time.perf_counter() - start, max))
rates = {name: space.dim() / np.median(times) / 1e6 for name, times in seconds.items()}

results, rows = {"rates": rates, "errors": errors}, [["firedrake", round(rates["firedrake"], 1), 1, "", ""]]
for name in ("float64", "float32"):
    speedup, share = (np.median(np.divide(seconds[other], seconds[name])) for other in ("firedrake", f"{name} kernel"))
    results |= {f"{name}_speedup": speedup, f"{name}_share_of_kernel_rate": share}
    rows.append([name, round(rates[name], 1), round(speedup, 1), f"{share:.0%}", f"{errors[name]:.0e}"])
say(f"{space.dim():,} unknowns on {comm.size} rank(s)")
report(["action", "million unknowns/s", "speed-up", "share of the bare kernel's rate", "error"], rows, results)
