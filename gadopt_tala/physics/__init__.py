"""What is solved: scales, reference states, viscosity laws and weak forms. UFL only."""

from . import forms, laws

__all__ = ["forms", "laws"]
