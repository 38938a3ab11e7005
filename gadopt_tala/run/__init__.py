"""A time step, and the loop around it."""
