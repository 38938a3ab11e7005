import firedrake as fd
from scipy import sparse

TOLERANCES = {"float64": 1e-12, "float32": 2e-5}


def assembled(form):
    return as_scipy(fd.assemble(form, mat_type="aij").petscmat)


def as_scipy(matrix):
    return sparse.csr_array(matrix.getValuesCSR()[::-1], shape=matrix.getSize())


def assert_close(result, expected, dtype="float64"):
    assert result.dtype == dtype
    assert abs(result - expected).max() <= TOLERANCES[dtype] * abs(expected).max()
