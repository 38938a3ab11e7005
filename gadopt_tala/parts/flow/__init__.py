"""The flow: a model's Stokes problem, its solves, and their transposes."""
