"""`solve` answers the engineer's question: the least dose, every value of another key, and any reservation."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hybrid
from tests.support import ANSWERS, CASES, batch, short_filter

JAR, SMALL_PLANT = CASES / "jar-test.toml", ANSWERS / "small-plant.toml"


def first_line(result):
    return next(text for text in str(result).splitlines() if "Solution" in text)


def test_a_plant_that_starts_at_an_overdose_gets_the_least_dose():
    summary = hybrid.solve(SMALL_PLANT, "tank.3.add.ferric", "TP=0.5 mg/L").summary
    solution = summary["solution"]
    assert solution["value"] == pytest.approx(41.4, abs=0.1) and summary["final"]["pH"] == pytest.approx(6.6, abs=0.05)
    assert solution["range"]["low"] < solution["value"] < solution["range"]["high"]


@settings(max_examples=6)
@given(st.sampled_from([0, 0.001, 5, 60, 74, 2000]), st.sampled_from([("mg Fe/L", 1), ("mmol/L", 55.845)]))
def test_a_jar_s_dose_depends_neither_on_the_start_nor_on_its_unit(start, written):
    unit, milligrams = written
    overrides = {"step.1.add.FeCl3": f"{start / milligrams} {unit}"}
    solution = hybrid.solve(JAR, "step.1.add.FeCl3", "P=0.1 mg/L", overrides=overrides).summary["solution"]
    assert solution["value"] * milligrams == pytest.approx(13.6, abs=0.05)


def test_no_dose_is_needed_under_the_limit(hybrid_command):
    arguments = ("solve", SMALL_PLANT, "--vary", "tank.3.add.ferric", "--target", "TP=5.5 mg/L")
    status, out, _ = hybrid_command(*arguments, "--json")
    assert status == 0 and json.loads(out)["solution"]["value"] == 0
    assert "= 0 gal/d: none is needed" in hybrid_command(*arguments)[1]


def test_a_narrow_window_of_doses_is_not_stepped_over():
    """In a soft water, the P is low only just before the alkalinity runs out."""
    soft = {"water.alkalinity": "45 mg/L", "step.1.add.FeCl3": "1 mg Fe/L"}
    along = hybrid.compare(JAR, overrides=soft, along="step.1.add.FeCl3", values=range(8, 25)).tables["along"]
    limit = 1.2 * along["P_mg_L"].min()
    meeting = along["value"][along["P_mg_L"] <= limit]
    assert meeting.max() < 1.3 * meeting.min()
    found = hybrid.solve(JAR, "step.1.add.FeCl3", f"P={limit} mg/L", overrides=soft).summary["solution"]["value"]
    assert meeting.min() - 1 < found <= meeting.min()


def test_a_dose_of_phosphate_is_no_way_to_meet_a_limit():
    data = batch({"pH": 7, "TIC": "1 mmol/L", "P": "1 mg/L"}, {"add": {"NaH2PO4": "1 mmol/L"}, "duration": "1 s"})
    assert hybrid.solve(data, "step.1.add.NaH2PO4", "P=2 mg/L").summary["solution"]["value"] == pytest.approx(
        1 / 30.974, rel=1e-3
    )


@pytest.mark.parametrize("start", [5.0, 6.5, 9.0])
def test_every_ph_that_meets_the_target_is_told(start):
    result = hybrid.solve(JAR, "water.pH", "P=0.1 mg/L", overrides={"water.pH": start})
    solution = result.summary["solution"]
    values = [solution["value"], *solution["other_values"]]
    assert min(values) < 6 < 7 < max(values) and "one of several" in first_line(result)
    for value in values:
        assert hybrid.run(JAR, overrides={"water.pH": value}).summary["final"]["P_mg_L"] == pytest.approx(0.1, rel=1e-3)


def test_a_single_solution_in_range_comes_without_reservation():
    result = hybrid.solve(JAR, "water.P", "P=0.1 mg/L", overrides={"step.1.add.FeCl3": "15 mg Fe/L"})
    assert first_line(result).endswith("mg/L") and "other_values" not in result.summary["solution"]


def test_a_solution_outside_the_model_s_range_says_so_on_its_first_line(tmp_path):
    sour = hybrid.solve(JAR, "step.1.add.FeCl3", "pH=3.5")
    assert "outside the range of the model" in first_line(hybrid.load_result(sour.save(tmp_path / "out")))
    cold = hybrid.solve(short_filter(), "filter.length", "bed_volume=2 L", overrides={"water.temperature": "3 degC"})
    assert "outside the range of the model" in first_line(cold)


@pytest.mark.parametrize(("base", "ferric", "limit"), [("lime", 150, 0.1), ("caustic", 100, 0.5), ("caustic", 100, 1)])
def test_the_base_that_a_soft_water_needs_is_found_before_the_ph_leaps(base, ferric, limit):
    water = {"temperature": "20 degC", "pH": 7, "alkalinity": "20 mg/L", "P": "6 mg/L", "Ca": "15 mg/L"}
    mixing = {"add": {"FeCl3": f"{ferric} mg/L", base: "0 mg/L"}, "G": "300 1/s", "duration": "1 min"}
    data, key = batch(water, mixing, {"G": "30 1/s", "duration": "20 min"}, model="hfo-plus"), f"step.1.add.{base}"
    scan = hybrid.compare(data, along=key, values=range(20, 70, 2)).tables["along"]
    least = scan["value"][scan["P_mg_L"] <= limit].min()
    solution = hybrid.solve(data, key, f"P={limit} mg/L").summary["solution"]
    assert least - 2 < solution["value"] <= least
    assert solution["range"]["low"] < solution["value"] < solution["range"]["high"]
