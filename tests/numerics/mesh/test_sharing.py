import launching
import pytest
from mpi4py import MPI

SCRIPT = """
import json, warnings
from mpi4py import MPI
from gadopt_tala.numerics.mesh import sharing
from gadopt_tala.numerics.mesh.shapes import circle
with warnings.catch_warnings(record=True) as notes:
    small = sharing.base_mesh(circle, 7, MPI.COMM_WORLD)
    counts = [len(notes)]
    sharing.LARGEST_PRIVATE_REFINEMENT = 1
    large = sharing.base_mesh(circle, 7, MPI.COMM_WORLD)
    counts.append(sum("keeps its own copy" in str(note.message) for note in notes))
are_equal = MPI.COMM_WORLD.allreduce(bool((small.points == large.points).all()), MPI.LAND)
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps([counts, are_equal]))
"""


@pytest.mark.long
@pytest.mark.skipif("Open MPI" not in MPI.Get_library_version(), reason="it switches off a component of Open MPI")
def test_ranks_that_cannot_share_memory_keep_copies_and_say_so_only_for_a_large_mesh():
    result = launching.python("-c", SCRIPT, ranks=2, env={"OMPI_MCA_osc": "^sm"})
    assert launching.last_json(result) == [[0, 1], True]
