"""A finished run's past: its states, its topography, and paths through its flow."""
