"""Reverse-mode differentiation of a time step, by replaying its own code on traced values."""
