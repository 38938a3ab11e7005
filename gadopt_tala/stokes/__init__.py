"""The Stokes solver, with one preconditioner to a file."""
