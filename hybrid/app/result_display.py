"""Prepares a result for the page: its printed lines, its curves and its downloads."""

import io
import tempfile
import textwrap
import threading
import zipfile
from collections.abc import Mapping
from typing import Any

import pandas as pd

from hybrid.errors import InputError
from hybrid.results.listings import listings
from hybrid.results.result import Result
from hybrid.results.wording import axis_label

_MOST_POINTS = 20_000
_MOST_CHANGES = 2
# For each chart: its table, and the column along it. The last two show the end of the run.
_CHARTS = {
    "Over time": ("series", "time_d"),
    "Along the bed": ("profiles", "position"),
    "Through the tanks": ("tanks", "tank"),
}
_saving = threading.Lock()  # Matplotlib's style is one for all threads


def described(result: Result) -> dict[str, Any]:
    outcome, summary = result._outcome, result.summary
    charts = {
        title: {
            "along": axis_label(along),
            "columns": {name: axis_label(name) for name in _quantities(result.tables[table])},
        }
        for title, (table, along) in _CHARTS.items()
        if table in result.tables
    }
    if summary.get("steady_state"):  # how the tanks came to rest says little
        charts["Over time"] = charts.pop("Over time")
    limits = {
        "P_mg_L": summary.get("limit_P_mg_L"),
        "TP_mg_L": summary.get("limit_TP_mg_L"),
        "pH": summary.get("limit_pH"),
    }
    return {
        "title": summary["title"],
        "kind": summary["kind"],
        "lines": list(outcome.view.lines(summary, result.tables).items()),
        "listings": listings(outcome),
        "warnings": summary["warnings"],
        "assumptions": summary.get("assumptions", []),
        "columns_read": summary.get("columns_read", []),
        "solution": summary.get("solution"),
        "charts": list(charts.items()),
        "limits": limits,
    }


def _quantities(table: pd.DataFrame) -> list[str]:
    return [str(name) for name in table.select_dtypes("number") if name not in ("time_d", "position", "tank", "step")]


def curve(result: Result, chart: str, column: str) -> dict[str, list[float]]:
    """Empty if the result has no such curve."""
    name, along = _CHARTS.get(chart, ("", ""))
    if name not in result.tables or column not in result.tables[name]:
        return {"x": [], "y": []}
    table = result.tables[name]
    if along != "time_d":
        table = table[(table["time_d"] == table["time_d"].max()) & table.get("mobile", True)]
    elif result.summary["kind"] != "batch":
        table = table.iloc[1:]  # at time zero there is only untreated water
    table = table.iloc[:: 1 + len(table) // _MOST_POINTS]
    return {"x": table[along].tolist(), "y": table[column].tolist()}


def changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> str:
    """In a few words, for a legend."""
    changed = [key for key in {**before, **now} if before.get(key) != now.get(key)]
    if not before or before.get("title") != now.get("title"):
        return textwrap.shorten(str(now.get("title", "")), 50, placeholder="…")
    parts = [f"{key} = {now[key]}" if key in now else f"no {key}" for key in changed[:_MOST_CHANGES]]
    return ", ".join([*parts, *(["…"] if changed[_MOST_CHANGES:] else [])])[:90] or "the same again"


def download(result: Result, what: str) -> tuple[str, bytes]:
    """The name of a file and its content. A case that names other files comes with them."""
    if what == "case" and list(result._files) == ["case.toml"]:
        return "case.toml", result._files["case.toml"]
    if what == "case":
        return "case.zip", _zipped(result._files)
    if what == "tables":
        return "tables.zip", _zipped(result._csv_files(whatever_their_size=True))
    if what != "report":
        raise InputError(f"There is no download '{what}'.")
    with _saving, tempfile.TemporaryDirectory() as scratch:
        return "report.html", (result.save(f"{scratch}/result") / "report.html").read_bytes()


def _zipped(files: Mapping[str, bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, each in files.items():
            archive.writestr(name, each)
    return content.getvalue()
