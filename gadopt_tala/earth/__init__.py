"""Other people's data: geography, radial profiles, minerals, plates, seafloor ages and observations."""
