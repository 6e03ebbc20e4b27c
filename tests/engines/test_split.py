import dataclasses

import numpy as np

import hybrid
from hybrid.case.source import Source
from hybrid.engines import driver
from hybrid.engines.split.engine import Solver
from hybrid.jobs import runner
from hybrid.kinetics.model import Model, Process, State
from tests.support import LastFrame, assert_sound, short_filter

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


def test_the_splitting_error_falls_at_second_order():
    setup = runner.build(Source.read(short_filter(step=[{"duration": "2 h", "flow": "3 mL/min"}])))
    problem = dataclasses.replace(setup.problem, model=SMOOTH, parameters={}, tolerance=1e-9)
    unsplit = LastFrame(problem)
    driver.run("compiled", problem, unsplit)
    solver, errors = Solver(problem, unsplit), []
    solver.update_jacobian()
    for steps in (16, 32, 64):
        amounts = solver.amounts
        for _ in range(steps):
            amounts = solver.step(amounts, 7200 / steps)
        errors.append(np.abs(amounts[:-1] - unsplit.amounts).max())
    solver.close()
    np.testing.assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 2, atol=0.2)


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
    result = hybrid.run(data, overrides={"water.Mg": "10 mg/L", "filter.mobile_porosity": None, "filter.cells": 2})
    assert result.summary["engine"] == "split"
    assert result.summary["final"]["Mg_mg_L"] < 2
    assert_sound(result)
