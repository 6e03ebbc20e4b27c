"""Small tables of kinds that are easy to misread. The right answers are by arithmetic, or by bare IPhreeqc 3.8.6."""

import pytest

import hybrid
from tests.support import ROOT, case

FILES = ROOT / "tests/data/awkward-inputs"
PLANT = FILES / "plant.toml"


def water(name, **options):
    return hybrid.water(FILES / name, **options)


def first(result):
    return result.tables["water"].iloc[0]


def said(result):
    return " ".join(result.summary["warnings"])


def series(name, **options):
    return hybrid.run(PLANT, overrides={"step.1.series": name}, **options)


def test_milliequivalents_with_a_capital_e():
    row = first(water("meq-capital-e.csv"))
    assert row[["Ca_mg_L", "Mg_mg_L", "SO4_mg_L"]].tolist() == pytest.approx([80.2, 12.2, 48.0], abs=0.06)
    final = hybrid.run(FILES / "meq-capital-e-dose.toml").summary["final"]
    assert final["pH"] == pytest.approx(6.55, abs=0.01)
    assert final["alkalinity_mg_CaCO3_L"] == pytest.approx(100, abs=0.2)


@pytest.mark.parametrize(
    ("flow", "litres"), [("0.5 mgal/d", 1_892_706), ("0.5 MGAL/D", 1_892_706), ("0.5 MG/d", 1_892_706)]
)
def test_million_gallons(flow, litres):
    result = hybrid.run(PLANT, overrides={"step": [{"flow": flow, "duration": "1 h"}], "tank.1.volume": "0.1 MG"})
    assert result.summary["final"]["flow_L_d"] == pytest.approx(litres)


@pytest.mark.parametrize(
    "overrides",
    [{"step.1.flow": "8 ml/d"}, {"tank.1.volume": "2 ml"}, {"step.1.flow": "5 ML/MIN"}, {"step.1.flow": "2 mg/d"}],
)
def test_a_unit_that_is_off_by_a_billion_is_refused(overrides):
    with pytest.raises(hybrid.InputError, match=r"mL is a millilitre|could mean milliliter|not the unit of a flow"):
        hybrid.run(case("ferric-plant"), overrides=overrides)


@pytest.mark.parametrize(
    ("name", "days"), [("short-year-named.csv", 3), ("date-and-hour.csv", 3.125), ("newest-first.csv", 3)]
)
def test_how_long_a_series_lasts(name, days):
    assert series(name).summary["final"]["time_d"] == pytest.approx(days)


def test_a_year_of_two_digits_is_a_question():
    with pytest.raises(hybrid.InputError, match=r'(?s)year first or last.*--column "date=date \(yy-mm-dd\)"'):
        series("short-year.csv")
    assert series("short-year.csv", columns={"date": "date (yy-mm-dd)"}).summary["final"]["time_d"] == 3


def test_an_effluent_column_is_not_the_influent():
    result = series("effluent-column.csv")
    assert result.summary["budget_mol"]["P"]["entered"] == pytest.approx(322.9, abs=0.1)
    assert "did not use 'Effluent PO4-P (mg/L)': it is of the effluent" in said(result)


def test_a_dot_between_thousands_is_a_question():
    with pytest.raises(hybrid.InputError, match=r"(?s)1200 or 1\.200.*decimal comma"):
        series("dot-thousands.csv")
    result = series("dot-thousands.csv", columns={"flow (m3/d)": "flow (m3/d, decimal comma)"})
    assert result.series["flow_L_d"].unique() == pytest.approx([1.2e6, 1.1e6, 0.95e6])


def test_measurements_share_the_calendar_of_the_series():
    overrides, data = {"step.1.series": "dated-series.csv"}, FILES / "measured-later.csv"
    compared = hybrid.compare(PLANT, overrides=overrides, data=data)
    assert compared.tables["measured"]["time_d"].tolist() == [2, 3]
    fitted = hybrid.fit(PLANT, data, "tank.1.add.FeCl3", overrides)
    assert fitted.tables["residuals"]["time_d"].tolist() == [2, 3]
    for result in (compared, fitted):
        assert {column["heading"] for column in result.summary["columns_read"]} == {
            "date",
            "PO4-P (mg/L)",
            "flow (m3/d)",
        }


def test_p_with_po4_in_brackets_is_a_question():
    with pytest.raises(hybrid.InputError, match="as P or as PO4"):
        water("p-as-po4.csv")


@pytest.mark.parametrize("name", ["ferrous.csv", "bracket-in-name.csv"])
def test_ferrous_iron_needs_a_database_that_has_it(name):
    result = water(name)
    assert "Fe_mg_L" not in first(result)
    assert "does not have: Fe(2). To include it, add: --database phreeqc.dat" in said(result)


def test_ferrous_iron_is_speciated_as_such():
    row = first(water("ferrous.csv", database="phreeqc.dat"))
    assert row[["TIC_mg_L", "Fe(2)_mg_L"]].tolist() == pytest.approx([36.0, 20], abs=0.06)


