"""What is derived from a run, stored, drawn and set against the Earth."""
