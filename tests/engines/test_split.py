import dataclasses
import math

import numpy as np
import pytest

import hybrid
from hybrid.case.source import Source
from hybrid.chemistry import database
from hybrid.engines import driver
from hybrid.jobs import runner
from hybrid.kinetics.model import Model, Process, State
from tests.support import WITH_HFO, LastFrame, assert_sound, bare_iphreeqc, batch, case, short_filter

# The slag model has kinks, across which no method keeps its order.
SMOOTH = Model(
    "smooth",
    [State("monetite", {"CaHPO4": 1})],
    [
        Process(
            "uptake",
            {"Ca+2": -1, "HPO4-2": -1, "monetite": 1},
            lambda s, p: 0.3 * s.activity("Ca+2") * s.activity("HPO4-2"),
        )
    ],
)
WATER = {"pH": 7, "alkalinity": "2 meq/L", "P": "0.1 mmol/L"}


def uptake(law):
    return Model("uptake", [State("held", {"H3PO4": 1})], [Process("uptake", {"H3PO4": -1, "held": 1}, law)])


def last_amounts(engine, problem):
    last = LastFrame(problem)
    driver.run(engine, problem, last)
    return last.amounts


def test_the_error_falls_with_the_tolerance():
    setup = runner.build(Source.read(short_filter(step=[{"duration": "2 h", "flow": "3 mL/min"}])))
    problem = dataclasses.replace(setup.problem, model=SMOOTH, parameters={}, tolerance=1e-10)
    expected = last_amounts("compiled", problem)
    for tolerance in (1e-4, 1e-6, 1e-8):
        found = last_amounts("split", dataclasses.replace(problem, tolerance=tolerance))
        np.testing.assert_allclose(found, expected, rtol=100 * tolerance)


def test_frames_between_steps_agree_with_compiled_and_most_need_no_equilibration():
    data = short_filter(step=[{"duration": "12 h", "flow": "3 mL/min"}], output={"every": "20 s"})
    result, expected = hybrid.run(data, "split"), hybrid.run(data, "compiled").tables["ports"]
    found = result.tables["ports"]
    np.testing.assert_allclose(found["P_mg_L"], expected["P_mg_L"], rtol=0.02)
    np.testing.assert_allclose(found["pH"], expected["pH"], atol=0.002)
    np.testing.assert_allclose(found["alkalinity_mg_CaCO3_L"], expected["alkalinity_mg_CaCO3_L"], rtol=0.002)
    assert result.summary["solver"]["evaluations"] < 8 * len(result.series) / 2
    assert_sound(result, 1e-12)


@pytest.mark.parametrize(
    "law",
    [
        lambda s, p: 1e-3 * s.total("P") if s.pH > 2 else 0,
        lambda s, p: math.exp(math.log(1e-3 * s.total("P"))),
        lambda s, p: 1e-3 * np.mean([s.total("P"), s.total("P")]),
    ],
    ids=["if", "math", "a mean, which on arrays would run over the cells"],
)
def test_a_law_that_is_not_for_arrays_is_taken_cell_by_cell(law):
    setup = runner.build(Source.read(short_filter(step=[{"duration": "1 h", "flow": "3 mL/min"}])))
    problem = dataclasses.replace(setup.problem, model=uptake(lambda s, p: 1e-3 * s.total("P")), parameters={})
    found = last_amounts("split", dataclasses.replace(problem, model=uptake(law)))
    np.testing.assert_allclose(found, last_amounts("compiled", problem), rtol=0.005)


def test_a_half_order_law_runs_out_in_finite_time():
    model = uptake(lambda s, p: 2e-5 * math.sqrt(s.total("P")))
    result = hybrid.run(batch(WATER, {"duration": "3000 s"}, model=model))
    left = np.maximum(1e-2 - 1e-5 * result.series["time_d"] * 86400, 0) ** 2
    np.testing.assert_allclose(result.series["held_mol_L"], 1e-4 - left, atol=1e-7)


