"""The manual as a site, and the names that its sentences use."""

import re
import shutil

import launching
import manual
import pytest
import yaml
from launching import ROOT

import gadopt_tala as tala
from gadopt_tala.case.read import declarations

# Python reports each use of a socket to an audit hook.
BUILD_OFFLINE = """
import sys
from mkdocs.__main__ import cli

def refuse(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        sys.exit(f"the build asked for the network: {arguments}")

sys.addaudithook(refuse)
cli(["build", *sys.argv[1:]])
"""
REMOTE = re.compile(r"""(?:\bsrc=|<link[^>]*\bhref=|url\(|@import )["']?(?:https?:)?//[^\s"')]+""")


@pytest.mark.long
def test_the_site_builds_without_a_warning_or_the_network(tmp_path):
    result = launching.python("-c", BUILD_OFFLINE, "--site-dir", tmp_path, cwd=ROOT)
    assert "warning" not in (result.stdout + result.stderr).lower()
    texts = {path: path.read_text() for pattern in ("*.html", "*.css") for path in tmp_path.rglob(pattern)}
    assert [address for text in texts.values() for address in REMOTE.findall(text)] == []
    assert "<mfrac>" in texts[tmp_path / "equations.html"]
    # The converter passes on a command that it does not know, as it is.
    formulas = [formula for text in texts.values() for formula in re.findall(r"(?s)<math.*?</math>", text)]
    assert [formula for formula in formulas if "\\" in formula] == []
    assert [path.name for path, text in texts.items() if "$$" in text or "arithmatex" in text] == []


@pytest.mark.long
def test_a_broken_link_fails_the_build(tmp_path):
    shutil.copytree(ROOT / "tools", tmp_path / "tools")
    (tmp_path / "mkdocs.yml").write_text((ROOT / "mkdocs.yml").read_text().partition("\nnav:")[0])
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/index.md").write_text("[A script](../examples/gone.py) and [a heading](index.md#nowhere).")
    result = launching.python("-c", BUILD_OFFLINE, cwd=tmp_path, check=False)
    assert result.returncode == 1
    assert re.search("WARNING.*gone.py", result.stderr)
    assert re.search("WARNING.*#nowhere", result.stderr)


def test_the_links_of_the_readme():
    targets = re.findall(r"\]\((?!https:)([^)#]+)", (ROOT / "README.md").read_text())
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_the_case_keys_in_sentences_exist():
    keys = declarations()
    sections = {key.partition(".")[0] for key in keys}
    # These pages also name attributes of Python objects that are called like a section.
    pages = [page for page in manual.PAGES if page.name not in ("python.md", "architecture.md")]
    found = (
        re.fullmatch(r"(\w+)\.([a-z_0-9]*[a-z0-9])( ?=.*)?", span) for page in pages for span in manual.spans(page)
    )
    named = {
        f"{key[1]}.{key[2]}"
        for key in found
        if key and key[1] in sections and key[2] not in ("py", "toml", "pvd", "nc")
    }
    assert len(named) > 50
    assert named - keys.keys() == set()


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == tala.__version__
