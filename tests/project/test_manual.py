"""Run each command and snippet of the README and the manual, on tiny meshes and made-up data.

A page's blocks run in their order, in this process and in one folder. A block whose first line is a comment with a
file's name is saved as that file.
"""

import re
import runpy
import shlex
import shutil
import sys
import warnings
from contextlib import chdir
from unittest import mock

import manual
import numpy as np
import observed
import problems
import pygplates
import pytest
from launching import ROOT

import gadopt_tala as tala
from gadopt_tala import cli
from gadopt_tala.case.read import read_case
from gadopt_tala.earth.observations.coefficient_files import SPH_DEPTHS_KM

NOT_RUN = {
    "./test.sh": "it runs this test",
    "source .venv/bin/activate": "the tests run in that environment",
    "pip install .": "it installs; test_packaging.py builds and runs the wheel",
    "conda env create": "it installs from the network",
    "conda activate": "it needs that installation",
    "setup/add-firedrake.sh": "it compiles Firedrake",
    "GADOPT_TALA_STACK=source ./run.sh": "it compiles PETSc and Firedrake",
    "sbatch": "it needs Slurm",
}
SMALLER_PYTHON = {
    r'\b(start_age_ma=|iterations=|until=|"maxiter": )\d+': r"\g<1>1",
    r'ages="tracked"': r"\g<0>, spin_up_myr=1",
    r"(spherical_shell\((?:refinement=)?)\d+, ((?:layers=)?)\d+": r"\g<1>2, \g<2>4",
    r'named_mesh\("(demo|laptop)"': 'named_mesh("tiny"',
    r'named_mesh\("annulus"\)': "annulus(4, 6)",
}
EARTH = "./run.sh --output earth --set plates.model=data/Matthews2016 plates.start_age_ma=60 plates.speed_factor=1"
"""The run that several pages read. Unlike the others it goes on to its end, for the sake of its history."""


def small_case(path, assignments, is_inversion):
    """The case must be good as it is written. Compositions keep its layers, since they must be as thick as one."""
    case = read_case(path, assignments, is_inversion)
    refinement = 4 if case.mesh.geometry == "annulus" else 3 if case.mesh.zoom > 1 else 2
    layers = case.mesh.layers if case.compositions else min(case.mesh.layers, 8)
    keys = [f"mesh.refinement={refinement}", f"mesh.layers={layers}"]
    if case.lithosphere.ages == "tracked":
        keys.append("lithosphere.spin_up_myr=1")
    if case.time.steps is None and assignments != shlex.split(EARTH)[4:]:
        keys.append("time.steps=1")
    keys.append("inversion.iterations=0" if is_inversion else "output.every_steps=0")
    return read_case(path, [*assignments, *keys], is_inversion)


def with_made_up_data(text):
    return re.sub(r"\b(FOLDER|path/to|models)/", "data/", text)


def run_command(words):
    if any(shlex.join(words).startswith(start) for start in NOT_RUN):
        return
    program, *arguments = words[3:] if words[0] in ("mpiexec", "srun") else words
    if program == "python" and arguments[0].startswith("benchmarks/"):
        return check_benchmark(arguments)
    if program == "./run.sh":
        arguments.insert(0, "run")
    else:
        assert program in ("gadopt-tala", ".venv/bin/gadopt-tala"), f"Teach this test to run {program}, or list it."
    with mock.patch("sys.argv", ["gadopt-tala", *arguments]), mock.patch.object(cli, "read_case", small_case):
        assert cli.main() == 0, shlex.join(words)


