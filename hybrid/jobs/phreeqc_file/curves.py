"""The points of a USER_GRAPH chart, from its hidden selected output.

As in PHREEQC, the first value that a program plots in a row belongs to its first curve, the second to its second, and
so on, whichever line plots it. A curve takes the next heading, and with PLOT_XY the next style, when it first appears.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hybrid.jobs.phreeqc_file.graphs import MARK, Block, Chart, Style, leading_number


class Point(NamedTuple):
    curve: str
    axis: int
    x: float
    y: float


@dataclass
class _Curve:
    name: str
    axis: int
    is_visible: bool
    points: list[tuple[float, float]] = field(default_factory=list)


def points(chart: Chart, tables: Mapping[int, Sequence[Sequence[Any]]]) -> list[Point]:
    """`tables` are by number, with their headings first. A row is a state, a step, and then commands and their values."""
    drawing = _Drawing()
    for event in chart.history:
        if isinstance(event, Block):
            drawing.start(event)
            continue
        for state, step, *cells in tables.get(event.table, [])[1:]:
            is_initial = state.startswith("i_") or (state in ("advect", "transp") and step == 0)
            if event.initial_solutions or not is_initial:
                drawing.add_row(cells)
    visible = [curve for curve in drawing.curves if curve.is_visible]
    return [Point(curve.name, curve.axis, x, y) for curve in visible for x, y in curve.points]


class _Drawing:
    def __init__(self) -> None:
        self.curves: list[_Curve] = []
        self._first = 0  # the curve of a row's first value
        self._headings: list[str] = []
        self._styles: list[Style] = []

    def start(self, block: Block) -> None:
        self._first = 0 if block.continues_the_curves else len(self.curves)
        self._styles = list(block.styles)
        if block.headings is not None:
            self._headings = list(block.headings)

    def add_row(self, cells: Sequence[Any]) -> None:
        place, x = self._first, None
        waiting_for_x: list[tuple[_Curve, str, float | None]] = []
        for command, values in _commands(cells):
            if command == "graph_x":
                x = next((value for value in reversed(values) if value is not None), x)
                if place == len(self.curves):
                    del self._headings[:1]
            elif command == "plot_xy":
                curve, place = self._curve_at(place, is_styled=True), place + 1
                own_x, y, *_ = (*values, None, None)
                if own_x is not None and y is not None:
                    curve.points.append((own_x, y))
            else:
                for y in values:
                    waiting_for_x.append((self._curve_at(place, is_styled=False), command, y))
                    place += 1
        for curve, command, y in waiting_for_x:
            if x is not None and y is not None:
                curve.points.append((x, y))
            if x is not None and command == "graph_sy":
                curve.axis = 2

    def _curve_at(self, place: int, is_styled: bool) -> _Curve:
        if place == len(self.curves):
            heading = self._headings.pop(0) if self._headings else f"curve {place + 1}"
            style = self._styles.pop(0) if is_styled and self._styles else Style()
            self.curves.append(_Curve(self._unique(heading), style.axis, style.is_visible))
        return self.curves[place]

    def _unique(self, heading: str) -> str:
        name, count, taken = heading, 1, {curve.name for curve in self.curves}
        while name in taken:
            count += 1
            name = f"{heading} ({count})"
        return name


def _commands(cells: Sequence[Any]) -> list[tuple[str, list[float | None]]]:
    """A value is None for empty text, by which a program skips a point."""
    commands: list[tuple[str, list[float | None]]] = []
    for cell in cells:
        if isinstance(cell, str) and cell.startswith(MARK):
            commands.append((cell.removeprefix(MARK), []))
        elif isinstance(cell, str) and commands:
            commands[-1][1].append(leading_number(cell) if cell else None)
        elif cell is not None and commands:
            commands[-1][1].append(float(cell))
    return commands
