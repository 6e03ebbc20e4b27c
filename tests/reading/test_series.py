"""Series as control systems export them, and measurements on their calendar."""

import pandas as pd
import pytest

import hybrid
from hybrid.case.source import Source
from hybrid.jobs import runner
from tests.support import ROOT, spreadsheet

PLANT = ROOT / "tests/data/awkward-inputs/plant.toml"


@pytest.fixture
def stages(tmp_path):
    """Gives [(hours, m3/h)], and the warnings."""

    def read(content, **keys):
        (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        setup = runner.build(Source.read(PLANT).with_overrides({"step.1": {"series": tmp_path / "log", **keys}}))
        found = [(round(stage.duration / 3600, 6), round(stage.flow * 3.6, 6)) for stage in setup.problem.stages]
        return found, " ".join(setup.warnings)

    return read


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("Timestamp", ["2024-01-13 22:00", "2024-01-13 24:00", "2024-01-14 03:00"]),
        ("Timestamp", ["2024-01-13T22:00:00+01:00", "2024-01-13T23:00:00Z", "2024-01-14T03:00:00.000+01:00"]),
        ("Date;Time", ["13.01.2024;22:00", "13.01.2024;24:00", "14.01.2024;03:00:00"]),
        ("Date;Time", ["1/13/24;10:00 PM", "1/14/24;12:00 AM", "1/14/24;3:00 AM"]),
        ("Date;Time", ["20240113;2200", "20240114;0000", "20240114;0300"]),
        ("Date;Hour", ["2024-01-13;22", "2024-01-13;24", "2024-01-14;3"]),
        ("Year;Month;Day;Hour", ["2024;1;13;22", "2024;1;14;0", "2024;1;14;3"]),
        ("Time", ["13-Jan-24 22:00:00 CET", "14-Jan-24 00:00:00 CET", "14-Jan-24 03:00:00 CET"]),
        ("日期", ["2024年1月13日 22:00", "2024年1月14日 0:00", "2024年1月14日 3:00"]),
        ("", ["2024/01/13 22:00", "2024/01/14 00:00", "2024/01/14 03:00"]),
        ("timestamp", ["1705183200", "1705190400", "1705201200"]),
        ("date", ["45304,916667", "45305", "45305,125"]),
        ("time (hh:mm)", ["0:00", "2:00", "5:00"]),
        ("Date;Elapsed (h)", ["2024-01-13;0", "2024-01-14;2", "2024-01-14;5"]),
    ],
)
@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_ways_to_write_the_time(stages, heading, times, step):
    rows = [f"{time};{flow}" for time, flow in zip(times, (10, 20, 30), strict=True)][::step]
    assert stages("\n".join([f"{heading};Flow (m3/h)", *rows]))[0] == [(2, 10), (3, 20), (3, 30)]


def log(times):
    return "time,flow (m3/h)\n" + "".join(f"{time:%Y-%m-%d %H:%M},{10 + n}\n" for n, time in enumerate(times))


