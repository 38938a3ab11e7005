"""Tell the name of a published plate model from a path."""

import re


def is_model_name(text: str) -> bool:
    return re.fullmatch(r"[A-Za-z][\w-]*", text) is not None
