"""The rows of a table that are totals, statistics or remarks, by their labels or by their arithmetic."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hybrid.reading.tables import numbers
from hybrid.reading.tables.records import Cell, Field, Records, as_text
from hybrid.reading.tables.selection import Selection
from hybrid.reading.tables.vocabulary import BESIDE_TOTALS, EXTREMES, PERIODS, ROLES, SUMS_AND_SPREADS, TOTALS, fold

_FEWEST_TO_ADD_UP = 3  # rows, for a last row that equals their sum to be no coincidence
_LONGEST_FOOTER = 6  # rows
_ROUNDING = 0.05  # the largest share of a statistic that it may explain


def drop_totals(records: Records, chosen: Selection) -> None:
    """Leaves out the rows of totals and remarks of a series or of measurements, with a note."""
    when = [each for each, heading in chosen.labels if heading.key != "sample"]
    measured = [each for candidates in chosen.quantities.values() for each, _ in candidates]
    names = [each for each, heading in chosen.labels if heading.key == "sample"]
    labels = [each for each in (*when, *names, *records.fields[:1]) if not _holds_fractions(each)]
    rows = range(len(records.numbers))
    timed = [row for row in rows if any(numbers.has_digits(each.cells[row]) for each in when)]
    with_time = set(timed)
    notes = [each for each in records.fields if each not in (*when, *measured) and not _holds_fractions(each)]
    noted = {row for each in notes if not each.is_given for row in _noted_as_totals(each.cells)}

    def is_no_record(row: int) -> bool:
        has_time = row in with_time
        if row in noted or any(_names_a_total(each.cells[row], TOTALS) for each in (when if has_time else labels)):
            return True
        if has_time or not timed:
            return False
        return row > timed[-1] or not any(numbers.has_digits(each.cells[row]) for each in measured)

    left = {row for row in rows if is_no_record(row)}
    if not timed:
        kept = [row for row in rows if row not in left]
        left.update(kept[_start_of_footer([[each.cells[row] for row in kept] for each in measured], len(kept)) :])
    _leave_out(records, sorted(left))


def drop_sums(records: Records) -> None:
    """Leaves out the rows of a table of analyses that are no water, such as a sum below two or more samples."""
    first = records.fields[0]
    if not _holds_fractions(first):
        _leave_out(
            records, [n for n, cell in enumerate(first.cells) if n > 1 and _names_a_total(cell, SUMS_AND_SPREADS)]
        )


def _holds_fractions(column: Field) -> bool:
    return ROLES.get(fold(column.title)) == "fraction"


def _leave_out(records: Records, left: list[int]) -> None:
    if left and len(left) < len(records.numbers):
        count = f"{len(left):,} rows" if left[1:] else "one row"
        records.notes.append(
            f"left out totals, remarks or rows with no time: {count}, from {records.place} {records.numbers[left[0]]}."
        )
        records.drop(left)


def _words(cell: Cell) -> list[str]:
    return [fold(word) for word in re.findall(r"[^\W\d_]+", as_text(cell))]


def _names_a_total(cell: Cell, totals: frozenset[str]) -> bool:
    """`Monthly average`, `Total 2023` and `Mean of jars` do. `Max dose` and `30 min` do not."""
    if isinstance(cell, float) or cell[:1].isdecimal():
        return False
    words = set(_words(re.split(r"(?i) (?:of|for|over|across) |\((?=.*\d)", cell)[0]))
    return words <= TOTALS | BESIDE_TOTALS and not words.isdisjoint(totals)


def _noted_as_totals(cells: Sequence[Cell]) -> list[int]:
    """In a column of remarks `Max` may mark a real day, and a `Total` among the rows may be a fraction."""
    named = {cell for cell in set(cells) if _names_a_total(cell, TOTALS - EXTREMES)}
    named = {cell for cell in named if not re.search(r"(?i) of (?!the |all )", str(cell)) or PERIODS & {*_words(cell)}}
    rows = [row for row, cell in enumerate(cells) if cell in named]
    if 2 * len(rows) >= len(cells):  # the column says what kind of values the table holds
        return []
    are_last = bool(rows) and rows[0] == len(cells) - len(rows)
    return [row for row in rows if are_last or not PERIODS.isdisjoint(_words(cells[row]))]


def _start_of_footer(columns: Sequence[Sequence[Cell]], count: int) -> int:
    """The first of the last rows that are statistics of those above them in several columns, whatever their labels."""
    if len(columns) < 2:
        return count
    texts = [[as_text(cell).replace(",", ".") for cell in cells] for cells in columns]
    values = [pd.to_numeric(pd.Series(each), errors="coerce").to_numpy(dtype=float) for each in texts]
    for start in range(max(_FEWEST_TO_ADD_UP, count - _LONGEST_FOOTER), count):
        kinds = []
        for row in range(start, count):
            found = [_statistics(v[:start], v[row], text[row]) for v, text in zip(values, texts, strict=True)]
            kinds.append({kind for each in found for kind in each if sum(kind in other for other in found) > 1})
        # A replicate may well equal the mean, but then it is seldom a new number in every column that varies.
        is_new = all(v[start] not in v[:start] or len(set(v[:start])) == 1 for v in values)
        if all(kinds) and (any("sum" in each for each in kinds) or ("mean" in kinds[0] and is_new)):
            return start
    return count


def _statistics(above: np.ndarray, value: float, written: str) -> set[str]:
    """Those of `above` that `value` is, as far as its digits show."""
    above = above[np.isfinite(above)]
    if len(above) < 2 or not np.isfinite(value):
        return set()
    known = {"sum": above.sum()} if value > above.max() else {}
    if np.ptp(above):
        known |= {"mean": above.mean(), "median": np.median(above), "min": above.min(), "max": above.max()}
        known |= {"deviation": above.std(ddof=1), "count": len(above)}
    last_digit = 10.0 ** -len(written.partition(".")[2])
    allowed = max(1e-3 * abs(value), min(0.51 * last_digit, _ROUNDING * abs(value)))
    return {kind for kind, exact in known.items() if abs(exact - value) <= allowed}
