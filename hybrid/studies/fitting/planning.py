"""How much more a pilot would narrow its forecast, by how long it runs on and where it is sampled."""

from typing import Any

import numpy as np
import pandas as pd

from hybrid.results.outcome import Outcome
from hybrid.studies.quantities import FOUR_IN_FIVE
from hybrid.studies.subjects.subject import POSITION, TIME

_DETECTION_LIMIT = 0.01  # mg P/L
_SHARES_OF_THE_REST = (0.1, 0.25, 0.5, 0.75)  # of the remaining life


def plan(
    median: Outcome[Any],
    nudged: Outcome[Any],
    change: float,
    width: float,
    points: pd.DataFrame,
    scatter: pd.Series,
) -> pd.DataFrame:
    """For each further span, the best single port, and the half-width of the band in per cent.

    `nudged` lasts `change` less in its logarithm, and `width` is half the band now, also in the logarithm. New readings are
    taken to be as frequent as those so far, and to have their scatter, but to be independent.
    """
    last, life, taken = points[TIME].max(), median.summary["longevity_d"], np.unique(points[TIME])
    interval = max(float(np.median(np.diff(taken))) if taken[1:].size else last, (life - last) / 2000)
    days = np.arange(last + interval, life + interval, interval)
    gained = {}
    for position in median.tables["ports"][POSITION].unique():
        information = np.zeros(len(days))
        for quantity in scatter.index.intersection(["P_mg_L", "pH"]):
            before, after = (_curve(outcome, position, quantity, days) for outcome in (nudged, median))
            information += ((after - before) / change / max(scatter[quantity], 1e-3)) ** 2
        gained[position] = np.cumsum(information)
    rows = []
    for index in dict.fromkeys(int(share * (len(days) - 1)) for share in _SHARES_OF_THE_REST):
        best = max(gained, key=lambda position: gained[position][index])
        narrowed = (width**-2 + gained[best][index] / FOUR_IN_FIVE**2) ** -0.5
        rows.append({"until_d": days[index], POSITION: best, "band_percent": 100 * np.expm1(narrowed)})
    return pd.DataFrame(rows)


def _curve(outcome: Outcome[Any], position: float, quantity: str, days: np.ndarray) -> np.ndarray:
    rows = outcome.checkpoints["ports"][outcome.checkpoints["ports"][POSITION] == position]
    values = rows[quantity] if quantity == "pH" else np.log10(rows[quantity].clip(lower=_DETECTION_LIMIT))
    return np.asarray(np.interp(days, rows[TIME], values))
