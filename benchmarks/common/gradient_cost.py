"""The two times whose ratio is a gradient's cost."""

import time


def run_seconds(objective):
    """Of an ordinary run from the first guess, which keeps nothing."""
    problem, started = objective._problem, time.perf_counter()
    problem.sweep.own_sizes(problem.apply(problem.guesses))
    return time.perf_counter() - started


def timed_gradient(objective):
    """The seconds of the objective with its derivative at the first guess, and that derivative."""
    guess, started = objective.first_guess, time.perf_counter()
    objective(guess)
    derivative = objective.derivative()
    return time.perf_counter() - started, derivative
