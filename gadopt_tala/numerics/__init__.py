"""Meshes, operators, solvers, transport and differentiation. They know no physics."""
