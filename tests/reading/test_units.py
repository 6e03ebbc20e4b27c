from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybrid import InputError
from hybrid.case import chemicals
from hybrid.case.schema import ChemicalSection
from hybrid.case.source import Source
from hybrid.chemistry import database
from hybrid.reading import units
from hybrid.reading.values import water_value


@pytest.mark.parametrize(
    ("target", "expected", "spellings"),
    [
        (
            "L/s",
            100,
            ["8640 m3/d", "8 640 m³/day", "360 m^3/hr", "6000 l/min", "8,64 ML/d", "8,640.0 m3 d-1", "0.1m3/s"],
        ),
        ("1/s", 300, ["300 1/s", "300 /s", "300/s", "300 s-1", "300 s^-1", "300 s⁻¹", "3e2 per second"]),
        ("s", 172800, ["2 d", "2 Days", "48 hrs", "48h", "2880 min"]),
        ("m", 1.524, ["5 ft", "60 in", "152,4 cm", "1.524 m", "1524 mm"]),
    ],
)
def test_spellings(target, expected, spellings):
    assert [units.convert(*units.split(text, ""), target) for text in spellings] == pytest.approx(
        [expected] * len(spellings)
    )


@pytest.mark.parametrize(
    ("key", "expected", "spellings"),
    [
        ("P", 1e-3, ["30.97 mg/L", "30.97 mg P/L", "30.97 mgP/l", "94.97 mg/L as PO4", "1 mM", "30970 µg/L",
                     "30.97 ppm", "30.97 g/m3", "70.97 mg P2O5/L", "30.97 mg L-1"]),
        ("Ca", 1e-3, ["40.08 mg/L", "100.09 mg/L as CaCO3", "2 meq/L", "1 mmol/L"]),
        ("alkalinity", 2e-3, ["100.09 mg/L as CaCO3", "100.09 mg CaCO₃/L", "122.03 mg/L as HCO3", "2 meq/L",
                              "2 mmol/L"]),
        ("NH4", 1e-3, ["14.007 mg/L", "18.04 mg/L as NH4", "14.007 mg N/L"]),
        ("temperature", 298.15, ["25 degC", "25 °C", "25C", "77 degF", "298.15 K", "25 celsius", "25 deg C"]),
    ],
)  # fmt: skip
def test_water_spellings(key, expected, spellings):
    read = [water_value(key, *units.split(text, "")) for text in spellings]
    assert read == pytest.approx([expected] * len(spellings), rel=3e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("8,000 m", "8000 or 8.000"),
        ("3", "no unit"),
        ("3 kg", "a length"),
        ("3 m**9**9**9", "not a unit"),
        ("1e999 m", "large"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        units.convert(*units.split(text, "1 m"), "m")


@given(st.text("0123456789.,e- mgL/()^*asPC", max_size=16))
def test_any_text_is_read_or_refused(text):
    try:
        assert 0 <= water_value("P", *units.split("1" + text, "1 mg/L")) <= 1
    except InputError as error:
        assert str(error).endswith(".")


@pytest.mark.parametrize("unit", ["dt", "ht", "mton", "mlb", "cgal", "dg", "mh", "kd", "mft", "mpsi", "bbl", "bag"])
def test_no_prefix_where_nobody_writes_one_and_no_unit_of_no_one_size(unit):
    with pytest.raises(InputError, match="not a unit that hybrid knows"):
        units.convert(1.0, unit, "g")


def test_days_as_we_print_them():
    assert units.split("1,825 d", "") == (1825, "d")
    assert units.split("0,125 d", "") == (0.125, "d")


def price_of_a_gram(price):
    product = {"formula": "FeCl3", "price": price}
    source = Source.read({"kind": "batch", "chemicals": {"ferric": product}})
    chemical = chemicals.read(
        {"ferric": ChemicalSection(**product)}, database.load(database.locate("default", Path())), source
    )["ferric"]
    return chemical.price / chemical.grams


@pytest.mark.parametrize(
    ("price", "grams"),
    [("350 /mt", 1e6), ("$350/MT", 1e6), ("350 per metric ton", 1e6), ("350 /short ton", 907_184.74)],
)
def test_prices_by_the_ton(price, grams):
    assert price_of_a_gram(price) == pytest.approx(350 / grams)


@pytest.mark.parametrize("price", ["600 /dt", "600 /dry ton", "600 /ton (dry)"])
def test_a_dry_ton_is_a_question(price):
    with pytest.raises(InputError, match='could mean "600 /t as FeCl3" or "600 /short_ton as FeCl3"'):
        price_of_a_gram(price)
    assert price_of_a_gram("600 /short_ton as FeCl3") == pytest.approx(600 / 907_184.74)
