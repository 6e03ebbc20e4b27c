"""The kinds of job. A new one has a folder beside this file, and its lines here."""

from collections.abc import Callable
from typing import Any

from hybrid.case.schema import Case
from hybrid.case.source import Source
from hybrid.jobs.batch import build as batch
from hybrid.jobs.batch import view as batch_view
from hybrid.jobs.batch.schema import BatchCase
from hybrid.jobs.beds import plots as bed_plots
from hybrid.jobs.filter import build as filter_
from hybrid.jobs.filter import summary as filter_summary
from hybrid.jobs.filter.schema import FilterCase
from hybrid.jobs.phreeqc_file import view as file_view
from hybrid.jobs.plant import build as plant
from hybrid.jobs.plant import plots as plant_plots
from hybrid.jobs.plant import summary as plant_summary
from hybrid.jobs.plant.schema import PlantCase
from hybrid.jobs.simulation.setup import Setup
from hybrid.jobs.water import view as water_view
from hybrid.results.outcome import View

# What a case's `kind` may be.
BUILDERS: dict[str, Callable[[Source], Setup]] = {"filter": filter_.build, "batch": batch.build, "plant": plant.build}

SCHEMAS: dict[str, type[Case]] = {"filter": FilterCase, "batch": BatchCase, "plant": PlantCase}

# By the `kind` in a summary.
VIEWS: dict[str, View[Any]] = {
    "filter": View(filter_summary.lines, bed_plots.paint),
    "batch": batch_view.VIEW,
    "plant": View(plant_summary.lines, plant_plots.paint),
    "water": water_view.VIEW,
    "phreeqc-input": file_view.VIEW,
}
