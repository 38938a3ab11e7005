"""Heat transport: advection along characteristics, then an implicit solve for the rest."""
