"""Meshes that are a base mesh times layers: their hierarchy, their columns and point location."""
