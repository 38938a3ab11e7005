"""Compositions: fields that move with the rock."""
