"""Fields on the globe that lie on no mesh: spherical harmonics and longitude-latitude grids."""
