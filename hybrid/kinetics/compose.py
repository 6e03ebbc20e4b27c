"""Several models as one. They share the water, and nothing else."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from hybrid.errors import InputError
from hybrid.kinetics.conditions import Law, Parameters
from hybrid.kinetics.model import Local, Model, Need, Parameter, Process, State

JOINER = "+"


class _Pieces(NamedTuple):
    states: list[State]
    processes: list[Process]
    parameters: list[Parameter]
    locals: list[Local]
    outputs: dict[str, Law]


def compose(models: Iterable[Model]) -> Model:
    """The order does not matter. Raises InputError if they clash."""
    ordered = tuple(sorted(models, key=lambda model: model.name))
    return ordered[0] if len(ordered) == 1 else _composed(ordered)


@lru_cache(maxsize=64)  # what is traced and compiled is remembered by the identity of its model
def _composed(models: tuple[Model, ...]) -> Model:
    _check(models)
    counts = Counter(parameter.name for model in models for parameter in model.parameters)
    parts = [_renamed(model, [name for name in model.defaults if counts[name] > 1]) for model in models]
    databases = [model.database for model in models if model.database != Model.database]
    return Model(
        name=JOINER.join(model.name for model in models),
        states=[state for part in parts for state in part.states],
        processes=[process for part in parts for process in part.processes],
        parameters=[parameter for part in parts for parameter in part.parameters],
        # A local property comes from the reactor, so two models that name it mean the same.
        locals=list({local.name: local for part in parts for local in part.locals}.values()),
        outputs={name: law for part in parts for name, law in part.outputs.items()},
        database=databases[0] if databases else Model.database,
        references=list(dict.fromkeys(text for model in models for text in model.references)),
        assumptions=[f"{model.name}: {text}" for model in models for text in model.assumptions],
        typical={key: value for model in models for key, value in model.typical.items()},
        needs=[need for model in models for need in model.needs],
        parts=models,
        biology=next((model.biology for model in models if model.biology), None),
    )


def _check(models: Sequence[Model]) -> None:
    def refuse(clashing: Sequence[Model], cause: str) -> None:
        if len(clashing) > 1:
            raise InputError(f"'{clashing[0].name}' and '{clashing[1].name}' cannot run together: {cause}.")

    for model in models:
        if [other.name for other in models].count(model.name) > 1:
            raise InputError(f"'{model.name}' is named twice.")
    refuse([m for m in models if Need.DOSING_POINT in m.needs], "both are dosing models, and would take the same dose")
    refuse([m for m in models if m.biology], "both describe the sludge")
    refuse([m for m in models if m.media], "both describe the filter medium")
    for model in models:
        others = [other for other in models if other is not model]
        if model.equilibrium:
            refuse([model, *others], "the first is an equilibrium model, which settles the whole water by itself")
        for state in model.states:
            same = [other for other in others if any(state.name == theirs.name for theirs in other.states)]
            refuse([model, *same], f"both have the state '{state.name}'")
        for name in model.outputs:
            refuse([model, *(other for other in others if name in other.outputs)], f"both give the column '{name}'")
        for key, value in model.typical.items():
            refuse([model, *(o for o in others if o.typical.get(key, value) != value)], f"each assumes another {key}")
        for other in others:
            if model.database != other.database and Model.database not in (model.database, other.database):
                refuse([model, other], f"each needs a database of its own, {model.database} and {other.database}")


def _renamed(model: Model, shared: Collection[str]) -> _Pieces:
    """With the parameters in `shared` called MODEL.NAME. Its own functions still see the bare names."""
    keys = {name: f"{model.name}.{name}" if name in shared else name for name in model.defaults}

    def adapted(function: Any) -> Any:
        """Of a law, a stoichiometry or a local value. Each takes the parameters last."""
        if not shared or not callable(function):
            return function

        def with_own_names(*arguments: Any) -> Any:
            *others, p = arguments
            return function(*others, Parameters({name: getattr(p, key) for name, key in keys.items()}))

        return with_own_names

    return _Pieces(
        [replace(state, composition=adapted(state.composition)) for state in model.states],
        [replace(each, stoichiometry=adapted(each.stoichiometry), rate=adapted(each.rate)) for each in model.processes],
        [replace(parameter, name=keys[parameter.name]) for parameter in model.parameters],
        [replace(local, value=adapted(local.value)) for local in model.locals],
        {name: adapted(law) for name, law in model.outputs.items()},
    )
