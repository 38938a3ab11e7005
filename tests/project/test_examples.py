"""Every example, notebook and command of the tutorials, with its sizes made tiny, and the notebooks' pages."""

import os
import re
import runpy
import shlex
import shutil

import launching
import nbclient
import nbformat
import observed
import pytest
from images import assert_shows_a_field

from gadopt_tala import cli
from gadopt_tala.earth.observations.coefficient_files import SPH_DEPTHS_KM

NOTEBOOKS = sorted((launching.ROOT / "notebooks").glob("*.ipynb"))
TUTORIALS = launching.ROOT / "docs/tutorials"
WRITER = runpy.run_path(str(launching.ROOT / "tools/write_tutorials.py"))
TINY = {"MESH": '"tiny"', "START_AGE_MA": 5, "STEPS": 2, "SPIN_UP_MYR": 1, "ITERATIONS": 1}
EXAMPLES = {
    "earth.py": "earth/summary.png",
    "gplately_plates.py": "gplately_plates/summary.png",
    "annulus.py": "annulus.png",
    "custom_rheology.py": "custom_rheology/summary.png",
    "mars_laws.py": None,
    "piles.py": "piles/summary.png",
    "plain_firedrake.py": None,
    "reconstruction.py": "reconstruction/summary.png",
    "slab_ages.py": "slab_ages/summary.png",
    "tracers.py": "tracers/summary.png",
    "todays_mantle.py": "today/geoid.png",
}


def shrunk(source, within=""):
    sizes = TINY | {"REFINEMENT": 4 if "tala.annulus" in source + within else 2}
    return re.sub(rf"\b({'|'.join(sizes)}) = (\d+|\"demo\")", lambda found: f"{found[1]} = {sizes[found[1]]}", source)


@pytest.fixture(scope="module")
def observations(tmp_path_factory):
    """The environment that names a folder of made-up ones."""
    folder = tmp_path_factory.mktemp("observations")
    observed.write_sph(folder / "S40RTS.sph", SPH_DEPTHS_KM)
    (folder / "egm2008-hc-geoid.chambat.31.ab").write_text(f"4\n{observed.ab_lines(20)}")
    return {"OBSERVATIONS": str(folder)}


@pytest.mark.long
def test_the_examples_on_two_ranks(tmp_path, observations):
    """In one launch, each with names of its own."""
    paths = sorted((launching.ROOT / "examples").glob("*.py"))
    script = "\n".join(f"exec(compile({shrunk(path.read_text())!r}, {path.name!r}, 'exec'), {{}})" for path in paths)
    result = launching.python("-c", script, ranks=2, cwd=tmp_path, env=observations)
    for picture in filter(None, (EXAMPLES[path.name] for path in paths)):
        assert_shows_a_field(tmp_path / picture, "diverging" if "geoid" in picture else "inferno")
    assert "converged due to CONVERGED_RTOL" in result.stdout  # from plain_firedrake.py
    assert "Warning" not in result.stderr
    assert not list(tmp_path.glob("*.log"))


@pytest.mark.long
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebook(path, tmp_path, observations):
    notebook = nbformat.reads(path.read_text(), as_version=4)
    cells = WRITER["code_cells"](notebook)
    for cell in cells:
        cell.source = shrunk(cell.source, within=path.read_text())
    client = nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}})
    client.execute(env=launching.ENVIRONMENT | observations | {"PLATES": "builtin"})
    drawn = [len(WRITER["drawn_by"](cell)) for cell in cells]
    assert any(drawn)
    assert drawn == [len(cell.metadata.get("pictures", ())) for cell in cells]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", [path.stem for path in NOTEBOOKS])
def test_a_page_has_the_text_and_code_of_its_notebook(name):
    page = (TUTORIALS / f"{name}.md").read_text()
    renewed = WRITER["page_of"](name, WRITER["printed_on_the_page"](name))
    assert page == renewed, f"run: python tools/write_tutorials.py --text-only {name}"
    assert not any(cell.outputs for cell in WRITER["code_cells"](WRITER["read"](name)))
    shown = set(re.findall(r"\]\((pictures/.*?)\)", page))
    assert shown == {f"pictures/{path.name}" for path in TUTORIALS.glob(f"pictures/{name}-*")}
    assert f"]({name}.md)" in (TUTORIALS / "index.md").read_text()


@pytest.mark.long
def test_the_path_from_the_first_run_to_a_figure(tmp_path, monkeypatch):
    """The idealised plates stand in for the reader's, and the command that ./run.sh starts stands in for the script."""
    page = (TUTORIALS / "index.md").read_text()
    smaller = {
        "./run.sh\n": "./run.sh --set mesh.name=tiny plates.start_age_ma=5\n",
        "mesh.name=laptop": "mesh.name=tiny",
        "start_age_ma=200": "start_age_ma=20",
        "(60, 0)": "(10, 0)",
    }
    for size, tiny in smaller.items():
        assert size in page
        page = page.replace(size, tiny)
    monkeypatch.chdir(tmp_path)
    shutil.copytree(launching.ROOT / "gadopt_tala/plates/builtin", "data/Matthews2016")
    (script,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    (tmp_path / "figure.py").write_text(script)

    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).splitlines():
        match shlex.split(line.replace("./run.sh", ".venv/bin/gadopt-tala run")):
            case [".venv/bin/gadopt-tala", *words]:
                monkeypatch.setattr("sys.argv", ["gadopt-tala", *words])
                assert cli.main() == 0
            case [".venv/bin/python", file]:
                runpy.run_path(file)
            case [*variables, "./notebooks.sh"]:  # a server, whose notebooks `test_notebook` runs
                assert os.access(launching.ROOT / "notebooks.sh", os.X_OK)
                assert {each.split("=")[0] for each in variables} <= set(WRITER["DATA"].values())
            case _:
                pytest.fail(f"this test cannot run: {line}")

    assert_shows_a_field(tmp_path / "output/summary.png")
    assert_shows_a_field(tmp_path / "earth/plots/section_1.png", "diverging")
    assert {path.name for path in tmp_path.glob("*.pdf")} == {"farallon_10_ma.pdf", "farallon_0_ma.pdf"}
