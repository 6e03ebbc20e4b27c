"""A plant as its operator describes it. The town plant serves throughout, so that little is compiled."""

import numpy as np
import pandas as pd
import pytest

import hybrid
from hybrid.case.source import Source
from hybrid.jobs import runner
from tests.support import CASES, assert_sound, batch, case

TOWN = CASES / "town-plant.toml"
GALLON = 3.785411784  # L
FERRIC_KG_D = 900 * GALLON * 1.39 * 0.38
INFLUENT_L_D = 8e6 * GALLON


def town(**changes):
    return hybrid.run(TOWN, overrides={key.replace("__", "."): value for key, value in changes.items()})


def said(result):
    return " ".join(result.summary["warnings"])


def built(changes):
    return runner.build(Source.read(TOWN).with_overrides(changes)).problem


def test_the_accounts_of_the_town_plant_add_up():
    result = town()
    summary, final = result.summary, result.summary["final"]
    assert_sound(result)
    assert summary["chemicals"]["ferric"]["formula_kg_d"] == pytest.approx(FERRIC_KG_D)
    assert summary["cost_per_d"] == pytest.approx(900 * 2.10)
    fate = dict(summary["phosphorus_kg_d"])
    assert fate.pop("influent") == pytest.approx(7e-6 * INFLUENT_L_D, rel=1e-4)
    assert sum(fate.values()) == pytest.approx(7e-6 * INFLUENT_L_D, rel=1e-4)
    assert final["TSS_mg_L"] == pytest.approx(8)
    leaving = final["sludge_kg_d"] + 8e-6 * INFLUENT_L_D
    assert final["solids_mg_L"] * 4.02 * GALLON / leaving == pytest.approx(12, rel=1e-3)


def test_solve_answers_in_gallons_and_blames_the_solids():
    solution = hybrid.solve(TOWN, "tank.3.add.ferric", "TP=0.5 mg/L").summary["solution"]
    assert solution["unit"] == "gal/d"
    again = town(tank__3__add__ferric=f"{solution['value'] * GALLON / 24} L/h")
    assert again.summary["final"]["TP_mg_L"] == pytest.approx(0.5, rel=2e-3)
    with pytest.raises(hybrid.TargetError, match="solids alone"):
        hybrid.solve(TOWN, "tank.3.add.ferric", "TP=0.1 mg/L", overrides={"settler.effluent_TSS": "30 mg/L"})


@pytest.mark.parametrize(("most", "holds"), [(2000, True), (300, False)])
def test_feedback_holds_its_target_or_says_why_not(most, holds):
    result = town(tank__3__add=None, tank__3__hold_P={"target": "0.5 mg/L", "with": "ferric", "most": f"{most} gal/d"})
    feed = result.summary["chemicals"]["ferric"]["volume"]
    assert (abs(result.summary["final"]["P_mg_L"] / 0.5 - 1) < 0.05) == holds
    assert ("largest feed" in said(result)) != holds
    fixed = town(tank__3__add__ferric=f"{feed} gal/d")
    assert fixed.summary["final"]["P_mg_L"] == pytest.approx(result.summary["final"]["P_mg_L"], rel=1e-3)
    assert_sound(result)


def test_a_washout_and_a_lack_of_alkalinity_are_told():
    assert "nitrifiers" in town(settler__sludge_age="2 d").summary["washed_out"]
    assert "Nitrification suffers" in said(town(water__alkalinity="130 mg/L"))
    assert "itrif" not in said(town())


@pytest.mark.parametrize(
    "recycles",
    [
        [{"from": "aerobic", "to": "anoxic", "ratio": 1.0}],  # with the return to the second tank, as in UCT
        [{"from": "anoxic", "to": "channel", "flow": "1 MGD"}, {"from": "aerobic", "to": "anoxic", "ratio": 2.0}],
    ],
)
def test_the_sludge_age_holds_with_any_recycles(recycles):
    result = town(recycle=recycles, settler__recycle_to="aerobic", settler__effluent_TSS=None)
    inert = result.tables["tanks"].tail(3)["TSS_mg_L"] @ np.array([1, 3, 0.02]) * GALLON
    assert inert / result.summary["final"]["sludge_kg_d"] == pytest.approx(12, rel=0.05)
    assert_sound(result)


@pytest.mark.parametrize(
    ("amount", "product"),
    [
        (f"{FERRIC_KG_D} kg/d as FeCl3", {}),
        (f"{900 * GALLON * 1.39 / 0.45359237} lb/d", {}),
        (f"{FERRIC_KG_D * 55.845 / 162.204} kg/d as Fe", {}),
        (f"{FERRIC_KG_D * 1e6 / INFLUENT_L_D} mg/L as FeCl3", {}),
        ("112.5 mL/m3", {}),
        ("900 gal/d", {"strength": f"{38 * 55.845 / 162.204} % as Fe"}),
        ("900 gal/d", {"strength": "52.82 % w/v", "density": None}),
        ("900 gal/d", {"formula": "Ferric Chloride"}),
    ],
)
def test_one_feed_in_many_words(amount, product):
    changes = {"tank.3.add.ferric": amount} | {f"chemicals.ferric.{key}": value for key, value in product.items()}
    assert built(changes).stages[0].feeds[2]["FeCl3"] * 86400 * 0.162204 == pytest.approx(FERRIC_KG_D, rel=2e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"chemicals.ferric.strength": "13 %"}, '"13 % as FeCl3" or "13 % as Fe"'),
        ({"chemicals.ferric.strength": "40 % as Fe"}, "would be 116%"),
        ({"chemicals.ferric.density": None, "chemicals.ferric.price": None}, "strength and density"),
        ({"tank.3.add.ferric": "60 mg/L"}, "as product"),
        ({"tank.3.add.ferric": "2 tons/d"}, "1000 kg or 2000 lb"),
        ({"water.NH4": "50 mg/L"}, "part of TKN"),
        ({"water.TP": "2 mg/L"}, "organic matter alone holds"),
        ({"fractions.X_S": "500 mg/L"}, "add up to 500"),
        ({"water.COD": None}, "needs its organic matter"),
        ({"tank.2.DO": "12 mg/L"}, "under the saturation"),
        ({"recycle": [{"from": "anoxic", "to": "channel", "ratio": 5.0}]}, "takes more than flows"),
    ],
)
def test_what_cannot_be_is_refused_with_the_cause(changes, message):
    with pytest.raises(hybrid.InputError, match=message):
        built(changes)


