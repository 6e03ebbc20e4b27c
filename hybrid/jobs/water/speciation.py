"""IPhreeqc on many analyses as they stand, with any element and redox state of the database."""

import re
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hybrid.chemistry.database import Database
from hybrid.chemistry.formula import molar_mass
from hybrid.chemistry.solutes import ALKALINITY_COLUMN, MG_CACO3_PER_EQUIVALENT, SOLUTES, Solute
from hybrid.chemistry.water import Analysis
from hybrid.constants import MG_PER_G
from hybrid.errors import SolverError
from hybrid.phreeqc import text, threads
from hybrid.phreeqc.redox import Valences
from hybrid.phreeqc.session import Session
from hybrid.phreeqc.waters import analysis_lines, why_impossible
from hybrid.progress import Progress

POTENTIAL = "calcite_precipitation_potential_mg_CaCO3_L"
_SPECIES = ("CO2", "HCO3-", "CO3-2", "H2PO4-", "HPO4-2", "PO4-3", "Ca+2", "NH4+", "NH3")
_PHASES = ("Calcite", "Aragonite", "Gypsum", "Hydroxyapatite", "CO2(g)")
_PHASES_OF_SOLUTES = {  # each is reported if the table has all of these
    "Dolomite": ("Ca", "Mg"), "Brucite": ("Mg",), "Struvite": ("Mg", "NH4", "P"), "Halite": ("Na", "Cl"),
    "Fluorite": ("Ca", "F"), "Quartz": ("Si",), "SiO2(a)": ("Si",), "Siderite": ("Fe(2)",),
    "Vivianite": ("Fe(2)", "P"), "Rhodochrosite": ("Mn",), "Barite": ("Ba", "SO4"), "Celestite": ("Sr", "SO4"),
}  # fmt: skip
_AT_ONCE = 200  # analyses
_REDOX_SHIFT = 1e-6  # mol/L that may change its state without spoiling the precipitation potential
_NO_SUCH_ELEMENT = -99  # PHREEQC's logarithm for it


@dataclass
class Speciated:
    table: pd.DataFrame
    problems: dict[int, str]
    with_redox: int  # rows whose precipitation potential was withheld


def solutes_of(database: Database) -> dict[str, Solute]:
    """Those of hybrid's that the database has, its other elements, and its other redox states."""
    found = {key: s for key, s in database.solutes.items() if database.has(s)}
    taken = {name for solute in found.values() for name in solute.database_names}
    for name, (species, _) in database.masters.items():
        element = name.partition("(")[0]
        key = "Fe(2)" if species == "Fe+2" else name  # pitzer.dat has no other iron
        if re.fullmatch(r"\w+\(-?\d\)", key) and name not in taken and element in database.weights.keys() - {"H"}:
            found[key] = Solute(key, species, element, element, (name,), database.weights[element])
    return found


def speciate(analyses: Mapping[int, Analysis], rows: int, solutes: Sequence[Solute], database: Database) -> Speciated:
    """`analyses` are by their row."""
    job, order = _Job(analyses, rows, solutes, database), list(analyses)

    def run_share(share: slice) -> float:
        job.run(order[share])
        return float(share.stop / len(order))

    with Progress("speciating") as progress, closing(threads.in_shares(run_share, len(order))) as shares:
        for done in shares:
            progress.update(done)
    table = pd.DataFrame(job.values, columns=list(job.columns))
    logarithms = [name for name in job.columns if name.startswith(("SI_", "apparent_"))]
    table[logarithms] = table[logarithms].where(table[logarithms] > _NO_SUCH_ELEMENT)
    return Speciated(table, job.problems, int(job.has_redox.sum()))


