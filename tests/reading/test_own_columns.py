"""Columns whose unit the caller reads: doses, conditions and positions."""

import pytest

from hybrid.errors import InputError
from hybrid.reading.tables import table as tables
from hybrid.reading.tables.numbers import as_written
from hybrid.reading.tables.request import Request


def read(tmp_path, heading, cells):
    rows = "".join(f"{n},{cell}\n" for n, cell in enumerate(cells, start=1))
    (tmp_path / "a.csv").write_text(f"P (mg/L),{heading}\n{rows}")
    key = heading.split()[0]
    table = tables.read(tmp_path / "a.csv", Request("measurements", ["P"], own={key: as_written}))
    return table.columns[key].values.tolist(), table.units[key]


@pytest.mark.parametrize(
    ("heading", "cells", "unit"),
    [
        ("ferric", ("20 L/h", "40 L/h"), "L/h"),
        ("position", ("20", "40"), ""),
        ("FeCl3 (mg Fe/L)", ("20 mg/L", "40"), "mg Fe/L"),
        ("FeCl3 (mg/L)", ("20 g/m3", "40"), "mg/L"),
    ],
)
def test_a_unit_may_stand_in_the_cells(heading, cells, unit, tmp_path):
    assert read(tmp_path, heading, cells) == ([20, 40], unit)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("ferric (gal/d)", ("20", "40 L/h")),
        ("COD (mg/L)", ("500", "0.9 g/L")),
        ("FeCl3 (mg/L)", ("20", "40 mg Fe/L")),
        ("ferric", ("20 L/h", "1")),
    ],
)
def test_a_cell_in_another_unit_is_refused(heading, cells, tmp_path):
    with pytest.raises(InputError, match=r"line 3.*in one unit"):
        read(tmp_path, heading, cells)
