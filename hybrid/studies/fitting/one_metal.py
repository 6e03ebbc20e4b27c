"""What a fit must say and record when its data have only one of two metals that share a fitted parameter."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

from hybrid.case import fitted_metals, parameters
from hybrid.case.source import key_parts
from hybrid.jobs.simulation.summary import SimulationSummary
from hybrid.studies.subjects.case import CaseSubject
from hybrid.studies.subjects.subject import Experiment, Subject


class Notes(NamedTuple):
    overrides: dict[str, Any]  # that record the metal in the fitted case
    warnings: list[str]


def notes(subject: Subject, experiments: Sequence[Experiment], fitted: dict[str, Any]) -> Notes:
    """`subject` is the one to be saved, and `fitted` has the fitted values as overrides of it.

    The notes are empty unless it is a case, and a parameter that iron and aluminium share was fitted.
    """
    written = [".".join(parts[1:]) for parts in map(key_parts, fitted) if parts[0] == "parameters"]
    if not written or not isinstance(subject, CaseSubject):
        return Notes({}, [])
    model = subject.first_day().model
    shared = fitted_metals.shared(model)
    names = [shared[key] for key in (parameters.resolve(name, model) for name in written) if key in shared]
    if not names:
        return Notes({}, [])
    runs = (experiment.subject.with_overrides(fitted).run(audited=False) for experiment in experiments)
    metals = fitted_metals.metals_in(cast(SimulationSummary, run.summary)["budget_mol"] for run in runs)
    only = metals[0] if len(metals) == 1 else None
    overrides = fitted_metals.after_a_fit(subject.source, model, names, only)
    return Notes(overrides, [fitted_metals.warning_for_a_fit(names, only)] if only else [])