@pytest.mark.parametrize("zone", ["Europe/Paris", "America/Chicago", "Australia/Sydney"])
@pytest.mark.parametrize(
    ("minutes", "start", "days"), [(60, "2024-03-08", 32), (60, "2024-10-04", 32), (20, "2024-10-04", 32)]
)
def test_changes_of_clock(stages, zone, minutes, start, days):
    times = pd.date_range(start, periods=days * 24 * 60 // minutes, freq=f"{minutes}min", tz=zone)
    found, warnings = stages(log(times))
    assert found == [(round(minutes / 60, 6), 10 + n) for n in range(len(times))]
    assert "summer time" in warnings


def test_the_repeated_hour_in_an_export_sorted_by_the_clock(stages):
    rows = ["01:30,1", "02:00,2", "02:00,4", "02:30,3", "02:30,5", "03:00,6"]
    found, _ = stages("time,flow (m3/h)\n" + "".join(f"2024-10-27 {row}\n" for row in rows))
    assert found == [(0.5, flow) for flow in range(1, 7)]


def test_a_time_that_repeats_on_another_day_is_no_change_of_clock(stages):
    found, warnings = stages(
        "time,flow (m3/h)\n2024-06-12 01:00,1\n2024-06-12 02:00,2\n2024-06-12 02:00,3\n2024-06-12 03:00,4\n"
    )
    assert found == [(1, 1), (1, 2), (1, 4)] and "line 4: its time repeats" in warnings


def test_gaps_status_words_and_totals(stages):
    rows = ["10,Good", "I/O Timeout,", "0,Bad", "-9999,", "20,Good"]
    lines = [f"2024-01-15 0{hour}:00,{row}" for hour, row in enumerate(rows)]
    found, warnings = stages("\n".join(["time,flow (m3/h),Quality", *lines, lines[-1], "Average,15,", "Printed by A."]))
    assert found == [(4, 10), (1, 20)]
    assert "'I/O Timeout', 'Bad', '-9999' was taken as a gap" in warnings and "left out totals" in warnings
    with pytest.raises(hybrid.InputError, match="'off' is not a number"):
        stages("day,flow (m3/h)\n0,10\n1,off\n")


def test_missing_rows_earn_a_warning(stages):
    times = pd.date_range("2024-06-01", periods=60, freq="h").delete(slice(10, 33))
    assert "The longest gap is 1 d, after line 11" in stages(log(times))[1]


def test_only_the_influent_is_taken(stages):
    long = "Date,Location,Parameter,Value,Unit\n" + "".join(
        f"2024-01-{day},{place},Flow,{flow},m3/h\n"
        for day, place, flow in [(16, "Inlet", 20), (15, "Outlet", 7), (15, "Inlet", 10), (16, "Outlet", 8)]
    )
    assert stages(long)[0] == [(24, 10), (24, 20)]
    grouped = [
        ["", "Effluent", "", "Influent"],
        ["Day", "Flow", "pH", "Flow"],
        ["", "m3/h", "", "m3/h"],
        [0, 7, 7, 10],
        [1, 8, 7, 20],
    ]
    assert stages(spreadsheet("xlsx", {"Log": grouped}, merged=[(0, 0, 1, 2)]))[0] == [(24, 10), (24, 20)]
    by_sheet = {
        name: [["Day", "Flow (m3/h)"], [0, flow], [1, flow]] for name, flow in (("Effluent", 7), ("Influent", 10))
    }
    assert stages(spreadsheet("xlsx", by_sheet))[0] == [(48, 10)]
    assert stages(spreadsheet("xlsx", by_sheet), sheet="Effluent")[0] == [(48, 7)]


def test_options_reach_the_series_and_the_saved_case(hybrid_command, tmp_path):
    (tmp_path / "log.csv").write_text("Zeitpunkt,FT.101,OP\n2024-01-15,40,4\n2024-01-16,42,4\n")
    series = ("--set", f"step.1.series={tmp_path / 'log.csv'}")
    status, _, error = hybrid_command("run", PLANT, *series)
    assert status == 2 and "has no flow column" in error and 'unit = "mg/L"' in error
    status, out, _ = hybrid_command(
        "run", PLANT, *series, "--column", "FT.101=flow (m3/h)", "--unit", "mg/L", "--out", "out"
    )
    assert status == 0 and "'FT.101' as flow (m3/h), 'OP' as P (mg/L)" in out
    again = hybrid.run(tmp_path / "out/case.toml").summary
    assert again["budget_mol"]["P"]["entered"] == pytest.approx(82 * 24 * 4 / 30.974)
    assert hybrid_command("run", ROOT / "cases/jar-test.toml", "--unit", "mg/L")[2].count("has no series") == 1


def measured_days(tmp_path, steps, rows):
    (tmp_path / "data.csv").write_text(
        "date,Influent P (mg/L),P out (mg/L)\n" + "".join(f"{row},9,1\n" for row in rows)
    )
    result = hybrid.compare(PLANT, overrides={"step": steps, "model": "asm2"}, data=tmp_path / "data.csv")
    assert set(result.tables["measured"]["P_mg_L"].round(9)) == {1}
    return result.tables["measured"]["time_d"].tolist(), " ".join(result.summary["warnings"])


def test_the_calendar_holds_after_a_start_up_and_through_a_change_of_clock(tmp_path):
    (tmp_path / "log.csv").write_text(log(pd.date_range("2024-10-26", periods=72, freq="h", tz="Europe/Paris")))
    steps = [{"duration": "10 d", "flow": "500 m3/d"}, {"series": tmp_path / "log.csv"}]
    days, warnings = measured_days(
        tmp_path, steps, ["2024-10-26 12:00", "2024-10-28 00:00", "2023-01-20", "2025-01-20"]
    )
    assert days == pytest.approx([10.5, 12 + 1 / 24])
    assert "left out 2 rows dated outside the run" in warnings
    with pytest.raises(hybrid.InputError, match="every measurement is dated outside"):
        measured_days(tmp_path, steps, ["2023-01-20"])


def test_dates_without_a_calendar_earn_a_warning(tmp_path):
    days, warnings = measured_days(tmp_path, [{"duration": "3 d", "flow": "500 m3/d"}], ["2024-01-20", "2024-01-22"])
    assert days == [0, 2] and "2024-01-20, was taken as the start of the run" in warnings


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Day,Flow (1000 m3/d)\n0,2.4\n1,4.8\n", [(24, 100), (24, 200)]),
        ("Day,Flow (10³ m³/d)\n0,2.4\n1,4.8\n", [(24, 100), (24, 200)]),
        ("Day,Flow (Mm3/a)\n0,0.8766\n1,0.8766\n", [(48, 100)]),
        ("Day,Flow (m3/h)\n0,100\n1,-0.3\n", [(24, 100), (24, 0)]),
        ("Date,Time,Flow (m3/h)\n2024-01-13,06:00,1\n,12:00,2\n2024-01-14,00:00,3\n", [(6, 1), (12, 2), (12, 3)]),
        ("Month,Flow (m3/h)\nJan-24,1\nFeb-24,2\nMar-24,3\n", [(31 * 24, 1), (29 * 24, 2), (29 * 24, 3)]),
        ("Date;Débit (m3/h)\n31 janv. 2024;1\n2 févr. 2024;2\n", [(48, 1), (48, 2)]),
        ("time (hh:mm),Flow (m3/h)\n23:00,1\n00:00,2\n02:00,3\n", [(1, 1), (2, 2), (2, 3)]),
        ("Day,Location,Flow (m3/h)\n0,Raw,1\n0,Final,5\n1,Raw,2\n1,Final,6\n", [(24, 1), (24, 2)]),
    ],
)
def test_further_habits(stages, content, expected):
    assert stages(content)[0] == expected


