"""The usual graph, in short: units in a line, with recycles, a settler and perhaps a bed in a sidestream."""

from collections.abc import Sequence
from dataclasses import dataclass

from hybrid.reactors.graph import Graph
from hybrid.reactors.network import Unit
from hybrid.reactors.separators import AnySeparator, Separator, Settler
from hybrid.reactors.streams import DISPOSAL, EFFLUENT, INFLUENT, Draw, Port, Stream

_SETTLER = "settler"


@dataclass(frozen=True)
class Recycle:
    """A flow from the outlet of one unit to the inlet of another, by their indices. To a later one, it is a bypass."""

    source: int
    target: int
    draw: Draw
    through_the_bed: bool = False  # which is then the last unit, and stands beside the line of the others


@dataclass(frozen=True)
class SludgeReturn:
    """A settler that follows the unit of index `source`, and returns its sludge to the unit of index `target`."""

    source: int
    target: int
    settler: Settler


def in_a_line(units: Sequence[Unit], recycles: Sequence[Recycle] = (), sludge: SludgeReturn | None = None) -> Graph:
    """The graph in which the influent passes through `units` in turn, and then is the effluent.

    No solids flow from a tank into a bed. In the line a separator sends them to disposal, unless the settler has
    taken them already. In a sidestream they stay behind in the tank.
    """
    names = [f"unit {n}" for n in range(1, len(units) + 1)]
    parts: dict[str, Unit | AnySeparator] = dict(zip(names, units, strict=True))
    length = len(units) - any(recycle.through_the_bed for recycle in recycles)
    streams = [Stream(INFLUENT, names[0])]
    for index, name in enumerate(names[:length]):
        is_last = index == length - 1
        following = EFFLUENT if is_last else names[index + 1]
        if sludge and sludge.source == index:
            parts[_SETTLER] = sludge.settler
            streams += [Stream(name, _SETTLER), Stream(_SETTLER, following)]
            streams.append(Stream(_SETTLER, DISPOSAL, port=Port.WASTE))
            streams.append(Stream(_SETTLER, names[sludge.target], port=Port.UNDERFLOW))
        elif not is_last and units[index].passes_solids and not units[index + 1].passes_solids:
            separator = f"separator before {following}"
            parts[separator] = Separator(capture=1.0)
            streams += [Stream(name, separator), Stream(separator, following)]
            streams.append(Stream(separator, DISPOSAL, port=Port.UNDERFLOW))
        else:
            streams.append(Stream(name, following))
    for recycle in recycles:
        source, target = names[recycle.source], names[recycle.target]
        if recycle.through_the_bed:
            streams += [Stream(source, names[-1], recycle.draw, screened=True), Stream(names[-1], target)]
        else:
            streams.append(Stream(source, target, recycle.draw))
    return Graph(parts, streams)
