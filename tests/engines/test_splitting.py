"""Operator splitting: its orders, its agreement with the coupled answer, and what it refuses."""

import math

import numpy as np
import pandas as pd
import pytest

import hybrid
from hybrid.engines.split import operator_splitting
from hybrid.kinetics.model import Model, Process, State
from tests.support import CASES, WITH_HFO, assert_sound, batch, case, short_filter

ORDERS = [("sequential", 1), ("strang", 2)]
METHODS = [method for method, _ in ORDERS]
WATER = {"pH": 7, "alkalinity": "20 meq/L", "P": "1 mmol/L"}
UPTAKE, DILUTION = 2e-3, 1e-3  # 1/s


def uptake(law):
    return Model("uptake", [State("held", {"H3PO4": 1})], [Process("uptake", {"H3PO4": -1, "held": 1}, law)])


def tank(**top_level):
    """Full of influent at first, with first-order uptake of P."""
    model = uptake(lambda s, p: UPTAKE * s.total("P"))
    step = {"duration": "1200 s", "flow": f"{DILUTION} L/s"}
    return {"kind": "plant", "model": model, "water": WATER, "tank": [{"volume": "1 L"}], "step": [step], **top_level}


def left_in_the_tank(seconds):
    steady = DILUTION / (DILUTION + UPTAKE)
    return steady + (1 - steady) * np.exp(-(DILUTION + UPTAKE) * seconds)


def share_left(result):
    return result.series["P_mg_L"].to_numpy() / result.series["P_mg_L"].iloc[0]


def split(data, method, step=None, **overrides):
    return hybrid.run(data, "split", {"solver.splitting": method, "solver.step": step, **overrides})


def halvings(errors):
    return np.log2(np.array(errors[:-1]) / errors[1:])


