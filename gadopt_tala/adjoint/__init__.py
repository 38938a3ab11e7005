"""The derivative of a run by its start and its numbers, from the last step back to the first."""
