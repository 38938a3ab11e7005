"""Small things that every other package stands on."""
