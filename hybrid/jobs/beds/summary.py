"""The keys and printed lines that beds add to a summary. A result of an earlier release lacks the optional keys."""

from typing import NotRequired, TypedDict

from hybrid.jobs.simulation.summary import SimulationSummary
from hybrid.results.wording import figures


class BedFindings(TypedDict):
    longevity_d: NotRequired[float | None]
    pore_volumes: float
    retention_mg_P_g: float
    slag_mass_kg: float
    bed_volume_m3: float
    retention_time_h: float | None
    beds: NotRequired[int]
    is_judged: NotRequired[bool]
    replacements_d: NotRequired[list[float]]
    beds_replaced: NotRequired[int]  # each time
    spent_retention_mg_P_g: NotRequired[list[float]]
    replacement_interval_d: NotRequired[float]
    slag_kg_per_year: NotRequired[float | None]


class BedSummary(SimulationSummary, BedFindings):
    pass


def lines(summary: BedSummary) -> dict[str, str]:
    final, longevity, limit = summary["final"], summary["longevity_d"], summary["limit_P_mg_L"]
    end = f"{figures(final['time_d'])} d"
    if limit is None:
        life = "not judged: the case has no limit.P"
    elif longevity is not None:
        life = f"{figures(longevity)} d, until the effluent passes {limit:g} mg P/L"
    elif not summary.get("is_judged", final["pore_volumes"] >= 1):
        cause = "less than one pore volume passed" if final["pore_volumes"] < 1 else "the tanks are not yet flushed"
        life = f"not judged: {cause}"
    else:
        life = f"over {end}: the effluent stays under {limit:g} mg P/L for the whole run"
    by = f"by {end}" if longevity is None else "by then"
    hours = f", at {figures(summary['retention_time_h'])} h each" if summary["retention_time_h"] else ""
    slag = f"{figures(summary['slag_mass_kg'])} kg of {'slag' if 'slag' in summary['model'] else 'grains'}"
    return {
        "Longevity": life,
        "Pore volumes": f"{figures(summary['pore_volumes'])} {by}{hours}",
        "Retention": f"{figures(summary['retention_mg_P_g'])} mg P/g {by}, in {slag}",
        **_replacements(summary),
    }


def _replacements(summary: BedSummary) -> dict[str, str]:
    if "replacements_d" not in summary:
        return {}
    days, spent = summary["replacements_d"], summary["spent_retention_mg_P_g"]
    if not days:
        return {"Replacements": "none within the run"}
    each = f"{summary['beds_replaced']} of {summary['beds']} beds"
    rows = {"Replacements": f"{len(days)} times {each}: at {figures(days[0])} d"}
    if yearly := summary["slag_kg_per_year"]:
        rows["Replacements"] += f", then every {figures(summary['replacement_interval_d'])} d"
        rows["Slag used"] = f"{figures(yearly)} kg a year, once that routine has set in"
    rows["Spent beds"] = f"hold {figures(spent[0])} mg P/g the first time, and {figures(spent[-1])} the last"
    return rows
