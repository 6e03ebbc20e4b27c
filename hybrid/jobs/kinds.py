"""Lists the kinds of job. A new one has a folder beside this file, and its line here."""

from typing import Any

from hybrid.jobs.batch import kind as batch
from hybrid.jobs.filter import kind as filter_
from hybrid.jobs.phreeqc_file import view as file_view
from hybrid.jobs.plant import kind as plant
from hybrid.jobs.water import view as water_view
from hybrid.results.outcome import View

# What a case's `kind` may be.
CASE_KINDS = {"filter": filter_.KIND, "batch": batch.KIND, "plant": plant.KIND}

# By the `kind` in a summary.
VIEWS: dict[str, View[Any]] = {
    **{name: kind.view for name, kind in CASE_KINDS.items()},
    "water": water_view.VIEW,
    "phreeqc-input": file_view.VIEW,
}
