"""What the first release offered keeps working: its calls, and the files that it wrote."""

import ast
import inspect
import json
from functools import reduce
from pathlib import Path

import pytest
from open_water import SPOTS, SQUARE, WATER, ring
from reports import lost_or_retyped
from standing_waves import square

import femqr

HERE = Path(__file__).parent
STORED = json.loads((HERE / "format-1" / "report.json").read_text())


@pytest.mark.parametrize(
    "line",
    (HERE / "signatures.txt").read_text().splitlines(),
    ids=lambda line: line.partition("(")[0],
)
def test_signatures(line):
    name, _, rest = line.partition("(")
    old = ast.parse(f"def f({rest}: ...").body[0].args
    now = inspect.signature(reduce(getattr, name.split("."), femqr)).parameters
    by_position = [p.name for p in now.values() if p.kind == p.POSITIONAL_OR_KEYWORD]
    assert by_position[: len(old.args)] == [argument.arg for argument in old.args]
    defaults = [None] * (len(old.args) - len(old.defaults)) + old.defaults + old.kw_defaults
    released = dict(zip((a.arg for a in old.args + old.kwonlyargs), defaults, strict=True))
    for key, default in released.items():
        if default is not None and ast.literal_eval(default) is not ...:
            assert now[key].default == ast.literal_eval(default)
    assert released.keys() <= now.keys()
    assert all(now[key].default is not now[key].empty for key in now.keys() - released.keys())


def test_a_stored_case_with_its_mesh_and_data_gives_the_same_result():
    case = femqr.load_case(HERE / "format-1" / "case.toml")
    report = femqr.reconstruct(
        case.domain, case.medium, case.data, case.method, truth=case.source
    ).report
    assert list(lost_or_retyped(json.loads(json.dumps(report)), STORED)) == []
    for key in ("modes", "unknowns", "relative_error", "data_misfit", "resolution"):
        assert report[key] == pytest.approx(STORED[key], rel=1e-3)
    again = femqr.simulate(case.domain, case.medium, case.source, case.simulation)
    assert again.values == pytest.approx(case.data.values, abs=1e-6)


@pytest.mark.usefixtures("unexplained_fits")
def test_every_engine_keeps_the_keys_of_the_report_and_their_types():
    data = SPOTS.data(ring(2, 16), square().data(duration=4).times)
    for result in (
        femqr.reconstruct(SQUARE, WATER, data, truth=SPOTS.source),
        square().reconstruct(engine="stepping", tolerance=0.5),
    ):
        assert list(lost_or_retyped(json.loads(json.dumps(result.report)), STORED)) == []
        assert result.report["modes"] == 0
