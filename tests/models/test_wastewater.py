"""Dosing beyond the clean jar: the dosing point, organic matter, polyaluminium, ferrous salts, and a dose's range."""

import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hybrid
from tests.support import CASES, assert_sound, batch

WATER = {"temperature": "25 degC", "pH": 7.2, "alkalinity": "200 mg/L", "P": "4 mg/L", "Ca": "20 mg/L"}


def jar(chemical="FeCl3", ratio=2, water=None, **top_level):
    step = {"add": {chemical: f"{ratio} mol/mol P"}, "G": "200 1/s", "duration": "20 min"}
    return batch(WATER | (water or {}), step, model="hfo-plus") | top_level


def line_of_tanks(volumes, ratio=2, water=None, chemical="FeCl3", **step):
    tanks = [{"volume": f"{litres} L", "G": "200 1/s"} for litres in volumes]
    tanks[0]["add"] = {chemical: f"{ratio} mol/mol P"}
    steps = [step or {"duration": "steady", "flow": "1 L/min"}]
    return {"kind": "plant", "model": "hfo-plus", "water": WATER | (water or {}), "tank": tanks, "step": steps}


def left(data):
    return hybrid.run(data).summary["final"]["P_mg_L"]


def said(data):
    return " ".join(hybrid.run(data).summary["warnings"])


@given(st.floats(0.5, 6), st.floats(0.5, 12))
def test_a_mixer_gives_what_a_jar_does_however_it_is_cut(ratio, phosphorus):
    water = {"P": f"{phosphorus} mg/L"}
    whole, cut = (left(line_of_tanks([2 / n] * n + [3] * 6, ratio, water)) for n in (1, 20))
    assert whole == pytest.approx(cut, rel=0.02)
    assert whole == pytest.approx(left(jar(ratio=ratio, water=water)), rel=0.1)


@pytest.mark.parametrize(("chemical", "water"), [("FeCl3", {"COD": "600 mg/L"}), ("Al2(OH)4Cl2", {})])
def test_a_plant_sees_the_cod_and_the_basicity_as_a_jar_does(chemical, water):
    result = hybrid.run(line_of_tanks([2] + [3] * 6, 3, water, chemical))
    assert result.summary["final"]["P_mg_L"] == pytest.approx(left(jar(chemical, 3, water)), rel=0.1)
    assert result.tables["tanks"]["tank"].max() == 7
    assert_sound(result)


def test_a_feed_goes_on_while_the_flow_stops(tmp_path):
    (tmp_path / "flow.csv").write_text("time (h),flow (L/min),COD (mg/L)\n0,1,600\n1,0,500\n2,1e-6,400\n3,1,100\n")
    data = line_of_tanks([100], series=str(tmp_path / "flow.csv"))
    data["tank"][0]["add"] = {"FeCl3": "2 g/h"}
    assert_sound(hybrid.run(data))


def test_the_result_says_what_it_took_the_water_for():
    assert "taken to be clean" in str(hybrid.run(jar()))
    assert "taken to be clean" not in str(hybrid.run(jar(water={"COD": "50 mg/L"})))
    assert left(jar(water={"COD": "50 mg/L"})) == pytest.approx(left(jar()))
    assert "measured only up to 650" in said(jar(water={"COD": "2000 mg/L"}))
    assert "takes no account of the COD" in said(jar(water={"COD": "500 mg/L"}, model="asm2"))


def test_mixed_liquor_makes_no_demand():
    def total(**parameters):
        data = hybrid.run(CASES / "town-plant.toml", overrides={"parameters": parameters, "water.COD": "600 mg/L"})
        return data.summary["final"]["TP_mg_L"]

    assert total(K_COD="1000 L/g") == pytest.approx(total())


def test_a_user_fits_the_demand_to_jars_of_several_strengths(tmp_path):
    truth = {"K_COD": "90 L/g"}
    rows = [(cod, left(jar(water={"COD": f"{cod} mg/L"}, parameters=truth))) for cod in (350, 500, 650)]
    pd.DataFrame(rows, columns=["COD (mg/L)", "PO4-P (mg/L)"]).to_csv(tmp_path / "jars.csv", index=False)
    fitted = hybrid.fit(jar(water={"COD": "400 mg/L"}), tmp_path / "jars.csv", "K_COD").summary["fit"]
    assert fitted["parameters.K_COD"]["value"] == pytest.approx(90, rel=0.01)


def test_polyaluminium_by_its_formula_or_its_data_sheet():
    product = jar("pac", 4, chemicals={"pac": {"formula": "polyaluminium chloride", "basicity": "50 %"}})
    assert left(product) == pytest.approx(left(jar("Al2(OH)3Cl3", 4)))
    assert left(product) > 5 * left(jar("AlCl3", 4))
    with pytest.raises(hybrid.InputError, match="needs its basicity"):
        hybrid.run(jar("PACl"))


def test_ferrous_iron_takes_its_time_its_oxygen_and_its_alkalinity():
    data = jar("FeCl2", water={"DO": "8.26 mg/L"})
    data["step"][0]["duration"] = "1 d"
    result = hybrid.run(data)
    first, final, iron = result.series.iloc[0], result.summary["final"], 2 * 4 / 30.974  # mmol/L
    assert first["DO_mg_L"] - final["DO_mg_L"] == pytest.approx(iron * 32 / 4, rel=1e-3)
    assert first["alkalinity_mg_CaCO3_L"] - final["alkalinity_mg_CaCO3_L"] == pytest.approx(100 * iron, abs=7)
    assert final["P_mg_L"] < 0.5
    assert_sound(result)

    data["step"][0] |= {"hold_pH": 7, "duration": "5 min", "add": {"FeCl2": "1 umol/L"}}
    rate = 1.33e12 * 10 ** (2 * -6.995) * 0.2095 * (1 - 0.0313)
    for engine in ("compiled", "split"):
        ferrous = hybrid.run(data, engine).summary["final"]["Fe2_mg_L"]
        assert ferrous == pytest.approx(0.055845 * math.exp(-rate * 300), rel=0.02)


def test_ferrous_iron_without_oxygen_binds_nothing_and_says_so():
    result = hybrid.run(line_of_tanks([100], chemical="FeCl2"))
    assert result.summary["final"]["P_mg_L"] == pytest.approx(4)
    assert "still ferrous" in " ".join(result.summary["warnings"])


def test_the_ends_of_a_doses_range_meet_the_target_at_the_models_error():
    spread = hybrid.solve(jar(), "step.1.add.FeCl3", "P=0.3 mg/L").summary["solution"]["range"]
    ends = [left(jar(ratio=spread[end])) for end in ("low", "high")]
    assert ends == pytest.approx([0.3 * 10 ** (1.2816 * 0.2), 0.3 / 10 ** (1.2816 * 0.2)], rel=2e-3)
    assert hybrid.solve(jar(), "step.1.add.FeCl3", "P=3 mg/L").summary["solution"]["range"]["low"] == 0


def test_polyaluminium_takes_nothing_from_the_alum_beside_it():
    both = jar("AlCl3")
    both["step"][0]["add"]["Al2(OH)5Cl"] = "1 mol/mol P"
    assert left(both) == pytest.approx(left(jar("AlCl3", 2 + 1 / (1 + 3.94 * 5 / 6))), rel=0.05)
