"""From a case file and flags to a `Simulation`."""
