"""Small things that every other room stands on."""