@pytest.fixture
def record(tmp_path):
    """Two days, with no feed from noon to midnight."""
    rows = {"time (h)": [0, 12, 24, 36], "flow (MGD)": [6, 10, 6, 10], "COD (mg/L)": 450, "TP (mg/L)": [6, 8, 6, 8]}
    pd.DataFrame(rows | {"ferric (gal/d)": [1800, 0, 1800, 0]}).to_csv(tmp_path / "record.csv", index=False)
    return case("town-plant") | {"start": "steady", "step": [{"series": str(tmp_path / "record.csv")}]}


def test_a_series_is_judged_as_a_whole_whatever_its_rows(record):
    daily, fine = (hybrid.run(record | {"output": {"every": every}}) for every in ("1 d", "2 min"))
    assert daily.summary["mean_TP_mg_L"] == pytest.approx(fine.series["TP_mg_L"].mean(), rel=0.01)
    assert daily.summary["p95_TP_mg_L"] == pytest.approx(fine.series["TP_mg_L"].quantile(0.95), rel=0.01)
    assert daily.summary["statistics"]["totals"]["chemical_kg"] == pytest.approx(2 * FERRIC_KG_D)
    start = town(water__TP="7.25 mg/L").summary["final"]  # the mean, by flow
    assert daily.series["TP_mg_L"][0] == pytest.approx(start["TP_mg_L"], rel=1e-3)


def test_solve_scales_a_series_of_doses(record):
    result = hybrid.solve(record, "step.1.scale.ferric", "mean_P=0.4 mg/L")
    assert result.summary["chemicals"]["ferric"]["volume"] == pytest.approx(900 * result.summary["solution"]["value"])
    assert result.summary["mean_P_mg_L"] == pytest.approx(0.4, rel=2e-3)


def test_a_comparison_prints_the_error_against_measured_total_p(record, tmp_path):
    rows = hybrid.run(record).series.iloc[[50, 120, 200]]
    pd.DataFrame({"time (d)": rows["time_d"], "TP (mg/L)": 2 * rows["TP_mg_L"]}).to_csv(
        tmp_path / "tp.csv", index=False
    )
    result = hybrid.compare(record, data=tmp_path / "tp.csv")
    assert result.summary["errors"]["asm2d+hfo-plus"]["bias"] == pytest.approx(-np.log10(2), abs=1e-3)
    assert "a factor of 2;" in str(result)


def test_a_tank_holds_its_ph_and_counts_the_base():
    water = {"pH": 5, "TIC": "0 mg/L", "acetate": "1 mmol/L"}
    tank = {"volume": "1 m3", "hold_pH": 8.5, "gas": {"NH3": "0 atm", "kLa": "1 1/h"}}
    plant = {"kind": "plant", "model": "acid-base", "water": water, "tank": [tank]}
    summary = hybrid.run(plant | {"step": [{"duration": "steady", "flow": "1 m3/d"}]}).summary
    assert summary["final"]["pH"] == pytest.approx(8.5, abs=0.005)
    undissociated = 1 / (1 + 10 ** (5 - 4.757 + 0.013))
    assert summary["chemicals"]["NaOH for the pH"]["formula_kg_d"] == pytest.approx(
        0.04 * (undissociated + 0.013), rel=0.02
    )


def test_hydrates_that_take_up_the_water_are_told():
    phases = {"Anhydrite": {"amount": "1 mol/L"}, "Gypsum": {}}
    data = batch({"pH": 7, "TIC": "0 mg/L"}, {"duration": "1 h"}, phases=phases, database="phreeqc.dat")
    assert "Hydrates take up 4%" in said(hybrid.run(data, "phreeqc"))


def test_dated_effluent_belongs_to_its_day_and_is_never_taken_for_the_influent(tmp_path):
    (tmp_path / "in.csv").write_text(
        "date,flow (MGD),COD (mg/L),Ferric pump (gal/d)\n2024-03-13,8,450,1\n2024-03-14,16,225,1\n"
    )
    (tmp_path / "out.csv").write_text("date,Effluent TSS (mg/L),TKN (mg/L)\n2024-03-13,6,2\n2024-03-14,6,2\n")
    data = case("town-plant") | {"start": "steady", "step": [{"series": str(tmp_path / "in.csv")}]}
    result = hybrid.fit(data, tmp_path / "out.csv", "settler.effluent_TSS")
    assert result.summary["fit"]["settler.effluent_TSS"]["value"] == pytest.approx(6, rel=1e-3)
    assert result.tables["residuals"]["time_d"].tolist() == [0.5, 1.5]
    assert "own dose of ferric was used" in said(result)

    ordinary, storm = runner.build(Source.read(data).with_overrides({"water.TSS": "400 mg/L"})).problem.stages
    assert storm.water.carried["X_ISS"] == pytest.approx(ordinary.water.carried["X_ISS"] / 2)


def test_a_return_flow_in_the_wrong_unit_is_told():
    assert "no settler reaches" in said(town(settler__recycle_ratio=None, settler__recycle_flow="1000 m3/d"))
