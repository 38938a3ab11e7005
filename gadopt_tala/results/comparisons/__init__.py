"""Set a run against tomography, the geoid and topography."""
