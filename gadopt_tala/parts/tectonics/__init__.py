"""What follows a plate model into the mantle: slabs, continents, and weak zones at the plates' boundaries."""
