"""Hooks of MkDocs, named in mkdocs.yml. They adapt pages that are written to read well in the repository."""

import html
import logging
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.pages import Page

LOG = logging.getLogger("mkdocs.hooks")
UPWARD_LINK = re.compile(r"\[([^][]+)\]\((\.\./[^)#]+)[^)]*\)")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[([](.*?)\\[])]</\1>', re.DOTALL)


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, **_: Any) -> str:
    """Replace each link to a file outside the manual by that file's path in the checkout, since the site lacks it."""
    manual = Path(config.docs_dir).resolve()

    def replaced(link: re.Match[str]) -> str:
        target = ((manual / page.file.src_uri).parent / link[2]).resolve()
        if target.is_relative_to(manual):
            return link[0]
        if not target.exists():
            LOG.warning("%s links to %s, which does not exist.", page.file.src_uri, link[2])
        path = target.relative_to(manual.parent).as_posix()
        return link[1] if path in link[1] else f"{link[1]} (`{path}`)"

    return UPWARD_LINK.sub(replaced, markdown)


def on_page_content(content: str, **_: Any) -> str:
    """Convert the formulas to MathML, which a browser typesets without any script."""
    return FORMULA.sub(
        lambda found: convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline"), content
    )
