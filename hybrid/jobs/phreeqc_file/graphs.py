"""USER_GRAPH, which IPhreeqc ignores, as hidden selected output; and that output as curves."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

FIRST_TABLE = 90_001
_COMMAND = re.compile(r'(?i)\b(graph_x|graph_y|graph_sy|plot_xy)\b((?:"[^"]*"|(?!\belse\b)[^:"])*)')
_STYLE = re.compile(r"(?i),?\s*\b(color|symbol|symbol_size|line_width|y[-_]axis)\s*=\s*([\w.]+)")


@dataclass
class Chart:
    title: str = ""
    axis_titles: list[str] = field(default_factory=list)
    scales: dict[str, list[str]] = field(default_factory=dict)  # by axis: x, y or s
    initial_solutions: bool = False
    headings: dict[int, list[str]] = field(default_factory=dict)  # by hidden table, one for each BASIC program


class Point(NamedTuple):
    curve: str
    axis: int
    x: float
    y: float


class Graphs:
    def __init__(self) -> None:
        self.charts: list[Chart] = []
        self._attached: dict[int, Chart] = {}
        self._number: int | None = None
        self._lines: list[str] = []

    @property
    def tables(self) -> list[int]:
        return [table for chart in self.charts for table in chart.headings]

    def open(self, number: int) -> None:
        self._number, self._lines = number, []

    def add(self, line: str) -> None:
        self._lines.append(line.strip())

    def close(self) -> list[str]:
        """The input that stands for the open block, if any."""
        number, self._number = self._number, None
        if number is None:
            return []
        if number not in self._attached:
            self._attached[number] = Chart()
            self.charts.append(self._attached[number])
        chart, program, headings, active = self._attached[number], [], [], True
        for line in self._lines:
            option, _, rest = line.replace("\t", " ").lstrip("-").partition(" ")
            option, words = option.lower(), _words(rest)
            is_on = not rest.strip().lower().startswith("f")
            if line[0].isdigit():
                program.append(_COMMAND.sub(_as_punch, line))
            elif option.startswith("head"):
                headings += words
            elif option.startswith("chart_t"):
                chart.title = " ".join(words)
            elif option.startswith("axis_t"):
                chart.axis_titles = words
            elif option.startswith("axis_s") and words:
                chart.scales[words[0][0].lower()] = words[1:]
            elif option.startswith("init"):
                chart.initial_solutions = is_on
            elif option.startswith("act"):
                active = is_on
            elif option.startswith("det"):
                active = False
                self._attached.pop(number, None)
        blocks = [f"SELECTED_OUTPUT {table}; -active {active and not program}" for table in list(chart.headings)[-1:]]
        if program:
            table = FIRST_TABLE + len(self.tables)
            chart.headings[table] = headings
            blocks += [
                f"SELECTED_OUTPUT {table}; -reset false; -state true; -active {active}",
                f"USER_PUNCH {table}",
                *program,
            ]
        return blocks


def curves(chart: Chart, tables: Mapping[int, Sequence[Sequence[Any]]]) -> list[Point]:
    """Each row of a hidden table is a state, and then markers and their numbers."""
    points = []
    for program, (table, headings) in enumerate(chart.headings.items(), start=1):
        columns: dict[tuple[str, int], int] = {}  # headings go to the curves, and to x, in order of appearance
        for state, *cells in tables.get(table, [[]])[1:]:
            if str(state).startswith("i_") and not chart.initial_solutions:
                continue
            groups: list[tuple[str, list[float]]] = []
            for cell in (cell for cell in cells if cell is not None):
                if isinstance(cell, str):
                    groups.append((cell, []))
                elif groups:
                    groups[-1][1].append(float(cell))
            x = next((numbers[0] for marker, numbers in groups if marker.startswith("graph_x") and numbers), None)
            for marker, numbers in groups:
                own_x, ys = (numbers[0], numbers[1:2]) if marker.startswith("plot_xy") and numbers else (x, numbers)
                for n, y in enumerate(ys):
                    column = columns.setdefault((marker, n), len(columns))
                    if own_x is not None and not marker.startswith("graph_x") and not marker.endswith("hidden"):
                        name = headings[column] if column < len(headings) else f"curve {column + 1}"
                        axis = 2 if "_sy" in marker or "second" in marker else 1
                        points.append(Point(name if program == 1 else f"{name} ({program})", axis, own_x, y))
    return points


def _as_punch(command: re.Match[str]) -> str:
    style = {key.lower().replace("-", "_"): value for key, value in _STYLE.findall(command[2])}
    line = command.string.split()[0]
    marker = f"{command[1].lower()}@{line}.{command.start()}"
    if style.get("y_axis") == "2":
        marker += " second"
    if style.get("line_width") == style.get("symbol_size") == "0":
        marker += " hidden"
    return f'PUNCH "{marker}", {_STYLE.sub("", command[2])} '


def _words(text: str) -> list[str]:
    try:
        return [word.strip("\"'") for word in shlex.split(text, posix=False)]
    except ValueError:  # an unclosed quote
        return text.split()