def test_salty_water():
    assert "In line 2 the ionic strength reaches 0.6" in said(water("salty.csv"))
    with_pitzer = water("salty.csv", database="pitzer.dat")
    assert with_pitzer.tables["water"]["SI_Gypsum"].tolist() == pytest.approx([-0.67, -0.38], abs=0.01)
    assert "hold to about" not in said(with_pitzer)


def test_merged_cells_and_formulas_without_values():
    merged = water("merged-cells.xlsx")
    assert merged.tables["water"][["Ca_mg_L", "temperature_C"]].to_numpy().ravel() == pytest.approx([60, 5] * 2)
    assert "Empty" not in said(merged)
    with pytest.raises(hybrid.InputError, match="Open the workbook in a spreadsheet, and save it"):
        water("formulas-without-values.xlsx")


def test_bicarbonate():
    row = first(water("bicarbonate.csv", database="phreeqc.dat"))
    assert row[["alkalinity_mg_CaCO3_L", "TIC_mg_L"]].tolist() == pytest.approx([229.6, 63.8], abs=0.1)
    assert row["SI_Calcite"] == pytest.approx(-0.10, abs=0.01)


def test_columns_without_units(hybrid_command):
    status, _, error = hybrid_command("water", FILES / "no-units.csv")
    assert status == 2 and "columns 'Ca', 'Mg', 'Na', 'Cl', 'SO4', 'Alk': have no unit" in error
    assert error.splitlines()[-1].strip() == "--unit mg/L"
    status, out, _ = hybrid_command("water", FILES / "no-units.csv", "--unit", "mg/L", "--out", "out")
    assert status == 0 and "'Ca' as Ca (mg/L)" in out
    assert first(hybrid.load_result("out"))[["temperature_C", "Ca_mg_L"]].tolist() == pytest.approx([12, 80])


def test_ph_with_a_qualifier():
    assert first(water("ph-field.csv"))["pH"] == 7.2


def test_every_ion_as_calcium_carbonate():
    row = first(water("all-as-caco3.csv"))
    assert row[["Na_mg_L", "Cl_mg_L", "SO4_mg_L"]].tolist() == pytest.approx([23.0, 35.4, 48.0], abs=0.05)


def test_analytes_in_rows_and_one_result_per_row():
    table = water("analytes-in-rows.csv").tables["water"]
    assert table["sample"].tolist() == ["inlet", "outlet"]
    assert table[["pH", "Ca_mg_L", "P_mg_L"]].to_numpy().ravel() == pytest.approx([7.4, 60, 5, 8.9, 45, 0.4])
    (row,) = water("long-format.csv").tables["water"].to_dict("records")
    assert [row[name] for name in ("pH", "Ca_mg_L", "alkalinity_mg_CaCO3_L")] == pytest.approx([7.4, 60, 150])


def test_zero_alkalinity_earns_no_warning():
    assert not water("zero-alkalinity.csv").summary["warnings"]


def test_a_status_word_is_a_gap():
    result = series("scada-bad.csv")
    assert result.series["flow_L_d"].unique() == pytest.approx([40 * 24e3, 42 * 24e3])
    assert "'Bad' was taken as a gap" in said(result)


def test_cubic_feet_per_second():
    assert series("cfs.csv").summary["final"]["flow_L_d"] == pytest.approx(1223e3, rel=1e-3)


@pytest.mark.parametrize("pressure", ["0.04053 kPa", "0.4053 hPa", "0.304 mmHg"])
def test_pressures(pressure):
    def ph(written):
        step = {"duration": "1 d", "gas": {"CO2": written, "kLa": "10 1/h"}}
        data = {"kind": "batch", "model": "acid-base", "water": {"pH": 7, "alkalinity": "2 meq/L"}, "step": [step]}
        return hybrid.run(data).summary["final"]["pH"]

    assert ph(pressure) == pytest.approx(ph("0.0004 atm"), abs=1e-4)


@pytest.mark.parametrize(("written", "as_caco3"), [("10 °dH", 178.5), ("20 °fH", 200)])
def test_degrees_of_hardness(written, as_caco3):
    result = hybrid.run(FILES / "meq-capital-e-dose.toml", overrides={"water.alkalinity": written})
    assert result.summary["water"]["alkalinity_mg_CaCO3_L"] == pytest.approx(as_caco3, abs=0.1)


@pytest.mark.parametrize(
    ("key", "hint"),
    [("TP", "orthophosphate alone"), ("HCO3", "part of the alkalinity"), ("PO4", "as PO4"), ("TKN", "add asm2d")],
)
def test_another_chemical_is_not_taken_for_a_misspelling(key, hint):
    with pytest.raises(hybrid.InputError, match=hint) as raised:
        hybrid.run(PLANT, overrides={f"water.{key}": "5 mg/L"})
    assert "Did you mean" not in str(raised.value)
