"""One water, written in random ways. Each must give the same speciation or a refusal."""

import csv
import io
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hybrid
from tests.support import spreadsheet

# mmol/L, charge, and ways to write it: heading, basis to add to the unit, g/mol. Weights are IUPAC's.
WATER = {
    "Ca": (1.5, 2, [("Ca", "", 40.078), ("Calcium", "", 40.078), ("Ca2+", "", 40.078), ("Ca++", "", 40.078),
                    ("Calcium, dissolved", "", 40.078), ("Total Ca", "", 40.078), ("Ca", "CaCO3", 100.086),
                    ("Calcium hardness", "CaCO3", 100.086), ("Ca_diss", "", 40.078), ("Kalzium", "", 40.078)]),
    "Mg": (0.5, 2, [("Mg", "", 24.305), ("Magnesium", "", 24.305), ("Mg+2", "", 24.305), ("Mg", "CaCO3", 100.086),
                    ("Magnesium (Mg)", "", 24.305), ("Dissolved magnesium", "", 24.305)]),
    "Na": (1.2, 1, [("Na", "", 22.99), ("Sodium", "", 22.99), ("Na+", "", 22.99), ("Na", "CaCO3", 50.043)]),
    "K": (0.1, 1, [("K", "", 39.098), ("Potassium", "", 39.098), ("K+", "", 39.098)]),
    "Cl": (1.1, 1, [("Cl", "", 35.45), ("Chloride", "", 35.45), ("Cl-", "", 35.45), ("Chloride, lab", "", 35.45)]),
    "SO4": (0.4, 2, [("SO4", "", 96.056), ("Sulphate", "", 96.056), ("SO4-S", "", 32.06), ("S(6)", "", 96.056),
                     ("Sulfate", "S", 32.06), ("SO4 2-", "", 96.056), ("Sulfate-S", "", 32.06), ("SO₄²⁻", "", 96.056)]),
    "NH4": (0.3, 1, [("NH4-N", "", 14.007), ("N(-3)", "", 14.007), ("Ammonium", "NH4", 18.039), ("NH3-N", "", 14.007),
                     ("Ammonia", "N", 14.007), ("Ammonia nitrogen", "", 14.007), ("N-NH4", "", 14.007)]),
    "NO3": (0.2, 1, [("NO3-N", "", 14.007), ("N(5)", "", 14.007), ("Nitrate", "NO3", 62.004), ("Nitrate", "N", 14.007)]),
    "P": (0.05, 0, [("PO4-P", "", 30.974), ("Soluble reactive phosphorus", "", 30.974), ("SRP", "", 30.974),
                    ("Orthophosphate", "PO4", 94.97), ("P", "", 30.974), ("Phosphate", "P", 30.974), ("P", "P2O5", 70.97)]),
    "alkalinity": (3.3, 1, [("Alk", "CaCO3", 50.043), ("Alkalinity, Total", "CaCO3", 50.043), ("HCO3", "", 61.016),
                            ("Bicarbonate", "", 61.016), ("Alkalinity", "HCO3", 61.016), ("HCO3-", "", 61.016),
                            ("Bicarbonate", "CaCO3", 50.043), ("Total alkalinity (field)", "CaCO3", 50.043)]),
}  # fmt: skip
MASSES = {"mg/L": 1, "mg/l": 1, "MG/L": 1, "ppm": 1, "g/m3": 1, "µg/L": 1e3, "ug/l": 1e3, "mg L-1": 1, "Mg/L": 1}
MOLES = {"mmol/L": 1, "mM": 1, "umol/L": 1e3, "MMOL/L": 1, "mol/m3": 1}
EQUIVALENTS = ("meq/L", "mEq/L", "MEQ/L", "mval/l")
NAMES = {"utf-8": "Brønd 井戸", "utf-8-sig": "Łąka", "utf-16": "Ключ", "cp1252": "Quelle Süd", "cp1251": "Скважина",
         "gb18030": "进水井", "cp932": "井戸の水", "cp949": "우물 유입"}  # fmt: skip


def random_analytes(chance):
    """(heading, unit, value)"""
    scale = chance.choice([("°C", 12), ("degC", 12), ("°F", 53.6), ("K", 285.15), ("C", 12)])
    analytes = [
        (chance.choice(["pH", "PH", "pH_field", "pH (field)", "Lab pH", "pH value"]), "", 7.25),
        (chance.choice(["Temperature", "Temp", "Water temp.", "T"]), *scale),
    ]
    for key, (millimolar, charge, ways) in WATER.items():
        heading, basis, grams = chance.choice(ways)
        kind = chance.random()
        if kind < 0.12 and charge:
            unit, value = chance.choice(EQUIVALENTS), millimolar * charge
        elif kind < 0.25:
            unit = chance.choice(list(MOLES))
            value = millimolar * MOLES[unit]
        else:
            unit = chance.choice(list(MASSES))
            value = millimolar * grams * MASSES[unit]
            if basis and chance.random() < 0.3:
                heading += f" as {basis}"
            elif basis:
                unit = f"mg {basis}/L" if unit == "mg/L" and chance.random() < 0.5 else f"{unit} as {basis}"
        analytes.append((heading.upper() if chance.random() < 0.1 and key != "Mg" else heading, unit, value))
    chance.shuffle(analytes)
    return analytes