def test_a_law_that_switches_off_stops_at_its_threshold():
    model = uptake(lambda s, p: 1e-7 if s.total("P") > 4e-5 else 0)
    result = hybrid.run(batch(WATER, {"duration": "3000 s"}, model=model))
    held = np.minimum(1e-7 * result.series["time_d"] * 86400, 6e-5)
    np.testing.assert_allclose(result.series["held_mol_L"], held, atol=1e-7)


@pytest.mark.parametrize(
    ("law", "cause"),
    [(lambda s, p: 1e-6, "does not vanish"), (lambda s, p: 1e-6 if s.total("P") > 5e-5 else math.nan, "not a finite")],
)
def test_a_law_that_leads_nowhere_is_an_error(law, cause):
    with pytest.raises(hybrid.SolverError, match=cause):
        hybrid.run(batch(WATER, {"duration": "1000 s"}, model=uptake(law)), "split")


def test_a_phase_washes_out_of_a_tank_at_its_solubility_with_a_pitzer_database():
    """While gypsum lasts the water is saturated, and all the calcium together leaves at first order."""
    data = {
        "kind": "plant",
        "model": "acid-base",
        "database": "pitzer.dat",
        "water": {"pH": 7, "TIC": "0 mg/L", "Na": "0.5 mol/L", "Cl": "0.5 mol/L"},
        "phases": {"Gypsum": {"amount": "0.1 mol/L"}},
        "tank": [{"volume": "1 L"}],
        "step": [{"duration": "3000 s", "flow": "1e-3 L/s"}],
    }
    text = "SOLUTION; units mol/kgw; Na 0.5; Cl 0.5\nEQUILIBRIUM_PHASES; Gypsum\nSELECTED_OUTPUT; -reset false; -totals Ca\n"
    solubility = bare_iphreeqc(text, database.available()["pitzer.dat"]).iloc[-1, 0]
    result = hybrid.run(data)
    total = 0.1 * np.exp(-1e-3 * result.series["time_d"] * 86400)
    np.testing.assert_allclose(result.series["Ca_mg_L"] / 40078, np.minimum(total, solubility), rtol=0.005)
    assert_sound(result, 1e-12)


def test_split_and_kinetic_agree_with_compiled_on_a_short_column():
    result = hybrid.compare(
        short_filter(step=[{"duration": "4 h", "flow": "3 mL/min"}]), ["compiled", "split", "kinetic"]
    )
    assert len(result.tables["comparison"]) == 3
    assert result.tables["comparison"]["max_pH_difference"].max() < 0.02
    assert result.tables["comparison"]["max_P_difference"].max() < 0.02


def test_a_filter_with_brucite_loses_its_magnesium():
    data = short_filter(
        step=[{"duration": "20 min", "flow": "3 mL/min"}], database="wateq4f.dat", phases={"Brucite": {}}
    )
    result = hybrid.run(
        data, overrides={"water.Mg": "10 mg/L", "filter.mobile_porosity": None, "filter.cells": 2}, engine="split"
    )
    assert result.summary["final"]["Mg_mg_L"] < 2
    assert_sound(result)


def test_iron_far_below_the_tolerance_does_not_hold_the_steps_back():
    """The apatite that forms at first is gone by the end, so the plant then runs as it does without that phase."""
    data, overrides = case("ferric-plant", WITH_HFO) | {"database": "phreeqc.dat"}, {"water.Ca": "60 mg/L"}
    result = hybrid.run(data | {"phases": {"Hydroxyapatite": {}}}, overrides=overrides)
    expected = hybrid.run(data, "compiled", overrides=overrides)
    assert result.summary["final"]["P_mg_L"] == pytest.approx(expected.summary["final"]["P_mg_L"], rel=0.02)
    assert result.summary["solver"]["steps"] < 500
    assert_sound(result, 1e-12)
