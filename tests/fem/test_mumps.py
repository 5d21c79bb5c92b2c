import numpy as np
import pytest
from petsc4py import PETSc

from femqr.errors import InputError
from femqr.fem.mumps import mumps


@pytest.mark.mpi
@pytest.mark.parametrize("kind", ["lu", "cholesky"])
def test_a_singular_matrix_is_no_lack_of_memory(kind):
    matrix = PETSc.Mat().createAIJ((4, 4), nnz=4)
    for row in range(*matrix.getOwnershipRange()):
        matrix.setValues(row, range(4), np.ones(4))
    matrix.assemble()
    with pytest.raises(InputError, match=r"singular.*-10"):
        mumps(matrix, kind)
