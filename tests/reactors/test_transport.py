"""A bromide step against the analytic solution for a finite column with flux boundaries."""

import mpmath
import numpy as np
import pytest

import hybrid
from tests.support import assert_sound, short_filter

LENGTH, POROSITY, DISPERSIVITY, EXCHANGE, RETENTION = 1.0, 0.5, 0.05, 5e-6, 36_000.0


def analytic(seconds, mobile):
    """The Laplace transform of the effluent of the mobile-immobile model, inverted numerically."""
    velocity = LENGTH * POROSITY / (mobile * RETENTION)
    peclet, immobile = LENGTH / DISPERSIVITY, POROSITY - mobile

    def transform(s):
        uptake = s * (1 + immobile / mobile * EXCHANGE / (immobile * s + EXCHANGE))
        a = mpmath.sqrt(1 + 4 * uptake * DISPERSIVITY / velocity)
        ends = (1 + a) ** 2 * mpmath.exp(a * peclet / 2) - (1 - a) ** 2 * mpmath.exp(-a * peclet / 2)
        return 4 * a * mpmath.exp(peclet / 2) / (ends * s)

    return [float(mpmath.invertlaplace(transform, time, method="talbot")) for time in seconds]


def tracer_test(mobile, cells):
    data = short_filter(
        step=[{"duration": "30 h", "retention_time": f"{RETENTION} s", "water": {"Br": "10 mg/L"}}],
        output={"every": "2 h"},
    )
    data["filter"] |= {"length": "1 m", "porosity": POROSITY, "mobile_porosity": mobile, "cells": cells}
    data["filter"]["initial_water"] = {"Br": "0 mg/L"}
    return data


@pytest.mark.parametrize("mobile", [POROSITY, 0.3])
def test_tracer_converges_to_the_analytic_solution_at_second_order(mobile):
    results = [hybrid.run(tracer_test(mobile, cells)) for cells in (25, 50, 100)]
    expected = analytic(results[0].series["time_d"][1:] * 86400, mobile)
    errors = [np.abs(result.series["Br_mg_L"][1:] / 10 - expected).max() for result in results]
    assert errors[1] < 0.003
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
    assert_sound(results[1])


def test_phreeqc_engine_carries_a_tracer_alike():
    inert = {"parameters": {"B1": -14, "k_hap": "0 mol/m2/s", "k_mon": "0 mol/m2/s", "k_cal": "0 mol/m2/s"}}
    result = hybrid.run(tracer_test(0.3, 20) | inert, "phreeqc")
    np.testing.assert_allclose(
        result.series["Br_mg_L"][1:] / 10, analytic(result.series["time_d"][1:] * 86400, 0.3), atol=0.04
    )
    assert_sound(result)
