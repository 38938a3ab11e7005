"""Python runs this at the start of each process of the tests."""

import gc

gc.set_threshold(100_000, 20, 20)  # collecting takes a sixth of the time of generating kernels
