"""The parts that a model brings with it, which users write."""
