"""The surface area of a solid from the Langmuir isotherm of a dye, as in Smith et al. (2008)."""

from functools import partial
from typing import Annotated

import numpy as np
import pandas as pd
from scipy import constants, stats
from scipy.optimize import curve_fit

from hybrid.case.schema import NamesTable, measured, options_beside, validate
from hybrid.case.source import Source
from hybrid.constants import MG_PER_G
from hybrid.errors import InputError
from hybrid.reading import units
from hybrid.reading.tables import table as tables
from hybrid.reading.tables.numbers import Converter
from hybrid.reading.tables.options import Options
from hybrid.reading.tables.request import Request, Required
from hybrid.results.outcome import Outcome, heading, records
from hybrid.studies.fitting.fit import CONFIDENCE
from hybrid.studies.fitting.view import VIEW, FitSummary

_COLUMNS = {"dissolved": "mg/L", "adsorbed": "mg/g"}


class Plan(NamesTable):
    kind: str
    title: str = ""
    data: str
    molar_mass: Annotated[float, measured("g/mol", "319.85 g/mol")]
    area_per_molecule: Annotated[float, measured("m2", "1.3 nm2")]


def langmuir(dissolved: np.ndarray, capacity: float, affinity: float) -> np.ndarray:
    return capacity * affinity * dissolved / (1 + affinity * dissolved)


def surface_area(source: Source, options: Options) -> Outcome[FitSummary]:
    plan = validate(Plan, options_beside(source, options, [""]))
    wanted: dict[str, Converter] = {
        "dissolved": lambda number, unit: units.convert(number, unit or plan.unit or "", "mg/L"),
        "adsorbed": partial(units.convert, target="mg/g"),
    }
    needs = [
        Required([name], f"needs a column '{name} ({unit})'.", f"{name} ({unit})") for name, unit in _COLUMNS.items()
    ]
    with source.blaming("data"):
        table = tables.read(
            source.folder / plan.data, Request("measurements", (), needs, wanted, beside="data"), plan.options
        )
        points = pd.DataFrame({name: column.values for name, column in table.columns.items()}).dropna()
        if (
            len(points.columns) < 2
            or len(points) < 4
            or not (points.min() >= 0).all()
            or not (points.median() > 0).all()
        ):
            raise InputError("needs four or more positive rows of 'dissolved (mg/L)' and 'adsorbed (mg/g)'.")
    x, y = points["dissolved"].to_numpy(), points["adsorbed"].to_numpy()
    best, covariance = curve_fit(langmuir, x, y, (y.max(), 1 / np.median(x)), bounds=(0, np.inf), max_nfev=10_000)
    margins = stats.t.ppf((1 + CONFIDENCE) / 2, len(x) - 2) * np.sqrt(np.diag(covariance))
    per_capacity = constants.Avogadro * plan.area_per_molecule / plan.molar_mass / MG_PER_G
    values, margins = np.append(best, best[0] * per_capacity), np.append(margins, margins[0] * per_capacity)
    keys = ["capacity", "affinity", "surface_area"]
    fitted = pd.DataFrame(
        {
            "key": keys,
            "value": values,
            "low": values - margins,
            "high": values + margins,
            "unit": ["mg/g", "L/mg", "m2/g"],
        }
    )
    if y.max() < 0.7 * best[0]:
        table.notes.append("The isotherm does not reach its plateau, so the area is extrapolated.")
    summary: FitSummary = {
        **heading("isotherm", plan.title),
        "fit": {row["key"]: row for row in records(fitted)},
        "columns_read": table.columns_read,
        "warnings": table.notes,
    }
    residuals = pd.DataFrame(
        {"line": np.array(table.lines)[points.index], "time_d": np.nan, "quantity": "adsorbed_mg_g", "measured": y}
    )
    simulated = langmuir(x, *best)
    return Outcome(
        summary,
        VIEW,
        {
            "fit": fitted,
            "residuals": residuals.assign(below_detection=False, simulated=simulated, residual=simulated - y),
        },
    )
