"""`asm2d` against the IWA benchmark and an independent program, and against what its equations imply."""

import math

import numpy as np
import pandas as pd
import pytest

import hybrid
from tests.plants import DRY_WEATHER, benchmark_with_iron, in_dry_weather, random_plant
from tests.support import SHARED, assert_sound, batch, case

needs_references = pytest.mark.skipif(not DRY_WEATHER.exists(), reason="the reference results are not shipped")
COLUMNS = {"DO": "DO_mg_L", "NH4": "NH4_mg_N_L", "NO3": "NO3_mg_N_L", "P": "P_mg_L", "TSS": "TSS_mg_L"}
COLUMNS |= {"X_PP": "X_PP_mg_P_L", "N2": "S_N2_mg_N_L"}
COLUMNS |= {name: f"{name}_mg_COD_L" for name in ("S_F", "S_I", "X_I", "X_S", "X_H", "X_PAO", "X_PHA", "X_AUT")}


def assert_meets(tanks, name, relative, absolute):
    reference = pd.read_csv(SHARED / f"data/asm2d-{name}.csv")
    for theirs in reference.columns.intersection(COLUMNS):
        ours = tanks[COLUMNS[theirs]].to_numpy()
        assert ours == pytest.approx(reference[theirs].to_numpy(), rel=relative, abs=absolute), theirs


def test_the_benchmark_plant_without_its_reference_file():
    """The second anaerobic tank, from the benchmark's MATLAB program as stored by EXPOsan."""
    result = hybrid.run(case("bsm-plant"))
    tank = result.tables["tanks"].iloc[-6]
    expected = {"P_mg_L": 15.12, "NH4_mg_N_L": 22.77, "X_PAO_mg_COD_L": 209.4, "TSS_mg_L": 3501}
    assert tank[list(expected)].to_dict() == pytest.approx(expected, rel=0.004)
    assert {"COD", "C", "N", "P"} <= result.summary["balance"].keys()
    assert result.summary["audit"]["states"] > 0
    assert_sound(result)


@needs_references
def test_the_benchmark_plant_in_every_tank():
    assert_meets(hybrid.run(case("bsm-plant")).tables["tanks"].tail(7), "benchmark-steady", 0.004, 0.005)


@needs_references
def test_the_plant_with_iron_at_rest_and_in_dry_weather():
    result = hybrid.run(in_dry_weather(benchmark_with_iron()))
    tanks = result.tables["tanks"]
    assert_meets(tanks.head(7), "iron-steady", 0.004, 0.005)
    assert_meets(tanks.query("tank == 7"), "dry-weather-last-tank", 0.002, 0.0)
    assert_sound(result)


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_random_plants_finish(seed):
    assert_sound(hybrid.run(random_plant(seed)))


def nitrifiers(celsius, **step):
    water = {"temperature": f"{celsius} degC", "pH": 7.5, "alkalinity": "20 meq/L", "NH4": "100 mg/L", "P": "10 mg/L"}
    return batch(water, {"DO": "4 mg/L", "duration": "12 h", **step}, model="asm2d", fractions={"X_AUT": "5 mg/L"})


@pytest.mark.parametrize(("celsius", "growth", "decay"), [(20, 1, 0.15), (10, 0.35, 0.05)])
def test_nitrifiers_grow_at_the_published_rate_and_use_two_equivalents(celsius, growth, decay):
    series = hybrid.run(nitrifiers(celsius)).series
    first, last = series.iloc[0], series.iloc[-1]
    switches = 4 / 4.5 * 95 / 96 * 19 / 19.5
    assert math.log(last["X_AUT_mg_COD_L"] / 5) == pytest.approx((growth * switches - decay) / 2, rel=0.01)
    used = first["alkalinity_mg_CaCO3_L"] - last["alkalinity_mg_CaCO3_L"]
    assert used / last["NO3_mg_N_L"] == pytest.approx(2 * 50 / 14, rel=0.02)
    assert last["DO_mg_L"] == pytest.approx(4, abs=0.01)


def test_clean_water_takes_up_oxygen_by_its_kla():
    data = nitrifiers(20, DO=None, kLa="2 1/h", duration="1 h") | {"fractions": {"X_I": "1 mg/L"}}
    series = hybrid.run(data).series
    saturation = 9.092  # Standard Methods, table 4500-O:I
    assert series["DO_mg_L"].to_numpy() == pytest.approx(saturation * (1 - np.exp(-48 * series["time_d"])), abs=0.01)
