"""Surface velocity as a function of age. The only importer of pygplates and the model manager."""
