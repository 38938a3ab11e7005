"""Every example and notebook, with the sizes at its top made tiny."""

import re

import launching
import nbclient
import nbformat
import pytest

TINY = {"MESH": '"tiny"', "START_AGE_MA": 5, "STEPS": 2}
EXAMPLES = {
    "earth.py": "earth/summary.png",
    "gplately_plates.py": "gplately_plates/summary.png",
    "annulus.py": "annulus.png",
    "custom_rheology.py": "custom_rheology/summary.png",
    "piles.py": "piles/summary.png",
    "plain_firedrake.py": None,
}


def shrunk(source):
    sizes = TINY | {"REFINEMENT": 4 if "tala.annulus" in source else 2}
    return re.sub(rf"\b({'|'.join(sizes)}) = (\d+|\"demo\")", lambda found: f"{found[1]} = {sizes[found[1]]}", source)


def test_the_examples_on_two_ranks(tmp_path):
    """In one launch, each with names of its own."""
    paths = sorted((launching.ROOT / "examples").glob("*.py"))
    script = "\n".join(f"exec(compile({shrunk(path.read_text())!r}, {path.name!r}, 'exec'), {{}})" for path in paths)
    result = launching.python("-c", script, ranks=2, cwd=tmp_path)
    for picture in filter(None, (EXAMPLES[path.name] for path in paths)):
        assert (tmp_path / picture).stat().st_size > 10_000
    assert "converged due to CONVERGED_RTOL" in result.stdout  # from plain_firedrake.py
    assert "Warning" not in result.stderr
    assert not list(tmp_path.glob("*.log"))


@pytest.mark.parametrize("path", sorted((launching.ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name)
def test_notebook(path, tmp_path):
    notebook = nbformat.reads(shrunk(path.read_text()), as_version=4)
    client = nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}})
    client.execute(env=launching.ENVIRONMENT)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not list(tmp_path.iterdir())
