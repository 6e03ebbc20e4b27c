"""Tables whose headings or rows invite a wrong guess. The right answers are by arithmetic, or by bare IPhreeqc 3.8.6."""

import shlex

import pytest

import hybrid
from tests.support import CASES, ROOT

FILES = ROOT / "tests/data/awkward-inputs/tables"
GRAMS_OF_P = 30.974
M3_IN_A_MILLION_GALLONS = 3785.411784
NEAR_BARE = 0.02  # of SI, between the default database and phreeqc.dat


def said(result):
    return " ".join(result.summary["warnings"])


def run(name, **options):
    return hybrid.run(FILES / "plant.toml", overrides={"step.1.series": name}, **options)


def kg_of_p(result):
    return result.summary["budget_mol"]["P"]["entered"] * GRAMS_OF_P / 1000


def m3(result):
    """Where the influent has the case's 5 mg/L of P."""
    return kg_of_p(result) / 5e-3


def offered(name):
    """The last --column in the refusal of a series."""
    with pytest.raises(hybrid.InputError) as raised:
        run(name)
    heading, meaning = shlex.split(str(raised.value).rpartition("--column ")[2].splitlines()[0])[0].split("=")
    return {heading: meaning}


def test_cd_is_cadmium(tmp_path):
    without_remarks = [line.rpartition(",")[0] for line in (FILES / "cadmium.csv").read_text("utf-8").splitlines()]
    (tmp_path / "a.csv").write_text("\n".join(without_remarks), "utf-8")
    for path in (FILES / "cadmium.csv", tmp_path / "a.csv"):
        well = hybrid.water(path, unit="mg/L", database="phreeqc.dat").tables["water"].iloc[1]
        assert well[["Ca_mg_L", "SI_Calcite"]].tolist() == pytest.approx([75, -0.15], abs=0.005)


@pytest.mark.parametrize(
    ("name", "indices", "warning"),
    [
        ("portal-two-labs.csv", [-0.21, 0.22], "did not use the column 'LaboratoryName'"),
        ("below-detection.csv", [-0.13, -0.20, 0.12], "'n.d.' as zero"),
        ("field-or-lab-ph.csv", [-0.10, 0.16], "'pH lab' was used only where 'pH field' has no value"),
        ("two-ph-in-a-visit.csv", [0.53, float("nan")], "both give pH, and differ"),
        ("legend-sheet.xlsx", [-1.43, -0.65], ""),
    ],
)
def test_saturation_with_calcite(name, indices, warning):
    result = hybrid.water(FILES / name)
    assert result.tables["water"]["SI_Calcite"].tolist() == pytest.approx(indices, abs=NEAR_BARE, nan_ok=True)
    assert warning in said(result)


def test_the_remarks_of_the_usgs():
    result = hybrid.water(FILES / "nwis-remarks.rdb")
    assert result.tables["water"]["P_mg_L"].tolist() == pytest.approx([0.06, 0.02]) and "x/2" in said(result)


def test_an_alkalinity_just_under_zero(tmp_path):
    result = hybrid.water(FILES / "negative-alkalinity.csv", database="phreeqc.dat")
    gill = result.tables["water"].iloc[1]
    assert gill["ionic_strength_mol_L"] == pytest.approx(1.05e-4, abs=1e-6)
    assert gill["SI_Gypsum"] == pytest.approx(-4.60, abs=0.005) and "negative alkalinity" in said(result)
    (tmp_path / "a.csv").write_text("pH,ANC (ueq/L)\n6.2,-3\n6.2,-30\n")
    assert hybrid.water(tmp_path / "a.csv").summary["bad_rows"] == [3]


def test_a_reading_of_zero_is_under_a_detection_limit():
    result = hybrid.fit(FILES / "jar.toml", FILES / "zero-p.csv", "ASF")
    assert result.summary["fit"]["parameters.ASF"]["value"] == pytest.approx(1.205, abs=0.001)
    assert "mg P/L, the lowest other value of that column, first in line 8" in said(result)


def test_a_reading_of_zero_in_a_comparison():
    result = hybrid.compare(FILES / "jar.toml", models="smith", along="step.1.add.FeCl3", data=FILES / "zero-p.csv")
    last = result.tables["measured"].iloc[-1]
    assert last["below_detection"] and last["P_mg_L"] == pytest.approx(0.03)


def test_a_row_of_totals_is_no_jar():
    overrides = {"step.1.add.FeCl3": "10 mg Fe/L"}
    result = hybrid.fit(CASES / "jar-test.toml", FILES / "jars-total-row.csv", "sites_captured", overrides)
    (fitted,) = result.summary["fit"].values()
    assert fitted["value"] == pytest.approx(0.530, abs=0.001)
    assert [fitted["low"], fitted["high"]] == pytest.approx([0.45, 0.62], abs=0.005)
    assert "left out totals" in said(result)


@pytest.mark.parametrize(
    ("name", "million_gallons"),
    [("dmr-statistics.csv", 4.5 * 31), ("dmr-commas.csv", 4.5 * 31), ("million-gallons.csv", 4.5)],
)
def test_the_option_that_is_offered_gives_the_right_flow(name, million_gallons):
    assert m3(run(name, columns=offered(name))) == pytest.approx(million_gallons * M3_IN_A_MILLION_GALLONS, rel=1e-4)


def test_the_temperature_of_a_weather_station_is_not_the_sewage_s():
    result = run("weather.csv")
    assert result.summary["statistics"]["mean"]["pH"] == pytest.approx(6.95, abs=0.005)
    assert "did not use 'Average Temperature': beside columns of the weather" in said(result)


@pytest.mark.parametrize(
    ("name", "columns", "kg"),
    [
        ("coded-headings.csv", {}, 3 * 18.4),
        ("footer-english.csv", {}, 58),
        ("footer-german.csv", {}, 58),
        ("no-header.csv", {"1": "date", "2": "flow (m3/d)", "3": "P (mg/L)"}, 58),
    ],
)
def test_the_phosphorus_that_enters(name, columns, kg):
    assert kg_of_p(run(name, columns=columns)) == pytest.approx(kg, rel=1e-4)


def test_one_phosphate_above_its_total(tmp_path):
    result = hybrid.run(FILES / "biology.toml")
    assert 71.99 < kg_of_p(result) < 72.8 and "line 3: P, 4.6 mg/L, is part of TP but more" in said(result)
    (tmp_path / "a.csv").write_text("Day,Flow (m3/d),TP (mg/L),PO4-P (mg/L)\n0,4000,7,13\n1,4000,6,12\n2,4000,7,6\n")
    with pytest.raises(hybrid.InputError, match="line 2: P, 13 mg/L, is part of TP"):
        hybrid.run(FILES / "biology.toml", overrides={"step.1.series": tmp_path / "a.csv"})
