"""Thermal evolution, as public parts: a core that cools, and radiogenic heat that decays."""
