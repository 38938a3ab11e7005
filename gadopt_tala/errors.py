"""The package's errors and warnings."""


class InputError(ValueError):
    """A setting, an argument or a file cannot be used. The message names it, and says why."""


class SolverError(RuntimeError):
    """A solve did not converge, or gave values that are not finite."""


class SlowPathWarning(UserWarning):
    """A slower method stands in, because the fast one cannot do the job. The results are the same."""
