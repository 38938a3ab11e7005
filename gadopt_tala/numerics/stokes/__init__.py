"""The saddle-point matrix of a Stokes problem, with its solvers and preconditioners."""
