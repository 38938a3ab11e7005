"""Tomography, the geoid and topography: reading them, converting them, and setting a run against them."""
