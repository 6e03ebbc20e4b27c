"""Numbers, times and column names for people."""

import re
import unicodedata

from hybrid.constants import DAY, HOUR, YEAR

_UNITS = {
    "mg_L": "mg/L", "mg_N_L": "mg N/L", "mg_CaCO3_L": "mg CaCO3/L", "mg_P_L": "mg P/L", "mol_L": "mol/L",
    "mg_P_g": "mg P/g", "mg_g": "mg/g", "L_d": "L/d", "kg_d": "kg/d", "mg_COD_L": "mg COD/L", "d": "d",
}  # fmt: skip


def printable(text: str) -> str:
    """On one line, and without the control characters that a terminal would obey."""
    return " ".join("".join(c if c.isprintable() else " " for c in unicodedata.normalize("NFC", text)).split())


def figures(value: float, digits: int = 3) -> str:
    """Rounded for reading, without an exponent for everyday sizes."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"


def time_unit(days: float) -> tuple[str, float]:
    """The unit that suits a time of this length, and how many of it make a day."""
    units = (("years", YEAR, 10), ("d", DAY, 3), ("h", HOUR, 3), ("min", 60, 2), ("s", 1, 0))
    return next((name, DAY / seconds) for name, seconds, least in units if days * DAY >= least * seconds)


def duration(days: float) -> str:
    unit, per_day = time_unit(days)
    return f"{figures(days * per_day)} {unit}"


def split_column(name: str) -> tuple[str, str]:
    """`CO2_stripped_mol_L` gives ("CO2 stripped", "mol/L")."""
    match = re.fullmatch(rf"(.+?)_({'|'.join(_UNITS)})", name)
    return (match[1].replace("_", " "), _UNITS[match[2]]) if match else (name.replace("_", " "), "")


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def axis_label(name: str) -> str:
    return with_unit(*split_column(name))
