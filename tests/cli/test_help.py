"""What the command says of itself and of the settings."""

import re
import sys
import warnings

import pytest

from gadopt_tala import cli
from gadopt_tala.case.read import declarations


@pytest.fixture
def answer(monkeypatch, capsys):
    """Runs the command in a terminal of 80 columns. Gives its status, and what it printed to either stream."""

    def run(*words):
        monkeypatch.setenv("COLUMNS", "80")
        monkeypatch.setattr(sys, "argv", ["gadopt-tala", *words])
        monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)  # which `main` replaces
        try:
            status = cli.main()
        except SystemExit as stop:
            status = stop.code
        return status, "".join(capsys.readouterr())

    return run


def keys_in(text):
    return re.findall(r"(?m)^(\S+) \(default: ", text)


@pytest.mark.parametrize("words", [["run", "--help"], ["settings"]])
def test_it_fits_a_screen_and_points_to_the_keys_of_a_section(answer, words):
    status, text = answer(*words)
    assert (status, "'gadopt-tala settings SECTION'" in text) == (0, True)
    assert len(text.splitlines()) < 24
    assert max(map(len, text.splitlines())) <= 80


def test_each_section_is_named_and_lists_its_own_keys_alone(answer):
    _, overview = answer("settings")
    for section in {key.rpartition(".")[0] for key in declarations()}:
        assert section in overview.replace(",", " ").split()
        status, text = answer("settings", section)
        assert (status, keys_in(text)) == (0, [key for key in declarations() if key.startswith(f"{section}.")])


def test_a_key_comes_with_its_default_its_meaning_and_its_range(answer):
    meaning = declarations()["plates.start_age_ma"].meaning
    expected = f"plates.start_age_ma (default: 60) {meaning} Allowed: a number, at least 0."
    assert expected in " ".join(answer("settings", "plates")[1].split())


def test_a_key_or_a_name_of_ones_own_finds_its_section(answer):
    assert answer("settings", "mesh.layers") == answer("settings", "mesh")
    assert answer("settings", "creep.olivine") == answer("settings", "creep")


def test_an_unknown_section_is_refused_with_the_known_ones(answer):
    status, text = answer("settings", "meshes")
    assert (status, keys_in(text)) == (2, [])
    assert "no section 'meshes'. Its sections are planet, mesh, time," in text
