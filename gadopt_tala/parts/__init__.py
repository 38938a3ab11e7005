"""What the parts of a simulation that have state, such as flow and heat, have in common."""
