"""Claveau-Mallet et al. (2017) give their column's results only as figures, so few numbers can be checked."""

from collections.abc import Iterator

from hybrid.validation.check import CALCULATED, Check, Tolerance, run

_INDEPENDENT = "An independent P-Hydroslag program"


def checks() -> Iterator[Check]:
    for cells, days in ((50, 791), (100, 811)):
        ours = run("slag-filter", {"filter.cells": cells}).summary["longevity_d"] or 0.0
        yield Check(
            _INDEPENDENT,
            f"longevity with {cells} cells, d",
            days,
            ours,
            Tolerance(relative=0.01),
            CALCULATED,
        )
