import os

import launching
import pytest
from mpi4py import MPI

import gadopt_tala as tala
from gadopt_tala.foundations import launcher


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


def test_a_waiting_rank_leaves_a_crowded_core_to_others():
    if not hasattr(os, "sched_setaffinity") or "Open MPI" not in MPI.Get_library_version():
        pytest.skip("needs Linux and Open MPI")
    script = """
import os, resource, time
from mpi4py import MPI
from gadopt_tala.foundations.waiting import wait_politely
comm = MPI.COMM_WORLD
wait_politely(comm)
os.sched_setaffinity(0, {comm.bcast(min(os.sched_getaffinity(0)))})
before, end = resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw, time.process_time() + 0.5
while comm.rank == 1 and time.process_time() < end:
    pass
comm.Barrier()
if comm.rank == 0:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw - before)
"""
    sleeps = int(launching.python("-c", script, ranks=2).stdout)
    assert sleeps > 20


def test_a_job_ends_although_one_rank_still_has_an_object_of_petsc():
    script = """
import gadopt_tala as tala
from firedrake.petsc import PETSc
rank, vector = tala.annulus(2, 2).comm.rank, PETSc.Vec().create()
vector.incRef() if rank else vector.destroy()
"""
    assert launching.python("-c", script, ranks=2, env={"MPIEXEC_TIMEOUT": "120"}, check=False).returncode == 0
