import inspect

import numpy as np
import pytest
from firedrake.petsc import PETSc
from mpi4py import MPI

from gadopt_tala.foundations.krylov import default_options
from gadopt_tala.inversion.optimiser import PAIRS, PREFIX, Iterate, Optimiser

STIFFNESS, BEST = np.geomspace(1, 100, 40), np.sin(np.arange(40))
LOWER, UPPER = np.full(40, -np.inf), np.full(40, 0.5)


def bowl(x):
    return Iterate(x, float(STIFFNESS @ (x - BEST) ** 2), 2 * STIFFNESS * (x - BEST))


def run(iterations, evaluate=bowl, history=None, tolerance=0, upper=UPPER):
    accepted = []

    def accept(iterate):
        accepted.append(iterate)
        return len(accepted) < iterations

    optimiser = Optimiser(MPI.COMM_WORLD, history or [bowl(np.zeros(40))], evaluate, accept, 500, tolerance)
    return optimiser.run(LOWER, upper), accepted, optimiser.history


def test_it_finds_the_minimum_within_the_bounds_and_then_ends():
    has_ended, accepted, _ = run(10_000)
    assert has_ended
    np.testing.assert_allclose(accepted[-1].x, np.minimum(BEST, 0.5), atol=1e-5)


@pytest.mark.parametrize("iterations", [1, PAIRS + 4])
def test_it_goes_on_from_its_history_as_if_unbroken(iterations):
    (_, unbroken, _), (has_ended, _, history) = run(iterations + 4), run(iterations)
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


def test_variables_that_are_small_in_size_are_not_pushed_onto_their_bounds():
    """Each of a fine mesh's is, as their squares sum to a mean square."""

    def shrunk(x):
        return Iterate(x, bowl(1e3 * x).value, 1e3 * bowl(1e3 * x).gradient)

    optimiser = Optimiser(MPI.COMM_WORLD, [shrunk(np.zeros(40))], shrunk, lambda _: len(optimiser.history) < 4, 500)
    optimiser.run(LOWER, 1e-3 * UPPER)
    np.testing.assert_allclose(1e3 * optimiser.history[-1].x, run(3)[1][-1].x, atol=1e-9)


def test_frames_that_outlive_it_do_not_keep_its_tao():
    """Drawing keeps them on rank 0 alone. A TAO that only the other ranks destroy puts their message tags apart."""
    frames = []

    def evaluate(x):
        frames.extend(each.frame for each in inspect.stack(0))
        return bowl(x)

    def accept(iterate):
        evaluate(iterate.x)
        return False

    Optimiser(MPI.COMM_WORLD, [bowl(np.zeros(40))], evaluate, accept, 500).run(LOWER, UPPER)
    held = [value for frame in frames for value in frame.f_locals.values() if isinstance(value, PETSc.TAO)]
    assert {tao.handle for tao in held} == {0}


def test_it_stops_at_its_tolerance_and_spends_no_trial_on_that():
    tried = []
    ending, accepted, _ = run(10_000, lambda x: tried.append(bowl(x)) or tried[-1], tolerance=1e-4)
    least = bowl(np.minimum(BEST, 0.5)).value
    assert ending.has_converged
    assert tried[-1] is accepted[-1]
    assert 1e-7 < accepted[-1].value / least - 1 < 1e-3


def test_the_best_trial_of_a_failed_search_is_kept():
    """The slope hardly changes within the reach of the trials that succeed, so none meets Wolfe's condition."""

    def fragile(x):
        return None if abs(x[0]) > 0.45 else Iterate(x, float((x[0] - 5) ** 2), 2 * (x - 5))

    optimiser = Optimiser(MPI.COMM_WORLD, [fragile(np.zeros(1))], fragile, lambda _: True, 25)
    ending = optimiser.run(np.array([-6.9]), np.array([6.9]))
    assert optimiser.history[-1].x[0] == pytest.approx(0.45, abs=0.02)
    assert not ending.has_converged
    assert "of them failed (TAO's reason is DIVERGED_LS_FAILURE)" in ending.reason


def test_a_wrong_gradient_makes_it_give_up_after_few_trials():
    tried = []

    def misleading(x):
        tried.append(x)
        return Iterate(x, bowl(x).value, -bowl(x).gradient)

    ending, accepted, _ = run(9, misleading, [misleading(np.zeros(40))])
    assert (ending.has_converged, accepted) == (False, [])
    assert len(tried) <= 13


@pytest.mark.parametrize("rounding", [1e-15, -1e-15])
def test_a_bound_that_other_ranks_round_otherwise_still_holds_the_iterate(rounding):
    (_, unbroken, _), (_, _, history) = run(10), run(6)
    assert (history[-1].x == UPPER).any()
    resumed = run(4, history=history, upper=UPPER * (1 + rounding))[1]
    np.testing.assert_allclose(resumed[-1].x, unbroken[-1].x, atol=1e-9)


def test_only_a_true_minimum_counts_as_converged_when_tao_ends_by_itself():
    at_the_minimum, _, _ = run(9, history=[bowl(np.minimum(BEST, 0.5))])
    assert at_the_minimum.has_converged
    with default_options(PREFIX, {"tao_max_it": 2}):
        at_a_limit, accepted, _ = run(9)
    assert (at_a_limit.has_converged, "DIVERGED_MAXITS" in at_a_limit.reason, len(accepted)) == (False, True, 2)
