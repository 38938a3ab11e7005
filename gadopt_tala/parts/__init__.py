"""The parts of a simulation that have state, such as flow and heat, and what they have in common."""
