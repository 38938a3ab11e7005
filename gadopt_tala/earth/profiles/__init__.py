"""Radial profiles from the tables that people have."""
