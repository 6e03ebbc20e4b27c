"""The tanks, recycles and settler of a plant case as a flowsheet."""

from collections.abc import Sequence

from hybrid.case.source import Key, Source
from hybrid.constants import DAY
from hybrid.errors import suggest
from hybrid.jobs.plant.schema import PlantCase
from hybrid.reactors.flowsheet import Flowsheet, Recycle, Settler
from hybrid.reactors.tank import Tank


def flowsheet(case: PlantCase, mixing: Sequence[float], source: Source) -> Flowsheet:
    names = [tank.name or str(n) for n, tank in enumerate(case.tank, start=1)]
    for n, name in enumerate(names):
        if name in names[:n]:
            raise source.error(("tank", n, "name"), f"another tank is named '{name}'.")

    def index(name: str, key: Key) -> int:
        if name not in names:
            raise source.error(key, f"there is no tank '{name}'. {suggest(name, names)}")
        return names.index(name)

    tanks = tuple(Tank(name, tank.volume, G) for name, tank, G in zip(names, case.tank, mixing, strict=True))
    recycles: list[Recycle] = []
    for n, given in enumerate(case.recycle):
        if given.through and (not case.filter or any(loop.through_the_bed for loop in recycles)):
            raise source.error(("recycle", n, "through"), "needs a [filter] that no other recycle passes through.")
        if given.source == given.to and not given.through:
            raise source.error(("recycle", n, "to"), "is the tank that the recycle comes from.")
        ends = index(given.source, ("recycle", n, "from")), index(given.to, ("recycle", n, "to"))
        recycles.append(Recycle(*ends, given.ratio or 0.0, given.flow or 0.0, bool(given.through)))
    section, settler = case.settler, None
    if section and section.recycle_to is not None and section.sludge_age:
        target = index(section.recycle_to, ("settler", "recycle_to"))
        underflow = Recycle(len(tanks) - 1, target, section.recycle_ratio or 0.0, section.recycle_flow or 0.0)
        settler = Settler(underflow, section.sludge_age)
    beds = (case.filter.bed(),) if case.filter else ()
    return Flowsheet((*tanks, *beds), tuple(recycles), settler, is_renewed=bool(beds))


def check_bypasses(plant: Flowsheet, flows: Sequence[float], source: Source) -> None:
    for n, bypass in enumerate(plant.recycles):
        for index in range(bypass.source, bypass.target):
            for flow in (min(flows), max(flows)):
                if plant.flow_at(index + 0.5, flow) < -1e-12 * flow:
                    place = plant.place(plant.outlets[index])
                    problem = f"takes more than flows through {place} at an influent of {flow * DAY:.4g} L/d."
                    raise source.error(("recycle", n), problem)
