"""Test the gradient against the objective J itself, for each pair of a term and a control.

    python benchmarks/verification/taylor.py

Without the limiter, the Taylor remainder |J(m + εh) − J(m) − ε J′h| must fall as ε². The script halves ε three times
and reports the lowest rate, as pyadjoint's taylor_test does. With the limiter, it compares J′h with a central
difference.

The objective has kinks, where a departure point changes its cell or the limiter its branch. A kink within ε can spoil
either figure, so a pair that fails is tried again with a smaller ε. That hides nothing, since an error in the gradient
shows more clearly at a smaller ε.

  box      Boussinesq, a viscosity that depends on the temperature and the depth, and a heat flux from below
  annulus  TALA between free-slip walls, with yielding, a phase transition, and changed momentum and energy forms
  shell    the Earth model with plates
  table    the Earth model in the annulus, with the density from a mineral table

The gradient's cost is the time of all terms with their gradient by all controls, divided by that of a forward run. It
is measured at the default tolerances. speed/gradient.py measures it on a larger mesh.
"""

from harness import parse, report

arguments = parse(
    __doc__,
    geometry=(["box", "annulus", "shell", "table"], "the cases to run", ["box", "annulus", "shell", "table"]),
    seed=(0, "draws each control's direction"),
    steps=(10, "each run's number of steps"),
    epsilon=(0.01, "the Taylor test's largest ε, which may be halved down to a thousandth"),
    difference=(1e-4, "the ε of the central difference, which may fall to a hundredth; 0 leaves it out"),
    tolerance=(1e-10, "the relative tolerance of the solves"),
    rounds=(3, "how often to time the gradient, of which the first time compiles; 0 leaves that out"),
    terms=(["all"], "the terms to test"),
    controls=(["all"], "the controls to test"),
)

import functools

import adjoint_cases
import numpy as np
from gradient_cost import run_seconds, timed_gradient

import gadopt_tala as tala

LEAST_RATE, MOST_DIFFERENCE = 1.9, 0.01


def chosen(named, names):
    return {name: each for name, each in named.items() if name in names or names == ["all"]}


def set_up(case, transport, tolerance):
    stepping = tala.TimeSettings(steps=arguments.steps, transport=transport)
    simulation, controls, terms = getattr(adjoint_cases, case)(stepping, tolerance, arguments.seed)
    return simulation, chosen(controls, arguments.controls), chosen(terms, arguments.terms)


def slopes_and_changes(case, transport):
    """J′h by control and term, and a function that gives each term's change along a control's direction."""
    simulation, controls, terms = set_up(case, transport, arguments.tolerance)
    (varied, directions), start = zip(*controls.values(), strict=True), simulation.temperature.copy(deepcopy=True)
    whole, slopes, base = tala.Objective(simulation, terms, varied), {control: {} for control in controls}, {}
    guess, sizes = whole.first_guess, whole.step_sizes
    for name, term in terms.items():
        simulation.temperature.assign(start)
        alone = tala.Objective(simulation, term, varied, step_sizes=sizes)
        base[name] = alone(guess)
        for control, h, derivative in zip(controls, directions, alone.derivative(), strict=True):
            slopes[control][name] = float(h._ad_dot(derivative))

    @functools.cache
    def changes(control, epsilon):
        step = controls[control][1]._ad_mul(epsilon)
        whole([m._ad_add(step) if name == control else m for name, m in zip(controls, guess, strict=True)])
        return {term: value - base[term] for term, value in whole.terms.items()}

    return slopes, changes


def rate_of(slope, change):
    """Return the rate of the Taylor remainder, and the largest of the four ε that gave it."""
    for halvings in range(8):
        epsilons = [arguments.epsilon / 2.0 ** (halvings + more) for more in range(4)]
        remainders = np.array([abs(change(epsilon) - epsilon * slope) for epsilon in epsilons])
        if (rate := np.log2(remainders[:-1] / remainders[1:]).min()) > LEAST_RATE:
            break
    return rate, epsilons[0]


def difference_of(slope, change):
    """Return the slope's relative difference from a central difference, and that difference's ε."""
    for epsilon in (arguments.difference / factor for factor in (1, 10, 100)):
        if abs(difference := 2 * epsilon * slope / (change(epsilon) - change(-epsilon)) - 1) < MOST_DIFFERENCE:
            break
    return difference, epsilon


def figures(case, transport, figure_of, first_epsilon):
    """Return `figure_of` for each pair of a term and a control on which that term depends."""
    slopes, changes = slopes_and_changes(case, transport)
    return {
        (term, control): figure_of(slope, lambda epsilon, term=term, control=control: changes(control, epsilon)[term])
        for control in slopes
        for term, slope in slopes[control].items()
        if slope or changes(control, first_epsilon)[term]
    }


def rows_of(case):
    differences = arguments.difference and figures(case, "conservative", difference_of, arguments.difference)
    for pair, rate in figures(case, "unlimited", rate_of, arguments.epsilon).items():
        yield case, *pair, *rate, *(differences[pair] if arguments.difference else ())


def cost_of(case):
    simulation, controls, terms = set_up(case, "conservative", None)
    objective = tala.Objective(simulation, terms, [control for control, _ in controls.values()])
    rounds = [(timed_gradient(objective)[0], run_seconds(objective)) for _ in range(arguments.rounds)]
    return np.divide(*np.min(rounds, axis=0))


rows = [row for case in arguments.geometry for row in rows_of(case)]
rate = np.min([row[3] for row in rows])
difference = np.max([abs(row[5]) for row in rows]) if arguments.difference else None
report(
    ["case", "term", "control", "rate", "from ε", "against a difference", "at ε"][: len(rows[0])],
    [list(map(format, row, ("", "", "", ".3f", ".1e", "+.1e", ".0e"))) for row in rows],
    {
        "rate": rate,
        "gradient_cost": max(map(cost_of, arguments.geometry)) if arguments.rounds else None,
        "largest_difference": difference,
        "pairs": len(rows),
        "passed": rate > LEAST_RATE and (difference is None or difference < MOST_DIFFERENCE),
    },
)
