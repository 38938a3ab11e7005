"""Read a case file and `--set` flags into checked settings."""

from __future__ import annotations

import dataclasses
import difflib
import re
import tomllib
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..earth.observations.settings import ScalingSettings
from ..earth.plates.settings import PlateSettings
from ..errors import InputError
from ..foundations.settings import SCRIPT_KEY, Declaration, Default, declarations_of
from ..foundations.text import read_text
from ..inversion.settings import InversionSettings
from ..numerics.mesh.zoom import zoom_of
from ..numerics.stokes.settings import SolverSettings
from .planet import defaults_for, planet_in, require_within_the_mantle
from .sections import FAMILIES, PROFILE_SECTIONS, SECTIONS, Case

DEFAULT_END_MYR = 200.0
"""How long a case runs if it has neither plates nor an end."""
_OUR_WORDS = {
    "surface": "top upper outer",
    "cmb": "bottom lower inner core",
    "start": "begin oldest first",
    "end": "stop final youngest last",
    "min": "minimum lowest",
    "max": "maximum highest",
}
_SCALINGS = ("scaling.profile", "scaling.value", "scaling.table")
_SYNONYMS = {word: ours for ours, words in _OUR_WORDS.items() for word in words.split()}


def declarations() -> dict[str, Declaration]:
    kinds = SECTIONS | {f"{family}.NAME": kind for family, kind in FAMILIES.items()}
    return {f"{name}.{key}": value for name, kind in kinds.items() for key, value in declarations_of(kind).items()}


def _declared(key: str) -> str:
    """Return the key as it is declared, with NAME in place of any name that the user chose."""
    family, *rest = key.split(".")
    return f"{family}.NAME.{rest[-1]}" if family in FAMILIES and len(rest) > 1 else key


def read_case(path: Path | None, assignments: Iterable[str] = (), is_inversion: bool = False) -> Case:
    """The built-in Earth case, changed by the file and then by each KEY=VALUE."""
    known, values = declarations(), {}
    if path is not None:
        table = _parse(path)
        is_in_a_run = path.name == "settings.toml" and (path.parent / "run.json").is_file()
        if SCRIPT_KEY in table or (is_in_a_run and "mesh" not in table):
            raise InputError(
                f"{path} is not a case file, because a script made the mesh and the model of that run. Run that "
                "script again instead."
            )
        for key, value in _flattened(table):
            values[key] = _checked(key, value, known, f"{path}: ", path.parent)
    values |= _assigned(assignments, known)
    planet = planet_in(values)
    require_within_the_mantle(planet, values)
    values = defaults_for(planet, values) | values
    if is_inversion:
        values = _for_an_inversion(values) | values
    elif given := [key for key in values if key.startswith("inversion.")]:
        raise InputError(f"{given[0]} would have no effect on a forward run. Use 'gadopt-tala invert'.")
    elif "initial.tomography" in values:
        values = _todays_plates(values) | values
    values = _true_speeds(values) | values
    if "initial.tomography" in values or "inversion.tomography" in values:
        values = _table_for_speeds(values) | values
    sections: dict[str, Any] = {
        name: kind(**{key.partition(".")[2]: value for key, value in values.items() if key.partition(".")[0] == name})
        for name, kind in SECTIONS.items()
    }
    profiles = {name: sections.pop(name) for name in PROFILE_SECTIONS}
    for family, kind in FAMILIES.items():
        members: dict[str, dict[str, Any]] = {}
        for key in (key for key in values if key.startswith(f"{family}.")):
            name, _, setting = key.removeprefix(f"{family}.").rpartition(".")
            members.setdefault(name, {})[setting] = values[key]
        sections[f"{family}s"] = [kind(name=name, **given) for name, given in members.items()]
    case = Case(**sections, profiles=profiles)
    mesh = dataclasses.replace(case.mesh.resolved(), ends=planet.radii, mantle_km=planet.mantle_km)
    case = dataclasses.replace(case, mesh=mesh)
    zoom_of(mesh.zoom, list(mesh.focus), mesh.refinement or 0, mesh.geometry == "annulus")
    _refuse_idle_combinations(case, values)
    resolved = {"mesh": case.mesh, "solver": case.solver.resolved()}
    _refuse_idle_keys(
        values, sections | profiles | resolved, {"solver": SolverSettings(preset=case.solver.preset).resolved()}
    )
    ends = (case.time.steps, case.time.end_myr, case.time.end, case.time.steady_tolerance)
    if case.plates.model == "none" and all(end is None for end in ends):
        case = dataclasses.replace(case, time=dataclasses.replace(case.time, end_myr=DEFAULT_END_MYR))
    return case


