"""The gradient against the objective itself, for each term and each control.

Without the limiter, the Taylor remainder |J(m + εh) − J(m) − ε J′h| must fall as ε². The rate is the least of those
between four ε that halve, as in pyadjoint's taylor_test. With the limiter, J′h is set against a central difference.

  box      Boussinesq, a viscosity that depends on the temperature and the depth, and a heat flux from below
  annulus  TALA between slipping walls, yielding, a phase transition, and a changed momentum and energy form
  shell    the Earth model with plates
  table    that in the annulus, with a mineral table's density
"""

from harness import parse, report

arguments = parse(
    __doc__,
    cases=(["box", "annulus", "shell", "table"], "to run", ["box", "annulus", "shell", "table"]),
    steps=(10, "of each run"),
    epsilon=(0.01, "the largest of the Taylor test"),
    difference=(1e-4, "the ε of the central difference"),
    tolerance=(1e-10, "of the solves"),
    terms=(["all"], "to test"),
    controls=(["all"], "to test"),
)

import adjoint_cases
import numpy as np

import gadopt_tala as tala


def chosen(named, names):
    return {name: each for name, each in named.items() if name in names or names == ["all"]}


def slopes_and_changes(case, transport, epsilons):
    """J′h and the change of J at each ε, by term and control."""
    stepping = tala.TimeSettings(steps=arguments.steps, transport=transport)
    simulation, controls, terms = getattr(adjoint_cases, case)(stepping, arguments.tolerance)
    controls, terms = chosen(controls, arguments.controls), chosen(terms, arguments.terms)
    (varied, directions), start = zip(*controls.values(), strict=True), simulation.temperature.copy(deepcopy=True)
    whole, slopes, base, found = tala.Objective(simulation, terms, varied), {}, {}, {}
    guess, sizes = whole.first_guess, whole.step_sizes
    for name, term in terms.items():
        simulation.temperature.assign(start)
        alone = tala.Objective(simulation, term, varied, step_sizes=sizes)
        base[name] = alone(guess)
        slopes[name] = [float(h._ad_dot(d)) for h, d in zip(directions, alone.derivative(), strict=True)]
    for index, (control, h) in enumerate(zip(controls, directions, strict=True)):
        values = []
        for epsilon in epsilons:
            whole([m._ad_add(h._ad_mul(float(epsilon))) if k == index else m for k, m in enumerate(guess)])
            values.append(whole.terms)
        for term in terms:
            found[term, control] = slopes[term][index], np.array([each[term] - base[term] for each in values])
    return {pair: (slope, changes) for pair, (slope, changes) in found.items() if slope or changes.any()}


def rows_of(case):
    epsilons, step = arguments.epsilon / 2.0 ** np.arange(4), arguments.difference
    limited = slopes_and_changes(case, "conservative", [step, -step])
    for pair, (slope, changes) in slopes_and_changes(case, "unlimited", epsilons).items():
        remainders, (limited_slope, (ahead, behind)) = abs(changes - epsilons * slope), limited[pair]
        yield (
            case,
            *pair,
            np.log2(remainders[:-1] / remainders[1:]).min(),
            2 * step * limited_slope / (ahead - behind) - 1,
        )


rows = [row for case in arguments.cases for row in rows_of(case)]
rate, difference = min(row[3] for row in rows), max(abs(row[4]) for row in rows)
report(
    ["case", "term", "control", "rate", "against a difference"],
    [[*row[:3], f"{row[3]:.3f}", f"{row[4]:+.1e}"] for row in rows],
    {
        "least_rate": rate,
        "largest_difference": difference,
        "pairs": len(rows),
        "passed": rate > 1.9 and difference < 0.01,
    },
)
