"""Bounded, conservative advection of any degree-2 scalar. Knows no physics."""
