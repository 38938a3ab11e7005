"""A solve whose coarse levels have fewer cells than it may have ranks, on a base mesh that they share."""

import json
from unittest import mock

import firedrake as fd

import gadopt_tala as tala
from gadopt_tala.numerics.mesh import sharing
from gadopt_tala.numerics.mesh.layering import layering_of


def solved():
    with mock.patch.object(sharing, "LARGEST_PRIVATE_REFINEMENT", 1):
        mesh = tala.spherical_shell(2, 4, grading=3)
    simulation = tala.Simulation(mesh, tala.earth_model(), surface=tala.PlateVelocity(start_age_ma=60))
    report = simulation.solve_stokes()
    return {
        "residuals": report.residuals,
        "speed": fd.norm(simulation.velocity),
        "copies": mesh.comm.allreduce(int(layering_of(mesh).base.points.base is None)),
    }


if __name__ == "__main__":
    fd.PETSc.Sys.Print(json.dumps(solved()))
