"""Lab sheets: headings, layouts, workbooks, and the options that settle what is unclear."""

import shlex
import zipfile

import pytest

import hybrid
from hybrid.chemistry import database
from tests.support import bare_iphreeqc, spreadsheet, workbook


@pytest.fixture
def water(tmp_path):
    def speciate(content, **options):
        (tmp_path / "sheet").write_bytes(content if isinstance(content, bytes) else content.encode())
        return hybrid.water(tmp_path / "sheet", **options)

    return speciate


def values(result, *names):
    return result.tables["water"][list(names)].to_numpy().ravel().tolist()


def said(result):
    return " ".join(result.summary["warnings"])


@pytest.mark.parametrize(
    "heading",
    ["Ca/Mg", "Ca+Mg (meq/L)", "Hardness, Ca, Mg (mg/L)", "Na+K (mg/L)", "Na %", "Cl2 (mg/L)", "CO2 (mg/L)", "SI",
     "P-Alkalinity (mg/L)", "Air temp (°C)", "Total P (mg/L)", "TP (mg/L)", "NH3-N (kg/d)", "P removal (%)", "pH (mV)"],
)  # fmt: skip
def test_something_else_is_not_taken_for_an_analyte(water, heading):
    result = water(f'pH,"{heading}"\n7,5\n', unit="mg/L", database="phreeqc.dat")
    assert [column["read_as"] for column in result.summary["columns_read"]] == ["pH", "not used"]
    assert f"'{heading}'" in said(result)


def test_dissolved_comes_before_total_and_fills_from_it(water):
    result = water("pH,Ca total (mg/L),Ca dissolved (mg/L),P (mg/L),PO4-P (mg/L)\n7,50,40,9,2\n7,60,,9,3\n")
    assert values(result, "Ca_mg_L", "P_mg_L") == pytest.approx([40, 2, 60, 3])


def test_a_recurring_negative_number_is_a_gap(water):
    result = water("pH,Ca (mg/L),Na (mg/L)\n7,-3,1\n7,-3.0,1\n7,-3,-3\n7,40,1\n")
    assert result.summary["bad_rows"] == [4] and "in 'Ca (mg/L)', '-3', '-3.0' was taken as a gap" in said(result)


def test_columns_that_differ_are_a_question(water):
    sheet = "pH,ca_icp (mg/L),ca_titration (mg/L)\n7.1,40,50\n"
    with pytest.raises(hybrid.InputError, match=r'(?s)both give Ca.*--column "ca_titration \(mg/L\)="'):
        water(sheet)
    assert values(water(sheet, columns={"ca_titration (mg/L)": ""}), "Ca_mg_L") == pytest.approx([40])
    assert values(water(sheet, columns={"CA_TITRATION (MG/L)": "Ca"}), "Ca_mg_L") == pytest.approx([50])


def test_influent_and_effluent_are_not_mixed(water):
    sheet = ",Influent,,Effluent,\nDay,pH,Ca (mg/L),pH,PO4-P (mg/L)\n1,7,40,9,0.2\n"
    with pytest.raises(hybrid.InputError, match="of an influent and 'Effluent pH' of an effluent"):
        water(sheet)
    result = water(sheet, columns={"Influent pH": "", "Ca (mg/L)": ""})
    assert values(result, "pH", "P_mg_L") == pytest.approx([9, 0.2]) and "Ca_mg_L" not in result.tables["water"]


def test_bicarbonate_and_carbonate_add_up(water):
    result = water("pH,HCO3 (mg/L),CO3 (mg/L)\n9.2,122.03,30.0\n")
    assert values(result, "alkalinity_mg_CaCO3_L") == pytest.approx([3 * 50.043], rel=1e-3)
    assert "there is carbonate too" in said(water("pH,HCO3 (mg/L)\n9.2,122\n"))
    with pytest.raises(hybrid.InputError, match="without bicarbonate"):
        water("pH,CO3 (mg/L),Ca (mg/L)\n7.2,0,40\n")


