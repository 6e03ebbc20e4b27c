"""Random formulas as trees: their kernel, its derivatives and their BASIC, against the same arithmetic on plain numbers."""

import ctypes
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hybrid import InputError
from hybrid.engines.compiled import machine_code
from hybrid.engines.compiled.rates_source import Statements
from hybrid.engines.phreeqc import basic
from hybrid.kinetics.expression import Operation, applied, derivatives, symbol
from hybrid.kinetics.functions import exp, log10, logistic, maximum, minimum
from hybrid.kinetics.model import Model, Process, State
from hybrid.kinetics.trace import trace
from tests.support import ROOT, bare_iphreeqc

POINT = (0.7, 1.9)
SHAPES = {"y": (2,), "f": (3,), "jacobian": (1,), "guess": (1,), "local": (1,), "constants": ()}


def choose(test, a, b):
    if isinstance(test, float):
        return a if test > 0 else b
    return applied(Operation.CHOOSE, test, a, b)


OPERATIONS = [
    lambda a, b: a + b, lambda a, b: a - b, lambda a, b: a * b, lambda a, b: a / (1 + b**2), lambda a, b: -a - -b,
    lambda a, b: (1 + a**2) ** logistic(b), lambda a, b: 10 ** -logistic(a) * b, lambda a, b: (0.1 + a**2) ** -0.5,
    lambda a, b: -(a**2) / 3, lambda a, b: exp(-(a**2)), lambda a, b: log10(1 + abs(a + 0.01)), lambda a, b: 2 - (a - b),
    lambda a, b: maximum(a, b + 0.01), lambda a, b: minimum(a, -0.3) * b, lambda a, b: choose(a - 0.75, b, 3 * a),
]  # fmt: skip


def random_formula(seed, x, y):
    random, values = np.random.default_rng(seed), [x, y]
    for _ in range(8):
        other = values[random.integers(len(values))]
        values.append(OPERATIONS[random.integers(len(OPERATIONS))](values[-1], other))
    return values[-1] + values[5]


def model_of(law):
    return Model("random", [State("x", {}), State("y", {})], [Process("a rate", {"x": 1}, law)])


@settings(max_examples=20)
@given(st.integers(0, 10_000))
def test_a_kernel_gives_the_value_and_the_derivatives(seed):
    x, y, statements = symbol("x"), symbol("z"), Statements("part")
    formula = random_formula(seed, x, y)
    slopes = derivatives(formula, {x, y})
    lines = ["x = y[cell, 0]", "z = y[cell, 1]"]
    for n, each in enumerate([formula, slopes.get(x, 0.0), slopes.get(y, 0.0)]):
        lines += statements.assign(f"f[cell, {n}]", each)
    source = "\n    ".join(["for cell in range(cells):", *lines]) + "\nreturn 0"
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * 6)
    at, found = np.array(POINT), np.zeros(3)
    signature(machine_code.kernel(source, lambda: source, SHAPES, 1))(
        1, 0, at.ctypes.data, found.ctypes.data, *[None] * 4
    )

    def plain(shift):
        return random_formula(seed, *(at + shift).tolist())

    differences = [(plain(step) - plain(-step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert found.tolist() == pytest.approx([plain(0), *differences], rel=1e-6, abs=1e-8)


@given(st.integers(0, 10_000))
def test_basic_gives_the_value(seed):
    model = model_of(lambda s, p: random_formula(seed, s.solid("x"), s.solid("y")))
    lines = basic.statements(model, {}, lambda quantity: str(POINT["xy".index(quantity.name)]))
    program = [line for line in (*lines, "PUNCH rate1") if not line.startswith("#")]
    numbered = "".join(f"{n} {line}\n" for n, line in enumerate(program, start=1))
    text = f"SOLUTION\nSELECTED_OUTPUT; -reset false\nUSER_PUNCH; -headings rate\n{numbered}END\n"
    found = bare_iphreeqc(text, ROOT / "databases/default.dat")["rate"][0]
    assert found == pytest.approx(random_formula(seed, *POINT), rel=1e-12)


@pytest.mark.parametrize(
    "law",
    [lambda s, p: 1 if s.pH == 7 else 2, lambda s, p: max(s.pH, 7), lambda s, p: np.sin(s.pH), lambda s, p: "fast"],
)
def test_a_law_that_does_more_than_arithmetic_is_not_traced(law):
    with pytest.raises(InputError, match="'a rate' cannot be turned into a formula"):
        trace(model_of(law))


def test_a_very_long_sum_is_traced():
    model = replace(model_of(lambda s, p: sum(s.solid("x") * n for n in range(3000))))
    (rate,), (x,) = trace(model).rates, trace(model).inputs.values()
    assert derivatives(rate.formula, {x})[x] == sum(range(3000))
