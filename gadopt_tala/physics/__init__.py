"""What is solved: scales, reference states, viscosity laws and weak forms. UFL only."""