def read_scaling(folder: Path, assignments: Iterable[str]) -> ScalingSettings:
    """Return the [scaling] of the run in a folder, changed by each KEY=VALUE."""
    known, path = declarations(), folder / "settings.toml"
    given = _assigned(assignments, known)
    if others := [key for key in given if not key.startswith("scaling.")]:
        raise InputError(f"--set: only the keys of [scaling] have an effect here, and not {others[0]}.")
    recorded = _flattened(_parse(path)) if path.is_file() and given.keys().isdisjoint(_SCALINGS) else ()
    values = {
        key: _checked(key, value, known, f"{path}: ", folder)
        for key, value in recorded
        if key.startswith("scaling.") or key == "minerals.table"
    }
    values = _table_for_speeds(values | given) | values | given
    settings = ScalingSettings(**{key.partition(".")[2]: values[key] for key in values if key.startswith("scaling.")})
    _refuse_idle_keys(given, {"scaling": settings}, {})
    return settings


def _refuse_idle_keys(given: dict[str, Any], sections: dict[str, Any], presets: dict[str, Any]) -> None:
    """Refuse a changed setting that another leaves without effect. Rules on keys outside `sections` are skipped."""
    known = declarations()
    for key, value in given.items():
        heading, _, name = key.partition(".")
        if heading in FAMILIES or value == getattr(presets.get(heading, SECTIONS[heading]), name):
            continue
        for rule in known[key].rules:
            others = [(other if "." in other else f"{heading}.{other}").split(".") for other in rule.keys]
            if all(section in sections for section, _ in others):
                values = {f"{section}.{other}": getattr(sections[section], other) for section, other in others}
                if objection := rule.objection(values):
                    raise InputError(f"{key} would have no effect, because {objection}.")


def _refuse_idle_combinations(case: Case, given: dict[str, Any]) -> None:
    """Refuse the settings without effect that no rule on single keys can describe."""
    viscosity, idle = case.viscosity, dict[str, str]()
    if case.decay.start_age_ma is None:
        enriched = (f"composition.{rock.name}.enrichment" for rock in case.compositions if rock.enrichment != 1)
        idle |= dict.fromkeys(enriched, "decay.start_age_ma is not set")
    if case.boundary.surface and case.plates.model != "none" and "weak_zones" not in case.tectonics:
        idle["boundary.surface"] = "the surface has plates; set plates.model = none, or weak_zones.viscosity_pa_s"
    if case.continents != type(case.continents)() and "continents" not in case.tectonics:
        idle["[continents]"] = "neither its viscosity_factor nor its density_deficit_percent is set"
    if case.mesh.focus and case.mesh.zoom == 1:
        idle["mesh.focus"] = "mesh.zoom is 1"
    if viscosity.hold_mean and not case.mechanisms:
        idle["viscosity.hold_mean"] = "there is no creep law"
    if viscosity.profile and case.mechanisms and not viscosity.hold_mean:
        idle["viscosity.profile"] = "a creep law replaces it; set viscosity.hold_mean = true"
    for name in ("activation_energy", "activation_volume") if case.creeps else ():
        if given.get(f"viscosity.{name}", getattr(type(viscosity), name)) != getattr(type(viscosity), name):
            idle[f"viscosity.{name}"] = "a creep law replaces it"
    for key, cause in idle.items():
        raise InputError(f"{key} would have no effect, because {cause}.")


def _assigned(assignments: Iterable[str], known: dict[str, Declaration]) -> dict[str, Any]:
    values = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set needs KEY=VALUE, not '{assignment}'.")
        values[key] = _checked(key, _from_flag(text, known.get(_declared(key))), known, "--set: ", Path())
    return values


def _todays_plates(values: dict[str, Any]) -> dict[str, Any]:
    """Tomography shows today's mantle, so a run that takes no step has today's plates."""
    if "plates.start_age_ma" in values or values.get("plates.model") == "none":
        return {}
    if values.get("time.steps") == 0:
        return {"plates.start_age_ma": 0.0}
    warnings.warn(
        f"initial.tomography is today's mantle, and the plates start at {PlateSettings.start_age_ma:g} Ma. "
        "Set time.steps = 0 for today's flow, or set plates.start_age_ma.",
        stacklevel=1,
    )
    return {}


def _true_speeds(values: dict[str, Any]) -> dict[str, Any]:
    """Give a run without steps the plates' true speeds. They are slowed only to avoid forcing convection over time."""
    start_ma, end_ma = values.get("plates.start_age_ma"), values.get("plates.end_age_ma", 0)
    has_no_step = values.get("time.steps") == 0 or start_ma == end_ma
    return {"plates.speed_factor": Default(1.0)} if has_no_step and values.get("plates.model") != "none" else {}


