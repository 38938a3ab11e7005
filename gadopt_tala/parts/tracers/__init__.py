"""Passive tracers: points that the flow carries during a run."""
