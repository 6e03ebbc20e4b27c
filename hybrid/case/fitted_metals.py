"""A case's record of values that were fitted with one metal only, although iron and aluminium share them."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from hybrid.case.source import Source
from hybrid.engines.problem import Problem
from hybrid.errors import InputError, suggest
from hybrid.kinetics.metals import METALS
from hybrid.kinetics.model import Model
from hybrid.models import SHARED_BY_METALS

# They stand in [parameters], so that they go along when a user copies the fitted values to another case.
RECORD_KEYS = {metal: f"fitted_to_{metal}" for metal in METALS}
_NAMES = {"Fe": "iron", "Al": "aluminium"}
_NOTABLE_SHARE = 0.1  # of all the metal. Less than that may be only what the water brought

Budgets = Mapping[str, Mapping[str, float]]


def shared(model: Model) -> dict[str, str]:
    """The parameters that act on both metals: the name that the dosing model gives each, by its name in `model`."""
    return {
        model.key_of(member, name): name for member in model.members for name in SHARED_BY_METALS.get(member.name, ())
    }


def recorded(written: Any, model: Model) -> list[str]:
    """The parameters that one record names. Raises InputError unless the metals share each of them in `model`."""
    if not isinstance(written, str):
        raise InputError(f'expected names of parameters in quotes, such as "sites_captured, logK_P", not {written!r}.')
    names, known = re.findall(r"[^,\s]+", written), shared(model).values()
    for name in names:
        if name not in known:
            hint = suggest(name, known) if known else "Remove this key."
            raise InputError(f"'{model.name}' has no parameter '{name}' that iron and aluminium share. {hint}")
    return names


def metals_in(runs: Iterable[Budgets]) -> list[str]:
    """The metals that make up a notable share of the doses in these runs, from the budgets of each."""
    weights = dict.fromkeys(METALS, 0.0)
    for budgets in runs:
        supplied = {element: budget["at_start"] + budget["entered"] for element, budget in budgets.items()}
        # Beside the P, so that a jar counts as much as a plant, and an undosed jar hardly at all.
        scale = sum(supplied.get(element, 0.0) for element in (*METALS, "P"))
        for metal in METALS:
            if supplied.get(metal):
                weights[metal] += supplied[metal] / scale
    return [metal for metal, weight in weights.items() if weight > _NOTABLE_SHARE * sum(weights.values())]


def after_a_fit(source: Source, model: Model, fitted: Collection[str], metal: str | None) -> dict[str, str | None]:
    """The overrides that bring a case's records up to date.

    `fitted` are the shared parameters that were fitted, and `metal` is the only metal in the data, if there was one.
    """
    overrides = {}
    for each, key in RECORD_KEYS.items():
        names = [name for name in _record(source, model, each) if name not in fitted]
        if each == metal:
            names += fitted
        overrides[f"parameters.{key}"] = ", ".join(names) or None
    return overrides


def warning_for_a_fit(fitted: Collection[str], metal: str) -> str:
    """That these parameters, fitted with `metal` alone, do not hold for the other."""
    other = _other_than(metal)
    return (
        f"The data have {_NAMES[metal]} only, but the model uses {', '.join(fitted)} for {_NAMES[other]} too. "
        f"Do not use this fit for a dose of {_NAMES[other]}."
    )


def warnings(problem: Problem, source: Source, budgets: Budgets) -> list[str]:
    """For a run that doses one metal with values that were fitted to the other."""
    model, found = problem.model, []
    changed = [name for key, name in shared(model).items() if problem.parameters[key] != model.defaults[key]]
    for dosed in metals_in([budgets]):
        other = _other_than(dosed)
        if borrowed := [name for name in _record(source, model, other) if name in changed]:
            found.append(
                f"This case doses {_NAMES[dosed]}, but takes {', '.join(borrowed)} from a fit to {_NAMES[other]} only "
                f"(parameters.{RECORD_KEYS[other]}). That fit moves the result for {_NAMES[dosed]} with no data to "
                f"support it. Remove those values, or fit them to tests with {_NAMES[dosed]}."
            )
    return found


def _record(source: Source, model: Model, metal: str) -> list[str]:
    return recorded(source.get(f"parameters.{RECORD_KEYS[metal]}") or "", model)


def _other_than(metal: str) -> str:
    return next(other for other in METALS if other != metal)
