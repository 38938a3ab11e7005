import numpy as np
import pytest
from mpi4py import MPI

from gadopt_tala.inversion.optimiser import Iterate, Optimiser

STIFFNESS, BEST = np.geomspace(1, 100, 40), np.sin(np.arange(40))
LOWER, UPPER = np.full(40, -np.inf), np.full(40, 0.5)


def bowl(x):
    return Iterate(x, float(STIFFNESS @ (x - BEST) ** 2), 2 * STIFFNESS * (x - BEST))


def run(iterations, evaluate=bowl, history=None):
    accepted = []

    def accept(iterate):
        accepted.append(iterate)
        return len(accepted) < iterations

    optimiser = Optimiser(MPI.COMM_WORLD, history or [bowl(np.zeros(40))], evaluate, accept)
    return optimiser.run(LOWER, UPPER), accepted, optimiser.history


def test_it_finds_the_minimum_within_the_bounds_and_then_ends():
    has_ended, accepted, _ = run(10_000)
    assert has_ended
    np.testing.assert_allclose(accepted[-1].x, np.minimum(BEST, 0.5), atol=1e-5)


def test_it_goes_on_from_its_history_as_if_unbroken():
    (_, unbroken, _), (has_ended, _, history) = run(18), run(14)
    assert not has_ended
    np.testing.assert_allclose(run(4, history=history)[1][-1].x, unbroken[-1].x, atol=1e-9)


def test_a_trial_that_fails_shortens_the_step():
    tried = []

    def fragile(x):
        tried.append(np.linalg.norm(x))
        return None if len(tried) <= 2 else bowl(x)

    _, accepted, _ = run(3, fragile)
    assert tried[0] > 1.5 * tried[1] > 2.25 * tried[2]
    assert len(accepted) == 3


def test_an_error_in_a_trial_comes_out_as_itself():
    def broken(x):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        run(3, broken)
