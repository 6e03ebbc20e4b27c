"""The habits of agencies, laboratories and control systems, in small invented tables."""

import gzip
import io
import math
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybrid.constants import ZERO_CELSIUS
from hybrid.errors import InputError
from hybrid.reading.tables import table as tables
from hybrid.reading.tables.numbers import as_written
from hybrid.reading.tables.options import Options
from hybrid.reading.tables.request import Request, Required
from hybrid.studies import measurements
from tests.support import spreadsheet, workbook

KEYS = ("time", "pH", "temperature", "Ca", "Mg", "P", "NO3", "SO4", "TSS")
REQUESTS = {
    "analyses": Request("analyses", ("sample", *KEYS), [Required(["pH"], "needs a pH.")]),
    "series": Request("series", ("flow", *KEYS), [Required(["flow"], "has no flow.")]),
    "measurements": Request("measurements", KEYS, own={"dose": as_written}),
}
# From the package's units to mg/L, m3/h and hours.
SCALES = {"Ca": 40078, "Mg": 24305, "P": 30974, "NO3": 14007, "flow": 3.6, "time": 1 / 3600}
GAP = math.nan
DAYS = "Date,Flow (m3/h)\n2024-03-13,10\n2024-03-14,20\n2024-03-15,30\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("habits") / "table"

    def read(use, content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return tables.read(path, REQUESTS[use], Options(**options))

    return read


def assert_holds(table, **expected):
    for key, values in expected.items():
        found = table.columns[key].concentrations * SCALES.get(key, 1)
        assert found.tolist() == pytest.approx(list(values), rel=1e-3, nan_ok=True), key


def said(table):
    return " ".join(table.notes)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("sheet", "calcium", "phosphorus"),
    [
        ("pH,Ca (mg/L),Qual,PO4-P (mg/L),Qual,Notes\n7,40,,0.2,<,clear\n", 40, 0.1),
        ("Site,Qual,Ca (mg/L),Qual,PO4-P (mg/L),pH\nA,,40,<,0.2,7\n", 40, 0.1),
        ("pH,Qual,Ca (mg/L),Qual,PO4-P (mg/L)\n7,,40,<,0.2\n7,,,<,0.2\n", 40, 0.1),
        ("pH,Ca (mg/L),PO4-P (mg/L),PO4-P_cd\n7,40,0.2,<\n", 40, 0.1),
        ("pH,Ca (mg/L),Remarks\n7,40,below the weir\n", 40, 0),
        ("Site,Analyte,Status,Teken,Value,Unit\nA,pH,ok,=,7,\nA,Ca,ok,=,40,mg/L\nA,oPO4 f,ok,<,0.2,mgP/L\n", 40, 0.1),
        ("Site,Parameter/Analyte,Qualifier and results,Rpt Limit,Units\n"
         "A,pH,7,,\nA,Ca,40,1,mg/L\nA,SRP,< R.L.,0.2,mg/L\n", 40, 0.1),
        ("libelle_parametre;resultat;symbole_unite;mnemo_remarque\npH;7;;\nCalcium;40;mg(Ca)/L;Résultat > seuil de quantification\n"
         "Orthophosphates;0,6132;mg(PO4)/L;Résultat < au seuil de quantification\n", 40, 0.1),
        ("Sample Type,Analyte,Value,Unit,Result Valid\n"
         "SW,pH,7,,Y\nSW,Ca,40,mg/L,Y\nSW,Ca,400,mg/L,N\nBlank,Ca,1,mg/L,Y\n", 40, 0),
        ("pH,Ca (mg/L),Ca Q,pH min,PO4-P (mg/L)\n7,80,U,6,ND (0.2)\n", 40, 0.1),
        ("pH,Ca-T (mg/L),Ca-D (mg/L)\n7,50,40\n", 40, 0),
    ],
)  # fmt: skip
def test_which_result_a_flag_belongs_to(read, sheet, calcium, phosphorus):
    first = {
        key: column.concentrations[0] * SCALES.get(key, 1) for key, column in read("analyses", sheet).columns.items()
    }
    assert [first["pH"], first["Ca"], first.get("P", 0)] == pytest.approx([7, calcium, phosphorus], rel=1e-3)


@pytest.mark.parametrize(
    "sheet", ["pH,Ca (mg/L),PO4-P (mg/L),Flag\n7,40,0.2,<\n", "pH,Flag,Ca (mg/L),Flag,PO4-P (mg/L)\n7,,40,<,0.2\n"]
)
def test_a_flag_that_could_be_of_several_results_changes_none(read, sheet):
    table = read("analyses", sheet)
    assert_holds(table, pH=[7], Ca=[40], P=[0.2])
    assert "does not show which results it qualifies" in said(table)


