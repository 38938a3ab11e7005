import os

import launching
import pytest

import gadopt_tala as tala
from gadopt_tala.foundations import launcher


@pytest.mark.long
def test_copies_that_each_take_themselves_for_the_job_are_noticed(tmp_path, monkeypatch):
    for command, status in (("run", 2), ("check", 1)):
        result = launching.tala(command, cwd=tmp_path, env={"PMI_SIZE": "4"}, check=False)
        assert (result.returncode, "started 4 processes" in result.stdout + result.stderr) == (status, True)
    assert list(tmp_path.iterdir()) == []
    monkeypatch.setattr(os, "environ", {"SLURM_NTASKS": "4", "SLURM_PROCID": "0"})  # a batch script's own process
    launcher.require_one_job(1)
    os.environ["SLURM_STEP_NUM_TASKS"] = "4"
    launcher.require_one_job(4)
    with pytest.raises(tala.InputError, match="--mpi=pmix"):
        launcher.require_one_job(1)


@pytest.mark.long
def test_a_job_ends_although_one_rank_still_has_an_object_of_petsc():
    script = """
import gadopt_tala as tala
from firedrake.petsc import PETSc
rank, vector = tala.annulus(2, 2).comm.rank, PETSc.Vec().create()
vector.incRef() if rank else vector.destroy()
"""
    assert launching.python("-c", script, ranks=2, env={"MPIEXEC_TIMEOUT": "120"}, check=False).returncode == 0
