"""The GPlates files of the built-in plate model, which scripts find with `files("gadopt_tala.plates")`."""
