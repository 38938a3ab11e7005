"""Time a forward run and a gradient. Their ratio is the gradient's cost."""

import time


def run_seconds(objective):
    """Return the seconds of a forward run from the first guess, which stores no states."""
    problem, started = objective._problem, time.perf_counter()
    problem.sweep.own_sizes(problem.apply(problem.guesses))
    return time.perf_counter() - started


def timed_gradient(objective):
    """Return the seconds that the objective and its derivative take at the first guess, and that derivative."""
    guess, started = objective.first_guess, time.perf_counter()
    objective(guess)
    derivative = objective.derivative()
    return time.perf_counter() - started, derivative
