"""The kinds of result that studies give."""

from typing import Any

from hybrid.results.outcome import View
from hybrid.studies.comparing import view as comparing
from hybrid.studies.fitting import view as fitting
from hybrid.studies.sweeps import view as sweeps

VIEWS: dict[str, View[Any]] = {
    "compare": comparing.VIEW,
    "fit": fitting.VIEW,
    "isotherm": fitting.VIEW,
    "slag-tests": fitting.EXHAUSTION_VIEW,
    "sweep": sweeps.VIEW,
}
