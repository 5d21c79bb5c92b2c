"""Formulas agree with NumPy, and nothing else gets through."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from femqr.errors import InputError
from femqr.problem.expression import Expression

quick = settings(derandomize=True, database=None, deadline=None, max_examples=150)
x, y = np.random.default_rng(0).uniform(-1, 1, (2, 50))


def value(text):
    return Expression("field", text, "xy")(x, y)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2", 2),
        ("-x**2 + 2**-1", 0.5 - x**2),
        ("exp(-(x - 0.3)**2\n / 4e-2)", np.exp(-((x - 0.3) ** 2) / 0.04)),
        ("atan2(y, x) % pi + log(e)", np.arctan2(y, x) % np.pi + 1),
        ("where(hypot(x, y) < 0.5, 3, -1)", np.where(np.hypot(x, y) < 0.5, 3, -1)),
        ("min(x, y, 0) * max(x, y)", np.minimum(np.minimum(x, y), 0) * np.maximum(x, y)),
        ("(x > 0) + (y > 0)", 1.0 * (x > 0) + (y > 0)),
        ("-0.5 < x <= 0.5", abs(x) <= 0.5),
        ("(x > 0) & ~(y > 0)", (x > 0) & (y <= 0)),
        ("x > 0 or not y > 0", (x > 0) | (y <= 0)),
        ("9**9**9**9", np.inf),
    ],
)
def test_values(text, expected):
    assert_allclose(value(text), np.broadcast_to(expected, x.shape))


def _combined(inner):
    operators = {"+": np.add, "-": np.subtract, "*": np.multiply}
    return st.builds(
        lambda a, op, b: (f"({a[0]} {op} {b[0]})", operators[op](a[1], b[1])),
        inner,
        st.sampled_from(list(operators)),
        inner,
    ) | st.builds(
        lambda name, a: (f"{name}({a[0]})", getattr(np, name)(a[1])),
        st.sampled_from(["sin", "cos", "tanh", "abs", "floor"]),
        inner,
    )


@settings(quick, max_examples=50)
@given(st.recursive(st.sampled_from([("x", x), ("y", y), ("2.5", 2.5)]), _combined, max_leaves=8))
def test_random_formulas(formula):
    assert_allclose(value(formula[0]), formula[1])


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "x.__class__",
        "open('file')",
        "(lambda: 1)()",
        "[x for x in y]",
        "x[0]",
        "(x := 1)",
        "f'{x}'",
        "sin(x, out=y)",
        "sin(x, y)",
        "sin(*x)",
        "x if y else 1",
        "x; y",
        "1j",
        "",
        "x\0",
        pytest.param("(" * 500 + "x" + ")" * 500, id="deep"),
        pytest.param("+".join("x" * 5000), id="long"),
        pytest.param("9" * 400, id="huge"),
    ],
)
def test_other_text_is_refused(text):
    with pytest.raises(InputError, match=r"^field: "):
        value(text)


@pytest.mark.parametrize(
    ("text", "cure"),
    [("x^2", r"\*\*"), ("sqr(x)", "'sqrt'"), ("z", "'x', 'y'"), ("x > 0 & y > 0", "brackets")],
)
def test_slips_get_their_cure(text, cure):
    with pytest.raises(InputError, match=cure):
        value(text)


@quick
@given(st.lists(st.sampled_from([*"xy12.+-*/()<,&~@ ", "sin(", "max(", "not "]), max_size=10))
def test_any_text_is_a_formula_or_refused(pieces):
    with suppress(InputError):
        assert value("".join(pieces)).shape == x.shape
