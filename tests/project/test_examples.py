"""Every example and notebook, with the sizes at its top made tiny."""

import re

import launching
import nbclient
import nbformat
import observed
import pytest
from images import assert_shows_a_field

from gadopt_tala.earth.observations.coefficient_files import SPH_DEPTHS_KM

pytestmark = pytest.mark.long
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


def shrunk(source):
    sizes = TINY | {"REFINEMENT": 4 if "tala.annulus" in source else 2}
    return re.sub(rf"\b({'|'.join(sizes)}) = (\d+|\"demo\")", lambda found: f"{found[1]} = {sizes[found[1]]}", source)


@pytest.fixture(scope="module")
def observations(tmp_path_factory):
    """The environment that names a folder of made-up ones."""
    folder = tmp_path_factory.mktemp("observations")
    observed.write_sph(folder / "S40RTS.sph", SPH_DEPTHS_KM)
    (folder / "egm2008-hc-geoid.chambat.31.ab").write_text(f"4\n{observed.ab_lines(20)}")
    return {"OBSERVATIONS": str(folder)}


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


@pytest.mark.parametrize("path", sorted((launching.ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
def test_notebook(path, tmp_path, observations):
    notebook = nbformat.reads(shrunk(path.read_text()), as_version=4)
    client = nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}})
    client.execute(env=launching.ENVIRONMENT | observations)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not list(tmp_path.iterdir())
