"""What a solution adds to the result of the run that met its target."""

from dataclasses import replace
from functools import partial
from typing import Any, NotRequired, TypedDict

from hybrid.results.canvas import (
    RED,
    Canvas,
    limit_line,
)
from hybrid.results.outcome import Summary, Tables, View
from hybrid.results.wording import axis_label, figures, with_unit

_WIDEST = 5  # times the solution, in its plot


class Target(TypedDict):
    name: str  # as in the result, with its unit
    value: float


class Spread(TypedDict):
    """The doses that meet the target if the model's P is too high, or too low, by a factor. None if no dose then does."""

    factor: float
    low: float | None
    high: float | None


class Solution(TypedDict):
    key: str
    value: float
    unit: str
    target: Target
    achieved: float
    runs: int
    range: NotRequired[Spread]
    other_values: NotRequired[list[float]]  # that meet the target too
    outside_range: NotRequired[list[str]]  # the warnings that the run leaves the range of its model
    is_for_the_last_row: NotRequired[bool]  # of a run whose conditions change


class SolvedSummary(Summary):
    solution: Solution


def solved(view: View[Any]) -> View[SolvedSummary]:
    return replace(view, lines=partial(_lines, view), paint=partial(_paint, view))


def _lines(view: View[Any], summary: SolvedSummary, tables: Tables) -> dict[str, str]:
    solution = summary["solution"]
    answer = f"{solution['key']} = {figures(solution['value'], 4)} {solution['unit']}".strip()
    rows = {"Solution": answer + _reservations(solution)}
    if others := solution.get("other_values"):
        rows["Also met at"] = f"{', '.join(figures(value, 4) for value in others)} {solution['unit']}".strip()
    if spread := solution.get("range"):
        low, high = (None if dose is None else figures(dose) for dose in (spread["low"], spread["high"]))
        unit, error = solution["unit"], f"the model misses P by up to {spread['factor']:.1f} times"
        if high:
            rows["Range"] = f"{low or 0} to {high} {unit}".strip() + f", four times in five: {error}"
        else:
            rows["Range"] = f"from {low or 0} {unit}".strip() + f", but no dose is sure to meet the target: {error}"
        if summary["warnings"]:
            rows["Range"] += ", and by more where it warns"
    return rows | view.lines(summary, tables)


def _reservations(solution: Solution) -> str:
    """What its reader must not miss."""
    text, target = "", solution["target"]["value"]
    if solution["value"] == 0 and abs(solution["achieved"] - target) > 1e-3 * abs(target):
        text += ": none is needed"
    if solution.get("other_values"):
        text += ", one of several values that meet the target"
    if solution.get("is_for_the_last_row"):
        text += ", for the end of the run only"
    if solution.get("outside_range"):
        text += ", but outside the range of the model: see the warnings"
    return text


def _paint(view: View[Any], canvas: Canvas, summary: SolvedSummary, tables: Tables) -> None:
    if view.paint:
        view.paint(canvas, summary, tables)
    solution, tried = summary["solution"], tables["search"]
    name = solution["target"]["name"]
    (axes,) = canvas.panels("search", "The values tried")
    axes.plot(tried["value"], tried[name], "o-", markersize=4)
    limit_line(axes, solution["target"]["value"], "target")
    axes.plot(solution["value"], solution["achieved"], "o", color=RED, label="solution")
    if others := solution.get("other_values"):
        axes.plot(
            others, [solution["target"]["value"]] * len(others), "o", color=RED, fillstyle="none", label="also met"
        )
    spread = solution.get("range")
    if spread and spread["high"]:
        axes.axvspan(spread["low"] or 0, spread["high"], color=RED, alpha=0.1, linewidth=0, label="range")
    widest = _WIDEST * max([solution["value"], *solution.get("other_values", ())])
    if 0 < widest < tried["value"].max():
        axes.set_xlim(0, widest)
    axes.set(xlabel=with_unit(solution["key"], solution["unit"]), ylabel=axis_label(name))
    axes.legend()
