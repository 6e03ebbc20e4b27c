"""From a pilot's readings at its ports to a forecast. How often the band holds is the benchmark `forecasts`."""

import pandas as pd
import pytest

import hybrid
from tests.pilots import START, pilot


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return pilot(tmp_path_factory.mktemp("pilot"), 3, cells=12, rows_every=50)


def test_a_forecast_finds_the_longevity_and_its_medium_lasts_as_long_as_p10(small, tmp_path):
    data, readings, truth = small
    table = pd.read_csv(readings)
    table["Position (cm)"] = 220 * table.pop("position")
    table.to_csv(tmp_path / "lengths.csv", index=False)
    folder = hybrid.fit(data, tmp_path / "lengths.csv").save(tmp_path / "out")
    result = hybrid.load_result(folder)
    forecast = result.summary["forecast"]
    low, middle, high = forecast["longevity_d"].values()
    assert middle == pytest.approx(truth, rel=0.1) and low < middle < high
    assert forecast["remaining_d"]["P50"] == pytest.approx(middle - 299)
    assert forecast["date"]["P50"] == (START + pd.Timedelta(days=middle)).date().isoformat()
    assert result.tables["plan"]["band_percent"].is_monotonic_decreasing
    assert "P10" in str(result) and (folder / "forecast.png").exists()

    assert hybrid.run(folder / "case.toml").summary["longevity_d"] == pytest.approx(middle)
    cautious = hybrid.run(folder / "case.toml", overrides={"parameters": None, "filter.media": "medium-P10.toml"})
    assert cautious.summary["longevity_d"] == pytest.approx(low, rel=1e-4)


def test_a_pilot_that_has_broken_through_is_not_forecast_to_last(tmp_path):
    data, readings, _ = pilot(tmp_path, 0, days=100, cells=8, rows_every=50)
    with readings.open("a") as table:
        table.write("2025-04-04,1,1.3,\n2025-04-11,1,1.6,\n")
    result = hybrid.fit(data, readings)
    assert "over the limit already" in str(result) and "Remaining" not in str(result)
    assert result.summary["contents"]["files"] == ["case.toml", "inputs/influent.csv"]


def test_readings_that_no_front_has_reached_fix_nothing(tmp_path):
    data, readings, _ = pilot(tmp_path, 0, ports=(0.8,), days=40, cells=8, rows_every=20)
    assert "Do not size a filter" in " ".join(hybrid.fit(data, readings).summary["warnings"])


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [
        ("Port (cm)", 44, r"=position"),
        ("position", 44, r"name the column 'position \(cm\)'"),
        ("position (m)", 3, "outside the bed"),
        ("position", "out", "line 2"),
    ],
)
def test_a_position_that_cannot_be_placed_is_refused(small, tmp_path, heading, cell, message):
    (tmp_path / "r.csv").write_text(f"time (d),{heading},pH\n5,{cell},11\n6,0.5,11\n7,0.5,11\n")
    with pytest.raises(hybrid.InputError, match=message):
        hybrid.fit(small[0], tmp_path / "r.csv")