class _Job:
    def __init__(
        self, analyses: Mapping[int, Analysis], rows: int, solutes: Sequence[Solute], database: Database
    ) -> None:
        self._analyses, self._database = analyses, database
        self._solutes = {solute.key: solute for solute in solutes}
        self.columns = _columns(solutes, database)
        self.values = np.full((rows, len(self.columns)), np.nan)
        self.problems: dict[int, str] = {}
        self.has_redox = np.zeros(rows, dtype=bool)
        self._then = "EQUILIBRIUM_PHASES 1; Calcite 0 10\nEND\n" if POTENTIAL in self.columns else "END\n"
        self._switched_off = Valences(database, solutes).switched_off()
        self._states = [s for s in solutes if "(" in database.element(s) and s.key != "TIC"]

    def run(self, rows: list[int]) -> None:
        with Session(self._database) as session:
            session.run(self._switched_off + text.punch(self.columns))
            for start in range(0, len(rows), _AT_ONCE):
                self._run_together(session, rows[start : start + _AT_ONCE])

    def _run_together(self, session: Session, rows: list[int]) -> None:
        """Halves the batch until a water that PHREEQC refuses stands alone."""
        try:
            session.run("".join(self._solution(self._analyses[row]) + self._then for row in rows))
        except SolverError as error:
            if len(rows) == 1:
                self.problems[rows[0]] = " ".join(why_impossible(error).split())
                return
            self._run_together(session, rows[: len(rows) // 2])
            self._run_together(session, rows[len(rows) // 2 :])
            return
        found = session.numbers()
        if POTENTIAL not in self.columns:
            self.values[rows] = found
            return
        # With calcite, PHREEQC also lets the redox states that are present react, which takes real waters ages.
        before, after = found[::2], found[1::2]
        has_shifted = np.zeros(len(rows), dtype=bool)
        for solute in self._states:
            index = list(self.columns).index(solute.column)
            shift = np.abs(after[:, index] - before[:, index])
            has_shifted |= shift > _REDOX_SHIFT * solute.mg_per_mole + 1e-3 * before[:, index]
        self.has_redox[rows] = has_shifted
        self.values[rows] = np.column_stack([before[:, :-1], np.where(has_shifted, np.nan, after[:, -1])])

    def _solution(self, analysis: Analysis) -> str:
        usual = {key: moles for key, moles in analysis.totals.items() if key in SOLUTES}
        lines = analysis_lines(analysis, usual, None, self._database)
        for key, moles in analysis.totals.items():
            if key not in usual and moles > 0:
                lines.append(f"{self._database.element(self._solutes[key])} {text.number(moles)}")
        return text.solution(1, analysis.temperature, lines)


def _columns(solutes: Sequence[Solute], database: Database) -> dict[str, str]:
    """Headings, and their BASIC."""
    keys, phases = {solute.key for solute in solutes}, {name.lower() for name in database.phases}
    wanted = [*_PHASES, *(name for name, needed in _PHASES_OF_SOLUTES.items() if keys.issuperset(needed))]
    columns = {
        "temperature_C": "TC",
        "pH": text.ph(database),
        **{solute.column: f'TOT("{database.element(solute)}")*{solute.mg_per_mole}' for solute in solutes},
        ALKALINITY_COLUMN: f"ALK*{MG_CACO3_PER_EQUIVALENT}",
        "ionic_strength_mol_L": "MU",
        "charge_balance_percent": "PERCENT_ERROR",
        **{f"SI_{name}": f'SI("{name}")' for name in wanted if name.lower() in phases},
    }
    if {"Ca+2", "PO4-3", "OH-"} <= database.species.keys():
        calcium, phosphate, hydroxide = (text.log_activity(name, database) for name in ("Ca+2", "PO4-3", "OH-"))
        columns["apparent_apatite_log_Ksp"] = f"5*{calcium} + 3*{phosphate} + {hydroxide}"
    columns |= {f"{name}_mol_L": f'MOL("{database.spelling(name)}")' for name in _SPECIES if name in database.species}
    if "calcite" in phases:
        columns[POTENTIAL] = f'EQUI_DELTA("Calcite")*{molar_mass("CaCO3") * MG_PER_G}'
    return columns
