"""Our preconditioners on a Stokes form of your own, in a plain Firedrake `solve`.

    mpiexec -n 2 python examples/plain_firedrake.py

It takes under a minute. Only the mesh and the solver parameters come from gadopt_tala.
"""

import firedrake as fd

import gadopt_tala as tala

REFINEMENT = 3

mesh = tala.spherical_shell(REFINEMENT, layers=2**REFINEMENT)
space = fd.VectorFunctionSpace(mesh, "CG", 2) * fd.FunctionSpace(mesh, "CG", 1)
solution = fd.Function(space)
(u, p), (v, q) = fd.split(solution), fd.TestFunctions(space)

x = fd.SpatialCoordinate(mesh)
blob = fd.exp(-8 * (x - fd.as_vector([1.7, 0, 0])) ** 2)
viscosity = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).interpolate(100**blob)
stress = 2 * viscosity * fd.sym(fd.grad(u)) - p * fd.Identity(3)
residual = (fd.inner(stress, fd.grad(v)) - q * fd.div(u) + blob * fd.dot(x, v)) * fd.dx(degree=4)

fd.solve(
    residual == 0,
    solution,
    bcs=fd.DirichletBC(space.sub(0), 0, ("bottom", "top")),
    appctx={"viscosity": viscosity},  # for the Schur complement
    solver_parameters={
        "mat_type": "matfree",
        "snes_type": "ksponly",
        "ksp_type": "fgmres",
        "ksp_rtol": 1e-6,
        "ksp_converged_reason": None,
        "pc_type": "python",
        "pc_python_type": "gadopt_tala.Uzawa",
        "uzawa_type": "symmetric",
        "velocity_pc_python_type": "gadopt_tala.VCycle",
        "schur_pc_python_type": "gadopt_tala.VCycleBFBT",
    },
)
fd.PETSc.Sys.Print(f"velocity norm: {fd.norm(solution.sub(0)):.5g}")