def test_one_message_has_every_problem_and_its_options_mend_them(hybrid_command, tmp_path):
    (tmp_path / "a.csv").write_text('pH,Temp,Ca,"NO3, ""dip""",PO4 (mg/L),Alk\n7.2,55,40,6.2,0.95,100\n')
    status, _, error = hybrid_command("water", "a.csv")
    assert status == 2 and "has 3 problems" in error
    options = shlex.split(error.splitlines()[-1].replace("degC", "degF"))
    assert hybrid_command("water", "a.csv", *options, "--out", "out")[0] == 0
    result = hybrid.load_result("out")
    assert values(result, "temperature_C", "Ca_mg_L", "P_mg_L") == pytest.approx([12.78, 40, 0.31], abs=0.005)
    assert "<td>P (mg/L as PO4)</td>" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": {"Kalk": "Ca"}}, "has no column 'Kalk'"),
        ({"columns": {"X": "lime"}}, "cannot mean 'lime'"),
        ({"columns": ["X=Ca"]}, "must map each heading"),
        ({"unit": "kg"}, "not the unit of a concentration"),
        ({"sheet": "Results"}, "not a workbook"),
    ],
)
def test_wrong_options(water, options, cause):
    with pytest.raises(hybrid.InputError, match=cause):
        water("pH,X (mg/L)\n7,40\n", **options)


def test_a_meaning_keeps_the_unit_of_its_column(water):
    result = water("a,b (µg/L),c\n,,mmol/L\n7,40000,2\n", columns={"a": "pH", "b (µg/L)": "Ca", "c": "Na"})
    assert values(result, "pH", "Ca_mg_L", "Na_mg_L") == pytest.approx([7, 40, 45.98])


PORTAL = """\
ActivityIdentifier,ActivityTypeCode,ActivityMediaName,ActivityStartDate,ActivityStartTime/Time,\
MonitoringLocationIdentifier,ResultDetectionConditionText,CharacteristicName,ResultSampleFractionText,\
ResultMeasureValue,ResultMeasure/MeasureUnitCode,USGSPCode,AnalysisStartDate,\
DetectionQuantitationLimitMeasure/MeasureValue,DetectionQuantitationLimitMeasure/MeasureUnitCode
f1,Field Msr/Obs,Water,2021-06-02,10:30:00,S-1,,pH,Total,7.6,std units,00400,,,
f1,Field Msr/Obs,Water,2021-06-02,10:30:00,S-1,,"Temperature, water",,14,deg C,00010,,,
f1,Field Msr/Obs,Water,2021-06-02,10:30:00,S-1,,"Temperature, air",,29,deg C,00020,,,
l1,Sample-Routine,Water,2021-06-02,10:30:00,S-1,,Calcium,Dissolved,41,mg/l,00915,2021-06-09,,
l1,Sample-Routine,Water,2021-06-02,10:30:00,S-1,,Calcium,Total,48,mg/l,00916,2021-06-10,,
l1,Sample-Routine,Water,2021-06-02,10:30:00,S-1,,Nitrate,Dissolved,1.00,mg/l as N,00618,,,
l1,Sample-Routine,Water,2021-06-02,10:30:00,S-1,,Nitrate,Dissolved,4.43,mg/l asNO3,71851,,,
l1,Sample-Routine,Water,2021-06-02,10:30:00,S-1,Not Detected,Orthophosphate,Dissolved,,,00671,,0.02,mg/l as P
l1,Sample-Routine,Water,2021-06-02,10:30:00,S-1,,Phosphorus,Total,0.3,mg/l as P,00665,,,
l1,Sample-Routine,Water,2021-06-02,10:30:00,S-1,,Alkalinity,Dissolved,110,mg/l CaCO3,39086,,,
b1,Quality Control Sample-Field Blank,Water,2021-06-02,10:30:00,S-1,,Calcium,Dissolved,0.1,mg/l,00915,,,
m1,Sample-Routine,Sediment,2021-06-02,10:30:00,S-1,,Magnesium,Bed Sediment,900,mg/kg,00924,,,
f2,Field Msr/Obs,Water,2021-06-02,11:30:00,S-2,,pH,Total,8.1,std units,00400,,,
l2,Sample-Routine,Water,2021-06-02,11:30:00,S-2,,Calcium,Dissolved,52000,ug/l,00915,,,
"""


def test_an_export_of_the_water_quality_portal(water):
    result = water(PORTAL)
    table = result.tables["water"]
    assert table[["sample", "date"]].to_numpy().tolist() == [["S-1", "2021-06-02 10:30"], ["S-2", "2021-06-02 11:30"]]
    names = ("pH", "temperature_C", "Ca_mg_L", "NO3_mg_N_L", "P_mg_L")
    assert values(result, *names) == pytest.approx([7.6, 14, 41, 1, 0.01, 8.1, 25, 52, 0, 0], abs=1e-3)
    assert table["alkalinity_mg_CaCO3_L"][0] == pytest.approx(110) and "Mg_mg_L" not in table
    assert "left out 2 results" in said(result)


