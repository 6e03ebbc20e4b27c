"""A result as text."""

import textwrap
from typing import Any

from hybrid.reading.tables.records import NOT_USED
from hybrid.results.listings import as_text, listings
from hybrid.results.outcome import Outcome, Summary
from hybrid.results.wording import printable

_WIDTH = 116
_UNBROKEN = "␣"  # stands for a space at which no line may break


def headline(outcome: Outcome[Any]) -> str:
    rows = outcome.view.lines(outcome.summary, outcome.tables)
    width = max(map(len, rows), default=0)
    title = printable(outcome.summary["title"])
    lines = [title] if title else []
    lines += [as_text(table) + "\n" for table in listings(outcome)]
    lines += [f"  {label:{width}}  {text}" for label, text in rows.items()]
    return "\n".join(lines + _columns_read(outcome.summary)).rstrip()


def _columns_read(summary: Summary) -> list[str]:
    """Those that were used. Files that were read alike share their lines."""
    by_file: dict[str, list[str]] = {}
    for column in summary.get("columns_read", ()):
        if column["read_as"] != NOT_USED:
            heading, meaning = column["heading"], column["read_as"]
            entry = f"'{heading}'" if heading == meaning else f"'{heading}' as {meaning}"
            by_file.setdefault(column["file"], []).append(entry.replace(" ", _UNBROKEN))
    files: dict[str, list[str]] = {}
    for file, entries in by_file.items():
        files.setdefault(", ".join(dict.fromkeys(entries)), []).append(file)
    lines = []
    for entries_text, names in files.items():
        more = f" and {len(names) - 1} more" if names[1:] else ""
        text = printable(f"Read {names[0]}{more}: {entries_text}")
        wrapped = textwrap.wrap(text, _WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)
        lines += [line.replace(_UNBROKEN, " ") for line in wrapped]
    return lines
