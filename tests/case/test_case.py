import launching
import pytest

import gadopt_tala as tala
from gadopt_tala.case import reference
from gadopt_tala.case.read import declarations, read_case
from gadopt_tala.foundations.settings import as_toml


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("mesh.refinment=3", "no setting 'mesh.refinment'. The nearest is 'mesh.refinement'"),
        ("boundary.top=free-slip", "The nearest is 'boundary.surface'"),
        ("model.bottom_temperature=4000", "The nearest is 'model.cmb_temperature_k'"),
        ("layers=3", "The nearest is 'mesh.layers'"),
        ("mesh.layers=0", "mesh.layers must be a whole number, at least 1"),
        ("mesh.layers=2.5", "mesh.layers must be a whole number"),
        ("time.courant=nan", "time.courant must be a number, above 0"),
        ("time.max_growth=2.5", "below 2.41"),
        ("solver.preset=quick", "one of fast, paper, direct"),
        ("plates.remove_net_rotation=maybe", "true or false"),
        ("time.steps", "KEY=VALUE"),
        ("boundary.surface=free-slip", "no effect, because the surface has plates"),
        ("solver.schur_tolerance=0.5", "no effect, because solver.schur is mass-darcy"),
        ("density.unit=1000", "no effect, because density.profile is not set"),
    ],
)
def test_bad_settings_are_refused_with_what_is_allowed(assignment, message):
    with pytest.raises(tala.InputError, match=message):
        read_case(None, [assignment])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_case_file_as_windows_saves_it_with_paths_from_its_own_folder(tmp_path, encoding):
    folder = tmp_path / "mes modèles"
    (folder / "plaques").mkdir(parents=True)
    text = '# Été\n[mesh]\nlayers = 7\n[plates]\nmodel = "plaques"\n[viscosity]\nprofile = "viscosité 1.txt"\n'
    (folder / "case.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    case = read_case(folder / "case.toml", ["mesh.refinement=2"])
    assert (case.mesh.layers, case.mesh.refinement) == (7, 2)
    assert (case.plates.model, case.viscosity.profile) == (str(folder / "plaques"), str(folder / "viscosité 1.txt"))


def test_text_stays_text_and_a_syntax_error_shows_its_line(tmp_path):
    assert read_case(None, ["viscosity.profile=1e3"]).viscosity.profile.endswith("/1e3")
    (tmp_path / "case.toml").write_text("[solver]\npreset = paper\n")
    with pytest.raises(tala.InputError, match=r"case\.toml is not valid TOML.*line 2.*preset = paper"):
        read_case(tmp_path / "case.toml")


def test_resolved_settings_read_back_the_same(tmp_path):
    case = read_case(
        None, ["plates.model=none", "solver.omega=0.5", 'density.profile=a "b"', "plates.anchor_plate=701"]
    )
    (tmp_path / "settings.toml").write_text(as_toml(case.sections))
    assert read_case(tmp_path / "settings.toml") == case


@pytest.mark.parametrize("path", sorted((launching.ROOT / "examples").glob("*.toml")), ids=lambda path: path.name)
def test_the_example_cases_are_valid(path):
    assert read_case(path, is_inversion="[inversion]" in path.read_text()) != read_case(None)


def test_the_settings_page_is_up_to_date():
    page = (launching.ROOT / "docs/settings.md").read_text()
    assert reference.as_markdown() in page, "run: python tools/write_settings_page.py"


def test_help_and_bad_input_answer_without_firedrake():
    for words in (["--version"], ["run", "--help"], ["settings", "all"], ["run", "--set", "mesh.layers=0"]):
        result = launching.python("-X", "importtime", "-m", "gadopt_tala", *words, check=False)
        assert "gadopt_tala.cli" in result.stderr
        assert "firedrake" not in result.stderr
        assert result.returncode == (2 if "--set" in words else 0)
        if "settings" in words:
            assert all(f"\n{key} (default: " in result.stdout for key in declarations())