@pytest.mark.parametrize("heading", ["S_NO", "S_O", "S_S", "X_S", "C_A", "MG", "PO4eff", "H3PO4", "SS,XS", "P,PET"])
def test_a_coded_heading_changes_no_number(read, heading):
    cells = ",5" * len(heading.split(","))
    table = read("series", f"Day,Flow (m3/h),{heading}\n0,1{cells}\n1,2{cells}\n", unit="mg/L")
    assert set(table.columns) == {"time", "flow"} and f"'{heading.split(',')[0]}'" in said(table)
    assert "=SO4" not in said(table)


def test_mg_beside_calcium_is_magnesium(read):
    assert_holds(read("analyses", "PH,CA,MG\n7,40,12\n", unit="mg/L"), Mg=[12])


@pytest.mark.parametrize(
    ("headings", "is_used", "is_doubted"),
    [
        ("mean_temp,mean_relative_hum", False, True),
        ("Temp,Rain (mm)", True, True),
        ("Water temp,Wind", True, False),
        ("Influent temp,Wind", True, False),
    ],
)
def test_a_temperature_beside_the_weather(read, headings, is_used, is_doubted):
    table = read("series", f"Day,Flow (m3/h),{headings}\n0,1,12,3\n1,2,12,4\n")
    assert ("temperature" in table.columns, "may be the air's" in said(table)) == (is_used, is_doubted)


def test_a_discharge_monitoring_report(read):
    flow = '50050,"Flow, in conduit or thru treatment plant"'
    rows = [
        f"001,1,{flow},{date},{base},{value},m3/h"
        for date, mean in (("2/29/2024", 20), ("1/31/2024", 10))
        for base, value in (("DAILY MX", 99), ("WKLY AVG", 50), ("MO AVG", mean))
    ]
    rows += [f"001,{code},04175,Orthophosphate as P,1/31/2024,MO AVG,{p},mg/L" for code, p in (("1", 0.3), ("G", 4))]
    rows += [f"002,1,{flow},{date},MO AVG,1,m3/h" for date in ("1/31/2024", "2/29/2024")]
    report = (
        "Outfall Number,Monitoring Location Code,Parameter Code,Parameter Description,Monitoring Period Date,"
        "Statistical Base,DMR Value,DMR Value Unit\n" + "\n".join(rows)
    )
    with pytest.raises(InputError, match=r'(?s)share their times.*--column "001=influent"'):
        read("series", report)
    assert_holds(read("series", report, columns={"001": "influent"}), flow=[10, 20], P=[4, GAP])


def test_a_meaning_holds_for_every_result_of_that_name(read):
    sheet = "Date,Parameter,Value,Unit\n" + "".join(f"2024-03-{d},Q1,{q},m3/h\n" for d in (13, 14) for q in (1, 9))
    with pytest.raises(InputError, match="both give flow, and differ"):
        read("series", sheet, columns={"Q1 (m3/h)": "flow"})


def test_the_laboratory_s_own_numbers_and_a_map_s_datum_split_no_visit(read):
    rows = "A,NORTH AMERICAN DATUM 1983,2024-03-13,L1,pH,7,\nA,NORTH AMERICAN DATUM 1983,2024-03-13,L2,Ca,40,mg/L\n"
    table = read("analyses", "Site,Location Datum,Date,Lab ID,Analyte,Result,Unit\n" + rows + rows.replace("A,", "B,"))
    assert_holds(table, pH=[7, 7], Ca=[40, 40], time=[0, 0])


@pytest.mark.parametrize(
    ("use", "content", "offer"),
    [
        ("series", "Station,Mill\nParameter,Flow\nStep,1 day\nCodes,G = good\n"
                   "Time stamp,Value[m³/s]\n2024-03-13,1\n", "Value[m³/s]=flow (m3/s)"),
        ("series", "Date,Flow (MG)\n2024-03-13,1\n", "Flow (MG)=flow (MG/d)"),
        ("analyses", "mp;par;datum;waarde\nB;pH;2024-03-13;7\nB;pH;2024-03-14;8\n", "par=analyte"),
        ("analyses", "Stof,Getal\npH,7\nCa,40\npH,8\nCa,50\n", "Getal=result"),
    ],
)  # fmt: skip
def test_the_option_to_paste(read, use, content, offer):
    with pytest.raises(InputError) as raised:
        read(use, content)
    assert f'--column "{offer}"' in str(raised.value)


