"""The thermal structure of the plates, from the age of the seafloor."""
