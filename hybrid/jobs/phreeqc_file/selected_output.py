"""Turns one SELECTED_OUTPUT of an input file into a table.

IPhreeqc's values have every digit, but they lack the rows of inverse models, and the last model leaks into the next
row. Its text has those rows, to the digits that PHREEQC prints.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from hybrid.jobs.phreeqc_file.headings import Aliases, numbered

PROBLEM = "inverse_problem"
_INVERSE_HEADINGS = re.compile(r"Sum_resid\t *Sum_Delta/U\t *MaxFracErr\t.*\n")
_MODEL = re.compile(r"(?: {3,5}-?\d\.\d{4}e[-+]\d+\t| {0,2}-?\d\.\d{12}e[-+]\d+\t| +-?(?:nan|inf)\t)+\n")

Row = dict[str, Any]


def table(values: Sequence[Sequence[Any]], text: str, aliases: Aliases) -> pd.DataFrame:
    """`values` has the headings first. Inverse models come after the other rows."""
    columns, *rows = values or [[]]
    problems = list(_INVERSE_HEADINGS.finditer(text))
    if not problems:
        return pd.DataFrame(rows, columns=aliases.names(columns))

    inverse = {name for headings in problems for name in headings[0].split()}
    records = [dict(zip(columns, row, strict=True)) for row in rows]
    followers = [record for record in records if record.get("Sum_resid") is not None]
    for record in followers:
        # -equilibrium_phases names its columns after phases too, and writes over what leaked.
        record.update({name: None for name in inverse if record.get(f"d_{name}") is None})
    own = [name for name in columns if name not in inverse or f"d_{name}" in columns]
    others = pd.DataFrame(records if own else [], columns=own).set_axis(aliases.names(own), axis="columns")

    models: list[Row] = []
    for number, headings in enumerate(problems, start=1):
        label = {PROBLEM: number} if len(problems) > 1 else {}
        models += [label | model for model in _models(text, headings, followers)]
    names = [PROBLEM] if len(problems) > 1 else []
    names += dict.fromkeys(name for headings in problems for name in numbered(headings[0].split()))
    found = pd.DataFrame(models, columns=names, dtype=float).set_axis(numbered(names, others.columns), axis="columns")
    return pd.concat([others, found], ignore_index=True) if own and rows else found


def merged(values: Sequence[Sequence[Any]], text: str) -> list[str]:
    """The headings under which IPhreeqc merged columns all the same: no alias reaches a phase that is named `pH`."""
    columns = values[0] if values else []
    # The text says `Ca` and `temp` where the values say `Ca(mol/kgw)` and `temp(C)`.
    names = set(columns) - {name.rpartition("(")[0] for name in columns}
    repeated: list[str] = []
    for line in re.findall(r"(?m)^ *[A-Za-z\x01].*", text):
        counts = Counter(cell.strip() for cell in line.split("\t"))
        repeated += [name for name, count in counts.items() if count > 1 and name in names]
    return list(dict.fromkeys(repeated))


def _models(text: str, headings: re.Match[str], followers: Sequence[Row]) -> list[Row]:
    """The lines under the headings, up to the first ordinary row. With -high_precision, that can look like a model."""
    names, models = numbered(headings[0].split()), []
    ordinary = [sorted(float(f"{x:.12e}") for x in row.values() if isinstance(x, float)) for row in followers]
    line = _MODEL.match(text, headings.end())
    while line:
        numbers = [float(cell) for cell in line[0].split()]
        if len(numbers) != len(names) or sorted(numbers) in ordinary:
            break
        models.append(dict(zip(names, numbers, strict=True)))
        line = _MODEL.match(text, line.end())
    return models
