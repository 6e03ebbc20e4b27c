import csv

import pandas as pd
import pytest

import hybrid
from hybrid.chemistry import database
from tests.support import bare_iphreeqc, workbook

SHEET = (
    "Sample,pH,Temp (°C),Ca (mg/L),PO4-P (mg/L),Alk (mg/L as CaCO3)\npond,7.5,12.5,60,5,120\nslag,11.1,20,60,0.04,80\n"
)


def speciate(tmp_path, content):
    (tmp_path / "sheet").write_bytes(content if isinstance(content, bytes) else content.encode())
    return hybrid.water(tmp_path / "sheet")


def test_against_phreeqc(tmp_path):
    ours = speciate(tmp_path, SHEET).tables["water"].iloc[0]
    first, then = bare_iphreeqc(
        "SOLUTION; units mg/kgw; temp 12.5; pH 7.5; Ca 60; P 5; Alkalinity 120\nEQUILIBRIUM_PHASES; Calcite 0 1\n"
        "SELECTED_OUTPUT; -reset false; -percent_error; -si Calcite Hydroxyapatite; -activities Ca+2 PO4-3 OH-\n"
        "-equilibrium_phases Calcite\n",
        database.available()["phreeqc.dat"],
    ).to_dict("records")
    assert ours["SI_Calcite"] == pytest.approx(first["si_Calcite"], abs=0.04)
    assert ours["SI_Hydroxyapatite"] == pytest.approx(first["si_Hydroxyapatite"], abs=0.05)
    assert ours["charge_balance_percent"] == pytest.approx(first["pct_err"], abs=0.3)
    assert ours["apparent_apatite_log_Ksp"] == pytest.approx(
        5 * first["la_Ca+2"] + 3 * first["la_PO4-3"] + first["la_OH-"], abs=0.05
    )
    assert ours["calcite_precipitation_potential_mg_CaCO3_L"] == pytest.approx(then["d_Calcite"] * 100087, abs=1)


@pytest.mark.parametrize(
    "content",
    [
        SHEET.replace("Alk (mg/L as CaCO3)", "ALK (MG/L AS CACO3)").encode() + b"# \xe9",
        SHEET.replace(",", ";").replace(".", ",").encode("cp1252"),
        ("Lab report 17\n\n" + SHEET.replace(",", "\t").replace("\nslag", "\n\nslag")).encode("utf-16"),
        workbook([["ID", "pH", "T", "Calcium", "o-PO4", "Alkalinity"], ["", "-", "°C", "mg/L", "mg P/L", "mg CaCO3/L"],
                  ["pond", 7.5, 12.5, 60, 5, 120], ["slag", 11.1, 20, 60, "<0.08", 80]]),
    ],
    ids=["capitals", "semicolons", "utf-16", "xlsx"],
)  # fmt: skip
def test_any_sheet_reads_like_a_clean_one(tmp_path, content):
    pd.testing.assert_frame_equal(
        *(speciate(tmp_path, c).tables["water"].drop(columns="line") for c in (content, SHEET))
    )


def test_bad_rows_are_reported_and_the_rest_go_on(tmp_path):
    result = speciate(tmp_path, SHEET + "a,seven,20,60,5,120\nb,12,20,60,5,1\nc,,20,60,5,120\nd,7,20,n.d.,5,\n")
    assert result.summary["bad_rows"] == [4, 5, 6]
    assert "line 5: no such water exists" in result.summary["warnings"][1]
    last = result.tables["water"].iloc[-1]
    assert last["pH"] == 7 and last[["SI_Calcite", "apparent_apatite_log_Ksp", "TIC_mg_L"]].isna().all()


def test_a_long_table_keeps_its_rows_apart(tmp_path):
    calcium = [20 + n / 100 for n in range(2500)]
    rows = [f"{12 if n == 1234 else 7},{value},50" for n, value in enumerate(calcium)]
    result = speciate(tmp_path, "\n".join(["pH,Ca (mg/L),Alk (mg/L as CaCO3)", *rows]))
    assert result.summary["bad_rows"] == [1236]
    assert result.tables["water"]["Ca_mg_L"].dropna().tolist() == pytest.approx(calcium[:1234] + calcium[1235:])


def test_sample_names_stay_text(tmp_path):
    names = ["=cmd|' /C calc'!A0", "<script>alert(1)</script>", "a;b\nEND", "007", "NA"]
    rows = "".join(f'"{name}",7,2\n' for name in names)
    out = speciate(tmp_path, f"sample,pH,alkalinity (meq/L)\n{rows}").save(tmp_path / "out")
    with (out / "water.csv").open(newline="") as file:
        assert [row["sample"] for row in csv.DictReader(file)] == ["'" + names[0], *names[1:]]
    assert "<script" not in (out / "report.html").read_text(encoding="utf-8")
    assert list(hybrid.load_result(out).tables["water"]["sample"]) == names
