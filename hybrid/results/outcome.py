"""What every job gives back: a summary, tables and files, and the view that shows them."""

import platform
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, NotRequired, TypedDict, TypeVar

import pandas as pd

from hybrid.phreeqc import library
from hybrid.reading.tables.records import ColumnRead
from hybrid.results.canvas import Canvas
from hybrid.version import __version__

RESULT_FORMAT = 1

Tables = Mapping[str, pd.DataFrame]


class Heading(TypedDict):
    format: int
    kind: str
    title: str
    versions: dict[str, str]


class Summary(Heading):
    """Each kind extends it. To users, and on disk, it is a plain dict."""

    warnings: list[str]
    references: NotRequired[list[str]]
    columns_read: NotRequired[list[ColumnRead]]


S = TypeVar("S", bound=Summary)


@dataclass(frozen=True)
class View(Generic[S]):
    """How a kind of result shows itself. It may use only what is saved, since a result that is loaded has no more."""

    lines: Callable[[S, Tables], dict[str, str]]  # the answer in a few, by their labels
    paint: Callable[[Canvas, S, Tables], None] | None = None
    listings: Callable[[S, Tables], list[pd.DataFrame]] | None = None  # tables to print


@dataclass
class Outcome(Generic[S]):
    summary: S
    view: View[S]
    tables: dict[str, pd.DataFrame]
    files: dict[str, bytes] = field(default_factory=dict)
    # For studies, and not saved: a case's tables in time, at times that do not depend on `output.every`.
    checkpoints: dict[str, pd.DataFrame] = field(default_factory=dict)


def heading(kind: str, title: str) -> Heading:
    versions = {"hybrid": __version__, "iphreeqc": str(library.current()), "python": platform.python_version()}
    return Heading(format=RESULT_FORMAT, kind=kind, title=title, versions=versions)


def records(table: pd.DataFrame) -> list[Any]:
    """For a summary, in which a missing value is null."""
    return table.astype(object).where(table.notna(), None).to_dict("records")
