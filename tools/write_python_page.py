"""Write docs/python.md from the public names' docstrings. Run from the checkout after changing one."""

from __future__ import annotations

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

import gadopt_tala as tala
from gadopt_tala.earth.minerals.table import MineralTable
from gadopt_tala.earth.observations.tomography import Tomography
from gadopt_tala.earth.profiles.reader import RadialProfile
from gadopt_tala.foundations.krylov import Preconditioner
from gadopt_tala.foundations.settings import NamedSection, Section, name_of
from gadopt_tala.parts.flow.solver import StokesReport
from gadopt_tala.physics.part import PartStep
from gadopt_tala.physics.si import Rock
from gadopt_tala.results.comparisons.fits import Comparison
from gadopt_tala.results.history.run import RunHistory
from gadopt_tala.run.stepper import Step

INTRODUCTION = """\
# The Python interface

<!-- Written by tools/write_python_page.py. Change the docstrings, not this page. -->

`import gadopt_tala as tala` gives the names on this page, and `help(tala.NAME)` shows the same text. They keep working
in later versions, with their attributes that have no underscore. Of the modules below `gadopt_tala`, only `cli`,
`errors`, `simulation` and `physics.forms` keep their paths. A class that is shown without a signature is one that the
package makes for you, so its constructor is not part of the interface.

A name that ends in a unit, such as `depth_km`, is in that unit. Longitudes and latitudes are in degrees. Other values
are nondimensional unless their description gives a unit, and `Scales` converts them. An array's shape is written by
its axes, as in [time, point]. Under MPI, all ranks must make each call, which is what "collective" means.

{contents}

## A loop of your own

`Simulation.run` writes a run's folder. To look at each step yourself, loop over `Simulation.steps`:

```python
simulation = tala.Simulation(tala.named_mesh("demo"), tala.earth_model())
for step in simulation.steps(until=10):
    print(step.number, step.stokes.iterations, simulation.statistics()["vrms_cm_yr"])
```

`Model` and the settings are frozen, and `dataclasses.replace` makes a changed copy for a new `Simulation`. Other
numbers in the same laws, boundary values and profiles need no new compilation. To change a number during a run, give
it as a Firedrake `Constant`, and let a `Part` change it, so that checkpoints hold it.
"""
TOPICS = {
    "Running": ("Simulation Step StokesReport load initial_temperature", ""),
    "Meshes": (
        "spherical_shell annulus box named_mesh",
        "A mesh is an ordinary Firedrake mesh, but its coordinates must not be changed. The Earth's laws take the "
        "mantle to be one unit of length deep, so a simulation warns of a mesh whose radii do not differ by 1.",
    ),
    "The model": ("earth_model Model Scales HeatFlux", "[Equations](equations.md) defines the symbols."),
    "Velocity at the boundaries": (
        "FreeSlip NoSlip PrescribedVelocity PlateVelocity import_gplately",
        "See also [Plate models](inputs.md#plate-models).",
    ),
    "Viscosity and profiles": (
        "laws Creep Rock read_profile RadialProfile",
        "See also [Creep laws](how-to/rheology.md) and [Radial profiles](how-to/profiles.md).",
    ),
    "Your own physics": ("State forms Part PartStep", "See also [Your own physics](own_physics.md)."),
    "Composition and phases": (
        "Composition PhaseTransition earth_transitions read_mineral_table MineralTable mineral_model",
        "See also [Composition](how-to/composition.md), [Phase transitions](how-to/phases.md) and "
        "[Mineral tables](how-to/minerals.md).",
    ),
    "Planets": (
        "Planet with_cooling_core with_decay",
        "See also [Other planets](how-to/planets.md) and [A cooling core](how-to/core.md).",
    ),
    "Settings": (
        "TimeSettings SolverSettings OutputSettings CheckpointSettings "
        "LithosphereSettings SlabSettings ContinentSettings WeakZoneSettings",
        "Each of these classes is a section of a [case file](settings.md), and its arguments are that section's keys.",
    ),
    "Diagnostics": (
        "Snapshot read_snapshot radial_stress dynamic_topography_m geoid_m power_spectrum find_plumes_and_slabs "
        "write_netcdf",
        "See also [Diagnostics](diagnostics.md).",
    ),
    "History": (
        "open_run RunHistory solve_again Tracers",
        "See also [Uplift](how-to/uplift.md) and [Paths](how-to/paths.md).",
    ),
    "Pictures": ("plot_snapshot plot_comparison figures", ""),
    "Observations": (
        "read_tomography Tomography SpeedScaling temperature_from_tomography density_from_tomography tomography_of "
        "write_tomography compare_tomography compare_geoid compare_topography compare_plates Comparison",
        "See also [Observations](observations.md).",
    ),
    "Inversion": (
        "Objective Control AdjustableProfile Functional misfits invert",
        "See also [Inversion](inversion.md).",
    ),
    "Preconditioners and kernels": (
        "Uzawa VCycle InverseViscosityMass MassDarcy DiagonalBFBT WeightedBFBT VCycleBFBT DirectSolve Action",
        "Select a preconditioner by PETSc's option `pc_python_type`, as [Solvers](solvers.md) shows. Its methods are "
        "not part of the interface. A KSP is one of PETSc's linear solvers.",
    ),
    "Errors and warnings": ("InputError SolverError SlowPathWarning", ""),
}
"""For each heading, its names in their order, and the text that precedes them."""
RETURNED = (
    tala.Snapshot,
    RunHistory,
    Step,
    StokesReport,
    PartStep,
    Rock,
    RadialProfile,
    MineralTable,
    Tomography,
    Comparison,
)
"""Classes that the package makes, and users only read."""
THINGS = {name: getattr(tala, name) for name in tala.__all__} | {kind.__name__: kind for kind in RETURNED}
WIDTH = 100