def test_an_error_names_the_sheet_that_was_read(read):
    sheets = {"Raw": [["Ca (mg/L)", "Mg (mg/L)", "Na (mg/L)"], [40, 9, 5]], "Tidy": [["pH", "Ca (mg/L)"], [7, 40]]}
    with pytest.raises(InputError, match=r"read the sheet 'Raw', not Tidy\. To choose, add: --sheet Tidy"):
        read("analyses", spreadsheet("xlsx", sheets))


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("0,10,1\n1,20,2\n2,30,3\n", {"1": "time (d)", "2": "flow (m3/h)"}),
        ("D-13/3/90 10\nD-14/3/90 20\nD-15/3/90 30\n", {"1": "date", "2": "flow (m3/h)"}),
        (workbook([[0, 10], [1, 20], [2, 30]]), {"1": "time (d)", "2": "flow (m3/h)"}),
        (DAYS.replace("Flow (m3/h)", "1"), {"1": "flow (m3/h)"}),
    ],
    ids=["cells like the numbers", "spaces", "workbook", "a heading that is a number"],
)
def test_columns_by_number(read, content, columns):
    assert_holds(read("series", content, columns=columns), time=[0, 24, 48], flow=[10, 20, 30])


@pytest.mark.parametrize(
    ("row", "flows", "cause"),
    [
        ("2024-03-14,2O", [10, GAP, 30, 40], "'2O' is not a number. That cell was left out"),
        ("2024-03-14,-20", [10, GAP, 30, 40], "zero or more, not -20. That cell was left out"),
        ("2024-03-14,20,5", [10, 30, 40], "has 3 cells under 2 headings"),
        ("2024-03-41,20", [10, 30, 40], "not a complete date. That row was left out"),
        ("2042-03-14,20", [10, 30, 40], "out of order. That row was left out"),
        (",20", [10, 30, 40], "has no time. That row was left out"),
    ],
)
def test_one_bad_row_does_not_refuse_a_series(read, row, flows, cause):
    table = read("series", DAYS.replace("2024-03-14,20", row) + "2024-03-16,40\n")
    assert_holds(table, flow=flows)
    assert table.columns["time"].values[-1] == 3 * 86400
    assert any("line 3: " in note and cause in note for note in table.notes)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (DAYS.replace("0\n", "0,5\n", 2), "Is a decimal comma"),
        (DAYS.replace(",20", ",off"), "Write 0 if it means none"),
        ("Day,Flow (m3/h)\n0,1\n1,2\n2,3\n0,4\n1,5\n2,6\n", "line 5: its time is not later"),
    ],
)
def test_what_is_no_slip_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read("series", content)


def test_one_bad_row_does_not_refuse_results_or_measurements(read):
    table = read("analyses", "Site,Analyte,Value,Unit\nA,pH,7,\nA,Ca,40,mg/L\nA,Mg,1,2,mg/L\n")
    assert_holds(table, Ca=[40])
    assert "Mg" not in table.columns and "line 4 has more cells" in said(table)
    table = read("measurements", "dose,P (mg/L)\n1,2\n,1\n3,0.5\n")
    assert measurements.by_conditions(table, ["dose"], ["P"], "time") == [({"dose": 1}, [0]), ({"dose": 3}, [2])]
    assert "line 3: has a measurement, but" in said(table)


@pytest.mark.parametrize("last", ["Grand total,7,3.5", "Mittelwert,2.33,1.17", "Zusammen,7,3.5", ",7,3.5", "```"])
def test_totals_among_measurements(read, last):
    assert_holds(read("measurements", f"Jar,dose,P (mg/L)\nlow,1,2\nmid,2,1\nmax dose,4,0.5\n{last}\n"), dose=[1, 2, 4])


def test_a_sum_is_no_water_but_a_mean_is(read):
    table = read("analyses", "Sample,pH,Ca (mg/L)\nA,6,40\nB,7,60\nTotal,13,100\nMean,6.5,50\n")
    assert table.samples == ["A", "B", "Mean"] and "left out totals" in said(table)


@pytest.mark.parametrize(
    ("cells", "limits"), [("0.4 0.03 0", [0.03]), ("0.4 n.d. -0.001", [0.4, 0.4]), ("0 0", [0.01] * 2)]
)
def test_the_limit_under_which_a_zero_lies(read, cells, limits):
    column = read("measurements", "P (mg/L)\n" + cells.replace(" ", "\n")).columns["P"]
    assert (column.values[column.below] * SCALES["P"]).tolist() == pytest.approx(limits, rel=1e-3)