def check_benchmark(arguments):
    """Have the script read its flags, and stop it there. test_benchmarks.py runs its coarse form."""
    import harness

    parse = harness.parse

    def parse_and_stop(*documentation, **options):
        parse(*documentation, **options)
        sys.exit("parsed")

    with (
        mock.patch("sys.argv", list(arguments)),
        mock.patch("harness.parse", parse_and_stop),
        pytest.raises(SystemExit, match=r"^parsed$"),
    ):
        runpy.run_path(str(ROOT / arguments[0]), run_name="__main__")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Stand-ins for the files that the manual tells its reader to fetch."""
    folder = tmp_path_factory.mktemp("data")
    shutil.copytree(ROOT / "gadopt_tala/plates/builtin", folder / "Matthews2016")
    continent = pygplates.Feature.create_reconstructable_feature(
        pygplates.FeatureType.gpml_closed_continental_boundary,
        pygplates.PolygonOnSphere([(-30, 10), (-30, 70), (30, 70), (30, 10)]),
    )
    pygplates.FeatureCollection(continent).write(str(folder / "ContinentalPolygons.gpmlz"))
    observed.write_sph(folder / "S40RTS.sph", SPH_DEPTHS_KM)
    (folder / "egm2008-hc-geoid.chambat.31.ab").write_text(f"4\n{observed.ab_lines(20)}")
    east, north = np.linspace(-170, 170, 40), 60 * np.sin(np.arange(40))
    np.savetxt(folder / "spot.dat", np.column_stack([north, east, observed.pattern(east, north)]))
    problems.write_analytic_table(folder / "pyr_MS95_with_volume_fractions_lo_res.dat")
    (folder / "viscosity.csv").write_text("depth (km),viscosity (Pa s)\n0,1e22\n200,1e21\n700,1e22\n2891,5e22\n")
    (folder / "prem.txt").write_text("depth(km) density(kg/m3)\n0 3400\n700 4400\n2891 5550\n")
    return folder


def enter(folder, data):
    (folder / "data").symlink_to(data)
    (folder / "examples").symlink_to(ROOT / "examples")
    return chdir(folder)


@pytest.fixture(scope="module")
def earth(tmp_path_factory, data):
    folder = tmp_path_factory.mktemp("earth")
    with enter(folder, data):
        run_command(shlex.split(EARTH))
    return folder / "earth"


@pytest.fixture(scope="module", autouse=True)
def no_rendering_or_downloads():
    """Other tests look at the pictures. Here the figures are made but not rendered, and summaries are left out."""
    with (
        mock.patch("matplotlib.figure.Figure.savefig"),
        mock.patch("gadopt_tala.run.loop.draw_summary"),
        mock.patch("gadopt_tala.inversion.run.draw_inversion"),
        mock.patch("socket.getaddrinfo", side_effect=AssertionError("the manual must name no download")),
        mock.patch("warnings.showwarning"),  # which the command replaces
    ):
        yield


@pytest.mark.long
@pytest.mark.parametrize("page", [page for page in manual.PAGES if manual.blocks(page)], ids=manual.name_of)
def test_the_blocks_of(page, data, tmp_path, request):
    code = "".join(text for _, text in manual.blocks(page))
    if re.search(r'(plot|compare|topography) earth\b|\("earth"', code) and "--output earth " not in code:
        shutil.copytree(request.getfixturevalue("earth"), tmp_path / "earth")
    if "examples/free_plates.toml" in code:  # whose weak zones are thousands of km wide on this mesh
        warnings.filterwarnings("ignore", "one V-cycle is too weak", tala.SlowPathWarning)
    names = {"tala": tala}
    with enter(tmp_path, data):
        for language, text in manual.blocks(page):
            text = with_made_up_data(text)
            if file := re.match(r"# (\w+\.(toml|py))\n", text):
                assert code.count(file[1]) > 1, f"no command reads {file[1]}"
                (tmp_path / file[1]).write_text(text)
            elif language == "toml":
                (tmp_path / "case.toml").write_text(text)
                run_command(["./run.sh", "case.toml", "--overwrite"])
            elif language == "python":
                for pattern, smaller in SMALLER_PYTHON.items():
                    text = re.sub(pattern, smaller, text)
                exec(compile(text, manual.name_of(page), "exec"), names)
            else:
                assert language == "sh", "A block must be marked as sh, python, toml or text."
                for words in manual.commands(text):
                    run_command(words)


def test_the_benchmarks_in_sentences_take_their_flags():
    spans = {span for page in manual.PAGES for span in manual.spans(page) if span.startswith("python benchmarks/")}
    # A word in capitals stands for a value of the reader's choice.
    whole = [words[1:] for words in map(shlex.split, spans) if words[1].endswith(".py") and not words[-1].isupper()]
    assert len(whole) > 10
    for arguments in whole:
        check_benchmark(arguments)


def test_each_command_that_is_not_run_is_still_in_the_manual():
    scripts = [text for page in manual.PAGES for language, text in manual.blocks(page) if language == "sh"]
    lines = [shlex.join(words) for script in scripts for words in manual.commands(script)]
    assert [start for start in NOT_RUN if not any(line.startswith(start) for line in lines)] == []
