"""Turns a plant case into a problem for an engine."""

import math
from functools import partial

import numpy as np

from hybrid.case import chemistry, doses, models, parameters, schedule, typical, waters
from hybrid.case.source import Source
from hybrid.constants import DAY
from hybrid.engines.problem import Problem
from hybrid.errors import suggest
from hybrid.jobs.plant.observer import PlantObserver
from hybrid.jobs.plant.schema import PlantCase, Step
from hybrid.jobs.simulation.setup import Setup, output_times
from hybrid.kinetics.model import Need
from hybrid.reactors.flowsheet import Flowsheet, Recycle, Settler
from hybrid.reactors.network import Stage
from hybrid.reactors.tank import Tank

_TURNOVERS_TO_STEADY_STATE = 25  # the start is then forgotten to about exp(-25)
_ASSUMPTIONS = (
    "Each tank is well mixed, closed to the air, and at first full of influent with no sludge. There is no biology.",
    "The settler is ideal: the effluent holds no solids, so its P is dissolved P. Real effluent also carries P in flocs.",
)


def build(source: Source) -> Setup:
    model = models.named(source, "a plant", [Need.DOSING_POINT])
    if model.equilibrium:
        reason = "an equilibrium model has no rates, so it cannot follow sludge through tanks. Run it in a batch"
        raise source.error(("model",), f"'{model.name}' cannot run in a plant: {reason}.")
    case, shared = chemistry.read(PlantCase, source, model)
    database = shared.database
    values = model.defaults | parameters.read(case.parameters, model, source, ("parameters",))
    model, phases = chemistry.with_phases(model, case, database, source)
    additions = [doses.read(tank.add, database, source, ("tank", n, "add")) for n, tank in enumerate(case.tank)]
    mixing = [
        typical.mixing(model, tank.G, doses.holds_coagulant(additions[n]), source, ("tank", n))
        for n, tank in enumerate(case.tank)
    ]
    plant = _plant(case, [G for G, _ in mixing], source)

    # A series may give the dose of any chemical that just one tank adds.
    owners = [(name, n, index) for n, tank in enumerate(case.tank) for index, name in enumerate(tank.add)]
    dosed_once = {name: (n, index) for name, n, index in owners if sum(name == other for other, _, _ in owners) == 1}
    steps = [_with_length(step, plant, source, n) for n, step in enumerate(case.step)]
    plan = schedule.read(
        steps,
        [step.flow for step in steps],
        plant.volumes.tolist(),
        shared.water,
        source,
        dict.fromkeys(dosed_once, database),
    )
    influents, doubts = waters.complete([stretch.influent for stretch in plan.stretches], database)

    stages = []
    for stretch, water in zip(plan.stretches, influents, strict=True):
        current = [list(tank) for tank in additions]
        for name, dose in stretch.doses.items():
            current[dosed_once[name][0]][dosed_once[name][1]] = dose
        phosphorus = water.totals.get("P", 0.0)
        per_litre = {n: doses.mixture(tank, phosphorus) for n, tank in enumerate(current) if tank}
        feeds = {
            n: {formula: moles * stretch.flow for formula, moles in mixed.items()} for n, mixed in per_litre.items()
        }
        settings = doses.settings(model, list(per_litre.values()), phosphorus)
        stages.append(Stage(stretch.duration, water, stretch.flow, settings=settings, feeds=feeds))
    times = output_times(float(np.cumsum([stage.duration for stage in stages])[-1]), case.output.every, source)
    carried = chemistry.fractions(case.fractions, model, source)
    problem = Problem(
        model, values, database, plant, influents[0], stages, times, case.solver.tolerance, case.title, phases, carried
    )
    observer = partial(PlantObserver, problem, case.limit.P if case.limit else None, case.step[-1].duration == math.inf)
    warnings = [*plan.warnings, *doubts, *_short_sludge_age(plant, stages), *doses.idle_metals(problem)]
    warnings += [warning for _, assumed in mixing for warning in assumed]
    for name in dict.fromkeys(name for stretch in plan.stretches for name in stretch.doses):
        if (key := ("tank", dosed_once[name][0], "add", name)) in source.overridden:
            warnings.append(str(source.error(key, "has no effect while a series gives this dose in a column.")))
    return Setup(
        case, problem, observer, [*model.assumptions, *_ASSUMPTIONS], warnings, shared.files | plan.files, plan
    )


def _plant(case: PlantCase, mixing: list[float], source: Source) -> Flowsheet:
    names = [tank.name or str(n) for n, tank in enumerate(case.tank, start=1)]
    for n, name in enumerate(names):
        if name in names[:n]:
            raise source.error(("tank", n, "name"), f"another tank is named '{name}'.")
    tanks = tuple(Tank(name, tank.volume, G) for name, tank, G in zip(names, case.tank, mixing, strict=True))
    if (given := case.settler) is None:
        return Flowsheet(tanks)
    if given.recycle_to not in names:
        raise source.error(
            ("settler", "recycle_to"), f"there is no tank '{given.recycle_to}'. {suggest(given.recycle_to, names)}"
        )
    underflow = Recycle(len(tanks) - 1, names.index(given.recycle_to), given.recycle_ratio)
    return Flowsheet(tanks, settler=Settler(underflow, given.sludge_age))


def _with_length(step: Step, plant: Flowsheet, source: Source, index: int) -> Step:
    if step.duration != math.inf:
        return step
    if step.series or not step.flow:
        raise source.error(("step", index, "duration"), "a steady state needs a constant flow above zero.")
    slowest = plant.volumes.sum() / step.flow + (plant.settler.sludge_age if plant.settler else 0.0)
    return step.model_copy(update={"duration": float(_TURNOVERS_TO_STEADY_STATE * slowest)})


def _short_sludge_age(plant: Flowsheet, stages: list[Stage]) -> list[str]:
    flows = [stage.flow for stage in stages if stage.flow]
    if not plant.settler or not flows or plant.waste_flow(min(flows)) < min(flows):
        return []
    age = plant.settler.sludge_age / DAY
    return [f"At the lowest flow the water stays longer than the sludge age of {age:.3g} d, and so does the sludge."]
