"""Coded headings, rows of totals and single slips, on small invented tables. The right values are by hand."""

import shlex

import pytest

import hybrid
from hybrid.reading.tables import table as tables
from hybrid.reading.tables.numbers import as_written
from hybrid.reading.tables.options import Options, parse_column
from hybrid.reading.tables.request import Request, Required
from hybrid.reading.values import sum_value
from tests.reading.test_misleading_tables import FILES, said
from tests.reading.test_units import price_of_a_gram

SERIES = Request(
    "series",
    ("time", "flow", "pH", "P", "SO4", "Mg", "temperature"),
    [Required(["time"], "needs times."), Required(["flow"], "has no flow.", "flow (m3/d)")],
    {"X_S": lambda number, unit: sum_value("COD", number, unit)},
)
JARS = Request("measurements", ("time", "P", "temperature"), own={"FeCl3": as_written})
FIVE_JARS = "Jar,FeCl3 (mg/L),PO4-P (mg/L)\nA,5,2.61\nB,10,1.7\nC,15,0.9\nD,20,0.4\nE,30,0.08\n"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "a.csv").write_text(text, "utf-8")
        return tmp_path / "a.csv"

    return write


def flows(table):
    """In m3/d."""
    return pytest.approx((table.columns["flow"].values * 86.4).tolist(), nan_ok=True)


def answered(path, request=SERIES):
    """The table, read with the last option of its refusal."""
    with pytest.raises(hybrid.InputError) as raised:
        tables.read(path, request)
    heading, meaning = parse_column(shlex.split(str(raised.value).rpartition("--column ")[2].splitlines()[0])[0])
    return tables.read(path, request, Options({heading: meaning}))


def test_several_coded_ph_are_a_question(file):
    table = answered(file("Day,Flow (m3/d),pH-E,pH-D,pH-S\n0,80,7.8,6.6,7.1\n"))
    assert table.columns["pH"].values.tolist() == [7.8]
    assert "pH" not in tables.read(file("Day,Flow (m3/d),PH-D\n0,80,6.6\n"), SERIES).columns


@pytest.mark.parametrize("title", ["T.H", "T-H", "T.S", "T_S", "T-D", "t.h", "T_s", "T.C"])
def test_initials_are_no_time(file, title):
    table = tables.read(file(f"PO4-P (mg/L),{title}\n1,20\n2,23\n"), JARS)
    assert list(table.columns) == ["P"] and f"'{title}'" in " ".join(table.notes)


@pytest.mark.parametrize("title", ["t_h", "T_h", "T (h)", "t/h"])
def test_t_with_a_unit_is_a_time(file, title):
    assert tables.read(file(f"PO4-P (mg/L),{title}\n1,0\n2,2\n"), JARS).columns["time"].values.tolist() == [0, 7200]


@pytest.mark.parametrize("title", ["Cl residual (mg/L)", "Residual Cl (mg/L)", "Total Cl (mg/L)", "Cl (mg/L as Cl2)"])
def test_chlorine_is_no_chloride(file, title):
    assert "Cl_mg_L" not in hybrid.water(file(f"pH,Ca (mg/L),{title}\n7,40,0.8\n")).tables["water"]


def test_total_cl_among_total_ions_is_chloride(file):
    water = hybrid.water(file("pH,Ca total (mg/L),Cl total (mg/L)\n7,40,35\n")).tables["water"]
    assert water["Cl_mg_L"][0] == pytest.approx(35, rel=1e-3)


def test_the_charge_balance_is_checked_with_dic(file):
    # 1 meq/L of cations against 12 of anions
    sheet = "pH,Ca (mg/L),Mg (mg/L),Na (mg/L),SO4 (mg/L),Cl (mg/L),NO3-N (mg/L),DIC (mg/L)\n7.8,6,3,9,4,9,159,5\n"
    assert "out of balance" in said(hybrid.water(file(sheet)))


@pytest.mark.parametrize(("head", "row"), [("Flow (m3/d)", "{}"), ("Parameter,Result,Unit", "Flow,{},m3/d")])
def test_sites_under_an_unknown_heading(file, head, row):
    visits = [("N", 13, 10), ("Z", 14, 50), ("N", 15, 11), ("Z", 16, 51)]
    path = file(f"Date,mp,{head}\n" + "".join(f"2024-01-{day},{site},{row.format(q)}\n" for site, day, q in visits))
    assert "--column mp=sample --column N=influent" in " ".join(tables.read(path, SERIES).notes).replace('"', "")
    assert flows(tables.read(path, SERIES, Options({"mp": "sample", "N": "influent"}))) == [10, 11]


@pytest.mark.parametrize(
    "footer",
    [
        "Mean (n=5),17,1.3",
        "Mean of jars,17,1.3",
        "Overall,17,1.3",
        ",80,5.7",
        ",80,5.69\n,16,1.138",
        ",16,1.14\n,80,5.7",
    ],
)
def test_totals_below_jars(file, footer):
    assert tables.read(file(FIVE_JARS + footer), JARS).lines == [2, 3, 4, 5, 6]


@pytest.mark.parametrize("row", ["Max dose,80,0.02", "F,16,0.8", "Jar 6 mean,40,0.05"])
def test_a_last_jar_stays(file, row):
    assert tables.read(file(FIVE_JARS + row), JARS).lines[-1] == 7


def test_a_dated_total_is_known_by_its_note(file):
    rows = "Date,Flow (m3/d),Note\n2024-01-13,10,\n2024-01-14,30,max\n2024-01-15,20,\n2024-01-16,60,Monthly total\n"
    assert flows(tables.read(file(rows), SERIES)) == [10, 30, 20]


