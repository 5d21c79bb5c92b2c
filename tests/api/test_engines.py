"""Which engine runs."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from open_water import SPOTS, SQUARE, WATER, ring
from standing_waves import square

import femqr
from femqr.api.engines import choose_engine
from femqr.meshing.model import Model

DATA = SPOTS.data(ring(1, 8), np.linspace(0, 3, 20))
RIGID = replace(SQUARE, wall="neumann")


def chosen(domain=SQUARE, medium=WATER, data=DATA, **method):
    case = femqr.Case(domain, medium, data, femqr.Method(**method))
    return choose_engine(case, Model(MPI.COMM_SELF, domain, medium)).name


@pytest.mark.parametrize("speed", [1.5, "3 / 2", np.full((2, 2), 1.5)])
def test_uniform_open_water_gets_the_free_space_engine(speed):
    assert chosen(medium=femqr.Medium(speed, damping=0.1), prior="tv") == "free-space"


@pytest.mark.parametrize("keys", [{"modes": 20}, {"mesh_size": 0.2}, {"basis": "legendre"}])
def test_its_own_keys_choose_quasi_reversibility(keys):
    assert chosen(**keys) == "quasi-reversibility"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"engine": "free-space", "domain": RIGID}, 'take wall = "neumann"; set engine = "'),
        (
            {"engine": "free-space", "medium": femqr.Medium(1, damping="x**2")},
            "damping that varies",
        ),
        ({"engine": "Freespace"}, "did you mean 'free-space'"),
        ({"engine": "free-space", "modes": 9}, 'take modes; set engine = "quasi-reversibility"'),
        (
            {"engine": "quasi-reversibility", "data": replace(DATA, spreading="spherical")},
            'spreading = "spherical"; set engine = "free-space"',
        ),
        ({"domain": RIGID, "data": replace(DATA, spreading="spherical")}, "no engine models"),
    ],
)
def test_an_engine_refuses_what_it_cannot_model(keys, message):
    with pytest.raises(femqr.InputError, match=message):
        chosen(**keys)


def test_a_cavity_goes_to_stepping_only_if_quasi_reversibility_falls_short():
    data = square().data()
    assert chosen(RIGID, data=data) == "quasi-reversibility"
    assert chosen(RIGID, data=replace(data, points=0.9 * data.points)) == "stepping"
    assert chosen(RIGID, femqr.Medium(1, density="2 + x"), data) == "stepping"
    assert chosen(RIGID, data=replace(data, element={"width": 0.1})) == "stepping"


def test_a_petsc_option_is_never_ignored(monkeypatch):
    monkeypatch.setattr("femqr.api.engines.petsc_options", lambda: {"ksp_rtol": "1e-6"})
    assert chosen() == "quasi-reversibility"
    with pytest.raises(femqr.InputError, match="does not take the PETSc option -ksp_rtol"):
        chosen(engine="stepping")
