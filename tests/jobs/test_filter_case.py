import numpy as np
import pandas as pd
import pytest

import hybrid
from tests.support import CASES, short_filter, workbook

SERIES = "time (d),flow (mL/min),P (mg/L)\n0,3,8.9\n0.5,4.5,12.5\n1.5,0,12.5\n"
SAME_STEPS = [
    {"duration": "0.5 d", "flow": "3 mL/min"},
    {"duration": "1 d", "flow": "4.5 mL/min", "water": {"P": "12.5 mg/L"}},
    {"duration": "1 d", "flow": "0 mL/min", "water": {"P": "12.5 mg/L"}},
]


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.series, second.series, rtol=1e-3, atol=1e-7)


def with_series(tmp_path, content, **step):
    (tmp_path / "influent.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return hybrid.run(short_filter(step=[{"series": str(tmp_path / "influent.csv"), **step}]))


def test_area_and_retention_time_equal_diameter_and_flow():
    litres = np.pi * 0.05**2 * 0.2 * 0.492 * 1000
    changes = {"filter.diameter": None, "filter.area": f"{np.pi * 25} cm2", "step.1.flow": None}
    other = hybrid.run(short_filter(), overrides=changes | {"step.1.retention_time": f"{litres / 3e-3} min"})
    assert_same(other, hybrid.run(short_filter()))


def test_own_medium_equals_the_same_parameters():
    own = hybrid.run(short_filter(media={"mine": {"S": "1000 cm2/g", "P2": 11.5}}), overrides={"filter.media": "mine"})
    assert_same(own, hybrid.run(short_filter(parameters={"S": "0.1 m2/g", "P2": 11.5})))
    assert own.series["pH"].iloc[-1] < hybrid.run(short_filter()).series["pH"].iloc[-1] - 0.3
    assert any("takes rho_slag, P1" in warning for warning in own.summary["warnings"])


@pytest.mark.parametrize(
    "content",
    [
        SERIES,
        SERIES.encode("utf-16"),
        "Anlage Süd;;\n\nTime;Q;PO4-P\nh;mL/min;µg/L\n0;3;8900\n12;4,5;12500\n;;\n36;0;\n".encode("cp1252"),
        "Date\tFlow [L/d]\tPO4 (mg/L as P)\r\n13/01/2024 00:00\t4.32\t8.9\r\n13/01/2024 12:00\t6.48\t12.5\r\n"
        "14/01/2024 12:00\t0\t12.5\r\n",
        "date,time,flow_mL_min,P_mg_L\n2024-02-28,12:00,3,8.9\n2024-02-29,00:00,4.5,12.5\n2024-03-01,00:00,0,12.5\n",
        workbook(
            [["Influent"], [], ["Day", "Flow, mL/min", "orthoP mg/L"], [0, 3, 8.9], [0.5, "4,5", 12.5], [1.5, 0, 12.5]]
        ),
    ],
    ids=["plain", "utf-16", "german", "dates", "date and time", "xlsx"],
)
def test_a_series_equals_the_same_steps(tmp_path, content):
    assert_same(with_series(tmp_path, content), hybrid.run(short_filter(step=SAME_STEPS)))


def test_a_series_repeats(tmp_path):
    assert_same(
        with_series(tmp_path, SERIES, duration="5 d", repeat=True), hybrid.run(short_filter(step=SAME_STEPS * 2))
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SERIES.replace("P (", "PO4 ("), "as P or as PO4"),
        (SERIES.replace(" (mL/min)", ""), "column 'flow': has no unit"),
        (SERIES.replace("12.5", "12,5"), "line 3: has 4 cells under 3 headings"),
        (SERIES.replace("12.5", "-12.5"), "line 3: column 'P .*between zero"),
        (SERIES + "0,1,1\n0.5,1,1\n", "line 5: its time is not later"),
        ("date,flow (L/d)\n01/02/2024,3\n02/02/2024,4\n", "day or the month first"),
        ('time (d),flow (L/d)\n0,"1,200"\n1,4\n', "1200 or 1.200"),
        ("", "no row of headings"),
        (b"PK\x03\x04 damaged", "cannot be read"),
    ],
)
def test_a_bad_series_is_explained(tmp_path, content, cause):
    with pytest.raises(hybrid.InputError, match=cause):
        with_series(tmp_path, content)