def random_rows(chance, name):
    analytes = random_analytes(chance)
    form = chance.choice(["{} ({})", "{} [{}]", "{}, {}", "{} {}", "{} in {}"])
    headings = [form.format(heading, unit) if unit else heading for heading, unit, _ in analytes]
    names, units, values = (list(column) for column in zip(*analytes, strict=True))
    layouts = [
        [["Sample", *headings, "Remarks"], [name, *values, "clear"]],
        [["Sample ID", *names], ["", *units], [name, *values]],
        [["Parameter", "Unit", name], *map(list, analytes)],
        [["", name], *map(list, zip(headings, values, strict=True))],
        [["Site", "Date", "Analyte", "Result", "Units"], *([name, "2024-03-14", h, v, u] for h, u, v in analytes)],
    ]
    titles = chance.choice(
        [[], [["Water analysis report"], []], [["Client:", "Town works"], ["Order", "2024-117"], []]]
    )
    return titles + chance.choice(layouts)


def random_file(seed):
    chance = random.Random(seed)
    encoding = chance.choice(list(NAMES))
    rows = random_rows(chance, NAMES[encoding])
    if chance.random() < 0.25:
        return NAMES[encoding], spreadsheet(chance.choice(["xlsx", "xls", "ods"]), {"Results": rows})
    separator, mark = chance.choice([",.", ";,", ";.", "\t.", "\t,", "|."])
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=chance.choice(["\n", "\r\n"]))
    for row in rows:
        writer.writerow(cell if isinstance(cell, str) else f"{cell:.6g}".replace(".", mark) for cell in row)
    content = text.getvalue()
    if not encoding.startswith("utf"):
        content = content.replace("SO₄²⁻", "SO4").replace("µ", "µ" if encoding.startswith("cp125") else "μ")
    return NAMES[encoding], content.encode(encoding)


def test_one_water_in_random_forms(tmp_path):
    (tmp_path / "plain.csv").write_text(
        f"pH,temperature (degC),{','.join(f'{key} (mmol/L)' for key in WATER)}\n"
        f"7.25,12,{','.join(str(entry[0]) for entry in WATER.values())}\n"
    )
    expected = hybrid.water(tmp_path / "plain.csv").tables["water"].drop(columns=["line", "problem"])
    assert expected["Ca_mg_L"][0] == pytest.approx(1.5 * 40.078)
    refused, garbled, seeds = {}, [], range(300)
    for seed in seeds:
        name, content = random_file(seed)
        (tmp_path / "sheet").write_bytes(content)
        try:
            found = hybrid.water(tmp_path / "sheet").tables["water"]
        except hybrid.InputError as error:
            refused[seed] = str(error)
            continue
        assert set(expected) <= set(found), seed
        balance = "charge_balance_percent"  # a small difference of large numbers
        np.testing.assert_allclose(found[balance], expected[balance], atol=0.01, err_msg=str(seed))
        others = expected.columns.drop(balance)
        np.testing.assert_allclose(found[others], expected[others], rtol=2e-3, err_msg=str(seed))
        if found["sample"][0] != name:
            garbled.append(seed)
    assert len(refused) <= len(seeds) / 10, refused
    assert len(garbled) <= len(seeds) / 20, garbled


CELLS = st.sampled_from(
    ["pH", "Ca (mg/L)", "Alk", "Date", "Time", "Hour", "Parameter", "Result", "Unit", "mg/L", "Effluent", "Flag", "",
     "7.5", "1.200", "<0,1", "-3", "Bad", "2024-01-15", "01/02/24", "24:00", "SOLUTION_SPREAD", "HCO3", "flow (m3/d)"]
)  # fmt: skip


@given(st.lists(st.lists(CELLS, min_size=1, max_size=5), min_size=1, max_size=5))
def test_any_jumble_is_read_or_refused(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("jumble") / "sheet.csv"
    path.write_text("\n".join(";".join(row) for row in rows))
    try:
        assert hybrid.water(path, unit="mg/L").summary["analyses"] > 0
    except hybrid.InputError as error:
        assert str(error).startswith(str(path))
