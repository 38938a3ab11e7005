"""Let Firedrake and gadopt_tala find the compilers of their conda environment, whether or not that is active.

add-firedrake.sh copies this into the environment's packages, and Python then runs it at each start.
"""

import os

_prefix = __file__.rpartition("/lib/python")[0]
# PyOP2 looks for `mpicc` on the PATH. This folder holds only MPI's commands, and so hides no other program.
_commands, _path = f"{_prefix}/share/gadopt_tala/bin", os.environ.get("PATH", os.defpath)
if not _path.startswith(_commands):
    os.environ["PATH"] = f"{_commands}:{_path}"
# PyOP2 does not recognise GCC under the long name that `mpicc` calls it by, and would drop all its flags.
os.environ.update(OMPI_CC=f"{_prefix}/bin/gcc", OMPI_CXX=f"{_prefix}/bin/g++")
# A cluster's shell often names another PETSc. This Python can use only its own, and Firedrake would refuse to start.
for _name in ("PETSC_DIR", "PETSC_ARCH"):
    os.environ.pop(_name, None)
os.environ.setdefault("GADOPT_TALA_CXX", f"{_prefix}/bin/g++")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Ranks that all share one machine need no network, and probing one takes Open MPI a second.
if os.environ.get("OMPI_COMM_WORLD_SIZE", "unknown") == os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE"):
    os.environ.setdefault("OMPI_MCA_btl", "self,sm")
