"""Save, restore and identify a simulation, through what its parts declare. All of it is collective."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from ..errors import InputError
from ..numerics.differentiation.variables import Variable, write
from ..numerics.mesh.shapes import description_of
from ..parts import fingerprints
from ..parts.part import Saved
from ..physics import forms
from ..physics.state import State
from ..results.diagnostics.snapshot import Snapshot
from ..results.output.checkpoint import Checkpoint, write_checkpoint
from ..results.output.folder import is_same
from ..results.output.migration import ABSENT_FROM_A_MODEL
from .stepper import Step, Stepper

_TRANSITION_NUMBERS = ("depth", "width", "clapeyron_slope", "density_jump", "temperature", "viscosity_factor")
_OPTIONAL = {"buoyancy": forms.buoyancy, "latent_heat": forms.latent_heat, "thermal_density": None}
"""Our defaults for the functions whose fingerprints are taken only if a model replaces them."""


def identity_of(stepper: Stepper) -> dict[str, Any]:
    """Return what must not change on a resume, as plain data. Each key is the name to report if its value does."""
    model, time = stepper.model, stepper.state.time
    identity: dict[str, Any] = dict(ABSENT_FROM_A_MODEL)
    identity |= {f"mesh.{key}": value for key, value in description_of(stepper.layering.mesh).items()}
    identity |= {f"model.{name}": float(getattr(model, name)) for name in ("Ra", "Pe", "Di")}
    identity["model.approximation"] = model.approximation
    identity["model.compositions"] = sorted(composition.name for composition in model.compositions)
    identity["the list of phase transitions"] = [
        [None if value is None else float(value) for value in (getattr(each, name) for name in _TRANSITION_NUMBERS)]
        for each in model.transitions
    ]
    identity |= {
        f"whether the model has its own {key}": getattr(model, key) is not ours for key, ours in _OPTIONAL.items()
    }
    identity["model.scales"] = model.scales and dataclasses.asdict(model.scales)

    def laws_at(state: State) -> dict[str, Expr]:
        return {name: law for part in stepper.parts for name, law in part.laws(state).items()}

    with contextlib.ExitStack() as stack:
        stack.callback(time.assign, float(time))
        time.assign(0)
        for part in stepper.parts:
            stack.enter_context(part.as_at_start())
        identity |= fingerprints.of_laws(stepper.layering, stepper.state, laws_at)
        for part in reversed(stepper.parts):
            identity |= part.identity()
    return identity


def saved_variables(stepper: Stepper) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    for fields in (part.saved_fields() for part in stepper.parts):
        if not isinstance(fields, Mapping):
            fields = {each.name if isinstance(each, fd.Constant) else each.name(): each for each in fields}
        variables |= fields
    return variables


def saved_rest(stepper: Stepper) -> Saved:
    """Return what the parts save beside their fields."""
    numbers = {"step": dataclasses.asdict(stepper.last_step()), "error": stepper.error}
    points: dict[str, np.ndarray] = {}
    for part in stepper.parts:
        numbers |= part.saved_numbers()
        points |= part.saved_points()
    return Saved(numbers, points, stepper.maps(), _scheme_of(stepper))


def take_back(stepper: Stepper, saved: Saved) -> bool:
    """Restore what `saved_rest` gave, once the fields are back. Return whether the flow must be solved again."""
    stepper.state.time.assign(saved.numbers["step"]["time"])
    outdates_flow = [part.restore(saved) for part in stepper.parts]
    stepper.step = Step(**saved.numbers["step"] | {"stokes": stepper.flow.last_solve})
    stepper.error = saved.numbers.get("error", 0.0)
    return any(outdates_flow)


def save(stepper: Stepper, snapshot: Snapshot, path: Path) -> None:
    variables, saved = saved_variables(stepper), saved_rest(stepper)
    constants = {name: each.dat.data_ro.tolist() for name, each in variables.items() if isinstance(each, fd.Constant)}
    history = saved.numbers | {"scheme": saved.scheme, "constants": constants, "given": _given_values(stepper)}
    functions = {name: each for name, each in variables.items() if name not in constants}
    write_checkpoint(path, snapshot, functions, history, saved.points)


def restore(stepper: Stepper, checkpoint: Checkpoint, say: Callable[[str], None]) -> None:
    numbers = checkpoint.history
    # A simulation that has come this far itself may be given other values on purpose.
    is_new = stepper.step is None or stepper.step.number < checkpoint.step
    for name, variable in saved_variables(stepper).items():
        if isinstance(variable, fd.Constant):
            write(variable, numbers["constants"][name])
        else:
            checkpoint.read(variable, name)
    earliest = {key: value for part in stepper.parts for key, value in part.earliest_scheme.items()}
    saved = Saved(numbers, checkpoint.points(), checkpoint.maps(stepper.layering), earliest | numbers.get("scheme", {}))
    outdates_flow = take_back(stepper, saved)
    if is_new:
        _require_given_values(stepper, checkpoint)
    if stepper.is_finished:
        return
    if numbers.get("scheme") != _scheme_of(stepper):
        say(_scheme_note(saved.scheme, _scheme_of(stepper)))
    if outdates_flow:
        stepper.flow.solve_anew()


def _given_values(stepper: Stepper) -> dict[str, list[float]]:
    return {name: values for part in stepper.parts for name, values in part.given_values().items()}


def _require_given_values(stepper: Stepper, checkpoint: Checkpoint) -> None:
    """Refuse to resume if a user's `Constant` differs from its saved value, as it may when a script starts again."""
    for name, now in _given_values(stepper).items():
        if not is_same(then := checkpoint.history.get("given", {}).get(name, now), now):
            change = f" ({then[0]:.12g} then, {now[0]:.12g} now)" if len(then) == len(now) == 1 else ""
            raise InputError(
                f"{name} differs from that at step {checkpoint.step} in {checkpoint.path}{change}, so the run cannot "
                "be resumed. A checkpoint does not hold your Constants and Functions: give them the values they had, "
                "or make them attributes of a Part."
            )


def _scheme_of(stepper: Stepper) -> dict[str, object]:
    return {key: value for part in stepper.parts for key, value in part.scheme().items()}


def _scheme_note(saved: dict[str, object], scheme: dict[str, object]) -> str:
    before, now = (" and ".join(f"{key} = {each[key]}" for key in sorted(each)) for each in (saved, scheme))
    if saved == scheme:
        return f"Note: this run goes on with the scheme that it had, {now}."
    return f"Note: this run goes on with the scheme {now}. So far it had {before}; set those to keep it."