def test_columns_of_another_place_are_not_the_influent(stages):
    _, warnings = stages(",Influent,Digester\nDay,Flow (m3/h),Temp (°C)\n0,10,36\n1,10,36\n")
    assert "did not use 'Digester Temp (°C)'" in warnings


def test_tags_with_times_of_their_own_are_a_question(stages):
    with pytest.raises(hybrid.InputError, match="hold different times"):
        stages("Date,Flow (m3/h),Date,P (mg/L)\n2024-01-13,3,2024-01-13,5\n2024-01-14,3,2024-01-20,4\n")


def test_slips_that_earn_a_warning(stages):
    assert "The longest gap is 6574 d" in stages("date,Q (m3/h)\n2024-01-13,1\n2024-01-14,2\n2042-01-13,3\n")[1]
    assert "If it is the dose" in stages("day,Q (m3/h),Ferric (mg/L as Fe)\n0,1,9\n1,2,9\n")[1]
    result = hybrid.run(PLANT, overrides={"step": [{"flow": "8.000 m3/d", "duration": "1 h"}]})
    assert "8.000 was read as 8. For thousands, write 8000." in " ".join(result.summary["warnings"])


def test_measurements_of_several_places(tmp_path):
    def measured(places, **options):
        rows = "".join(f"{day},{place},{n + 1}\n" for day in (0.5, 1) for n, place in enumerate(places))
        (tmp_path / "data.csv").write_text(f"Day,Sample point,P (mg/L)\n{rows}")
        overrides = {"step": [{"flow": "500 m3/d", "duration": "1 d"}], "model": "asm2"}
        result = hybrid.compare(PLANT, overrides=overrides, data=tmp_path / "data.csv", **options)
        return set(result.tables["measured"]["P_mg_L"].round(9)), " ".join(result.summary["warnings"])

    assert measured(["Crude sewage", "Final effluent", "River"])[0] == {2}
    with pytest.raises(hybrid.InputError, match=r'(?s)could each be the effluent.*--column "Primary effluent="'):
        measured(["Primary effluent", "Final effluent"])
    assert measured(["Primary effluent", "Final effluent"], columns={"Primary effluent": ""})[0] == {2}
    assert "took the samples 'North', 'South' all for the effluent" in measured(["North", "South"])[1]
