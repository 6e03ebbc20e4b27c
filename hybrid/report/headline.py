"""The answer in a few lines."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

Summary = Mapping[str, Any]
Tables = Mapping[str, pd.DataFrame]


def figures(value: float, digits: int = 3) -> str:
    """Rounded for reading, without an exponent for everyday sizes."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"


def headline(summary: Summary, tables: Tables) -> str:
    rows = key_results(summary, tables)
    width = max(map(len, rows), default=0)
    title = " ".join("".join(c if c.isprintable() else " " for c in summary["title"]).split())
    return "\n".join([title] * bool(title) + [f"  {label:{width}}  {text}" for label, text in rows.items()])


def key_results(summary: Summary, tables: Tables) -> dict[str, str]:
    return {**_filter(summary, tables["series"]), "Checks": _checks(summary)}


def _filter(summary: Summary, series: pd.DataFrame) -> dict[str, str]:
    final, longevity, limit = summary["final"], summary["longevity_d"], summary["limit_P_mg_L"]
    end = f"{figures(final['time_d'])} d"
    if limit is None:
        life = "not judged: the case has no [limit]"
    elif longevity is not None:
        life = f"{figures(longevity)} d, until the effluent passes {limit:g} mg P/L"
    elif final["pore_volumes"] < 1:
        life = "not judged: less than one pore volume passed"
    else:
        life = f"over {end}: the effluent stays under {limit:g} mg P/L for the whole run"
    by = f"by {end}" if longevity is None else "by then"
    settled = series[series["pore_volumes"] >= 1]
    highest = f"up to {settled['pH'].max():.1f}; " if len(settled) else ""
    hours = f", at {figures(summary['retention_time_h'])} h each" if summary["retention_time_h"] else ""
    slag = f"{figures(summary['slag_mass_kg'])} kg of slag"
    return {
        "Longevity": life,
        "Pore volumes": f"{figures(summary['pore_volumes'])} {by}{hours}",
        "Retention": f"{figures(summary['retention_mg_P_g'])} mg P/g {by}, in {slag}",
        "Effluent pH": f"{highest}{final['pH']:.1f} at {end}",
        "Effluent P": f"{figures(final['P_mg_L'])} mg/L at {end}",
    }


def _checks(summary: Summary) -> str:
    audit = f", IPhreeqc agrees to {summary['audit']['max_pH_difference']:.0e} pH" if summary["audit"] else ""
    return f"{summary['engine']} engine, balances close to {max(summary['balance'].values()):.0e}{audit}"
