"""Geometric multigrid for any positive definite UFL form on our meshes. Knows no physics."""