def stopwatch(heading, number_format, minutes):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append([heading, "pH"])
    for row, minute in enumerate(minutes, start=2):
        book.active.append([minute / 1440, 7])
        book.active.cell(row, 1).number_format = number_format
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("heading", "number_format", "minutes"),
    [
        ("Time (mm:ss)", "mm:ss", [0, 5, 30]),
        ("Time (mm:ss)", "[mm]:ss", [0, 5.5, 90]),
        ("Time (h:mm)", "h:mm", [0, 720, 1440, 1800, 3600, 101_160]),
        ("Time", "h:mm", [0, 720, 1800]),
        ("Time", "[h]:mm", [0, 720, 1800]),
    ],
)
def test_durations_in_a_workbook(read, heading, number_format, minutes):
    assert_holds(read("measurements", stopwatch(heading, number_format, minutes)), time=[m / 60 for m in minutes])


def test_minutes_that_a_spreadsheet_took_for_hours_are_a_question(read):
    with pytest.raises(InputError, match="takes 5:30 for 5 h 30 min"):
        read("measurements", stopwatch("Time (mm:ss)", "h:mm", [0, 330]))


@pytest.mark.parametrize("date", ["1/13/2024", "Jan 13, 2024,"])
def test_a_narrow_space_before_am(read, date):
    rows = "".join(f"{date} {time}\u202f{half};1\n" for time, half in (("9:00", "AM"), ("2:30", "PM")))
    assert_holds(read("series", f"Time;Flow (m3/h)\n{rows}"), time=[0, 5.5])


def test_a_degree_sign_that_an_export_lost(read):
    assert_holds(read("analyses", "pH,Temp (?C)\n7,12\n"), temperature=[ZERO_CELSIUS + 12])


def test_a_table_in_a_zip_file(read):
    book = workbook([["Day", "Flow (m3/h)"], [0, 7]])
    assert_holds(read("series", zipped({"README.txt": "a", "__MACOSX/._a.csv": "b", "x/a.xlsx": book})), flow=[7])
    both = zipped({"x/a.csv": DAYS, "x/b.csv": DAYS.replace("10", "5")})
    assert_holds(read("series", both, sheet="b.csv"), flow=[5, 20, 30])
    with pytest.raises(InputError, match=r"Choose one, as in: --sheet x/a\.csv"):
        read("series", both)


def test_packed_files_that_are_refused(read):
    too_large = b"0" * (50 * 2**20 + 1)
    for content, cause in [
        (gzip.compress(too_large, compresslevel=1), "limit of 50 MB once unpacked"),
        (zipped({"a.csv": too_large}), "limit of 50 MB once unpacked"),
        (gzip.compress(DAYS.encode())[:-12], "cannot be read"),
        (zipped({"a.pdf": "a"}), "no table in it"),
        (zipped({"a.csv": DAYS}, zipfile.ZIP_BZIP2), "Unpack it first"),
    ]:
        with pytest.raises(InputError, match=cause):
            read("series", content)


@given(
    days=st.permutations(range(8)),
    order=st.permutations(range(3)),
    foot=st.sampled_from(["", "Monthly total", "Moyenne", "Checked by A. N."]),
    pack=st.sampled_from([bytes, gzip.compress, lambda data: zipped({"a.csv": data})]),
)
def test_order_footers_and_packing_do_not_matter(read, days, order, foot, pack):
    rows = [["Date", "Flow (m3/h)", "PO4-P (mg/L)"], *([f"2024-03-{13 + day}", 10 + day, 1 + day] for day in days)]
    text = "".join(",".join(str(row[n]) for n in order) + "\n" for row in [*rows, [foot, 108, 36]])
    table = read("series", pack(text.encode()))
    assert_holds(table, time=range(0, 192, 24), flow=range(10, 18), P=range(1, 9))


@pytest.mark.parametrize(("cells", "flows"), [("10 9999 30", [10, GAP, 30]), ("1500 9999 30", [1500, 9999, 30])])
def test_nines_far_above_the_rest_are_a_gap(read, cells, flows):
    rows = "".join(f"{day},{cell}\n" for day, cell in enumerate(cells.split()))
    assert_holds(read("series", f"Day,Flow (m3/h)\n{rows}"), flow=flows)


def test_months_by_name_beside_years(read):
    table = read("series", "Year,Month,Flow (m3/h)\n2023,Jan,1\n2023,Feb,2\n2023,March,3\n2023,Total,6\n")
    assert_holds(table, time=[0, 31 * 24, 59 * 24], flow=[1, 2, 3])
