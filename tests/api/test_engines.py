"""Which engine runs."""

import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest
from mpi4py import MPI
from open_water import SPOTS, SQUARE, WATER, ring
from standing_waves import StandingWaves, square

import femqr
from femqr.api.engines import choose_engine
from femqr.meshing.model import Model

DATA = SPOTS.data(ring(1, 8), np.linspace(0, 3, 20))
RIGID = replace(SQUARE, wall="neumann")


def chosen(domain=SQUARE, medium=WATER, data=DATA, **method):
    case = femqr.Case(domain, medium, data, femqr.Method(**method))
    return choose_engine(case, Model(MPI.COMM_SELF, domain, medium)).kind.name


@pytest.mark.parametrize("speed", [1.5, "3 / 2", np.full((2, 2), 1.5)])
def test_uniform_open_water_gets_the_free_space_engine(speed):
    assert chosen(medium=femqr.Medium(speed, damping=0.1), prior="tv") == "free-space"


@pytest.mark.parametrize(
    "keys", [{"modes": 20}, {"mesh_size": 0.2}, {"basis": "legendre"}, {"basis": "klibanov"}]
)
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


def test_a_default_that_is_not_stated_chooses_nothing():
    method = pickle.loads(pickle.dumps(replace(femqr.Method(), prior="tv")))
    assert (method.basis, method.formulation, method.solver) == ("klibanov", "robust", "auto")
    assert chosen(**asdict(method)) == "free-space"


@pytest.mark.parametrize(
    "case", [{"engine": "free-space"}, {"data": SPOTS.data(ring(1.5, 8), DATA.times)}]
)
def test_a_stated_default_refuses_no_case(case):
    method = femqr.Method(basis="klibanov", engine=case.get("engine", "auto"), max_iterations=1)
    report = femqr.reconstruct(SQUARE, WATER, case.get("data", DATA), method).report
    assert report["engine"] == "free-space"
    assert any(line.startswith("basis has no effect") for line in report["notes"])


def test_a_long_run_goes_to_the_quicker_engine_if_the_image_is_the_same():
    cube = StandingWaves("neumann", {(6, 5, 4): 1.0})
    data = femqr.add_noise(cube.data(samples=61, each_side=8), 0.05, model="gaussian")
    assert chosen(cube.domain, cube.medium, data) == "stepping"


def spoilt(kind):
    data = femqr.add_noise(square().data(), 0.03, model="gaussian")
    random, size = np.random.default_rng(0).normal(size=(len(data.points), 1)), data.values.std()
    values = {
        "drift": data.values + size * random * data.times,
        "pick-up": data.values + size * np.sin(20 * data.times + 1),
        "uneven gains": data.values * (1 + 0.2 * random),
        "bad channels": data.values * (random < 1.5),
    }
    return replace(data, values=values.get(kind, data.values))


@pytest.mark.parametrize(
    "kind",
    ["drift", "pick-up", "uneven gains", pytest.param("bad channels", marks=pytest.mark.mpi)],
)
def test_real_traces_go_to_the_engine_that_allows_for_them(kind):
    waves, data = square(), spoilt(kind)
    model = Model(MPI.COMM_WORLD, waves.domain, waves.medium)
    case = femqr.Case(waves.domain, waves.medium, data, femqr.Method())
    engine, (said,) = choose_engine(case, model)
    assert (engine.name, said.code) == ("stepping", "engine")
    assert kind in said.message


@pytest.mark.parametrize("keys", [{"modes": 16}, {"engine": "quasi-reversibility"}])
def test_quasi_reversibility_that_was_asked_for_warns_of_a_tone(keys):
    waves, data = square(), spoilt("nothing")
    data = replace(data, values=data.values + 3 * data.values.std() * np.sin(20 * data.times + 1))
    model = Model(MPI.COMM_SELF, waves.domain, waves.medium)
    case = femqr.Case(waves.domain, waves.medium, data, femqr.Method(**keys))
    engine, (said,) = choose_engine(case, model)
    assert (engine.name, said.code, said.level) == ("quasi-reversibility", "pick-up", "warning")


def test_noise_alone_changes_no_engine():
    assert chosen(RIGID, square().medium, spoilt(None)) == "quasi-reversibility"


def test_a_petsc_option_is_never_ignored(monkeypatch):
    monkeypatch.setattr("femqr.api.engines.petsc_options", lambda: {"ksp_rtol": "1e-6"})
    assert chosen() == "quasi-reversibility"
    with pytest.raises(femqr.InputError, match="does not take the PETSc option -ksp_rtol"):
        chosen(engine="stepping")
