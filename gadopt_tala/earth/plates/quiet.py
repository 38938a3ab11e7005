"""Import gplately without its side effects."""

from __future__ import annotations

import importlib
import logging
import logging.config
from types import ModuleType
from unittest import mock


def import_gplately() -> ModuleType:
    """Import gplately without its side effects, and return the module.

    A plain import writes two log files into the working folder, takes over the root logger, and reports errors if GMT
    is absent, once on every rank.
    """
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with mock.patch.object(logging.config, "dictConfig"):
            return importlib.import_module("gplately")
    finally:
        logging.disable(before)
