"""Runs `hybrid water`: reads a table of analyses, speciates each sample and builds the result."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from hybrid.case import waters
from hybrid.chemistry import database as databases
from hybrid.chemistry.database import Database
from hybrid.chemistry.solutes import ALKALINITY_COLUMN, MG_CACO3_PER_EQUIVALENT, SUMS, Solute
from hybrid.chemistry.water import Analysis
from hybrid.constants import DAY, ROOM_TEMPERATURE
from hybrid.jobs.water import speciation
from hybrid.jobs.water.view import VIEW, WaterSummary
from hybrid.phreeqc import library
from hybrid.reading.tables import dates
from hybrid.reading.tables import table as tables
from hybrid.reading.tables.options import Options
from hybrid.reading.tables.request import Request, Required
from hybrid.reading.tables.table import Table
from hybrid.reading.values import MAX_MOLAR
from hybrid.results.outcome import Outcome, heading

_CARBONATE_RESULTS = "^(TIC|alkalinity|calcite_|charge_|SI_(Calcite|Aragonite|CO2|Dolo|Sid|Rho)|CO2_|HCO3-_|CO3-2_)"
_MOST_WARNINGS = 20
_MOST_MOLAR_IN_BRINE = 10.0
_OTHER_DATABASES = ("phreeqc.dat", "minteq.v4.dat", "llnl.dat")
_NEEDS = [Required(["pH", "alkalinity"], "needs a column of pH, or columns of alkalinity and TIC.", "pH")]
_ACID = 6.0
_GRAN_ERROR = 1e-5  # eq/L by which a Gran titration may miss an alkalinity of zero
_LARGE_IMBALANCE = 50  # per cent
_MAJOR_IONS = ("Ca", "Mg", "Na", "Cl", "SO4")  # without all of which, and carbon, the charges need not balance


def speciate(path: Path, database_name: str | None, options: Options) -> Outcome[WaterSummary]:
    database = databases.load(databases.locate(database_name or "default", Path()))
    solutes = speciation.solutes_of(database)
    keys = ("sample", "time", "temperature", "pH", "alkalinity", *solutes)
    most = _MOST_MOLAR_IN_BRINE if waters.activity_model(database).is_for_brines else MAX_MOLAR
    table = tables.read(path, Request("analyses", keys, _NEEDS, solutes=solutes, most_molar=most), options)
    times = table.columns.pop("time", None)
    analyses = _analyses(table, solutes)
    reported = [solute for key, solute in solutes.items() if key in table.columns or key == "TIC"]
    found = speciation.speciate(analyses, len(table.lines), reported, database)
    table.problems |= found.problems
    if len(table.problems) == len(table.lines):
        raise table.error(*min(table.problems.items()))

    result = found.table
    without_carbon = [row for row, a in analyses.items() if "TIC" not in a.totals and a.alkalinity is None]
    result.loc[without_carbon, result.filter(regex=_CARBONATE_RESULTS).columns] = np.nan
    if "Ca" in table.columns and speciation.POTENTIAL in result:
        result.loc[np.isnan(table.columns["Ca"].values), speciation.POTENTIAL] = np.nan
    if table.times.wall is not None:
        result.insert(
            0, "date", [None if math.isnan(wall) else dates.as_iso(wall) for wall in table.times.wall.tolist()]
        )
    if times is not None:
        result.insert(0, "time_d", times.values / DAY)
    if table.samples:
        result.insert(0, "sample", table.samples)
    result.insert(0, "line", table.lines)
    result["problem"] = [table.problems.get(row) for row in range(len(result))]

    problems = [str(table.error(row, message)) for row, message in sorted(table.problems.items())[:_MOST_WARNINGS]]
    if len(table.problems) > _MOST_WARNINGS:
        problems.append(f"{len(table.problems) - _MOST_WARNINGS:,} more bad rows: see the column 'problem'.")
    for note in (
        *_on_the_sheet(table, analyses, len(without_carbon)),
        *_on_the_result(table, analyses, found, database),
    ):
        table.note(note)
    summary: WaterSummary = {
        **heading("water", path.name),
        "database": database.name,
        "analyses": len(result) - len(table.problems),
        "bad_rows": [table.lines[row] for row in sorted(table.problems)],
        "columns_read": table.columns_read,
        "warnings": [*problems, *table.notes],
        "references": [library.REFERENCE],
    }
    return Outcome(summary, VIEW, {"water": result})


def _analyses(table: Table, solutes: Mapping[str, Solute]) -> dict[int, Analysis]:
    values = {
        key: np.where(column.below & (key in ("pH", "temperature")), np.nan, column.concentrations).tolist()
        for key, column in table.columns.items()
    }
    analyses = {}
    for row in (row for row in range(len(table.lines)) if row not in table.problems):
        given = {key: column[row] for key, column in values.items() if not math.isnan(column[row])}
        totals = {key: moles for key, moles in given.items() if key in solutes}
        alkalinity = given.get("alkalinity")
        if alkalinity is not None and alkalinity < -_GRAN_ERROR and not given.get("pH", math.inf) < _ACID:
            table.problems[row] = f"the alkalinity is negative, which needs a pH under {_ACID}."
        elif "pH" in given or (given.get("TIC") and given.get("alkalinity")):
            analyses[row] = Analysis(
                given.get("temperature", ROOM_TEMPERATURE), totals, given.get("pH"), alkalinity and max(alkalinity, 0.0)
            )
        else:
            table.problems[row] = "needs a pH, or both alkalinity and TIC."
    return analyses


def _on_the_sheet(table: Table, analyses: Mapping[int, Analysis], without_carbon: int) -> Iterator[str]:
    used = list(analyses)
    censored = [f"'{column.heading}'" for column in table.columns.values() if column.below.any()]
    if censored:
        yield f"In {', '.join(censored)}, '<x' was taken as x/2 and 'n.d.' as zero."
    gaps = [
        f"'{column.heading}'"
        for key, column in table.columns.items()
        if key not in ("pH", "temperature", "alkalinity", "TIC") and np.isnan(column.values[used]).any()
    ]
    if gaps:
        yield f"Empty cells in {', '.join(gaps)} were taken as zero."
    if "alkalinity" in table.columns:
        negative = [row for row in used if table.columns["alkalinity"].values[row] < 0]
        if negative:
            yield f"A negative alkalinity was taken as zero, first in {table.place} {table.lines[negative[0]]}."
    if "temperature" not in table.columns or np.isnan(table.columns["temperature"].values[used]).any():
        yield "Where no temperature is given, 25 °C was used."
    if without_carbon:
        yield f"{without_carbon:,} rows have neither alkalinity nor TIC, and were speciated without carbonate."


def _on_the_result(
    table: Table, analyses: Mapping[int, Analysis], found: speciation.Speciated, database: Database
) -> Iterator[str]:
    def where(rows: list[int]) -> str:
        first = f"{table.place} {table.lines[rows[0]]}"
        return f"In {len(rows):,} analyses, first in {first}," if rows[1:] else f"In {first}"

    lacking = {key: name for key, name in table.unwanted.items() if key not in ("flow", *SUMS)}
    if lacking:
        yield f"left out what {database.name} does not have: {', '.join(lacking)}.{_database_with(lacking)}"
    computed = found.table[ALKALINITY_COLUMN].to_numpy() / MG_CACO3_PER_EQUIVALENT
    disagreeing = [row for row, a in analyses.items() if waters.disagrees(a.alkalinity, computed[row])]
    with_tic = [row for row in disagreeing if "TIC" in analyses[row].totals]
    if with_tic:
        yield f"{where(with_tic)} the alkalinity is over 10 % from what pH and TIC give. pH and TIC were used."
    if len(with_tic) < len(disagreeing):
        without = sorted(set(disagreeing) - set(with_tic))
        yield f"{where(without)} the alkalinity is zero, but at that pH the other bases alone give more."
    ionic = found.table["ionic_strength_mol_L"].to_numpy()
    model = waters.activity_model(database)
    beyond = np.flatnonzero(ionic > model.limit).tolist()
    if beyond:
        yield f"{where(beyond)} {model.caution(float(np.nanmax(ionic)))}"
    salty = np.flatnonzero(ionic > waters.DILUTE).tolist()
    if salty and model.is_for_brines:
        yield f"{where(salty)} a litre holds less than the kilogram of water that it was taken for. Give mol/kgw."
    is_imbalanced = found.table["charge_balance_percent"].abs().to_numpy() > _LARGE_IMBALANCE
    for key in _MAJOR_IONS:
        is_imbalanced &= np.isfinite(table.columns[key].values) if key in table.columns else False
    with_carbon = {row for row, a in analyses.items() if "TIC" in a.totals or a.alkalinity is not None}
    imbalanced = [row for row in np.flatnonzero(is_imbalanced).tolist() if row in with_carbon]
    if imbalanced:
        yield f"{where(imbalanced)} the charges are over {_LARGE_IMBALANCE} % out of balance. Check the units."
    if found.with_redox:
        yield (
            f"{found.with_redox:,} rows have no precipitation potential: {database.name} would let their redox states "
            "react with each other too, such as nitrate with ferrous iron."
        )


def _database_with(keys: Mapping[str, str]) -> str:
    for name in _OTHER_DATABASES:
        if keys.keys() <= speciation.solutes_of(databases.load(databases.available()[name])).keys():
            return f" To include it, add: --database {name}"
    return ""
