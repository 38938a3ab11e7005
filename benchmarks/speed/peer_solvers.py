"""The fastest Stokes solver that we have found for G-ADOPT in 3D, as PETSc options for its `StokesSolver`.

G-ADOPT's default solves the velocity block with CG and algebraic multigrid, inside each iteration on the Schur
complement. This one is a single FGMRES on the whole system, with one V-cycle in each iteration. It is our choice, and
not one that G-ADOPT ships. README.md in this folder lists what else was tried.
"""

TOLERANCE = 1e-6
"""The default of gadopt_tala too. `compare.py --errors` shows the error that each solver leaves in the velocity."""

GAMG = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.01,
    "pc_gamg_square_graph": 100,
    "pc_gamg_coarse_eq_limit": 1000,
    "pc_gamg_mis_k_minimum_degree_ordering": True,
    "mg_levels": {"ksp_type": "richardson", "ksp_max_it": 2, "pc_type": "sor"},
}
"""G-ADOPT's default coarsening, with the smoother that its authors have proposed in their pull request 542."""


def tuned(tolerance: float) -> dict:
    return {
        "snes_type": "ksponly",
        "mat_type": "nest",
        "sub_mat_type": "baij",
        "ksp_type": "fgmres",
        "ksp_rtol": tolerance,
        "ksp_gmres_restart": 200,
        "ksp_max_it": 400,
        "pc_type": "fieldsplit",
        "pc_fieldsplit_type": "schur",
        "pc_fieldsplit_schur_fact_type": "upper",
        # One V-cycle, which coarsens from quadratic to linear elements, and from there on algebraically.
        "fieldsplit_0": {
            "ksp_type": "preonly",
            "pc_type": "python",
            "pc_python_type": "firedrake.PMGPC",
            "pmg_mg_levels": {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "sor", "transfer_mat_type": "aij"},
            "pmg_mg_coarse": {"mat_type": "aij", "ksp_type": "preonly", **GAMG},
        },
        # The Schur complement is close to the mass matrix over −2η. One Richardson step supplies that factor.
        "fieldsplit_1": {
            "ksp_type": "richardson",
            "ksp_richardson_scale": -2,
            "ksp_max_it": 1,
            "ksp_norm_type": "none",
            "ksp_convergence_test": "skip",
            "pc_type": "python",
            "pc_python_type": "firedrake.MassInvPC",
            "Mp": {"mat_type": "aij", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"},
        },
    }
