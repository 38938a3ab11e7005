"""Find the speed of shear waves among the variables of a tomographic model, by their labels and their names."""

from __future__ import annotations

import re

from ..geography.netcdf import GridFile

_ANOMALY = r"(?:d|delta|dln|dlog)"
_SUFFIX = r"(?:_?(?:iso|voigt|percent|perc|pct|pert|perturbation|anomaly|abs|kms|km_s))?"
_SHEAR_NAMES = (
    rf"{_ANOMALY}_?(vs|v|beta){_SUFFIX}|dvs_?vs{_SUFFIX}",
    rf"(vs|beta|s_?velocity|shear\w*){_SUFFIX}|v",
)
_OTHER_NAMES = rf"{_ANOMALY}?_?(vp\w*|alpha|rho|dens\w*|q\w*|xi|eta|phi|temp\w*)|\w*(err|std|sigma|uncert)\w*"
_SAYS_SHEAR = r"shear|\bs[vh]?[- ]?(wave|vel)|vs[vh]?\b|beta"
_SAYS_SPEED = rf"{_SAYS_SHEAR}|veloc|speed|\b{_ANOMALY}? ?v\b|perturbation|anomal|tomograph"
_SAYS_OTHER = (
    r"\bp[vh]?[- ]?(wave|vel)|compressional|vp[vh]?\b|bulk|sound|density|rho\b|k?g ?/? ?c?m\W*3|anisotropy|\bxi\b"
    r"|attenuation|quality|\bq\b|temperature|modulus|error|uncertaint|standard dev"
)


def shear_variables(file: GridFile, variable: str | None) -> list[str]:
    """Return one variable, or the vertically and the horizontally polarised speed."""
    fields = file.fields(has_levels=True)
    if not fields:
        file.refuse("has no variable on depth, latitude and longitude")
    if variable is not None:
        return [variable] if variable in fields else file.refuse(f"has no '{variable}', but {', '.join(fields)}")
    possible = [name for name in fields if _may_be_shear(file, name)]

    def named(pattern: str) -> list[str]:
        return [name for name in possible if re.fullmatch(pattern, name.lower())]

    for pattern in _SHEAR_NAMES:
        if len(found := named(pattern)) == 1:
            return found
    for prefix in (_ANOMALY, ""):
        if len(found := named(f"{prefix}_?vsv") + named(f"{prefix}_?vsh")) == 2:
            return found
    found = [name for name in possible if re.search(_SAYS_SHEAR, file.label(name).lower())] or possible
    if len(found) != 1:
        problem = "several variables that could be" if found else "no variable that looks like"
        listed = ", ".join(f"{name} ({file.label(name)})".removesuffix(" ()") for name in found or fields)
        file.refuse(
            f"has {problem} the speed of shear waves. To read one of {listed}, name it with --variable, "
            "initial.tomography_variable, or variable= in Python"
        )
    return found


def _may_be_shear(file: GridFile, name: str) -> bool:
    """A name such as `v` says little, so its label must not name another quantity, and must name a speed if any."""
    word, label = (text.lower().replace("_", " ") for text in (name, file.label(name)))
    says_other = re.search(_SAYS_OTHER, f"{label} {file.text(name, 'units').lower()}")
    if re.fullmatch(_OTHER_NAMES, name.lower()):
        return False
    if re.search(_SAYS_SHEAR, word):
        return not says_other or bool(re.search(_SAYS_SHEAR, label))
    return not says_other and (label in ("", word) or bool(re.search(_SAYS_SPEED, label)))
