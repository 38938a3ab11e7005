"""Small meshes of every kind, made once."""

import functools

import gadopt_tala as tala

KINDS = ("shell", "prisms", "annulus", "box")


@functools.cache
def small_mesh(kind, layers=3):
    if kind == "box":
        return tala.box(12, layers, width=2, grading=2)
    if kind == "annulus":
        return tala.annulus(3, layers, grading=2)
    return tala.spherical_shell(1, layers, grading=2, base="icosahedral" if kind == "prisms" else "cubed-sphere")
