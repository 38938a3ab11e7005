"""Controls, objectives, their gradient by a reverse sweep, and the run that fits the one to the other."""