def test_results_of_unnamed_samples_are_not_merged(water):
    sheet = "Round,Analyte,Value,Unit\n1,pH,7,\n1,Ca,40,mg/L\n2,pH,8,\n2,Ca,50,mg/L\n"
    with pytest.raises(hybrid.InputError, match="If they are different samples"):
        water(sheet)
    assert values(water(sheet, columns={"Round": "sample"}), "pH", "Ca_mg_L") == pytest.approx([7, 40, 8, 50])


def test_a_solution_spread_is_read_as_phreeqc_reads_it(water):
    block = (
        "SOLUTION_SPREAD\n -units mg/kgw\n -temp 11\n"
        "Number\tpH\tCa\tS(6)\tN(5)\tSi\tC(4)\tF\tMn\tFe(2)\n"
        "\t\t\t\tas NO3\t\t\tug/kgw\t\t\n"
        "1\t7.2\t60\t48\t0\t12\t180\t900\t0.4\t2\n"
    )
    totals = {"Ca": "Ca_mg_L", "S(6)": "SO4_mg_L", "Si": "Si_mg_L", "C(4)": "TIC_mg_L", "F": "F_mg_L", "Mn": "Mn_mg_L"}
    weights = [40.078, 96.056, 28.084, 12.011, 18.998, 54.938]
    output = f"SELECTED_OUTPUT; -reset false; -totals {' '.join(totals)}; -si Fluorite Quartz Siderite\nEND\n"
    bare = bare_iphreeqc(block + output, database.available()["phreeqc.dat"]).iloc[0].tolist()
    result = water(block + output, database="phreeqc.dat")
    expected = [moles * grams * 1000 for moles, grams in zip(bare, weights, strict=False)]
    assert values(result, *totals.values()) == pytest.approx(expected, rel=1e-3)
    assert values(result, "SI_Fluorite", "SI_Quartz", "SI_Siderite") == pytest.approx(bare[-3:], abs=1e-3)


def test_a_column_of_units(water):
    result = water("Number\tunits\tpH\tCa\tS(6)\tN(-3)\n1\tmg/L\t7\t40.078\t96.06\t14\n2\tmmol/kgw\t7\t1\t1\t1\n")
    assert values(result, "Ca_mg_L", "SO4_mg_L", "NH4_mg_N_L") == pytest.approx([40.078, 96.06, 14] * 2, rel=1e-3)
    with pytest.raises(hybrid.InputError, match=r"(?s)as Si or as SiO2.*as C or as HCO3"):
        water("pH\tunits\tSi\tS(6)\tC(4)\n7\tmg/L\t10\t96\t61\n", database="phreeqc.dat")


def test_redox_does_not_pass_for_a_precipitation_potential(water):
    sheet = "pH,Ca (mg/L),Alk (meq/L),NH4-N (mg/L),NO3-N (mg/L),SO4 (mg/L),Fe(II) (mg/L),Fe(III) (mg/L)\n"
    sheet += "7.5,80,4,20,10,50,0,0\n7.5,80,4,20,10,50,10,0\n"
    name = "calcite_precipitation_potential_mg_CaCO3_L"
    coupled, apart = (water(sheet, database=name) for name in ("phreeqc.dat", "Amm.dat"))
    assert values(coupled, name)[0] == pytest.approx(values(apart, name)[0], rel=1e-3)
    assert coupled.tables["water"][name].isna().tolist() == [False, True] and "redox states" in said(coupled)


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_sheets_and_merged_cells(water, kind):
    rows = [["Sample", "pH", "Ca (mg/L)"], ["a", 7.0, 40.0], ["b", 8.0, ""]]
    content = spreadsheet(kind, {"May": rows, "June": [rows[0], ["c", 9.0, 20.0]]}, merged=[(1, 2, 2, 2)])
    result = water(content)
    assert values(result, "Ca_mg_L") == pytest.approx([40, 40]) and "--sheet June" in said(result)
    assert values(water(content, sheet="june"), "pH") == [9]
    with pytest.raises(hybrid.InputError, match="Did you mean 'June'"):
        water(content, sheet="Juni")


def with_sheet_xml(tmp_path, old, new):
    (tmp_path / "plain.xlsx").write_bytes(workbook([["pH", "Ca (mg/L)"], [7, 40]]))
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(tmp_path / "odd.xlsx", "w") as odd:
        for name in plain.namelist():
            odd.writestr(name, plain.read(name).replace(old, new) if "sheet1" in name else plain.read(name))
    return (tmp_path / "odd.xlsx").read_bytes()


