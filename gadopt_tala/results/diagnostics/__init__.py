"""Numbers and fields derived from a state."""
