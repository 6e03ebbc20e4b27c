"""Speciates a table of laboratory analyses."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hybrid.case import waters
from hybrid.case.runner import Outcome, heading
from hybrid.case.tables import table as tables
from hybrid.chemistry import database as databases
from hybrid.chemistry.database import Database
from hybrid.chemistry.formula import molar_mass
from hybrid.chemistry.solutes import ALKALINITY_COLUMN, MG_CACO3_PER_EQUIVALENT, SOLUTES
from hybrid.chemistry.water import Analysis
from hybrid.constants import DAY, MG_PER_G, ROOM_TEMPERATURE
from hybrid.errors import InputError, SolverError
from hybrid.phreeqc import library, text
from hybrid.phreeqc.session import Session
from hybrid.phreeqc.waters import analysis_lines, why_impossible
from hybrid.progress import Progress

_SPECIES = ("CO2", "HCO3-", "CO3-2", "H2PO4-", "HPO4-2", "PO4-3", "Ca+2", "NH4+", "NH3")
_PHASES = ("Calcite", "Aragonite", "Gypsum", "Hydroxyapatite", "CO2(g)")
_CARBONATE_RESULTS = "^(TIC|alkalinity|calcite_|charge_|SI_Calcite|SI_Aragonite|SI_CO2|CO2_|HCO3-_|CO3-2_)"
_AT_ONCE = 200
_MOST_WARNINGS = 20
_POTENTIAL = "calcite_precipitation_potential_mg_CaCO3_L"


def speciate(path: Path, database_name: str | None) -> Outcome:
    database = databases.load(databases.locate(database_name or "default", Path()))
    table = tables.read(path, ("sample", "time", "temperature", "pH", "alkalinity", *SOLUTES))
    times = table.columns.pop("time", None)
    if not table.columns.keys() & {"pH", "alkalinity"}:
        raise InputError(f"{path} needs a column of pH, or columns of alkalinity and TIC.")
    solutes = [key for key in SOLUTES if key in table.columns or key == "TIC"]
    analyses = _analyses(table)
    columns = _columns(solutes, database)
    rows = np.full((len(table.lines), len(columns)), np.nan)
    order = list(analyses)
    with Session(database) as session, Progress("speciating") as progress:
        session.run(text.punch(columns))
        for start in range(0, len(order), _AT_ONCE):
            _run(session, order[start : start + _AT_ONCE], analyses, database, rows, table)
            progress.update(start / len(order))
    if len(table.problems) == len(table.lines):
        table.require_no_problems()

    result = pd.DataFrame(rows, columns=list(columns))
    logarithms = [name for name in columns if name.startswith(("SI_", "apparent_"))]
    result[logarithms] = result[logarithms].where(result[logarithms] > -99)  # PHREEQC's mark for a missing element
    unknown_carbon = [row for row, a in analyses.items() if "TIC" not in a.totals and a.alkalinity is None]
    result.loc[unknown_carbon, result.filter(regex=_CARBONATE_RESULTS).columns] = np.nan
    if times is not None:
        result.insert(0, "time_d", times.values / DAY)
    if table.samples:
        result.insert(0, "sample", table.samples)
    result.insert(0, "line", table.lines)
    result["problem"] = [table.problems.get(row) for row in range(len(result))]

    notes = [*table.notes, *_notes(table, analyses, result, len(unknown_carbon))]
    problems = [str(table.error(row, message)) for row, message in sorted(table.problems.items())]
    more = [f"{len(problems) - _MOST_WARNINGS:,} more bad rows: see the column 'problem'."] * (
        len(problems) > _MOST_WARNINGS
    )
    summary = {
        **heading("water", path.name),
        "database": database.name,
        "analyses": len(result) - len(problems),
        "bad_rows": [table.lines[row] for row in sorted(table.problems)],
        "warnings": [*problems[:_MOST_WARNINGS], *more, *notes],
        "references": [library.REFERENCE],
    }
    return Outcome(summary, {"water": result})


def _analyses(table: tables.Table) -> dict[int, Analysis]:
    values = {
        key: np.where(
            column.below, np.nan if key in ("pH", "temperature") else column.values / 2, column.values
        ).tolist()
        for key, column in table.columns.items()
    }
    analyses = {}
    for row in (row for row in range(len(table.lines)) if row not in table.problems):
        given = {key: column[row] for key, column in values.items() if not math.isnan(column[row])}
        totals = {key: moles for key, moles in given.items() if key in SOLUTES}
        if "pH" in given or (given.get("TIC") and given.get("alkalinity")):
            analyses[row] = Analysis(
                given.get("temperature", ROOM_TEMPERATURE), totals, given.get("pH"), given.get("alkalinity")
            )
        else:
            table.problems[row] = "needs a pH, or both alkalinity and TIC."
    return analyses


def _columns(solutes: Sequence[str], database: Database) -> dict[str, str]:
    calcium, phosphate, hydroxide = (text.log_activity(name, database) for name in ("Ca+2", "PO4-3", "OH-"))
    phases = {name.lower() for name in database.phases}
    return {
        "temperature_C": "TC",
        "pH": text.ph(database),
        **{
            SOLUTES[key].column: f'TOT("{database.element(SOLUTES[key])}")*{SOLUTES[key].mg_per_mole}'
            for key in solutes
        },
        ALKALINITY_COLUMN: f"ALK*{MG_CACO3_PER_EQUIVALENT}",
        "ionic_strength_mol_L": "MU",
        "charge_balance_percent": "PERCENT_ERROR",
        **{f"SI_{name}": f'SI("{name}")' for name in _PHASES if name.lower() in phases},
        "apparent_apatite_log_Ksp": f"5*{calcium} + 3*{phosphate} + {hydroxide}",
        **{f"{name}_mol_L": f'MOL("{database.spelling(name)}")' for name in _SPECIES if name in database.species},
        _POTENTIAL: f'EQUI_DELTA("Calcite")*{molar_mass("CaCO3") * MG_PER_G}',
    }


def _run(
    session: Session,
    chosen: list[int],
    analyses: dict[int, Analysis],
    database: Database,
    rows: np.ndarray,
    table: tables.Table,
) -> None:
    """Halves the batch until a water that PHREEQC refuses stands alone."""
    blocks = (
        text.solution(1, analyses[row].temperature, analysis_lines(analyses[row], analyses[row].totals, None, database))
        for row in chosen
    )
    try:
        session.run("".join(f"{block}EQUILIBRIUM_PHASES 1; Calcite 0 10\nEND\n" for block in blocks))
    except SolverError as error:
        if len(chosen) == 1:
            table.problems[chosen[0]] = " ".join(why_impossible(error).split())
            return
        for half in (chosen[: len(chosen) // 2], chosen[len(chosen) // 2 :]):
            _run(session, half, analyses, database, rows, table)
        return
    found = session.numbers()
    rows[chosen] = np.column_stack([found[::2, :-1], found[1::2, -1]])


def _notes(table: tables.Table, analyses: dict[int, Analysis], result: pd.DataFrame, without_carbon: int) -> list[str]:
    computed = result[ALKALINITY_COLUMN].to_numpy() / MG_CACO3_PER_EQUIVALENT
    disagreeing = [table.lines[row] for row, a in analyses.items() if waters.disagrees(a.alkalinity, computed[row])]
    censored = [f"'{column.heading}'" for column in table.columns.values() if column.below.any()]
    gaps = [
        f"'{column.heading}'"
        for key, column in table.columns.items()
        if key in SOLUTES and key != "TIC" and np.isnan(column.values[list(analyses)]).any()
    ]
    temperatures = table.columns.get("temperature")
    notes = {
        f"In {', '.join(censored)}, '<x' was taken as x/2 and 'n.d.' as zero.": censored,
        f"Empty cells in {', '.join(gaps)} were taken as zero.": gaps,
        "Where no temperature is given, 25 °C was used.": temperatures is None
        or np.isnan(temperatures.values[list(analyses)]).any(),
        f"{without_carbon:,} rows have neither alkalinity nor TIC, and were speciated without carbonate.": without_carbon,
        f"In {len(disagreeing):,} rows, first on line {min(disagreeing, default=0)}, the alkalinity is over "
        "10 % from what pH and TIC give. pH and TIC were used.": disagreeing,
    }
    return [f"{table.path}: {note}" for note, applies in notes.items() if applies]
