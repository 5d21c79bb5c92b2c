"""Which engine runs."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from open_water import SPOTS, SQUARE, WATER, ring

import femqr
from femqr.api.engines import ENGINES, choose_engine
from femqr.meshing.cavity import Cavity
from femqr.problem import settings

DATA = SPOTS.data(ring(1, 8), np.linspace(0, 3, 20))
RIGID = replace(SQUARE, wall="neumann")


def chosen(domain=SQUARE, medium=WATER, data=DATA, **method):
    case = femqr.Case(domain, medium, data, femqr.Method(**method))
    return choose_engine(case, Cavity(MPI.COMM_SELF, domain, medium)).name


def test_the_method_knows_every_engine():
    assert {"auto", *(engine.name for engine in ENGINES)} == set(settings.ENGINES)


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
        ({"engine": "free-space", "medium": femqr.Medium("1 + x / 9")}, "sound_speed that varies"),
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