def _for_an_inversion(values: dict[str, Any]) -> dict[str, Any]:
    """Check an inversion's keys, and return its defaults. The first guess is by default the data that it fits."""
    fitted = [name for name in ("tomography", "checkpoint") if f"inversion.{name}" in values]
    if len(fitted) > 1:
        raise InputError("set only one of inversion.tomography and inversion.checkpoint.")
    if not fitted and values.keys().isdisjoint(("inversion.geoid", "inversion.surface_velocity")):
        raise InputError(
            "an inversion needs an observation to fit. Set inversion.tomography, inversion.checkpoint, "
            "inversion.geoid or inversion.surface_velocity."
        )
    if "inversion.surface_velocity" in values and values.get("boundary.surface") != "free-slip":
        raise InputError(
            "inversion.surface_velocity needs plates.model = none and boundary.surface = free-slip. With weak zones, "
            "keep the plate model, and set only boundary.surface = free-slip."
        )
    if values.get("plates.model") == "none" and values.keys().isdisjoint(("time.steps", "time.end_myr", "time.end")):
        raise InputError(
            "an inversion without plates needs a time span. Set time.end_myr to how far to go back, or time.steps = "
            "0 for today's flow."
        )
    defaults = {}
    if values.keys().isdisjoint(f"initial.{name}" for name in ("tomography", "checkpoint", "noise", "seed")):
        defaults = {f"initial.{name}": values[f"inversion.{name}"] for name in fitted}
    if fitted == ["tomography"] and "initial.tomography" in defaults:
        below = values.get("inversion.tomography_below_km", InversionSettings.tomography_below_km)
        defaults["initial.tomography_below_km"] = below
    if values.get("plates.model") != "none" and "plates.start_age_ma" not in values:
        if values.get("time.steps") != 0:
            raise InputError(
                "an inversion with plates needs a starting age. Set plates.start_age_ma to the age to reconstruct, "
                "or time.steps = 0 for today's flow."
            )
        defaults["plates.start_age_ma"] = 0.0
    return defaults


def _table_for_speeds(values: dict[str, Any]) -> dict[str, Any]:
    takes_the_runs = "minerals.table" in values and values.keys().isdisjoint(_SCALINGS)
    return {"scaling.table": values["minerals.table"]} if takes_the_runs else {}


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path, "case file")
    if not text.strip():
        raise InputError(f"the case file {path} is empty. Name no file to run the built-in case.")
    # Text pasted from the web brings no-break spaces, which TOML refuses outside quotes.
    lines = [re.sub("\u00a0(?=(?:[^\"']*[\"'][^\"']*[\"'])*[^\"']*$)", " ", line) for line in text.split("\n")]
    try:
        return tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = f": {lines[int(found[1]) - 1].strip()}" if found else ""
        hint = "Text goes in straight quotes, and numbers take a decimal point."
        raise InputError(f"{path} is not valid TOML. {error}{line}\n{hint}") from error


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict) and (value or prefix + name in SECTIONS):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _from_flag(text: str, declaration: Declaration | None) -> Any:
    """Convert the value of a `--set` flag to its setting's type. Text only loses any quotes around it."""
    if declaration is None or declaration.kind is str:
        return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text
    if declaration.kind is tuple:
        number = dataclasses.replace(declaration, kind=float)
        return [_from_flag(word, number) for word in re.findall(r"[^][,\s]+", text)]
    if declaration.kind is bool:
        return {"true": True, "false": False}.get(text.lower(), text)
    try:
        return float(text) if re.search(r"[.eEnN]", text) else int(text)
    except ValueError:
        return text


def _checked(key: str, value: Any, known: dict[str, Declaration], origin: str, folder: Path) -> Any:
    if _declared(key) not in known:
        raise InputError(
            f"{origin}there is no setting '{key}'. The nearest is '{_nearest(_declared(key), known)}'. Run "
            "'gadopt-tala settings' to list the sections and their keys."
        )
    declaration = known[_declared(key)]
    if declaration.kind is tuple:
        value = tuple(value) if isinstance(value, list) else (value,)
    if declaration.kind is int and isinstance(value, float) and value.is_integer():
        value = int(value)
    if not declaration.accepts(value):
        raise InputError(
            f"{origin}{key} must be {declaration.allowed}, not {list(value) if declaration.kind is tuple else value!r}."
        )
    if declaration.path is None:
        return float(value) if declaration.kind is float else value
    if not value:
        raise InputError(f"{origin}{key} is empty. Name a file or a folder, or leave the key out.")
    path = folder / Path(value).expanduser()
    if not path.exists() and "\\" in value:  # written on Windows
        path = folder / value.replace("\\", "/")
    is_name = value in declaration.path.words or (declaration.path.is_name(value) and not path.exists())
    return value if is_name else str(path.resolve())


def _nearest(key: str, known: dict[str, Declaration]) -> str:
    """Return the known key nearest to an unknown one. Synonyms count first, or "top" could be matched to "cmb"."""
    key = re.sub("[a-z]+", lambda word: _SYNONYMS.get(word[0], word[0]), key.lower())
    same_name = [other for other in known if other.rpartition(".")[2] == key.rpartition(".")[2]]
    return difflib.get_close_matches(key, same_name or list(known), n=1, cutoff=0)[0]
