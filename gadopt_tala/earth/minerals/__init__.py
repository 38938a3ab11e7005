"""Tables from mineral physics, and the models that follow from them."""
