"""The longevity of a fitted filter, with the band that the uncertainty of the fit implies.

The longevity is taken to change most along one direction of the fitted values. The misfit is traced along it, since a
front that passes a port makes it lumpy and one that has not makes it one-sided. Runs at the percentiles of that
likelihood give those of the longevity.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from scipy.interpolate import PchipInterpolator

from hybrid.case import parameters, schedule
from hybrid.constants import DAY, YEAR
from hybrid.jobs import runner
from hybrid.jobs.beds.schema import USUAL_PORTS
from hybrid.jobs.simulation.setup import Setup
from hybrid.progress import Progress
from hybrid.reading.tables import dates
from hybrid.results import second_core
from hybrid.results.outcome import Outcome
from hybrid.results.wording import split_column
from hybrid.studies.fitting import planning
from hybrid.studies.fitting.forecast_view import Forecast, Percentiles
from hybrid.studies.spans import Span
from hybrid.studies.subjects.case import CaseSubject
from hybrid.studies.subjects.subject import POSITION, TIME

_FURTHEST = 100 * YEAR / DAY
_NUDGE = 0.1  # on the scale of the search. The longevity moves in jumps of half a per cent
_LONGEST_STRIDE, _MOST_STRIDES = 0.05, 10  # which reach a factor of five
_RULED_OUT = 9.0  # rise in the misfit: three standard deviations
_NARROW = 1.2  # P90 over P10
_MOST_ALIKE = 0.95  # correlation of one residual with the next
_LATEST, _POOR_FIT = 5, {"P_mg_L": 0.5, "pH": 0.7}  # readings, and their median residual: in log10 for P


@dataclass(frozen=True)
class Estimate:
    spans: Sequence[Span]
    best: Sequence[float]
    covariance: np.ndarray  # on the scale of the search
    misfit: Callable[[list[float]], float]  # the sum of squares of any values, in units of the variance
    scatter: pd.Series  # RMS by quantity

    def shifted(self, steps: np.ndarray) -> dict[str, Any]:
        """As overrides."""
        return {
            span.variable.key: span.variable.written(x) for span, x in zip(self.spans, self._at(steps), strict=True)
        }

    def percentiles(self, direction: np.ndarray) -> tuple[np.ndarray, bool]:
        """P10 and P90 as multiples of a step of one standard deviation, and whether the readings bound both sides."""
        least = self.misfit(list(self.best))
        with second_core.started(lambda: self._trace(direction, -1, least)) as other_side:
            sides = [self._trace(direction, 1, least), other_side()]
        traced = sides[0] | sides[1]
        is_bounded = all(max(side.values()) > min(side.values()) + _RULED_OUT for side in sides)
        places = sorted(traced)
        fine = np.linspace(places[0], places[-1], 2001)
        excess = np.minimum([traced[place] - min(traced.values()) for place in places], 100 * _RULED_OUT)
        weights = np.cumsum(np.exp(-PchipInterpolator(places, excess)(fine) / 2))
        return np.interp([0.1, 0.9], weights / weights[-1], fine), is_bounded

    def _trace(self, direction: np.ndarray, side: int, least: float) -> dict[float, float]:
        traced, at, stride = {0.0: least}, 0.0, side * min(1.2, _LONGEST_STRIDE / np.abs(direction).max())
        while len(traced) <= _MOST_STRIDES and traced[at] <= min(traced.values()) + _RULED_OUT:
            at, stride = at + stride, stride * 1.25
            traced[at] = self.misfit(self._at(at * direction))
        return traced

    def _at(self, steps: np.ndarray) -> list[float]:
        values = []
        for span, value, step in zip(self.spans, self.best, steps.tolist(), strict=True):
            scaled = min(max(span.scaled(value) + step, span.scaled(span.low)), span.scaled(span.high))
            values.append(span.unscaled(scaled) if step else value)
        return values


@dataclass
class Ahead:
    median: Outcome[Any]
    summary: Forecast
    tables: dict[str, pd.DataFrame]
    files: dict[str, bytes] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def applies(case: CaseSubject, points: pd.DataFrame) -> bool:
    has_a_life = case.has_a_bed and case.source.get("limit.P") is not None
    return has_a_life and bool(points["quantity"].isin(["P_mg_L", "pH"]).any() and points[TIME].notna().all())


def variance(points: pd.DataFrame, misfit: np.ndarray, fitted: int) -> float:
    """Of the weighted residuals. Those that follow each other at a port count as fewer independent ones."""
    curves = (
        points.assign(misfit=misfit)
        .sort_values(TIME)
        .groupby(["table", "quantity", *points.filter([POSITION])], dropna=False)
    )
    alike = (curves["misfit"].shift() * misfit[curves.obj.index]).sum() / max(misfit @ misfit, 1e-300)
    alike = min(max(alike, 0.0), _MOST_ALIKE)
    return float(max(misfit @ misfit / (len(misfit) - fitted), 1e-12) * (1 + alike) / (1 - alike))


def forecast(case: CaseSubject, estimate: Estimate, points: pd.DataFrame) -> Ahead:
    setup, last = runner.build(case.source), float(points[TIME].max())
    ports = sorted({*points.get(POSITION, pd.Series()).dropna(), *(case.source.get("output.ports") or USUAL_PORTS)})
    with Progress("forecasting") as progress:
        future = _Future(case.with_overrides({"output.ports": ports}), setup, last, progress)
        still = np.zeros(len(estimate.spans))
        median = future.run(estimate.shifted(still), audited=True)
        nudged = [future.run(estimate.shifted(-step)) for step in _NUDGE * np.eye(len(still))]
        slopes = np.log(_life(median) / np.array([_life(each) for each in nudged])) / _NUDGE
        deviation = math.sqrt(max(slopes @ estimate.covariance @ slopes, 1e-30))  # of the log of the longevity
        direction = estimate.covariance @ slopes / deviation if slopes.any() else np.sqrt(np.diag(estimate.covariance))
        multiples, is_bounded = estimate.percentiles(direction)
        low, high = np.outer(multiples, direction)
        with second_core.started(lambda: future.run(estimate.shifted(low))) as shortest:
            ends = [(future.run(estimate.shifted(high)), high), (shortest(), low)]
    ordered = sorted([(median, still), *ends], key=lambda pair: _life(pair[0]))
    runs = dict(zip(("P10", "P50", "P90"), (outcome for outcome, _ in ordered), strict=True))
    lives = {name: outcome.summary["longevity_d"] for name, outcome in runs.items()}

    summary = Forecast(
        longevity_d=_each(lives, lambda days: days),
        remaining_d=_each(lives, lambda days: max(days - last, 0.0)),
        last_reading_d=last,
        limit_P_mg_L=median.summary["limit_P_mg_L"],
        leaves_out=_left_out(future.is_extended),
    )
    if setup.schedule.dated:
        zero = setup.schedule.dated[0].calendar.zero - setup.schedule.dated[0].start
        summary["date"] = {name: days and dates.as_iso(zero + days * DAY)[:10] for name, days in lives.items()}
    ahead = Ahead(median, summary, {"band": _band(runs, median), "ports": median.tables["ports"]})
    if contradiction := _contradiction(points, summary):
        summary["contradiction"] = contradiction
        ahead.warnings = [f"{contradiction} Do not size a filter on this forecast."]
        return ahead
    ahead.warnings = _warnings(case, estimate, lives, is_bounded)
    for name, steps in (("medium.toml", still), ("medium-P10.toml", ordered[0][1])):
        ahead.files[name] = _medium(case.with_overrides(estimate.shifted(steps)), name)
    leading = int(np.abs(slopes).argmax())
    if lives["P50"] and lives["P50"] > last and abs(slopes[leading]) > 0.01:
        change = slopes[leading] * _NUDGE
        width = max(math.log(_life(runs["P90"]) / _life(runs["P10"])) / 2, 1e-6)
        ahead.tables["plan"] = planning.plan(median, nudged[leading], change, width, points, estimate.scatter)
    return ahead


class _Future:
    """The case, drawn out until its effluent passes the limit."""

    def __init__(self, case: CaseSubject, setup: Setup, last_reading: float, progress: Progress) -> None:
        self._case, self._progress, self._steps = case, progress, case.source.data["step"]
        self._planned_stages = [each for each in setup.schedule.planned_stages if each.step == len(self._steps) - 1]
        self._own_days = float(setup.problem.stage_ends[-1] / DAY)
        self._days = max(self._own_days, 4 * last_reading)
        self.is_extended = False

    def run(self, overrides: dict[str, Any], audited: bool = False) -> Outcome[Any]:
        while True:
            self._progress.count(f"to {self._days:,.0f} d")
            outcome = self._case.with_overrides(self._longer() | overrides).run(audited=audited)
            life = outcome.summary["longevity_d"]
            if life is not None or self._days >= _FURTHEST or not any(each.flow for each in self._planned_stages):
                self.is_extended |= life is None or life > self._own_days
                return outcome
            self._days = min(2 * self._days, _FURTHEST)

    def _longer(self) -> dict[str, Any]:
        """One more step, at the mean flow and loads of the last."""
        if self._days <= self._own_days or not any(each.flow for each in self._planned_stages):
            return {}
        mean = schedule.average(self._planned_stages)
        step = {"duration": f"{self._days - self._own_days:.9g} d", "flow": f"{mean.flow * DAY:.9g} L/d"}
        changed = {key: value for key, value in mean.influent.values.items() if key in schedule.WATER_KEYS}
        return {"step": [*self._steps, {**step, "water": schedule.as_written_water(changed)}]}


def _life(outcome: Outcome[Any]) -> float:
    life = outcome.summary["longevity_d"]
    return float(max(outcome.summary["final"][TIME] if life is None else life, 1e-9))


def _each(lives: dict[str, float | None], convert: Any) -> Percentiles:
    return {name: None if days is None else convert(days) for name, days in lives.items()}


def _band(runs: dict[str, Outcome[Any]], median: Outcome[Any]) -> pd.DataFrame:
    """The effluent P of the runs that last the least, the median and the most."""
    days = median.checkpoints["series"][TIME]
    curves = {
        f"{name}_mg_L": np.interp(
            days, outcome.checkpoints["series"][TIME], outcome.checkpoints["series"]["P_mg_L"], right=np.nan
        )
        for name, outcome in runs.items()
    }
    return pd.DataFrame({TIME: days, **curves})


def _left_out(is_extended: bool) -> list[str]:
    found = ["the model's own error, clogging and channelling", "every value that was not fitted"]
    return [*found, "an influent unlike the mean so far" if is_extended else "an influent unlike the case's"]


def _contradiction(points: pd.DataFrame, forecast: Forecast) -> str:
    """Where the readings show that the fitted filter is not the real one."""
    placed = points.assign(port=points.get(POSITION, 1.0)).fillna({"port": 1.0}).sort_values(TIME)
    outlet = placed[(placed["port"] == 1) & (placed["quantity"] == "P_mg_L") & ~placed["below_detection"]].tail(2)
    if (
        len(outlet) == 2
        and (outlet["measured"] > forecast["limit_P_mg_L"]).all()
        and forecast["remaining_d"]["P10"] != 0
    ):
        return "The measured effluent is over the limit already, and the model cannot follow it. The bed may be channelling."
    for _, rows in placed[placed["quantity"].isin(_POOR_FIT)].groupby(["quantity", "port"]):
        quantity, port = rows["quantity"].iloc[0], rows["port"].iloc[0]
        if len(rows) >= _LATEST and abs(rows["residual"].tail(_LATEST).median()) > _POOR_FIT[quantity]:
            return (
                f"The fitted filter misses the latest readings of {split_column(quantity)[0]} at position {port:.2g}."
            )
    return ""


def _warnings(case: CaseSubject, estimate: Estimate, lives: dict[str, float | None], is_bounded: bool) -> list[str]:
    warnings, keys = [], [span.variable.key.removeprefix("parameters.") for span in estimate.spans]
    for name in (name for name in case.decisive_parameters() if name not in keys):
        warnings.append(f"{name} decides the longevity but was not fitted, so the band is far too narrow.")
    low, high = lives["P10"], lives["P90"]
    if not is_bounded or low is None or high is None or high > 3 * low:
        warnings.append(
            "The readings do not yet fix the longevity. The front must have passed a port: sample nearer the inlet, or "
            "wait. Do not size a filter on this forecast."
        )
    elif high < _NARROW * low:
        warnings.append(
            "The band is narrower than the model is accurate: its grid alone moves the longevity by 3 %, and the readings "
            "have seen only the first part of the bed. Add a margin of your own to P10."
        )
    return warnings


def _medium(case: CaseSubject, file: str) -> bytes:
    """Every parameter that describes the medium or that the case changes."""
    problem = case.first_day()
    model, written = problem.model, {}
    for member in (member for member in model.members if member.media):
        assert member.media
        for parameter in member.parameters:
            value = problem.parameters[model.key_of(member, parameter.name)]
            if parameter.name in member.media.parameters or value != parameter.value:
                written[parameter.name] = parameters.as_value(parameter, value)
    note = "# Fitted to a pilot. Name this file as filter.media, and leave these out of [parameters].\n"
    return (note + tomli_w.dumps({"media": {file.removesuffix(".toml"): written}})).encode()
