"""The age of the seafloor, tracked through a plate model or read from grids."""
