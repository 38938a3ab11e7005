"""The manual's pages, and the code in them."""

import re
import shlex

from launching import ROOT

PAGES = [ROOT / "README.md", *sorted(path for path in ROOT.glob("docs/**/*.md") if path.parent.name != "tutorials")]
"""The tutorials are written from the notebooks, which test_examples.py runs."""
FENCE = re.compile(r"^( *)```(.*)\n((?s:.*?))^\1```$", re.MULTILINE)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    """The language and the text of each fenced block, but for those of plain text."""
    return [(language, text) for _, language, text in FENCE.findall(page.read_text()) if language != "text"]


def commands(script):
    lines = script.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def spans(page):
    """The code within its sentences and tables."""
    return re.findall(r"`([^`]+)`", FENCE.sub("", page.read_text()))
