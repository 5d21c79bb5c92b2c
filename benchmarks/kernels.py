"""The two kernels of an iteration on one rank, beside the bandwidth of a long dot product.

python kernels.py CASE.toml
"""

import json
import sys
import timeit
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

import femqr
from femqr.meshing.model import Model
from femqr.quasi_reversibility.kronecker import KroneckerSum
from femqr.quasi_reversibility.preconditioner import SpectralPreconditioner
from femqr.quasi_reversibility.setup import set_up
from femqr.quasi_reversibility.system import discretise
from femqr.signals.traces import Traces


def seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=7))


def main(path: str) -> None:
    case, comm = femqr.load_case(path, simulation=False), MPI.COMM_SELF
    assert case.data is not None
    model = Model(comm, case.domain, case.medium)
    traces = Traces.of(case.data, model.scaling, model.walls.record_flux)
    functional = discretise(set_up(model, traces, case.method))
    terms, matrices = functional.assemble()
    hessian, inverse = KroneckerSum(comm, terms), SpectralPreconditioner(functional, matrices)
    block, out = np.random.default_rng(0).normal(size=(2, hessian.rows, 1, hessian.modes))
    entries = sum(term.space.getInfo()["nz_used"] for term in terms)
    product = seconds(lambda: hessian.apply(block, out))

    zeros, stream = inverse.solver.parts(1)[0].values, np.ones((2, 2**25))
    zeros[:] = 0
    solve = seconds(lambda: inverse.solver.solve(adjoint=False))
    figures = {
        "product_ms": 1e3 * product,
        "product_gflops": 2
        * (hessian.modes * entries + len(terms) * hessian.modes * block.size)
        / product
        / 1e9,
        "product_gb_s": (12 * entries + 4 * block.nbytes) / product / 1e9,
        "preconditioner_ms": 1e3 * seconds(lambda: inverse.apply(block, out)),
        "solves_ms": 2e3 * solve,
        "solves_gb_s": (inverse.solver.bytes_read + 4 * zeros.nbytes) / solve / 1e9,
        "dot_gb_s": stream.nbytes / seconds(lambda: stream[0] @ stream[1]) / 1e9,
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(sys.argv[1])