def page() -> str:
    rows, blocks = ["| Topic | Names |", "|---|---|"], []
    for title, (names, text) in TOPICS.items():
        rows.append(f"| [{title}](#{title.lower().replace(' ', '-')}) | `{'`, `'.join(names.split())}` |")
        blocks += [f"## {title}", text]
        blocks += [block for name in names.split() for block in entry(name, THINGS[name], level=3)]
    return INTRODUCTION.format(contents="\n".join(rows)) + "\n" + "\n\n".join(filter(None, blocks)) + "\n"


def entry(name: str, thing: Any, level: int) -> Iterator[str]:
    """Yield the Markdown blocks of a function, or of a class or a module with its members."""
    is_class = inspect.isclass(thing)
    is_bare = is_class and issubclass(thing, Preconditioner | Exception)
    yield f"{'#' * level} `{name}`"
    if not (is_bare or inspect.ismodule(thing) or thing in RETURNED):
        yield f"```text\n{signature(name, thing)}\n```"
    text = inspect.cleandoc(thing.__doc__)
    if is_class and issubclass(thing, Section):  # whose keys the page of settings describes
        section = name_of(thing) if not issubclass(thing, NamedSection) else f"{thing._heading}.NAME"
        link = f"[`[{section}]`](settings.md#{section.replace('.', '').lower()})"
        text = text.partition("\n\nArgs:")[0] + f"\n\nThe arguments are the keys of {link}."
    yield from map(as_markdown, text.split("\n\n"))
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from entry(f"{name}.{member}", getattr(thing, member), level + 1)
    elif is_class and not is_bare:
        yield from members(name, thing, level + 1)


def members(name: str, kind: type, level: int) -> Iterator[str]:
    """Yield a list of the properties, and then each method, in the order of the source."""
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    declared = dict.fromkeys(member for base in reversed(kind.__mro__) for member in vars(base))
    public = [each for each in declared if (each[0] != "_" or each == "__call__") and each not in fields]
    values = {each: getattr(kind, each) for each in public}
    if properties := [item(each, value.__doc__) for each, value in values.items() if isinstance(value, property)]:
        yield "Properties:\n\n" + "\n".join(properties)
    for member, value in values.items():
        if not isinstance(value, property):
            yield from entry(f"{name}.{member}", value, level)


def signature(name: str, function: Any) -> str:
    """Return the call with its defaults, and without the annotations."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if parameter.default is not parameter.empty:
            words.append(f"{parameter.name}={shown(parameter.default)}")
        elif parameter.name != "self":
            words.append(parameter.name)
    return textwrap.fill(f"{name}({', '.join(words)})", WIDTH, subsequent_indent="    ", break_on_hyphens=False)


def shown(default: object) -> str:
    """Return a default as a user would write it."""
    if isinstance(default, float):
        return f"{default:g}".replace("e+", "e")
    if isinstance(default, str):
        return f'"{default}"'
    if isinstance(default, tuple):
        return f"({', '.join(map(shown, default))})"
    if default is None or isinstance(default, int):
        return str(default)
    if default is MPI.COMM_WORLD:
        return "COMM_WORLD"
    if repr(default) == "<factory>":  # a dataclass's mark, which all of ours use for a dictionary
        return "{}"
    if inspect.isfunction(default):
        return f"{default.__module__.rpartition('.')[2]}.{default.__name__}"
    return default.__name__ if inspect.isclass(default) else f"{type(default).__name__}()"


def as_markdown(paragraph: str) -> str:
    """Turn a list of arguments or attributes into bullets, and keep the layout of aligned or indented lines."""
    title, _, rest = paragraph.partition("\n")
    if title in ("Args:", "Attributes:"):
        entries = (each.strip().split(": ", 1) for each in re.split(r"\n(?=    \S)", rest))
        return title.replace("Args", "Arguments") + "\n\n" + "\n".join(item(*each) for each in entries)
    if "  " in paragraph:
        return f"```text\n{textwrap.dedent(paragraph)}\n```"
    return linked(paragraph)


def item(names: str, text: str) -> str:
    return f"- `{names.replace(', ', '`, `')}`: {linked(' '.join(text.split()))}"


def linked(text: str) -> str:
    return re.sub(r"docs/([\w/-]+\.md)", r"[docs/\1](\1)", text)


if __name__ == "__main__":
    Path("docs/python.md").write_text(page(), encoding="utf-8")