def warns(result):
    return any("error of splitting" in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize(("method", "order"), ORDERS)
def test_the_order_in_a_stirred_tank(method, order):
    results = [split(tank(solver={"tolerance": 1e-7}), method, f"{step} s") for step in (200, 100, 50)]
    errors = [abs(share_left(result)[-1] - left_in_the_tank(1200)) for result in results]
    assert halvings(errors) == pytest.approx(order, abs=0.07)
    assert_sound(results[0], 1e-12)


def test_a_sequential_step_is_transport_and_then_reaction():
    left = 1.0
    for seconds in (500, 500, 200):  # the last step is cut at the end of the stage
        left = (1 + (left - 1) * math.exp(-DILUTION * seconds)) * math.exp(-UPTAKE * seconds)
    assert share_left(split(tank(), "sequential", "500 s"))[-1] == pytest.approx(left, rel=1e-4)


@pytest.mark.parametrize(("method", "order"), ORDERS)
def test_the_order_in_a_batch(method, order):
    """The law reads a species, which only an equilibration renews. Chloride has no complexes here, so it decays."""
    process = Process("uptake", {"Na+": -1, "Cl-": -1, "salt": 1}, lambda s, p: 1e-3 * s.concentration("Cl-"))
    model = Model("salting", [State("salt", {"NaCl": 1})], [process])
    data = batch({"pH": 7, "TIC": "0 mg/L", "Na": "1 mmol/L", "Cl": "1 mmol/L"}, {"duration": "800 s"}, model=model)
    results = [split(data, method, f"{step} s") for step in (200, 100, 50)]
    errors = [abs(result.summary["final"]["salt_mol_L"] - 1e-3 * (1 - math.exp(-0.8))) for result in results]
    assert halvings(errors) == pytest.approx(order, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_controlled_step_follows_the_tolerance(method):
    loose, tight = (split(tank(solver={"tolerance": tolerance}), method) for tolerance in (5e-4, 3e-5))
    errors = [abs(share_left(each) - left_in_the_tank(86400 * each.series["time_d"])).max() for each in (loose, tight)]
    assert errors[1] < min(errors[0] / 3, 0.02)
    assert tight.summary["splitting"]["step_s"] is None


@pytest.mark.parametrize("method", METHODS)
def test_musvotos_precipitation_converges_to_the_kinetic_ph(method):
    days = {"step.1.duration": "8 d"}
    expected = hybrid.run(case("musvoto-1"), "kinetic", days | {"solver.tolerance": 1e-8}).summary["final"]["pH"]
    found = [split(case("musvoto-1"), method, step, **days) for step in ("12 h", "6 h", "3 h")]
    errors = [abs(result.summary["final"]["pH"] - expected) for result in found]
    assert halvings(errors) == pytest.approx(dict(ORDERS)[method], abs=0.25)
    assert errors[-1] < 0.005


@pytest.mark.parametrize("number", [4, *(pytest.param(number, marks=pytest.mark.slow) for number in (1, 2, 3, 5))])
@pytest.mark.parametrize("method", METHODS)
def test_musvotos_examples_reach_their_equilibrium_with_a_controlled_step(method, number):
    """Example 4 holds the pH, and example 3 strips CO2 in a tenth of a millisecond."""
    data = case(f"musvoto-{number}")
    found, expected = split(data, method), hybrid.run(data, "split")
    assert found.summary["final"]["pH"] == pytest.approx(expected.summary["final"]["pH"], abs=0.002)
    for name in expected.series.filter(like="_mol_L"):
        assert found.summary["final"][name] == pytest.approx(expected.summary["final"][name], rel=0.002, abs=1e-8)


@pytest.mark.parametrize(("method", "least_order"), [("sequential", 0.7), ("strang", 1.2)])
def test_a_short_slag_column_converges_to_the_coupled_answer(method, least_order):
    """The slag's rates have corners, across which Strang splitting falls short of order 2."""
    data = short_filter(step=[{"duration": "16 min", "flow": "6 mL/min"}], output={"every": "8 min"})
    small = {"filter.cells": 2, "filter.mobile_porosity": None}
    expected = hybrid.run(data, "split", small | {"solver.tolerance": 1e-7}).tables["ports"]
    found = [split(data, method, step, **small) for step in ("8 min", "4 min", "2 min")]
    errors = [(result.tables["ports"]["P_mg_L"] / expected["P_mg_L"] - 1).abs().max() for result in found]
    assert halvings(errors).min() > least_order
    assert errors[-1] < 0.03
    assert_sound(found[0], 1e-12)


@pytest.mark.parametrize("step", ["1 min", pytest.param(None, marks=pytest.mark.slow)])
@pytest.mark.parametrize("method", METHODS)
def test_the_hfo_jar_runs_split(method, step):
    data = case("jar-test", WITH_HFO)
    result, expected = split(data, method, step), hybrid.run(data, "split")
    assert result.summary["final"]["P_mg_L"] == pytest.approx(expected.summary["final"]["P_mg_L"], rel=0.1)
    assert result.summary["splitting"]["unsplit_steps"] < result.summary["splitting"]["steps"]
    assert_sound(result, 1e-12)


def test_a_long_step_is_warned_of_with_its_true_error():
    long, short = split(tank(output={"every": "200 s"}), "sequential", "400 s"), split(tank(), "strang", "50 s")
    true_error = np.abs(share_left(long) / left_in_the_tank(np.arange(7) * 200) - 1).max()
    assert long.summary["splitting"]["error"]["relative"] == pytest.approx(true_error, rel=0.01)
    assert warns(long)
    assert not warns(short)
    assert "sequential, 3 steps of 400 s" in str(long)


def test_rows_within_a_long_step_are_checked_too():
    """With next to no flow the ends of the step are exact, but the straight line between them is not."""
    data = tank(step=[{"duration": "1200 s", "flow": "2e-7 L/s"}])
    result = split(data, "strang", "1200 s")
    assert result.summary["splitting"]["error"]["relative_at_end"] < 2e-3
    assert warns(result)
    assert not warns(split(data, "strang", **{"solver.tolerance": 3e-5}))


@pytest.mark.parametrize("step", ["170 s", pytest.param(None, marks=pytest.mark.slow)])
def test_the_rows_change_no_number(step):
    cases = (tank(output={"every": every}, solver={"tolerance": 1e-4}) for every in ("400 s", "7 s"))
    first, second = (split(data, "strang", step).summary for data in cases)
    for key in first.keys() - {"solver", "final"}:
        assert first[key] == second[key]
    assert first["final"] == pytest.approx(second["final"], rel=1e-9)


def test_a_steady_start_is_that_of_the_coupled_solution():
    result = split(tank(start="steady"), "sequential", "400 s")
    assert result.series["P_mg_L"].iloc[0] == pytest.approx(30.974 / 3, rel=1e-3)
    assert result.summary["splitting"]["steps"] == 3
    assert_sound(result, 1e-12)


@pytest.mark.parametrize(("method", "order"), ORDERS)
def test_a_phase_in_a_batch_keeps_the_order(method, order):
    """Gypsum holds the calcium at its solubility, so a law that reads the total goes at a constant rate."""
    process = Process("uptake", {"CaSO4": -1, "taken": 1}, lambda s, p: 1e-3 * s.total("Ca"))
    model = Model("taking", [State("taken", {"CaSO4": 1})], [process])
    data = batch(
        {"pH": 7, "TIC": "0 mg/L"}, {"duration": "400 s"}, model=model, phases={"Gypsum": {"amount": "1 mol/L"}}
    )
    finals = [split(data, method, step).summary["final"] for step in ("100 s", "50 s")]
    errors = [abs(final["taken_mol_L"] / (0.4 * final["Ca_mg_L"] / 40078) - 1) for final in finals]
    assert halvings(errors) == pytest.approx(order, abs=0.15)


def test_beds_are_replaced_in_a_split_run():
    data = short_filter(replacement={"every": "5 min"}, step=[{"duration": "8 min", "flow": "3 mL/min"}])
    small = {"filter.beds": 2, "filter.cells": 2, "filter.mobile_porosity": None}
    result, expected = split(data, "strang", "2 min", **small), hybrid.run(data, "split", small)
    assert result.summary["replacements_d"] == pytest.approx([5 / 1440])
    assert result.summary["spent_retention_mg_P_g"] == pytest.approx(
        expected.summary["spent_retention_mg_P_g"], rel=0.01
    )
    assert result.summary["splitting"]["error"]["relative_at_end"] < 0.01
    assert_sound(result, 1e-12)


@pytest.mark.slow
def test_a_breakthrough_ends_a_split_stage():
    data = short_filter(
        replacement={"when": "breakthrough"}, parameters={"P1": 7, "P3": "3e5 g/mol", "P4": "5e-6 mol/g"}
    )
    small = {"filter.beds": 2, "filter.cells": 2, "filter.mobile_porosity": None, "step.1.duration": "10 d"}
    result, expected = split(data, "sequential", "2 h", **small), hybrid.run(data, "split", small)
    assert result.summary["replacements_d"] == pytest.approx(expected.summary["replacements_d"], rel=0.15)
    assert warns(result)
    assert_sound(result, 1e-12)


def test_such_a_case_runs_on_split_and_is_saved_with_its_keys(tmp_path):
    data = batch(
        WATER | {"pH": 8.6, "Ca": "2 mmol/L"}, {"duration": "1 h"}, solver={"splitting": "strang", "step": "30 min"}
    )
    result = hybrid.run(data)
    folder = result.save(tmp_path / "run")
    assert result.summary["engine"] == "split"
    assert hybrid.run(folder / "case.toml").summary["splitting"] == result.summary["splitting"]
    assert str(hybrid.load_result(folder)) == str(result)


@pytest.mark.parametrize(
    "command",
    [
        *(lambda data, engine=engine: hybrid.run(data, engine) for engine in ("compiled", "kinetic", "phreeqc")),
        lambda data: hybrid.run(data | {"model": "smith"}),
        lambda data: hybrid.compare(data, ["compiled", "split"]),
        hybrid.export,
    ],
)
def test_what_cannot_split_refuses(command):
    with pytest.raises(hybrid.InputError, match=r"solver\.splitting"):
        command(batch(WATER, {"duration": "1 s"}, solver={"splitting": "strang"}))


@pytest.mark.parametrize(
    ("solver", "duration", "message"),
    [
        ({"step": "1 s"}, "1 h", r"solver\.step: .* needs splitting"),
        ({"splitting": "lie"}, "1 h", r"solver\.splitting: .*'sequential' or 'strang'"),
        ({"splitting": "strang", "step": "0 s"}, "1 h", r"solver\.step: must be more than zero"),
        ({"splitting": "strang", "step": "1 s"}, "2 d", r"solver\.step .* 172,800 steps, and the limit is 100,000"),
        ({"splitting": "strang", "step": "1 s"}, "equilibrium", r"solver\.step cannot reach"),
    ],
)
def test_bad_keys_are_named(solver, duration, message):
    with pytest.raises(hybrid.InputError, match=message):
        hybrid.run(batch(WATER, {"duration": duration}, solver=solver))


@pytest.mark.slow
def test_controlled_steps_that_cannot_reach_the_end_stop_early():
    with pytest.raises(hybrid.SolverError, match=rf"past 0\.\d+ d.* limit of {operator_splitting.MAX_STEPS:,}"):
        split(tank(step=[{"duration": "10 year", "flow": "1e-3 L/s"}]), "sequential")


@pytest.mark.parametrize("step", ["300 s", None])
def test_a_law_that_leads_nowhere_is_an_error(step):
    with pytest.raises(hybrid.SolverError, match="not a finite number"):
        split(batch(WATER, {"duration": "900 s"}, model=uptake(lambda s, p: math.nan)), "strang", step)


def test_compare_gives_the_orders_and_is_saved(hybrid_command, tmp_path):
    path = tmp_path / "musvoto.toml"
    path.write_text((CASES / "musvoto-1.toml").read_text("utf-8").replace("equilibrium", "4 d"))
    status, printed, _ = hybrid_command("compare", str(path), "--steps", "6 h,12 h", "--out", str(tmp_path / "steps"))
    result = hybrid.load_result(tmp_path / "steps")
    table = result.tables["comparison"]
    assert status == 0
    assert str(result) in printed
    assert result.summary["observed_order"] == pytest.approx(dict(ORDERS), abs=0.2)
    assert list(table["order_at_end"].dropna()) == pytest.approx([1, 2], abs=0.25)
    assert list(table["method"]) == ["coupled", "sequential", "sequential", "strang", "strang"]
    assert list(table["steps"][1:]) == [8, 16, 8, 16]
    assert (tmp_path / "steps/splitting.png").stat().st_size > 10_000


def test_compare_claims_no_order_where_nothing_reacts():
    result = hybrid.compare(batch(WATER, {"duration": "4 s"}), steps=["2 s", "4 s"])
    assert result.summary["observed_order"] == {"sequential": None, "strang": None}
    assert pd.isna(result.tables["comparison"]["order"]).all()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"steps": "1 s,2 m"}, r"solver\.step"),
        ({"steps": [1, 2]}, r"solver\.step"),
        ({"steps": "1 h,1 ms"}, "the limit is"),
        ({"steps": ""}, "Give the steps"),
        ({"steps": "1 s", "engines": "split"}, "alone"),
    ],
)
def test_compare_refuses_bad_steps(keywords, message):
    with pytest.raises(hybrid.InputError, match=message):
        hybrid.compare(batch(WATER, {"duration": "1 h"}), **keywords)


def test_a_case_that_names_an_engine_which_cannot_split_runs_on_split():
    overrides = {"engine": "kinetic", "step.1.duration": "1 h", "solver.splitting": "strang", "solver.step": "10 min"}
    summary = hybrid.run(case("musvoto-1"), overrides=overrides).summary
    assert (summary["engine"], summary["splitting"]["steps"]) == ("split", 6)