def test_cells_far_to_the_right(water, tmp_path):
    filled = b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (n, n) for n in range(3, 30_000))
    with pytest.raises(hybrid.InputError, match="column 16,384; the limits are 1,000 columns"):
        water(with_sheet_xml(tmp_path, b"</sheetData>", filled + b"</sheetData>"))
    only_styled = filled.replace(b"><v>1</v></c>", b' s="0"/>')
    assert values(water(with_sheet_xml(tmp_path, b"</sheetData>", only_styled + b"</sheetData>")), "pH") == [7]


def test_a_formula_counts_by_its_saved_value(water, tmp_path):
    assert values(water(with_sheet_xml(tmp_path, b"<v>40</v>", b"<f>A2*6</f><v>42</v>")), "Ca_mg_L") == pytest.approx(
        [42]
    )
    with pytest.raises(hybrid.InputError, match="no saved value"):  # as a library writes it, to be computed on opening
        water(with_sheet_xml(tmp_path, b"<v>40</v>", b"<f>A2*6</f><v>0</v>"))


@pytest.mark.parametrize(
    ("encoding", "sheet"),
    [
        ("cp1251", "Проба;рН;Температура, °С;Кальций, мг/дм3\nРека;7,5;12;60\n"),  # noqa: RUF001
        ("gbk", "样品,pH,水温(℃),钙(mg/L)\n池塘,7.5,12,60\n"),
        ("shift_jis", "試料名,pH,水温(°C),カルシウム(mg/L)\n井戸,7.5,12,60\n"),
        ("euc-kr", "시료,pH,수온(°C),Ca(㎎/ℓ)\n우물,7.5,12,60\n"),  # noqa: RUF001
        ("cp850", "Probe;pH;Temp (°C);Ca (µg/L)\nSüd;7,5;12;60000\n"),
    ],
)
def test_other_scripts(water, encoding, sheet):
    result = water(sheet.encode(encoding))
    assert values(result, "pH", "temperature_C", "Ca_mg_L") == pytest.approx([7.5, 12, 60])
    assert result.tables["water"]["sample"][0] == sheet.splitlines()[1].replace(";", ",").partition(",")[0]


@pytest.mark.parametrize(
    "sheet",
    [
        "Sample,Analyte,Result,Units,Basis,Detected\nA,pH,7.5,,,Y\nA,Calcium,149.8,mg/L,as CaCO3,Y\nA,PO4-P,0.1,mg/L,,N\n",
        "Parameter,Unit,Expressed as,A,Q,RDL\npH,,,7.5,,\nCalcium,mg/L,CaCO3,149.8,J,1\nPO4-P,mg/L,,0.1,U,0.1\n",
        "pH,Ca,Ca unit,PO4-P,PO4-P unit\n7.5,60,mg/L,50,ug/L\n",
        "All results in mg/L\npH,Ca,Mg,PO4-P (µg/L)\n7.5,60 ± 2,----,50\n",
        ",,Hardness as CaCO3\npH,P (mg/L),Ca (mg/L)\n7.5,0.05,149.8\n",
        "pH,Ca (mg/L),磷酸盐(以P计)(mg/L)\n7.5,60,0.05\n",
        "pH,Ca-H (mg/L),PO4 (mg P-PO4/L)\n7.5,149.8,0.05\n",
        "Analyte,mg/L\npH,7.5\nCalcium,60\nPO4-P,0.05\n",
        "id,chemical_name,fraction,result_value,result_unit\n1,pH,N,7.5,SU\n2,Ca,D,60,mg/l\n3,Ca,T,70,mg/l\n4,SRP,D,50,ppb\n",
    ],
)
def test_what_other_rows_and_columns_say_of_a_result(water, sheet):
    assert values(water(sheet), "pH", "Ca_mg_L", "P_mg_L") == pytest.approx([7.5, 60, 0.05], rel=1e-3)


def test_unknown_columns_of_results_are_named(water):
    assert "did not use the column 'Factor'" in said(water("Analyte,Result,Unit,Factor\npH,7,,1\nCa,6,mg/L,10\n"))


def test_a_second_table_is_refused(water):
    with pytest.raises(hybrid.InputError, match="line 4 starts a second table"):
        water("pH,Ca (mg/L),Mg (mg/L)\n7,60,12\n\npH,Mg (mg/L),Ca (mg/L)\n7,12,60\n")


@pytest.mark.parametrize("heading", ["P-Alk (mg/L)", "Dose (mg Fe/L)", "Ferric dose (mg/L)", "Free Cl (mg/L)"])
def test_no_option_is_offered_for_what_is_something_else(water, heading):
    assert "--column" not in said(water(f"pH,{heading}\n7,5\n"))
