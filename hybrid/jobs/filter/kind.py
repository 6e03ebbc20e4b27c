"""Declares the kind of case `filter`."""

from hybrid.jobs.beds import plots
from hybrid.jobs.filter import summary
from hybrid.jobs.filter.build import build
from hybrid.jobs.filter.schema import FilterCase
from hybrid.jobs.simulation.kind import CaseKind, StudyTraits
from hybrid.jobs.simulation.summary import USUAL_PH_LIMITS
from hybrid.results.outcome import View

# A limit on the pH gives a sized filter its dose of CO2.
_TRAITS = StudyTraits(for_sizing={"limit.pH": USUAL_PH_LIMITS[1]})

KIND = CaseKind(FilterCase, build, View(summary.lines, plots.paint), _TRAITS)