@pytest.mark.parametrize(
    "price", ["0.35 k€/t", "k$ 0.35/t", "0.35 kEUR/t", "35 ct/kg", "1 M€/t", "350 /LT", "2 /dgal", "2 /ct"]
)
def test_a_doubtful_price_is_refused(price):
    with pytest.raises(hybrid.InputError, match=r"multiply|long ton|not a unit"):
        price_of_a_gram(price)


@pytest.mark.parametrize("price", ["350 €/t", "US$350 per t", "350 KES/t", "350 kr./t", "EUR 350 / tonne"])
def test_a_currency_changes_no_price(price):
    assert price_of_a_gram(price) == pytest.approx(350e-6)


@pytest.mark.parametrize("word", ["No discharge", "Shutdown", "nil", "None", "NODI C", "No flow", "Dry"])
def test_words_for_no_flow_are_a_question(file, word):
    assert flows(answered(file(f"Day,Flow (m3/d)\n0,80\n1,{word}\n2,{word}\n3,70\n"))) == [80, 0, 0, 70]


@pytest.mark.parametrize("note", ["", '"wet, cold"'])
def test_a_stray_quote_spoils_one_cell(file, note):
    table = tables.read(file(f'Day,Flow (m3/d),pH,Note\n0,10,7,\n1,11,"7,\n2,12,7,\n3,13,7,{note}\n'), SERIES)
    assert flows(table) == [10, 11, 12, 13] and "line 3" in table.notes[0]


def test_a_remark_may_have_several_lines(file):
    table = tables.read(file('Day,Flow (m3/d),Note\n0,10,"wet,\ncold, windy"\n1,11,\n'), SERIES)
    assert table.lines == [2, 4]


def test_the_limit_of_a_zero_is_given(file):
    assert "under 2.6 mg P/L" in " ".join(tables.read(file("FeCl3 (mg/L),PO4-P (mg/L)\n5,2.6\n30,0\n"), JARS).notes)


@pytest.mark.parametrize(
    ("title", "m3"),
    [("Flow x1000 (m3/d)", 2e3), ("Flow (m3/d x 1000)", 2e3), ("Flow (x 1000) m3/d", 2e3), ("水量(万m3/d)", 2e4),
     ("万m3/d", 2e4), ("水量(千m3/日)", 2e3), ("Объём (тыс. м3/сут)", 2e3), ("тыс. м3/сут", 2e3)],
)  # fmt: skip
def test_an_offer_keeps_the_multiplier(file, title, m3):
    assert flows(answered(file(f"Day,{title}\n0,2\n"))) == [m3]


def test_no_nonsense_is_offered(file):
    table = tables.read(file("Day,Flow (m3/d),DBO-P,DBO-S,INF_N_mg_N_per_l\n0,2,3,4,5\n"), SERIES)
    assert "--column" not in " ".join(table.notes)


def test_a_state_with_no_unit_is_one_question(file):
    path = file("Day,Flow (m3/d),X_S\n0,2,32\n1,2,64\n")
    with pytest.raises(hybrid.InputError, match="'X_S': has no unit"):
        tables.read(path, SERIES)
    moles = tables.read(path, SERIES, Options(unit="mg/L")).columns["X_S"].values
    assert moles == pytest.approx([1e-3, 2e-3], rel=1e-3)


def test_units_printed_as_lists(file):
    assert flows(tables.read(file("Time,Q_in\n['days'],['m3/d']\n0,20\n1,30\n"), SERIES)) == [20, 30]


@pytest.mark.parametrize("unit", ["", "mgg/L"])
def test_one_bad_unit_is_one_bad_row(file, unit):
    visits = [("A", "mg/L"), ("B", unit), ("C", "mg/L")]
    rows = "".join(f"{site},pH,7,\n{site},Calcium,50,{written}\n" for site, written in visits)
    assert hybrid.water(file("Site,Parameter,Result,Unit\n" + rows)).summary["bad_rows"] == [4]


def test_a_negative_dose_is_one_bad_row(file):
    result = hybrid.fit(FILES / "jar.toml", file("FeCl3 (mg Fe/L),PO4-P (mg/L)\n5,2\n10,1\n-4,0.5\n20,0.2\n"), "ASF")
    assert "a.csv, line 4: the case cannot run with -4" in said(result)


def test_a_danish_export(file):
    head = "StedID,Dato,Analysefraktion,Stofparameter,Resultat-attribut,Resultat,Enhed\n"
    results = ["Total,pH,=,7.5,pH", 'Ej oplyst,"Phosphor, total-P",=,3,mg/l']
    rows = "".join(f"7,25.12.1989 12.00.00 +01:00,{each}\n" for each in results)
    assert "P_mg_L" not in hybrid.water(file(head + rows)).tables["water"]
    results.append("Opløst - filtrat fra filtrering,Ortho-phosphat-P,<,0.2,mg/l")
    rows = "".join(f"7,25.12.1989 12.00.00 +01:00,{each}\n" for each in results)
    water = hybrid.water(file(head + rows)).tables["water"]
    assert water.loc[0, ["pH", "P_mg_L"]].tolist() == pytest.approx([7.5, 0.1], rel=1e-3)


def test_a_row_of_data_is_not_the_headings(file):
    rows = "Kde,Kdy,Co,Kolik\nA,2024-01-13,pH,7\nA,2024-01-14,pH,8\n"
    with pytest.raises(hybrid.InputError, match="'Co', 'Kolik'"):
        hybrid.water(file(rows))
