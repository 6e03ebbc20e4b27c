"""Kernels that take several cells at once, against NumPy and against those that take one."""

import ctypes

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hybrid
from hybrid.engines.compiled import machine_code
from tests.support import short_filter

SOURCE = """
for cell in range(cells):
    f[cell, 0] = exp(y[cell, 0])
    f[cell, 1] = log(y[cell, 0])
    f[cell, 2] = y[cell, 0]**y[cell, 1]
    if y[cell, 0] > 1:
        f[cell, 3] = 1
    elif y[cell, 1] > 1:
        f[cell, 3] = 2
return 0
"""
SHAPES = {"y": (2,), "f": (4,), "jacobian": (1,), "guess": (1,), "local": (1,), "constants": ()}
NUMBERS = st.one_of(st.floats(-800, 800), st.floats(), st.sampled_from([0.0, 1.0, 2.0, 1e-310]))


@pytest.mark.parametrize("width", [1, 4, 8])
@given(rows=st.lists(st.tuples(NUMBERS, st.sampled_from([0, 2, -1.5, 1 / 3, 0.5, 3])), min_size=1, max_size=19))
def test_functions_and_branches_agree_with_numpy(width, rows):
    y, f = np.array(rows, dtype=float), np.zeros((len(rows) + 1, 4))
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * 6)
    kernel = signature(machine_code.kernel(SOURCE, lambda: SOURCE, SHAPES, width))
    assert kernel(len(y), 0, y.ctypes.data, f.ctypes.data, None, None, None, None) == 0
    x, power = y.T
    with np.errstate(all="ignore"):
        expected = np.column_stack([np.exp(x), np.log(x), x**power, np.where(x > 1, 1, 2 * (power > 1))])
    ours, expected = (np.clip(values, -1e307, 1e307) for values in (f[:-1], expected))
    np.testing.assert_allclose(ours, expected, rtol=1e-12, atol=1e-306)
    assert not f[-1].any()


def test_the_portable_kernel_gives_the_same_filter(monkeypatch):
    data = short_filter(phases={"Brucite": {"si": 0}})
    data["water"]["Mg"] = "15 mg/L"
    finals = []
    for width in (1, 4):
        monkeypatch.setattr(machine_code, "lanes_for", lambda cells, width=width: width)
        finals.append(hybrid.run(data).summary["final"])
    assert finals[0] == pytest.approx(finals[1], rel=1e-4)