@pytest.mark.parametrize(
    ("overrides", "phrase"),
    [
        ({"water.temperature": "8 degC"}, "temperature 8 °C"),
        ({"water.TIC": "90 mg/L"}, "influent TIC 90 mg/L"),
        ({}, "retention time 4.29 h"),
        ({"water.alkalinity": "300 mg/L as CaCO3"}, "pH and TIC were used"),
        ({"filter.dispersivity": "1 mm"}, "cannot resolve"),
        ({"limit.P": "0.001 mg/L"}, "longevity is zero"),
    ],
)
def test_warnings(overrides, phrase):
    assert phrase in " ".join(hybrid.run(short_filter(), overrides=overrides).summary["warnings"])


def test_a_steps_alkalinity_replaces_the_inherited_carbon():
    water = hybrid.run(short_filter(), overrides={"step.1.water.alkalinity": "4 meq/L"}).summary["water"]
    assert water["alkalinity_mg_CaCO3_L"] == pytest.approx(200.2, abs=0.1)
    assert water["pH"] == pytest.approx(7.8)


def test_longevity_does_not_depend_on_the_output_interval():
    data = short_filter(step=[{"duration": "400 d", "flow": "3 mL/min"}])
    fine, coarse = (hybrid.run(data, overrides={"output.every": every}) for every in ("6 h", "400 d"))
    assert coarse.summary["longevity_d"] == pytest.approx(fine.summary["longevity_d"], rel=1e-3)
    crossing = fine.series.query("time_d > 1 and P_mg_L > 1").iloc[0]
    assert fine.summary["longevity_d"] == pytest.approx(crossing["time_d"], abs=0.25)
    assert fine.summary["retention_mg_P_g"] == pytest.approx(crossing["retention_mg_P_g"], rel=0.01)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"1.59 m"', '"1.59 kg"', "line 14: filter.length: 'kg' is not the unit of a length"),
        ('"1.59 m"', "1.59", "line 14: filter.length: 1.59 has no unit"),
        ('"1.59 m"', "1.59 m", "line 14: text, and any value with a unit, goes in quotes"),
        ("length", "lenght", "line 14: filter.lenght: unknown key. Did you mean 'length'?"),
        ('"6.9 mL', '"-6.9 mL', "line 24: step.1.flow: must be zero or more"),
        ("0.359", "0.6", "line 17: filter.mobile_porosity: 0.6 exceeds the total porosity"),
        ("cells = 50", "cells = 1000000", "line 20: filter.cells: must be between 2 and 2,000"),
        ("0.492", "nan", "line 16: filter.porosity: expected a finite number"),
        ("[[step]]", "[step]", "needs double brackets"),
        ('"filter"', '"filtre"', "line 1: kind: unknown kind 'filtre'. Did you mean 'filter'?"),
        ("eaf-contrecoeur", "eaf", "line 13: filter.media: unknown medium"),
        ('TIC = "22 mg/L"', "", "line 4: water: needs two of pH, alkalinity and TIC"),
        ('TIC = "22 mg/L"', 'alkalinity = "1 mg/L"', "line 4: water: no such water exists"),
        ("[limit]", '[output]\nevery = "1 s"\n[limit]', "line 27: output.every: gives 77,760,000 rows"),
        (
            "[limit]",
            "[parameters]\npK_call = 7\n[limit]",
            "line 27: parameters.pK_call: unknown parameter. Did you mean 'pK_cal'?",
        ),
        ("[limit]", "[parameters]\npK_cal = 75\n[limit]", "outside the plausible range"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(hybrid_command, tmp_path, old, new, message):
    (tmp_path / "bad.toml").write_text((CASES / "slag-filter.toml").read_text().replace(old, new))
    status, out, error = hybrid_command("run", "bad.toml", "--out", "out")
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert error.startswith("Error: bad.toml") and message in error
    assert not (tmp_path / "out").exists()
